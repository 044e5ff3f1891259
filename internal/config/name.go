package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// MaxNameLength is in bytes.
const MaxNameLength = 96

// Name is what a user calls something. It may be in any script.
type Name string

// UnmarshalNode refuses what would be mistaken for part of a signal's name or could not be typed.
func (n *Name) UnmarshalNode(node *tomlfile.Node) error {
	text, ok := node.Value.(string)
	switch {
	case !ok:
		return errors.New("write the name in quotes")
	case text == "" || strings.TrimSpace(text) != text:
		return fmt.Errorf("%q is empty or has a space at an end; write a name", text)
	case len(text) > MaxNameLength:
		return fmt.Errorf("the name is %d bytes long; shorten it to %d", len(text), MaxNameLength)
	case strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }):
		return fmt.Errorf("%q has a control or invisible character; remove it", text)
	case strings.ContainsAny(text, "[]") || text[0] == '/' || text[0] == '$':
		return fmt.Errorf("%q has a bracket or starts with / or $, which mean something in signal names; rename it", text)
	}
	*n = Name(text)
	return nil
}

type named interface {
	identity() (Name, tomlfile.Place)
}

func find[T named](items []T, name Name) *T {
	for i := range items {
		if own, _ := items[i].identity(); own == name {
			return &items[i]
		}
	}
	return nil
}

func names[T named](items []T) []string {
	list := make([]string, len(items))
	for i, item := range items {
		name, _ := item.identity()
		list[i] = string(name)
	}
	return list
}

func checkUnique[T named](problems *tomlfile.Problems, kind string, items []T) {
	first := map[Name]tomlfile.Place{}
	for _, item := range items {
		name, place := item.identity()
		if earlier, taken := first[name]; taken && name != "" {
			problems.Add(place.At("name"), "a %s named %q is already on line %d; rename one", kind, name, earlier.Line)
		} else {
			first[name] = place
		}
	}
}
