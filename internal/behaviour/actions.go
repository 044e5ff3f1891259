package behaviour

import (
	"context"
	"errors"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
)

// Wait lets time pass. With zero, it lasts until the step's Until or Timeout ends it.
type Wait time.Duration

func (Wait) check(*checker)        {}
func (w Wait) run(r *runner) error { return r.await(nil, after(time.Duration(w))) }

// Fail fails, with this message.
type Fail string

func (Fail) check(*checker)      {}
func (f Fail) run(*runner) error { return errors.New(string(f)) }

// Set changes a block's parameter.
type Set struct {
	Block, Param string
	Value        any
	// Moving is as for a Switch.
	Moving bool
}

func (s Set) check(c *checker) { c.note(c.robot.CheckParam(s.Block, s.Param)) }
func (s Set) run(r *runner) error {
	return r.call(func(ctx context.Context) error { return r.robot.Set(ctx, s) })
}

// Switch changes to another configuration of the net.
type Switch struct {
	Configuration string
	// Moving allows that while the robot is not at rest. Its commands still must not step.
	Moving bool
}

func (s Switch) check(c *checker) { c.note(c.robot.CheckConfiguration(s.Configuration)) }
func (s Switch) run(r *runner) error {
	return r.call(func(ctx context.Context) error { return r.robot.Switch(ctx, s) })
}

// Tare zeroes the force sensor, which carries this payload.
type Tare motion.Payload

func (Tare) check(c *checker) { c.tool() }
func (t Tare) run(r *runner) error {
	return r.call(func(ctx context.Context) error { return r.robot.Tare(ctx, r.part, motion.Payload(t)) })
}

// Home runs the drives' own homing.
type Home struct{}

func (Home) check(*checker) {}
func (Home) run(r *runner) error {
	return r.call(func(ctx context.Context) error { return r.robot.Home(ctx, r.part) })
}

// call keeps the watches going during a call that blocks, and waits for it to give up if one fires.
func (r *runner) call(do func(context.Context) error) (err error) {
	ctx, cancel := context.WithCancel(r.ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = do(ctx)
	}()
	cut := r.await(done, nil)
	cancel()
	if <-done; cut != nil {
		return cut
	}
	return r.judge(err)
}
