package test

import (
	"testing"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
)

func TestAContinuousJointIsListedWithoutPositionLimits(t *testing.T) {
	rig.Run(t, rig.Options{Path: "../etc/mobile.toml"}, func(r *rig.Rig) {
		joints := must(r.Server.ListRobots(r.T.Context(), &sinewv1.ListRobotsRequest{}))(r.T).Robots[0].Joints
		if wheel, waist := joints[0], joints[2]; wheel.MinPosition != nil || wheel.MaxPosition != nil || waist.GetMaxPosition() < 2.9 {
			r.T.Errorf("the wheel is %v, and the waist %v", wheel, waist)
		}
	})
}
