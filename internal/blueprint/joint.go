package blueprint

import (
	"fmt"
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/internal/config"
)

const (
	// LimitMargin is how far above a joint's velocity and acceleration limits its actuator trips.
	// Motions are planned right up to the limits, and interpolating them can overshoot a little.
	LimitMargin = 1.1
	// Unlimited stands for the position limits of a continuous joint.
	Unlimited = 1e9
	// In trajectory periods: how long acceleration takes to build up by default, and at the least.
	// Any quicker, and interpolation would overshoot the acceleration by more than LimitMargin.
	defaultJerkPeriods, minJerkPeriods = 10, 4
	// defaultTrackingLag is the lag at full speed that the default tracking limit allows.
	defaultTrackingLag = 50 * time.Millisecond
)

// Joint is a joint with every default worked out.
type Joint struct {
	Config *config.Joint
	Robot  *Robot
	Name   string
	Axis   cia402.Config
	Limits Limits
	Unit   *Unit
	Member int // in Unit
	// Law is the servo law. Guidable and Homeable tell that the net has the blocks for that.
	Law                string
	Guidable, Homeable bool
}

// Limits are what motions may use, in SI.
type Limits struct {
	MinPosition, MaxPosition                            float64
	Velocity, Acceleration, Jerk, Torque, TrackingError float64
}

// Signal returns the name of one of the joint's own signals, blocks or resources.
func (j *Joint) Signal(suffix string) string { return j.Robot.Name + "." + j.Name + "." + suffix }

func (b *Blueprint) jointLabel(j *Joint) string {
	return fmt.Sprintf("joint %s (slave %d%s)", j.Name, b.Bus.Slaves[j.Axis.Slave].Position, j.couplingNote())
}

// or returns the value, or a stand-in when the file gives none.
func or(value, standIn float64) float64 {
	if value == 0 {
		return standIn
	}
	return value
}

// jointLimits fills in defaults. The stand-ins for required keys serve only drafts, which never move.
func jointLimits(j *config.Joint, trajectoryPeriod time.Duration) Limits {
	l := Limits{
		MinPosition: -Unlimited, MaxPosition: Unlimited, Torque: j.MaxTorque.Value,
		Velocity: or(j.MaxVelocity.Value, 1), Acceleration: or(j.MaxAcceleration.Value, 1),
	}
	if j.Type != "continuous" && j.Has("min_position") && j.Has("max_position") {
		l.MinPosition, l.MaxPosition = j.MinPosition.Value, j.MaxPosition.Value
	}
	perPeriod := l.Acceleration / trajectoryPeriod.Seconds()
	l.Jerk = min(or(j.MaxJerk.Value, perPeriod/defaultJerkPeriods), perPeriod/minJerkPeriods)
	l.TrackingError = or(j.MaxTrackingError.Value, l.Velocity*defaultTrackingLag.Seconds())
	return l
}

var driveModes = map[string]cia402.Mode{"position": cia402.PositionMode, "velocity": cia402.VelocityMode, "torque": cia402.TorqueMode}

func axisOffset(axis int) uint16 { return uint16(axis) * 0x800 }

func (b *Blueprint) axisConfig(j *config.Joint, limits Limits) cia402.Config {
	axis := cia402.Config{
		Slave: j.Slave.Index, Axis: j.Axis, PDOStride: j.PDOStride, Modes: []cia402.Mode{driveModes[j.Mode]},
		VelocityFeedForward: j.VelocityFeedForward, TorqueFeedForward: j.TorqueFeedForward,
		// A draft without a scale shows raw counts.
		CountsPerRevolution: or(j.CountsPerRevolution, 2*math.Pi), EncoderAtOutput: j.EncoderAtOutput,
		GearRatio: j.GearRatio, Lead: j.Lead, Reverse: j.Reverse, ZeroOffset: j.ZeroOffset.Value,
		RatedTorque: j.RatedTorque, MaxTorque: j.MaxTorque.Value, VelocityUnit: j.VelocityUnit / (2 * math.Pi),
		AbsoluteRange: j.AbsoluteRange, AbsoluteCenter: j.AbsoluteCenter.Value,
		Brake: cia402.Brake{ReleaseDelay: j.Brake.ReleaseDelay, EngageDelay: j.Brake.EngageDelay, Output: brakeOutput(j)},
		Homing: cia402.Homing{
			Method: j.Homing.Method, SearchSpeed: j.Homing.SearchSpeed.Value,
			CreepSpeed: j.Homing.CreepSpeed.Value, Acceleration: j.Homing.Acceleration.Value,
		},
		Timeouts: cia402.Timeouts{
			Enable: j.Timeouts.Enable, Mode: j.Timeouts.Mode, Reset: j.Timeouts.Reset, Homing: j.Timeouts.Homing,
			Stop: j.Timeouts.Stop + time.Duration(min(limits.Velocity/limits.Acceleration, 3600)*float64(time.Second)),
			// The actuator, which judges lost frames by quality, must be the first to act.
			Data: time.Duration(b.Config.Bus.MaxLostFrames+2) * b.Bus.Period,
		},
	}
	for _, mode := range j.OtherModes {
		if mode != j.Mode {
			axis.Modes = append(axis.Modes, driveModes[mode])
		}
	}
	return axis
}

func brakeOutput(j *config.Joint) *cia402.BrakeOutput {
	o := j.Brake.Output
	if o == nil {
		return nil
	}
	output := &cia402.BrakeOutput{Slave: j.Slave.Index, Index: o.Index, Subindex: o.Subindex, Bits: o.Bits, Bit: o.Bit, SetEngages: o.SetEngages}
	if o.Slave != nil {
		output.Slave = o.Slave.Index
	}
	return output
}

// StatuswordIndex is an object that every axis has in its process data.
func (j *Joint) StatuswordIndex() uint16 { return 0x6041 + axisOffset(j.Axis.Axis) }
