package bustool

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
)

type draftSignal struct {
	object
	name string
	kind coe.DataType
	// guessed tells that only the size is known, and not the sign.
	guessed bool
}

// findSignals makes a signal of every entry that fits in one.
func (s *draftSlave) findSignals() {
	var entries []mappedEntry
	seen, uses := map[object]bool{}, map[string]int{}
	outputs := 0
	for _, direction := range []ethercat.Direction{ethercat.Output, ethercat.Input} {
		outputs = len(entries)
		for _, e := range mapped(s.Layout, direction) {
			if kind, _ := signalType(e); kind == 0 && direction == ethercat.Output {
				s.zeroed = append(s.zeroed, e.object())
			} else if kind == 0 {
				s.Warnings = append(s.Warnings, fmt.Sprintf("input %v has %d bits, which no signal can hold", e.object(), e.Bits))
			} else if !seen[e.object()] {
				entries, seen[e.object()] = append(entries, e), true
				for _, name := range e.names() {
					uses[name]++
				}
			}
		}
	}
	for i, e := range entries {
		signal := draftSignal{object: e.object()}
		signal.kind, signal.guessed = signalType(e)
		for _, name := range e.names() {
			if signal.name == "" && uses[name] == 1 {
				signal.name = name
			}
		}
		if i < outputs {
			s.outputs = append(s.outputs, signal)
		} else {
			s.inputs = append(s.inputs, signal)
		}
	}
}

// names offers ever more exact names. Terminals give all their channels the same one, in PDOs that differ.
// The last has a hyphen, as no slug does, so it is always unique.
func (e mappedEntry) names() []string {
	own, pdo := slug(e.Name), slug(e.pdo.Name)
	var names []string
	if own != "" {
		names = append(names, own)
		if pdo != "" && pdo != own {
			names = append(names, pdo+"_"+own)
		}
	}
	return append(names, fmt.Sprintf("%s-%04x_%02x", cmp.Or(own, "entry"), e.Index, e.Subindex))
}

func signalType(e mappedEntry) (kind coe.DataType, guessed bool) {
	if kind = e.Type; kind.Bits() == e.Bits {
		return kind, false
	}
	if e.Bits == 1 {
		return coe.Bool, false
	}
	for _, family := range []string{"uint", "bit"} {
		if kind, err := coe.ParseDataType(fmt.Sprint(family, e.Bits)); err == nil {
			return kind, e.Bits >= 8
		}
	}
	return 0, false
}

// slug keeps the letters and digits of a name, in any script.
func slug(name string) string {
	const maxBytes = 32
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	joined := strings.Join(words, "_")
	return strings.TrimRight(strings.ToValidUTF8(joined[:min(len(joined), maxBytes)], ""), "_")
}
