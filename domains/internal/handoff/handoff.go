// Package handoff passes timed samples from one thread to another. The reader
// gets the newest sample that is due, even if the writer has run ahead. Neither
// side waits for the other.
package handoff

import (
	"sync/atomic"
	"time"
)

// Slots is the number of samples that a Channel stores.
const Slots = 8

// Channel joins one writer to one reader.
//
// The slots form four pairs. Samples meant for the same tick of the reader
// alternate within a pair, so a fast writer cannot push out what a slow reader
// needs. The writer marks a slot empty and then looks for the reader's claim;
// the reader claims a slot and then looks at its mark. So at most one of them
// goes on to touch it.
type Channel struct {
	words []uint64
	due   [Slots]atomic.Int64 // 0 while the slot is empty or being written
	claim atomic.Int32        // the slot being read, plus 1

	slot  int // the rest is the writer's
	group int64
}

// Init gives the channel its storage: Slots times the words of a sample.
func (c *Channel) Init(words []uint64) { c.words = words }

func (c *Channel) sample(slot int) []uint64 {
	n := len(c.words) / Slots
	return c.words[slot*n : (slot+1)*n]
}

// Put publishes a sample that is due at a time after 0. Group identifies the
// first tick of the reader at which it is due.
func (c *Channel) Put(sample []uint64, due time.Duration, group int64) {
	if group != c.group {
		c.group, c.slot = group, (c.slot+2)%Slots
	}
	c.slot ^= 1
	for range 2 {
		old := c.due[c.slot].Swap(0)
		if int(c.claim.Load()) != c.slot+1 {
			copy(c.sample(c.slot), sample)
			c.due[c.slot].Store(int64(due))
			return
		}
		c.due[c.slot].Store(old)
		c.slot ^= 1
	}
}

// Get copies the newest sample that is due at now, if it is due later than
// after, and returns when it was due. If every sample is due later than now,
// because the reader has fallen far behind, it finds none.
func (c *Channel) Get(sample []uint64, after, now time.Duration) (due time.Duration, ok bool) {
	for range 2 {
		best, newest := -1, after
		for slot := range c.due {
			if d := time.Duration(c.due[slot].Load()); d > newest && d <= now {
				best, newest = slot, d
			}
		}
		if best < 0 {
			break
		}
		c.claim.Store(int32(best + 1))
		if ok = c.due[best].Load() == int64(newest); ok {
			copy(sample, c.sample(best))
		}
		c.claim.Store(0)
		if ok {
			return newest, true
		}
	}
	return 0, false
}
