// Package graph finds order and loops in a directed graph, in linear time.
package graph

// Components returns the strongly connected components of the graph in which
// needs[v] lists the vertices that v depends on. Only what roots reach is
// visited. Each component comes after those that it depends on, and otherwise
// in the order of roots.
func Components(needs [][]int, roots []int) [][]int {
	s := search{needs: needs, index: make([]int, len(needs)), low: make([]int, len(needs))}
	for _, v := range roots {
		if s.index[v] == 0 {
			s.visit(v)
		}
	}
	return s.components
}

// search is the state of Tarjan's algorithm.
type search struct {
	needs      [][]int
	index, low []int // index is 0 before the visit, and done after the vertex has its component
	stack      []int
	count      int
	components [][]int
}

const done = -1

func (s *search) visit(v int) {
	s.count++
	s.index[v], s.low[v] = s.count, s.count
	base := len(s.stack)
	s.stack = append(s.stack, v)
	for _, w := range s.needs[v] {
		if s.index[w] == 0 {
			s.visit(w)
		}
		if s.index[w] != done {
			s.low[v] = min(s.low[v], s.low[w])
		}
	}
	if s.low[v] != s.index[v] {
		return
	}
	component := append([]int(nil), s.stack[base:]...)
	for _, w := range component {
		s.index[w] = done
	}
	s.stack = s.stack[:base]
	s.components = append(s.components, component)
}

// Cycle returns a cycle within a component, in which each vertex depends on
// the next and the last on the first. It returns nil if there is none.
func Cycle(needs [][]int, component []int) []int {
	if v := component[0]; len(component) == 1 {
		for _, w := range needs[v] {
			if w == v {
				return component
			}
		}
		return nil
	}
	const unvisited = -1
	place := make(map[int]int, len(component))
	for _, v := range component {
		place[v] = unvisited
	}
	var path []int
	v := component[0]
	for place[v] == unvisited {
		place[v] = len(path)
		path = append(path, v)
		for _, w := range needs[v] {
			if _, inside := place[w]; inside {
				v = w
				break
			}
		}
	}
	return path[place[v]:]
}
