package motion

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/chain"
	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/mechanism"
)

const (
	// traceStep is the stepLength between the poses for which joint positions are first solved.
	traceStep = 0.004
	// traceError is how far the tool may be from its path between them, in m and as a stepLength.
	traceError = 5e-6
	// refinements is how often the step may be halved.
	refinements = 5
	// maxJump is the furthest that a joint may move in one step.
	maxJump         = 0.05
	trackIterations = 30
)

// A toolPath gives the tool's pose for a parameter from 0 to 1.
type toolPath func(u float64) mechanism.Pose

// A tracer turns a path of the tool into one of the joints.
type tracer struct {
	*planner
	tool   *tool
	solver *mechanism.Solver
	chain  *chain.Chain // nil if the tool does not hang on a serial one
}

func (p *planner) newTracer(t *tool) (*tracer, error) {
	solver, err := p.model.NewSolver(t.base, t.tip, t.options)
	if err != nil {
		return nil, refuse(NoModel, "%v", err)
	}
	return &tracer{p, t, solver, t.chain(p.robot)}, nil
}

// cartesian plans the path that describe gives for the tool's present pose.
func (p *planner) cartesian(pace Pace, describe func(start mechanism.Pose) (toolPath, error)) (*plan, error) {
	plan := &plan{pace: pace, cartesian: true}
	t, err := p.needTool(plan)
	if err := firstError(err, pace.check()); err != nil {
		return nil, err
	}
	way, err := describe(t.pose(p.robot))
	if err != nil {
		return nil, err
	}
	const probes = 1024
	length := 0.0
	for i, last := 1.0, way(0); i <= probes; i++ {
		next := way(i / probes)
		length, last = length+stepLength(last, next), next
	}
	if length <= samePoint {
		plan.path = path.Line(p.start, p.start)
		return p.complete(plan, true)
	}
	tracer, err := p.newTracer(t)
	if err != nil {
		return nil, err
	}
	if plan.path, err = tracer.trace(way, max(4, math.Ceil(length/traceStep))); err != nil {
		return nil, err
	}
	return p.complete(plan, false)
}

// trace solves ever more steps, until the curve through them is true to the way.
func (t *tracer) trace(way toolPath, steps float64) (*path.Path, error) {
	for attempt := 0; ; attempt, steps = attempt+1, 2*steps {
		curve, fault, coarse := t.solve(way, steps)
		if fault == nil {
			fault, coarse = t.verify(way, curve), true
		}
		switch {
		case t.ctx.Err() != nil:
			return nil, t.ctx.Err()
		case fault == nil:
			return curve, nil
		case !coarse || attempt == refinements || 2*steps > path.MaxCells:
			return nil, fault
		}
	}
}

// solve follows the way in equal steps. A fault is coarse if shorter steps might avoid it.
func (t *tracer) solve(way toolPath, steps float64) (curve *path.Path, fault *Fault, coarse bool) {
	s, points := []float64{0}, [][]float64{t.start}
	q, clearance := t.posture(t.start), t.clearance(t.start)
	for i := 1.0; i <= steps; i++ {
		if i > path.MaxCells || t.ctx.Err() != nil {
			return nil, refuse(BadRequest, "the path is longer than %g m; split it", path.MaxCells*traceStep), false
		}
		u, last := i/steps, points[len(points)-1]
		result, err := t.solver.Track(way(u), q, q, trackIterations)
		own := t.own(q)
		if err != nil {
			return nil, t.lost(way, u, result, own, last), errors.Is(err, mechanism.ErrUnreachable) && t.reachable(way(u))
		}
		// Inside the guard, a path may go on as long as it retreats.
		before := clearance
		if clearance = t.clearance(own); clearance < min(t.tool.Singular, before-1e-9) {
			return nil, t.singular(way, u, clearance), false
		}
		if f := t.checkPosture(own, last); f != nil {
			return nil, t.place(f, way, u), false
		}
		for j := range own {
			if jump := own[j] - last[j]; math.Abs(jump) > maxJump {
				f := refuseJoint(BranchFlip, t.joints[j].Name, jump, maxJump, "it would jump by %.3g, as the arm changes its configuration; %s", jump, detour)
				return nil, t.place(f, way, u), true
			}
		}
		s, points = append(s, u), append(points, own)
	}
	return path.Spline(s, points, true), nil, false
}

const detour = "use a joint move, or another path"

// verify compares the middle of each cell with the way.
func (t *tracer) verify(way toolPath, curve *path.Path) *Fault {
	for c := range curve.Cells() {
		u := (curve.Knots[c].S() + curve.Knots[c+1].S()) / 2
		wanted, pose := way(u), t.tool.pose(t.merge(t.robot, curve.At(u).Posture()))
		if t.tool.PositionOnly {
			pose.R = wanted.R
		}
		if off := stepLength(pose, wanted); !(off <= traceError) {
			f := refuse(Singularity, "the joints cannot keep the tool on the path, as it bends too sharply or the arm is at a singularity; jog away, %s", detour)
			f.Value, f.Limit = off, traceError
			return t.place(f, way, u)
		}
	}
	return nil
}

// own returns the part's positions among the model's.
func (t *tracer) own(q []float64) []float64 {
	own := slices.Clone(t.start)
	for i, joint := range t.indices {
		if slices.Contains(t.tool.moved, joint) {
			own[i] = q[t.model.indices[joint]]
		}
	}
	return own
}

func (t *tracer) clearance(own []float64) float64 {
	if t.chain != nil {
		return t.chain.Clearance(own)
	}
	return t.solver.Conditioning(t.posture(own)).Smallest
}

// reachable reports whether any configuration puts the tool at a pose.
func (t *tracer) reachable(pose mechanism.Pose) bool {
	q := t.posture(t.start)
	_, err := t.solver.Solve(pose, q, q)
	return err == nil
}

func (t *tracer) place(f *Fault, way toolPath, u float64) *Fault {
	at := way(u).P
	return f.at(u, fmt.Sprintf(", with the tool at (%.4f, %.4f, %.4f)", at.X, at.Y, at.Z))
}

// singular tells a singularity on the way from the edge of the workspace, which is one too.
func (t *tracer) singular(way toolPath, u, clearance float64) *Fault {
	f := refuse(Singularity, "the arm comes too near a singularity (%.3g against a least singular value of %.3g); %s", clearance, t.tool.Singular, detour)
	if !t.reachable(way(1)) {
		f = refuse(Unreachable, "the arm is at the edge of its workspace, and the target is out of reach")
	}
	f.Value, f.Limit = clearance, t.tool.Singular
	return t.place(f, way, u)
}

// lost explains a pose that could not be reached from the one before.
func (t *tracer) lost(way toolPath, u float64, result mechanism.Result, own, last []float64) *Fault {
	f := refuse(Unreachable, "the pose is out of reach")
	if joint := slices.IndexFunc(t.indices, func(i int) bool { return result.Joint >= 0 && t.model.indices[i] == result.Joint }); joint >= 0 {
		l := t.model.Joints()[result.Joint].Limits
		limit := max(l.Lower, min(l.Upper, own[joint]))
		f = refuseJoint(PositionLimit, t.joints[joint].Name, own[joint], limit, "it would pass its position limit of %.6g", limit)
	} else if clearance := t.clearance(last); clearance < t.tool.Singular {
		return t.singular(way, u, clearance)
	}
	if t.reachable(way(u)) {
		if f.Code = BranchFlip; f.Joint == "" {
			f.Message = "the joints cannot follow"
		}
		f.Message += ", and the arm would have to flip to another configuration to go on; " + detour
	}
	return t.place(f, way, u)
}
