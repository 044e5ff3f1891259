package behaviour

import (
	"errors"
	"time"
)

// Sequence runs steps in turn, and fails with the first that does.
type Sequence []*Step

func (s Sequence) check(c *checker) { c.steps(s...) }

func (s Sequence) run(r *runner) error {
	for _, step := range s {
		if err := r.step(step); err != nil {
			return err
		}
	}
	return nil
}

// Fallback runs steps in turn until one succeeds. If none does, it fails as the last did.
type Fallback []*Step

func (f Fallback) check(c *checker) { c.steps(f...) }

func (f Fallback) run(r *runner) error {
	err := errors.New("there is nothing to try")
	for _, step := range f {
		if err = r.step(step); err == nil || interrupted(err) {
			break
		}
	}
	return err
}

// If looks at a condition once, and runs one of two steps. Either may be nil.
type If struct {
	When       Condition
	Then, Else *Step
}

func (i If) check(c *checker) {
	c.condition(i.When)
	for _, s := range []*Step{i.Then, i.Else} {
		if s != nil {
			c.steps(s)
		}
	}
}

func (i If) run(r *runner) error {
	holds, err := r.holds(i.When, r.part)
	chosen := i.Else
	if holds {
		chosen = i.Then
	}
	if err != nil || chosen == nil {
		return err
	}
	return r.step(chosen)
}

// Repeat runs a step a number of times, or with zero until it is stopped. It fails when the step does.
type Repeat struct {
	Times int
	Step  *Step
}

func (p Repeat) check(c *checker) { c.steps(p.Step) }

func (p Repeat) run(r *runner) error {
	for done := 1; ; done++ {
		began := time.Now()
		if err := r.step(p.Step); err != nil || done == p.Times {
			return err
		}
		if err := r.pace(began); err != nil {
			return err
		}
	}
}

// Priority gives the robot to the first layer whose condition holds, and waits while none does.
// A layer keeps it until its step ends or a layer before it wants it; it then starts afresh at its next turn.
// Priority fails when a layer does, and succeeds when a layer without a condition does.
type Priority []Layer

// Layer is a step and when it wants the robot. Without a condition it always does.
type Layer struct {
	When Condition
	Step *Step
}

func (p Priority) check(c *checker) {
	for _, layer := range p {
		c.condition(layer.When)
		c.steps(layer.Step)
	}
}

// first returns the index of the first layer that wants the robot, or the number of layers.
func (p Priority) first(r *runner, part string) (int, error) {
	for i, layer := range p {
		if wants, err := r.holds(layer.When, part); wants || layer.When == nil || err != nil {
			return i, err
		}
	}
	return len(p), nil
}

func (p Priority) run(r *runner) error {
	// A layer that has won runs even if its condition has passed by the time that the robot is at rest.
	part, next := r.part, len(p)
	for {
		began := time.Now()
		chosen, err := p[:next].first(r, part)
		if next = len(p); err == nil && chosen < len(p) {
			var cut bool
			cut, err = r.watching(func() (bool, error) {
				higher, err := p[:chosen].first(r, part)
				if higher < chosen {
					next = higher
				}
				return higher < chosen, err
			}, func() error { return r.step(p[chosen].Step) })
			if !cut && p[chosen].When == nil {
				return err
			}
		}
		if err == nil {
			err = r.pace(began)
		}
		if err != nil {
			return err
		}
	}
}
