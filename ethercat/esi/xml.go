package esi

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// node is an XML element. Its methods take nil as an element that is absent.
type node struct {
	name     string
	text     string
	attrs    []xml.Attr
	children []*node
	file     string
	line     int
	source   []byte // of a Dictionary, which is parsed only when its device is resolved
}

// unread lists the bulky elements that nothing here uses.
var unread = map[string]bool{
	"ImageData16x14": true, "DiagMessages": true, "VendorSpecific": true, "EnumInfo": true, "Groups": true,
}

// treeBuilder turns tokens into nodes.
type treeBuilder struct {
	file      string
	firstLine int
	source    []byte
	input     *fence
	decoder   *xml.Decoder
	names     map[string]string
	kept      int
}

// parseXML reads UTF-8 text that starts on the given line of a file.
func parseXML(source []byte, file string, firstLine int) (*node, error) {
	b := &treeBuilder{file: file, firstLine: firstLine, source: source, names: map[string]string{}}
	b.input = &fence{source: source}
	b.decoder = xml.NewDecoder(b.input)
	b.decoder.Strict = false // vendors write "AB&T"
	b.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var root *node
	for {
		token, err := b.token()
		switch {
		case errors.Is(err, io.EOF) && root != nil:
			return root, nil
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%s: not an ESI file: it has no XML elements", file)
		case err != nil:
			return nil, b.syntax(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			if root != nil {
				return nil, b.errorf("<%s> follows the end of the document; keep one document in a file", t.Name.Local)
			}
			if root, err = b.element(t, 1, true); err != nil {
				return nil, err
			}
		case xml.Directive:
			if bytes.Contains(t, []byte("<!ENTITY")) {
				return nil, b.errorf("entity declarations are not supported; write the values in place")
			}
		}
	}
}

var errLongTag = fmt.Errorf("a tag is longer than the limit of %d KiB", maxTagSize>>10)

// token bounds the length of a tag, as the decoder would collect attributes without a limit.
func (b *treeBuilder) token() (xml.Token, error) {
	at := int(b.decoder.InputOffset())
	b.input.stop = len(b.source)
	if rest := b.source[at:]; len(rest) > maxTagSize && rest[0] == '<' && rest[1] != '!' {
		b.input.stop = at + maxTagSize
	}
	return b.decoder.RawToken()
}

// fence hands the decoder the source up to a movable stop.
type fence struct {
	io.Reader // unused: the decoder prefers ReadByte
	source    []byte
	at, stop  int
}

func (f *fence) ReadByte() (byte, error) {
	switch f.at {
	case len(f.source):
		return 0, io.EOF
	case f.stop:
		return 0, errLongTag
	}
	f.at++
	return f.source[f.at-1], nil
}

func (b *treeBuilder) line() int {
	line, _ := b.decoder.InputPos()
	return b.firstLine + line - 1
}

func (b *treeBuilder) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", b.file, b.line(), fmt.Sprintf(format, args...))
}

func (b *treeBuilder) syntax(err error) error {
	if errors.Is(err, errLongTag) {
		return b.errorf("%v", err)
	}
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		cause = syntax.Msg
	}
	return b.errorf("not valid XML: %.200s; mend the line or get the file from the vendor again", cause)
}

// element reads up to the end tag. It returns nil unless keep is set.
func (b *treeBuilder) element(start xml.StartElement, depth int, keep bool) (*node, error) {
	if depth > maxDepth {
		return nil, b.errorf("elements nest deeper than the limit of %d", maxDepth)
	}
	name, line, content := start.Name.Local, b.line(), b.decoder.InputOffset()
	var n *node
	if keep && !unread[name] {
		if b.kept += 1 + len(start.Attr); b.kept > maxElements {
			return nil, b.errorf("more than the limit of %d elements and attributes; split the file", maxElements)
		}
		if b.names[name] == "" {
			b.names[name] = name
		}
		n = &node{name: b.names[name], attrs: start.Attr, file: b.file, line: line}
	}
	deferred := n != nil && name == "Dictionary" && depth > 1
	var text []byte
	for {
		before := b.decoder.InputOffset()
		token, err := b.token()
		if errors.Is(err, io.EOF) {
			return nil, b.errorf("the file ends inside <%s> of line %d; it is cut short", name, line)
		} else if err != nil {
			return nil, b.syntax(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			child, err := b.element(t, depth+1, n != nil && !deferred)
			if err != nil {
				return nil, err
			}
			if child != nil {
				n.children = append(n.children, child)
			}
		case xml.CharData:
			if n != nil && len(n.children) == 0 && !deferred {
				text = append(text, t...)
			}
		case xml.EndElement:
			if t.Name != start.Name {
				return nil, b.errorf("not valid XML: </%s> closes <%s> of line %d", t.Name.Local, name, line)
			}
			if deferred {
				n.source = b.source[content:before]
			} else if n != nil {
				n.text = string(bytes.TrimSpace(text))
			}
			return n, nil
		}
	}
}

// expand parses a deferred element.
func (n *node) expand() (*node, error) {
	return parseXML(fmt.Appendf(nil, "<%s>%s</%[1]s>", n.name, n.source), n.file, n.line)
}

// child follows a path of names, taking the first element of each.
func (n *node) child(path ...string) *node {
	for _, name := range path {
		if n == nil {
			break
		}
		parent := n
		n = nil
		for _, c := range parent.children {
			if c.name == name {
				n = c
				break
			}
		}
	}
	return n
}

func (n *node) all(name string) []*node {
	if n == nil {
		return nil
	}
	var found []*node
	for _, c := range n.children {
		if c.name == name {
			found = append(found, c)
		}
	}
	return found
}

// attr returns an attribute as a node, so that values are read alike from both.
func (n *node) attr(name string) *node {
	if n == nil {
		return nil
	}
	for _, a := range n.attrs {
		if a.Name.Local == name {
			return &node{name: name, text: a.Value, file: n.file, line: n.line}
		}
	}
	return nil
}

// value is the text without the space around it.
func (n *node) value() string {
	if n == nil {
		return ""
	}
	return strings.TrimSpace(n.text)
}

// label picks among the translations of a child: English, else the one without a language, else
// the first.
func (n *node) label(name string) string {
	best, bestRank := "", 0
	for _, c := range n.all(name) {
		rank := 1
		switch language, _ := parseNumber(c.attr("LcId").value()); {
		case language&0x3FF == 9: // a Windows locale whose primary language is English
			rank = 3
		case language == 0:
			rank = 2
		}
		if rank > bestRank && c.text != "" {
			best, bestRank = c.text, rank
		}
	}
	return best
}

// size measures what keeping or reading an element costs, in elements.
func (n *node) size() int {
	size := 1 + len(n.text)/64
	for _, a := range n.attrs {
		size += 1 + len(a.Value)/64
	}
	for _, c := range n.children {
		size += c.size()
	}
	return size
}

func (n *node) place() string { return fmt.Sprintf("%s:%d", n.file, n.line) }
