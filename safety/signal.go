package safety

import (
	"cmp"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// SignalRule is what a member asks of an input, apart from its value. Actuators and monitors apply one to each of theirs.
type SignalRule struct {
	MinQuality domains.Quality
	MaxLatency time.Duration
	// MaxLag is by how many ticks the input's event may be behind the present one.
	MaxLag int64
}

// Check checks an input's validity, quality, order and latency.
func (r SignalRule) Check(t domains.Tick, signal domains.SignalID, event domains.Event) (cause Cause) {
	r.refuses(&cause, t.Number, clockOf(&t), signal, &event)
	return cause
}

// clockOf reads the clock that latencies are measured by.
func clockOf(t *domains.Tick) time.Duration { return t.Latency(domains.Event{}) }

func (r *SignalRule) refuses(c *Cause, tick int64, now time.Duration, signal domains.SignalID, event *domains.Event) bool {
	switch lag, latency := tick-event.Tick, now-event.Source; {
	case !event.Valid:
		*c = Cause{Check: InvalidValue}
	case event.Quality < r.MinQuality:
		*c = Cause{Check: Quality, Value: float64(event.Quality), Limit: float64(r.MinQuality)}
	case lag < 0 || lag > r.MaxLag:
		*c = Cause{Check: TotalOrder, Value: float64(lag), Origin: signal}
	case latency > r.MaxLatency:
		*c = Cause{Check: Latency, Value: latency.Seconds(), Limit: r.MaxLatency.Seconds()}
	default:
		return false
	}
	c.Signal, c.Origin = signal, cmp.Or(c.Origin, event.Origin, signal)
	return true
}

// inputCheck applies a rule at one moment.
type inputCheck struct {
	rule *SignalRule
	tick int64
	now  time.Duration
}

func badInput[T domains.Value](c *Cause, check inputCheck, in *domains.In[T]) bool {
	if !in.Connected() {
		return false
	}
	event := in.Event()
	return check.rule.refuses(c, check.tick, check.now, in.Signal(), &event)
}

// debouncer tells whether something has been so for long enough.
type debouncer struct {
	present bool
	since   time.Duration
}

func (d *debouncer) lasts(present bool, now, least time.Duration) bool {
	if present && !d.present {
		d.since = now
	}
	d.present = present
	return present && now-d.since >= least
}
