package test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

func TestAnEmergencyStopOverridesAHoldAndLatchesEvenWhenOff(t *testing.T) {
	cell{
		unit:   "reaction = \"hold\"\nemergency_stop = { signal = \"io.estop\" }",
		tables: "[[monitor]]\nname = \"push\"\nsignal = \"io.force\"\nmax = 20",
	}.run(t, func(r *rig.Rig, _ *rig.Call) {
		forbidSteps(r)
		setInput(r, "io.force", 25)
		r.Pass(time.Second)
		if f := mustFail(r, "monitor", "monitor push", "25, above its limit of 20"); f.Reaction != "hold" || toldToRun(r) != 2 || math.Abs(r.Drives()[0].Velocity) > 0.01 {
			t.Fatalf("not holding: %v", f)
		}
		r.AfterTick = nil
		setInput(r, "io.estop", 0)
		if r.Pass(4 * time.Millisecond); toldToRun(r) != 0 {
			t.Error("still holding")
		}
		mustContain(t, mustFail(r, "monitor").String(), "quick_stop", "emergency stop")
		setInput(r, "io.force", 0)
		mustRefuse(t, r.Reset("arm"), "emergency stop", "release it")
		setInput(r, "io.estop", 1)
		r.Must(r.Reset("arm"))
		setInput(r, "io.estop", 0)
		r.Pass(3 * time.Millisecond)
		setInput(r, "io.estop", 1)
		mustRefuse(t, r.Enable("arm"), "emergency stop", "sinewctl reset")
	})
}

func TestARampKeepsToTheLineAndEndsWithTheDrivesOff(t *testing.T) {
	rig.Run(t, cell{unit: `reactions.force = "ramp"`, elbow: `force = { signal = "io.force", max = 50 }`}.options(), func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		forbidSteps(r)
		startJointMove(r, 2, 0.5)
		r.Pass(500 * time.Millisecond)
		setInput(r, "io.force", 60)
		r.Until("the drives to be off", func() bool { return toldToRun(r) == 0 })
		if d := r.Drives(); math.Abs(d[0].Velocity) > 2 || math.Abs(d[0].Position/d[1].Position-4) > 0.01 {
			t.Errorf("%+v", d)
		}
	})
}

func TestAStopThatDoesNotSlowTheJointEscalates(t *testing.T) {
	options := cell{unit: `reaction = "ramp"`, joints: "max_tracking_error = 100\nbrake = {}"}.options()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		// A load that the motor cannot hold, so neither the ramp nor the drive's own stop works.
		r.Simulation.Bus.Axis(1).SetLoad(4)
		r.Pass(200 * time.Millisecond)
		rig.Start(r, r.Server.Disable, &sinewv1.DisableRequest{Unit: "arm"})
		var words []uint16
		r.Until("the torque to be cut", func() bool {
			if word := r.Drives()[1].Command.Controlword; len(words) == 0 || words[len(words)-1] != word {
				words = append(words, word)
			}
			return words[len(words)-1] == 0
		})
		if fmt.Sprint(words) != "[15 2 0]" {
			t.Errorf("the controlwords were %x", words)
		}
		r.Pass(20 * time.Millisecond)
		mustContain(t, mustFail(r, "stop_failed", "joint elbow", "still moved").String(), "its torque was cut")
	})
}

func TestABrakeOnAnOutputClosesBeforeTheTorqueGoesInAQuickStop(t *testing.T) {
	cell{
		unit:  `emergency_stop = { signal = "io.estop" }`,
		elbow: `brake = { engage_delay = "30ms", output = { slave = "io", index = 0x7000, subindex = 1 } }`,
	}.run(t, func(r *rig.Rig, _ *rig.Call) {
		setInput(r, "io.estop", 0)
		r.Until("the brake to be applied", func() bool {
			released, _ := r.Simulation.Bus.Slave(2).Get(0x7000, 1)
			return released == 0
		})
		applied, speed := r.Clock.Now(), r.Drives()[1].Velocity
		r.Until("the torque to go", func() bool { return r.Drives()[1].Effort.Kind == sim.Unpowered })
		if held := r.Clock.Now() - applied; math.Abs(speed) > 2 || held < 30*time.Millisecond || held > 40*time.Millisecond {
			t.Errorf("applied at %v rad/s, and held for %v", speed, held)
		}
	})
}
