package servo

import (
	"errors"
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[limiter]("setpoint_limiter", domains.Info{
		Doc: "Follows joint positions within limits of position, velocity and acceleration. What keeps them passes unchanged. " +
			"Each joint is limited by itself, so a limited path bends."})
}

// brakingShare is the part of the acceleration limit that approaches are planned with. The rest corrects them.
const brakingShare = 0.8

type limiter struct {
	In       input            `port:"in" size:"n" doc:"The positions wanted."`
	Start    input            `port:"start" size:"n" doc:"Where the output starts from: ROBOT.in_force."`
	Running  domains.In[bool] `port:"running" doc:"While false, the output is start: ROBOT.running."`
	Position output           `port:"position" size:"n" doc:"The setpoints."`
	Velocity output           `port:"velocity" size:"n" doc:"Their velocities."`

	MinPosition     []float64 `param:"min_position,init" default:"-inf" size:"n"`
	MaxPosition     []float64 `param:"max_position,init" default:"inf" size:"n"`
	MaxVelocity     []float64 `param:"max_velocity,required" size:"n" above:"0"`
	MaxAcceleration []float64 `param:"max_acceleration,required" size:"n" above:"0"`

	position, velocity, last []float64
	started                  bool
}

func (b *limiter) Check(time.Duration) error {
	for i, low := range b.MinPosition {
		if low >= b.MaxPosition[i] {
			return errors.New("min_position is not below max_position; swap them")
		}
	}
	return nil
}

func (b *limiter) Init(s *domains.Setup) error {
	n := b.In.Len()
	b.position, b.velocity, b.last = domains.Make[float64](s, n), domains.Make[float64](s, n), domains.Make[float64](s, n)
	return nil
}

func (b *limiter) On(domains.Tick) error {
	b.started = false
	return nil
}

// stoppable is the highest speed for one step of dt after which a joint can still stop within a distance.
func stoppable(distance, acceleration, dt float64) float64 {
	step := acceleration * dt
	return min(math.Sqrt(step*step/4+2*acceleration*max(distance, 0))-step/2, max(distance, 0)/dt)
}

func (b *limiter) Cycle(t domains.Tick) error {
	if !b.started || !b.Running.Get() {
		copy(b.position, b.Start.Values())
		copy(b.last, b.In.Values())
		clear(b.velocity)
	} else {
		b.step(t.Dt())
	}
	b.started = true
	copy(b.Position.Values(), b.position)
	copy(b.Velocity.Values(), b.velocity)
	return nil
}

func (b *limiter) step(dt float64) {
	for i, goal := range b.In.Values() {
		p, v, limit := b.position[i], b.velocity[i], b.MaxAcceleration[i]
		braking := brakingShare * limit
		// A goal that jumps has no velocity worth matching.
		along := (goal - b.last[i]) / dt
		if math.Abs(along) > 2*b.MaxVelocity[i] {
			along = 0
		}
		gap := goal - along*dt - p
		wanted := clamp(along+math.Copysign(stoppable(math.Abs(gap), braking, dt), gap), b.MaxVelocity[i])
		wanted = min(max(wanted, -stoppable(p-b.MinPosition[i], braking, dt)), stoppable(b.MaxPosition[i]-p, braking, dt))
		b.velocity[i] = approach(v, wanted, limit*dt)
		b.position[i], b.last[i] = p+b.velocity[i]*dt, goal
	}
}
