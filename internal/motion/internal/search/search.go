// Package search finds a way through joint space: two random trees that grow toward each other,
// and then shortcuts. The same problem always gives the same way.
package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

// shortcuts is the number of attempts to shorten a way.
const shortcuts = 120

// A Problem asks for straight, free segments from Start to Goal.
type Problem struct {
	Start, Goal []float64
	// Low and High bound the samples, and Weights scale each joint's share of a distance.
	Low, High, Weights []float64
	// Free reports whether the segment between two postures may be travelled.
	Free    func(from, to []float64) bool
	Seed    uint64
	Samples int
}

type node struct {
	q      []float64
	parent *node
}

// Distance is the weighted length of a segment.
func (p *Problem) Distance(a, b []float64) float64 {
	sum := 0.0
	for i := range a {
		d := (a[i] - b[i]) * p.Weights[i]
		sum += d * d
	}
	return math.Sqrt(sum)
}

// Solve returns the way with both its ends, or nil if the samples run out or ctx ends.
func (p *Problem) Solve(ctx context.Context) [][]float64 {
	random := rand.New(rand.NewPCG(p.Seed, 1))
	stride := p.Distance(p.Low, p.High) / 12
	trees := [2][]*node{{{q: p.Start}}, {{q: p.Goal}}}
	for i := 0; i < p.Samples && ctx.Err() == nil; i++ {
		sample := make([]float64, len(p.Start))
		for j := range sample {
			sample[j] = p.Low[j] + random.Float64()*(p.High[j]-p.Low[j])
		}
		var ends [2]*node
		side := i % 2
		if ends[side], _ = p.grow(&trees[side], sample, stride); ends[side] == nil {
			continue
		}
		for {
			var met bool
			if ends[1-side], met = p.grow(&trees[1-side], ends[side].q, stride); met {
				way := branch(ends[0])
				slices.Reverse(way)
				return p.shorten(append(way, branch(ends[1])[1:]...), random)
			}
			if ends[1-side] == nil {
				break
			}
		}
	}
	return nil
}

// grow adds a node at most one stride nearer to target, if the way there is free.
func (p *Problem) grow(tree *[]*node, target []float64, stride float64) (added *node, reached bool) {
	var nearest *node
	distance := math.Inf(1)
	for _, n := range *tree {
		if d := p.Distance(n.q, target); d < distance {
			nearest, distance = n, d
		}
	}
	if reached = distance <= stride; !reached {
		target = mix(nearest.q, target, stride/distance)
	}
	if !p.Free(nearest.q, target) {
		return nil, false
	}
	added = &node{target, nearest}
	*tree = append(*tree, added)
	return added, reached
}

func branch(n *node) (way [][]float64) {
	for ; n != nil; n = n.parent {
		way = append(way, n.q)
	}
	return way
}

func mix(a, b []float64, share float64) []float64 {
	q := make([]float64, len(a))
	for i := range q {
		q[i] = a[i] + share*(b[i]-a[i])
	}
	return q
}

func (p *Problem) shorten(way [][]float64, random *rand.Rand) [][]float64 {
	way = p.prune(way)
	for range shortcuts {
		i, k := random.IntN(len(way)-1), random.IntN(len(way)-1)
		if i, k = min(i, k), max(i, k); i == k {
			continue
		}
		// Staying clear of the corners keeps segments from becoming too short to round.
		a, b := mix(way[i], way[i+1], 0.1+0.8*random.Float64()), mix(way[k], way[k+1], 0.1+0.8*random.Float64())
		before := p.Distance(a, way[i+1]) + p.Distance(way[k], b)
		for j := i + 1; j < k; j++ {
			before += p.Distance(way[j], way[j+1])
		}
		if before-p.Distance(a, b) > 0.01*p.Distance(p.Start, p.Goal) && p.Free(a, b) {
			way = slices.Replace(way, i+1, k+1, a, b)
		}
	}
	return p.prune(way)
}

// prune drops every corner that can be passed by.
func (p *Problem) prune(way [][]float64) [][]float64 {
	for i := 0; i+2 < len(way); i++ {
		for k := len(way) - 1; k > i+1; k-- {
			if p.Free(way[i], way[k]) {
				way = slices.Delete(way, i+1, k)
				break
			}
		}
	}
	return way
}
