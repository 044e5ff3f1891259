package hardware

import (
	"testing"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

func TestAFeedNeverAllocatesInTheCycle(t *testing.T) {
	feed, err := OpenFeed(cyclic.NewHeapMemory(), "feed", 2, time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	block := blocktest.New(t, domains.BlockSpec{Type: "feed", Sizes: map[string]int{"n": 2}}, blocktest.Options{Resources: map[string]any{"feed": feed}})
	block.CheckAllocations()
	feed.Store(1, []float64{1, 2})
	block.CheckAllocations()
}
