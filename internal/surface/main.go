// Command surface guards what users' programs can depend on: Go, Python and C names, commands, flags, config keys and
// block types. It adds new ones to the listing, and fails if one that is listed has gone or changed.
package main

//go:generate go run . ../..

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/manual"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("give the module's root folder")
	}
	root := os.Args[1]
	present := slices.Concat(manual.Promises(), behaviourfile.Promises())
	for _, list := range []func(string) ([]string, error){goNames, pythonNames, cNames} {
		more, err := list(root)
		if err != nil {
			log.Fatal(err)
		}
		present = append(present, more...)
	}
	if err := grow(filepath.Join(root, "test", "frozen", "surface.txt"), present); err != nil {
		log.Fatal(err)
	}
}

// grow replaces the listing at path by present, unless that would lose a line.
func grow(path string, present []string) error {
	listed, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	present = slices.Compact(slices.Sorted(slices.Values(present)))
	gone := slices.DeleteFunc(lines(listed), func(line string) bool {
		_, found := slices.BinarySearch(present, line)
		return found
	})
	if len(gone) > 0 {
		return fmt.Errorf("%s promises these, and they are gone or changed; keep them, and add what is new beside them:\n  %s", path, strings.Join(gone, "\n  "))
	}
	return os.WriteFile(path, []byte(strings.Join(present, "\n")+"\n"), 0o644)
}

func lines(text []byte) []string {
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}
