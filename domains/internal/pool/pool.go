// Package pool recycles slices in a process that never frees memory.
package pool

import (
	"math/bits"
	"unsafe"
)

// Budget is the number of bytes that pools may still take from the heap.
type Budget int64

// Take spends n bytes, if they are there.
func (b *Budget) Take(n int) bool {
	if Budget(n) > *b {
		return false
	}
	*b -= Budget(n)
	return true
}

// Pool holds free slices, by capacity in powers of two. It is for one goroutine.
type Pool[T any] struct {
	Budget *Budget
	free   [maxClass + 1]*chunk[T]
}

const maxClass = 30

type chunk[T any] struct {
	items []T
	next  *chunk[T]
}

// Lease is a set of slices that go back to their pool together.
type Lease[T any] struct {
	Pool *Pool[T]
	held *chunk[T]
}

func class(n int) int { return bits.Len(uint(max(n, 1) - 1)) }

// Get returns n zeroed items, or nil if the budget does not allow them.
func (l *Lease[T]) Get(n int) []T {
	k := class(n)
	if n < 0 || k > maxClass {
		return nil
	}
	c := l.Pool.free[k]
	if c != nil {
		l.Pool.free[k] = c.next
		clear(c.items)
	} else {
		if !l.Pool.Budget.Take(int(unsafe.Sizeof(*c)) + int(unsafe.Sizeof(c.items[0]))<<k) {
			return nil
		}
		c = &chunk[T]{items: make([]T, 1<<k)}
	}
	c.next, l.held = l.held, c
	return c.items[:n:n]
}

// Release gives back everything that Get returned.
func (l *Lease[T]) Release() {
	for l.held != nil {
		c := l.held
		k := class(len(c.items))
		l.held, c.next = c.next, l.Pool.free[k]
		l.Pool.free[k] = c
	}
}
