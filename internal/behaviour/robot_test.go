package behaviour_test

import (
	"context"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// gantry is a robot whose joints are the tool's x, y and z. A move takes moveTime, and a stop brakeTime.
type gantry struct {
	at       mechanism.Vec3
	moveTime time.Duration
	signals  map[string]func() float64 // a nil one has no value
	// fault, if set, is how a motion ends.
	fault    func(motion.Command) error
	commands []motion.Command
	last     *fakeMotion
	calls    []string
}

const brakeTime = 50 * time.Millisecond

type fakeMotion struct {
	done chan struct{}
	end  chan error
	err  error
	fed  [][]float64
}

func (m *fakeMotion) Done() <-chan struct{} { return m.done }
func (m *fakeMotion) Finish()               { m.endWith(nil) }
func (m *fakeMotion) Cancel()               { m.endWith(&motion.Fault{Code: motion.Stopped, Message: "stopped"}) }

func (m *fakeMotion) endWith(err error) {
	select {
	case m.end <- err:
	default:
	}
}

func (m *fakeMotion) Feed(values []float64) error {
	m.fed = append(m.fed, values)
	return nil
}

func (m *fakeMotion) Wait(ctx context.Context) (motion.Result, error) {
	select {
	case <-m.done:
		return motion.Result{}, m.err
	case <-ctx.Done():
		return motion.Result{}, ctx.Err()
	}
}

func (g *gantry) Start(_ context.Context, _ string, command motion.Command) (behaviour.Motion, error) {
	if g.last != nil {
		select {
		case <-g.last.done:
		default:
			panic("a motion began before the last had ended")
		}
	}
	m := &fakeMotion{done: make(chan struct{}), end: make(chan error, 1)}
	g.commands, g.last = append(g.commands, command), m
	var arrival <-chan time.Time
	line, isLine := command.(motion.LineMove)
	if _, jogs := command.(motion.ToolJog); !jogs {
		arrival = time.After(g.moveTime)
	}
	go func() {
		defer close(m.done)
		select {
		case m.err = <-m.end:
			time.Sleep(brakeTime)
		case <-arrival:
			if g.fault != nil {
				m.err = g.fault(command)
			}
		}
	}()
	if isLine {
		g.at = mechanism.Vec3{X: line.To[0], Y: line.To[1], Z: line.To[2]}
	}
	return m, nil
}

func (g *gantry) note(call []any) error {
	g.calls = append(g.calls, fmt.Sprint(call))
	return nil
}

func (g *gantry) Home(ctx context.Context, _ string) error {
	<-ctx.Done()
	return ctx.Err()
}

func (g *gantry) Tare(_ context.Context, part string, p motion.Payload) error {
	return g.note([]any{"tare", part, p.Mass})
}

func (g *gantry) Set(_ context.Context, s behaviour.Set) error {
	return g.note([]any{"set", s.Block, s.Param, s.Value})
}

func (g *gantry) Switch(_ context.Context, s behaviour.Switch) error {
	return g.note([]any{"switch", s.Configuration})
}

func (*gantry) CheckParam(_, _ string) error    { return nil }
func (*gantry) CheckConfiguration(string) error { return nil }

func (g *gantry) Joints(part string) ([]string, []float64, error) {
	if part != "" && part != "head" {
		return nil, nil, fmt.Errorf("there is no part %q", part)
	}
	return []string{"x", "y", "z"}, []float64{g.at.X, g.at.Y, g.at.Z}, nil
}

// Pose has the tool pointing down.
func (g *gantry) Pose(string, bool) (mechanism.Pose, error) {
	return mechanism.Pose{P: g.at, R: mechanism.Quaternion(1, 0, 0, 0)}, nil
}

func (g *gantry) Reach(_ string, pose mechanism.Pose, _ []float64) ([]float64, error) {
	return []float64{pose.P.X, pose.P.Y, pose.P.Z}, nil
}

func (g *gantry) Wrench(string) (mechanism.Wrench, error) {
	return mechanism.Wrench{Force: mechanism.Vec3{Z: -3}}, nil
}

func (g *gantry) Place(_, name string) ([]float64, error) {
	if name != "bin" {
		return nil, fmt.Errorf("there is no place %q", name)
	}
	return []float64{1, 2, 3}, nil
}

func (g *gantry) Signal(name string) ([]float64, error) {
	value, known := g.signals[name]
	switch {
	case !known:
		return nil, fmt.Errorf("there is no signal %q", name)
	case value == nil:
		return nil, fmt.Errorf("signal %s %w", name, behaviour.ErrNoValue)
	}
	return []float64{value()}, nil
}
