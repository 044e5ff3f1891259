package port

import (
	"errors"
	"net"
	"time"

	"github.com/sinew-rt/sinew/internal/segment"
)

// ErrDetached means that the daemon has ended, or has given the block's place to another process.
var ErrDetached = errors.New("the block is not attached to a daemon; call Init")

// Port is a scalar or a vector, kept in a slice of the caller's.
type Port struct {
	// Valid is false when there is no value. An output starts as valid.
	Valid bool
	// Quality is from 0 to 1, or -1 for a value that could not be rated. An output starts at 1, and
	// the daemon lowers it to that of the inputs.
	Quality float64
	// Age is that of the oldest sample behind the value, at the block's Tick. The daemon raises an
	// output's to that of the inputs.
	Age time.Duration

	shape  segment.Port
	output bool
	values []byte
}

// In declares an input, which Rec and TryRec copy into values.
func In[T float64 | int64 | bool](name string, values []T) *Port {
	p := &Port{shape: segment.Port{Name: name, Type: segment.Float64, Size: len(values)}, values: segment.Raw(values)}
	switch any(values).(type) {
	case []int64:
		p.shape.Type = segment.Int64
	case []bool:
		p.shape.Type = segment.Bool
	}
	return p
}

// Out declares an output, which Send copies from values.
func Out[T float64 | int64 | bool](name string, values []T) *Port {
	p := In(name, values)
	p.output, p.Valid, p.Quality = true, true, 1
	return p
}

// Block is this process's end of an external block. Use it from one goroutine at a time.
type Block struct {
	// Tick and Time say when the inputs were taken. Tick is -1 before the first.
	Tick int64
	Time time.Duration
	// Period is that of the block's domain, once it is attached.
	Period time.Duration

	layout          segment.Layout
	inputs, outputs []*Port

	conn           *net.UnixConn
	in, out        segment.Channel
	received, sent *segment.Sample
	seen           uint32
	emptyPolls     int
}

// Create declares a block. Its inputs, and its outputs, must be in the order of the config.
func Create(name string, ports ...*Port) *Block {
	b := &Block{Tick: -1, layout: segment.Layout{Block: name}}
	for _, p := range ports {
		if p.output {
			b.outputs, b.layout.Outputs = append(b.outputs, p), append(b.layout.Outputs, p.shape)
		} else {
			b.inputs, b.layout.Inputs = append(b.inputs, p), append(b.layout.Inputs, p.shape)
		}
	}
	return b
}

// Send publishes all outputs as the answer to the inputs last received, and never blocks. A block
// without inputs need not receive: its outputs get the newest tick. Before the first tick there is
// nothing to answer, and Send does nothing.
func (b *Block) Send() error {
	if b.detached() {
		return ErrDetached
	}
	if len(b.inputs) == 0 {
		if _, err := b.TryRec(); err != nil {
			return err
		}
	}
	if b.Tick < 0 {
		return nil
	}
	for i, p := range b.outputs {
		b.sent.Fields[i].Rate(p.Valid, p.Quality, p.Age)
		copy(b.sent.Fields[i].Values(), p.values)
	}
	b.sent.Stamp(b.Tick, 0)
	b.out.Write(b.sent)
	b.out.Finished().Store(b.seen)
	return nil
}

// pollsPerCheck is how rarely TryRec spends a system call on finding a daemon that was killed.
const pollsPerCheck = 1024

// TryRec takes the newest inputs, and reports whether they are new. It never blocks.
func (b *Block) TryRec() (bool, error) {
	if b.detached() {
		return false, ErrDetached
	}
	if b.out.Finished().Load() != b.seen {
		b.out.Finished().Store(b.seen)
	}
	if b.in.Head().Load() == b.seen || !b.in.Read(b.received) {
		if b.emptyPolls++; b.emptyPolls%pollsPerCheck == 0 && b.hungUp() {
			return false, ErrDetached
		}
		return false, nil
	}
	b.seen, b.Tick, b.Time = b.received.Number(), b.received.Tick(), b.received.Time()
	for i, p := range b.inputs {
		field := b.received.Fields[i]
		p.Valid, p.Quality, p.Age = field.Valid() == 1, field.Quality(), field.Age()
		copy(p.values, field.Values())
	}
	return true, nil
}

// Rec waits for new inputs, and returns false if none came in time. A negative timeout is none.
func (b *Block) Rec(timeout time.Duration) (bool, error) {
	const slice = 100 * time.Millisecond // after which the daemon is checked for
	for start := time.Now(); ; {
		if fresh, err := b.TryRec(); fresh || err != nil {
			return fresh, err
		}
		wait := slice
		if timeout >= 0 {
			wait = min(slice, timeout-time.Since(start))
		}
		if wait > 0 {
			b.in.Wait(b.seen, wait)
		}
		switch {
		case b.in.Head().Load() == b.seen && b.hungUp():
			return false, ErrDetached
		case wait <= 0:
			return false, nil
		}
	}
}

func (b *Block) detached() bool { return b.in == nil || b.in.Closed().Load() != 0 }
