package manual

import (
	"strings"
	"testing"
)

func TestEveryKeyAndCommandIsExplained(t *testing.T) {
	for _, table := range configTables() {
		for _, k := range table.keys {
			if k.doc == "" {
				t.Errorf("%s: %s has no doc tag", table.heading, k.name)
			}
		}
	}
	for _, program := range Programs() {
		for _, cmd := range commands(program) {
			if cmd.Short == "" {
				t.Errorf("%s has no summary", cmd.CommandPath())
			}
		}
	}
}

func TestTheReferenceReachesNestedTablesAndCommands(t *testing.T) {
	for page, want := range map[string]string{
		ConfigurationPage():           "## [robot.joint.brake.output]",
		BlocksPage():                  "## low_pass",
		CommandsPage():                "### sinewctl move joint",
		ConfigManPage():               `\fBgear_ratio\fR  number above 0`,
		ProgramManPage(Programs()[0]): `\fB\-\-sim\fR`,
	} {
		if !strings.Contains(page, want) {
			t.Errorf("%q is missing from the page that starts %.60q", want, page)
		}
	}
}

func TestTextCannotBecomeARoffRequest(t *testing.T) {
	if got, want := roff(".so x\n'a\\b µ"), `\&.so x`+"\n"+`\&'a\eb \[u00B5]`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
