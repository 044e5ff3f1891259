package mechanism

import "math"

// Rotation is a rotation matrix by columns: where the three axes point.
type Rotation struct{ X, Y, Z Vec3 }

// RPY turns by roll about x, then pitch about y, then yaw about z, all fixed axes, as URDF does.
func RPY(roll, pitch, yaw float64) Rotation {
	sr, cr := math.Sincos(roll)
	sp, cp := math.Sincos(pitch)
	sy, cy := math.Sincos(yaw)
	return Rotation{
		Vec3{cy * cp, sy * cp, -sp},
		Vec3{cy*sp*sr - sy*cr, sy*sp*sr + cy*cr, cp * sr},
		Vec3{cy*sp*cr + sy*sr, sy*sp*cr - cy*sr, cp * cr},
	}
}

// Quaternion is the rotation of a quaternion of any length but zero.
func Quaternion(x, y, z, w float64) Rotation {
	s := 2 / (x*x + y*y + z*z + w*w)
	return Rotation{
		Vec3{1 - s*(y*y+z*z), s * (x*y + z*w), s * (x*z - y*w)},
		Vec3{s * (x*y - z*w), 1 - s*(x*x+z*z), s * (y*z + x*w)},
		Vec3{s * (x*z + y*w), s * (y*z - x*w), 1 - s*(x*x+y*y)},
	}
}

// AxisAngle turns about an axis of any length.
func AxisAngle(axis Vec3, angle float64) Rotation {
	s, c := math.Sincos(angle / 2)
	v := axis.Unit().Scale(s)
	return Quaternion(v.X, v.Y, v.Z, c)
}

// Apply returns r·v.
func (r Rotation) Apply(v Vec3) Vec3 { return r.apply(v) }

func (r *Rotation) apply(v Vec3) Vec3 {
	return Vec3{
		r.X.X*v.X + r.Y.X*v.Y + r.Z.X*v.Z,
		r.X.Y*v.X + r.Y.Y*v.Y + r.Z.Y*v.Z,
		r.X.Z*v.X + r.Y.Z*v.Y + r.Z.Z*v.Z,
	}
}

// undo applies the inverse.
func (r *Rotation) undo(v Vec3) Vec3 { return Vec3{r.X.Dot(v), r.Y.Dot(v), r.Z.Dot(v)} }

// Mul returns r·b.
func (r Rotation) Mul(b Rotation) Rotation { return Rotation{r.apply(b.X), r.apply(b.Y), r.apply(b.Z)} }

// Inverse returns the transpose.
func (r Rotation) Inverse() Rotation {
	return Rotation{Vec3{r.X.X, r.Y.X, r.Z.X}, Vec3{r.X.Y, r.Y.Y, r.Z.Y}, Vec3{r.X.Z, r.Y.Z, r.Z.Z}}
}

// Quaternion returns the unit quaternion whose w is not negative.
func (r Rotation) Quaternion() (x, y, z, w float64) {
	// Each case is the quaternion times one of its large components, so none loses precision.
	switch trace := r.X.X + r.Y.Y + r.Z.Z; {
	case trace > 0:
		x, y, z, w = r.Y.Z-r.Z.Y, r.Z.X-r.X.Z, r.X.Y-r.Y.X, 1+trace
	case r.X.X > r.Y.Y && r.X.X > r.Z.Z:
		x, y, z, w = 1+r.X.X-r.Y.Y-r.Z.Z, r.X.Y+r.Y.X, r.X.Z+r.Z.X, r.Y.Z-r.Z.Y
	case r.Y.Y > r.Z.Z:
		x, y, z, w = r.X.Y+r.Y.X, 1+r.Y.Y-r.X.X-r.Z.Z, r.Y.Z+r.Z.Y, r.Z.X-r.X.Z
	default:
		x, y, z, w = r.X.Z+r.Z.X, r.Y.Z+r.Z.Y, 1+r.Z.Z-r.X.X-r.Y.Y, r.X.Y-r.Y.X
	}
	s := math.Copysign(1/math.Sqrt(x*x+y*y+z*z+w*w), w)
	return x * s, y * s, z * s, w * s
}

// Vector returns the axis times the angle, which is at most π.
func (r Rotation) Vector() Vec3 {
	x, y, z, w := r.Quaternion()
	v := Vec3{x, y, z}
	n := v.Norm()
	if n < 1e-8 {
		return v.Scale(2)
	}
	return v.Scale(2 * math.Atan2(n, w) / n)
}

// RPY returns angles that give r again, also at a pitch of ±π/2.
func (r Rotation) RPY() (roll, pitch, yaw float64) {
	if math.Hypot(r.X.X, r.X.Y) > 1e-15 {
		yaw = math.Atan2(r.X.Y, r.X.X)
	}
	s, c := math.Sincos(-yaw)
	x, y, z := r.X.turnZ(s, c), r.Y.turnZ(s, c), r.Z.turnZ(s, c)
	return math.Atan2(-z.Y, y.Y), math.Atan2(-x.Z, x.X), yaw
}

// proper reports whether r is a rotation, up to rounding in single precision.
func (r *Rotation) proper() bool {
	off := r.X.Cross(r.Y).Sub(r.Z)
	return math.Abs(r.X.Dot(r.X)-1)+math.Abs(r.Y.Dot(r.Y)-1)+math.Abs(r.X.Dot(r.Y))+off.Norm() < 1e-5
}

const circleSteps = 256

// circle holds the sine and cosine of each step round the circle.
var circle = func() (table [circleSteps][2]float64) {
	for i := range circleSteps / 4 {
		s, c := math.Sincos(float64(i) * (2 * math.Pi / circleSteps))
		for quarter := range 4 {
			table[i+quarter*circleSteps/4] = [2]float64{s, c}
			s, c = c, -s
		}
	}
	return table
}()

// sincos is math.Sincos to within 1e-15, without its unpredictable branches:
// a short series from the nearest step of circle.
func sincos(x float64) (sin, cos float64) {
	const (
		step     = 2 * math.Pi / circleSteps
		stepHigh = 13176795.0 / (1 << 29) // few bits, so that k·stepHigh is exact
		stepLow  = step - stepHigh
		rounder  = 3 << 51 // adding it leaves the nearest integer in the low bits
	)
	if !(x*x < 1e12) {
		return math.Sincos(x)
	}
	k := x*(1/step) + rounder
	entry := &circle[math.Float64bits(k)%circleSteps]
	k -= rounder
	r := x - k*stepHigh - k*stepLow
	r2 := r * r
	s := r + r*r2*(-1.0/6+r2*(1.0/120))
	c := r2 * (-1.0/2 + r2*(1.0/24+r2*(-1.0/720)))
	return entry[0] + (entry[0]*c + entry[1]*s), entry[1] + (entry[1]*c - entry[0]*s)
}
