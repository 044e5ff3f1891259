package cia402

import "math"

// maxCounts keeps every position exact in a float64.
const maxCounts = 1 << 50

// encoder extends the drive's 32-bit position to 64 bits.
type encoder struct {
	raw    int32
	counts int64
	seeded bool
}

// follow takes the shortest way from the last reading.
func (e *encoder) follow(raw int32) {
	e.counts += int64(raw - e.raw)
	e.raw = raw
}

// seed takes the reading, plus a whole number of ranges, that is nearest to center.
func (e *encoder) seed(raw int32, center float64, span int64) {
	ranges := int64(math.Floor((center-float64(raw))/float64(span) + 0.5))
	*e = encoder{raw: raw, counts: int64(raw) + ranges*span, seeded: true}
}

// wrap gives a position as the drive counts it.
func (e *encoder) wrap(counts int64) int32 { return e.raw + int32(counts-e.counts) }

// stillness times how long a position has stayed inside a window, which noise does not fool as it does a velocity.
type stillness struct {
	window, anchor int64
	ticks          int64
}

func (s *stillness) update(counts int64) {
	s.ticks++
	if distance(counts, s.anchor) > s.window {
		s.anchor, s.ticks = counts, 0
	}
}

func distance(a, b int64) int64 { return max(a-b, b-a) }
