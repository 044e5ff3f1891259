package ethercat_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func TestMixedBusReachesOPAndExchangesData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, sim.Coupler(), sim.DigitalOutputs(4), sim.DigitalInputs(12), drive(), sim.ForceSensor(), drive()).withDC().start()
		if h := r.handle(3, statusword, 0); h.Mapped() || h.Cause() != ethercat.NoBus {
			t.Fatalf("before the bus is known: mapped %v, cause %v", h.Mapped(), h.Cause())
		}
		r.awaitOP().wantNoTrouble()
		r.valid(1, 2, 3, 4, 5)()
		r.wantDriveData(3, 3)
		r.wantDriveData(5, 5)
		r.handle(1, 0x7020, 1).SetUint(1)
		r.bus.Slave(2).Set(0x6090, 1, 1)
		r.bus.Slave(4).Set(0x6000, 3, uint64(0xFFFFFF85))
		r.run(3 * time.Millisecond)
		for channel := range uint16(4) {
			if got, _ := r.bus.Slave(1).Get(0x7000+0x10*channel, 1); (got == 1) != (channel == 2) {
				t.Errorf("output %d is %d", channel, got)
			}
		}
		for channel := range uint16(12) {
			if got := r.handle(2, 0x6000+0x10*channel, 1).Uint(); (got == 1) != (channel == 9) {
				t.Errorf("input %d is %d", channel, got)
			}
		}
		if got := r.handle(4, 0x6000, 3).Int(); got != -123 {
			t.Errorf("Fz is %d, want -123", got)
		}
		check(t, r.master.WaitOperational(context.Background()))
	})
}

func TestOutputsCarryTheirDefaultsFromTheFirstFrameUntilOP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{OpDelay: 20 * time.Millisecond}))
		r.config.Slaves[0].Entries[1].Default = 4242
		r.start()
		target := r.handle(0, targetPosition, 0)
		target.SetInt(99)
		r.until("OP", time.Second, target.Valid, func() {
			if c := r.bus.Axis(0).State().Command; c.Frames > 0 && c.TargetPosition != 4242 && !target.Valid() {
				t.Fatalf("before its data was valid the drive got %+v", c)
			}
		})
		if c := r.bus.Axis(0).State().Command; c.Frames < 2 || c.TargetPosition != 99 {
			t.Fatalf("in OP the drive got %+v", c)
		}
	})
}

func TestDriveThatWaitsForEvenFramesReachesOP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{OpAfterFrames: 500, OpDelay: 8 * time.Second, InputsDelay: 9 * time.Second})).upAtOnce()
		r.wantDriveData(0, 0)
	})
}

func TestDriveStuckInSafeOpIsExplained(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{OpDelay: time.Hour}))
		r.config.Slaves[0].Name, r.config.Slaves[0].StateTimeout = "joint elbow", 300*time.Millisecond
		r.start().awaitReason(`joint elbow (slave 0, "`, "still in SAFE-OP after 300ms")
		wantError(t, r.master.WaitOperational(expired()), "still in SAFE-OP")
	})
}

func TestSlowSlaveAndSlowSDODoNotTripTheOthersWatchdog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), quirky(sim.Quirks{OpDelay: 400 * time.Millisecond, MailboxDelay: 150 * time.Millisecond})).upAtOnce()
		check(t, r.call(func(ctx context.Context) error {
			_, err := r.master.ReadSDO(ctx, 1, temperature, 0)
			return err
		}, r.valid(0, 1)))
		if trips := r.register(0, 0x0442, 1); trips != 0 {
			t.Errorf("the watchdog tripped %d times", trips)
		}
	})
}

func TestWatchdogIsProgrammedAndItsTripIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), quirky(sim.Quirks{NoWatchdogTrigger: true}))
		r.config.Watchdog = 25 * time.Millisecond
		r.upAtOnce().wantWarning(1, "watchdog")
		r.host += 20 * time.Millisecond
		r.run(5*time.Millisecond, r.valid(0))
		r.host += 30 * time.Millisecond
		r.run(10 * time.Millisecond)
		r.wantEvent(ethercat.SlaveDown, "fell from OP to SAFE-OP", "sync manager watchdog (0x001B)", "counter is at 1")
		r.awaitOP()
	})
}

func TestDriveThatIsNotReadyIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, quirky(sim.Quirks{
			BootDelay: 700 * time.Millisecond, StateDelay: 15 * time.Millisecond, ControlDelay: 3 * time.Millisecond,
			Refusal: sim.Refusal{State: sim.SafeOp, Code: 0x52, Attempts: 3},
		})).start()
		r.awaitReason("refused SAFE-OP: external hardware is not ready (0x0052)")
		var refusal *ethercat.StateError
		if problem := r.status().Slaves[0].Problem; !errors.As(problem, &refusal) || refusal.Code != 0x52 {
			t.Fatalf("the problem is %v", problem)
		}
		r.awaitOP().wantDriveData(0, 0)
	})
}

func TestLeftoversOfAnEarlierMasterAreCleared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), sim.DigitalOutputs(8), drive(), drive()).withDC().upAtOnce()
		r.kill()
		check(t, r.bus.Swap(0, 3))
		// The second master leaves slave 2, with its address and FMMUs, out of the chain.
		check(t, r.bus.Break(sim.Port{Slave: 1, Number: 1}))
		r.config.Slaves = r.config.Slaves[:2]
		r.upAtOnce().kill()
		check(t, r.bus.Heal(sim.Port{Slave: 1, Number: 1}))
		if r.register(3, 0x10, 2) != r.register(0, 0x10, 2) {
			t.Fatal("the test needs two slaves with one address")
		}
		r.config = configFor(drive(), sim.DigitalOutputs(8), drive())
		r.upAtOnce()
		r.wantDriveData(0, 3)
		r.wantDriveData(2, 2)
		if r.register(0, 0x060C, 1) != 0 || r.register(0, 0x0816, 1) != 0 || r.register(0, 0x0981, 1) != 0 || r.bus.Slave(0).Status().State != sim.Init {
			t.Error("the unused slave keeps an FMMU, a sync manager, SYNC0 or its state")
		}
	})
}

func TestThirtySlowSlavesStartAlmostAsFastAsOne(t *testing.T) {
	var took [2]time.Duration
	for i, n := range []int{1, 30} {
		synctest.Test(t, func(t *testing.T) {
			var devices []sim.Device
			for range n {
				devices = append(devices, quirky(sim.Quirks{EEPROMDelay: 700 * time.Microsecond, MailboxDelay: 5 * time.Millisecond, StateDelay: 20 * time.Millisecond}))
			}
			r := newRig(t, devices...).withDC().upAtOnce()
			took[i] = r.tick
			status, sum := r.status(), time.Duration(0)
			for _, phase := range append(status.Phases, status.Slaves[n-1].Phases...) {
				sum += phase.Duration
			}
			if sum < r.tick*9/10 || sum > r.tick {
				t.Errorf("phases %v and %v add up to %v of %v", status.Phases, status.Slaves[n-1].Phases, sum, r.tick)
			}
			t.Log(n, status.Phases, status.Slaves[n-1].Phases)
		})
	}
	if took[1] > took[0]*5/4 {
		t.Errorf("one slave takes %v and thirty take %v", took[0], took[1])
	}
}

func TestStartupSDOsAndHookRunInOrderAtEveryStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		runs := 0
		r.config.Slaves[0].Startup = []ethercat.SDOWrite{{Index: 0x6065, Data: []byte{1, 2, 3, 0}}}
		r.config.Slaves[0].PreOp = func(s ethercat.Setup) error {
			runs++
			got, err := s.Upload(0x6065, 0)
			if !bytes.Equal(got, []byte{1, 2, 3, 0}) || !s.Mapped(controlword, 0) || s.Mapped(0x6065, 0) || s.Period != time.Millisecond {
				t.Errorf("the hook sees 0x6065 = %v, %v", got, err)
			}
			s.Warn("a remark")
			return s.Download(0x6085, 0, []byte{7, 0, 0, 0})
		}
		r.upAtOnce().wantWarning(0, "a remark")
		r.bus.Slave(0).PowerCycle()
		r.until("the second start", time.Second, func() bool { return r.status().Slaves[0].Starts == 2 })
		if got, _ := r.bus.Slave(0).Get(0x6085, 0); got != 7 || runs != 2 {
			t.Errorf("after a power cycle 0x6085 is %d, and the hook ran %d times", got, runs)
		}
	})
}

func TestRefusedStartupSDOIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		r.config.Slaves[0].Startup = []ethercat.SDOWrite{{Index: 0x5555, Subindex: 2, Data: []byte{1}}}
		r.start().awaitReason("start-up SDO", "0x5555:02", "0x06020000")
	})
}

func TestUnpoweredBusIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(2)...).withDC()
		r.bus.SetPower(false)
		r.start().awaitReason("cable", "power")
		r.run(2 * time.Second)
		if status := r.status(); status.State != ethercat.Absent || len(r.events) != 1 {
			t.Fatalf("state %v, events:\n%s", status.State, r.log())
		}
		r.bus.Slave(0).SetPower(true)
		r.awaitReason("slave 1", "is missing: the wire ends after slave 0")
		r.bus.Slave(1).SetPower(true)
		r.awaitOP().wantDriveData(1, 1)
	})
}

func TestOrderlyShutdownTakesSlavesOutOfOP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), sim.DigitalOutputs(4)).withDC().upAtOnce()
		r.handle(1, 0x7000, 1).SetUint(1)
		r.run(5 * time.Millisecond)
		r.stop()
		r.until("the end of Run", 100*time.Millisecond, func() bool { return len(r.stopped) > 0 })
		check(t, <-r.stopped)
		if on, _ := r.bus.Slave(1).Get(0x7000, 1); on != 0 {
			t.Error("the output is still on")
		}
		r.run(300 * time.Millisecond)
		for i := range 2 {
			if s := r.bus.Slave(i).Status(); s.State != sim.Init || s.Error {
				t.Errorf("slave %d ends as %+v", i, s)
			}
		}
		if cause := r.handle(0, statusword, 0).Cause(); cause != ethercat.NotOperational {
			t.Errorf("the cause is %v", cause)
		}
	})
}

func TestRunReturnsAlthoughTheCycleHasDied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive()).upAtOnce()
		r.stop()
		wantError(t, <-r.stopped, "cycle has stopped")
	})
}

func TestStopAllTakesEverySlaveOutOfOP(t *testing.T) {
	for name, ring := range map[string]int{"line": -1, "closed ring": 0, "broken ring": 1} {
		bubble(t, name, func(t *testing.T) {
			r := newRig(t, drive(), sim.DigitalOutputs(4), drive())
			if ring >= 0 {
				r.withRing()
			}
			r.upAtOnce().kill()
			if ring > 0 {
				check(t, r.bus.Break(sim.Port{Slave: ring, Number: 1}))
			}
			r.bus.Inject(1, sim.FrameFault{DropBefore: true})
			links := []ethercat.Link{r.io.Link, r.io.Redundant}
			if ring < 0 {
				links = links[:1]
			}
			check(t, ethercat.StopAll(links...))
			for i := range 3 {
				if state := r.bus.Slave(i).Status().State; state != sim.SafeOp {
					t.Errorf("slave %d is in %v", i, state)
				}
			}
			r.bus.SetPower(false)
			wantError(t, ethercat.StopAll(links...), "stop all slaves", "cable")
		})
	}
}

func TestSameRepliesGiveTheSameFrames(t *testing.T) {
	sums := map[string]bool{}
	for range 5 {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, drives(8)...).withDC()
			hash, frames := sha256.New(), 0
			r.bus.SetFaults(func(now time.Duration, frame []byte) sim.FrameFault {
				hash.Write([]byte(now.String()))
				hash.Write(frame)
				frames++
				return sim.FrameFault{DropBefore: frames%53 == 0, DropAfter: frames%47 == 0}
			})
			r.up().bus.Slave(5).PowerCycle()
			r.run(time.Second)
			sums[string(hash.Sum(nil))] = true
		})
	}
	if len(sums) != 1 {
		t.Errorf("five runs put %d different sequences on the wire", len(sums))
	}
}

func TestBusStartsAtAnyPeriodAndSize(t *testing.T) {
	for period, n := range map[time.Duration]int{50 * time.Microsecond: 3, 100 * time.Microsecond: 7, 2 * time.Millisecond: int(fewer(150)), 100 * time.Millisecond: 2} {
		bubble(t, period.String(), func(t *testing.T) {
			r := newRig(t, drives(n)...).withDC()
			r.config.Period = period
			r.start().until("OP", 2000*period, func() bool { return r.master.WaitOperational(expired()) == nil })
			r.wantNoTrouble()
			r.wantDriveData(n-1, n-1)
			r.oneFramePerPulse(50*period, 0, n-1)
		})
	}
}

func expired() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}
