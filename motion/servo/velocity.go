package servo

import (
	"errors"
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[estimator]("velocity_estimator", domains.Info{
		Doc: "Finds a velocity from the differences of a position: over the time between samples, or between the encoder's edges."})
}

type estimator struct {
	Position input             `port:"position" doc:"The measured position."`
	EdgeTime domains.In[int64] `port:"edge_time,optional" doc:"A counter's value at the encoder's last edge."`
	Out      output            `port:"out" doc:"The velocity."`

	Cutoff     float64       `param:"cutoff" default:"0" min:"0" unit:"Hz" doc:"That of a first-order filter; 0 means none."`
	MaxSpeed   float64       `param:"max_speed,init" default:"inf" above:"0" doc:"A faster change is a new zero, as after homing, and is passed over."`
	Resolution float64       `param:"resolution,init" default:"0" min:"0" doc:"The travel from edge to edge. Edge times need it."`
	EdgeTick   time.Duration `param:"edge_tick,init" default:"1ns" doc:"One count of the edge time."`
	EdgeBits   int           `param:"edge_bits,init" default:"32" min:"8" max:"64" doc:"The counter wraps at this size."`

	started       bool
	position      float64
	sampled       time.Duration
	raw, filtered float64
	edge          edge
}

// edge is the encoder's last transition.
type edge struct {
	known    bool
	position float64
	counter  int64
	seen     time.Duration
}

func (b *estimator) Check(time.Duration) error {
	if b.EdgeTick <= 0 {
		return errors.New("edge_tick is not above zero; give the time of one count")
	}
	return nil
}

func (b *estimator) Init(*domains.Setup) error {
	if b.EdgeTime.Connected() && b.Resolution == 0 {
		return errors.New("edge times need the encoder's resolution; give it")
	}
	return nil
}

func (b *estimator) On(domains.Tick) error {
	b.started, b.raw, b.filtered, b.edge = false, 0, 0, edge{}
	return nil
}

func (b *estimator) Cycle(domains.Tick) error {
	// A value that is held over a lost frame keeps its source time, and is no new sample.
	position, now := b.Position.Get(), b.Position.Event().Source
	span := (now - b.sampled).Seconds()
	if b.started && span > 0 {
		difference := (position - b.position) / span
		switch {
		case math.Abs(difference) > b.MaxSpeed:
			b.edge.known = false
		case b.EdgeTime.Connected():
			b.raw = b.fromEdges(position, now, span)
		default:
			b.raw = difference
		}
		if b.Cutoff == 0 {
			b.filtered = b.raw
		} else {
			b.filtered += (1 - math.Exp(-2*math.Pi*b.Cutoff*span)) * (b.raw - b.filtered)
		}
	}
	b.started, b.position, b.sampled = true, position, now
	b.Out.Set(b.filtered)
	return nil
}

// fromEdges divides the travel between the last edges of two samples by the time between those edges.
// Both are exact, so it suits any speed.
func (b *estimator) fromEdges(position float64, now time.Duration, span float64) float64 {
	last, waited := b.edge, (now - b.edge.seen).Seconds()
	if position == b.position {
		if !last.known {
			return 0
		}
		// Any faster, and the next edge would have come.
		return clamp(b.raw, b.Resolution/waited)
	}
	b.edge = edge{known: true, position: position, counter: b.EdgeTime.Get(), seen: now}
	if position < b.position {
		b.edge.position += b.Resolution // a count is entered from above at its upper edge
	}
	if !last.known {
		// Of the travel, only what lies between edges is certain.
		travel := position - b.position
		return (travel - math.Copysign(min(b.Resolution, math.Abs(travel)), travel)) / span
	}
	counts := uint64(b.edge.counter-last.counter) & (math.MaxUint64 >> (64 - b.EdgeBits))
	between := float64(counts) * b.EdgeTick.Seconds()
	if counts == 0 || math.Abs(between-waited) > 2*span {
		between = waited // the counter has wrapped, or stands still
	}
	return (b.edge.position - last.position) / between
}
