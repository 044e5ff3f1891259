// Package behaviour composes a robot's actions into behaviours, and runs them.
//
// A behaviour is a tree of Steps. Each has an Action, and may have a timeout, an expected result and a
// recovery. Steps speak of places, of the tool and of signals, so one behaviour suits any robot that
// can reach its places. docs/behaviours.md is the manual of the files that describe one.
package behaviour

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// Poll is how often conditions are looked at, and live motions fed.
const Poll = 10 * time.Millisecond

// Start is the place at which a part's tool was when the behaviour began.
const Start = "start"

// Behaviour is a tree of steps and the places that they name.
type Behaviour struct {
	// Places are in the base frame: x, y, z and optionally qx, qy, qz, qw. They hide the robot's own.
	Places map[string][]float64
	Root   *Step
}

// Step is an action with its terms.
type Step struct {
	// Name identifies the step in progress and in errors.
	Name   string
	Action Action
	// Part is the part of the robot that the step moves and watches. The default is that of the step above.
	Part string
	// Timeout, unless it is zero, stops each try of the action and fails it.
	Timeout time.Duration
	// Until stops the action as soon as it holds, which is a success.
	Until Condition
	// Expect must hold after the action, or the try has failed.
	Expect Condition
	// Recover runs after each failed try. The step still fails unless a retry succeeds.
	Recover *Step
	Retries int
}

// Action is what a step does: one of this package's types.
type Action interface {
	run(r *runner) error
	// check finds what is wrong before anything moves.
	check(c *checker)
}

// Robot is what a behaviour needs of a robot. Poses are in the base frame of a part's tool.
type Robot interface {
	// Start is as for a motion.Controller.
	Start(ctx context.Context, part string, command motion.Command) (Motion, error)
	// Home returns when the part's drives have found home.
	Home(ctx context.Context, part string) error
	Tare(ctx context.Context, part string, payload motion.Payload) error
	Set(ctx context.Context, change Set) error
	Switch(ctx context.Context, change Switch) error
	// CheckParam and CheckConfiguration refuse names that do not exist.
	CheckParam(block, param string) error
	CheckConfiguration(name string) error

	// Joints returns a part's joints and their goals.
	Joints(part string) (names []string, goals []float64, err error)
	// Pose returns where a part's tool is measured to be, or else where its goal is.
	Pose(part string, measured bool) (mechanism.Pose, error)
	// Reach returns positions of the part's joints, near the given ones, that put its tool at a pose.
	Reach(part string, pose mechanism.Pose, near []float64) ([]float64, error)
	// Wrench is as for a motion.Controller.
	Wrench(part string) (mechanism.Wrench, error)
	// Place returns one of the robot's own places, in the form of Behaviour.Places.
	Place(part, name string) ([]float64, error)
	// Signal returns a signal's elements, with 1 for true. For one that exists but cannot be relied on, the error is ErrNoValue.
	Signal(name string) ([]float64, error)
}

// Motion is a motion under way, such as a *motion.Motion.
type Motion interface {
	Done() <-chan struct{}
	Wait(ctx context.Context) (motion.Result, error)
	Feed(values []float64) error
	Finish()
	Cancel()
}

// The errors that a step can end with, beside a *motion.Fault and those of the Robot.
var (
	ErrNoValue    = errors.New("has no valid value")
	ErrTimeout    = errors.New("timed out")
	ErrUnexpected = errors.New("did not have the expected result")
)

// Failure is the error of a behaviour: the step at which it failed, and why.
type Failure struct {
	Step *Step
	Err  error
}

func (f *Failure) Error() string { return f.Step.Name + ": " + f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// Event is progress.
type Event struct {
	Step *Step
	// Depth is 0 for the root.
	Depth int
	Kind  EventKind
	// Err is why the step failed.
	Err error
}

// EventKind says what happened to a step.
type EventKind string

// A step that has Started ends in one of the three other ways. A retry starts it again.
const (
	Started     EventKind = "started"
	Succeeded   EventKind = "succeeded"
	Failed      EventKind = "failed"
	Interrupted EventKind = "interrupted"
)

// Options are for one run.
type Options struct {
	// Part is the root step's default. "" is the whole robot.
	Part string
	// Progress, if set, is called in the goroutine of Run. Nothing is watched until it returns.
	Progress func(Event)
}
