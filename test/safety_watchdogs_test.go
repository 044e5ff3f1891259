package test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/rig"
)

func TestATripOfTheSlavesWatchdogsLatches(t *testing.T) {
	cell{robot: "max_missed_ticks = 1000", tables: "[bus]\nmax_lost_frames = 1000"}.run(t, func(r *rig.Rig, _ *rig.Call) {
		r.Clock.Stall("servo", 150*time.Millisecond)
		r.Pass(3 * time.Second)
		if answer := why(r, "arm"); answer.State != "failure" || r.Status().Bus.State != "OP" || toldToRun(r) != 0 {
			t.Fatal(answer, r.Status().Bus)
		}
		restart(r)
	})
}

func TestTheHeartbeatTogglesAndItsWatchdogsTripLatchesUntilRearmed(t *testing.T) {
	cell{unit: `heartbeat = { interval = "5ms", feedback = { signal = "io.estop" } }`, io: `output = [
  { name = "beat", index = 0x7000, subindex = 1, type = "bool", signal = "arm.heartbeat" },
  { name = "rearm", index = 0x7000, subindex = 2, type = "bool", signal = "arm.rearm" },
]`}.run(t, func(r *rig.Rig, _ *rig.Call) {
		// The watchdog trips after 8 ms without an edge, and stays so until it is rearmed.
		io, level, edge := r.Simulation.Bus.Slave(2), uint64(0), r.Clock.Now()
		r.AfterTick = func(string) {
			if r.Clock.Now()-edge > 8*time.Millisecond {
				setInput(r, "io.estop", 0)
			} else if rearm, _ := io.Get(0x7000, 2); rearm == 1 {
				setInput(r, "io.estop", 1)
			}
			if now, _ := io.Get(0x7000, 1); now != level {
				level, edge = now, r.Clock.Now()
			}
		}
		r.Pass(100 * time.Millisecond)
		mustStillRun(r)
		r.Must(r.Disable("arm"))
		r.Clock.Stall("servo", 20*time.Millisecond)
		r.Pass(200 * time.Millisecond)
		mustFail(r, "watchdog", "external watchdog")
		restart(r)
	})
}

func TestTheHostsWatchdogIsRefreshedOnlyWhileTheCoreCycles(t *testing.T) {
	for _, stall := range []bool{false, true} {
		file := writeFile(t, "watchdog", "")
		written := func() string { return string(must(os.ReadFile(file))(t)) }
		cell{tables: fmt.Sprintf("[watchdog]\ndevice = %q\ntimeout = \"1s\"", file)}.run(t, func(r *rig.Rig, _ *rig.Call) {
			if len(written()) < 5 {
				t.Errorf("only %q so far", written())
			}
			if stall {
				r.Must(r.Disable("arm"))
				r.Clock.Stall("trajectory", 1300*time.Millisecond)
				r.Pass(200 * time.Millisecond)
				before := written()
				if r.Pass(1500 * time.Millisecond); written() != before {
					t.Error("it was refreshed during or after the stall")
				}
				mustFail(r, "tripped", "host's watchdog")
			}
			r.Must(r.Go(r.Server.Shutdown).Wait())
		})
		if disarmed := strings.HasSuffix(written(), "V"); disarmed == stall {
			t.Errorf("after a stall %v: %q", stall, written())
		}
	}
}
