package esi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// unread reports the bulky elements that nothing here uses.
func unread(name []byte) bool {
	switch string(name) {
	case "ImageData16x14", "DiagMessages", "VendorSpecific", "EnumInfo", "Groups":
		return true
	}
	return false
}

// treeBuilder turns tokens into nodes.
type treeBuilder struct {
	scanner
	file string
	// names is nil while the source is only being checked.
	names map[string]string
	kept  int
	// line is that of the offset counted.
	line, counted int
}

// parseXML reads UTF-8 text that starts on the given line of a file. It checks all of it first, so
// that refusing a damaged or oversized file takes no memory.
func parseXML(source []byte, file string, firstLine int) (*node, error) {
	check := treeBuilder{scanner: scanner{source: source}, file: file, line: firstLine}
	build := check
	if _, err := check.document(); err != nil {
		return nil, err
	}
	build.names = map[string]string{}
	return build.document()
}

func (b *treeBuilder) document() (root *node, err error) {
	for found := false; ; {
		err = b.next()
		switch {
		case errors.Is(err, io.EOF) && found:
			return root, nil
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%s: not an ESI file: it has no XML elements", b.file)
		case err != nil:
			return nil, b.errorf("%v", err)
		case b.kind == startTag && found:
			return nil, b.errorf("<%.40s> follows the end of the document; keep one document in a file", b.text)
		case b.kind == startTag && !mayBeRoot(local(b.text)):
			return nil, notESI(b.file, string(b.text))
		case b.kind == startTag:
			if root, err = b.element(1, true); err != nil {
				return nil, err
			}
			found = true
		}
	}
}

func mayBeRoot(name []byte) bool {
	return bytes.HasPrefix(name, []byte("EtherCAT")) || string(name) == "Dictionary"
}

func notESI(file, root string) error {
	return fmt.Errorf("%s: not an ESI file: it starts with <%.40s>, not <EtherCATInfo>", file, root)
}

// lineAt takes offsets in rising order.
func (b *treeBuilder) lineAt(offset int) int {
	b.line, b.counted = b.line+bytes.Count(b.source[b.counted:offset], []byte("\n")), offset
	return b.line
}

func (b *treeBuilder) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", b.file, b.lineAt(b.at), fmt.Sprintf(format, args...))
}

// element reads from the start tag that was just scanned to its end tag. It returns nil unless keep is set.
func (b *treeBuilder) element(depth int, keep bool) (n *node, err error) {
	if depth > maxDepth {
		return nil, b.errorf("elements nest deeper than the limit of %d", maxDepth)
	}
	name, content := b.text, b.at
	if keep = keep && !unread(local(name)); keep {
		if b.kept += 1 + len(b.attrs); b.kept > maxElements {
			return nil, b.errorf("more than the limit of %d elements and attributes; split the file", maxElements)
		}
		n = b.newNode()
	}
	deferred := keep && depth > 1 && string(local(name)) == "Dictionary"
	var text strings.Builder
	before := b.at
	for open := !b.empty; open; {
		before = b.at
		switch err := b.next(); {
		case err == nil:
		case errors.Is(err, io.EOF):
			line := b.lineAt(content)
			b.at = len(b.source)
			return nil, b.errorf("the file ends inside <%.40s> of line %d; it is cut short", name, line)
		default:
			return nil, b.errorf("%v", err)
		}
		switch b.kind {
		case startTag:
			child, err := b.element(depth+1, keep && !deferred)
			if err != nil {
				return nil, err
			}
			if child != nil {
				n.children = append(n.children, child)
			}
		case charData, cdata:
			if n != nil && len(n.children) == 0 && !deferred {
				decode(&text, b.text, b.kind == cdata)
			}
		case endTag:
			if open = false; !bytes.Equal(b.text, name) {
				return nil, b.errorf("not valid XML: </%.40s> closes <%.40s> of line %d", b.text, name, b.lineAt(content))
			}
		case ignored:
		}
	}
	if n != nil && deferred {
		n.source = b.source[content:before]
	} else if n != nil {
		n.text = strings.TrimSpace(text.String())
	}
	return n, nil
}

// newNode returns the node of the start tag that was just scanned, or nil while checking.
func (b *treeBuilder) newNode() *node {
	if b.names == nil {
		return nil
	}
	n := &node{name: b.intern(b.text), attrs: make([]attr, len(b.attrs)), file: b.file, line: b.lineAt(b.at)}
	for i, a := range b.attrs {
		var value strings.Builder
		decode(&value, a.value, false)
		n.attrs[i] = attr{b.intern(a.name), value.String()}
	}
	return n
}

func (b *treeBuilder) intern(raw []byte) string {
	name, known := b.names[string(raw)]
	if !known {
		name = string(local(raw))
		b.names[string(raw)] = name
	}
	return name
}
