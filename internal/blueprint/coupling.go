package blueprint

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/config"
)

// groupJoints sorts the joints by the drives that move them, and turns the settings of coupled
// joints, which the config gives for the joint, into those of their motors.
func (r *Robot) groupJoints() {
	for _, j := range r.Joints {
		table, place := r.Config.CouplingOf(j.Config)
		if table == nil {
			r.Groups = append(r.Groups, Group{Joints: []*Joint{j}})
		} else if place == 0 {
			group := Group{Coupling: table.Coupling}
			for _, name := range table.Joints {
				group.Joints = append(group.Joints, r.Joint(name))
			}
			r.Groups = append(r.Groups, group)
			group.configureMotors()
		}
	}
}

// Joint returns the named joint, or nil.
func (r *Robot) Joint(name string) *Joint {
	if i := slices.IndexFunc(r.Joints, func(j *Joint) bool { return j.Name == name }); i >= 0 {
		return r.Joints[i]
	}
	return nil
}

// Index is the joint's place in its robot.
func (j *Joint) Index() int { return slices.Index(j.Robot.Joints, j) }

// Group returns the group that the joint is in.
func (j *Joint) Group() Group {
	return j.Robot.Groups[slices.IndexFunc(j.Robot.Groups, func(g Group) bool { return slices.Contains(g.Joints, j) })]
}

// AtMotor converts a position or a velocity of each joint to that of this joint's drive, after its gear.
func (j *Joint) AtMotor(value func(*Joint) float64) float64 {
	return j.overRow(func(other *Joint, share float64) float64 { return share * value(other) })
}

// Share is how far this joint's drive moves, after its gear, for a unit of another joint or of this one.
func (j *Joint) Share(moved *Joint) float64 {
	return j.overRow(func(other *Joint, share float64) float64 {
		if other != moved {
			return 0
		}
		return share
	})
}

// BoundAtMotor is the most that this joint's drive can need while each joint keeps its own bound.
func (j *Joint) BoundAtMotor(bound func(*Joint) float64) float64 {
	return j.overRow(func(other *Joint, share float64) float64 { return math.Abs(share) * bound(other) })
}

func (j *Joint) overRow(term func(other *Joint, share float64) float64) (sum float64) {
	joints, row := j.Robot.Config.MotorRow(j.Config)
	for i, table := range joints {
		sum += term(j.Robot.Joint(string(table.Name)), row[i])
	}
	return sum
}

func (j *Joint) couplingNote() string {
	var others []string
	for _, other := range j.Group().Joints {
		if other != j {
			others = append(others, other.Name)
		}
	}
	if len(others) == 0 {
		return ""
	}
	return ", coupled with " + strings.Join(others, " and ")
}

// smallTravel is the default of a drive's largest first step, and of its rest velocity.
func smallTravel(j *config.Joint) float64 {
	if j.Type == "prismatic" {
		return 0.002
	}
	return 0.02
}

func (g Group) configureMotors() {
	n := len(g.Joints)
	// spread is how many times its own small travel any joint moves when every motor moves by one.
	spread, torques, stop := 0.0, make([]float64, n), time.Duration(0)
	for i, j := range g.Joints {
		unit, column := make([]float64, n), make([]float64, n)
		unit[i] = 1
		_ = g.Coupling.MotorTorques(unit, column) // the lengths are its own
		sum := 0.0
		for motor, share := range column {
			if sum += math.Abs(share); share != 0 {
				torques[motor] += math.Abs(share) * or(j.Limits.Torque, math.Inf(1))
			}
		}
		spread, stop = max(spread, sum/smallTravel(j.Config)), max(stop, j.Axis.Timeouts.Stop)
	}
	for i, j := range g.Joints {
		j.Axis.ZeroOffset = j.AtMotor(func(j *Joint) float64 { return j.Config.ZeroOffset.Value })
		j.Axis.AbsoluteCenter = j.AtMotor(func(j *Joint) float64 { return j.Config.AbsoluteCenter.Value })
		j.Axis.MaxFirstStep, j.Axis.RestVelocity, j.Axis.Timeouts.Stop = 1/spread, 1/spread, stop
		// The drive's own limit is what all joints at their limits need. The actuators watch each joint's.
		if j.Axis.MaxTorque = torques[i]; math.IsInf(torques[i], 1) {
			j.Axis.MaxTorque = 0
		}
	}
}
