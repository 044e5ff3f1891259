package handoff

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

func put(c *Channel, sample []uint64, n int) {
	for i := range sample {
		sample[i] = uint64(n)
	}
	c.Put(sample, time.Duration(n), int64(n))
}

func TestTheWriterLeavesAClaimedSlotAloneHoweverOftenItLaps(t *testing.T) {
	var c Channel
	c.Init(make([]uint64, Slots))
	put(&c, make([]uint64, 1), 1)
	claimed := c.slot
	c.claim.Store(int32(claimed + 1)) // as by a reader that was preempted in Get
	for n := 2; n <= 100; n++ {
		put(&c, make([]uint64, 1), n)
	}
	got := make([]uint64, 1)
	if due, _ := c.Get(got, 0, 100); c.sample(claimed)[0] != 1 || due != 100 || got[0] != 100 {
		t.Errorf("the claimed slot holds %v, and the newest sample is %v, due at %d", c.sample(claimed), got, due)
	}
}

func TestARacingReaderGetsWholeSamples(t *testing.T) {
	const words = 4096
	var c Channel
	c.Init(make([]uint64, Slots*words))
	var written atomic.Int64
	go func() {
		sample := make([]uint64, words)
		for n := 1; n <= 5000; n++ {
			put(&c, sample, n)
			written.Store(int64(n))
		}
	}()
	// Asking for an old sample aims at the slot that the writer comes to next.
	got, reads := make([]uint64, words), 0
	for done := false; !done; {
		n := written.Load()
		if due, ok := c.Get(got, 0, time.Duration(n-3)); ok {
			if reads++; slices.Min(got) != uint64(due) || slices.Max(got) != uint64(due) {
				t.Fatalf("sample %d holds %d to %d", due, slices.Min(got), slices.Max(got))
			}
		}
		done = n == 5000
	}
	if reads == 0 {
		t.Error("nothing was read")
	}
}
