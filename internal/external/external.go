// Package external joins blocks in other processes to the net.
//
//	process <--socket--> Desk (server) --files--> Switchboard (core) --> Endpoint --> block "external"
//	   '------------------- two sealed segments, new for each attachment ----------------'
//
// Nothing that a process writes is trusted, and nothing that it does is waited for on the real clock.
package external

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/segment"
)

// Spec describes an external block to both processes.
type Spec struct {
	segment.Layout
	Domain string
	// Inherits tells for each input whether the outputs depend on it.
	Inherits                 []bool
	Period, Timeout, SimWait time.Duration
}

// Resource is the name under which the block gets its Endpoint.
func (s Spec) Resource() string { return s.Block + ".endpoint" }

// State is what the core makes of a block.
type State int64

// The states from damaged on are the reasons for rejecting a sample.
const (
	detached State = iota
	starting
	answering
	silent
	damaged
	wrongTick
	badRating
	badValue
	// ratedDown is no state, but the one other reason for a lapse.
	ratedDown
)

func (s State) String() string {
	return [...]string{"detached", "starting", "answering", "silent", "rejected"}[min(s, damaged)]
}

// explain says what is wrong, and what to do.
func (s State) explain(spec Spec) string {
	switch s {
	case detached:
		return "no process is attached; start its program, or look at why it ended"
	case starting:
		return "its process has attached, but has sent nothing"
	case silent:
		return fmt.Sprintf("its process gave no answer within %v; look at why it hangs, or raise its timeout", spec.Timeout)
	case damaged:
		return "its process damaged its outputs' memory; look for a stray pointer"
	case wrongTick:
		return "its process answered a tick that it was not given, or went back in time; leave the tick as rec sets it"
	case badRating:
		return "its process gave an output a validity, quality or age out of range; quality is from 0 to 1 or -1, and age from 0 to an hour"
	case badValue:
		return "its process sent NaN, infinity or a bool that is not 0 or 1; mark the output as not valid instead"
	case ratedDown:
		return "its process gave it that rating; look at the program's log"
	}
	return ""
}

// The counters through which the core reports on a block.
const (
	stateCounter = iota
	// lapseCounter is why the outputs last became worse.
	lapseCounter
	acceptedCounter
	lateCounter
	rejectedCounter
	// lapsedCounter is the number of the attachment whose process another may replace, or 0.
	lapsedCounter
	counterCount
)

func openCounters(memory *cyclic.Memory, index int) ([]atomic.Int64, error) {
	return memory.Counters(fmt.Sprintf("external/%d", index), counterCount)
}
