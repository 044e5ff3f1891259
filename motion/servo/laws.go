package servo

import (
	"math"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[pid]("servo_pid", domains.Info{
		Doc: "out = kp*e + ki*integral(e) + kd*de/dt + feed-forward. The integral starts from zero, and stops while the output is held back."})
	domains.Register[impedance]("servo_impedance", domains.Info{
		Doc: "Ties a joint to its reference by a spring and a damper: out = stiffness*e + damping*de/dt + feed-forward."})
	domains.Register[openLoop]("servo_open_loop", domains.Info{Doc: "out = feed-forward alone."})
}

type pid struct {
	Law
	Kp          float64 `param:"kp,required" min:"0" doc:"Times the position error."`
	Ki          float64 `param:"ki" default:"0" min:"0" doc:"Times its integral."`
	Kd          float64 `param:"kd" default:"0" min:"0" doc:"Times the velocity error."`
	MaxIntegral float64 `param:"max_integral" default:"inf" min:"0" doc:"The most that the integral may add to the output."`
	MaxOutput   float64 `param:"max_output,init" default:"inf" above:"0" doc:"The bound of the output."`
	MaxRate     float64 `param:"max_rate,init" default:"inf" above:"0" doc:"The bound of its change in a second."`
	feedForward

	kp, kd   gain
	integral float64 // in the output's unit, so that a new ki causes no step
	shed     float64 // the rate at which an integral that is no longer allowed goes
	last     float64
	fresh    bool
}

func (b *pid) On(domains.Tick) error {
	b.reset()
	b.kp.reset(b.Kp)
	b.kd.reset(b.Kd)
	b.integral, b.fresh = 0, true
	return nil
}

func (b *pid) Reinit(domains.Tick) error {
	b.shed = math.Abs(b.integral) / fadeTime
	return nil
}

func (b *pid) Cycle(t domains.Tick) error {
	dt := t.Dt()
	e, rate := b.Errors()
	ahead := b.next(&b.Law, dt)
	if b.fresh {
		b.last, b.fresh = clamp(ahead, b.MaxOutput), false
	}
	direct := ahead + b.kp.next(b.Kp, dt)*e + b.kd.next(b.Kd, dt)*rate
	low, high := max(-b.MaxOutput, b.last-b.MaxRate*dt), min(b.MaxOutput, b.last+b.MaxRate*dt)

	bound := b.MaxIntegral
	if b.Ki == 0 {
		bound = 0
	}
	old := b.integral
	if math.Abs(old) > bound {
		b.integral = approach(old, clamp(old, bound), b.shed*dt)
	} else {
		// It may grow until the output meets a bound, and may always go the other way.
		b.integral = clamp(min(max(old+b.Ki*e*dt, min(old, low-direct)), max(old, high-direct)), bound)
	}
	b.last = min(max(direct+b.integral, low), high)
	b.Out.Set(b.last)
	return nil
}

type impedance struct {
	Law
	Stiffness float64 `param:"stiffness,required" min:"0" doc:"In Nm/rad or N/m."`
	Damping   float64 `param:"damping,required" min:"0" doc:"In Nm s/rad or N s/m."`
	feedForward

	stiffness, damping gain
}

func (b *impedance) On(domains.Tick) error {
	b.reset()
	b.stiffness.reset(b.Stiffness)
	b.damping.reset(b.Damping)
	return nil
}

func (b *impedance) Cycle(t domains.Tick) error {
	dt := t.Dt()
	e, rate := b.Errors()
	b.Out.Set(b.next(&b.Law, dt) + b.stiffness.next(b.Stiffness, dt)*e + b.damping.next(b.Damping, dt)*rate)
	return nil
}

type openLoop struct {
	Law
	feedForward
}

func (b *openLoop) On(domains.Tick) error {
	b.reset()
	return nil
}

func (b *openLoop) Cycle(t domains.Tick) error {
	b.Out.Set(b.next(&b.Law, t.Dt()))
	return nil
}
