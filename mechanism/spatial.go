package mechanism

import (
	"fmt"
	"math"
)

// Vec3 is a point or a direction.
type Vec3 struct{ X, Y, Z float64 }

func vec(a [3]float64) Vec3 { return Vec3{a[0], a[1], a[2]} }

// Array returns x, y, z.
func (a Vec3) Array() [3]float64 { return [3]float64{a.X, a.Y, a.Z} }

// Add returns a + b.
func (a Vec3) Add(b Vec3) Vec3 { return Vec3{a.X + b.X, a.Y + b.Y, a.Z + b.Z} }

// Sub returns a - b.
func (a Vec3) Sub(b Vec3) Vec3 { return Vec3{a.X - b.X, a.Y - b.Y, a.Z - b.Z} }

// Scale returns s·a.
func (a Vec3) Scale(s float64) Vec3 { return Vec3{a.X * s, a.Y * s, a.Z * s} }

// Dot returns the scalar product.
func (a Vec3) Dot(b Vec3) float64 { return a.X*b.X + a.Y*b.Y + a.Z*b.Z }

// Cross returns a × b.
func (a Vec3) Cross(b Vec3) Vec3 {
	return Vec3{a.Y*b.Z - a.Z*b.Y, a.Z*b.X - a.X*b.Z, a.X*b.Y - a.Y*b.X}
}

// Norm returns the length.
func (a Vec3) Norm() float64 { return math.Sqrt(a.Dot(a)) }

// Unit returns a scaled to length 1, or zero for zero.
func (a Vec3) Unit() Vec3 {
	n := a.Norm()
	if n == 0 {
		return Vec3{}
	}
	return Vec3{a.X / n, a.Y / n, a.Z / n}
}

// turnZ and turnX rotate about an axis by the angle with sine s and cosine c.
func (a Vec3) turnZ(s, c float64) Vec3 { return Vec3{c*a.X - s*a.Y, s*a.X + c*a.Y, a.Z} }
func (a Vec3) turnX(s, c float64) Vec3 { return Vec3{a.X, c*a.Y - s*a.Z, s*a.Y + c*a.Z} }

// mix returns s·a + t·b.
func mix(s float64, a Vec3, t float64, b Vec3) Vec3 {
	return Vec3{s*a.X + t*b.X, s*a.Y + t*b.Y, s*a.Z + t*b.Z}
}

// Pose places a frame in another: a point x of the frame is at R·x + P.
// The zero value is not a pose; start from [Identity].
type Pose struct {
	R Rotation
	P Vec3
}

// Identity is the pose that moves nothing.
func Identity() Pose { return Translation(Vec3{}) }

// Translation is the pose at p without rotation.
func Translation(p Vec3) Pose { return Pose{Rotation{Vec3{X: 1}, Vec3{Y: 1}, Vec3{Z: 1}}, p} }

// quaternionSlack admits a quaternion typed to two decimals.
const quaternionSlack = 0.02

// PoseOf reads x, y, z, qx, qy, qz, qw. The quaternion's length must be within 2% of 1.
func PoseOf(v []float64) (Pose, error) {
	if len(v) != 7 {
		return Pose{}, fmt.Errorf("a pose has 7 numbers (x, y, z, qx, qy, qz, qw), not %d", len(v))
	}
	if !finite(v...) {
		return Pose{}, fmt.Errorf("pose %v: %w", v, ErrNotFinite)
	}
	if n := math.Sqrt(dot(v[3:], v[3:])); math.Abs(n-1) > quaternionSlack {
		return Pose{}, fmt.Errorf("the pose's quaternion (qx, qy, qz, qw) has length %.4g, not 1; no rotation is 0, 0, 0, 1", n)
	}
	return Pose{Quaternion(v[3], v[4], v[5], v[6]), Vec3{v[0], v[1], v[2]}}, nil
}

// Array returns x, y, z, qx, qy, qz, qw, with qw not negative.
func (a Pose) Array() [7]float64 {
	x, y, z, w := a.R.Quaternion()
	return [7]float64{a.P.X, a.P.Y, a.P.Z, x, y, z, w}
}

// Mul returns the pose of b's frame, when b is given in a's frame.
func (a Pose) Mul(b Pose) (c Pose) {
	c.setProduct(&a, &b)
	return c
}

// setProduct is Mul without copies. c may be b, but not a.
func (c *Pose) setProduct(a, b *Pose) {
	c.R.X = a.R.apply(b.R.X)
	c.R.Y = a.R.apply(b.R.Y)
	c.R.Z = a.R.apply(b.R.Z)
	c.P = a.R.apply(b.P).Add(a.P)
}

// Inverse returns the pose that undoes a.
func (a Pose) Inverse() Pose { return Pose{a.R.Inverse(), a.R.undo(a.P).Scale(-1)} }

// Apply returns where the frame's point x is.
func (a Pose) Apply(x Vec3) Vec3 { return a.R.apply(x).Add(a.P) }

// To returns the twist that takes a to b in one second: a straight line and the shortest turn.
func (a Pose) To(b Pose) Twist {
	return Twist{b.P.Sub(a.P), b.R.Mul(a.R.Inverse()).Vector()}
}

// Moved returns a after one second at twist t, so that a.Moved(a.To(b)) is b.
func (a Pose) Moved(t Twist) Pose {
	return Pose{AxisAngle(t.Angular, t.Angular.Norm()).Mul(a.R), a.P.Add(t.Linear)}
}

// Origin returns a in the form that descriptions use.
func (a Pose) Origin() Origin {
	roll, pitch, yaw := a.R.RPY()
	return Origin{a.P.Array(), [3]float64{roll, pitch, yaw}}
}

func (a *Pose) finite() bool {
	return finite(a.P.Dot(a.P), a.R.X.Dot(a.R.X), a.R.Y.Dot(a.R.Y), a.R.Z.Dot(a.R.Z))
}

// Twist is the velocity of a frame's origin and the frame's angular velocity.
type Twist struct{ Linear, Angular Vec3 }

// Add returns a + b.
func (a Twist) Add(b Twist) Twist { return Twist{a.Linear.Add(b.Linear), a.Angular.Add(b.Angular)} }

// Scale returns s·a.
func (a Twist) Scale(s float64) Twist { return Twist{a.Linear.Scale(s), a.Angular.Scale(s)} }

// Dot returns the power of w at velocity a. For a column of a Jacobian, that is the joint's torque.
func (a Twist) Dot(w Wrench) float64 { return a.Linear.Dot(w.Force) + a.Angular.Dot(w.Torque) }

// Array returns the linear part, then the angular part.
func (a Twist) Array() [6]float64 {
	return [6]float64{a.Linear.X, a.Linear.Y, a.Linear.Z, a.Angular.X, a.Angular.Y, a.Angular.Z}
}

// Wrench is a force through a frame's origin and a torque.
type Wrench struct{ Force, Torque Vec3 }

// Transform returns the same load as seen from frame B, when w refers to frame A's origin and
// axes and p is the pose of A in B.
func (w Wrench) Transform(p Pose) Wrench {
	force := p.R.apply(w.Force)
	return Wrench{force, p.R.apply(w.Torque).Add(p.P.Cross(force))}
}

func finite(values ...float64) bool {
	var sum float64
	for _, v := range values {
		sum += v * 0
	}
	return sum == 0
}

func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func nanVec() Vec3    { return Vec3{math.NaN(), math.NaN(), math.NaN()} }
func nanPose() Pose   { return Pose{Rotation{nanVec(), nanVec(), nanVec()}, nanVec()} }
func nanTwist() Twist { return Twist{nanVec(), nanVec()} }
