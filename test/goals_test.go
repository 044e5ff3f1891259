package test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/rig"
)

// Goals that go missing while a joint brakes leave its setpoint ahead of them, on the side of the limit.
func TestAfterMissedGoalsAMoveOntoALimitEndsThereAndStays(t *testing.T) {
	for _, stallAt := range []time.Duration{100 * time.Millisecond, 2050 * time.Millisecond, 2150 * time.Millisecond} {
		t.Run(fmt.Sprint(stallAt), func(t *testing.T) {
			rig.Run(t, cell{robot: "max_missed_goals = 3"}.options(), func(r *rig.Rig) {
				r.Up()
				r.Must(r.Enable("arm"))
				forbidSteps(r)
				move := startJointMove(r, 3, 0)
				r.Pass(stallAt)
				r.Clock.Stall("trajectory", 30*time.Millisecond)
				r.Must(move.Wait())
				r.Pass(50 * time.Millisecond)
				for range 20 {
					r.Pass(10 * time.Millisecond)
					target := float64(r.Drives()[0].Command.TargetPosition) / cellCounts
					if unit := r.Status().Units[0]; unit.State != "running" || math.Abs(target-3) > 1e-6 {
						t.Fatalf("the target is %v; %v", target, unit)
					}
				}
			})
		})
	}
}
