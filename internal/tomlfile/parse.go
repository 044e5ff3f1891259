// Package tomlfile reads TOML strictly into tagged structs, and reports every mistake with its line.
package tomlfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sinew-rt/sinew/internal/userfile"
)

// Limits on a file, far above real use.
const (
	MaxSize  = 8 << 20
	MaxDepth = 32
	// maxValues counts keys, tables and the items of lists. Each costs about a kilobyte.
	maxValues = 200_000
	// maxKeyBytes is for a key with those of the tables around it, which the TOML library joins for each value.
	maxKeyBytes = 512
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
func Read(path string) ([]byte, error) { return userfile.Read(path, MaxSize) }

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

// Text returns a file that Parse accepts as UTF-8, with every line in its place.
func Text(data []byte) string {
	text, _ := decodeText(data)
	return text
}

// decodeText turns what editors save into UTF-8 with LF line ends.
func decodeText(data []byte) (string, *Problem) {
	text := userfile.Text(data)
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
