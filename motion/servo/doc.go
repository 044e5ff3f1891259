// Package servo has the blocks between a joint's setpoint and its actuator. Import it for its effect:
//
//	import _ "github.com/sinew-rt/sinew/motion/servo"
//
// Each block serves one joint:
//
//	setpoint -> servo_reference -+-> a law: servo_pid, servo_impedance, ... -+-> servo_command -> actuator
//	                             '-> hand_guide -----------------------------'
//
// The reference enables the law only while its output is used, so a law starts afresh every time.
// The command keeps that output within the joint's limits. docs/control.md is the manual.
package servo

import "github.com/sinew-rt/sinew/domains"

type (
	input  = domains.In[float64]
	output = domains.Out[float64]
)

// Law holds the ports that the standard net binds for a servo law. Embed it in a block of your own,
// and write Out in every cycle.
type Law struct {
	Position         domains.In[float64]  `port:"position" doc:"Where the joint should be."`
	Velocity         domains.In[float64]  `port:"velocity,optional" doc:"How fast it should move."`
	Acceleration     domains.In[float64]  `port:"acceleration,optional" doc:"How it should accelerate."`
	MeasuredPosition domains.In[float64]  `port:"measured_position" doc:"Where it is."`
	MeasuredVelocity domains.In[float64]  `port:"measured_velocity" doc:"How fast it moves."`
	FeedForward      domains.In[float64]  `port:"feed_forward,optional" doc:"The model's torque, for a torque drive."`
	Out              domains.Out[float64] `port:"out" doc:"The drive's velocity or torque."`
}

// Errors returns how far the joint is behind its reference, in position and in velocity.
func (l *Law) Errors() (position, velocity float64) {
	return l.Position.Get() - l.MeasuredPosition.Get(), l.Velocity.Get() - l.MeasuredVelocity.Get()
}

func clamp(value, bound float64) float64 { return min(max(value, -bound), bound) }

// approach moves from toward to, by no more than step.
func approach(from, to, step float64) float64 { return min(max(to, from-step), from+step) }
