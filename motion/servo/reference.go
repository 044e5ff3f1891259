package servo

import (
	"math"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/motion"
)

func init() {
	domains.Register[reference]("servo_reference", domains.Info{
		Doc: "Passes on a joint's setpoint. While a hand or the drive moves the joint it follows the joint instead, " +
			"and afterwards brakes it and rejoins the setpoint without a step."})
}

const (
	// actuatorRunning is the actuator's state from the enable on, also while the brake still holds.
	actuatorRunning = 1
	// Rejoining the setpoint takes these shares of the joint's limits, which fit on top of a motion's.
	rejoinSpeed, rejoinAcceleration = 0.05, 0.04
	// rejoinTime is the time constant, in seconds, of the last part of the way.
	rejoinTime = 0.02
	// negligible is an offset far below any encoder's count.
	negligible = 1e-10
)

type reference struct {
	Setpoint             input             `port:"setpoint" doc:"The interpolated goal."`
	SetpointVelocity     input             `port:"setpoint_velocity,optional" doc:"Its velocity."`
	SetpointAcceleration input             `port:"setpoint_acceleration,optional" doc:"Its acceleration."`
	SetpointMode         domains.In[int64] `port:"setpoint_mode,optional" doc:"The motion block's mode."`
	MeasuredPosition     input             `port:"measured_position" doc:"Where the joint is."`
	MeasuredVelocity     input             `port:"measured_velocity" doc:"How fast it moves."`
	State                domains.In[int64] `port:"state,noinherit" doc:"The actuator's."`
	UnitRunning          domains.In[bool]  `port:"unit_running,noinherit" doc:"The actuator's."`

	Position     output            `port:"position" doc:"Where the joint should be."`
	Velocity     output            `port:"velocity" doc:"How fast it should move."`
	Acceleration output            `port:"acceleration" doc:"How it should accelerate."`
	Commanded    output            `port:"commanded" doc:"The position for the actuator. It differs while the unit starts: the law then holds the joint, and the actuator waits for the setpoint to get there."`
	Tracking     domains.Out[bool] `port:"tracking" doc:"The servo law is in charge."`
	Guiding      domains.Out[bool] `port:"guiding" doc:"A hand is."`
	Homing       domains.Out[bool] `port:"homing" doc:"The drive is."`

	MaxVelocity     float64 `param:"max_velocity,required,init" above:"0" doc:"The joint's limit."`
	MaxAcceleration float64 `param:"max_acceleration,required,init" above:"0" doc:"The joint's limit."`

	mode               motion.Mode // of the last cycle
	position, velocity float64
	offset, drift      float64 // from the setpoint and its velocity
	stood              float64 // where the joint was when it was enabled
}

func (b *reference) On(domains.Tick) error {
	b.mode, b.offset, b.drift = motion.TrackMode, 0, 0
	return nil
}

func (b *reference) Cycle(t domains.Tick) error {
	mode := motion.Mode(b.SetpointMode.Get())
	enabled, unitRunning := b.State.Valid() && b.State.Get() == actuatorRunning, b.UnitRunning.Valid() && b.UnitRunning.Get()
	if !enabled {
		b.stood = b.MeasuredPosition.Get()
	}
	if !unitRunning {
		mode, b.mode, b.offset, b.drift = motion.TrackMode, motion.TrackMode, 0, 0
	}
	following := mode == motion.GuideMode || mode == motion.HomeMode
	acceleration := 0.0
	switch {
	case following || b.mode == motion.GuideMode || b.mode == motion.HomeMode:
		// That includes the first tick afterwards, so that the drive's first target is where it is.
		b.position, b.velocity = b.MeasuredPosition.Get(), clamp(b.MeasuredVelocity.Get(), b.MaxVelocity)
		if !following {
			mode = motion.BrakeMode
		}
	case mode == motion.BrakeMode || b.mode == motion.BrakeMode && !b.mayRejoin():
		mode, acceleration = motion.BrakeMode, b.brake(t.Dt())
	default:
		acceleration = b.track(t.Dt())
	}
	b.mode = mode
	position, velocity := b.position, b.velocity
	if enabled && !unitRunning {
		// After a stop the setpoint may still be on its way to the joint, and a law must not chase it.
		position, velocity, acceleration = b.stood, 0, 0
	}
	b.Commanded.Set(b.position)
	b.Position.Set(position)
	b.Velocity.Set(velocity)
	b.Acceleration.Set(acceleration)
	b.Tracking.Set(!following && enabled)
	b.Guiding.Set(mode == motion.GuideMode)
	b.Homing.Set(mode == motion.HomeMode)
	return nil
}

// mayRejoin is false while the setpoint is still on its way to the joint, which must not copy that motion.
func (b *reference) mayRejoin() bool {
	near := math.Abs(b.position-b.Setpoint.Get()) <= rejoinTime*b.MaxVelocity
	return b.velocity == 0 && (near || b.SetpointVelocity.Get() == 0) && math.Abs(b.SetpointVelocity.Get()) <= rejoinSpeed*b.MaxVelocity
}

func (b *reference) brake(dt float64) (acceleration float64) {
	before := b.velocity
	b.velocity = approach(before, 0, b.MaxAcceleration*dt)
	b.position += (before + b.velocity) / 2 * dt
	return (b.velocity - before) / dt
}

func (b *reference) track(dt float64) (acceleration float64) {
	setpoint, velocity := b.Setpoint.Get(), b.SetpointVelocity.Get()
	before := b.drift
	if b.mode == motion.BrakeMode {
		b.offset, b.drift, before = b.position-setpoint, -velocity, -velocity
	} else if b.offset != 0 || b.drift != 0 {
		limit, distance := rejoinAcceleration*b.MaxAcceleration, math.Abs(b.offset)
		speed := min(rejoinSpeed*b.MaxVelocity, math.Sqrt(limit*distance), distance/max(rejoinTime, 2*dt))
		b.drift = approach(b.drift, -math.Copysign(speed, b.offset), limit*dt)
		if b.offset += b.drift * dt; math.Abs(b.offset)+math.Abs(b.drift)*dt < negligible {
			b.offset, b.drift = 0, 0
		}
	}
	b.position, b.velocity = setpoint+b.offset, velocity+b.drift
	return b.SetpointAcceleration.Get() + (b.drift-before)/dt
}
