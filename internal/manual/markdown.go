package manual

import (
	"fmt"
	"strings"
)

const generated = "<!-- Generated from the code by \"make generate\". -->\n\n"

const configRules = `A config is a TOML file that starts with version = 1. Check one with "sinewctl check FILE": every mistake is
named with its line, and an unknown key is a mistake.

Numbers are SI unless they are text with a unit, such as "90deg", "5mm" or "3000rpm". A duration always needs
its unit, as in "1ms". Ids may be hex. File names are relative to the config. docs/files.md has the
encodings and the limits.
`

var cell = strings.NewReplacer("|", `\|`, "<", "&lt;", "*", `\*`)

// ConfigurationPage is docs/configuration.md.
func ConfigurationPage() string {
	var page strings.Builder
	page.WriteString(generated + "# Configuration reference\n\n" + configRules)
	for _, t := range configTables() {
		fmt.Fprintf(&page, "\n## %s\n\n", t.heading)
		if t.doc != "" {
			page.WriteString(cell.Replace(t.doc) + "\n\n")
		}
		page.WriteString("| Key | Value | Default | Meaning |\n|---|---|---|---|\n")
		for _, k := range t.keys {
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", k.name, cell.Replace(k.value), k.byDefault, cell.Replace(k.doc))
		}
	}
	return page.String()
}

// CommandsPage is docs/cli.md.
func CommandsPage() string {
	var page strings.Builder
	page.WriteString(generated + "# Command reference\n\nResults go to stdout, and errors to stderr with an exit status of 1. Values are SI unless they carry a unit.\n")
	for _, program := range Programs() {
		for _, cmd := range commands(program) {
			level := "###"
			if cmd == program {
				level = "##"
			}
			text := strings.TrimSpace(strings.Join([]string{form(cmd), description(cmd)}, "\n\n"))
			for _, more := range []string{cmd.LocalFlags().FlagUsagesWrapped(110), cmd.Example} {
				if more != "" {
					text += "\n\n" + strings.TrimRight(more, "\n")
				}
			}
			fmt.Fprintf(&page, "\n%s %s\n\n```text\n%s\n```\n", level, cmd.CommandPath(), text)
		}
	}
	return page.String()
}
