package domains

import (
	"errors"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/pool"
)

// Block is what every block implements. The other methods of the life cycle
// are optional:
//
//	              Init            Reinit, On
//	not created --------> off ---------------> on: Sync, Cycle, Commit
//	            <--------     <---------------  |
//	              Kill     ^        Off         | a method fails,
//	                       |                    | and Recover does not help
//	                       +------ error <------+
//	                        Clear
//
// Methods that take a Tick run in the domain's thread. They must not allocate,
// lock, block or panic, and the errors that they return must exist beforehand.
type Block interface {
	Cycle(t Tick) error
}

// Checker rejects parameters that are wrong together. Check runs during
// verification, on a copy of the block that has its parameters and port sizes
// but no resources. The period is that of the block, with its divisor.
type Checker interface {
	Check(period time.Duration) error
}

// Initer prepares a block once, outside the domain's thread. Ports, parameters
// and resources are set, but signals must not be read or written.
type Initer interface {
	Init(s *Setup) error
}

// Reiniter computes what follows from parameters and constants. Reinit runs
// before On, and before the first Cycle after any of them has changed.
type Reiniter interface {
	Reinit(t Tick) error
}

// Starter resets a block's state. On runs just before the first Cycle after
// the block is switched on or enabled. It also runs when a switch is
// rehearsed; see [Tick.Rehearsal].
type Starter interface {
	On(t Tick) error
}

// Stopper is told that the block has been switched off or disabled.
type Stopper interface {
	Off(t Tick)
}

// Syncer makes a block aperiodic: Cycle runs only at ticks at which Sync finds
// an event to process, usually in a resource.
type Syncer interface {
	Sync(t Tick) bool
}

// Committer is an actuator with a second phase. Commit runs after the Cycle of
// every actuator in the domain.
type Committer interface {
	Commit(t Tick) error
}

// Recoverer is given the error of a failed method. If Recover returns nil the
// block stays on, and only this tick's outputs are invalid.
type Recoverer interface {
	Recover(t Tick, cause error) error
}

// Clearer checks that the cause of an error has gone. If Clear fails, the
// block stays in error.
type Clearer interface {
	Clear(t Tick) error
}

// Killer releases what Init took. Kill runs outside the domain's thread.
type Killer interface {
	Kill()
}

// OverrunHandler is called when a cycle took longer than the block's budget,
// if the block's OnOverrun is [OverrunHandle]. An error fails the block.
type OverrunHandler interface {
	Overrun(t Tick, took time.Duration) error
}

// Tick is a block's view of time.
type Tick struct {
	// Number counts the ticks of the block's domain.
	Number int64
	// Time is Number*Period plus the domain's phase.
	Time time.Duration
	// Period is the domain's nominal period.
	Period time.Duration
	// Elapsed is the number of ticks since the block was last due: its divisor,
	// or more if the domain missed ticks or the block waited for an event.
	Elapsed int64
	// Changing is true while a change that spans several cycles is under way:
	// one that switches blocks upstream of this one in more than one domain.
	// An actuator should then hold.
	Changing bool
	// Rehearsal is true when the block is run only to learn whether a switch
	// would step a guarded signal. It must leave its resources as they are.
	Rehearsal bool

	clock *cyclic.Tick // for actuators only
}

// Dt returns the seconds since the block was last due.
func (t *Tick) Dt() float64 { return float64(t.Elapsed) * float64(t.Period) / 1e9 }

// Age returns how old the source of e is at the nominal time of this tick.
func (t *Tick) Age(e Event) time.Duration { return t.Time - e.Source }

// Latency returns how old the source of e is by the clock. Only actuators see
// the clock; in other blocks Latency equals Age.
func (t *Tick) Latency(e Event) time.Duration {
	if t.clock == nil {
		return t.Age(e)
	}
	return t.clock.Now() - e.Source
}

// Setup is what Init is given. It is valid only during that call.
type Setup struct {
	// Period is the nominal time between the block's cycles, with its divisor.
	Period time.Duration

	words *pool.Lease[uint64]
	peer  Block // the sending half of a transition
}

var errMemoryCeiling = errors.New("the core's memory for blocks is used up")

// Make returns n zeroed elements that belong to the block until it is removed.
// Use it in place of make: the core never frees memory, but recycles this. At
// the core's ceiling Make does not return, and the block is not created.
func Make[T Value | Event](s *Setup, n int) []T {
	words := s.words.Get((n*int(unsafe.Sizeof(*new(T))) + 7) / 8)
	if words == nil {
		panic(errMemoryCeiling)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(words))), n)
}
