package domains

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// Read returns the frames that have come since the last call, oldest first. It
// does not wait. Call it often enough for the queue: see Limits.TapBytes.
func (t *Tap) Read() (frames []Frame) {
	for frame := range t.Frames() {
		frame.Samples = slices.Clone(frame.Samples)
		for i, sample := range frame.Samples {
			frame.Samples[i] = sample.clone()
		}
		frames = append(frames, frame)
	}
	slices.SortStableFunc(frames, func(a, b Frame) int { return cmp.Compare(a.Time, b.Time) })
	return frames
}

// Frames is Read for a consumer that keeps nothing: it yields one domain's frames after another's,
// and each frame's samples are overwritten by the next.
func (t *Tap) Frames() iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		for _, part := range t.parts {
			if t.closed || !t.server.yieldFrames(part, yield) {
				return
			}
		}
	}
}

func (s *Server) yieldFrames(part *tapPlan, yield func(Frame) bool) bool {
	spec := s.current().spec
	domain := spec.Domains[part.domain]
	words, samples := make([]uint64, part.words), make([]Sample, len(part.names))
	values, room := make([][]uint64, len(samples)), make([]uint64, part.words)
	s.mu.Lock()
	for i := range samples {
		b := &part.bindings[i]
		size := b.signal.words() - eventWords
		samples[i], values[i], room = s.view(part.names[i], b, room), room[:size], room[size:]
	}
	s.mu.Unlock()
	// At most one queue's worth, so that a fast domain cannot keep the caller here.
	for left := spec.Limits.TapBytes; left > 0; {
		size := s.shared.taps[part.slot].Get(wire.Bytes(words))
		if left -= size; size == 0 {
			break
		}
		tick, rest := int64(words[0]), words[1:]
		s.mu.Lock()
		for i := range samples {
			e, after := unpackEvent(rest, tick)
			s.setEvent(&samples[i], &e)
			rest = after[copy(values[i], after):]
		}
		s.mu.Unlock()
		if !yield(Frame{domain.Name, tick, time.Duration(tick)*domain.Period + domain.Phase, samples}) {
			return false
		}
	}
	return true
}
