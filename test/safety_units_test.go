package test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/internal/server"
)

func TestUnitsStopOnlyWithThoseTheyAreLinkedToAndMutualLinksReset(t *testing.T) {
	other := func(name string, slave int, keys string) string {
		return fmt.Sprintf("[[unit]]\nname = %q\n%s\n[[robot]]\nname = %[1]q\njoint = [{ name = \"%[1]s1\", slave = %[3]d, type = \"continuous\", "+
			"counts_per_revolution = 4096, gear_ratio = 10, max_velocity = 1, max_acceleration = 5 }]\n", name, keys, slave)
	}
	cell{unit: `stop_with = ["belt"]`, tables: other("belt", 3, `stop_with = ["arm"]`) + other("fan", 4, "")}.run(t, func(r *rig.Rig, _ *rig.Call) {
		r.Must(r.Enable("belt"))
		r.Must(r.Enable("fan"))
		r.Simulation.Bus.Axis(2).Fault(0x2310)
		if r.Pass(5 * time.Millisecond); toldToRun(r) != 1 || why(r, "fan").State != "running" {
			t.Errorf("%v", r.Status().Units)
		}
		mustFail(r, "linked_unit", "unit belt has failed", "joint belt1", "0x2310")
		r.Must(r.Reset("arm"))
		mustRefuse(t, r.Enable("arm"), "unit belt has failed")
		r.Must(r.Reset("belt"))
		r.Must(r.Enable("arm"))
		r.Must(r.Enable("belt"))
	})
}

const forceFilter = `
[[block]]
name = "force_filter"
type = "low_pass"
in = "io.force"
out = "force"
cutoff = 50
`

func TestAUnitSpansDomainsAndStopsWhenOneOfThemStalls(t *testing.T) {
	cell{tables: forceFilter + `
[[domain]]
name = "slow"
period = "20ms"
[[transition]]
name = "down"
from = "servo"
to = "slow"
signals = [{ from = "force", to = "slow_force" }]
[[monitor]]
name = "push"
signal = "slow_force"
max = 20`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		setInput(r, "io.force", 40)
		r.Until("the failure", func() bool { return why(r, "arm").State == "failure" })
		r.Frame()
		if r.Frame(); toldToRun(r) != 0 || mustFail(r, "monitor").Domain != "slow" {
			t.Error("the drives were not stopped in the next frame")
		}
		setInput(r, "io.force", 0)
		restart(r)
		r.Clock.Stall("slow", 200*time.Millisecond)
		r.Pass(125 * time.Millisecond)
		mustFail(r, "domain_stalled", "domain slow stood still")
	})
}

func TestWhyTracesAFailureBackToThePortAndRemembersItAfterTheReset(t *testing.T) {
	options := cell{tables: forceFilter + "[[monitor]]\nname = \"push\"\nsignal = \"force\"\nmax = 20"}.options()
	options.OnFailure = func(_ context.Context, f server.Failure) string { return f.Unit + ".mcap" }
	runCell(t, options, func(r *rig.Rig, _ *rig.Call) {
		r.Must(r.Simulation.Bus.Break(sim.Port{Slave: 2}))
		r.Pass(2 * time.Second)
		const story = "from block force_filter, from slave 2"
		f := mustFail(r, "value", "monitor push", story, "whose link on port 0 dropped", "port 1 of slave 1")
		if len(f.Path) != 2 || f.Path[1].Signal != "io.force" || f.GetSlave() != 2 || f.Tick == 0 || f.Recording != "arm.mcap" {
			t.Error(f)
		}
		mustRefuse(t, r.Reset("arm"), "cannot be reset", "slave 2")
		r.Must(r.Simulation.Bus.Heal(sim.Port{Slave: 2}))
		r.Pass(2 * time.Second)
		restart(r)
		if after := why(r, "arm"); after.State != "running" || !after.Failure.Cleared || after.Failure.Text != f.Text {
			t.Error(after)
		} else {
			mustContain(t, after.String(), "quick-stop", "every drive was off", "the unit was reset")
		}
		if log := r.Log(); strings.Count(log, "unit arm failed") != 1 || strings.Count(log, "\n") > 15 {
			t.Error(log)
		} else {
			mustContain(t, log, "port 0 dropped", "force_filter <- io.force", "check=value")
		}
	})
}

func TestACommandThatIsNotWhereTheJointStandsFailsTheStart(t *testing.T) {
	c := cell{
		unit: `start_timeout = "300ms"`, robot: `command.position = "elsewhere.out"`,
		tables: "[[block]]\nname = \"elsewhere\"\ntype = \"constant\"\nvalue = [0, 0.01]",
	}
	rig.Run(t, c.options(), func(r *rig.Rig) {
		r.Up()
		if moved := strays(r, func() { mustRefuse(t, r.Enable("arm"), "joint elbow") }); moved > 1e-5 {
			t.Errorf("a joint moved by %g", moved)
		}
		mustFail(r, "start_mismatch")
	})
}
