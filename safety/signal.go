package safety

import (
	"cmp"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// SignalRule is what a member asks of an input, apart from its value.
type SignalRule struct {
	MinQuality domains.Quality
	MaxLatency time.Duration
	// MaxLag is by how many ticks the input's event may be behind the present one.
	MaxLag int64
}

// Check checks an input's validity, quality, order and latency.
func (r SignalRule) Check(t domains.Tick, signal domains.SignalID, event domains.Event) Cause {
	cause := Cause{Signal: signal, Origin: cmp.Or(event.Origin, signal)}
	switch lag, latency := t.Number-event.Tick, t.Latency(event); {
	case !event.Valid:
		cause.Check = InvalidValue
	case event.Quality < r.MinQuality:
		cause.Check, cause.Value, cause.Limit = Quality, float64(event.Quality), float64(r.MinQuality)
	case lag < 0 || lag > r.MaxLag:
		cause.Check, cause.Value, cause.Origin = TotalOrder, float64(lag), signal
	case latency > r.MaxLatency:
		cause.Check, cause.Value, cause.Limit = Latency, latency.Seconds(), r.MaxLatency.Seconds()
	default:
		return Cause{}
	}
	return cause
}

func checkInput[T domains.Value](r SignalRule, t domains.Tick, in domains.In[T]) Cause {
	if !in.Connected() {
		return Cause{}
	}
	return r.Check(t, in.Signal(), in.Event())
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
