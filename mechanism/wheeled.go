package mechanism

import (
	"fmt"
	"math"
)

// DifferentialDriveSpec describes a base on two driven wheels. The chassis has x forward and z up.
// The track, the place of the axle and the sense of each wheel come from the model.
type DifferentialDriveSpec struct {
	Chassis     string
	Left        string // the wheels' joints
	Right       string
	WheelRadius float64
	// Limits of the middle of the axle; zero means none. The wheels' own limits apply as well.
	MaxSpeed            float64
	MaxAcceleration     float64
	MaxTurnRate         float64
	MaxTurnAcceleration float64
}

// DifferentialDrive is the kinematics of a base whose wheels roll without slipping. Its twists are
// those of the chassis over the ground, along the chassis' own axes, and its joint values are left,
// then right. It never changes, so goroutines may share it.
type DifferentialDrive struct {
	spec   DifferentialDriveSpec
	axle   Vec3 // its middle, in the chassis
	track  float64
	travel [2]float64 // forward, for each radian of a wheel
	limits [2]Limits
}

// NewDifferentialDrive checks spec against the model.
func (m *Model) NewDifferentialDrive(spec DifferentialDriveSpec) (*DifferentialDrive, error) {
	chassis, err := m.Frame(spec.Chassis)
	if err = firstError(err, inRange("the wheel radius", 1e-6, spec.WheelRadius),
		unsigned("a limit", spec.MaxSpeed, spec.MaxAcceleration, spec.MaxTurnRate, spec.MaxTurnAcceleration)); err != nil {
		return nil, fmt.Errorf("differential drive: %w", err)
	}
	d, w := &DifferentialDrive{spec: spec}, m.NewWorkspace()
	var hubs [2]Vec3
	for i, name := range []string{spec.Left, spec.Right} {
		joint, err := m.Joint(name)
		if err != nil {
			return nil, fmt.Errorf("differential drive: %w", err)
		}
		pair := m.pairIndex[m.joints[joint].Pair]
		hub := w.RelativePose(chassis, m.pairs[pair].child)
		axis := hub.R.apply(m.flat.Pairs[pair].axes()[2])
		if m.joints[joint].Kind == Prismatic || math.Abs(axis.Y) < 0.999 {
			return nil, fmt.Errorf("differential drive: wheel %q must turn about the y axis of %q, which has x forward and z up", name, spec.Chassis)
		}
		hubs[i], d.travel[i], d.limits[i] = hub.P, math.Copysign(spec.WheelRadius, axis.Y), m.joints[joint].Limits
	}
	d.axle, d.track = mix(0.5, hubs[0], 0.5, hubs[1]), hubs[0].Y-hubs[1].Y
	if d.track < 1e-6 || math.Abs(hubs[0].X-hubs[1].X) > 0.01*d.track {
		return nil, fmt.Errorf("differential drive: the wheels must share an axle, with %q further along y than %q; they are at %.3g and %.3g",
			spec.Left, spec.Right, hubs[0], hubs[1])
	}
	return d, nil
}

// Algorithm is for [Model.WithAlgorithm], after which a [Solver] from [Ground] to the chassis uses d.
func (d *DifferentialDrive) Algorithm() Algorithm {
	return Algorithm{Tip: d.spec.Chassis, Joints: []string{d.spec.Left, d.spec.Right}, Velocity: d}
}

// roll is a motion of the middle of the axle, or a rate of one.
type roll struct{ forward, turn float64 }

func (d *DifferentialDrive) fromWheels(left, right float64) roll {
	left, right = left*d.travel[0], right*d.travel[1]
	return roll{(left + right) / 2, (right - left) / d.track}
}

func (d *DifferentialDrive) toWheels(r roll) (left, right float64) {
	return (r.forward - r.turn*d.track/2) / d.travel[0], (r.forward + r.turn*d.track/2) / d.travel[1]
}

func (d *DifferentialDrive) fromTwist(t Twist) roll {
	return roll{t.Linear.X - t.Angular.Z*d.axle.Y, t.Angular.Z}
}

func (d *DifferentialDrive) toTwist(r roll) Twist {
	return Twist{Vec3{X: r.forward + r.turn*d.axle.Y, Y: -r.turn * d.axle.X}, Vec3{Z: r.turn}}
}

// Twist returns the velocity that the wheels' velocities give.
func (d *DifferentialDrive) Twist(_, qd []float64) Twist {
	if len(qd) != 2 {
		return nanTwist()
	}
	return d.toTwist(d.fromWheels(qd[0], qd[1]))
}

// Velocity writes the wheels' velocities for the forward speed and the turn rate of t.
// The base cannot follow the rest of t.
func (d *DifferentialDrive) Velocity(_ []float64, t Twist, qd []float64) {
	if len(qd) == 2 {
		qd[0], qd[1] = d.toWheels(d.fromTwist(t))
		return
	}
	for i := range qd {
		qd[i] = math.NaN()
	}
}

// Limit returns the twist to command, dt seconds after current, on the way to wanted. A wanted twist
// that is too fast is slowed along the same curve, and one that is not finite means stop.
func (d *DifferentialDrive) Limit(current, wanted Twist, dt float64) Twist {
	now, goal := d.fromTwist(current), d.fromTwist(wanted)
	if !finite(goal.forward, goal.turn) {
		goal = roll{}
	}
	if !(dt > 0) {
		return d.toTwist(now)
	}
	goal = d.shrink(goal, [4]float64{d.spec.MaxSpeed, d.spec.MaxTurnRate, d.limits[0].Velocity, d.limits[1].Velocity}, 1)
	change := d.shrink(roll{goal.forward - now.forward, goal.turn - now.turn},
		[4]float64{d.spec.MaxAcceleration, d.spec.MaxTurnAcceleration, d.limits[0].Acceleration, d.limits[1].Acceleration}, dt)
	return d.toTwist(roll{now.forward + change.forward, now.turn + change.turn})
}

// shrink scales r to within factor times the limits on forward, turn, left wheel and right wheel.
func (d *DifferentialDrive) shrink(r roll, limits [4]float64, factor float64) roll {
	left, right := d.toWheels(r)
	scale := 1.0
	for i, v := range [4]float64{r.forward, r.turn, left, right} {
		if limits[i] > 0 {
			scale = min(scale, limits[i]*factor/math.Abs(v))
		}
	}
	return roll{r.forward * scale, r.turn * scale}
}

// Odometry is where a chassis is on the ground. The caller keeps it; the model never does.
type Odometry struct {
	X, Y    float64
	Heading float64 // counts whole turns
}

// Pose returns the pose of the chassis in the world.
func (o Odometry) Pose() Pose { return Pose{RPY(0, 0, o.Heading), Vec3{X: o.X, Y: o.Y}} }

// Advance returns o after the wheels have turned by these angles, taking the path for an arc.
func (d *DifferentialDrive) Advance(o Odometry, left, right float64) Odometry {
	t := d.toTwist(d.fromWheels(left, right))
	half, chord := t.Angular.Z/2, 1.0
	if half != 0 {
		chord = math.Sin(half) / half
	}
	step := t.Linear.Scale(chord).turnZ(math.Sincos(o.Heading + half))
	return Odometry{o.X + step.X, o.Y + step.Y, o.Heading + t.Angular.Z}
}
