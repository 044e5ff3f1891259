package bridge

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[sender]("bridge_send", domains.Info{Role: domains.Actuator, Doc: "Sends signals to other hosts."})
	receive := domains.Info{Role: domains.Sensor, Doc: "Gives the newest value of a signal from another host."}
	domains.Register[receiver[float64]]("bridge_receive", receive)
	domains.Register[receiver[int64]]("bridge_receive_int", receive)
	domains.Register[receiver[bool]]("bridge_receive_bool", receive)
	domains.Register[interpolator]("bridge_interpolate", domains.Info{Role: domains.Sensor, Doc: "Interpolates a signal from another host."})
}

// sender's channel has the floats first, then the integers, then the bools.
type sender struct {
	Floats []domains.In[float64] `port:"floats,optional,noinherit" size:"*" doc:"Signals to send."`
	Ints   []domains.In[int64]   `port:"ints,optional,noinherit" size:"*" doc:"Signals to send."`
	Bools  []domains.In[bool]    `port:"bools,optional,noinherit" size:"*" doc:"Signals to send."`
	Outlet *Outlet               `resource:"outlet" doc:"The channel."`

	next int64 // the first tick that may be sent
}

func (*sender) Cycle(domains.Tick) error { return nil }

// Commit comes after that of the joints' actuators, and so sends what they have put in force in this tick.
func (s *sender) Commit(t domains.Tick) error {
	if t.Rehearsal || t.Number < s.next {
		return nil
	}
	s.next = t.Number + s.Outlet.channel.Every
	payload := s.Outlet.payload()
	order.PutUint64(payload, uint64(t.Number))
	putTime(payload[8:], t.Time)
	putLanes(putLanes(putLanes(payload[sampleHeader:], s.Floats), s.Ints), s.Bools)
	s.Outlet.send(len(payload), t.Time)
	return nil
}

func putLanes[T domains.Value](lanes []byte, inputs []domains.In[T]) (rest []byte) {
	for _, in := range inputs {
		lanes = putLane(lanes, in.Event(), in.Values())
	}
	return lanes
}

// Reading is what the blocks that read a lane have in common.
type Reading struct {
	Inlet     *Inlet        `resource:"inlet" doc:"The channel."`
	Lane      int           `param:"lane,init" min:"0" doc:"The signal's place in the channel."`
	Tolerance time.Duration `param:"tolerance,required,init" above:"0" doc:"How long a sample may be overdue before quality falls. It reaches 0 after as long again."`
	Expires   bool          `param:"expires,init" doc:"The value is invalid once its quality has reached 0 in that way."`

	at int // of the lane in a message
}

// Init finds the lane.
func (r *Reading) Init(*domains.Setup) error {
	r.at = envelopeSize + r.Inlet.channel.offset(r.Lane)
	return nil
}

// event is that of a sample's lane as of now, on our clock.
func (r *Reading) event(m message, now time.Duration) domains.Event {
	in, e := r.Inlet, laneEvent(m[r.at:])
	e.Source = min(in.local(e.Source), now)
	// As within a host, a sample is due a period after its tick and lasts for another.
	lasts := 2 * in.channel.Period
	if overdue := now - in.local(m.time()) - lasts; overdue > r.Tolerance {
		e.Quality = min(e.Quality, max(0, 2-domains.Quality(overdue)/domains.Quality(r.Tolerance)))
		e.Valid = e.Valid && (!r.Expires || overdue < 2*r.Tolerance)
	}
	if in.jumped {
		// Interpolated signals step now. Looking like a missed sample has the goal keeper smooth that.
		e.Source = min(e.Source, now-lasts-time.Microsecond)
	}
	return e
}

type receiver[T domains.Value] struct {
	Out domains.Out[T] `port:"out" size:"n" doc:"The value."`
	Reading
	Hold bool `param:"hold,init" doc:"An invalid sample counts as missing."`
	Due  bool `param:"due,init" doc:"A sample waits until a period after its tick, to keep in step with interpolated ones."`
}

func (r *receiver[T]) Cycle(t domains.Tick) error {
	in, i := r.Inlet, 0
	if in.count == 0 {
		r.Out.Invalidate()
		return nil
	}
	if r.Due {
		i = min(in.newestBy(t.Time+in.playout.offset-in.channel.Period), in.count-1)
	}
	e := r.event(in.slots[i], t.Time)
	for older := i + 1; r.Hold && !e.Valid && older < in.count; older++ {
		if held := r.event(in.slots[older], t.Time); held.Valid && held.Quality != 0 {
			i, e = older, held
		}
	}
	getLane(in.slots[i][r.at:], r.Out.Values())
	r.Out.Follow(e)
	return nil
}
