// Package spline joins two samples of a motion.
package spline

import "math"

// Segment leads from one position and velocity to another. It moves between
// the times start and end, and rests before and after.
type Segment struct {
	p0, v0, p1, v1 float64
	start, end     float64
}

// Rest returns a segment that stays at p, and hands the velocity v on to the next.
func Rest(p, v float64) Segment { return Segment{p0: p, p1: p, v1: v} }

// Line returns the segment of constant velocity that lasts span seconds.
func Line(p0, p1, span float64) Segment {
	v := (p1 - p0) / span
	return Segment{p0, v, p1, v, 0, span}
}

// Cubic returns the cubic through both samples, whether or not it overshoots.
func Cubic(p0, v0, p1, v1, span float64) Segment { return Segment{p0, v0, p1, v1, 0, span} }

// Hermite returns the cubic through both samples.
//
// A cubic overshoots when the velocity at one end is more than three times the
// mean. That happens when the motion came to rest, or left it, between the
// samples. The cubic is then fitted to the part of the span in which there was
// motion, which keeps the velocity continuous.
func Hermite(p0, v0, p1, v1, span float64) Segment {
	s := Cubic(p0, v0, p1, v1, span)
	reach := 3 * (p1 - p0)
	steep := func(v float64) bool { return v*reach >= 0 && math.Abs(v)*span > math.Abs(reach) }
	switch {
	case v0*v1 < 0: // a reversal, which does go beyond its samples
	case v1 == 0 && steep(v0):
		s.end = reach / v0
	case v0 == 0 && steep(v1):
		s.start = span - reach/v1
	default:
		if steep(v0) {
			s.v0 = reach / span
		}
		if steep(v1) {
			s.v1 = reach / span
		}
	}
	return s
}

// Monotone returns a cubic for samples that come without a velocity. It
// estimates the final one from the sample before p0, and stays between p0 and p1.
func Monotone(before, p0, v0, p1, span float64) Segment {
	mean := (p1 - p0) / span
	limit := func(v float64) float64 { return min(max(v, min(0, 3*mean)), max(0, 3*mean)) }
	return Segment{p0, limit(v0), p1, limit(1.5*mean - 0.5*(p0-before)/span), 0, span}
}

// From returns the position at which the segment starts.
func (s *Segment) From() float64 { return s.p0 }

// To returns the position and velocity with which it ends.
func (s *Segment) To() (p, v float64) { return s.p1, s.v1 }

// At returns position, velocity and acceleration t seconds after the segment began.
func (s *Segment) At(t float64) (p, v, a float64) {
	if t >= s.end {
		return s.p1, 0, 0
	}
	if t < s.start {
		return s.p0, 0, 0
	}
	t -= s.start
	span := s.end - s.start
	mean := (s.p1 - s.p0) / span
	c2 := (2*(mean-s.v0) + (mean - s.v1)) / span
	c3 := ((s.v0 - mean) + (s.v1 - mean)) / (span * span)
	return s.p0 + t*(s.v0+t*(c2+t*c3)), s.v0 + t*(2*c2+3*t*c3), 2*c2 + 6*t*c3
}
