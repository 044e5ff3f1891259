package simulation

import (
	"math"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

// shaft relates the shaft of a joint's encoder to where its drive's output really is.
type shaft struct {
	turns float64 // radians of the shaft for one radian or metre of the output, signed
	zero  float64
}

func shaftOf(joint *blueprint.Joint) shaft {
	axis := joint.Axis
	s := shaft{turns: 1, zero: axis.ZeroOffset + joint.AtMotor(func(j *blueprint.Joint) float64 { return j.Config.Sim.EncoderError.Value })}
	if axis.GearRatio != 0 && !axis.EncoderAtOutput {
		s.turns = axis.GearRatio
	}
	if axis.Lead != 0 {
		s.turns *= 2 * math.Pi / axis.Lead
	}
	if axis.Reverse {
		s.turns = -s.turns
	}
	return s
}

func (s shaft) output(angle float64) float64 { return angle/s.turns - s.zero }
func (s shaft) angle(output float64) float64 { return (output + s.zero) * s.turns }

func axisConfig(joint *blueprint.Joint) sim.AxisConfig {
	axis, s := joint.Axis, shaftOf(joint)
	bound := func(of func(*blueprint.Joint) float64) float64 { return joint.BoundAtMotor(of) * math.Abs(s.turns) }
	config := sim.AxisConfig{
		CountsPerRevolution: joint.Config.CountsPerRevolution, RatedTorque: axis.RatedTorque,
		VelocityUnit: 2 * math.Pi * axis.VelocityUnit,
		Position:     s.angle(joint.AtMotor(func(j *blueprint.Joint) float64 { return j.Config.Sim.Position.Value })),
		// A drive that is set up well gives the controller the first chance to act, and stops harder than it moves.
		FollowingErrorWindow: 2 * bound(func(j *blueprint.Joint) float64 { return j.Limits.TrackingError }),
		StopDeceleration:     2 * bound(func(j *blueprint.Joint) float64 { return j.Limits.Acceleration }),
		Brake:                joint.Config.Has("brake"),
		BrakeReleaseDelay:    axis.Brake.ReleaseDelay / 2, BrakeEngageDelay: axis.Brake.EngageDelay / 2,
	}
	if axis.EncoderAtOutput && axis.GearRatio != 0 {
		config.RatedTorque *= axis.GearRatio
		config.VelocityUnit /= axis.GearRatio
	}
	return config
}

// motorShares returns how far a joint moves for a unit of each motor of its group.
func motorShares(joint *blueprint.Joint) []float64 {
	group := joint.Group()
	if group.Coupling == nil {
		return []float64{1}
	}
	unit, shares := make([]float64, len(group.Joints)), make([]float64, len(group.Joints))
	for i, j := range group.Joints {
		if j == joint {
			unit[i] = 1
		}
	}
	_ = group.Coupling.MotorTorques(unit, shares) // the lengths are its own
	return shares
}

// locator returns a func that tells where a joint really is, for use while the bus is locked.
// It returns nil if one of the joint's drives is absent.
func (s *Simulation) locator(joint *blueprint.Joint) func() float64 {
	var angles []func() float64
	var shafts []shaft
	for _, motor := range joint.Group().Joints {
		if s.Axis(motor) == nil {
			return nil
		}
		angles, shafts = append(angles, s.Axis(motor).Shaft()), append(shafts, shaftOf(motor))
	}
	shares := motorShares(joint)
	return func() (position float64) {
		for i, share := range shares {
			position += share * shafts[i].output(angles[i]())
		}
		return position
	}
}

// JointTruth is a joint's real state, whatever its drives report.
type JointTruth struct {
	// Torque is what the motors apply.
	Position, Velocity, Torque float64
	// Powered and Braked are those of the joint's own drive.
	Powered, Braked bool
}

// Joint returns a joint's real state. One whose drive is absent stays where it started.
func (s *Simulation) Joint(joint *blueprint.Joint) (truth JointTruth) {
	shares := motorShares(joint)
	for i, motor := range joint.Group().Joints {
		if s.Axis(motor) == nil {
			return JointTruth{Position: joint.Config.Sim.Position.Value}
		}
		state, at := s.Axis(motor).State(), shaftOf(motor)
		truth.Position += shares[i] * at.output(state.Position)
		truth.Velocity += shares[i] * state.Velocity / at.turns
		truth.Torque += state.Torque * at.turns * motor.Share(joint)
		if motor == joint {
			truth.Powered, truth.Braked = state.Effort.Kind != sim.Unpowered, state.Effort.Brake
		}
	}
	return truth
}

// Position returns where a joint really is.
func (s *Simulation) Position(joint *blueprint.Joint) float64 { return s.Joint(joint).Position }
