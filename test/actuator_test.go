package test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/rig"
)

// tamper passes a command on, or does what the test has put in its place.
type tamper struct {
	In  domains.In[float64]  `port:"in"`
	Out domains.Out[float64] `port:"out"`
}

var tampering func(t domains.Tick, value float64, out domains.Out[float64])

func (b *tamper) Cycle(t domains.Tick) error {
	if tampering != nil {
		tampering(t, b.In.Get(), b.Out)
	} else {
		b.Out.Set(b.In.Get())
	}
	return nil
}

func init() { domains.Register[tamper]("test_tamper", domains.Info{Doc: "Spoils a command."}) }

// tamperedArm has a tamper block before the actuator of j3.
func tamperedArm(t *testing.T) rig.Options {
	t.Cleanup(func() { tampering = nil })
	options := strictArm(t)
	options.Edit = func(b *blueprint.Blueprint) {
		ports := b.Net.Blocks[slices.IndexFunc(b.Net.Blocks, func(s domains.BlockSpec) bool { return s.Name == "arm.j3.actuator" })].Ports
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: "tamper", Type: "test_tamper", Domain: "servo", Ports: map[string]any{"in": ports["position"]},
		})
		ports["position"] = "tamper.out"
	}
	return options
}

// mustStayStoppedUntilResetAndEnabled takes over from a failure whose cause has gone.
func mustStayStoppedUntilResetAndEnabled(r *rig.Rig) {
	r.T.Helper()
	r.AfterTick = func(string) {
		if toldToRun(r) != 0 {
			r.T.Fatalf("at %v a drive is told to run", r.Clock.Now())
		}
	}
	r.Pass(2 * time.Second)
	if !allOffAndStill(r) {
		r.T.Errorf("the drives are not off and still: %+v", r.Drives())
	}
	mustRefuse(r.T, r.Enable("arm"), "has failed", "sinewctl reset arm")
	mustRefuse(r.T, startJointMove(r, armStart...).Wait(), "has failed")
	r.Must(r.Disable("arm"))
	mustRefuse(r.T, r.Enable("arm"), "has failed")
	r.Must(r.Reset("arm"))
	r.Pass(500 * time.Millisecond)
	if got := jointStates(r); strings.Count(got, "stopped") != 7 {
		r.T.Errorf("after the reset: %s", got)
	}
	r.AfterTick = nil
	r.Must(r.Enable("arm"))
	r.Must(startJointMove(r, armStart...).Wait())
}

func TestEachActuatorErrorStopsEveryMemberInTheNextFrame(t *testing.T) {
	type out = domains.Out[float64]
	for name, c := range map[string]struct {
		check string
		spoil func(domains.Tick, float64, out)
	}{
		"value invalid":      {"value", func(_ domains.Tick, _ float64, o out) { o.Invalidate() }},
		"value not a number": {"value", func(_ domains.Tick, _ float64, o out) { o.Set(math.NaN()) }},
		"value steps":        {"velocity_limit", func(_ domains.Tick, v float64, o out) { o.Set(v + 0.01) }},
		"value jerks":        {"acceleration_limit", func(_ domains.Tick, v float64, o out) { o.Set(v + 1e-4) }},
		"quality low":        {"quality", func(_ domains.Tick, v float64, o out) { o.Set(v); o.Degrade(0.4) }},
		"quality invalid":    {"quality", func(_ domains.Tick, v float64, o out) { o.Set(v); o.Rate(domains.InvalidQuality) }},
		"order repeated":     {"order", func(domains.Tick, float64, out) {}},
		"order ahead":        {"order", func(t domains.Tick, v float64, o out) { o.Set(v); o.Stamp(t.Number+1, t.Time) }},
		"latency":            {"latency", func(t domains.Tick, v float64, o out) { o.Set(v); o.Stamp(t.Number, t.Time-50*time.Millisecond) }},
	} {
		t.Run(name, func(t *testing.T) {
			withMovingArm(t, tamperedArm(t), func(r *rig.Rig, move *rig.Call) {
				tampering = c.spoil
				r.Frame()
				tampering = nil
				before := r.Drives()[2].Command.TargetPosition
				if toldToRun(r) != 7 {
					t.Fatal("the frame before the error did not run the drives")
				}
				r.Frame()
				if n := toldToRun(r); n != 0 {
					t.Errorf("the next frame still runs %d drives", n)
				}
				const countsInATickAtFullSpeed = 3300
				if step := r.Drives()[2].Command.TargetPosition - before; step > countsInATickAtFullSpeed || step < -countsInATickAtFullSpeed {
					t.Errorf("a step of %d counts reached the drive", step)
				}
				if unit := r.Status().Units[0]; unit.Check != c.check || !strings.Contains(unit.Cause, "joint j3") {
					t.Errorf("%v, want the check %q", unit, c.check)
				}
				mustRefuse(t, move.Wait(), "joint j3")
				if got := jointStates(r); got != "inhibited inhibited failure inhibited inhibited inhibited inhibited" {
					t.Error(got)
				}
				mustStayStoppedUntilResetAndEnabled(r)
			})
		})
	}
}

func TestBusAndTimingFaultsReachTheActuatorsOnlyBeyondTheirTolerance(t *testing.T) {
	// Every datagram of the process frame comes back with a working counter of 0.
	unanswered := func(reply []byte) {
		for at := 16; at+12 <= len(reply); {
			flags := int(reply[at+6]) | int(reply[at+7])<<8
			end := at + 10 + flags&0x7FF
			if reply[at] == 0x0C {
				reply[end], reply[end+1] = 0, 0
			}
			if at = end + 2; flags&0x8000 == 0 {
				break
			}
		}
	}
	frames := func(fault sim.FrameFault) func(*rig.Rig, int) {
		return func(r *rig.Rig, n int) {
			end := r.Clock.HostTime() + time.Duration(n)*time.Millisecond + 500*time.Microsecond
			r.Simulation.Bus.SetFaults(func(now time.Duration, _ []byte) sim.FrameFault {
				if now < end {
					return fault
				}
				return sim.FrameFault{}
			})
		}
	}
	stall := func(domain string) func(*rig.Rig, int) {
		return func(r *rig.Rig, n int) { r.Clock.Stall(domain, time.Duration(n+1)*time.Millisecond) }
	}
	for name, c := range map[string]struct {
		inject          func(*rig.Rig, int)
		borne, tooMuch  int
		cause, alsoSaid string
	}{
		"frames lost":        {frames(sim.FrameFault{DropBefore: true}), 2, 3, "arm.j1.position is invalid", "frame"},
		"working counter":    {frames(sim.FrameFault{Mangle: unanswered}), 2, 3, "arm.j1.position is invalid", "working counter"},
		"ticks skipped":      {stall("servo"), 2, 3, "skipped 3 ticks", "max_missed_ticks"},
		"trajectory stalled": {stall("trajectory"), 9, 80, "trajectory", "goals"},
	} {
		t.Run(name, func(t *testing.T) {
			withMovingArm(t, strictArm(t), func(r *rig.Rig, _ *rig.Call) {
				c.inject(r, c.borne)
				r.Pass(100 * time.Millisecond)
				r.Frame()
				if unit := r.Status().Units[0]; unit.State != "running" {
					t.Fatalf("within the tolerance: %v", unit)
				}
				c.inject(r, c.tooMuch)
				r.Until("the failure", func() bool { return r.Status().Units[0].State == "failure" })
				r.Frame()
				mustContain(t, r.Status().Units[0].Cause, c.cause, c.alsoSaid)
				mustStayStoppedUntilResetAndEnabled(r)
			})
		})
	}
}

func TestAJointThatFallsBehindStopsTheUnit(t *testing.T) {
	withMovingArm(t, strictArm(t), func(r *rig.Rig, move *rig.Call) {
		r.Simulation.Bus.Axis(5).SetLoad(4)
		mustRefuse(t, move.Wait(), "joint j6", "from its setpoint")
	})
}
