package esi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"
)

// scanner splits XML into tokens that point into the source. Unlike encoding/xml it allocates nothing,
// so that a huge file can be checked before anything is built from it. It forgives what vendors
// write: bare ampersands, and attributes without quotes or values.
type scanner struct {
	source []byte
	at     int

	// The last token.
	kind  tokenKind
	text  []byte // a tag's name, or undecoded text
	attrs []rawAttr
	empty bool // a start tag ends in "/>"
}

type rawAttr struct{ name, value []byte }

type tokenKind uint8

const (
	startTag tokenKind = iota
	endTag
	charData
	cdata
	ignored // a comment, a declaration or a processing instruction
)

var (
	errLongTag = fmt.Errorf("a tag is longer than the limit of %d KiB", maxTagSize>>10)
	errEntity  = errors.New("entity declarations are not supported; write the values in place")
)

func invalid(cause string) error {
	return fmt.Errorf("not valid XML: %s; mend the line or get the file from the vendor again", cause)
}

// next reads a token. It returns io.EOF if the source ends before or within one.
func (s *scanner) next() error {
	rest := s.source[s.at:]
	switch {
	case len(rest) == 0 || len(rest) == 1 && rest[0] == '<':
		return io.EOF
	case rest[0] != '<':
		if end := bytes.IndexByte(rest, '<'); end >= 0 {
			rest = rest[:end]
		}
		s.kind, s.text = charData, rest
		return s.passText(rest)
	case rest[1] == '?':
		return s.enclosed(ignored, "<?", "?>")
	case rest[1] != '!':
		return s.tag()
	case bytes.HasPrefix(rest, []byte("<!--")):
		return s.enclosed(ignored, "<!--", "-->")
	case bytes.HasPrefix(rest, []byte("<![CDATA[")):
		return s.enclosed(cdata, "<![CDATA[", "]]>")
	case bytes.HasPrefix(rest, []byte("<!ENTITY")):
		return errEntity
	}
	// What a DOCTYPE has in brackets follows as tokens of its own.
	end := bytes.IndexAny(rest, "[>")
	if end < 0 {
		return io.EOF
	}
	s.kind, s.at = ignored, s.at+end+1
	return nil
}

// passText moves over text, and stops at a control character, which is a sign of damage.
func (s *scanner) passText(text []byte) error {
	for i, c := range text {
		if c < ' ' && !isSpace(c) {
			s.at += i
			return invalid(fmt.Sprintf("illegal character code %U", c))
		}
	}
	s.at += len(text)
	return nil
}

func (s *scanner) enclosed(kind tokenKind, opening, closing string) error {
	content, _, closed := bytes.Cut(s.source[s.at+len(opening):], []byte(closing))
	if !closed {
		return io.EOF
	}
	s.kind, s.text, s.at = kind, content, s.at+len(opening)+len(content)+len(closing)
	return nil
}

func (s *scanner) tag() error {
	whole, limit := s.source, s.at+maxTagSize
	s.source = whole[:min(limit, len(whole))]
	err := s.readTag()
	if s.source = whole; err != nil && limit < len(whole) && errors.Is(err, io.EOF) {
		return errLongTag
	}
	return err
}

func (s *scanner) readTag() error {
	s.at++
	s.kind, s.attrs = startTag, s.attrs[:0]
	if s.take('/') {
		s.kind = endTag
	}
	for s.text = s.name(); ; {
		s.skipSpace()
		s.empty = s.kind == startTag && s.take('/')
		switch {
		case s.at == len(s.source):
			return io.EOF
		case len(s.text) == 0:
			return invalid("a name must follow <")
		case s.take('>'):
			return nil
		case s.empty || s.kind == endTag:
			return invalid("a tag lacks its >")
		}
		if err := s.attribute(); err != nil {
			return err
		}
	}
}

func (s *scanner) attribute() error {
	name := s.name()
	if len(name) == 0 {
		return invalid("expected an attribute's name or >")
	}
	value := name
	if s.skipSpace(); s.take('=') {
		if s.skipSpace(); s.take('"') || s.take('\'') {
			var closed bool
			value, _, closed = bytes.Cut(s.source[s.at:], s.source[s.at-1:s.at])
			if bytes.IndexByte(value, '<') >= 0 {
				return invalid("an attribute's value has a < or lacks its closing quote")
			} else if !closed {
				return io.EOF
			} else if err := s.passText(value); err != nil {
				return err
			}
			s.at++
		} else {
			value = s.name()
		}
	}
	s.attrs = append(s.attrs, rawAttr{name, value})
	return nil
}

func (s *scanner) name() []byte {
	from := s.at
	for s.at < len(s.source) && isNameByte(s.source[s.at]) {
		s.at++
	}
	return s.source[from:s.at]
}

func (s *scanner) take(c byte) bool {
	found := s.at < len(s.source) && s.source[s.at] == c
	if found {
		s.at++
	}
	return found
}

func (s *scanner) skipSpace() {
	for s.at < len(s.source) && isSpace(s.source[s.at]) {
		s.at++
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' || c == '\r' }

func isNameByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_' || c == ':' || c == '.' || c == '-' || c >= utf8.RuneSelf
}

// local drops a name's namespace prefix.
func local(name []byte) []byte { return name[bytes.IndexByte(name, ':')+1:] }

var entities = map[string]rune{"lt": '<', "gt": '>', "amp": '&', "apos": '\'', "quot": '"'}

// decode writes text with its line ends as LF and, unless it is literal, with its references replaced.
func decode(to *strings.Builder, text []byte, literal bool) {
	to.Grow(len(text))
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\r' && i+1 < len(text) && text[i+1] == '\n':
		case c == '\r':
			to.WriteByte('\n')
		case c == '&' && !literal:
			r, size := reference(text[i:])
			to.WriteRune(r)
			i += size - 1
		default:
			to.WriteByte(c)
		}
	}
}

// reference reads what starts with an ampersand. One that starts no reference stands for itself.
func reference(text []byte) (r rune, size int) {
	const longest = 16
	name, _, closed := bytes.Cut(text[1:min(len(text), longest)], []byte(";"))
	r, known := entities[string(name)]
	if digits, numeric := bytes.CutPrefix(name, []byte("#")); numeric {
		base := 10
		if hex, isHex := bytes.CutPrefix(digits, []byte("x")); isHex {
			digits, base = hex, 16
		}
		n, err := strconv.ParseUint(string(digits), base, 21)
		r, known = rune(n), err == nil && utf8.ValidRune(rune(n)) && (n >= ' ' || isSpace(byte(n)))
	}
	if !closed || !known {
		return '&', 1
	}
	return r, len("&;") + len(name)
}
