package convex

import (
	"cmp"
	"math"
	"slices"
)

// maxDepth is beyond any tree that fits in memory, as each level halves its items.
const maxDepth = 40

// Bounds is a box along the axes.
type Bounds struct{ Centre, Half vec }

func span(low, high vec) Bounds { return Bounds{low.Add(high).Scale(0.5), high.Sub(low).Scale(0.5)} }

func lower(a, b vec) vec  { return vec{X: min(a.X, b.X), Y: min(a.Y, b.Y), Z: min(a.Z, b.Z)} }
func higher(a, b vec) vec { return vec{X: max(a.X, b.X), Y: max(a.Y, b.Y), Z: max(a.Z, b.Z)} }

// Corner returns corner 0 to 7.
func (b *Bounds) Corner(i int) vec {
	sign := func(bit int) float64 { return float64(i>>bit&1)*2 - 1 }
	return b.Centre.Add(vec{X: sign(0) * b.Half.X, Y: sign(1) * b.Half.Y, Z: sign(2) * b.Half.Z})
}

// gap is at most the signed distance between anything in b, placed at p, and anything in other.
func (b *Bounds) gap(p *pose, other *Bounds) float64 {
	half := abs(p.R.X).Scale(b.Half.X).Add(abs(p.R.Y).Scale(b.Half.Y)).Add(abs(p.R.Z).Scale(b.Half.Z))
	g := abs(turn(&p.R, b.Centre).Add(p.P).Sub(other.Centre)).Sub(half).Sub(other.Half)
	if g.X <= 0 && g.Y <= 0 && g.Z <= 0 {
		return max(g.X, g.Y, g.Z)
	}
	return g.Add(abs(g)).Norm() / 2
}

// node bounds items[first:end]. Its children are the next node and right; a leaf has right 0.
type node struct {
	Bounds
	first, end, right int32
}

// buildTree reorders items and returns their hierarchy, the root first.
func buildTree[T any](items []T, leafSize int, boundsOf func(*T) Bounds) (nodes []node) {
	type entry struct {
		Bounds
		index int
	}
	entries := make([]entry, len(items))
	for i := range items {
		entries[i] = entry{boundsOf(&items[i]), i}
	}
	var grow func(first, end int)
	grow = func(first, end int) {
		inf := vec{X: math.Inf(1), Y: math.Inf(1), Z: math.Inf(1)}
		low, high, lowCentre, highCentre := inf, inf.Scale(-1), inf, inf.Scale(-1)
		for _, e := range entries[first:end] {
			low, high = lower(low, e.Centre.Sub(e.Half)), higher(high, e.Centre.Add(e.Half))
			lowCentre, highCentre = lower(lowCentre, e.Centre), higher(highCentre, e.Centre)
		}
		at := len(nodes)
		nodes = append(nodes, node{Bounds: span(low, high), first: int32(first), end: int32(end)})
		if end-first <= leafSize {
			return
		}
		spread := highCentre.Sub(lowCentre).Array()
		axis := axes[slices.Index(spread[:], slices.Max(spread[:]))]
		slices.SortFunc(entries[first:end], func(a, b entry) int { return cmp.Compare(a.Centre.Dot(axis), b.Centre.Dot(axis)) })
		grow(first, (first+end)/2)
		nodes[at].right = int32(len(nodes))
		grow((first+end)/2, end)
	}
	if len(items) > 0 {
		grow(0, len(items))
	}
	unsorted := slices.Clone(items)
	for i, e := range entries {
		items[i] = unsorted[e.index]
	}
	return nodes
}
