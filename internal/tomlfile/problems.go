package tomlfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/plain"
)

// Problem is one mistake in a file.
type Problem struct {
	File    string
	Line    int // 0 when the whole file is meant
	Message string
	// final marks a limit that was passed, after which nothing more is read.
	final bool
}

func (p Problem) String() string {
	// Keys and names from the file are in the message, and must not make a line of their own or fill the screen.
	const longest, kept = 1000, 300
	message := p.Message
	if len(message) > longest {
		message = strings.ToValidUTF8(message[:kept]+" ... "+message[len(message)-kept:], "")
	}
	if p.Line == 0 {
		return plain.Text(p.File + ": " + message)
	}
	return plain.Text(fmt.Sprintf("%s:%d: %s", p.File, p.Line, message))
}

// Problems collects mistakes so that the user sees them all at once.
type Problems []Problem

// maxShown keeps a file that is wrong throughout from flooding the terminal.
const maxShown = 100

// Add records a mistake at a place.
func (ps *Problems) Add(at Place, format string, args ...any) {
	if !ps.ended() {
		*ps = append(*ps, Problem{File: at.File, Line: at.Line, Message: fmt.Sprintf(format, args...)})
	}
}

func (ps *Problems) addFinal(at Place, format string, args ...any) {
	ps.Add(at, format, args...)
	(*ps)[len(*ps)-1].final = true
}

func (ps Problems) ended() bool { return len(ps) > 0 && ps[len(ps)-1].final }

// maxSought is how many mistakes are looked for. A table of defaults repeats its own in every heir.
const maxSought = 2000

// Hopeless reports whether the search for mistakes has ended, at a limit or because there are so many.
// What Decode has filled is then incomplete.
func (ps Problems) Hopeless() bool { return len(ps) >= maxSought || ps.ended() }

// Suggest is the function of that name, until there are more mistakes than are shown: each search reads every name.
func (ps Problems) Suggest(word string, candidates []string) string {
	if len(ps) > maxShown {
		return "check the name"
	}
	return Suggest(word, candidates)
}

// Err returns the problems in the order of the file, each once, or nil if there are none.
func (ps Problems) Err() error {
	if len(ps) == 0 {
		return nil
	}
	sorted := slices.Clone(ps)
	slices.SortFunc(sorted, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(sorted)
}

func (ps Problems) Error() string {
	var lines []string
	for _, p := range ps[:min(len(ps), maxShown)] {
		lines = append(lines, p.String())
	}
	if len(ps) > maxShown {
		lines = append(lines, fmt.Sprintf("and %d more", len(ps)-maxShown))
	}
	return strings.Join(lines, "\n")
}

// Place is where a table or value stands. A struct that embeds one has it filled by Decode.
type Place struct {
	File    string
	Line    int
	table   Table
	refused map[string]bool
}

// Place returns where the node stands.
func (n *Node) Place() Place {
	table, _ := n.Value.(Table)
	return Place{File: n.File, Line: n.Line, table: table}
}

// At returns the place of one of the table's keys, or the table's own if the key is absent.
func (p Place) At(key string) Place {
	if node := p.table[key]; node != nil {
		return node.Place()
	}
	return Place{File: p.File, Line: p.Line}
}

// Has reports whether the file gives the key, or a misspelling of it that was already reported.
func (p Place) Has(key string) bool { return p.table[key] != nil || p.refused[key] }

// Given lists the keys that the file gives, in its order.
func (p Place) Given() []string { return p.table.Keys() }

// Sound reports whether Decode accepted all these keys, so that a check on their values means something.
func (p Place) Sound(keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return p.refused[key] })
}

func (p Place) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// Nearest returns the candidate that is spelt most like word, and whether it is close enough to be a slip.
func Nearest(word string, candidates []string) (nearest string, near bool) {
	const longestCompared = 64
	typed := []rune(strings.ToLower(word))
	typed = typed[:min(len(typed), longestCompared)]
	best := -1
	for _, candidate := range candidates {
		d := editDistance(typed, []rune(strings.ToLower(candidate)))
		if len(typed) > 2 && strings.Contains(candidate, string(typed)) {
			d = min(d, 2)
		}
		if best < 0 || d < best {
			nearest, best = candidate, d
		}
	}
	return nearest, best >= 0 && best <= max(2, len(typed)/3)
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	var rows [3][]int
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
	}
	for i := 0; i <= len(a); i++ {
		row, above, twoAbove := rows[i%3], rows[(i+2)%3], rows[(i+1)%3]
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = above[j-1]
			default:
				row[j] = 1 + min(above[j], row[j-1], above[j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					row[j] = min(row[j], twoAbove[j-2]+1)
				}
			}
		}
	}
	return rows[len(a)%3][len(b)]
}

// Suggest words the remedy for a name that is not among the candidates.
func Suggest(word string, candidates []string) string {
	const mostListed = 12
	nearest, near := Nearest(word, candidates)
	switch {
	case len(candidates) == 0:
		return "there are none"
	case near:
		return fmt.Sprintf("did you mean %q?", nearest)
	case len(candidates) <= mostListed:
		return "choose from " + strings.Join(candidates, ", ")
	}
	return fmt.Sprintf("the nearest is %q", nearest)
}
