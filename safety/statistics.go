package safety

// Statistics sums up a monitored value since it was last reset. Blocks give it as a vector of these
// fields in this order, and start it afresh when their parameter "statistics_epoch" changes.
type Statistics struct {
	Last, Min, Max, Mean float64
	// Samples counts the values, and Beyond those that were beyond a limit, however briefly.
	Samples, Beyond int64
}

// StatisticsOf reads a block's statistics output.
func StatisticsOf(vector []float64) Statistics {
	var v [6]float64
	copy(v[:], vector)
	return Statistics{v[0], v[1], v[2], v[3], int64(v[4]), int64(v[5])}
}

type statistics struct {
	Statistics
	epoch int64
}

func (s *statistics) enter(epoch int64) {
	if epoch != s.epoch {
		*s = statistics{epoch: epoch}
	}
}

func (s *statistics) add(value float64, beyond bool) {
	if s.Samples++; s.Samples == 1 {
		s.Min, s.Max = value, value
	}
	s.Last, s.Min, s.Max = value, min(s.Min, value), max(s.Max, value)
	s.Mean += (value - s.Mean) / float64(s.Samples)
	if beyond {
		s.Beyond++
	}
}

func (s *statistics) write(v []float64) {
	v[0], v[1], v[2], v[3], v[4], v[5] = s.Last, s.Min, s.Max, s.Mean, float64(s.Samples), float64(s.Beyond)
}
