package test

import (
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
)

const fourBar = "../etc/four-bar.toml"

func TestAToolOnAClosedLoopIsMeasuredAndMovesInJointSpace(t *testing.T) {
	rig.Run(t, rig.Options{Path: fourBar}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("lift"))
		mustRefuse(t, shiftTool(r, "", 0, 0, -0.01), "passive joint", "joint move")
		move := rig.Start(r, r.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "lift", Position: []float64{1}})
		r.Pass(400 * time.Millisecond)
		answer, err := rig.Ask(r, r.Server.GetState, &sinewv1.GetStateRequest{Robot: "lift"})
		r.Must(err)
		state := answer.State
		sin, cos := math.Sincos(state.MeasuredJs.Position[0])
		rate := state.MeasuredJs.Velocity[0]
		if rate > -0.5 {
			t.Errorf("the crank turns at %g", rate)
		}
		valuesNear(t, "the pose", state.MeasuredCp.GetPose(), 1e-8, 0.4+0.2*cos, 0, 0.2*sin, 0, 0, 0, 1)
		valuesNear(t, "the twist", state.MeasuredCv.GetTwist(), 1e-4, -0.2*sin*rate, 0, 0.2*cos*rate, 0, 0, 0)
		r.Must(move.Wait())
	})
}

func TestModelShowListsLoopsAndPassiveJoints(t *testing.T) {
	mustContain(t, mustRun(t, program(t, "sinewctl"), "model", "show", fourBar), "revolute, passive", "loop pin (revolute) joins coupler and rocker")
}
