package bridge

import "time"

// offset bounds a peer's clock minus ours.
type offset struct{ low, high time.Duration }

func (o offset) middle() time.Duration { return o.low + o.bound() }
func (o offset) bound() time.Duration  { return (o.high - o.low) / 2 }

func (o offset) widen(by time.Duration) offset { return offset{o.low - by, o.high + by} }

// atLeast moves o up if a datagram has come before it can have been sent. That shows a clock's jump
// before the next round trip does.
func (o offset) atLeast(least time.Duration) offset {
	if least > o.high {
		return offset{least, least + o.high - o.low}
	}
	return o
}

func (o offset) meet(other offset) (both offset, overlap bool) {
	both = offset{max(o.low, other.low), min(o.high, other.high)}
	return both, both.low <= both.high
}

// TimeSource says what an offset rests on.
type TimeSource int64

// The sources.
const (
	NoTime TimeSource = iota
	RoundTrips
	PTP
	// PTPRefuted is RoundTrips, after they have shown the system clocks to differ by more than is configured.
	PTPRefuted
)

func (s TimeSource) String() string {
	return [...]string{"none", "round_trip", "ptp", "ptp_refuted"}[s&3]
}

// refutedFor keeps a system clock that is nearly right from being believed every other time.
const refutedFor = 10 * time.Second

// peerClock follows one peer's offset. A pong is stamped after its ping left and before it arrived,
// which bounds the offset whatever the two ways took. Older bounds still hold once widened by the drift.
type peerClock struct {
	drift        float64
	trips, best  offset
	at           time.Duration
	source       TimeSource
	refutedUntil time.Duration
}

func (c *peerClock) slack(elapsed time.Duration) time.Duration {
	return time.Duration(c.drift*float64(elapsed)) + 1
}

// roundTrip takes in a pong, and reports whether the offset has moved by more than drift explains.
func (c *peerClock) roundTrip(asked, answered, now time.Duration) (stepped bool) {
	trip := offset{answered - now, answered - asked}.widen(c.slack(now - asked))
	if both, overlap := trip.meet(c.trips.widen(c.slack(now - c.at))); c.source != NoTime {
		if stepped = !overlap; overlap {
			trip = both
		}
	}
	c.trips, c.best, c.at, c.source = trip, trip, now, RoundTrips
	return stepped
}

// refine narrows the last round trip's result by what the system clocks say, unless the two contradict each other.
func (c *peerClock) refine(claimed offset) {
	both, overlap := claimed.meet(c.trips)
	if !overlap {
		c.refutedUntil = c.at + refutedFor
	}
	if c.source = PTPRefuted; c.at >= c.refutedUntil {
		c.best, c.source = both, PTP
	}
}

func (c *peerClock) offsetAt(now time.Duration) offset { return c.best.widen(c.slack(now - c.at)) }

const (
	// A playout runs up to maxSlew faster or slower than our clock, and changes that by slewChange a second.
	// A motion played so stays well within the tenth by which actuators allow more than it plans.
	maxSlew    = 0.005
	slewChange = 0.02
	// slewTime is the time constant, in seconds, with which it closes in on the peer's clock.
	slewTime = 1.0
)

// playout is a peer's clock without the jitter of its estimate, for reading samples at an even pace.
type playout struct {
	offset time.Duration
	slew   float64
	last   time.Duration
	set    bool
}

// advance moves to now. It reports a step, which it takes only if it is out by more than limit.
func (p *playout) advance(now, target, limit time.Duration) (stepped bool) {
	dt := now - p.last
	p.last, p.offset = now, p.offset+time.Duration(p.slew*float64(dt))
	gap := target - p.offset
	if !p.set || gap.Abs() > limit {
		stepped, p.offset, p.slew, p.set = p.set, target, 0, true
		return stepped
	}
	wanted, change := min(max(gap.Seconds()/max(slewTime, 2*dt.Seconds()), -maxSlew), maxSlew), slewChange*dt.Seconds()
	p.slew = min(max(wanted, p.slew-change), p.slew+change)
	return false
}
