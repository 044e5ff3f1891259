package cyclic

import (
	"iter"
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

// Each doubling of the value has 32 buckets, so a bucket is at most 1/32 of its values wide.
// The last one also takes everything above 2^36 ns, which is 69 s.
const (
	subBucketBits = 5
	valueBits     = 36
	bucketCount   = (valueBits - subBucketBits + 1) << subBucketBits
)

// histogram lives in shared memory. One task writes it, and anyone reads it.
type histogram struct {
	count, sum, min, max atomic.Int64
	buckets              [bucketCount]atomic.Int64
}

func bucketOf(ns int64) int {
	scale := max(bits.Len64(uint64(ns))-subBucketBits-1, 0)
	return min(scale<<subBucketBits+int(ns>>scale), bucketCount-1)
}

// bucketTop is the greatest value in a bucket.
func bucketTop(bucket int) time.Duration {
	if bucket == bucketCount-1 {
		return math.MaxInt64
	}
	scale := max(bucket>>subBucketBits-1, 0)
	return time.Duration(bucket-scale<<subBucketBits+1)<<scale - 1
}

func (h *histogram) add(d time.Duration) {
	ns := int64(max(d, 0))
	if h.count.Load() == 0 || ns < h.min.Load() {
		h.min.Store(ns)
	}
	if ns > h.max.Load() {
		h.max.Store(ns)
	}
	h.buckets[bucketOf(ns)].Add(1)
	h.sum.Add(ns)
	h.count.Add(1)
}

func (h *histogram) clear() {
	h.count.Store(0)
	h.sum.Store(0)
	h.min.Store(0)
	h.max.Store(0)
	for i := range h.buckets {
		if h.buckets[i].Load() != 0 { // a load is far cheaper than a store, and most are empty
			h.buckets[i].Store(0)
		}
	}
}

func (h *histogram) snapshot() Distribution {
	count := h.count.Load()
	if count <= 0 {
		return Distribution{}
	}
	sum := time.Duration(h.sum.Load())
	d := Distribution{Count: count, Sum: sum, Mean: sum / time.Duration(count), buckets: make([]int64, bucketCount)}
	for i := range d.buckets {
		d.buckets[i] = h.buckets[i].Load()
	}
	d.Min, d.Max = time.Duration(h.min.Load()), time.Duration(h.max.Load())
	return d
}

// Distribution summarises measured durations.
type Distribution struct {
	Count               int64
	Min, Mean, Max, Sum time.Duration

	buckets []int64
}

// Quantile returns the duration that the fraction q of the measurements do not exceed: 0.99 gives
// the 99th percentile. It is never too low, and at most 1/32 too high.
func (d Distribution) Quantile(q float64) time.Duration {
	if q <= 0 {
		return d.Min
	}
	var total int64
	for _, n := range d.buckets {
		total += n
	}
	rank := q * float64(total)
	var seen int64
	for i, n := range d.buckets {
		if seen += n; float64(seen) >= rank {
			return min(bucketTop(i), d.Max)
		}
	}
	return d.Max
}

// Buckets yields, in rising order, the greatest duration and the count of each bucket that is not empty.
func (d Distribution) Buckets() iter.Seq2[time.Duration, int64] {
	return func(yield func(time.Duration, int64) bool) {
		for i, n := range d.buckets {
			if n > 0 && !yield(min(bucketTop(i), 1<<valueBits), n) {
				return
			}
		}
	}
}
