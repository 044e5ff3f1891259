package test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/sinew-rt/sinew/internal/rig"
)

func TestSixtyJointsStartMoveAndStopAsOne(t *testing.T) {
	const joints, target = 60, 0.01
	text := `version = 1
[[robot]]
name = "arm"
defaults = { counts_per_revolution = 131072, gear_ratio = 100, min_position = -1, max_position = 1, max_velocity = 1, max_acceleration = 10 }
`
	for i := range joints {
		text += fmt.Sprintf("[[robot.joint]]\nname = \"j%d\"\nslave = %[1]d\n", i)
	}
	rig.Run(t, rig.Options{Path: "sixty.toml", Text: text}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		r.Must(startJointMove(r, slices.Repeat([]float64{target}, joints)...).Wait())
		for _, joint := range r.Status().Joints {
			if joint.State != "running" || math.Abs(joint.Position-target) > 1e-3 {
				t.Fatalf("%v, want running at %v", joint, target)
			}
		}
		r.Simulation.Slave(joints - 1).SetPower(false)
		r.Until("the first drive to be stopped", func() bool { return r.Drives()[0].Command.Controlword&0x0F != 0x0F })
		// The one without power is told nothing.
		if running := toldToRun(r); running > 1 {
			t.Errorf("%d drives were left running by the frame that stopped the first", running)
		}
	})
}
