package safety

// statistics sums up a monitored value since the block's parameter "statistics_epoch" last changed.
type statistics struct {
	last, min, max, mean float64
	// samples counts the values, and beyond those that were beyond a limit, however briefly.
	samples, beyond int64
	epoch           int64
}

func (s *statistics) enter(epoch int64) {
	if epoch != s.epoch {
		*s = statistics{epoch: epoch}
	}
}

func (s *statistics) add(value float64, beyond bool) {
	if s.samples++; s.samples == 1 {
		s.min, s.max = value, value
	}
	s.last, s.min, s.max = value, min(s.min, value), max(s.max, value)
	s.mean += (value - s.mean) / float64(s.samples)
	if beyond {
		s.beyond++
	}
}

func (s *statistics) write(v []float64) {
	v[0], v[1], v[2], v[3], v[4], v[5] = s.last, s.min, s.max, s.mean, float64(s.samples), float64(s.beyond)
}
