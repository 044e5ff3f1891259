package sii

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const (
	maxStrings    = 255
	maxStringSize = 255
)

// stringTable is the strings category, fetched only as far as the strings asked for.
type stringTable struct {
	span
	fetched []byte
	used    int // bytes of fetched that texts came from
	texts   []string
	damaged bool
}

// text is string number index, counted from 1, if its part is wanted.
func (p *parser) text(part Parts, index byte) string {
	t := &p.strings
	if p.parts&part == 0 || index == 0 || !p.fetchStrings(1) || index > t.fetched[0] {
		return ""
	}
	for len(t.texts) < int(index) && !t.damaged {
		start := t.used + 2 // past the table's count and this string's length
		if !p.fetchStrings(start) || !p.fetchStrings(start+int(t.fetched[start-1])) {
			t.damaged = true
			p.warn(t.at-4, "string %d runs past the end of its category", len(t.texts)+1)
			break
		}
		size := int(t.fetched[start-1])
		t.texts = append(t.texts, decodeString(t.fetched[start:start+size]))
		t.used += 1 + size
	}
	if len(t.texts) < int(index) {
		return ""
	}
	return t.texts[index-1]
}

// fetchStrings reports whether the first size bytes of the table are there.
func (p *parser) fetchStrings(size int) bool {
	const chunk = 8 // the most that a slave controller reads at once
	t := &p.strings
	if have := len(t.fetched); have < size && have%2 == 0 {
		end := min((size+chunk-1)/chunk*chunk, t.size)
		t.fetched = append(t.fetched, p.read(t.at+have, end-have)...)
	}
	return len(t.fetched) >= size
}

// decodeString drops padding. Vendors' tools write Windows-1252, or more rarely UTF-8.
func decodeString(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	if !utf8.Valid(b) {
		b, _ = charmap.Windows1252.NewDecoder().Bytes(b) // it maps every byte
	}
	return strings.TrimSpace(string(b))
}

// stringPool numbers strings for Encode.
type stringPool struct {
	numbers map[string]byte
	content []byte
}

// add returns the number of text, or zero when it is empty or the table is full.
func (s *stringPool) add(text string) byte {
	if len(text) > maxStringSize {
		text = strings.ToValidUTF8(text[:maxStringSize], "")
	}
	if number, ok := s.numbers[text]; ok || text == "" || len(s.numbers) == maxStrings {
		return number
	}
	number := byte(len(s.numbers) + 1)
	s.numbers[text] = number
	s.content = append(append(s.content, byte(len(text))), text...)
	return number
}
