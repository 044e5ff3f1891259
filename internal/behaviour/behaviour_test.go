package behaviour_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/sinew-rt/sinew/internal/behaviour" //nolint:revive,staticcheck // trees read better bare
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

func shift(name string, x float64) *Step {
	return &Step{Name: name, Action: Move{Targets: []Target{{By: mechanism.Vec3{X: x}}}}}
}

// during is a signal that is 1 for a time.
func during(from, to time.Duration) func() float64 {
	began := time.Now()
	return func() float64 {
		if t := time.Since(began); t >= from && t < to {
			return 1
		}
		return 0
	}
}

// trace runs an action, and returns when each named step ended and how.
func trace(ctx context.Context, g *gantry, root *Step) (string, error) {
	var ends []string
	began := time.Now()
	err := Run(ctx, &Behaviour{Root: root}, g, Options{Progress: func(e Event) {
		if e.Kind != Started && e.Step.Name != "" {
			ends = append(ends, fmt.Sprint(e.Step.Name, " ", e.Kind, " ", time.Since(began)))
		}
	}})
	time.Sleep(time.Minute)
	return strings.Join(ends, ", "), err
}

func TestStepsEndAsTheirTermsSay(t *testing.T) {
	with := func(s *Step, edit func(*Step)) *Step {
		edit(s)
		return s
	}
	button := When("button", "!=", 0) // from 1.5 s to 1.52 s
	for name, c := range map[string]struct {
		action       Action
		want, reason string
	}{
		"a sequence stops at a failure": {
			Sequence{shift("a", 1), {Name: "b", Action: Fail("no")}, shift("c", 1)}, "a succeeded 1s, b failed 1s", "b: no"},
		"a fallback stops at a success": {
			Fallback{{Name: "a", Action: Fail("no")}, shift("b", 1), shift("c", 1)}, "a failed 0s, b succeeded 1s", ""},
		"a timeout brakes, recovers and retries": {
			Sequence{with(shift("a", 1), func(s *Step) { s.Timeout, s.Retries, s.Recover = 200*time.Millisecond, 1, shift("back", -1) })},
			"a failed 250ms, back succeeded 1.25s, a failed 1.5s, back succeeded 2.5s", "a: timed out after 200ms"},
		"a retry can succeed": {
			Sequence{with(shift("a", 1), func(s *Step) { s.Expect, s.Retries = When("tool.x", ">=", 2), 5 })}, "a failed 1s, a succeeded 2s", ""},
		"a failed recovery ends the retries": {
			Sequence{{Name: "a", Action: Fail("no"), Retries: 5, Recover: &Step{Name: "b", Action: Fail("worse")}}},
			"a failed 0s, b failed 0s", "a: no; and then its recovery failed: b: worse"},
		"an outer timeout skips inner recoveries": {
			Sequence{{Name: "outer", Timeout: 100 * time.Millisecond, Action: Fallback{with(shift("a", 1), func(s *Step) { s.Recover = shift("b", 1) }), shift("c", 1)}}},
			"a interrupted 150ms, outer failed 150ms", "outer: timed out after 100ms"},
		"until is a success": {
			Sequence{{Name: "loop", Until: button, Action: Repeat{Step: shift("a", 1)}}}, "a succeeded 1s, a interrupted 1.55s, loop succeeded 1.55s", ""},
		"a wait ends on a signal": {Sequence{{Name: "a", Action: Wait(0), Until: button}}, "a succeeded 1.5s", ""},
		"a loop that takes no time is paced": {
			Repeat{Times: 3, Step: &Step{Name: "a", Action: Sequence{}}}, "a succeeded 0s, a succeeded 10ms, a succeeded 20ms", ""},
		"if takes one branch": {
			Sequence{{Action: If{When: button, Then: shift("a", 1), Else: shift("b", 1)}}, {Action: If{When: When("tool.force_z", ">", 2), Then: shift("c", 1)}}},
			"b succeeded 1s, c succeeded 2s", ""},
		"a higher layer takes over even for a pulse": {
			Priority{{When: button, Step: shift("dodge", -1)}, {Step: &Step{Action: Sequence{shift("a", 1), shift("b", 1)}}}},
			"a succeeded 1s, b interrupted 1.55s, dodge succeeded 2.55s, a succeeded 3.55s, b succeeded 4.55s", ""},
		"a dead signal is neither true nor false": {
			Sequence{with(shift("a", 1), func(s *Step) { s.Until = When("dead", "==", 0) })}, "a failed 0s", "a: signal dead has no valid value"},
		"a call that blocks is timed out": {
			Sequence{{Name: "a", Action: Home{}, Timeout: time.Second}}, "a failed 1s", "a: timed out after 1s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			g := &gantry{moveTime: time.Second, signals: map[string]func() float64{"button": during(1500*time.Millisecond, 1520*time.Millisecond), "dead": nil}}
			got, err := trace(t.Context(), g, &Step{Action: c.action})
			if reason := fmt.Sprint(err); got != c.want || err != nil && reason != c.reason || err == nil && c.reason != "" {
				t.Errorf("%s:\n got %s; %v\nwant %s; %s", name, got, err, c.want, c.reason)
			}
		})
	}
}

func TestNothingMovesAfterSomeoneElseHasStoppedTheRobot(t *testing.T) {
	for _, code := range []motion.Code{motion.Stopped, motion.Disabled, motion.Flushed, motion.NoCore} {
		synctest.Test(t, func(t *testing.T) {
			g := &gantry{fault: func(motion.Command) error { return &motion.Fault{Code: code, Message: "ended"} }}
			first := shift("a", 1)
			first.Retries, first.Recover = 3, shift("recover", 1)
			_, err := trace(t.Context(), g, &Step{Action: Fallback{first, shift("b", 1)}, Recover: shift("c", 1)})
			if motion.CodeOf(err) != code || err.Error() != "a: ended" || len(g.commands) != 1 {
				t.Errorf("%v: %v, after %d motions", code, err, len(g.commands))
			}
		})
	}
}

func TestCancellingStopsTheMotionAndRunsNoRecovery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		g := &gantry{moveTime: time.Second}
		_, err := trace(ctx, g, &Step{Action: Fallback{shift("a", 1), shift("b", 1)}, Recover: shift("c", 1)})
		<-g.last.done
		if !errors.Is(err, context.DeadlineExceeded) || len(g.commands) != 1 || motion.CodeOf(g.last.err) != motion.Stopped {
			t.Errorf("%v, after %d motions, the last ending in %v", err, len(g.commands), g.last.err)
		}
	})
}

func TestEveryUnknownNameIsFoundBeforeAnythingMoves(t *testing.T) {
	g := &gantry{}
	loop := &Step{Name: "loop"}
	loop.Action = Sequence{loop, loop}
	err := Run(t.Context(), &Behaviour{Root: &Step{Action: Sequence{
		shift("fine", 1),
		{Name: "a", Action: Move{Targets: []Target{{Place: "moon"}}}},
		{Name: "b", Action: Wait(1), Until: When("nothing", "<", 1)},
		{Name: "c", Action: Wait(1), Part: "tail"},
		{Name: "d", Action: Posture{Joints: map[string]float64{"w": 1}}},
		{Name: "e", Action: Move{Path: Arc}},
		{Name: "f"},
		loop,
	}}}, g, Options{})
	for _, want := range []string{`a: there is no place "moon"`, `b: there is no signal`, `c: there is no part`, `d: there is no joint "w"`, "e: an arc", "no action", "nested more", "more than 10000"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("no %q in %v", want, err)
		}
	}
	if len(g.commands) > 0 {
		t.Error("the robot moved")
	}
}

func TestActionsBecomeTheRobotsCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := &gantry{at: mechanism.Vec3{X: 5}}
		down := Target{By: mechanism.Vec3{Z: 1}, Frame: motion.ToolFrame}
		_, err := trace(t.Context(), g, &Step{Action: Sequence{
			{Action: Move{Targets: []Target{down}}},
			{Action: Move{Path: JointSpline, Targets: []Target{{Place: "bin"}, down, {Place: Start}}}},
			{Action: Posture{Joints: map[string]float64{"y": 7}}},
			{Action: Set{Block: "b", Param: "p", Value: 2}},
			{Action: Switch{Configuration: "soft"}},
			{Action: Tare{Mass: 1}, Part: "head"},
			{Action: Steer{For: time.Second, Urges: []Urge{{Place: "bin", Speed: 0.1, Range: 1}, {Place: Start, Speed: 0.2, Range: 2, Away: true}}}},
		}})
		got := fmt.Sprint(g.commands[0].(motion.LineMove).To, g.commands[1].(motion.JointSpline).Through, g.commands[2].(motion.JointMove).To, g.calls)
		if want := "[5 0 -1 1 0 0 0] [[1 2 3] [1 2 2] [5 0 0]] [5 7 -1] [[set b p 2] [switch soft] [tare head 1]]"; err != nil || got != want {
			t.Errorf("%v: got %s, want %s", err, got, want)
		}
		// The bin is at (-4, 2, 4) from the tool, and the start 1 m above it.
		if twist := g.last.fed[0]; len(g.last.fed) != 101 || math.Abs(twist[0]+0.4/6) > 1e-12 || math.Abs(twist[2]-(0.4/6-0.1)) > 1e-12 {
			t.Errorf("%d twists, the first %v", len(g.last.fed), twist)
		}
	})
}
