package safety

import (
	"errors"
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	info := domains.Info{Role: domains.Actuator, Doc: "Stops its unit when a signal leaves its limits, turns invalid or grows stale."}
	domains.Register[monitor[float64]]("monitor", info)
	domains.Register[monitor[int64]]("monitor_int", info)
	domains.Register[monitor[bool]]("monitor_bool", info)
}

type monitor[T domains.Value] struct {
	In        domains.In[T]        `port:"in" size:"n" doc:"What is monitored. False counts as 0 and true as 1."`
	Reference domains.In[T]        `port:"reference,optional" size:"n" doc:"Subtracted from it."`
	Mute      domains.In[bool]     `port:"mute,optional" doc:"While this is valid and true, the limits do not count."`
	Out       domains.Out[float64] `port:"statistics" size:"6" doc:"Last, least, greatest and mean value, the number of samples, and of those beyond a limit."`

	Min        float64       `param:"min,init" default:"-1e300" doc:"Lowest value of any element."`
	Max        float64       `param:"max,init" default:"1e300" doc:"Highest value of any element."`
	Norm       bool          `param:"norm,init" doc:"Judge the length of the vector rather than its elements."`
	Debounce   time.Duration `param:"debounce,init" min:"0" doc:"How long the value may stay beyond a limit."`
	MinQuality float64       `param:"min_quality,init" above:"0" max:"1" default:"0.5" doc:"Lowest quality of the inputs."`
	MaxLatency time.Duration `param:"max_latency,required,init" doc:"Greatest age of the sample behind them."`
	Sporadic   bool          `param:"sporadic,init" doc:"The inputs need not be written at every tick."`
	Latch      bool          `param:"latch,init" doc:"Fail the unit even while it is off."`
	Cause      string        `param:"cause" default:"monitor" doc:"The name of the check that fails."`
	Reaction   string        `param:"reaction" enum:"unit,hold,ramp,quick_stop,torque_off" default:"unit" doc:"How the unit stops."`
	Epoch      int64         `param:"statistics_epoch" doc:"A change starts the statistics afresh."`

	Member *Member `resource:"member" doc:"The monitor's place in its unit."`

	check      Check
	reaction   Reaction
	watcher    watcher
	beyond     debouncer
	statistics statistics
	seen       Observation
	wasWithin  bool
}

func (m *monitor[T]) Check(time.Duration) error {
	switch {
	case m.Min > m.Max:
		return errors.New("min is above max; swap them")
	case checkNamed(m.Cause) == None:
		return errors.New("cause is not the name of a check; remove it")
	}
	return nil
}

func (m *monitor[T]) Init(*domains.Setup) error {
	m.check, m.reaction = checkNamed(m.Cause), reactionNamed(m.Reaction)
	return nil
}

func (m *monitor[T]) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	m.statistics.enter(m.Epoch)
	rule := SignalRule{MinQuality: domains.Quality(m.MinQuality), MaxLatency: m.MaxLatency, MaxLag: t.Elapsed}
	if m.Sporadic {
		rule.MaxLag = math.MaxInt64
	}
	var bad Cause
	switch inputs := (inputCheck{&rule, t.Number, clockOf(&t)}); {
	case !badInput(&bad, inputs, &m.In) && !badInput(&bad, inputs, &m.Reference):
		m.judge(t)
	case !t.Changing: // while the net is being changed, the last verdict stands
		m.seen, m.wasWithin = Observation{Cause: bad, When: WhilePowered, Reaction: m.reaction}, false
	}
	m.statistics.write(m.Out.Values())
	m.watcher.observe(m.Member, t, m.seen)
	return nil
}

func (m *monitor[T]) judge(t domains.Tick) {
	value, element := m.worst()
	muted := m.Mute.Connected() && m.Mute.Valid() && m.Mute.Get()
	beyond := !muted && !(value >= m.Min && value <= m.Max)
	if !muted {
		m.statistics.add(value, beyond)
	}
	m.seen, m.wasWithin = Observation{When: WhilePowered, Reaction: m.reaction}, m.wasWithin || !beyond
	if !m.beyond.lasts(beyond, t.Time, m.Debounce) {
		return
	}
	m.seen.Cause = Cause{Check: m.check, Value: value, Limit: clamp(value, m.Min, m.Max), Signal: m.In.Signal(), Code: uint64(element)}
	// What was so before the first good sample is for the user to clear, not a new failure.
	if m.Latch && m.wasWithin {
		m.seen.When = Always
	}
}

// worst returns the element that is furthest beyond a limit, or nearest to one.
func (m *monitor[T]) worst() (value float64, element int) {
	excess, squares := math.Inf(-1), 0.0
	for i, raw := range m.In.Values() {
		v := number(raw) - number(m.Reference.Values()[i])
		squares += v * v
		if over := max(m.Min-v, v-m.Max); over > excess {
			excess, value, element = over, v, i
		}
	}
	if m.Norm {
		return math.Sqrt(squares), 0
	}
	return value, element
}

func number[T domains.Value](value T) float64 {
	switch v := any(&value).(type) {
	case *float64:
		return *v
	case *int64:
		return float64(*v)
	case *bool:
		return float64(flag(*v, 1))
	}
	return 0
}

func (m *monitor[T]) Commit(t domains.Tick) error {
	m.watcher.commit(m.Member, t)
	return nil
}
