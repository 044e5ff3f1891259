package collision

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

// elementsNamed returns the element of this name, or those of the part.
func (s *Scene) elementsNamed(name string) (elements []int, err error) {
	f, err := s.model.Frame(name)
	if err == nil && int(f) < len(s.flat.Elements) {
		return []int{int(f)}, nil
	}
	if slices.Contains(s.model.Parts(), name) {
		for i, e := range s.flat.Elements {
			if strings.HasPrefix(e.Name, name+"/") {
				elements = append(elements, i)
			}
		}
		return elements, nil
	}
	if err == nil {
		err = fmt.Errorf("%q is a port, which has no shape; name its element", name)
	}
	return nil, err
}

// ignoreList holds pairs of items both ways round. The elements are numbered first, then the
// obstacles; anyItem matches all.
type ignoreList map[[2]int]bool

const anyItem = -1

func (l ignoreList) has(a, b int) bool {
	return l[[2]int{a, b}] || l[[2]int{a, anyItem}] || l[[2]int{anyItem, b}] || l[[2]int{anyItem, anyItem}]
}

func (s *Scene) resolveIgnored(pairs [][2]string, obstacles map[string]int) (ignoreList, error) {
	list := ignoreList{}
	for _, pair := range pairs {
		var sides [2][]int
		for i, name := range pair {
			var err error
			if k, found := obstacles[name]; found {
				sides[i] = []int{len(s.bodies) + k}
			} else if name == Everything {
				sides[i] = []int{anyItem}
			} else if sides[i], err = s.elementsNamed(name); err != nil {
				return nil, fmt.Errorf("ignored pair %q: not an element, a part or an obstacle: %w", pair, err)
			}
		}
		for _, a := range sides[0] {
			for _, b := range sides[1] {
				list[[2]int{a, b}], list[[2]int{b, a}] = true, true
			}
		}
	}
	return list, nil
}

// Touching lists the watched pairs, of two bodies or of a body and an obstacle, that are nearer than
// margin at w's posture. At a rest pose these are candidates for [Options.Ignore]. It allocates.
func (s *Scene) Touching(w *Workspace, margin float64) (pairs [][2]string, err error) {
	if w.scene != s {
		return nil, ErrScene
	}
	if err := w.ready(margin, s.selfChecks.err, s.obstacleChecks.err); err != nil {
		return nil, err
	}
	near := make([]Proximity, 0, len(s.obstacleNames)+1)
	for i := range s.checks[:s.obstacleChecks.end] {
		for _, p := range w.allNear(&s.checks[i], margin, near) {
			pairs = append(pairs, [2]string{s.model.FrameName(p.Body), s.otherName(p)})
		}
	}
	return pairs, nil
}

// AlwaysTouching is [Scene.Touching] for the pairs of bodies that touch in each of so many postures,
// drawn within the joints' limits. The postures are the same in every call.
func (s *Scene) AlwaysTouching(margin float64, postures int) (pairs [][2]string, err error) {
	w, random := s.NewWorkspace(), rand.New(rand.NewPCG(1, 1))
	always := slices.Clone(s.checks[:s.selfChecks.end])
	q := s.model.NewState().Q
	for range max(postures, 1) {
		if err := w.Update(q); err != nil {
			return nil, err
		}
		if err := w.ready(margin, s.selfChecks.err); err != nil {
			return nil, err
		}
		always = slices.DeleteFunc(always, func(c check) bool { return !w.measure(&c, margin, true, &Proximity{}) })
		for i, j := range s.model.Joints() {
			low, high := sampledRange(j.Limits)
			q[i] = low + random.Float64()*(high-low)
		}
	}
	for _, c := range always {
		pairs = append(pairs, [2]string{s.model.FrameName(c.body.frame), s.model.FrameName(c.other.frame)})
	}
	return pairs, nil
}

// sampledRange closes an open range to the length of a turn.
func sampledRange(l mechanism.Limits) (low, high float64) {
	switch {
	case math.IsInf(l.Lower, 0) && math.IsInf(l.Upper, 0):
		return -math.Pi, math.Pi
	case math.IsInf(l.Lower, 0):
		return l.Upper - 2*math.Pi, l.Upper
	case math.IsInf(l.Upper, 0):
		return l.Lower, l.Lower + 2*math.Pi
	}
	return l.Lower, l.Upper
}
