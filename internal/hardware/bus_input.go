package hardware

import "github.com/sinew-rt/sinew/domains"

func init() {
	info := domains.Info{Role: domains.Sensor, Doc: "Gives an entry of a slave, as a [[slave.input]] table asks."}
	domains.Register[busInput[float64]]("bus_input", info)
	domains.Register[busInput[int64]]("bus_input_int", info)
	domains.Register[busInput[bool]]("bus_input_bool", info)
}

type busInput[T domains.Value] struct {
	Out     domains.Out[T]     `port:"out" doc:"The entry's value, rated by whether it arrived."`
	Dropout domains.Out[int64] `port:"dropout" doc:"Why it last failed to arrive, as for joint_sensor."`
	Entry   *Entry             `resource:"entry" doc:"The entry."`

	dropout dropout
}

func (b *busInput[T]) Cycle(t domains.Tick) error {
	e := b.Entry
	raw := e.Handle.Uint()
	var value T
	switch v := any(&value).(type) {
	case *float64:
		*v = e.Value(raw)
	case *int64:
		*v = e.integer(raw)
	case *bool:
		*v = raw&e.Mask != 0
	}
	publish(e.Reception, t, b.Out, value)
	b.dropout.publish(e.Reception, b.Dropout)
	return nil
}
