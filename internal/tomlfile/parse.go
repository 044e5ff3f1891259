// Package tomlfile reads TOML strictly into tagged structs, and reports every mistake with its line.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
)

// Limits on a file, far above real use.
const (
	MaxSize  = 8 << 20
	MaxDepth = 32
)

// Node is a TOML value and where it stands.
type Node struct {
	File string
	Line int
	// Value is a string, int64, float64, bool, time.Time, []*Node or Table.
	Value any
}

// Table is a TOML table.
type Table map[string]*Node

// Keys lists the table's keys in the order of the file.
func (t Table) Keys() []string {
	keys := make([]string, 0, len(t))
	for key := range t {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, func(a, b string) int {
		if d := t[a].Line - t[b].Line; d != 0 {
			return d
		}
		return strings.Compare(a, b)
	})
	return keys
}

// Read returns a file's bytes, refusing one above MaxSize without reading it all.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if err == nil && len(data) > MaxSize {
		err = fmt.Errorf("%s: larger than %d MiB; is this the right file?", path, MaxSize>>20)
	}
	return data, err
}

// ReadText is Read for a file that is to be parsed elsewhere. It returns UTF-8.
func ReadText(path string) (string, error) {
	data, err := Read(path)
	if err != nil {
		return "", err
	}
	text, problem := decodeText(data)
	if problem != nil {
		problem.File = path
		return "", Problems{*problem}
	}
	return text, nil
}

// Parse reads TOML text. The error is a Problems.
func Parse(file string, data []byte) (*Node, error) {
	text, problem := decodeText(data)
	var lines *position
	if problem == nil {
		lines, problem = locate(text)
	}
	var tree map[string]any
	if problem == nil {
		problem = parseSyntax(text, &tree)
	}
	if problem != nil {
		problem.File = file
		return nil, Problems{*problem}
	}
	return attach(file, tree, lines), nil
}

var (
	commaInNumber = regexp.MustCompile(`=\s*[-+]?\d+,\d+\s*(#.*)?$`)
	unquotedUnit  = regexp.MustCompile(`=\s*([-+]?[\d.]+\s*[a-df-wyzA-DF-Z°µ][^\s#,}]*)`)
)

func parseSyntax(text string, tree *map[string]any) *Problem {
	_, err := toml.Decode(text, tree)
	if err == nil {
		return nil
	}
	var syntax toml.ParseError
	if !errors.As(err, &syntax) {
		return &Problem{Message: err.Error()}
	}
	problem := &Problem{Line: syntax.Position.Line, Message: "not valid TOML: " + syntax.Message}
	if lines := strings.Split(text, "\n"); problem.Line >= 1 && problem.Line <= len(lines) {
		line := lines[problem.Line-1]
		if commaInNumber.MatchString(line) {
			problem.Message = "the number has a comma; write a decimal point and no thousands separator"
		} else if m := unquotedUnit.FindStringSubmatch(line); m != nil {
			problem.Message += fmt.Sprintf("; a value with a unit needs quotes: %q", m[1])
		} else if strings.ContainsAny(line, "“”‘’") {
			problem.Message += "; replace the curly quotes by straight ones"
		}
	}
	return problem
}

// Text returns a file that Parse accepts as UTF-8, with every line in its place.
func Text(data []byte) string {
	text, _ := decodeText(data)
	return text
}

// decodeText turns what editors save into UTF-8 with LF line ends.
func decodeText(data []byte) (string, *Problem) {
	order, wide := unicode.LittleEndian, false
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), len(data) > 1 && data[0] != 0 && data[1] == 0:
		wide = true
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), len(data) > 1 && data[0] == 0 && data[1] != 0:
		order, wide = unicode.BigEndian, true
	}
	if wide {
		decoded, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data)
		if err != nil {
			return "", &Problem{Message: "damaged UTF-16 text; save the file as UTF-8"}
		}
		data = decoded
	}
	text := strings.TrimPrefix(string(data), "\ufeff")
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	if utf8.ValidString(text) {
		return text, nil
	}
	return dropLegacyComments(text)
}

// dropLegacyComments accepts a legacy code page where it cannot change the meaning. Which code page
// a name is in cannot be told from its bytes, so that is refused rather than guessed.
func dropLegacyComments(text string) (string, *Problem) {
	s := scanner{text: text, line: 1}
	var out strings.Builder
	for s.more() {
		start, line := s.at, s.line
		switch s.peek() {
		case '#':
			s.skipComment()
			continue
		case '"', '\'':
			s.skipString()
		default:
			for s.next(); s.more() && s.peek() >= utf8.RuneSelf; {
				s.next()
			}
		}
		if piece := text[start:s.at]; !utf8.ValidString(piece) {
			return "", &Problem{Line: line, Message: fmt.Sprintf(
				"%q is not UTF-8, and its code page cannot be told; save the file as UTF-8", piece)}
		}
		out.WriteString(text[start:s.at])
	}
	return out.String(), nil
}

func attach(file string, value any, at *position) *Node {
	node := &Node{File: file, Line: at.line, Value: value}
	switch v := value.(type) {
	case map[string]any:
		table := make(Table, len(v))
		for key, child := range v {
			table[key] = attach(file, child, at.key(key, at.line))
		}
		node.Value = table
	case []map[string]any:
		node.Value = attachList(file, v, at)
	case []any:
		node.Value = attachList(file, v, at)
	}
	return node
}

func attachList[T any](file string, values []T, at *position) []*Node {
	list := make([]*Node, len(values))
	for i, child := range values {
		if i >= len(at.items) {
			at.add(at.line)
		}
		list[i] = attach(file, child, at.items[i])
	}
	return list
}
