package manual

import (
	"fmt"
	"reflect"

	"github.com/spf13/pflag"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// Promises has a line for each command, flag, config key, block port and block parameter.
func Promises() []string {
	lines := tomlfile.Keys("config ", reflect.TypeFor[config.Config]())
	for _, program := range Programs() {
		for _, cmd := range commands(program) {
			lines = append(lines, "command "+cmd.CommandPath())
			cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
				lines = append(lines, fmt.Sprintf("command %s --%s%s", cmd.CommandPath(), flag.Name, when(flag.Shorthand != "", " -"+flag.Shorthand)))
			})
		}
	}
	for _, t := range domains.Types() {
		lines = append(lines, "block "+t.Name)
		for _, p := range t.Ports {
			lines = append(lines, fmt.Sprintf("block %s port %s %v%s", t.Name, p.Name, p.Kind, when(p.Output, " output")))
		}
		for _, p := range t.Params {
			lines = append(lines, fmt.Sprintf("block %s param %s%s", t.Name, p.Name, when(p.Unit != "", " "+p.Unit)))
			for _, word := range p.Enum {
				lines = append(lines, fmt.Sprintf("block %s param %s = %s", t.Name, p.Name, word))
			}
		}
	}
	return lines
}
