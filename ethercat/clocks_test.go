package ethercat_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// clocked is a drive that leaves OP at the first cycle without exactly one frame, or when its clock strays.
func clocked(clock sim.Clock, ppm float64, start time.Duration) sim.Device {
	return drive(func(d *sim.Device) {
		d.Controller = sim.Controller{Clock: clock, ClockPPM: ppm, ClockStart: start}
		d.Quirks = sim.Quirks{RequireDC: true, MaxDeviation: 3 * time.Microsecond}
	})
}

// oneFramePerPulse runs for a time and checks what the drives saw in it.
func (r *rig) oneFramePerPulse(d time.Duration, slaves ...int) {
	r.Helper()
	before := map[int]sim.SlaveStatus{}
	for _, i := range slaves {
		before[i] = r.bus.Slave(i).Status()
	}
	r.run(d)
	for _, i := range slaves {
		was, is := before[i], r.bus.Slave(i).Status()
		if off := int(is.Pulses-was.Pulses) - int(d/r.config.Period); is.State != sim.Op || is.Missed != was.Missed || is.Doubled != was.Doubled || off < -1 || off > 1 {
			r.Fatalf("slave %d went from %+v to %+v; events:\n%s", i, was, is, r.log())
		}
	}
}

func (r *rig) wantPulsesTogether(within time.Duration, slaves ...int) {
	r.Helper()
	first := r.bus.Slave(slaves[0]).Status().LastPulse
	for _, i := range slaves {
		if apart := r.bus.Slave(i).Status().LastPulse - first; apart.Abs() > within || first == 0 {
			r.Errorf("slave %d fires %v after slave %d", i, apart, slaves[0])
		}
	}
}

func TestEveryDriveGetsOneFramePerSync0ForAMillionCycles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, clocked(sim.Clock64, 100, time.Hour), clocked(sim.Clock32, -100, 4*time.Second), clocked(sim.Clock64, -100, 0)).withDC()
		random := rand.New(rand.NewPCG(1, 2))
		r.hostPPM = 100
		r.late = func() time.Duration {
			if random.IntN(500) == 0 {
				return 350 * time.Microsecond
			}
			return time.Duration(random.IntN(60_000))
		}
		r.upAtOnce()
		cycles := 1_000_000
		if raceDetector {
			cycles = 20_000
		}
		r.run(time.Duration(cycles) * time.Millisecond)
		for i := range 3 {
			if s := r.bus.Slave(i).Status(); s.Pulses < uint64(cycles) || s.Missed != 0 || s.Doubled != 0 {
				t.Errorf("drive %d: %+v", i, s)
			}
		}
		r.wantNoTrouble()
		r.wantPulsesTogether(200*time.Nanosecond, 0, 1, 2)
		if margin := r.status().Clock.WorstMargin; margin < 100*time.Microsecond || margin > 220*time.Microsecond {
			t.Errorf("the worst margin is %v with frames up to 350µs late", margin)
		}
	})
}

func TestSync0IsRunningBeforeSafeOpEvenIfFramesAreHeldUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, clocked(sim.Clock64, 20, 0), clocked(sim.Clock64, -20, time.Minute)).withDC()
		dropped := 0
		r.bus.SetFaults(func(_ time.Duration, f []byte) sim.FrameFault {
			// Losing the write again and again lets its start time pass.
			if dropped < 6 && accesses(f, frame.FPWR, 0x0990) {
				dropped++
				return sim.FrameFault{DropBefore: true}
			}
			return sim.FrameFault{}
		})
		r.upAtOnce().oneFramePerPulse(200*time.Millisecond, 0, 1)
		if dropped != 6 {
			t.Fatalf("only %d writes were held up", dropped)
		}
	})
}

// accesses reports whether a frame has such a datagram.
func accesses(f []byte, command frame.Command, register uint16) bool {
	for d, rest := frame.Next(f[frame.BodyAt:]); d != nil; d, rest = frame.Next(rest) {
		if d.Command() == command && uint16(d.Address()>>16) == register {
			return true
		}
	}
	return false
}

func TestSyncOptionsReachDrivesThatInsistOnThem(t *testing.T) {
	for name, c := range map[string]struct {
		quirks  sim.Quirks
		without string
		fix     func(*ethercat.Config)
	}{
		"SYNC0":            {sim.Quirks{RequireDC: true}, "(0x0030)", func(c *ethercat.Config) { c.Slaves[0].Sync.Enabled = true }},
		"SYNC1":            {sim.Quirks{RequireSync1: true, Sync1Cycle: 250 * time.Microsecond}, "(0x0030)", func(c *ethercat.Config) { c.Slaves[0].Sync.Sync1 = 250 * time.Microsecond }},
		"0x0980 unwritten": {sim.Quirks{RefuseSyncUnit: true}, "(0x0030)", func(c *ethercat.Config) { c.Slaves[0].Sync.SkipAssign = true }},
		"longer period":    {sim.Quirks{MinCycle: 2 * time.Millisecond}, "choose a period", func(c *ethercat.Config) { c.Period = 2 * time.Millisecond }},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, quirky(c.quirks))
			r.config.Slaves[0].Sync.Enabled = name != "SYNC0"
			r.start().awaitReason("refused SAFE-OP", c.without)
			r.kill()
			r.events = nil
			r.bus.Slave(0).PowerCycle()
			c.fix(&r.config)
			r.upAtOnce().oneFramePerPulse(50*time.Millisecond, 0)
		})
	}
}

func TestSync0WaitsForClocksToSettle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, clocked(sim.Clock64, 150, 0), clocked(sim.Clock64, -150, time.Hour), clocked(sim.Clock32, 290, 0)).withDC().upAtOnce()
		r.wantPulsesTogether(ethercat.DefaultClockTolerance, 0, 1, 2)
		r.oneFramePerPulse(2*time.Second, 0, 1, 2)
		for _, d := range r.status().Devices {
			if d.Deviation.Abs() > 100*time.Nanosecond {
				t.Errorf("slave %d deviates by %v", d.Position, d.Deviation)
			}
		}
	})
}

func TestClockThatCannotFollowIsNamedWithItsDeviation(t *testing.T) {
	for name, ppm := range map[string]float64{"fast": 100, "slow": -100} {
		bubble(t, name, func(t *testing.T) {
			weak := clocked(sim.Clock64, ppm, 0)
			weak.Controller.SlewPPM = 10
			r := newRig(t, clocked(sim.Clock64, 0, 0), weak).withDC()
			r.config.DC.SettleTimeout = 500 * time.Millisecond
			r.start().awaitReason("slave 1", "from the reference after 500ms")
			// 90 ppm for half a second. Two's complement would make one sign 2 s.
			if got := r.status().Devices[1].Deviation.Abs(); got < 35*time.Microsecond || got > 55*time.Microsecond {
				t.Errorf("the deviation is %v", got)
			}
		})
	}
}

func TestFramesKeepTheSameMarginAtEveryStartAndCoastThroughLoss(t *testing.T) {
	for _, start := range []time.Duration{0, 333 * time.Microsecond, 777 * time.Microsecond} {
		bubble(t, start.String(), func(t *testing.T) {
			r := newRig(t, clocked(sim.Clock64, 80, 7*start), clocked(sim.Clock64, -50, 0)).withDC()
			r.host, r.config.DC.Shift = start, 300*time.Microsecond
			r.upAtOnce().oneFramePerPulse(2*time.Second, 0, 1)
			wantMargin := func() {
				t.Helper()
				if margin := r.bus.Slave(0).Status().Margin; (margin - 300*time.Microsecond).Abs() > 2*time.Microsecond {
					t.Errorf("the frame comes %v before SYNC0", margin)
				}
			}
			wantMargin()
			clock := r.status().Clock
			if !clock.Locked || clock.Reference != 0 || math.Abs(clock.DriftPPM-80) > 1 || clock.Margin < 280*time.Microsecond || clock.Margin > 300*time.Microsecond {
				t.Errorf("status is %+v", clock)
			}
			// Without coasting, 80 ppm would add up to 6 µs.
			end := r.now + 80*time.Millisecond
			r.bus.SetFaults(func(now time.Duration, _ []byte) sim.FrameFault { return sim.FrameFault{DropAfter: now < end} })
			r.run(80 * time.Millisecond)
			wantMargin()
		})
	}
}

func TestMixedClockWidthsFireTogetherAcrossTheWrap(t *testing.T) {
	const wrap = time.Duration(1 << 32)
	for name, clocks := range map[string][3]sim.Clock{
		"32-bit reference": {sim.Clock32, sim.Clock64, sim.Clock32},
		"64-bit reference": {sim.Clock64, sim.Clock32, sim.Clock64},
	} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, clocked(clocks[0], 30, wrap-30*time.Millisecond), clocked(clocks[1], -60, wrap-time.Millisecond), clocked(clocks[2], 0, 5*wrap)).withDC()
			r.tick = 3*wrap - 100*time.Millisecond
			r.upAtOnce().oneFramePerPulse(9*time.Second, 0, 1, 2)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2)
			r.bus.Slave(1).PowerCycle()
			r.bus.Slave(2).PowerCycle()
			r.run(time.Second)
			r.awaitOP().oneFramePerPulse(5*time.Second, 0, 1, 2)
			r.wantPulsesTogether(100*time.Nanosecond, 0, 1, 2)
		})
	}
}

func TestHostClockStepsAndSlewDoNotReachTheDrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, clocked(sim.Clock64, -100, 0), clocked(sim.Clock64, 100, 0)).withDC().upAtOnce()
		time.Sleep(time.Minute) // the wall clock jumps, and the bus's time does not
		r.oneFramePerPulse(time.Second, 0, 1)
		// NTP slews the monotonic clock by at most 500 ppm.
		from := r.host
		r.late = func() time.Duration { return (r.host - from) * 500 / 1e6 }
		r.oneFramePerPulse(5*time.Second, 0, 1)
		r.wantNoTrouble()
	})
}

func TestDelaysAreMeasuredThroughJunctionsAndSlavesWithoutClocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plain := drive(func(d *sim.Device) { d.Controller.Clock = sim.NoClock })
		c := func(ppm float64) sim.Device { return clocked(sim.Clock64, ppm, time.Duration(ppm*ppm)*time.Second) }
		// Listed in processing order: ports 3, 1, 2.
		r := newRig(t, sim.Junction(), c(10), sim.Junction(), c(-20), c(30), plain, c(-40), c(50)).withDC()
		r.config.Slaves[5].Sync.Enabled = false
		parents := []sim.Port{1: {Slave: 0, Number: 3}, {Slave: 0, Number: 1}, {Slave: 2, Number: 3}, {Slave: 2, Number: 2}, {Slave: 4, Number: 1}, {Slave: 5, Number: 1}, {Slave: 0, Number: 2}}
		for i := 1; i < len(parents); i++ {
			check(t, r.bus.Connect(parents[i], sim.Port{Slave: i}, time.Duration(i)*400*time.Nanosecond))
		}
		r.upAtOnce().run(time.Second)
		for _, d := range r.status().Devices[1:] {
			if want := parents[d.Position]; d.Parent != want.Slave || d.ParentPort != want.Number {
				t.Errorf("slave %d hangs on port %d of %d, want %v", d.Position, d.ParentPort, d.Parent, want)
			}
		}
		r.wantPulsesTogether(200*time.Nanosecond, 1, 3, 4, 6, 7)
		if delay := r.status().Devices[7].Delay; delay < 15*time.Microsecond {
			t.Errorf("the last delay is %v, too short to tell anything", delay)
		}
	})
}

func TestLateFirstFrameDoesNotSetThePhase(t *testing.T) {
	for _, late := range []time.Duration{200 * time.Microsecond, 490 * time.Microsecond, 700 * time.Microsecond} {
		bubble(t, late.String(), func(t *testing.T) {
			r := newRig(t, clocked(sim.Clock64, 0, 0)).withDC()
			frames := 0
			r.late = func() time.Duration {
				if r.status().Clock.Reference == 0 {
					if frames++; frames <= 2 {
						return late
					}
				}
				return 0
			}
			r.upAtOnce().oneFramePerPulse(5*time.Millisecond, 0)
			if margin := r.bus.Slave(0).Status().Margin; (margin - 500*time.Microsecond).Abs() > 20*time.Microsecond {
				t.Errorf("the frame comes %v before SYNC0", margin)
			}
		})
	}
}
