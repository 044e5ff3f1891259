package test

import (
	"context"
	"math"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/mechanism"
)

const behaviours = "../examples/behaviours/"

var dropPlace = mechanism.Vec3{X: 0.5, Y: 0.25, Z: 0.25}

// behaving is a behaviour under way, and the ends of its steps so far.
type behaving struct {
	*rig.Call
	client *rig.Client
	ends   []string
}

func startBehaviour(r *rig.Rig, text string) *behaving {
	b := &behaving{client: r.Connect("ann", access.Controller)}
	b.Call = r.Go(func(ctx context.Context) error {
		stream, err := b.client.Control.RunBehaviour(ctx, &sinewv1.RunBehaviourRequest{Robot: r.Blueprint.Robots[0].Name, Toml: text})
		if err != nil {
			return err
		}
		for stream.Receive() {
			if m := stream.Msg(); m.Kind != "started" {
				name, _, _ := strings.Cut(m.Step, " (line")
				b.ends = append(b.ends, strings.TrimSpace(name+" "+m.Kind+" "+m.Cause))
			}
		}
		return stream.Err()
	})
	return b
}

func startExample(r *rig.Rig, name string) *behaving {
	return startBehaviour(r, readFile(r.T, behaviours+name+".toml"))
}

func (b *behaving) mustSucceed(r *rig.Rig, ends ...string) {
	r.T.Helper()
	r.Must(b.Wait())
	mustContain(r.T, strings.Join(b.ends, "\n"), ends...)
}

// trueTool returns where the first robot's tool really is.
func trueTool(r *rig.Rig) mechanism.Vec3 {
	m := r.Blueprint.Robots[0].Model
	_, tip, err := m.Frames("", "", "")
	r.Must(err)
	return m.Mechanism.Pose(must(m.Posture(truePositions(r)))(r.T), tip).P
}

func inCell(t *testing.T, robot string, test func(*rig.Rig)) {
	t.Helper()
	withEnabled(t, strictExample(t, behaviours+"robots/"+robot+".toml", "[bus]", "[[domain]]\nname = 'servo'\nperiod = '2ms'\n[bus]"), test)
}

// keepOffThePost fails the test if the tool ever is in the cell's obstacle.
func keepOffThePost(r *rig.Rig) {
	r.AfterTick = func(domain string) {
		if domain == "trajectory" {
			if p := trueTool(r); math.Hypot(p.X-0.5, p.Y) < 0.03 && p.Z > 0 && p.Z < 0.3 {
				r.T.Fatalf("the tool is in the post, at %v", p)
			}
		}
	}
}

func TestTheSameBehavioursRunUnchangedOnAnArmAndOnAGantry(t *testing.T) {
	for _, robot := range []string{"arm", "gantry"} {
		inCell(t, robot, func(r *rig.Rig) {
			keepOffThePost(r)
			startExample(r, "pick-and-place").mustSucceed(r, "work the gripper succeeded", "pick and place succeeded")
			atMost(r, "the distance from above the drop", trueTool(r).Sub(dropPlace.Add(mechanism.Vec3{Z: 0.15})).Norm(), 0.002)
			startExample(r, "deliberative").mustSucceed(r, "line failed", "post", "fallback succeeded")
			atMost(r, "the distance from the drop", trueTool(r).Sub(dropPlace).Norm(), 0.002)
		})
	}
}

func TestTheReactiveExampleMovesAwayFromEachBumper(t *testing.T) {
	inCell(t, "gantry", func(r *rig.Rig) {
		b := startExample(r, "reactive")
		for _, c := range []struct {
			bumper string
			way    float64
		}{{"io.left", -0.025}, {"io.right", 0.025}} {
			before := trueTool(r)
			setInput(r, c.bumper, 1)
			r.Pass(500 * time.Millisecond)
			setInput(r, c.bumper, 0)
			r.Pass(400 * time.Millisecond)
			atMost(r, "the error of the way from "+c.bumper, trueTool(r).Sub(before).Sub(mechanism.Vec3{Y: c.way}).Norm(), 0.004)
		}
		setInput(r, "io.person", 1)
		b.mustSucceed(r, "go right succeeded", "go left succeeded")
	})
}

func TestTheHybridExampleGivesWayAndPlansAgain(t *testing.T) {
	inCell(t, "arm", func(r *rig.Rig) {
		b := startExample(r, "hybrid")
		r.Pass(400 * time.Millisecond)
		setInput(r, "io.person", 1)
		r.Pass(600 * time.Millisecond)
		atMost(r, "the motion while someone is there", strays(r, func() { r.Pass(300 * time.Millisecond) }), 1e-4)
		setInput(r, "io.person", 0)
		keepOffThePost(r)
		b.mustSucceed(r, "planned interrupted\ngive way succeeded\nplanned succeeded")
		atMost(r, "the distance from the drop", trueTool(r).Sub(dropPlace).Norm(), 0.002)
	})
}

func TestTheBehaviourBasedExampleFindsItsWayOverThePost(t *testing.T) {
	inCell(t, "gantry", func(r *rig.Rig) {
		keepOffThePost(r)
		b := startExample(r, "behaviour-based")
		r.Pass(300 * time.Millisecond)
		setInput(r, "io.left", 1)
		r.Pass(30 * time.Millisecond)
		setInput(r, "io.left", 0)
		b.mustSucceed(r, "steer interrupted\nflinch succeeded")
		atMost(r, "the distance from the drop", trueTool(r).Sub(dropPlace).Norm(), 0.005)
	})
}

func TestABehaviourEndsForGoodOnAStopAFailureOrTheLossOfItsClient(t *testing.T) {
	stop := func(r *rig.Rig, _ *behaving) {
		r.Must(rig.Start(r, r.Server.Stop, &sinewv1.StopRequest{Robot: "gantry"}).Wait())
	}
	for _, c := range []struct {
		first, want string
		end         func(*rig.Rig, *behaving)
	}{
		{"do = 'wait', duration = '1s'", "stop", stop},
		{"do = 'line', by = [-0.9, 0, 0]", "stop", stop},
		{"do = 'line', by = [-0.9, 0, 0]", "", func(_ *rig.Rig, b *behaving) { b.client.Kill() }},
		{"do = 'wait', duration = '1s'", "overcurrent", func(r *rig.Rig, _ *behaving) {
			r.Must(rig.Start(r, r.Server.Fault, &sinewv1.FaultRequest{Joint: "x"}).Wait())
			r.Pass(100 * time.Millisecond)
			r.Must(r.Reset("gantry"))
			r.Must(r.Enable("gantry"))
		}},
	} {
		inCell(t, "gantry", func(r *rig.Rig) {
			b := startBehaviour(r, "version = 1\nstep = [{do = 'fallback', step = [{"+c.first+", retries = 9}, {do = 'line', by = [0, 0, 0.1]}]}, {do = 'line', by = [0, 0, 0.1]}]")
			r.Pass(200 * time.Millisecond)
			mustRefuse(t, startBehaviour(r, "version = 1\nstep = [{do = 'wait', duration = '1s'}]").Wait(), "ann")
			c.end(r, b)
			mustRefuse(t, b.Wait(), c.want)
			r.Pass(600 * time.Millisecond)
			atMost(r, "the motion afterwards", strays(r, func() { r.Pass(500 * time.Millisecond) }), 1e-4)
			mustKeepRunning(r)
		})
	}
}

func TestABehaviourWithUnknownNamesIsRefusedWholeAndOneWithKnownOnesActs(t *testing.T) {
	withEnabled(t, servoArm(t, ""), func(r *rig.Rig) {
		atMost(r, "the motion", strays(r, func() {
			mustRefuse(t, startBehaviour(r, `version = 1
				step = [{do = "line", by = [0, 0, 0.1]},
					{do = "line", to = "moon"},
					{do = "wait", until = "{robot}.measured.position > 1 or nothing"},
					{do = "set", block = "{robot}.elbow.servo", param = "kq", value = 1},
					{do = "switch", configuration = "other"},
					{do = "home", part = "leg"}]`).Wait(),
				`line (line 3): there is no place "moon"`, "has 3 elements", "nothing", "kq", `no configuration "other"`, `no part "leg"`)
		}), 1e-4)
		startBehaviour(r, `version = 1
			step = [{do = "posture", joints = {elbow = -0.1}, relative = true, expect = "{robot}.measured.position[2] < 1.51"},
				{do = "set", block = "{robot}.elbow.servo", param = "kp", value = 2500},
				{do = "arc", via = {by = [0, "1cm", "1cm"]}, by = [0, "1cm", "-1cm"]},
				{do = "guide", duration = "100ms"},
				{do = "track", signal = "{robot}.in_force", space = "joint", duration = "50ms"},
				{do = "spline", through = [{by = [0, 0, "1cm"]}, {to = "start"}], expect = "distance.start < 1mm"}]`).mustSucceed(r)
		mustContain(t, r.Log(), "set arm.elbow.servo.kp = 2500")
	})
}

func TestTeleoperationMovesTheToolAsTheStickSaysWhileItsButtonIsHeld(t *testing.T) {
	withEnabled(t, strictExample(t, "../etc/teleoperation.toml"), func(r *rig.Rig) {
		before := trueTool(r)
		setInput(r, "stick.y", 0.1)
		setInput(r, "stick.z", -0.05)
		atMost(r, "the motion without the button", strays(r, func() { r.Pass(200 * time.Millisecond) }), 1e-4)
		setInput(r, "stick.held", 1)
		r.Pass(time.Second)
		setInput(r, "stick.held", 0)
		mustNotAllocate(r)
		r.Pass(400 * time.Millisecond)
		atMost(r, "the error of the way", trueTool(r).Sub(before).Sub(mechanism.Vec3{Y: 0.1, Z: -0.05}).Norm(), 0.001)
		mustKeepRunning(r)
	})
}

func TestDampedLeastSquaresTakesOverNearASingularityWithoutALostCycle(t *testing.T) {
	// reach stretches the arm as far as it goes, and returns the elbow's highest speed.
	reach := func(r *rig.Rig) (fastest float64) {
		setInput(r, "camera.x", 0.05)
		for range 1800 {
			r.Frame()
			fastest = max(fastest, math.Abs(sampleOf(r, "arm.elbow.velocity").Floats[0]))
		}
		return fastest
	}
	var exact float64
	almostStraight := strictExample(t, "../etc/singularity.toml", "-0.5", "0", "-1.0", "-0.35", "= 1.6", "= 0.7")
	withEnabled(t, almostStraight, func(r *rig.Rig) { exact = reach(r) })
	withEnabled(t, almostStraight, func(r *rig.Rig) {
		b := startExample(r, "singularity")
		atMost(r, "the elbow's top speed against that without damping", reach(r)/exact, 0.7)
		atMost(r, "the elbow's angle", math.Abs(truePositions(r)[2]), 0.1)
		setInput(r, "camera.x", -0.05)
		r.Until("the way back", func() bool { return b.Done() || strings.Contains(r.Log(), "configuration exact") })
		if b.Done() {
			r.Must(b.Wait())
		}
		mustKeepRunning(r)
		mustContain(t, r.Log(), "configuration damped", "configuration exact")
		if domain := r.Status().Domains[0]; domain.Overruns != 0 {
			t.Errorf("%v", domain)
		}
	})
}

func TestRunChecksShowsProgressAndStopsOnCtrlC(t *testing.T) {
	t.Parallel()
	d := simulate(t, behaviours+"robots/gantry.toml")
	bad := writeFile(t, "bad.toml", "version = 1\n[[step]]\ndo = 'lien'\n[[step]]\ndo = 'wait'\n")
	_, err := d.try("run", "--check", bad)
	mustRefuse(t, err, "bad.toml:3:", "bad.toml:4:")
	mustContain(t, d.ctl("run", "--check", behaviours+"hybrid.toml", "gantry"), "ok")
	slow := writeFile(t, "slow.toml", "version = 1\nstep = [{do = 'line', name = \"creep\\u001b[2J\", by = [-0.5, 0, 0], tool_speed = 0.01}]")
	_, err = d.try("run", slow, "gantry")
	mustRefuse(t, err, "sinewctl enable gantry")
	d.ctl("enable", "gantry")
	run := d.background("run", slow, "gantry")
	run.await("(line 2) started")
	run.signal(syscall.SIGINT)
	if run.wait() == 0 || strings.Contains(run.text(), "\x1b") {
		t.Errorf("it succeeded, or passed on an escape: %q", run.text())
	}
	mustContain(t, run.text(), "gantry has stopped")
	mustContain(t, d.ctl("run", writeFile(t, "short.toml", "version = 1\nstep = [{do = 'line', by = [0, 0, '1mm']}]"), "gantry", "--json"), `"kind":"succeeded"`)
}
