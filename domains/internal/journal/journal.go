// Package journal saves pieces of memory so that changes to them can be undone.
package journal

import "unsafe"

// Journal has a fixed capacity and never allocates after New.
type Journal struct {
	places [][]byte
	saved  []byte
}

// New returns a journal for that many pieces with that many bytes in all.
func New(pieces, bytes int) Journal {
	return Journal{places: make([][]byte, 0, pieces), saved: make([]byte, 0, bytes)}
}

// Save remembers the size bytes at p, and reports whether there was room.
func (j *Journal) Save(p unsafe.Pointer, size int) bool {
	if len(j.places) == cap(j.places) || len(j.saved)+size > cap(j.saved) {
		return false
	}
	place := unsafe.Slice((*byte)(p), size)
	j.places, j.saved = append(j.places, place), append(j.saved, place...)
	return true
}

// Undo restores everything saved, newest first, and empties the journal.
func (j *Journal) Undo() {
	for i := len(j.places) - 1; i >= 0; i-- {
		start := len(j.saved) - len(j.places[i])
		copy(j.places[i], j.saved[start:])
		j.saved = j.saved[:start]
	}
	j.places = j.places[:0]
}
