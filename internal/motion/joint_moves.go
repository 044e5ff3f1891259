package motion

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/internal/motion/internal/search"
)

const (
	// MaxWaypoints bounds a spline.
	MaxWaypoints = 10_000
	// defaultSamples and maxSamples are for the search of a PlannedMove.
	defaultSamples, maxSamples = 5_000, 100_000
	// samePoint is the distance below which two waypoints count as one.
	samePoint = 1e-7
)

// JointMove moves all joints of a part along a straight line in joint space, so that they arrive together.
type JointMove struct {
	To []float64
	// Relative adds To to where the motion starts.
	Relative bool
	// Shortest takes continuous joints to the nearest angle that is whole turns from their target.
	Shortest bool
	Pace
}

func (m JointMove) plan(p *planner) (*plan, error) {
	to, err := p.target(m.To, p.start, m.Relative, m.Shortest)
	if err != nil {
		return nil, err
	}
	return p.complete(&plan{path: path.Line(p.start, to), pace: m.Pace}, true)
}

func (p *planner) target(values, from []float64, relative, shortest bool) ([]float64, error) {
	if err := p.checkValues("target", values); err != nil {
		return nil, err
	}
	to := slices.Clone(values)
	for i, j := range p.joints {
		if relative {
			to[i] += from[i]
		}
		if shortest && j.Continuous {
			to[i] = from[i] + math.Remainder(to[i]-from[i], 2*math.Pi)
		}
	}
	if f := p.checkPosture(to, from); f != nil {
		return nil, f
	}
	return to, nil
}

// JointSpline moves through waypoints in joint space on a smooth curve, and stops at the last.
type JointSpline struct {
	Through [][]float64
	// Relative adds each waypoint to the one before, and Shortest is as for a JointMove.
	Relative, Shortest bool
	Pace
}

func checkWaypoints(n int) error {
	if n == 0 || n > MaxWaypoints {
		return refuse(BadRequest, "the spline has %d waypoints; give 1 to %d", n, MaxWaypoints)
	}
	return nil
}

func inWaypoint(i int, err error) error {
	if f, ok := err.(*Fault); ok { //nolint:errorlint // Our own refusals are not wrapped.
		f.Message = fmt.Sprintf("waypoint %d: %s", i+1, f.Message)
	}
	return err
}

func (m JointSpline) plan(p *planner) (*plan, error) {
	if err := checkWaypoints(len(m.Through)); err != nil {
		return nil, err
	}
	s, points := []float64{0}, [][]float64{p.start}
	for i, values := range m.Through {
		last := points[len(points)-1]
		to, err := p.target(values, last, m.Relative, m.Shortest)
		if err != nil {
			return nil, inWaypoint(i, err)
		}
		if d := distance(last, to); d > samePoint {
			s, points = append(s, s[len(s)-1]+d), append(points, to)
		}
	}
	if len(points) <= 2 {
		return JointMove{To: points[len(points)-1], Pace: m.Pace}.plan(p)
	}
	curve := path.Spline(s, points, false)
	curve.Subdivide(cellStep, 8)
	return p.complete(&plan{path: curve, pace: m.Pace}, false)
}

// PlannedMove is a JointMove that finds its way round obstacles. The same request from the same
// posture always takes the same way.
type PlannedMove struct {
	JointMove
	// Seed chooses another way. Samples bounds the search; the default is 5,000.
	Seed    uint64
	Samples int
}

func (m PlannedMove) plan(p *planner) (*plan, error) {
	if p.model == nil || p.model.collisions == nil {
		return nil, refuse(NoModel, "the robot has no collision model, so there is nothing to plan a way round; give it one, or use a joint move")
	}
	if err := checkRange("number of samples", float64(m.Samples), maxSamples); err != nil {
		return nil, err
	}
	if direct, err := m.JointMove.plan(p); CodeOf(err) != Collision {
		return direct, err
	}
	goal, _ := p.target(m.To, p.start, m.Relative, m.Shortest)
	if err := p.checkCollisions(path.Line(goal, goal)); CodeOf(err) == Collision {
		return nil, refuse(Collision, "the target is not free: %s", p.obstacleAt(goal))
	}
	problem := &search.Problem{
		Start: p.start, Goal: goal, Seed: m.Seed, Samples: cmp.Or(m.Samples, defaultSamples),
		Free: func(from, to []float64) bool { return p.checkCollisions(path.Line(from, to)) == nil },
	}
	for i, j := range p.joints {
		// Joints without near limits are searched for half a turn beyond both ends.
		low, high := min(p.start[i], goal[i])-math.Pi, max(p.start[i], goal[i])+math.Pi
		problem.Low, problem.High = append(problem.Low, max(j.Min, min(low, j.Max))), append(problem.High, min(j.Max, max(high, j.Min)))
		problem.Weights = append(problem.Weights, 1/j.Velocity)
	}
	curve := p.round(problem, problem.Solve(p.ctx))
	if err := p.ctx.Err(); err != nil {
		return nil, err
	}
	if curve == nil {
		return nil, refuse(NoPath, "no free way to the target was found in %d samples; try more, another seed, or a posture in between", problem.Samples)
	}
	return p.complete(&plan{path: curve, pace: m.Pace}, false)
}

// round makes a way smooth, cutting each corner as widely as is free. It returns nil if one cannot be cut.
func (p *planner) round(problem *search.Problem, way [][]float64) *path.Path {
	if way == nil {
		return nil
	}
	s, radii := make([]float64, len(way)), make([]float64, len(way))
	for i := 1; i < len(way); i++ {
		s[i] = s[i-1] + problem.Distance(way[i-1], way[i])
	}
	for i := 1; i < len(way)-1; i++ {
		for radii[i] = 0.45 * min(s[i]-s[i-1], s[i+1]-s[i]); ; radii[i] /= 2 {
			if radii[i] < 1e-5 {
				return nil
			}
			corner := path.Rounded(s[i-1:i+2], way[i-1:i+2], []float64{0, radii[i], 0})
			corner.Knots = corner.Knots[1:3]
			if corner.Subdivide(cellStep, 16); p.checkCollisions(corner) == nil {
				break
			}
		}
	}
	curve := path.Rounded(s, way, radii)
	curve.Subdivide(cellStep, 16)
	return curve
}
