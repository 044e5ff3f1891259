package test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/motion"
)

// apiTables are added to the example arm.
const apiTables = `
[[robot.part]]
name = "shoulder"
joints = ["j1", "j2"]

[[robot.part]]
name = "wrist"
joints = ["j6", "j7"]

[[feed]]
name = "camera"
size = 2
min = -10
max = 10
`

const fedForceSensor = "\n[robot.force_sensor]\nfed = true\n"

// nudge is a motion type of a user's: it takes the first joint to a position.
type nudge struct {
	To     float64 `param:"to" min:"-1" max:"1"`
	target []float64
}

func (n *nudge) Init(joints int) { n.target = make([]float64, joints) }

func (n *nudge) Start(c *motion.Cycle) {
	for i, now := range c.Now {
		n.target[i] = now.Position
	}
	n.target[0] = n.To
}

func (n *nudge) Step(c *motion.Cycle) motion.Progress {
	if math.Abs(c.Now[0].Position-n.To) < 1e-9 {
		return motion.Done
	}
	c.Toward(n.target)
	return motion.Continue
}

func init() { motion.Register[nudge]("test_nudge") }

// withAPI runs test on the enabled arm, with a controller named ann.
func withAPI(t *testing.T, tables string, test func(r *rig.Rig, ann *rig.Client)) {
	t.Helper()
	options := strictArm(t)
	options.Text += apiTables + tables
	options.StateDir = t.TempDir()
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		r.Pass(100 * time.Millisecond)
		test(r, r.Connect("ann", access.Controller))
	})
}

// answer is rig.Ask for a call that must succeed.
func answer[Request, Response any](r *rig.Rig, method func(context.Context, *Request) (*Response, error), request *Request) *Response {
	r.T.Helper()
	response, err := rig.Ask(r, method, request)
	r.Must(err)
	return response
}

// refusal is rig.Ask for a call whose error is all that matters.
func refusal[Request, Response any](r *rig.Rig, method func(context.Context, *Request) (*Response, error), request *Request) error {
	r.T.Helper()
	return rig.Start(r, method, request).Wait()
}

func mustFault(t *testing.T, err error, name string, parts ...string) *sinewv1.Fault {
	t.Helper()
	fault := api.FaultOf(err)
	if fault.GetName() != name {
		t.Fatalf("got the fault %q (%v); want %s", fault.GetName(), err, name)
	}
	mustContain(t, fault.Message, parts...)
	return fault
}

func acquire(r *rig.Rig, c *rig.Client, part string) (lease *api.Lease) {
	r.T.Helper()
	r.Must(r.Go(func(ctx context.Context) (err error) {
		lease, err = c.Acquire(ctx, &sinewv1.AcquireLeaseRequest{Robot: "arm", Part: part, Label: "the test"})
		return err
	}).Wait())
	return lease
}

// armState asks the server directly, so no time passes.
func armState(r *rig.Rig) *sinewv1.RobotState {
	r.T.Helper()
	response, err := r.Server.GetState(context.Background(), &sinewv1.GetStateRequest{Robot: "arm"})
	r.Must(err)
	return response.State
}

func turnBase(by float64, queue bool) *sinewv1.MoveJpRequest {
	return &sinewv1.MoveJpRequest{Robot: "arm", Position: []float64{by, 0, 0, 0, 0, 0, 0}, Relative: true, Queue: queue}
}

func baseSpeed(r *rig.Rig) float64 { return math.Abs(armState(r).SetpointJs.Velocity[0]) }

// mustComeToRest demands that the arm, under way now, brakes within its limits and stays enabled and idle.
// It returns how long it went on before it began to brake.
func mustComeToRest(r *rig.Rig) (delay time.Duration) {
	r.T.Helper()
	began, cruise := r.Clock.Now(), baseSpeed(r)
	if cruise == 0 {
		r.T.Fatal("the arm is not moving")
	}
	r.Until("the arm to brake", func() bool { return baseSpeed(r) < 0.99*cruise })
	delay = r.Clock.Now() - began
	r.Until("the arm to rest", func() bool { return baseSpeed(r) == 0 })
	if braking, least := (r.Clock.Now() - began - delay).Seconds(), 0.9*cruise/r.Blueprint.Robots[0].Joints[0].Limits.Acceleration; braking < least {
		r.T.Errorf("it braked in %.3f s; the limit allows no less than %.3f s", braking, least)
	}
	r.Pass(200 * time.Millisecond)
	if state := armState(r); baseSpeed(r) != 0 || len(state.Motions) > 0 || state.OperatingState != "running" {
		r.T.Fatalf("the arm is not running and idle: %v", state)
	}
	return delay
}

func mustBeNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s is %s; want %s", what, fmt.Sprintf("%.6f", got), fmt.Sprintf("%.6f", want))
	}
}
