package domains

import (
	"reflect"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/biquad"
	"github.com/sinew-rt/sinew/domains/internal/handoff"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// A transition is two blocks: a sender, which runs last in one domain and is
// always on, and a receiver, which runs first in the other. Their ports are
// lists with one entry for each lane, that is, for each Crossing.
var (
	senderType   = transitionType("transition sender", reflect.TypeFor[sender]())
	receiverType = transitionType("transition receiver", reflect.TypeFor[receiver]())
)

func transitionType(name string, st reflect.Type) *blockType {
	t, err := describeType(name, Info{Role: Sensor}, st)
	if err != nil {
		panic(err)
	}
	t.Ports[0].Kind = 0                              // a lane carries any type
	t.state.opaque = st == reflect.TypeFor[sender]() // a receiver only reads its channel
	return t
}

// How a lane's values are treated.
const (
	laneWords  = iota // passed on as they are
	laneBytes         // the same, for bools
	laneSmooth        // interpolated or filtered
)

func laneModes(send *node) []float64 {
	t := send.transition
	modes := make([]float64, len(t.Signals))
	for i, b := range send.ports[0] {
		switch kind := Kind(place(&b).kind); {
		case kind == Bool:
			modes[i] = laneBytes
		case kind == Float && !t.Signals[i].Stepwise && t.Kind != Latest && t.Kind != Hold:
			modes[i] = laneSmooth
		}
	}
	return modes
}

// sender's parameters are set by position, in checkTransition.
type sender struct {
	In       []In[float64] `port:"in,noinherit"`
	Velocity []In[float64] `port:"velocity,noinherit"`

	Kind          string        `param:"kind"`
	Tolerance     time.Duration `param:"tolerance"`
	Extrapolate   bool          `param:"extrapolate"`
	Snap          bool          `param:"snap"`
	Cutoff        float64       `param:"cutoff"`
	ToPeriod      time.Duration `param:"to_period"`
	ToPhase       time.Duration `param:"to_phase"`
	FromAperiodic bool          `param:"from_aperiodic"`
	ToAperiodic   bool          `param:"to_aperiodic"`
	Modes         []float64     `param:"modes"`

	// These do not change after Init, so the receiver may read them.
	period  time.Duration
	offsets []int64 // of each lane in a sample, and of the end
	channel handoff.Channel

	sample []uint64
	group  int64
	sent   bool
	filter biquad.Filter
	states []float64 // the filter's, by word of the sample
	seeded []bool    // by lane
}

func (s *sender) Init(setup *Setup) error {
	s.period, s.offsets = setup.Period, Make[int64](setup, len(s.In)+1)
	for i, in := range s.In {
		words := (s.width(i)*in.Len()+7)/8 + in.Len()*flag(s.Velocity[i].Connected())
		s.offsets[i+1] = s.offsets[i] + int64(eventWords+words)
	}
	s.sample = lease(setup.words, int(s.offsets[len(s.In)]))
	s.channel.Init(lease(setup.words, handoff.Slots*len(s.sample)))
	if s.Kind == string(Decimate) {
		s.filter = biquad.Butterworth(s.Cutoff, s.period.Seconds())
		s.states, s.seeded = Make[float64](setup, biquad.StateLen*len(s.sample)), Make[bool](setup, len(s.In))
	}
	return nil
}

func (s *sender) width(lane int) int {
	if s.Modes[lane] == laneBytes {
		return 1
	}
	return 8
}

// lane returns a lane's event, and its values followed by their velocities if it has any.
func (s *sender) lane(sample []uint64, i int) (*Event, []uint64) {
	return eventAt(sample, int(s.offsets[i])), sample[int(s.offsets[i])+eventWords : s.offsets[i+1]]
}

func floats(words []uint64) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(words))), len(words))
}

func (s *sender) Cycle(t Tick) error {
	due := t.Time + s.period
	group := (due - s.ToPhase + s.ToPeriod - 1) / s.ToPeriod
	news := !s.FromAperiodic || !s.sent
	for i, in := range s.In {
		event, words := s.lane(s.sample, i)
		e := in.Event()
		copy(wire.Bytes(words), unsafe.Slice((*byte)(in.data), s.width(i)*in.Len()))
		if velocity := s.Velocity[i]; velocity.Connected() {
			e = e.Worst(velocity.Event())
			copy(floats(words[in.Len():]), velocity.Values())
		}
		if s.seeded != nil && s.Modes[i] == laneSmooth {
			s.decimate(i, floats(words), e.Valid)
			// Every sample since the reader's last tick is in the result, so the worst counts.
			if s.sent && int64(group) == s.group && event.worseThan(&e) {
				e.takeQuality(event)
			}
		}
		news = news || e.Tick != event.Tick || e.Valid != event.Valid
		*event = e
	}
	if news {
		s.channel.Put(s.sample, due, int64(group))
	}
	s.group, s.sent = int64(group), true
	return nil
}

func (s *sender) decimate(lane int, values []float64, valid bool) {
	for i, x := range values {
		if state := s.states[biquad.StateLen*(int(s.offsets[lane])+i):]; !s.seeded[lane] {
			biquad.Seed(state, x, x)
		} else if valid {
			values[i] = s.filter.Step(state, x)
		}
	}
	s.seeded[lane] = valid
}
