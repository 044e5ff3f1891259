package motion

import (
	"math"

	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/mechanism"
)

// LineMove moves the tool along a straight line, turning evenly about one axis on the way.
type LineMove struct {
	// To is x, y, z in the base frame, and optionally qx, qy, qz, qw. Without them the tool keeps its orientation.
	To []float64
	// Relative takes To as a shift and a turn from where the motion starts, along the axes of Frame.
	Relative bool
	Frame    Frame
	Pace
}

func (m LineMove) plan(p *planner) (*plan, error) {
	return p.cartesian(m.Pace, func(start mechanism.Pose) (toolPath, error) {
		end, err := placed("target", m.To, start, m.Relative, m.Frame)
		way := start.To(end)
		return func(u float64) mechanism.Pose { return start.Moved(way.Scale(u)) }, err
	})
}

// placed returns the pose that values stand for, coming from another.
func placed(what string, values []float64, from mechanism.Pose, relative bool, frame Frame) (mechanism.Pose, error) {
	if err := frame.check(); err != nil {
		return from, err
	}
	if !relative {
		if frame != BaseFrame {
			return from, refuse(BadRequest, "only a relative move can be given in the tool frame")
		}
		return poseOf(what, values, from.R)
	}
	step, err := poseOf(what, values, mechanism.Identity().R)
	if frame == ToolFrame {
		return from.Mul(step), err
	}
	return mechanism.Pose{R: step.R.Mul(from.R), P: from.P.Add(step.P)}, err
}

// ArcMove moves the tool along the circle through a point to a target, turning evenly on the way.
type ArcMove struct {
	// Via is x, y, z. To, Relative and Frame are as for a LineMove; both points are relative to the start.
	Via, To  []float64
	Relative bool
	Frame    Frame
	Pace
}

func (m ArcMove) plan(p *planner) (*plan, error) {
	return p.cartesian(m.Pace, func(start mechanism.Pose) (toolPath, error) {
		via, viaErr := placed("point to pass", m.Via, start, m.Relative, m.Frame)
		end, err := placed("target", m.To, start, m.Relative, m.Frame)
		if err := firstError(checkNumbers("point to pass", m.Via, 3), viaErr, err); err != nil {
			return nil, err
		}
		a, b := via.P.Sub(start.P), end.P.Sub(start.P)
		normal := a.Cross(b)
		if min(a.Norm(), b.Norm(), a.Sub(b).Norm()) < 1e-5 || normal.Norm() < 1e-4*a.Norm()*b.Norm() {
			return nil, refuse(BadRequest, "the start, the point to pass and the target lie on a line, so they give no circle; move the point, or use a line")
		}
		toCenter := normal.Cross(a).Scale(b.Dot(b)).Add(b.Cross(normal).Scale(a.Dot(a))).Scale(0.5 / normal.Dot(normal))
		first, last := toCenter.Scale(-1), b.Sub(toCenter)
		angle := math.Atan2(first.Cross(last).Dot(normal.Unit()), first.Dot(last))
		if angle < 0 {
			angle += 2 * math.Pi
		}
		turn := start.To(end).Angular
		return func(u float64) mechanism.Pose {
			shift := toCenter.Add(mechanism.AxisAngle(normal, u*angle).Apply(first))
			return start.Moved(mechanism.Twist{Linear: shift, Angular: turn.Scale(u)})
		}, nil
	})
}

// PoseSpline moves the tool through waypoints on a smooth curve, and stops at the last.
type PoseSpline struct {
	// Through holds poses as for a LineMove. Relative takes each from the one before.
	Through  [][]float64
	Relative bool
	Frame    Frame
	Pace
}

func (m PoseSpline) plan(p *planner) (*plan, error) {
	return p.cartesian(m.Pace, func(last mechanism.Pose) (toolPath, error) {
		if err := checkWaypoints(len(m.Through)); err != nil {
			return nil, err
		}
		first := last.Array()
		s, points := []float64{0}, [][]float64{first[:]}
		for i, values := range m.Through {
			pose, err := placed("pose", values, last, m.Relative, m.Frame)
			if err != nil {
				return nil, inWaypoint(i, err)
			}
			step := stepLength(last, pose)
			if step <= samePoint {
				continue
			}
			// Of a rotation's two quaternions, the one nearer to the last makes the short turn.
			point, before := pose.Array(), points[len(points)-1]
			if distance(point[3:], before[3:]) > math.Sqrt2 {
				point[3], point[4], point[5], point[6] = -point[3], -point[4], -point[5], -point[6]
			}
			s, points, last = append(s, s[len(s)-1]+step), append(points, point[:]), pose
		}
		if len(points) == 1 {
			return func(float64) mechanism.Pose { return last }, nil
		}
		curve := path.Spline(s, points, false)
		return func(u float64) mechanism.Pose {
			v := curve.At(u * curve.End()).Posture()
			return mechanism.Pose{P: vecOf(v), R: mechanism.Quaternion(v[3], v[4], v[5], v[6])}
		}, nil
	})
}

// stepLength is the distance between two poses, with a radian as a fifth of a metre.
func stepLength(a, b mechanism.Pose) float64 {
	off := a.To(b)
	return math.Hypot(off.Linear.Norm(), off.Angular.Norm()/5)
}
