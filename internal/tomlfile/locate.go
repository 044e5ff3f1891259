package tomlfile

import (
	"fmt"
	"strconv"
	"strings"
)

// position mirrors a document's tree with line numbers, which the TOML library does not give out.
type position struct {
	line  int
	keys  map[string]*position
	items []*position
}

func (p *position) key(name string, line int) *position {
	if p.keys == nil {
		p.keys = map[string]*position{}
	}
	if p.keys[name] == nil {
		p.keys[name] = &position{line: line}
	}
	return p.keys[name]
}

func (p *position) add(line int) *position {
	p.items = append(p.items, &position{line: line})
	return p.items[len(p.items)-1]
}

// scanner skims TOML. It judges only nesting; the library judges syntax, so any text must get through.
type scanner struct {
	text    string
	at      int
	line    int
	tooDeep int // the line where nesting passed MaxDepth
}

func locate(text string) (*position, *Problem) {
	s := scanner{text: text, line: 1}
	root := &position{line: 1}
	table := root
	for s.skipBlank(); s.more(); s.skipBlank() {
		if s.peek() == '[' {
			table = s.header(root)
		} else {
			s.pair(table, 0)
		}
	}
	if s.tooDeep > 0 {
		return nil, &Problem{Line: s.tooDeep, Message: fmt.Sprintf("nested more than %d deep; flatten it", MaxDepth)}
	}
	return root, nil
}

func (s *scanner) more() bool { return s.at < len(s.text) && s.tooDeep == 0 }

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
func (s *scanner) path(p *position, depth int) (*position, int) {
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
		p = p.key(name, s.line)
		if depth++; depth > MaxDepth {
			s.tooDeep = s.line
		}
		for s.peek() == ' ' || s.peek() == '\t' {
			s.next()
		}
		if !s.take('.') {
			return p, depth
		}
		if len(p.items) > 0 {
			p = p.items[len(p.items)-1]
		}
	}
}

func (s *scanner) header(root *position) *position {
	s.next()
	isList := s.take('[')
	table, _ := s.path(root, 0)
	if isList {
		table = table.add(s.line)
	}
	s.skipComment()
	return table
}

func (s *scanner) pair(table *position, depth int) {
	p, depth := s.path(table, depth)
	if s.take('=') {
		s.skipBlank()
		s.value(p, depth)
	}
}

func (s *scanner) value(p *position, depth int) {
	if depth > MaxDepth {
		s.tooDeep = s.line
	}
	switch s.peek() {
	case '"', '\'':
		s.skipString()
	case '[':
		s.members(']', func() { s.value(p.add(s.line), depth+1) })
	case '{':
		s.members('}', func() { s.pair(p, depth) })
	default:
		s.next()
		s.skipUntil("\n,]}#")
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
