package motion

import (
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

// Follow lets something else move the joints: a hand, or the drives' own homing. The goal tracks
// the measured position, and the block's mode output tells the servo laws. The goal is not limited
// meanwhile, since it commands nothing.
//
// Motion.Finish ends it, and a stop or a pause ends it with a fault. The mode is then BrakeMode, and
// the joints are taken back once they stand still, or after the settle timeout with that fault.
type Follow struct {
	// Mode is GuideMode or HomeMode.
	Mode Mode
	// Joints names those that follow; the others hold. Empty means all of the part's.
	Joints []string
	// Deadline, unless it is zero, is the longest time between calls of Motion.Feed, which take no values.
	Deadline time.Duration
}

func (m Follow) plan(p *planner) (*plan, error) {
	if m.Mode != GuideMode && m.Mode != HomeMode {
		return nil, refuse(BadRequest, "the mode to follow in is %d; give %d for hand guiding or %d for homing", m.Mode, GuideMode, HomeMode)
	}
	g := &follow{}
	for _, j := range p.joints {
		mode := TrackMode
		if len(m.Joints) == 0 || slices.Contains(m.Joints, j.Name) {
			mode = m.Mode
		}
		g.modes = append(g.modes, mode)
	}
	for _, name := range m.Joints {
		if !slices.ContainsFunc(p.joints, func(j Joint) bool { return j.Name == name }) {
			return nil, refuse(BadRequest, "part %q has no joint %q", p.name, name)
		}
	}
	plan := &plan{start: runStart{kind: followKind}, params: g}
	plan.accept = func(values []float64) ([]float64, error) { return values, checkNumbers("list of values", values, 0) }
	if m.Deadline == 0 {
		return plan, nil
	}
	return plan, p.live(plan, m.Deadline)
}

// follow holds the parameters of a Follow. The lane runs it, because its goals are exempt from the check.
type follow struct{ modes []Mode }

func (g *follow) Init(joints int)      { g.modes = make([]Mode, joints) }
func (*follow) Start(*Cycle)           {}
func (*follow) Step(c *Cycle) Progress { return Failed }

func (g *follow) pass(c *words.Codec) {
	for i := range g.modes {
		words.Int(c, &g.modes[i])
	}
}

func (l *lane) follow() {
	e, modes := l.engine, l.generator.(*follow).modes
	if l.checkDeadline(); l.rate == 0 {
		l.fail(cause{code: Stopped})
	}
	measured := e.in.position != nil && e.in.velocity != nil
	ending := !measured || l.cause.code != 0 || l.cycle.Finishing
	for i, index := range l.indices {
		if modes[i] == TrackMode {
			continue
		}
		if e.modes[index] = modes[i]; ending {
			e.modes[index] = BrakeMode
		}
		if measured {
			l.now[i] = trajectory.State{Position: e.in.position[index], Velocity: e.in.velocity[index]}
		}
	}
	copy(l.next, l.now)
	if !ending {
		l.waited = 0
		return
	}
	moving := l.unsettled()
	if moving.code == SettleTimeout && l.waited <= e.layout.SettleTimeout {
		return
	}
	// The goal stands from here on. The mode changes back when the run ends, by when the servo loop has that goal.
	l.fail(moving)
	for i := range l.next {
		l.next[i].Velocity = 0
	}
	l.enter(settling)
}
