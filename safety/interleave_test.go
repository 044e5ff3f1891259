package safety

import "cmp"

// This file turns real code into automata whose transitions are single atomic steps. An operation is
// run from a saved local state with the results of its earlier steps replayed, and is cut off at the
// first step that has none yet.

type stepKind uint8

const (
	loadStep stepKind = iota + 1
	storeStep
	swapStep
)

type step struct {
	kind       stepKind
	word       int
	old, value uint64
}

// apply does the step on a memory, and returns its result.
func (s step) apply(memory []uint64) uint64 {
	switch {
	case s.kind == loadStep:
		return memory[s.word]
	case s.kind == swapStep && memory[s.word] != s.old:
		return 0
	}
	memory[s.word] = s.value
	return 1
}

type replay struct {
	words   map[*word]int
	results []uint64
}

func (r *replay) take(s step) uint64 {
	if len(r.results) == 0 {
		panic(s)
	}
	result := r.results[0]
	r.results = r.results[1:]
	return result
}

func (r *replay) load(w *word) uint64 { return r.take(step{kind: loadStep, word: r.words[w]}) }

func (r *replay) store(w *word, value uint64) {
	r.take(step{kind: storeStep, word: r.words[w], value: value})
}

func (r *replay) compareAndSwap(w *word, old, value uint64) bool {
	return r.take(step{kind: swapStep, word: r.words[w], old: old, value: value}) != 0
}

// automaton is one thread. L is its local state between operations, which operate turns into the next.
type automaton[L comparable] struct {
	words   map[*word]int
	operate func(local L, operation int) L
	nodes   []*node[L]
	resting map[L]*node[L]
	storing map[future[L]]*node[L]
}

// future is all that matters of a node whose next step is a store: whichever reads led there, it is the same node.
type future[L comparable] struct {
	local     L
	operation int
	firstRead uint64
	step      step
	next      int32
}

// node is a thread at rest, or about to take a step.
type node[L comparable] struct {
	id        int32
	local     L
	operation int
	results   []uint64
	step      step // zero at rest
	// next is by operation at rest, and else by the step's result.
	next map[uint64]*node[L]
}

func (a *automaton[L]) add(n *node[L]) *node[L] {
	n.id, n.next = int32(len(a.nodes)), map[uint64]*node[L]{}
	a.nodes = append(a.nodes, n)
	return n
}

func (a *automaton[L]) rest(local L) *node[L] {
	if a.resting[local] == nil {
		a.resting[local] = a.add(&node[L]{local: local})
	}
	return a.resting[local]
}

func (a *automaton[L]) after(n *node[L], choice uint64) *node[L] {
	next := n.next[choice]
	if next != nil {
		return next
	}
	if n.step.kind == 0 {
		next = a.run(n.local, int(choice), nil)
	} else {
		next = a.run(n.local, n.operation, append(n.results[:len(n.results):len(n.results)], choice))
	}
	if next.step.kind == storeStep {
		key := future[L]{next.local, next.operation, next.results[0], next.step, a.after(next, 1).id}
		next = cmp.Or(a.storing[key], next)
		a.storing[key] = next
	}
	n.next[choice] = next
	return next
}

func (a *automaton[L]) run(local L, operation int, results []uint64) (n *node[L]) {
	interleaver = &replay{a.words, results}
	defer func() {
		interleaver = nil
		switch stop := recover().(type) {
		case nil:
		case step:
			n = a.add(&node[L]{local: local, operation: operation, results: results, step: stop})
		default:
			panic(stop)
		}
	}()
	return a.rest(a.operate(local, operation))
}
