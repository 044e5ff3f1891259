// Package motion adds motion types of your own to the daemon.
//
// Write a [Generator], [Register] it in a program that calls sinew.Main, and start it with
// "sinewctl move custom", the call MoveCustom or a behaviour's step. It is queued, paused, stopped and
// checked like any other motion. docs/motion.md is the manual.
package motion

import engine "github.com/sinew-rt/sinew/internal/motion"

// A Generator computes a motion's goals in the core, one tick at a time. Its methods run in the
// real-time thread: they must not allocate, lock, block or panic. Each part of a robot has one
// instance, which all its motions of that type use in turn.
//
// Two more methods are optional. Init(joints int) runs once, outside that thread, and may allocate.
// Check() error runs in the server, on an instance with the parameters of a request, and refuses it.
type Generator interface {
	// Start runs at rest before the first Step, and again when the motion resumes after a pause.
	Start(c *Cycle)
	Step(c *Cycle) Progress
}

// Progress is what a step came to.
type Progress uint8

const (
	// Continue outputs Next.
	Continue Progress = iota
	// Done ramps to rest in place of Next, and ends the motion with a result.
	Done
	// Failed ramps to rest in place of Next, and ends the motion with the fault motion_failed.
	Failed
)

// Register makes the struct T known as a motion type. Call it from an init function, so that both of
// the daemon's processes know the type. Its parameters are exported float64 fields:
//
//	Amplitude float64 `param:"amplitude" default:"0.1" min:"0" max:"1"`
//
// One without a default must be given. Register panics if the name is taken or a tag is wrong.
func Register[T any, P interface {
	*T
	Generator
}](name string) {
	engine.Register(name, func() (engine.Generator, any) {
		own := P(new(T))
		return &adapter{own: own}, own
	})
}

// adapter runs a user's generator in the engine.
type adapter struct {
	own   Generator
	cycle Cycle
}

func (a *adapter) Start(c *engine.Cycle) { a.own.Start(a.view(c)) }

func (a *adapter) Step(c *engine.Cycle) engine.Progress {
	progress := a.own.Step(a.view(c))
	copy(c.Next, a.cycle.Next) // in case the generator has put a slice of its own there
	switch progress {
	case Continue:
		return engine.Continue
	case Done:
		return engine.Done
	}
	return engine.Failed
}

func (a *adapter) view(c *engine.Cycle) *Cycle {
	a.cycle = Cycle{Dt: c.Dt, Rate: c.Rate, Time: c.Time, Now: c.Now, Next: c.Next, Values: c.Values, Fresh: c.Fresh, Finishing: c.Finishing, engine: c}
	return &a.cycle
}
