package test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/rig"
)

func TestEachJointMonitorTripsAfterItsDebounceAndBlocksTheReset(t *testing.T) {
	cell{joints: `
temperature = { index = 0x2100, type = "int16", scale = 0.1, max = 80, debounce = "20ms" }
current = { index = 0x6078, type = "int16", scale = 0.01, max = 10, debounce = "20ms" }
supply_voltage = { index = 0x6079, type = "uint32", scale = 0.001, min = 40, max = 56, debounce = "20ms" }
`, elbow: `force = { signal = "io.force", max = 50, debounce = "20ms", reaction = "ramp" }`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		for _, c := range []struct {
			check, signal    string
			bad, good, limit float64
		}{
			{"temperature", "arm.elbow.temperature", 81, 79, 80}, {"current", "arm.elbow.current", -11, 0, -10},
			{"supply_voltage", "arm.elbow.supply_voltage", 39, 48, 40}, {"force", "io.force", 60, 0, 50},
		} {
			setInput(r, c.signal, c.bad)
			r.Pass(19 * time.Millisecond)
			setInput(r, c.signal, c.good)
			r.Pass(10 * time.Millisecond)
			mustStillRun(r)
			setInput(r, c.signal, c.bad)
			r.Pass(24 * time.Millisecond)
			if f := mustFail(r, c.check, "joint elbow", c.signal); math.Abs(f.GetValue()-c.bad) > 1e-9 || f.GetLimit() != c.limit || f.Joint != "elbow" {
				t.Error(f)
			}
			mustRefuse(t, r.Reset("arm"), "cannot be reset", c.signal)
			setInput(r, c.signal, c.good)
			restart(r)
		}
		temperature := func() *sinewv1.SignalStatistics {
			for _, m := range must(r.Server.GetStatistics(t.Context(), &sinewv1.GetStatisticsRequest{}))(t).Signals {
				if m.Signal == "arm.elbow.temperature" {
					return m
				}
			}
			return nil
		}
		if m := temperature(); m.Max != 81 || m.Min != 0 || m.Last != 79 || m.SamplesBeyond < 40 || m.State != "ok" {
			t.Error(m)
		}
		r.Must(rig.Start(r, r.Server.ResetStatistics, &sinewv1.ResetStatisticsRequest{}).Wait())
		if m := temperature(); m.Max != 79 || m.Mean != 79 || m.SamplesBeyond != 0 || m.Samples > 20 {
			t.Error(m)
		}
		mustStillRun(r)
		if n := r.CoreAllocations(50); n != 0 && !raceDetector {
			t.Errorf("%d allocations", n)
		}
	})
}

func TestMeasuredTorqueAndEncodersAreMonitored(t *testing.T) {
	cell{elbow: `max_measured_torque = 100
redundant_encoder = { index = 0x60E4, subindex = 1, type = "int32", scale = 1e-6, max_difference = 0.01 }`}.run(t, func(r *rig.Rig, move *rig.Call) {
		r.Must(move.Wait())
		if second := netSample(r, "arm.elbow.redundant_position"); !strings.Contains(second.String(), "-1.5") && !strings.Contains(second.String(), "-1.4999") {
			t.Error(second)
		}
		elbow := r.Simulation.Bus.Axis(1)
		elbow.SetLoad(1)
		r.Pass(50 * time.Millisecond)
		elbow.SetLoad(0)
		r.Pass(100 * time.Millisecond)
		elbow.SetLoad(1.1)
		r.Pass(50 * time.Millisecond)
		mustFail(r, "torque", "joint elbow", "limit of")
		elbow.SetLoad(0)
		restart(r)
		// Each slip is too small to be a jump.
		for range 3 {
			elbow.JumpEncoder(int64(math.Round(0.004 * cellCounts)))
			r.Pass(50 * time.Millisecond)
		}
		mustFail(r, "redundant_encoder", "two encoders differ")
		elbow.JumpEncoder(-3 * int64(math.Round(0.004*cellCounts)))
		r.Must(r.Reset("arm"))
		r.Simulation.Bus.Axis(0).JumpEncoder(int64(math.Round(0.03 * cellCounts)))
		r.Pass(3 * time.Millisecond)
		mustFail(r, "encoder_jump", "joint shoulder", "0.03")
	})
}

func TestAJointStopsOnItsLimitSwitchAndCanOnlyBeDrivenOffIt(t *testing.T) {
	cell{joints: "min_switch = { index = 0x60FD, bit = 0 }\nmax_switch = { index = 0x60FD, bit = 1 }"}.run(t, func(r *rig.Rig, move *rig.Call) {
		r.AfterTick = func(string) {
			on := r.Simulation.Position(r.Blueprint.Robots[0].Joints[0]) > 0.8
			r.Simulation.Bus.Axis(0).SetDigitalInputs(map[bool]uint32{true: 2}[on])
		}
		mustRefuse(t, move.Wait(), "joint shoulder", "upper limit switch")
		restart(r)
		at := r.Status().Joints[0].Position
		mustRefuse(t, startJointMove(r, 1.5, 0).Wait(), "upper limit switch")
		if restart(r); r.Status().Joints[0].Position > at+1e-3 {
			t.Errorf("it went on from %v to %v", at, r.Status().Joints[0].Position)
		}
		r.Must(startJointMove(r, 0.5, -1).Wait())
	})
}

func TestAStaleSignalTripsAMonitorAndAnOutput(t *testing.T) {
	const stuck = "[[block]]\nname = \"tamper\"\ntype = \"test_tamper\"\nin = \"io.force\"\n"
	for _, c := range []cell{
		{tables: stuck + "[[monitor]]\nname = \"push\"\nsignal = \"tamper.out\"\nmax = 20"},
		{tables: stuck, io: `output = [{ name = "valve", index = 0x7010, subindex = 1, type = "int16", signal = "tamper.out", unit = "arm" }]`},
	} {
		c.run(t, func(r *rig.Rig, _ *rig.Call) {
			defer func() { tampering = nil }()
			tampering = func(domains.Tick, float64, domains.Out[float64]) {}
			r.Pass(3 * time.Millisecond)
			mustFail(r, "order", "tamper.out", "from block tamper")
			tampering = nil
			restart(r)
			tampering = func(t domains.Tick, v float64, o domains.Out[float64]) {
				o.Set(v)
				o.Stamp(t.Number, t.Time-time.Second)
			}
			r.Pass(2 * time.Millisecond)
			mustFail(r, "latency", "1s old")
		})
	}
}

func TestAValueThatAnOutputCannotHoldFailsItsUnit(t *testing.T) {
	const valve = `output = [{ name = "valve", index = 0x7010, subindex = 1, type = "int16", scale = 0.001, signal = "io.force", unit = "arm" }]`
	cell{io: valve}.run(t, func(r *rig.Rig, _ *rig.Call) {
		setInput(r, "io.force", 32)
		r.Pass(3 * time.Millisecond)
		mustStillRun(r)
		setInput(r, "io.force", 33)
		r.Pass(3 * time.Millisecond)
		mustFail(r, "out_of_range", "io.force is 33")
	})
}
