package hardware

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/safety"
)

func init() {
	info := domains.Info{Role: domains.Actuator, Doc: "Sends a signal to an entry of a slave, as a [[slave.output]] table asks."}
	domains.Register[busOutput[float64]]("bus_output", info)
	domains.Register[busOutput[int64]]("bus_output_int", info)
	domains.Register[busOutput[bool]]("bus_output_bool", info)
}

type busOutput[T domains.Value] struct {
	In         domains.In[T]      `port:"in" doc:"The value to send."`
	Following  domains.Out[bool]  `port:"following" doc:"False while the safe value is sent. Its quality tells whether the slave takes it."`
	Dropout    domains.Out[int64] `port:"dropout" doc:"Why the slave last failed to take it, as for joint_sensor."`
	MaxLatency time.Duration      `param:"max_latency,required,init" doc:"Greatest age of the sample behind the value."`
	Sporadic   bool               `param:"sporadic,init" doc:"The input need not be written at every tick."`
	Entry      *Entry             `resource:"entry" doc:"The entry."`
	Member     *safety.Member     `resource:"member,optional" doc:"The output's place in a unit."`

	raw     uint64
	cause   safety.Cause
	enabled bool
	dropout dropout
}

func (b *busOutput[T]) Cycle(t domains.Tick) error {
	// While the net is being changed, the last value and verdict stand.
	if t.Rehearsal {
		return nil
	}
	if !t.Changing {
		b.raw, b.cause = b.check(t)
	}
	if !b.Entry.usable() {
		b.cause = safety.Cause{Check: safety.LostFrames, Origin: b.Following.Signal()}
	}
	if b.Member != nil {
		b.Member.Observe(safety.Observation{Tick: t.Number, Time: t.Time, Cause: b.cause, Running: b.enabled, Idle: !b.enabled})
	}
	return nil
}

func (b *busOutput[T]) check(t domains.Tick) (raw uint64, cause safety.Cause) {
	// What another actuator writes is a tick old.
	rule := safety.SignalRule{MinQuality: HeldQuality, MaxLatency: b.MaxLatency, MaxLag: t.Elapsed}
	if b.Sporadic {
		rule.MaxLag = math.MaxInt64
	}
	if cause = rule.Check(t, b.In.Signal(), b.In.Event()); cause.Check != safety.None {
		return 0, cause
	}
	value, fits := b.In.Get(), true
	switch v := any(&value).(type) {
	case *float64:
		raw, fits = b.Entry.Raw(*v)
		cause.Value = *v
	case *int64:
		raw, fits = b.Entry.rawInteger(*v)
		cause.Value = float64(*v)
	case *bool:
		if *v {
			raw = 1
		}
	}
	if !fits {
		cause.Check, cause.Signal, cause.Origin = safety.OutOfRange, b.In.Signal(), b.In.Signal()
	}
	return raw, cause
}

func (b *busOutput[T]) Commit(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	following := b.cause.Check == safety.None
	if b.Member != nil {
		decision := b.Member.Decide()
		b.enabled = decision.State == safety.Running
		following = following && decision.UnitRunning
	}
	if following {
		b.Entry.Handle.SetUint(b.raw)
	} else {
		b.Entry.Handle.SetUint(b.Entry.Safe)
	}
	publish(b.Entry.Reception, t, b.Following, following)
	b.dropout.publish(b.Entry.Reception, b.Dropout)
	return nil
}
