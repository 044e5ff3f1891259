package servo

import "math"

// fadeTime is how many seconds a changed gain takes to reach its new value.
const fadeTime = 0.25

// gain is a parameter as it is applied. A step in a gain would be a step in the output.
type gain struct{ value, target, rate float64 }

func (g *gain) reset(value float64) { *g = gain{value: value, target: value} }

func (g *gain) next(target, dt float64) float64 {
	if target != g.target {
		g.target, g.rate = target, math.Abs(target-g.value)/fadeTime
	}
	g.value = approach(g.value, target, g.rate*dt)
	return g.value
}

// feedForward is the part of a law's output that needs no measurement.
type feedForward struct {
	Kv float64 `param:"kv" default:"0" min:"0" doc:"Times the reference's velocity: 1 for a velocity drive, the viscous friction for a torque drive."`
	Ka float64 `param:"ka" default:"0" min:"0" doc:"Times the reference's acceleration: the inertia, for a torque drive without a model."`

	kv, ka gain
}

func (f *feedForward) reset() {
	f.kv.reset(f.Kv)
	f.ka.reset(f.Ka)
}

func (f *feedForward) next(l *Law, dt float64) float64 {
	return f.kv.next(f.Kv, dt)*l.Velocity.Get() + f.ka.next(f.Ka, dt)*l.Acceleration.Get() + l.FeedForward.Get()
}
