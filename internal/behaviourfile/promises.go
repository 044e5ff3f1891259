package behaviourfile

import (
	"reflect"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Promises has a line for each key of a behaviour file, and of each kind of step.
func Promises() []string {
	lines := tomlfile.Keys("behaviour ", reflect.TypeFor[file]())
	for name, blank := range kinds {
		lines = append(lines, tomlfile.Keys("behaviour step "+name+": ", reflect.TypeOf(blank()))...)
	}
	return lines
}
