package main

import (
	"errors"
	"slices"
	"testing"
)

func TestARowIsMetOnlyByTheMedianOfItsRoundsRatios(t *testing.T) {
	half := row{target: 0.5}
	if r := judge(half, []float64{1, 9, 4}, []float64{4, 3, 8}, nil, nil); *r.Ratio != 0.5 || !r.Met || !slices.Equal(r.Spread, []float64{0.25, 3}) {
		t.Errorf("ratio %g, spread %v, met %v", *r.Ratio, r.Spread, r.Met)
	}
	if r := judge(row{unit: missedCycles, target: 1}, []float64{0}, []float64{0}, nil, nil); !r.Met {
		t.Error("no missed cycle on either side is a miss")
	}
	for name, r := range map[string]result{
		"slower":          judge(half, []float64{3}, []float64{5}, nil, nil),
		"above its base":  judge(row{target: 0, base: 1}, []float64{1}, nil, nil, nil),
		"one cycle worse": judge(row{unit: missedCycles, target: 1}, []float64{1}, []float64{0}, nil, nil),
		"a peer of zero":  judge(half, []float64{0}, []float64{0}, nil, nil),
		"skipped":         judge(half, []float64{1}, nil, errors.New("no peer"), nil),
		"failed":          judge(half, nil, nil, nil, errors.New("crashed")),
	} {
		if r.Met {
			t.Errorf("%s counts as met", name)
		}
	}
}
