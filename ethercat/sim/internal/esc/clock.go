package esc

import (
	"math"
	"time"
)

// Bits of the sync activation register.
const (
	activateCyclic = 0x01
	activateSync0  = 0x02
	activateSync1  = 0x04
)

// driftMemory is the time constant, in ns, with which the control loop learns its oscillator's error.
const driftMemory = 20e6

// clockUnit is the local clock with its control loop, and the sync unit.
// Between two samples the clock runs at a learnt rate and works off the last
// measured error no faster than its slew limit.
type clockUnit struct {
	anchor   time.Duration
	base     uint64  // local time at anchor
	fraction float64 // and the part of a ns on top
	trim     float64 // learnt rate correction
	pending  float64 // ns still to be slewed
	sampled  bool
	mean     float64

	// Arrivals holds when the frame in progress reaches each port, relative to the processing unit.
	arrivals [4]time.Duration
	arrives  [4]bool

	active  bool
	running bool // a pulse will come
	started bool // one has come
	next    uint64
	pulses  uint64

	unitAssigned bool
}

func (c *Controller) resetClock(now time.Duration) {
	c.clock = clockUnit{anchor: now, base: c.cfg.ClockStart}
	for port := range c.link { // real ports that no frame reaches hold junk, not zero
		le.PutUint32(c.mem[regReceiveTime+4*port:], 0x6B6E754A)
	}
	le.PutUint16(c.mem[regSpeedStart:], 0x1000)
	c.mem[regFilterDepth], c.mem[regFilterDepth+1] = 4, 12
}

// drift returns how far the clock has run ahead of true time since its anchor,
// and how much of that was slewing.
func (c *Controller) drift(t time.Duration) (ahead, slewed float64) {
	k, dt := &c.clock, float64(t-c.clock.anchor)
	if room := dt * c.cfg.SlewPPM * 1e-6; room > 0 {
		slewed = clamp(k.pending, room)
	}
	return k.fraction + dt*(c.cfg.ClockPPM*1e-6+k.trim) + slewed, slewed
}

func clamp(v, limit float64) float64 {
	switch {
	case v > limit:
		return limit
	case v < -limit:
		return -limit
	}
	return v
}

func (c *Controller) localTime(t time.Duration) uint64 {
	ahead, _ := c.drift(t)
	return c.clock.base + uint64(t-c.clock.anchor) + uint64(int64(math.Floor(ahead)))
}

// SystemTime returns the controller's copy of the system time at true time t.
// Only the low half of a 32-bit clock has a meaning.
func (c *Controller) SystemTime(t time.Duration) uint64 {
	return c.localTime(t) + c.u64(regTimeOffset)
}

// Pulsing reports whether the first SYNC0 pulse has come, and more will.
func (c *Controller) Pulsing() bool { return c.clock.running && c.clock.started }

// Deviation returns the filtered difference to the times that the master distributed.
func (c *Controller) Deviation() time.Duration { return time.Duration(c.clock.mean) }

// SetArrivals says which ports the frame in progress reaches, and when, relative to the processing unit.
func (c *Controller) SetArrivals(arrives [4]bool, after [4]time.Duration) {
	c.clock.arrives, c.clock.arrivals = arrives, after
}

func (c *Controller) putTime(addr int, t uint64) {
	if c.cfg.Clock == Clock32 {
		t &= math.MaxUint32
	}
	le.PutUint64(c.mem[addr:], t)
}

func (c *Controller) refreshClock() {
	k := &c.clock
	c.putTime(regSystemTime, c.SystemTime(c.now))
	difference := uint32(min(math.Abs(k.mean)+0.5, math.MaxInt32))
	if k.mean < 0 && difference != 0 {
		difference |= 1 << 31 // sign and magnitude
	}
	le.PutUint32(c.mem[regTimeDifference:], difference)
	c.mem[regSyncStatus] = 0
	if k.active && !k.started {
		c.mem[regSyncStatus] = c.mem[regSyncActivation] >> 1 & 3
	}
	if k.running {
		c.putTime(regSyncStart, k.next)
		if c.mem[regSyncActivation]&activateSync1 != 0 {
			c.putTime(regSync1Next, c.nextSync1())
		}
	}
}

// nextSync1 gives the SYNC1 pulse that the next qualifying SYNC0 starts.
// SYNC1 follows a SYNC0 by its cycle time and skips those that come meanwhile.
func (c *Controller) nextSync1() uint64 {
	cycle, delay := uint64(c.u32(regSync0Cycle)), uint64(c.u32(regSync1Cycle))
	if cycle == 0 {
		return c.clock.next + delay
	}
	every := delay/cycle + 1
	return c.clock.next + (every-c.clock.pulses%every)%every*cycle + delay
}

func (c *Controller) clockWritten(from int, data []byte) {
	k, to := &c.clock, from+len(data)
	if touches(from, to, regReceiveTime, 1) {
		for port, arrives := range k.arrives {
			if arrives {
				le.PutUint32(c.mem[regReceiveTime+4*port:], uint32(c.localTime(c.now+k.arrivals[port])))
			}
		}
		c.putTime(regUnitReceiveTime, c.localTime(c.now))
	}
	if c.cfg.Clock == ReceiveTimesOnly {
		return
	}
	if from <= regSystemTime && to >= regSystemTime+4 {
		c.steer(le.Uint32(data[regSystemTime-from:]))
	}
	if touches(from, to, regTimeOffset, 8) && k.running {
		c.arm(k.next)
	}
	if touches(from, to, regSpeedStart, 2) {
		c.reanchor()
		k.trim, k.pending, k.mean, k.sampled = 0, 0, 0, false
	}
	if touches(from, to, regSyncControl, 1) {
		k.unitAssigned = true
	}
	if touches(from, to, regSyncActivation, 1) {
		bits := c.mem[regSyncActivation]
		active := bits&activateCyclic != 0 && bits&(activateSync0|activateSync1) != 0
		if active && !k.active {
			k.started, k.pulses = false, 0
			c.arm(c.u64(regSyncStart))
		}
		k.active, k.running = active, active && k.running
	}
}

// arm waits for the clock to reach start. A time in the past comes round
// after 4.3 s on a 32-bit clock, and never on a 64-bit one.
func (c *Controller) arm(start uint64) {
	now := c.SystemTime(c.now)
	if c.cfg.Clock == Clock32 {
		start = now + uint64(uint32(start-now))
	}
	c.clock.next, c.clock.running = start, int64(start-now) > 0
}

func (c *Controller) reanchor() {
	k := &c.clock
	ahead, slewed := c.drift(c.now)
	whole := math.Floor(ahead)
	k.base += uint64(c.now-k.anchor) + uint64(int64(whole))
	k.anchor, k.fraction, k.pending = c.now, ahead-whole, k.pending-slewed
}

// steer feeds the control loop, which compares only the low 32 bits.
func (c *Controller) steer(received uint32) {
	k := &c.clock
	elapsed := float64(c.now - k.anchor)
	c.reanchor()
	ahead := float64(int32(uint32(k.base) + c.u32(regTimeOffset) - c.u32(regTimeDelay) - received))
	if k.sampled {
		unexpected := ahead + k.pending
		k.trim = clamp(k.trim-unexpected/(math.Abs(elapsed)+driftMemory), c.cfg.SlewPPM*1e-6)
		k.mean += (ahead - k.mean) / float64(int(1)<<(c.mem[regFilterDepth]&15))
	} else {
		k.mean = ahead
	}
	k.pending, k.sampled = -ahead, true
}

// Sync describes how the master set up the sync unit.
type Sync struct {
	Sync0, Sync1   bool // activated
	Cycle0, Cycle1 time.Duration
	UnitAssigned   bool // the master has written 0x0980
}

// Sync returns the set-up of the sync unit.
func (c *Controller) Sync() Sync {
	bits, k := c.mem[regSyncActivation], &c.clock
	return Sync{
		Sync0: k.active && bits&activateSync0 != 0, Sync1: k.active && bits&activateSync1 != 0,
		Cycle0: time.Duration(c.u32(regSync0Cycle)), Cycle1: time.Duration(c.u32(regSync1Cycle)),
		UnitAssigned: k.unitAssigned,
	}
}

// Pulses consumes the SYNC0 pulses up to time now. It returns their number and the time of the last.
func (c *Controller) Pulses(now time.Duration) (n int, last time.Duration) {
	k := &c.clock
	if !k.running {
		return 0, 0
	}
	late := int64(c.SystemTime(now) - k.next)
	if late < 0 {
		return 0, 0
	}
	n, k.started = 1, true
	if cycle := int64(c.u32(regSync0Cycle)); cycle == 0 {
		k.running = false // a single shot
	} else {
		if late >= cycle {
			n, late = 1+int(late/cycle), late%cycle
		}
		k.next += uint64(int64(n) * cycle)
	}
	k.pulses += uint64(n)
	return n, now - time.Duration(late)
}
