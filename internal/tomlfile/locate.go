package tomlfile

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/internal/units"
)

// position mirrors a document's tree with line numbers, which the TOML library does not give out.
type position struct {
	line  int
	keys  map[string]*position
	items []*position
	// depth and keyBytes measure the path from the root.
	depth, keyBytes int
}

func (p *position) key(name string, line int) *position {
	if p.keys == nil {
		p.keys = map[string]*position{}
	}
	if p.keys[name] == nil {
		p.keys[name] = &position{line: line, depth: p.depth + 1, keyBytes: p.keyBytes + len(name) + 1}
	}
	return p.keys[name]
}

func (p *position) add(line int) *position {
	p.items = append(p.items, &position{line: line, depth: p.depth, keyBytes: p.keyBytes})
	return p.items[len(p.items)-1]
}

// scanner skims TOML. It judges the limits and what is ambiguous; the library judges syntax, so any text must get through.
type scanner struct {
	text    string
	at      int
	line    int
	values  int
	problem *Problem
}

func locate(text string) (*position, *Problem) {
	s := scanner{text: text, line: 1}
	root := &position{line: 1}
	table := root
	for s.skipBlank(); s.more(); s.skipBlank() {
		if s.peek() == '[' {
			table = s.header(root)
		} else {
			s.pair(table)
		}
	}
	return root, s.problem
}

func (s *scanner) refuse(line int, format string, args ...any) {
	if s.problem == nil {
		s.problem = &Problem{Line: line, Message: fmt.Sprintf(format, args...)}
	}
}

// count holds a key or an item against the limits.
func (s *scanner) count(p *position) *position {
	switch s.values++; {
	case p.depth > MaxDepth:
		s.refuse(s.line, "nested more than %d deep; flatten it", MaxDepth)
	case p.keyBytes > maxKeyBytes:
		s.refuse(s.line, "a key is longer than the limit of %d bytes, with the tables around it; check that this is the right file", maxKeyBytes)
	case s.values > maxValues:
		s.refuse(s.line, "the file has more than the limit of %d keys and values; shorten it", maxValues)
	}
	return p
}

func (s *scanner) more() bool { return s.at < len(s.text) && s.problem == nil }

func (s *scanner) peek() byte {
	if !s.more() {
		return 0
	}
	return s.text[s.at]
}

func (s *scanner) next() {
	if s.peek() == '\n' {
		s.line++
	}
	s.at = min(s.at+1, len(s.text))
}

func (s *scanner) take(c byte) bool {
	found := s.peek() == c
	if found {
		s.next()
	}
	return found
}

func (s *scanner) skipUntil(stops string) {
	for s.more() && strings.IndexByte(stops, s.peek()) < 0 {
		s.next()
	}
}

func (s *scanner) skipComment() { s.skipUntil("\n") }

func (s *scanner) skipBlank() {
	for {
		switch s.peek() {
		case ' ', '\t', '\n':
			s.next()
		case '#':
			s.skipComment()
		default:
			return
		}
	}
}

func (s *scanner) skipString() {
	quote := s.peek()
	closing := string(quote)
	if triple := strings.Repeat(closing, 3); strings.HasPrefix(s.text[s.at:], triple) {
		closing = triple
	}
	s.at += len(closing)
	for s.more() && !strings.HasPrefix(s.text[s.at:], closing) {
		if len(closing) == 1 && s.peek() == '\n' {
			return
		}
		if quote == '"' && s.peek() == '\\' {
			s.next()
		}
		s.next()
	}
	s.take(quote)
	// A multi-line string may end in up to two quotes of its own.
	for len(closing) == 3 && s.peek() == quote {
		s.next()
	}
}

// path follows a dotted key from p. A list of tables on the way stands for its last table.
func (s *scanner) path(p *position) *position {
	for {
		s.skipBlank()
		start := s.at
		var name string
		if quote := s.peek(); quote == '"' || quote == '\'' {
			s.skipString()
			name = strings.Trim(s.text[start:s.at], string(quote))
			if unquoted, err := strconv.Unquote(s.text[start:s.at]); err == nil && quote == '"' {
				name = unquoted
			}
		} else {
			s.next()
			s.skipUntil(" \t\n.=[]{}#,")
			name = s.text[start:s.at]
		}
		p = s.count(p.key(name, s.line))
		for s.peek() == ' ' || s.peek() == '\t' {
			s.next()
		}
		if !s.take('.') {
			return p
		}
		if len(p.items) > 0 {
			p = p.items[len(p.items)-1]
		}
	}
}

func (s *scanner) header(root *position) *position {
	s.next()
	isList := s.take('[')
	table := s.path(root)
	if isList {
		table = table.add(s.line)
	}
	s.skipComment()
	return table
}

func (s *scanner) pair(table *position) {
	p := s.path(table)
	if s.take('=') {
		s.skipBlank()
		s.value(p)
	}
}

func (s *scanner) value(p *position) {
	switch s.peek() {
	case '"', '\'':
		s.skipString()
	case '[':
		s.list(p)
	case '{':
		s.members('}', func() { s.pair(p) })
	default:
		s.next()
		s.skipUntil("\n,]}#")
	}
}

func (s *scanner) list(p *position) {
	start, line := s.at, s.line
	s.members(']', func() {
		item := p.add(s.line)
		if s.peek() == '[' {
			item.depth++
		}
		s.value(s.count(item))
	})
	if err := units.CheckCommas(strings.TrimSuffix(s.text[start+1:s.at], "]")); err != nil {
		s.refuse(line, "%v", err)
	}
}

func (s *scanner) members(closing byte, member func()) {
	s.next()
	for s.skipBlank(); s.more() && !s.take(closing); s.skipBlank() {
		if !s.take(',') {
			member()
		}
	}
}
