package main

import (
	"math"
	"testing"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

func TestAPeakDecaysWithItsTimeConstant(t *testing.T) {
	b := blocktest.New(t, domains.BlockSpec{Type: "peak", Params: map[string]any{"decay": "100ms"}}, blocktest.Options{})
	b.Set("in", -2)
	b.Step(1)
	b.Set("in", 0)
	b.Step(100) // ticks of 1 ms
	if got := b.Float("out"); math.Abs(got-2/math.E) > 1e-9 {
		t.Errorf("out is %g", got)
	}
	b.CheckAllocations()
}
