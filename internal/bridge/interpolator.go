package bridge

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// interpolator plays a lane two of the writer's periods late, as a transition within a host does.
// So joints on two hosts move in step, to within what is known of the clocks.
type interpolator struct {
	Out          domains.Out[float64] `port:"out" size:"n" doc:"The value."`
	Velocity     domains.Out[float64] `port:"velocity" size:"n" doc:"Its rate."`
	Acceleration domains.Out[float64] `port:"acceleration" size:"n" doc:"The rate of that."`
	Reading
	VelocityLane int  `param:"velocity_lane,init" default:"-1" min:"-1" doc:"The place of the signal's velocity, which makes the curve a Hermite spline. Without it, a line."`
	Extrapolate  bool `param:"extrapolate,init" doc:"Keep the velocity while a sample is overdue, within the tolerance."`

	velocityAt int // in a message, or 0
}

func (b *interpolator) Init(s *domains.Setup) error {
	if b.VelocityLane >= 0 {
		b.velocityAt = envelopeSize + b.Inlet.channel.offset(b.VelocityLane)
	}
	return b.Reading.Init(s)
}

func (b *interpolator) sampleEvent(m message, now time.Duration) domains.Event {
	e := b.event(m, now)
	if b.velocityAt != 0 {
		v := laneEvent(m[b.velocityAt:])
		e.Valid, e.Quality = e.Valid && v.Valid, min(e.Quality, v.Quality)
	}
	return e
}

func (b *interpolator) Cycle(t domains.Tick) error {
	in := b.Inlet
	var e domains.Event
	if in.count > 0 {
		at := t.Time + in.playout.offset - 2*in.channel.Period
		next := max(in.newestBy(at)-1, 0)
		from, to := in.slots[min(next+1, in.count-1)], in.slots[next]
		if e = b.sampleEvent(to, t.Time); !b.sampleEvent(from, t.Time).Valid {
			from = to
		}
		if e.Valid {
			b.play(from, to, at)
		}
	}
	b.Out.Follow(e)
	b.Velocity.Follow(e)
	b.Acceleration.Follow(e)
	return nil
}

func (b *interpolator) play(from, to message, at time.Duration) {
	span, beyond, rate := (to.time() - from.time()).Seconds(), at-to.time(), 1+b.Inlet.playout.slew
	p, v, a := b.Out.Values(), b.Velocity.Values(), b.Acceleration.Values()
	for i := range p {
		p0, p1 := laneFloat(from[b.at:], i), laneFloat(to[b.at:], i)
		var v0, v1 float64
		if b.velocityAt != 0 {
			v0, v1 = laneFloat(from[b.velocityAt:], i), laneFloat(to[b.velocityAt:], i)
		} else if span > 0 {
			v0 = (p1 - p0) / span
			v1 = v0
		}
		p[i], v[i], a[i] = p1, 0, 0
		switch {
		case beyond <= 0 && span > 0:
			p[i], v[i], a[i] = hermite(p0, v0, p1, v1, span, (at - from.time()).Seconds())
		case beyond > 0 && b.Extrapolate:
			if p[i] += v1 * min(beyond, b.Tolerance).Seconds(); beyond <= b.Tolerance {
				v[i] = v1
			}
		}
		v[i], a[i] = v[i]*rate, a[i]*rate*rate
	}
}

// hermite evaluates the curve between two samples that a cubic transition within a host takes: a cubic
// that overshoots only at a reversal.
func hermite(p0, v0, p1, v1, span, t float64) (p, v, a float64) {
	// A velocity of more than three times the mean would carry the cubic beyond a sample.
	reach := 3 * (p1 - p0)
	steep := func(v float64) bool { return v0*v1 >= 0 && v*reach >= 0 && math.Abs(v)*span > math.Abs(reach) }
	switch steep0, steep1 := steep(v0), steep(v1); {
	case steep0 && v1 == 0: // it came to rest between the samples
		if span = reach / v0; t >= span {
			return p1, 0, 0
		}
	case steep1 && v0 == 0: // it set off between them
		if t, span = t-span+reach/v1, reach/v1; t <= 0 {
			return p0, 0, 0
		}
	case steep0 && steep1:
		v0, v1 = reach/span, reach/span
	case steep0:
		v0 = reach / span
	case steep1:
		v1 = reach / span
	}
	slope := (p1 - p0) / span
	c2, c3 := (3*slope-2*v0-v1)/span, (v0+v1-2*slope)/(span*span)
	return p0 + t*(v0+t*(c2+t*c3)), v0 + t*(2*c2+3*t*c3), 2*c2 + 6*t*c3
}
