package wiring

import "time"

// Trace is a stream of everything that a [Replay] needs: every signal at every tick, each change
// to the net at its tick, and once a second the state of the blocks. The core never waits for it.
// A Trace is for one goroutine.
type Trace interface {
	// Read returns the records that have come since the last call, domain by domain. It does not wait.
	// Call it at least ten times a second.
	Read() ([]TraceRecord, error)
	// Dropped returns how many ticks have found their queue full. A replay resumes after each gap.
	Dropped() uint64
	Close()
}

// TraceRecord is one tick of one domain. Data is for a [Replay].
type TraceRecord struct {
	Time time.Duration
	Data []byte
}

// Replay runs a net on the records of a [Trace], and compares what its blocks write with what was
// recorded. It needs no resources and reads no clock.
//
// Sensors, actuators, transitions, and blocks with resources or pointers are not run but played: their
// outputs come from the trace. The others start from their recorded state.
type Replay interface {
	// Feed replays one record. Those of a domain must come in order; any before its first state are passed over.
	Feed(record []byte) error
	Result() ReplayResult
	// Close kills the blocks.
	Close()
}

// NewReplay verifies a *domains.Spec, which need not be the one that was traced.
// The tolerance is by how much two float64 values may differ.
var NewReplay func(spec any, tolerance float64) (Replay, error)

// ReplayResult is what a replay has found so far.
type ReplayResult struct {
	// Ticks counts those replayed, and Changes the changes to the net among them. Gaps counts the times
	// that ticks were missing, after which the replay went on from the next recorded state.
	Ticks, Changes, Gaps int
	// Run and Played name the blocks of each kind.
	Run, Played []string
	// Notes name what could not be taken from the trace.
	Notes []string
	// First is the earliest difference, or nil.
	First *Difference
}

// Difference is where a replay departs from its trace.
type Difference struct {
	Domain string
	Tick   int64
	Time   time.Duration
	// Block is the writer of Signal. If a played block reads another signal than it did, it is that block.
	Block, Signal string
	// What is "value", "validity", "quality", "tick" or "source time".
	What               string
	Recorded, Replayed string
}
