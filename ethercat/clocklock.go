package ethercat

import (
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/esc"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

const (
	// The gains give a critically damped loop that settles in about 200 cycles.
	phaseGain = 1.0 / 32
	driftGain = phaseGain * phaseGain / 4
	// A late wake-up says nothing about the clocks, so an error counts for at most this part of the period.
	maxErrorShare = 1.0 / 32
	// maxDrift is well beyond two crystals and an NTP slew.
	maxDrift = 1500e-6
	// The lock holds while more of the recent frames are within a quarter period of their time than not.
	lockScore = 8
	// The slaves' loops settle by the number of times they get, so they get extra ones at first.
	// They get fewer while running slaves or the Master need the wire.
	burstFrames       = 15
	burstFramesShared = 2
)

// clockLock locks the ticks to the reference slave's clock, in frequency and phase.
//
// The first readings that agree fix the phase at which frames are to pass the reference, and the Master places
// SYNC0 relative to that. So there is no pull-in, and the margin is the same at every start.
type clockLock struct {
	period  time.Duration
	mode    clockMode
	station uint16
	size    int // of the reference's time, in bytes
	burst   bool

	valid  bool
	now    time.Duration
	time   int64 // the reference's at this cycle's frame: predicted, then read. Always 64 bits.
	origin int64
	fixed  bool    // the origin has been confirmed
	score  int     // from 0 to twice lockScore
	drift  float64 // nanoseconds per cycle by which the reference runs ahead of the host
	owed   float64 // correction below a nanosecond

	asked, read bool
	link        int // on which the reference answers, or -1
	error       time.Duration
	samples     int
	early, late time.Duration

	flying  int // frames of the last burst
	burstAt time.Duration
	buf     [MaxFrameSize]byte
}

// configure takes a msgClock, and reports whether the frames change.
func (c *clockLock) configure(w *words) bool {
	mode, station, size := clockMode(w.next()), uint16(w.next()), 4
	if w.next() == 8 {
		size = 8
	}
	c.burst = w.next() != 0
	if mode == c.mode && station == c.station && size == c.size {
		return false
	}
	c.mode, c.station, c.size, c.link = mode, station, size, -1
	if mode == clockOff {
		c.valid, c.fixed, c.score, c.drift, c.samples = false, false, 0, 0, 0
	}
	return true
}

func (c *clockLock) advance(now time.Duration) {
	c.time += int64(now - c.now)
	if !c.valid {
		c.time = int64(now) // the Master starts the system time from the bus's
	}
	c.now, c.asked, c.read = now, false, false
	if now-c.burstAt >= max(lossTimeout, 2*c.period) {
		c.flying = 0 // lost
	}
}

// command distributes the time only where the reference was there to fill it in a cycle ago.
func (c *clockLock) command(link int) frame.Command {
	if link == c.link {
		return frame.FRMW
	}
	return frame.NOP
}

// prefill bounds the harm in the one cycle in which the reference has gone unnoticed.
func (c *clockLock) prefill(data []byte) {
	var b [8]byte
	le.PutUint64(b[:], uint64(c.time))
	copy(data, b[:])
}

func (c *clockLock) observe(data []byte, count int, path uint8) {
	c.asked = true
	if count != 1 || c.read {
		return
	}
	c.read, c.link = true, int(flag(path == pathFar))
	if len(data) == 8 {
		c.time = int64(le.Uint64(data))
	} else {
		c.time = extendTime(le.Uint32(data), c.time)
	}
	if !c.valid {
		c.valid, c.origin = true, c.time
	}
	c.error = (time.Duration(c.time-c.origin)%c.period+c.period*3/2)%c.period - c.period/2
	if !c.fixed && (c.error < -c.period/16 || c.score == 0) {
		c.origin, c.error, c.score = c.time, 0, 0 // the reading that set it was a late one
	}
	c.score = min(max(c.score+2*int(flag(c.error.Abs() <= c.period/4))-1, 0), 2*lockScore)
	c.fixed = c.fixed || c.score >= lockScore
	if c.samples++; c.samples == 1 {
		c.early, c.late = c.error, c.error
	}
	c.early, c.late = min(c.early, c.error), max(c.late, c.error)
}

// extendTime returns the time with those low 32 bits that is nearest to near.
func extendTime(low uint32, near int64) int64 { return near + int64(int32(low-uint32(near))) }

// correction ends a cycle. Without a reading it coasts on the drift.
func (c *clockLock) correction() time.Duration {
	if c.asked && !c.read {
		c.link = -1
	}
	if !c.valid {
		return 0
	}
	if c.read {
		period := float64(c.period)
		err := min(max(float64(c.error), -maxErrorShare*period), maxErrorShare*period)
		c.drift = min(max(c.drift+driftGain*err, -maxDrift*period), maxDrift*period)
		c.owed -= phaseGain * err
	}
	c.owed -= c.drift
	whole := time.Duration(c.owed)
	c.owed -= float64(whole)
	return whole
}

func (c *clockLock) describe(r *report) {
	r.clockValid, r.clockTime, r.clockOrigin = flag(c.valid), c.time+int64(r.now-c.now), c.origin
	r.clockSamples, r.early, r.late = int64(c.samples), c.early, c.late
	r.clockLocked = flag(c.score >= lockScore)
	r.clockDriftPPB = int64(c.drift / float64(c.period) * 1e9)
}

// sendBurst sends extra times within a budget of time on the wire, and returns what is left of that.
func (x *Exchange) sendBurst(budget time.Duration) time.Duration {
	c := &x.clock
	// Whatever is slow to return frames must not be given more.
	if c.mode != clockFollow || !c.burst || c.link < 0 || c.flying > 0 || x.serial-x.lastSerial > 1 {
		return budget
	}
	c.burstAt = c.now
	frames := burstFrames
	if x.running > 0 || x.relay.queued+x.relay.flying > 0 {
		frames = burstFramesShared
	}
	body := frame.Append(c.buf[frame.BodyAt:frame.BodyAt], frame.FRMW, frame.Station(c.station, esc.SystemTime), c.size)
	c.prefill(frame.Datagram(body).Data())
	sealed := frame.Seal(&c.buf, len(body), frame.Tag{Serial: x.serial, Kind: uint8(kindBurst | c.link*kindSecond)})
	each := frame.WireTime(len(body))
	for ; frames > 0 && budget-each >= frame.WireTime(frame.MaxBody) && x.send(c.link, sealed); frames-- {
		c.flying++
		budget -= each
	}
	return budget
}
