// Package cyclic runs periodic tasks in real time and connects them to the rest of a program.
//
// A [Task] runs unchanged on three clocks. [Start] gives each task a real-time thread, on the
// real clock or on the paced one, which stretches time rather than miss a tick. [Virtual] runs
// them on the caller's goroutine, one tick at a time. Times are durations since the clock's origin.
//
// [Start] takes over the Go runtime, so tasks live in a process of their own. They reach other
// processes through a [Memory], which holds queues ([Ring]), newest-value buffers ([Latest]),
// counters, and the timing statistics that a [Monitor] reads.
package cyclic
