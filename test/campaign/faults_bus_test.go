package campaign

import (
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

var busFaults = []fault{
	{name: "duplicated frames", deal: func(s *scenario, h *host, _ *watch) blow {
		lasts, spoiled := s.spoilFrames(h, 1+s.IntN(20), sim.FrameFault{Duplicate: true, Echo: oneIn(s.Rand, 2), Foreign: oneIn(s.Rand, 2)})
		return blow{lasts: lasts, felt: func() bool { return *spoiled > 0 }}
	}},
	{name: "lost frames", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{DropBefore: true} })},
	{name: "lost replies", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{DropAfter: true} })},
	{name: "late frames", deal: frameFault(func(s *scenario) sim.FrameFault { return sim.FrameFault{Delay: s.servo * 9 / 10} })},
	{name: "wrong working counters", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{Mangle: zeroCounters} })},
	{name: "corrupt frames", deal: func(s *scenario, h *host, w *watch) blow {
		port := sim.Port{Slave: w.slave}
		s.Must(h.bus.Corrupt(port, 1<<20))
		return s.silence(h, func() { s.Must(h.bus.Corrupt(port, 0)) })
	}},
	{name: "cable break", deal: func(s *scenario, h *host, w *watch) blow {
		port := sim.Port{Slave: w.slave}
		s.Must(h.bus.Break(port))
		return s.silence(h, func() { s.Must(h.bus.Heal(port)) })
	}},
	{name: "power cycle", deal: func(s *scenario, h *host, w *watch) blow {
		h.bus.Slave(w.slave).SetPower(false)
		return s.silence(h, func() { h.bus.Slave(w.slave).SetPower(true) })
	}},
}

// spoilFrames applies a fault to the frames of the next ticks. It returns how long that takes, and a count of them.
func (s *scenario) spoilFrames(h *host, ticks int, fault sim.FrameFault) (lasts time.Duration, spoiled *int) {
	lasts, spoiled = time.Duration(ticks)*s.servo, new(int)
	end := h.Clock.HostTime() + lasts + s.servo/2
	h.bus.SetFaults(func(now time.Duration, _ []byte) sim.FrameFault {
		if now >= end {
			return sim.FrameFault{}
		}
		*spoiled++
		return fault
	})
	return lasts, spoiled
}

// silence is a blow that keeps slaves' data from arriving. Wherever on a bus it strikes, it hits every robot
// there: the first robot's monitors are on the last slave, and the second's drives lie between.
func (s *scenario) silence(h *host, clear func()) blow {
	return blow{
		hit: s.robotsOn(h.index), checks: []string{"value", "lost_frames"}, within: time.Duration(s.lostFrames+1) * s.servo,
		clear: clear, sticks: clear != nil, lasts: time.Duration(s.IntN(2 * int(watchdog))),
	}
}

func frameFault(kind func(*scenario) sim.FrameFault) dealer {
	return func(s *scenario, h *host, _ *watch) (b blow) {
		ticks := 1 + s.IntN(s.lostFrames+3)
		if ticks > s.lostFrames {
			b = s.silence(h, nil)
		} else {
			b.felt = s.rises(func(status *sinewv1.GetStatusResponse) uint64 {
				return status.Bus.LostFrames + status.Bus.WorkingCounterErrors
			})
		}
		b.lasts, _ = s.spoilFrames(h, ticks, kind(s))
		return b
	}
}

// zeroCounters makes a reply look as if no slave had taken its process data.
func zeroCounters(reply []byte) {
	const firstDatagram, header, lrw, more = 16, 10, 0x0C, 0x8000
	for at := firstDatagram; at+header+2 <= len(reply); {
		flags := int(reply[at+6]) | int(reply[at+7])<<8
		counter := at + header + flags&0x7FF
		if reply[at] == lrw {
			reply[counter], reply[counter+1] = 0, 0
		}
		if at = counter + 2; flags&more == 0 {
			return
		}
	}
}
