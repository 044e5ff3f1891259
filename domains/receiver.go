package domains

import (
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/spline"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// receiver is the half of a transition that makes a value for every tick of the reading domain.
type receiver struct {
	Out          []Out[float64] `port:"out"`
	Velocity     []Out[float64] `port:"velocity"`
	Acceleration []Out[float64] `port:"acceleration"`

	from           *sender
	held, incoming []uint64
	segments       []spline.Segment // by word of the sample
	// errors are what extrapolation got wrong. They fade to nothing between rejoinFrom and rejoinUntil.
	errors                  []spline.Segment
	rejoinFrom, rejoinUntil time.Duration
	// seen and due are when the last sample read, and the one held, were due.
	seen, due time.Duration
	// began is when the segments did, and last when Cycle last ran.
	began, last time.Duration
	// bridging is true while the values of a block that was replaced stand in for a first sample.
	bridging bool
}

func (r *receiver) Init(setup *Setup) error {
	r.from = setup.peer.(*sender)
	n := len(r.from.sample)
	r.held, r.incoming = lease(setup.words, n), lease(setup.words, n)
	if r.interpolates() {
		words := lease(setup.words, 2*n*int(unsafe.Sizeof(spline.Segment{})/8))
		both := unsafe.Slice((*spline.Segment)(unsafe.Pointer(&words[0])), 2*n)
		r.segments, r.errors = both[:n], both[n:]
	}
	return nil
}

func (r *receiver) interpolates() bool {
	return r.from.Kind == string(Linear) || r.from.Kind == string(Cubic)
}

func (r *receiver) bytes(lane int) []byte {
	out := r.Out[lane].port
	return unsafe.Slice((*byte)(out.data()), r.from.width(lane)*int(out.size))
}

func (r *receiver) On(t Tick) error {
	r.seen, r.due, r.began, r.last = 0, t.Time, t.Time, t.Time
	_, found := r.from.channel.Get(r.incoming, 0, t.Time)
	r.bridging = !found || !r.valid(r.incoming)
	for i, out := range r.Out {
		event, words := r.from.lane(r.held, i)
		clear(words)
		copy(wire.Bytes(words), r.bytes(i))
		*event = *out.port.event
		r.bridging = r.bridging && event.Valid
	}
	for i, out := range r.Out {
		if event, _ := r.from.lane(r.held, i); !r.bridging {
			*event = Event{Tick: -1, Source: t.Time, Origin: out.Signal()}
		}
		if r.smooth(i) {
			r.retarget(i, r.held, false, 0)
		}
	}
	return nil
}

func (r *receiver) smooth(lane int) bool {
	return r.segments != nil && r.from.Modes[lane] == laneSmooth
}

// valid reports whether every lane of a sample is.
func (r *receiver) valid(sample []uint64) bool {
	for i := range r.Out {
		if event, _ := r.from.lane(sample, i); !event.Valid {
			return false
		}
	}
	return true
}

func (r *receiver) Cycle(t Tick) error {
	news := false
	if due, ok := r.from.channel.Get(r.incoming, r.seen, t.Time); ok {
		news = r.accept(due)
	}
	r.last = t.Time
	quality := Good
	if tolerance, overdue := r.from.Tolerance, t.Time-r.due-r.from.period; tolerance > 0 && overdue > tolerance {
		quality = max(0, 2-Quality(overdue)/Quality(tolerance))
	} else if r.from.ToAperiodic && !news && r.Out[0].port.event.Tick >= 0 {
		return nil
	}
	for i, out := range r.Out {
		held, words := r.from.lane(r.held, i)
		e := *held
		if quality < e.Quality {
			e.Quality, e.Origin, e.qualityPath = quality, out.Signal(), 0
		}
		out.Follow(e)
		if r.smooth(i) {
			r.interpolate(i, e, t.Time)
		} else {
			copy(r.bytes(i), wire.Bytes(words))
		}
	}
	return nil
}

// accept takes in a new sample, and reports whether it holds a new event.
func (r *receiver) accept(due time.Duration) (news bool) {
	r.seen = due
	holds := r.bridging || r.from.Kind == string(Hold) && r.valid(r.held)
	if holds && !r.valid(r.incoming) && due-r.due-r.from.period < 2*r.from.Tolerance {
		return false // it counts as missing, until that has brought quality to 0
	}
	// A sample that comes late is approached from where the output is, without a step.
	start := max(due, r.last)
	overdue := start - r.began - r.from.period
	rejoins := r.from.Extrapolate && !r.bridging && r.began == r.due && overdue > 0 && overdue <= r.from.Tolerance && r.rejoin(due, start)
	for i := range r.Out {
		old, _ := r.from.lane(r.held, i)
		event, _ := r.from.lane(r.incoming, i)
		news = news || event.Tick != old.Tick || event.Valid != old.Valid
		if r.smooth(i) && event.Valid && !rejoins {
			r.retarget(i, r.incoming, old.Valid, start)
		}
	}
	if rejoins {
		start = due
	}
	r.held, r.incoming = r.incoming, r.held
	r.due, r.began, r.bridging = due, start, false
	return news
}

const (
	// An error in velocity that has built up at some acceleration takes 4/rejoinFactor of that acceleration to undo.
	rejoinFactor = 50
	// maxRejoinPeriods bounds, in periods of the writer, how long an output is off its samples.
	maxRejoinPeriods = 100
)

// rejoin takes in a sample for which the output has been extrapolated, if every interpolated lane has a valid
// position and velocity. Reaching it within one period would take many times the motion's own acceleration. So
// the segments are laid as if no sample had been late, and the output's distance from them fades slowly.
func (r *receiver) rejoin(due, now time.Duration) bool {
	for lane, out := range r.Out {
		old, _ := r.from.lane(r.held, lane)
		if event, words := r.from.lane(r.incoming, lane); r.smooth(lane) && (!old.Valid || !event.Valid || len(words) <= out.Len()) {
			return false
		}
	}
	period := r.from.period
	until := max(r.rejoinUntil, now+min(rejoinFactor*(now-r.began-period), maxRejoinPeriods*period))
	for lane, out := range r.Out {
		if !r.smooth(lane) {
			continue
		}
		_, words := r.from.lane(r.incoming, lane)
		values, n := floats(words), out.Len()
		for i, target := range values[:n] {
			k := int(r.from.offsets[lane]) + i
			p, v, _ := r.output(k, now)
			lastP, lastV := r.segments[k].To()
			gap := spline.Hermite(lastP, lastV, target, values[n+i], (due - r.began).Seconds())
			missedP, missedV, _ := gap.At((due - r.began - period).Seconds())
			r.segments[k] = spline.Hermite(missedP, missedV, target, values[n+i], period.Seconds())
			dueP, dueV, _ := r.at(&r.segments[k], r.began+now-due)
			r.errors[k] = spline.Cubic(p-dueP, v-dueV, 0, 0, (until - now).Seconds())
		}
	}
	if !r.from.Snap {
		r.rejoinFrom, r.rejoinUntil = now, until
	}
	return true
}

// output evaluates one element.
func (r *receiver) output(k int, now time.Duration) (p, v, a float64) {
	if p, v, a = r.at(&r.segments[k], now); now < r.rejoinUntil {
		dp, dv, da := r.errors[k].At((now - r.rejoinFrom).Seconds())
		p, v, a = p+dp, v+dv, a+da
	}
	return p, v, a
}

// retarget starts a lane's segments towards a sample, or at it if there is nothing to continue from.
func (r *receiver) retarget(lane int, sample []uint64, continues bool, start time.Duration) {
	_, words := r.from.lane(sample, lane)
	values, n, span := floats(words), r.Out[lane].Len(), r.from.period.Seconds()
	for i, target := range values[:n] {
		segment := &r.segments[int(r.from.offsets[lane])+i]
		velocity := 0.0
		if len(values) > n {
			velocity = values[n+i]
		}
		p, v, _ := r.at(segment, start)
		if start-r.began == r.from.period {
			p, v = segment.To()
		}
		switch {
		case !continues:
			*segment, r.errors[int(r.from.offsets[lane])+i] = spline.Rest(target, velocity), spline.Segment{}
		case r.from.Kind == string(Linear):
			*segment = spline.Line(p, target, span)
		case len(values) > n:
			*segment = spline.Hermite(p, v, target, velocity, span)
		default:
			*segment = spline.Monotone(segment.From(), p, v, target, span)
		}
	}
}

// at evaluates a segment, and beyond its end holds or extrapolates.
func (r *receiver) at(segment *spline.Segment, now time.Duration) (p, v, a float64) {
	beyond := now - r.began - r.from.period
	if beyond < 0 || !r.from.Extrapolate {
		return segment.At((now - r.began).Seconds())
	}
	p, v = segment.To()
	if p += v * min(beyond, r.from.Tolerance).Seconds(); beyond > r.from.Tolerance {
		v = 0
	}
	return p, v, 0
}

func (r *receiver) interpolate(lane int, e Event, now time.Duration) {
	var derivatives [2][]float64
	for i, out := range [...]Out[float64]{r.Velocity[lane], r.Acceleration[lane]} {
		if out.port != nil {
			out.Follow(e)
			derivatives[i] = out.Values()
		}
	}
	positions := r.Out[lane].Values()
	for i := range positions {
		p, v, a := r.output(int(r.from.offsets[lane])+i, now)
		if positions[i] = p; derivatives[0] != nil {
			derivatives[0][i] = v
		}
		if derivatives[1] != nil {
			derivatives[1][i] = a
		}
	}
}
