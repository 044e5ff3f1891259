package behaviour

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
)

// Run checks a behaviour against the robot and then runs it. When it returns, its last motion has
// ended, unless ctx has: that motion is then still braking.
//
// A motion that someone else stops, or that ends because the robot was disabled, ends the behaviour
// at once. No recovery, retry or fallback moves the robot after that.
func Run(ctx context.Context, b *Behaviour, robot Robot, options Options) error {
	r, err := prepare(b, robot, options)
	if err != nil {
		return err
	}
	r.ctx = ctx
	err = r.step(b.Root)
	if end, ok := errors.AsType[*interruption](err); ok {
		return end.err
	}
	return err
}

// runner is one run. It has a single goroutine: whatever waits also polls the watches of the steps above it.
type runner struct {
	ctx      context.Context
	robot    Robot
	places   map[string][]float64
	starts   map[string][]float64 // by part
	progress func(Event)

	part    string
	depth   int
	watches []*watch // outermost first
}

// watch can end what runs beneath it. Its result is passed to whoever set it.
type watch struct {
	fired func() (bool, error)
}

// interruption unwinds steps, without their recoveries, up to a watch. Without a watch it ends the run.
type interruption struct {
	by  *watch
	err error
}

func (*interruption) Error() string { return "interrupted" }

func interrupted(err error) bool {
	_, ok := errors.AsType[*interruption](err)
	return ok
}

// watching runs body until it returns or fired is true or fails.
func (r *runner) watching(fired func() (bool, error), body func() error) (cut bool, err error) {
	w := &watch{fired}
	r.watches = append(r.watches, w)
	defer func() { r.watches = r.watches[:len(r.watches)-1] }()
	if err = r.poll(); err == nil {
		err = body()
	}
	if end, ok := errors.AsType[*interruption](err); ok && end.by == w {
		return true, end.err
	}
	return false, err
}

func (r *runner) poll() error {
	if r.ctx.Err() != nil {
		return &interruption{err: context.Cause(r.ctx)}
	}
	for _, w := range r.watches {
		if fired, err := w.fired(); fired || err != nil {
			return &interruption{w, err}
		}
	}
	return nil
}

// await polls until done is closed, or until each, which may be nil, is true or fails.
func (r *runner) await(done <-chan struct{}, each func() (bool, error)) error {
	ticker := time.NewTicker(Poll)
	defer ticker.Stop()
	for {
		if err := r.poll(); err != nil {
			return err
		}
		if each != nil {
			if over, err := each(); over || err != nil {
				return err
			}
		}
		select {
		case <-done:
			return nil
		case <-r.ctx.Done():
		case <-ticker.C:
		}
	}
}

// after is true from a time on, or never if that is zero.
func after(d time.Duration) func() (bool, error) {
	began := time.Now()
	return func() (bool, error) { return d > 0 && time.Since(began) >= d, nil }
}

// pace keeps a loop whose body takes no time from spinning.
func (r *runner) pace(began time.Time) error {
	return r.await(nil, func() (bool, error) { return time.Since(began) >= Poll, nil })
}

func (r *runner) report(s *Step, kind EventKind, err error) {
	if r.progress != nil {
		r.progress(Event{Step: s, Depth: r.depth - 1, Kind: kind, Err: err})
	}
}

func (r *runner) step(s *Step) error {
	defer func(part string) { r.part, r.depth = part, r.depth-1 }(r.part)
	if r.depth++; s.Part != "" {
		r.part = s.Part
	}
	for try := 0; ; try++ {
		if err := r.poll(); err != nil {
			return err
		}
		began := time.Now()
		err := r.reported(s)
		if err == nil || interrupted(err) {
			return err
		}
		if s.Recover != nil {
			if worse := r.step(s.Recover); interrupted(worse) {
				return worse
			} else if worse != nil {
				return fmt.Errorf("%w; and then its recovery failed: %w", err, worse)
			}
		}
		if try >= s.Retries {
			return err
		}
		if err := r.pace(began); err != nil {
			return err
		}
	}
}

// reported is one try, with its events and with the step's name on its error.
func (r *runner) reported(s *Step) error {
	r.report(s, Started, nil)
	err := r.try(s)
	switch end, cut := errors.AsType[*interruption](err); {
	case err == nil:
		r.report(s, Succeeded, nil)
	case cut:
		if r.report(s, Interrupted, nil); end.by == nil {
			end.err = blame(s, end.err)
		}
	default:
		r.report(s, Failed, err)
		err = blame(s, err)
	}
	return err
}

func blame(s *Step, err error) error {
	if _, blamed := errors.AsType[*Failure](err); blamed {
		return err
	}
	return &Failure{s, err}
}

func (r *runner) try(s *Step) error {
	part, late := r.part, after(s.Timeout)
	_, err := r.watching(func() (bool, error) {
		if s.Until != nil {
			if reached, err := r.holds(s.Until, part); reached || err != nil {
				return true, err
			}
		}
		if over, _ := late(); over {
			return true, fmt.Errorf("%w after %v", ErrTimeout, s.Timeout)
		}
		return false, nil
	}, func() error { return s.Action.run(r) })
	if err != nil || s.Expect == nil {
		return err
	}
	met, err := r.holds(s.Expect, part)
	if err == nil && !met {
		err = fmt.Errorf("%w: %s", ErrUnexpected, r.explain(s.Expect, part))
	}
	return err
}

// perform runs a motion to its end. each is as for await; once it is true, the motion is told to finish.
func (r *runner) perform(command motion.Command, each func(Motion) (bool, error)) error {
	m, err := r.robot.Start(r.ctx, r.part, command)
	if err != nil {
		return r.judge(err)
	}
	finishing := false
	cut := r.await(m.Done(), func() (over bool, err error) {
		if each != nil && !finishing {
			if finishing, err = each(m); finishing {
				m.Finish()
			}
		}
		return false, err
	})
	ours := cut != nil && !ended(m)
	if ours {
		m.Cancel()
	}
	_, err = m.Wait(r.ctx)
	if ours && motion.CodeOf(err) == motion.Stopped {
		err = nil
	}
	if err = r.judge(err); cut == nil || interrupted(err) {
		return err
	}
	return cut
}

func ended(m Motion) bool {
	select {
	case <-m.Done():
		return true
	default:
		return false
	}
}

// judge turns an error after which the robot must stay still into the end of the run.
func (r *runner) judge(err error) error {
	if err == nil {
		return nil
	}
	if r.ctx.Err() != nil {
		return &interruption{err: context.Cause(r.ctx)}
	}
	switch motion.CodeOf(err) {
	case motion.Stopped, motion.Flushed, motion.Disabled, motion.NotRunning, motion.NoCore:
		return &interruption{err: err}
	}
	return err
}
