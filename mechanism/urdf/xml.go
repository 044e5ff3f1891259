package urdf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

// Limits on a file, far above real use.
const (
	maxBytes = 32 << 20
	maxDepth = 64
	maxLinks = 100_000
	maxItems = 1_000_000 // tags and attributes
	// maxTagBytes bounds the memory that the attributes of one tag can take.
	maxTagBytes = 1 << 20
)

// node is an XML element.
type node struct {
	name       string
	line       int
	attributes []xml.Attr
	children   []*node
}

func (n *node) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: <%s>: %w", n.line, n.name, fmt.Errorf(format, args...))
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)["']`)

// toUTF8 decodes by the byte-order mark, else by the zeros of UTF-16, else by the XML declaration.
func toUTF8(data []byte) ([]byte, error) {
	var from encoding.Encoding
	switch head := string(data[:min(len(data), 4)]); {
	case strings.HasPrefix(head, "\xef\xbb\xbf"):
		return bytes.TrimLeft(data, "\ufeff"), nil
	case head == "\xff\xfe\x00\x00" || head == "\x00\x00\xfe\xff":
		return nil, errors.New("line 1: the file is in UTF-32; save it as UTF-8")
	case strings.HasPrefix(head, "\xff\xfe"), len(head) > 1 && head[0] != 0 && head[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(head, "\xfe\xff"), len(head) > 1 && head[0] == 0 && head[1] != 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		match := declaredEncoding.FindSubmatch(data[:min(len(data), 1024)])
		// Editors save as UTF-8 and leave the declaration; legacy text is almost never valid UTF-8.
		if match == nil || utf8.Valid(data) || strings.HasPrefix(strings.ToLower(string(match[1])), "utf") {
			return data, nil
		}
		var err error
		if from, err = htmlindex.Get(string(match[1])); err != nil {
			return nil, fmt.Errorf("line 1: unknown encoding %q; save the file as UTF-8", match[1])
		}
	}
	return from.NewDecoder().Bytes(data)
}

// withoutRemarks drops comments, declarations and CDATA, but not their line breaks. Real files
// have "--" and legacy text in comments, which encoding/xml would refuse.
func withoutRemarks(data []byte) []byte {
	out := make([]byte, 0, len(data))
	for {
		start := bytes.IndexByte(data, '<')
		if start < 0 {
			return append(out, data...)
		}
		out, data = append(out, data[:start]...), data[start:]
		length := 0
		for _, marks := range [][2]string{{"<!--", "-->"}, {"<?", "?>"}, {"<![CDATA[", "]]>"}} {
			if rest, found := bytes.CutPrefix(data, []byte(marks[0])); found {
				end := bytes.Index(rest, []byte(marks[1]))
				if end < 0 {
					return append(out, data...) // the parser names the fault
				}
				length = len(marks[0]) + end + len(marks[1])
			}
		}
		if length == 0 {
			out, data = append(out, '<'), data[1:]
			continue
		}
		out = append(out, bytes.Repeat([]byte{'\n'}, bytes.Count(data[:length], []byte{'\n'}))...)
		data = data[length:]
	}
}

// tagReader refuses to feed one token without end.
type tagReader struct {
	*bytes.Reader
	left int
}

func (r *tagReader) ReadByte() (byte, error) {
	if r.left--; r.left < 0 {
		return 0, fmt.Errorf("a tag or text is longer than %d MiB", maxTagBytes>>20)
	}
	return r.Reader.ReadByte()
}

func fullName(n xml.Name) string {
	if n.Space == "" {
		return n.Local
	}
	return n.Space + ":" + n.Local
}

// parseXML returns the document's element. Entities that a file declares are never expanded.
func parseXML(data []byte) (*node, error) {
	data, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	if !bytes.Contains(data, []byte{'\n'}) {
		data = bytes.ReplaceAll(data, []byte{'\r'}, []byte{'\n'})
	}
	source := &tagReader{Reader: bytes.NewReader(bytes.TrimRight(withoutRemarks(data), "\x00\x1a"))}
	decoder := xml.NewDecoder(source)
	document := &node{}
	open := []*node{document}
	for items := 0; ; {
		source.left = maxTagBytes
		line, _ := decoder.InputPos()
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			line, _ = decoder.InputPos()
			return nil, fmt.Errorf("line %d: %s", line, syntaxCause(err))
		}
		parent := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			n := &node{name: fullName(t.Name), line: line, attributes: t.Attr}
			if items += 1 + len(t.Attr); items > maxItems {
				return nil, n.errorf("the file has more than the limit of %d tags and attributes", maxItems)
			} else if len(open) > maxDepth {
				return nil, n.errorf("tags are nested more than %d deep", maxDepth)
			}
			parent.children, open = append(parent.children, n), append(open, n)
		case xml.EndElement:
			if parent == document {
				return nil, fmt.Errorf("line %d: </%s> closes nothing", line, fullName(t.Name))
			}
			if fullName(t.Name) != parent.name {
				return nil, fmt.Errorf("line %d: found </%s>, but <%s> of line %d is still open", line, fullName(t.Name), parent.name, parent.line)
			}
			open = open[:len(open)-1]
		}
	}
	switch {
	case len(open) > 1:
		return nil, open[len(open)-1].errorf("it is never closed; is the file cut short?")
	case len(document.children) == 0:
		return nil, errors.New("line 1: there is no <robot>; this is not a URDF file")
	case len(document.children) > 1:
		return nil, document.children[1].errorf("it stands outside <%s>, which must hold everything", document.children[0].name)
	}
	return document.children[0], nil
}

func syntaxCause(err error) string {
	var syntax *xml.SyntaxError
	switch {
	case !errors.As(err, &syntax):
		return err.Error()
	case strings.Contains(syntax.Msg, "UTF-8"):
		return `the text is not UTF-8; save it so, or declare its encoding, as in <?xml version="1.0" encoding="windows-1252"?>`
	}
	return "not well-formed XML: " + syntax.Msg
}
