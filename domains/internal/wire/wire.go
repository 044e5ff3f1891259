// Package wire encodes the messages between the two halves of a net as 64-bit
// words. Both halves are the same program, so the reader trusts the writer.
package wire

import "unsafe"

// Bytes returns the memory of words.
func Bytes(words []uint64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 8*len(words))
}

// Words returns the memory of bytes, which must be aligned to 8.
func Words(bytes []byte) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/8)
}

// Writer builds a message.
type Writer struct{ Words []uint64 }

// Ints appends numbers.
func (w *Writer) Ints(values ...int) {
	for _, v := range values {
		w.Words = append(w.Words, uint64(v))
	}
}

// Text appends a string.
func (w *Writer) Text(s string) {
	w.Ints(len(s))
	start := len(w.Words)
	w.Words = append(w.Words, make([]uint64, (len(s)+7)/8)...)
	copy(Bytes(w.Words[start:]), s)
}

// Nested appends words behind their count.
func (w *Writer) Nested(words []uint64) {
	w.Ints(len(words))
	w.Words = append(w.Words, words...)
}

// Put appends values of a pointer-free type that is a whole number of words, behind their length.
func Put[T any](w *Writer, values []T) {
	w.Nested(unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*wordsOf[T]()))
}

func wordsOf[T any]() int {
	var zero T
	return int(unsafe.Sizeof(zero) / 8)
}

// Reader is the rest of a message. Reading does not allocate, and what it
// returns points into the message.
type Reader []uint64

func (r *Reader) take(n int) []uint64 {
	words := (*r)[:n]
	*r = (*r)[n:]
	return words
}

// Int reads a number.
func (r *Reader) Int() int { return int(r.take(1)[0]) }

// Text reads a string.
func (r *Reader) Text() []byte {
	n := r.Int()
	return Bytes(r.take((n + 7) / 8))[:n]
}

// Nested reads what Writer.Nested wrote.
func (r *Reader) Nested() Reader { return r.take(r.Int()) }

// Get reads what Put wrote.
func Get[T any](r *Reader) []T {
	words := r.Nested()
	if len(words) == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&words[0])), len(words)/wordsOf[T]())
}
