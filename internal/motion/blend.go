package motion

import (
	"cmp"
	"math"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
)

// blendAttempts is how many ever smaller blends are tried before the robot stops at the corner instead.
const blendAttempts = 4

// A junction is the way from one path into the next.
type junction struct {
	// bridge leaves the earlier path at its own first knot, and uses that path's parameter.
	bridge *path.Path
	// The later path is joined at its parameter at, and one unit of that is scale units of the earlier.
	at, scale float64
}

// within returns how far a curve stays within a plan's blend of its posture at s, up to the signed span.
func (p *planner) within(plan *plan, curve *path.Path, s, span float64) float64 {
	separation := distance
	if plan.cartesian {
		t := p.model.tools[p.lane]
		separation = func(a, b []float64) float64 {
			// A radian counts as a tenth of a metre, so that a pure turn has a corner too.
			off := t.pose(p.merge(p.robot, a)).To(t.pose(p.merge(p.robot, b)))
			return max(off.Linear.Norm(), off.Angular.Norm()/10)
		}
	}
	corner := curve.At(s).Posture()
	inside := func(share float64) bool {
		return separation(corner, curve.At(s+share*span).Posture()) <= plan.pace.Blend
	}
	// Stepping out first keeps a curve that returns to the corner from counting as near it.
	const steps = 32.0
	near := 0.0
	for near < 1 && inside(near+1/steps) {
		near += 1 / steps
	}
	for step := 0.5 / steps; near < 1 && step > 1e-6; step /= 2 {
		if inside(near + step) {
			near += step
		}
	}
	return near * math.Abs(span)
}

// join returns the widest blend that passes every check, or nil.
func (p *planner) join(before, after *plan) *junction {
	a, b := before.path, after.path
	// The core keeps one pair of limits for a whole run. The scale makes those no more than the later path's own.
	scale := max(a.Acceleration/b.Acceleration, a.Jerk/b.Jerk)
	width := min(a.End()-before.corner, scale*p.within(before, b, 0, 0.45*b.End()))
	pace := Pace{
		Speed: lower(before.pace.Speed, after.pace.Speed), Acceleration: max(cmp.Or(before.pace.Acceleration, 1), cmp.Or(after.pace.Acceleration, 1)),
		ToolSpeed: lower(before.pace.ToolSpeed, after.pace.ToolSpeed), TurnRate: lower(before.pace.TurnRate, after.pace.TurnRate),
	}
	for range blendAttempts {
		leave, at := a.Snap(a.End()-width), b.Snap(width/scale)
		if leave < before.corner+0.02*width {
			leave = before.corner
		}
		width /= 2
		if leave >= a.End() || at <= 0 || at >= after.corner {
			return nil
		}
		bridge := &path.Path{Knots: []path.Knot{a.At(leave), b.At(at).Moved(a.End(), scale)}, Acceleration: a.Acceleration, Jerk: a.Jerk}
		bridge.Subdivide(cellStep, 16)
		if bridge.Cap(p.limits(pace)) && p.slow(bridge, pace) == nil && p.checkPath(bridge) == nil && (!before.cartesian || p.clearOfSingularities(bridge)) {
			b.Acceleration, b.Jerk = a.Acceleration/scale, a.Jerk/scale
			return &junction{bridge: bridge, at: at, scale: scale}
		}
	}
	return nil
}

// lower returns the lower of two limits, of which zero is none.
func lower(a, b float64) float64 { return min(cmp.Or(a, b), cmp.Or(b, a)) }

func (p *planner) clearOfSingularities(curve *path.Path) bool {
	t := p.model.tools[p.lane]
	tracer, err := p.newTracer(t)
	if err != nil {
		return false
	}
	for _, k := range curve.Knots {
		if tracer.clearance(k.Posture()) < t.Singular {
			return false
		}
	}
	return true
}
