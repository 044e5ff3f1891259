package domains

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sinew-rt/sinew/domains/internal/suggest"
)

// Problem is one reason why a net, or a change to it, is not legal.
type Problem struct {
	Pos  Pos
	What string
	Fix  string
}

func (p Problem) Error() string {
	text := p.What + "; " + p.Fix
	if at := p.Pos.String(); at != "" {
		return at + ": " + text
	}
	return text
}

// Problems is the error of a failed verification. It holds everything found.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// Verify checks a net in each of its configurations. It needs no resources and
// initialises no block. The error is a [Problems].
func Verify(spec Spec) error {
	_, _, err := compile(spec)
	return err
}

func (ps *Problems) add(pos Pos, fix, format string, args ...any) {
	*ps = append(*ps, Problem{Pos: pos, What: fmt.Sprintf(format, args...), Fix: fix})
}

func (ps Problems) err() error {
	if len(ps) == 0 {
		return nil
	}
	return ps
}

// maxHints bounds the search for similar names, which reads every name each time.
const maxHints = 50

func (ps Problems) hint(name string, candidates iter.Seq[string], fallback string) string {
	if len(ps) > maxHints {
		return fallback
	}
	return suggest.Hint(name, slices.Collect(candidates), fallback)
}

// namesOf yields the name of each item.
func namesOf[T any](items []T, name func(T) string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, item := range items {
			if !yield(name(item)) {
				return
			}
		}
	}
}

const maxNameLength = 200

// checkName reports whether name can name a thing of that kind.
func (ps *Problems) checkName(pos Pos, kind, name string) bool {
	odd := func(r rune) bool { return !unicode.IsPrint(r) || r == '[' || r == ']' }
	if name != "" && len(name) <= maxNameLength && utf8.ValidString(name) && !strings.ContainsFunc(name, odd) {
		return true
	}
	ps.add(pos, fmt.Sprintf("use 1 to %d bytes of printable text without square brackets", maxNameLength), "%.60q cannot name a %s", name, kind)
	return false
}
