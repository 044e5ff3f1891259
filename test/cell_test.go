package test

import (
	"context"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
)

// cell is two joints and an I/O terminal behind them. The fields are keys or tables to add.
type cell struct{ unit, robot, joints, elbow, io, tables string }

const cellCounts = 131072 * 100 / (2 * math.Pi) // in a radian

func (c cell) text() string {
	return fmt.Sprintf(`version = 1
[[unit]]
name = "arm"
%s
[[robot]]
name = "arm"
%s
[robot.defaults]
counts_per_revolution = 131072
gear_ratio = 100
rated_torque = 1.3
min_position = -3
max_position = 3
max_velocity = 1.5
max_acceleration = 5
%s
[[robot.joint]]
name = "shoulder"
slave = 0
[[robot.joint]]
name = "elbow"
slave = 1
%s
[[slave]]
name = "io"
position = 2
input = [
  { name = "estop", index = 0x6000, subindex = 1, type = "bool" },
  { name = "force", index = 0x6010, subindex = 1, type = "int16", scale = 0.1 },
]
%s
%s`, c.unit, c.robot, c.joints, c.elbow, c.io, c.tables)
}

func (c cell) options() rig.Options { return rig.Options{Path: "cell.toml", Text: c.text()} }

func (c cell) run(t *testing.T, test func(r *rig.Rig, move *rig.Call)) {
	t.Helper()
	runCell(t, c.options(), test)
}

// runCell runs test while both joints move at full speed.
func runCell(t *testing.T, options rig.Options, test func(r *rig.Rig, move *rig.Call)) {
	t.Helper()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		move := startJointMove(r, 1.5, -1.5)
		r.Pass(500 * time.Millisecond)
		r.Frame()
		test(r, move)
	})
}

func why(r *rig.Rig, unit string) *sinewv1.WhyResponse {
	r.T.Helper()
	return must(r.Server.Why(context.Background(), &sinewv1.WhyRequest{Unit: unit}))(r.T)
}

func mustFail(r *rig.Rig, check string, words ...string) *sinewv1.UnitFailure {
	r.T.Helper()
	answer := why(r, "arm")
	if answer.State != "failure" || answer.Failure.Check != check {
		r.T.Fatalf("at %v: want a failure of %q: %v", r.Clock.Now(), check, answer)
	}
	mustContain(r.T, answer.Failure.Text, words...)
	return answer.Failure
}

func mustStillRun(r *rig.Rig) {
	r.T.Helper()
	if answer := why(r, "arm"); answer.State != "running" {
		r.T.Fatalf("at %v: %v", r.Clock.Now(), answer)
	}
}

func setInput(r *rig.Rig, signal string, value float64) {
	r.T.Helper()
	must(r.Server.SetInput(context.Background(), &sinewv1.SetInputRequest{Signal: signal, Value: value}))(r.T)
}

func restart(r *rig.Rig) {
	r.T.Helper()
	r.Must(r.Reset("arm"))
	r.Must(r.Enable("arm"))
}

// forbidSteps fails the test if a position target on the wire breaks the limits at which the actuators trip.
func forbidSteps(r *rig.Rig) {
	var history [2][]float64
	r.AfterTick = func(domain string) {
		for i, drive := range r.Drives() {
			if domain != "servo" || drive.Command.Controlword&0x0F != 0x0F {
				continue
			}
			q := append(history[i], float64(drive.Command.TargetPosition)/cellCounts)
			if n := len(q) - 1; n >= 8 {
				// Over 4 ms, because single counts are large against a millisecond squared.
				if v, a := (q[n]-q[n-1])/1e-3, (q[n]-2*q[n-4]+q[n-8])/16e-6; math.Abs(v) > 1.65 || math.Abs(a) > 5.6 {
					r.T.Fatalf("at %v drive %d is sent %v rad/s and %v rad/s^2", r.Clock.Now(), i, v, a)
				}
			}
			history[i] = q
		}
	}
}
