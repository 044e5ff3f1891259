package servo

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[guide]("hand_guide", domains.Info{
		Doc: "Carries a joint's weight, so that a hand can move it. It resists above a speed and near the joint's limits."})
}

type guide struct {
	MeasuredPosition input  `port:"measured_position" doc:"Where the joint is."`
	MeasuredVelocity input  `port:"measured_velocity" doc:"How fast it moves."`
	Gravity          input  `port:"gravity" doc:"The torque that holds it there."`
	Out              output `port:"out" doc:"The drive's torque."`

	Damping        float64 `param:"damping" default:"0" min:"0" doc:"Resists every motion; in Nm s/rad or N s/m."`
	MaxSpeed       float64 `param:"max_speed,required,init" above:"0" doc:"Above this, limit_damping resists too."`
	Low            float64 `param:"low,required,init" doc:"The lower soft limit."`
	High           float64 `param:"high,required,init" doc:"The upper soft limit."`
	LimitStiffness float64 `param:"limit_stiffness,required,init" above:"0" doc:"Of the springs at the soft limits."`
	LimitDamping   float64 `param:"limit_damping,required,init" above:"0" doc:"Resists what speed is too much."`

	damping   gain
	low, high float64 // widened for a joint that starts beyond a soft limit, which the spring would throw back
}

func (b *guide) Check(time.Duration) error {
	if b.Low >= b.High {
		return errors.New("low is not below high; leave room between the soft limits")
	}
	return nil
}

func (b *guide) On(domains.Tick) error {
	b.damping.reset(b.Damping)
	b.low, b.high = b.MeasuredPosition.Get(), b.MeasuredPosition.Get()
	return nil
}

func (b *guide) Cycle(t domains.Tick) error {
	position, velocity := b.MeasuredPosition.Get(), b.MeasuredVelocity.Get()
	b.low, b.high = min(b.Low, max(b.low, position)), max(b.High, min(b.high, position))
	// The speed allowed toward a soft limit falls to zero at it. Beyond, it is negative, which makes the spring.
	slope := b.LimitStiffness / b.LimitDamping
	allowed := min(max(velocity, -b.MaxSpeed, slope*(b.low-position)), b.MaxSpeed, slope*(b.high-position))
	b.Out.Set(b.Gravity.Get() - b.damping.next(b.Damping, t.Dt())*velocity - b.LimitDamping*(velocity-allowed))
	return nil
}
