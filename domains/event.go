package domains

import (
	"math/bits"
	"time"
	"unsafe"
)

// Quality grades how far a value can be relied on, from 0 to [Good].
type Quality float64

const (
	// Good is the quality of a value that nothing has degraded.
	Good Quality = 1
	// InvalidQuality marks a value that could not be rated. It is below every grade.
	InvalidQuality Quality = -1
)

// Valid reports whether q is a grade.
func (q Quality) Valid() bool { return q >= 0 }

// SignalID identifies a signal for as long as it exists. Zero is no signal.
type SignalID uint32

// Event is everything that travels with a signal's value.
type Event struct {
	// Tick is the tick at which the value was written, or -1 if it never was.
	Tick int64
	// Source is when the oldest sample that the value depends on was taken.
	Source  time.Duration
	Quality Quality
	// Origin is the signal at which the value became invalid or its quality
	// fell to the present grade. It is zero while nothing is wrong.
	Origin SignalID
	// Valid is false when there is no value.
	Valid bool

	// claimed is set only within a switch, on a signal that passes to a new writer.
	claimed bool

	// Inside a feedback loop, an event lists the loop's blocks that its quality
	// and its source time have passed, so that none inherits from itself.
	loop                    uint16
	qualityPath, sourcePath uint64
}

const eventWords = int(unsafe.Sizeof(Event{}) / 8)

// Worst returns e with the lower quality and the older source time of e and other.
// An invalid value is worse than any quality. Both should come from inputs of one block.
func (e Event) Worst(other Event) Event {
	if e.loop = max(e.loop, other.loop); other.worseThan(&e) {
		e.takeQuality(&other)
	}
	if other.Source < e.Source {
		e.Source, e.sourcePath = other.Source, other.sourcePath
	}
	return e
}

// worseThan breaks ties in favour of the cause that came the shorter way.
func (e *Event) worseThan(other *Event) bool {
	switch {
	case e.Valid != other.Valid:
		return !e.Valid
	case e.Quality != other.Quality:
		return e.Quality < other.Quality
	}
	return bits.OnesCount64(e.qualityPath) < bits.OnesCount64(other.qualityPath)
}

func (e *Event) takeQuality(from *Event) {
	e.Valid, e.Quality, e.Origin, e.qualityPath = from.Valid, from.Quality, from.Origin, from.qualityPath
}

// set copies field by field. An assignment would load two fields at a time, and
// stall the processor on those that were stored singly a moment ago.
func (e *Event) set(from *Event) {
	e.Tick, e.Source, e.loop, e.sourcePath = from.Tick, from.Source, from.loop, from.sourcePath
	e.takeQuality(from)
}

func (e *Event) flawless() bool { return e.Valid && e.Quality == Good }

// invalidate makes origin the reason why there is no value.
func (e *Event) invalidate(origin SignalID) {
	e.Valid, e.Quality, e.Origin, e.qualityPath = false, 0, origin, 0
}
