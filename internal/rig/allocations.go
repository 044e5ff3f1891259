package rig

import (
	"runtime"
	"strings"
)

// CoreAllocations runs some ticks and counts the allocations that the core's tasks make in them.
// The simulator and the server share the heap, so allocations are told apart by their stacks.
func (r *Rig) CoreAllocations(ticks int) int64 {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	runtime.MemProfileRate = 1
	before := coreAllocations()
	for range ticks {
		r.Step()
	}
	return coreAllocations() - before
}

func coreAllocations() (count int64) {
	// The profile lags by up to two collections.
	runtime.GC()
	runtime.GC()
	records := make([]runtime.MemProfileRecord, 1024)
	n, fits := runtime.MemProfile(records, true)
	for ; !fits; n, fits = runtime.MemProfile(records, true) {
		records = make([]runtime.MemProfileRecord, 2*n)
	}
	for _, record := range records[:n] {
		if madeByCore(record.Stack()) {
			count += record.AllocObjects
		}
	}
	return count
}

func madeByCore(stack []uintptr) bool {
	for frames, more := runtime.CallersFrames(stack), true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if strings.Contains(frame.Function, "/ethercat/sim.") || strings.Contains(frame.Function, "/bridge.(*Port).") {
			return false
		}
		if strings.HasSuffix(frame.Function, "cyclic.(*Virtual).Step") {
			return true
		}
	}
	return false
}
