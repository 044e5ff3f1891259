package manual

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// roff keeps text from being read as a request, and ASCII so that any formatter takes it.
func roff(text string) string {
	var out strings.Builder
	for i, line := range strings.Split(strings.TrimRight(text, "\n"), "\n") {
		if i > 0 {
			out.WriteByte('\n')
		}
		if strings.HasPrefix(line, ".") || strings.HasPrefix(line, "'") {
			out.WriteString(`\&`)
		}
		for _, r := range line {
			switch {
			case r == '\\':
				out.WriteString(`\e`)
			case r == '-':
				out.WriteString(`\-`)
			case r > 127:
				fmt.Fprintf(&out, `\[u%04X]`, r)
			default:
				out.WriteRune(r)
			}
		}
	}
	return out.String()
}

func manPage(name string, section int, summary, body string) string {
	return fmt.Sprintf(".TH %s %d \"\" Sinew\n.SH NAME\n%s \\- %s\n%s.SH SEE ALSO\nsinewd(1), sinewctl(1), sinewsim(1), sinew.toml(5)\n",
		strings.ToUpper(name), section, name, roff(summary), body)
}

// ProgramManPage is a program's page in section 1, with all its commands.
func ProgramManPage(program *cobra.Command) string {
	var body strings.Builder
	for i, cmd := range commands(program) {
		switch i {
		case 0:
			fmt.Fprintf(&body, ".SH SYNOPSIS\n%s\n.SH DESCRIPTION\n", roff(form(cmd)))
		case 1:
			body.WriteString(".SH COMMANDS\n")
			fallthrough
		default:
			fmt.Fprintf(&body, ".SS\n%s\n", roff(form(cmd)))
		}
		body.WriteString(roff(description(cmd)) + "\n")
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if value, usage := pflag.UnquoteUsage(flag); !flag.Hidden {
				fmt.Fprintf(&body, ".TP\n\\fB%s\\fR %s\n%s\n", roff("--"+flag.Name), roff(value), roff(usage))
			}
		})
		if cmd.Example != "" {
			fmt.Fprintf(&body, ".PP\n.nf\n%s\n.fi\n", roff(cmd.Example))
		}
	}
	return manPage(program.Name(), 1, program.Short, body.String())
}

// ConfigManPage is sinew.toml(5).
func ConfigManPage() string {
	var body strings.Builder
	body.WriteString(".SH DESCRIPTION\n" + roff(configRules) + "\n")
	for _, t := range configTables() {
		fmt.Fprintf(&body, ".SS\n%s\n%s\n", roff(t.heading), roff(t.doc))
		for _, k := range t.keys {
			value := k.value
			if k.byDefault != "" {
				value += " (" + k.byDefault + ")"
			}
			fmt.Fprintf(&body, ".TP\n\\fB%s\\fR  %s\n%s\n", roff(k.name), roff(value), roff(k.doc))
		}
	}
	return manPage("sinew.toml", 5, "the configuration of a Sinew robot controller", body.String())
}
