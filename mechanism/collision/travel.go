package collision

import (
	"math"

	"github.com/sinew-rt/sinew/mechanism"
)

// link is a pair of the tree that moves. It slides its pivot, then turns about it.
type link struct {
	element       mechanism.Frame // the one that it carries
	pivot         mechanism.Frame
	axis          mechanism.Vec3 // in pivot's frame; zero unless there is just one to turn about
	slides, turns []int          // joints
	gain          float64        // the size of a mimic pair's multiplier
}

func (s *Scene) addLinks() error {
	pairs, jointsOf, joints := map[string]mechanism.Pair{}, map[string][]int{}, s.model.Joints()
	for _, p := range s.flat.Pairs {
		pairs[p.Name] = p
	}
	for i, j := range joints {
		jointsOf[j.Pair] = append(jointsOf[j.Pair], i)
	}
	for _, p := range s.flat.Pairs {
		if p.Loop || p.Kind == mechanism.Fixed {
			continue
		}
		pivot, err := s.model.Frame(p.Child)
		if err != nil {
			return err
		}
		l, leader := link{element: s.elementOf(pivot), pivot: pivot, gain: 1}, p
		for ; leader.Mimic.Leader != ""; leader = pairs[leader.Mimic.Leader] {
			if leader.Mimic.Multiplier != 0 {
				l.gain *= math.Abs(leader.Mimic.Multiplier)
			}
		}
		own := jointsOf[leader.Name]
		for _, j := range own {
			if p.Kind == mechanism.Prismatic || len(own) > 1 && joints[j].Kind == mechanism.Prismatic {
				l.slides = append(l.slides, j)
			} else {
				l.turns = append(l.turns, j)
			}
		}
		if len(l.turns) == 1 {
			if l.axis = vec(p.Axis).Unit(); l.axis == (mechanism.Vec3{}) {
				l.axis.Z = 1
			}
		}
		s.links = append(s.links, l)
	}
	return nil
}

func (s *Scene) elementOf(f mechanism.Frame) mechanism.Frame {
	if int(f) >= len(s.flat.Elements) {
		return s.model.Parent(f)
	}
	return f
}

func (s *Scene) chainOf(f mechanism.Frame) (chain []int) {
	for ; f != mechanism.Ground; f = s.model.Parent(f) {
		for i := range s.links {
			if s.links[i].element == f {
				chain = append(chain, i)
			}
		}
	}
	return chain
}

// sharedLinks counts the links that move both bodies, and so never change their distance.
func sharedLinks(a, b *body) (n int) {
	for n < min(len(a.chain), len(b.chain)) && a.chain[len(a.chain)-1-n] == b.chain[len(b.chain)-1-n] {
		n++
	}
	return n
}

func (l *link) change(joints []int, from, to []float64) (sum float64) {
	for _, j := range joints {
		sum += math.Abs(to[j] - from[j])
	}
	return l.gain * sum
}

// travel bounds how fast any point of b moves, per whole segment, anywhere on the segment and leaving
// out the links nearest the root. The workspace must be at from.
//
// Going towards the root, b stays in a ball about each pivot whatever the links below it do.
// A turn moves it by no more than the angle times the far side of that ball from the axis.
func (w *Workspace) travel(b *body, leftOut int, from, to []float64) (sum float64) {
	centre, radius := w.pose(b.frame).Apply(b.bounds.Centre), b.radius
	for _, i := range b.chain[:len(b.chain)-leftOut] {
		l := &w.scene.links[i]
		pivot := w.pose(l.pivot)
		arm, axis := centre.Sub(pivot.P), pivot.R.Apply(l.axis)
		slide, turn := l.change(l.slides, from, to), l.change(l.turns, from, to)
		sum += slide + turn*(arm.Sub(axis.Scale(arm.Dot(axis))).Norm()+radius)
		if turn > 0 {
			foot := pivot.P.Add(axis.Scale(arm.Dot(axis)))
			centre, radius = foot, radius+centre.Sub(foot).Norm()
		}
		radius += slide
	}
	return sum
}

// Travel bounds the length of the path of any point of g, while the joints go straight from one
// posture to another. It leaves the workspace at from. Beside an error the result is +Inf.
func (w *Workspace) Travel(g *Group, from, to []float64) (length float64, err error) {
	if err := w.ready(0, w.Update(from), w.checkJoints(to), w.owns(g)); err != nil {
		return infinity, err
	}
	for _, b := range g.bodies {
		length = max(length, w.travel(b, 0, from, to))
	}
	return length, nil
}

// Speed bounds the speed of the fastest point of g against the robot's root, at these joint
// velocities. Beside an error the result is +Inf.
func (w *Workspace) Speed(g *Group, qd []float64) (speed float64, err error) {
	if err := w.ready(0, w.checkJoints(qd), w.owns(g)); err != nil {
		return infinity, err
	}
	for _, b := range g.bodies {
		speed = max(speed, w.speed(b, qd))
	}
	return speed, nil
}

// speed is that of the fastest point of b's box or of its ball, whichever is slower.
func (w *Workspace) speed(b *body, qd []float64) float64 {
	twist, axes := w.kinematics.Twist(w.scene.model.Root(), b.frame, qd), w.kinematics.Pose(b.frame).R
	at := func(p mechanism.Vec3) float64 { return twist.Linear.Add(twist.Angular.Cross(axes.Apply(p))).Norm() }
	var corners float64
	for i := range 8 {
		corners = max(corners, at(b.bounds.Corner(i)))
	}
	return min(corners, at(b.bounds.Centre)+twist.Angular.Norm()*b.radius)
}
