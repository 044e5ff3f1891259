package motion

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/motion/internal/path"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

// Command is a request for a motion: one of this package's types, such as JointMove.
type Command interface {
	plan(p *planner) (*plan, error)
}

// A plan is a command that has been checked.
type plan struct {
	path *path.Path
	end  []float64
}

// A planner is what a command is planned against.
type planner struct {
	*partLayout
	ctx    context.Context
	epoch  uint64
	breaks int
	// start is where the part's queue ends, and robot the present goal of all joints.
	start, robot []float64
}

// Pace slows a motion down. The zero value is as fast as the joints allow.
type Pace struct {
	// Speed and Acceleration are shares of the joints' limits, from 0.001 to 1. Zero means 1.
	Speed, Acceleration float64
}

// JointMove moves all joints of a part along a straight line in joint space, so that they arrive together.
type JointMove struct {
	To []float64
	// Relative adds To to where the motion starts.
	Relative bool
	// Shortest takes continuous joints to the nearest angle that is whole turns from their target.
	Shortest bool
	Pace
}

func (m JointMove) plan(p *planner) (*plan, error) {
	to, err := p.target(m.To, p.start, m.Relative, m.Shortest)
	if err != nil {
		return nil, err
	}
	limits, err := p.limits(m.Pace)
	if err != nil {
		return nil, err
	}
	line := path.Line(p.start, to, 1)
	for i, j := range p.joints {
		if j.outside(p.start[i]) {
			limits[i].Velocity = min(limits[i].Velocity, retreatShare*j.Velocity)
		}
	}
	line.LimitLine(limits)
	return &plan{path: line, end: to}, nil
}

// checkValues refuses anything but one finite number for each joint.
func (p *partLayout) checkValues(what string, values []float64) error {
	if len(values) != len(p.joints) {
		return refuse(BadRequest, "the %s has %d values; give one for each of the %d joints", what, len(values), len(p.joints))
	}
	for i, v := range values {
		if !finite(v) {
			return refuseJoint(BadRequest, p.joints[i].Name, 0, 0, "the %s is %g; give a finite number", what, v)
		}
	}
	return nil
}

// checkPosture refuses positions outside the limits, unless they are no further out than from.
func (p *partLayout) checkPosture(q, from []float64) *Fault {
	for i, j := range p.joints {
		switch low, high := j.band(from[i]); {
		case q[i] > high+positionSlack/2:
			return refuseJoint(PositionLimit, j.Name, q[i], j.Max, "%.6g is above the upper position limit of %.6g", q[i], j.Max)
		case q[i] < low-positionSlack/2:
			return refuseJoint(PositionLimit, j.Name, q[i], j.Min, "%.6g is below the lower position limit of %.6g", q[i], j.Min)
		}
	}
	return nil
}

func (p *planner) target(values, from []float64, relative, shortest bool) ([]float64, error) {
	if err := p.checkValues("target", values); err != nil {
		return nil, err
	}
	to := slices.Clone(values)
	for i, j := range p.joints {
		if relative {
			to[i] += from[i]
		}
		if shortest && j.Continuous {
			to[i] = from[i] + math.Remainder(to[i]-from[i], 2*math.Pi)
		}
	}
	if f := p.checkPosture(to, from); f != nil {
		return nil, f
	}
	return to, nil
}

func (p *planner) limits(pace Pace) ([]trajectory.Limits, error) {
	speed, acceleration := cmp.Or(pace.Speed, 1), cmp.Or(pace.Acceleration, 1)
	if !(min(speed, acceleration) >= minSpeed && max(speed, acceleration) <= 1) {
		return nil, refuse(BadRequest, "the speed is %g and the acceleration %g; give shares of the limits from %g to 1", speed, acceleration, minSpeed)
	}
	limits := make([]trajectory.Limits, len(p.joints))
	for i, j := range p.joints {
		limits[i] = trajectory.Limits{Velocity: speed * j.Velocity, Acceleration: acceleration * j.Acceleration, Jerk: acceleration * j.Jerk}
	}
	return limits, nil
}
