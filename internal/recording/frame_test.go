package recording

import (
	"testing"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
)

func TestSamplesOfAnyLengthSurviveAFrame(t *testing.T) {
	for _, size := range []int{1, 13, 14, 2000} {
		long := domains.Sample{Event: domains.Event{Tick: 7, Valid: true, Quality: 1}, Floats: make([]float64, size)}
		long.Floats[size-1] = 2.5
		after := domains.Sample{Event: long.Event, Ints: []int64{-3}}
		header := &Header{Domains: []*sinewv1.RecordedDomain{{Signals: []*Signal{{Type: floatType, Size: uint32(size)}, {Type: intType, Size: 1}}}}}
		var got Frame
		err := got.Decode(header, NewFrame(0, domains.Frame{Tick: 7, Samples: []domains.Sample{long, after}}).GetFrame())
		if err != nil || got.Samples[0].Number(size-1) != 2.5 || got.Samples[1].Number(0) != -3 {
			t.Errorf("%d elements: %v", size, err)
		}
	}
}
