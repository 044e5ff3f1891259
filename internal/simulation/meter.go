package simulation

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"time"
)

// Timing is what sinewsim --measure prints about a master. Times are in seconds.
type Timing struct {
	// TimeToOP runs from the first frame to when every slave was first in OP. It is 0 until then.
	TimeToOP float64 `json:"time_to_op"`
	// The rest is counted in OP, since the last report.
	Cycles int64 `json:"cycles"`
	// Missed counts the periods that gaps between cycles had too many, to the nearest whole one.
	Missed int64 `json:"missed"`
	// Jitter is how far the time from one cycle to the next is from the period.
	Jitter Spread `json:"jitter"`
	// Lateness is for masters whose ticks are 450 µs after multiples of the period on CLOCK_MONOTONIC.
	Lateness Spread `json:"lateness"`
}

// Spread summarises times. Each is right to 0.6%.
type Spread struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
	// Counts has a time and how often it was seen, in rising order.
	Counts [][2]float64 `json:"counts"`
}

// tally counts times by their logarithm, so that it stays small however long it runs.
type tally map[int]int64

const stepsPerDoubling = 64

func (t tally) add(d time.Duration) {
	t[int(math.Round(stepsPerDoubling*math.Log2(float64(max(d, 1)))))]++
}

func (t tally) spread() Spread {
	var total, seen int64
	for _, n := range t {
		total += n
	}
	s := Spread{Counts: [][2]float64{}}
	for _, step := range slices.Sorted(maps.Keys(t)) {
		s.Max = math.Round(math.Exp2(float64(step)/stepsPerDoubling)) / 1e9
		if 2*seen < total {
			s.P50 = s.Max
		}
		if 100*seen < 99*total {
			s.P99 = s.Max
		}
		seen += t[step]
		s.Counts = append(s.Counts, [2]float64{s.Max, float64(t[step])})
	}
	return s
}

// tickOffset is where package cyclic puts its ticks.
const tickOffset = 450 * time.Microsecond

// meter times a master by its frames alone.
type meter struct {
	period time.Duration

	heard                bool
	firstFrame, timeToOP time.Duration
	lastAddress          uint32
	cycling              bool
	lastCycle            time.Duration
	cycles, missed       int64
	jitter, lateness     tally
}

func newMeter(period time.Duration) *meter {
	return &meter{period: period, lastAddress: math.MaxUint32, jitter: tally{}, lateness: tally{}}
}

func (m *meter) awaitsOP() bool { return m.heard && m.timeToOP == 0 }

func (m *meter) reachedOP(at time.Duration) { m.timeToOP = max(at-m.firstFrame, 1) }

func (m *meter) arrived(frame []byte, at time.Duration) {
	if !m.heard {
		m.heard, m.firstFrame = true, at
	}
	address, ok := firstLogicalAddress(frame)
	if !ok {
		return
	}
	// An image that needs several frames is sent in rising order.
	begins := address <= m.lastAddress
	if m.lastAddress = address; !begins || m.timeToOP == 0 {
		return
	}
	if gap := at - m.lastCycle; m.cycling {
		m.jitter.add((gap - m.period).Abs())
		m.missed += max(int64((gap+m.period/2)/m.period)-1, 0)
	}
	m.lateness.add((at - tickOffset) % m.period)
	m.cycling, m.lastCycle = true, at
	m.cycles++
}

// report starts the counts afresh.
func (m *meter) report() Timing {
	t := Timing{TimeToOP: m.timeToOP.Seconds(), Cycles: m.cycles, Missed: m.missed, Jitter: m.jitter.spread(), Lateness: m.lateness.spread()}
	m.cycles, m.missed = 0, 0
	clear(m.jitter)
	clear(m.lateness)
	return t
}

// firstLogicalAddress is that of the first LRD, LWR or LRW in an Ethernet frame.
func firstLogicalAddress(frame []byte) (address uint32, ok bool) {
	const (
		firstDatagram, header, counter = 16, 10, 2
		lrd, lrw                       = 10, 12
		lengthMask, more               = 0x07FF, 0x8000
	)
	for at := firstDatagram; at+header <= len(frame); {
		if command := frame[at]; command >= lrd && command <= lrw {
			return binary.LittleEndian.Uint32(frame[at+2:]), true
		}
		length := binary.LittleEndian.Uint16(frame[at+6:])
		if length&more == 0 {
			break
		}
		at += header + int(length&lengthMask) + counter
	}
	return 0, false
}
