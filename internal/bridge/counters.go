package bridge

import (
	"fmt"
	"sync/atomic"

	"github.com/sinew-rt/sinew/cyclic"
)

// Counters are a record in shared memory, which the core writes and the server reads.
type Counters []atomic.Int64

// The fields of a channel's record.
const (
	Sent       = iota
	Unsent     // the system refused them
	Received   // and passed on
	Lost       // never came
	Reordered  // came after a newer one
	Duplicated // came again, or too late to tell
	Overflowed // came while the reading domain stood still
	Jumps      // of the playout
	LastTick   // the writer's, of the newest sample
	channelFields
)

// The fields of a peer's record. The host's own holds Rejected and Floods.
const (
	Connected = iota // 1 once a session is agreed
	Mismatch         // 1 while the peer's layout differs
	HeardAt          // the time of the newest pong
	Restarts
	Stale    // authentic, but of another session or an old round trip
	Rejected // not authentic, or not for this host
	Floods   // polls that used up their budget
	Source   // a TimeSource
	Offset
	Bound
	RoundTrip
	ClockSteps
	hostFields
)

// Records are all the counters of one host.
type Records struct{ Hosts, Channels []Counters }

// OpenRecords finds them in the memory that both processes share.
func OpenRecords(memory *cyclic.Memory, layout *Layout) (r Records, err error) {
	all, err := memory.Counters("bridge/counters", len(layout.Hosts)*hostFields+len(layout.Channels)*channelFields)
	if err != nil {
		return r, fmt.Errorf("the bridges' counters: %w", err)
	}
	for range layout.Hosts {
		r.Hosts, all = append(r.Hosts, all[:hostFields]), all[hostFields:]
	}
	for range layout.Channels {
		r.Channels, all = append(r.Channels, all[:channelFields]), all[channelFields:]
	}
	return r, nil
}
