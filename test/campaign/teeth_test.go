package campaign

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/blueprint"
)

// A mutation rewrites one line of the product, so that an environment variable can switch a check off.
// One build thus serves for every check.
type mutation struct{ file, line, mutated string }

var mutations = []mutation{
	{"safety/member.go", "s.decide(m.seen.Time)",
		"for _, m := range s.members { if m.seen.Cause.Check.String() == disabled { m.seen.Cause = Cause{} } }; s.decide(m.seen.Time)"},
	// Some causes are added by the unit, after the member's own observation.
	{"safety/section.go", "if !m.fails(p) {", "if !m.fails(p) || m.seen.Cause.Check.String() == disabled {"},
	{"safety/unit.go", "now time.Duration) {", `now time.Duration) { if disabled == "tripped" { return }`},
	{"safety/member.go", "case p&failed != 0:", `case p&failed != 0 && disabled != "stopping together":`},
	{"safety/member.go", "case m.state == Failure:",
		`case disabled == "no restart" && m.state == Stopped && m.seen.Time > time.Second: m.state = Running; case m.state == Failure:`},
	{"safety/member.go", "ready := o.Cause.Check == None", `ready := o.Cause.Check == None || disabled == "refusing a reset"`},
	{"safety/doc.go", "\npackage safety", "\npackage safety" + declareSwitch},
	{"internal/bridge/datagram.go", "!hmac.Equal(", `disabled != "authentication" && !hmac.Equal(`},
	{"internal/bridge/inlet.go", "in.counters) {\n\t\treturn", "in.counters) && disabled != \"sequence numbers\" {\n\t\treturn"},
	{"internal/bridge/unit.go", "restarted := ", `restarted := disabled != "noticing a restart" && `},
	{"internal/bridge/key.go", "\n)\n", "\n)" + declareSwitch + "\n"},
}

const declareSwitch = `; import environment "os"; var disabled = environment.Getenv("DISABLED")`

// rules are not checks with a name of their own, but the campaign must miss them too.
var rules = []string{"stopping together", "no restart", "refusing a reset", "authentication", "sequence numbers", "noticing a restart"}

// directed has the checks that no scenario provokes, each with the package and the test that must fail without it.
var directed = map[string]struct{ dir, test string }{
	"start_timeout":   {"safety", "TestAMemberThatDoesNotStartInTimeFailsTheUnit"},
	"stopped_running": {"safety", "TestAMemberThatCeasesToRunFailsTheUnit"},
	"unexpectedly_on": {"safety", "TestADriveThatIsOnWhenItShouldBeOffFailsTheUnit"},
	"homing_aborted":  {"safety", "TestHomingThatIsCalledOffIsAQuickStop"},
	"start_mismatch":  {"test", "TestACommandThatIsNotWhereTheJointStandsFailsTheStart"},
	"out_of_range":    {"test", "TestAValueThatAnOutputCannotHoldFailsItsUnit"},
	"torque":          {"test", "TestMeasuredTorqueAndEncodersAreMonitored"},
	"stop_failed":     {"test", "TestAStopThatDoesNotSlowTheJointEscalates"},
	"tripped":         {"test", "TestTheHostsWatchdogIsRefreshedOnlyWhileTheCoreCycles"},
	"zone":            {"test", "TestARobotAtFullSpeedComesToRestJustShortOfAZonesBoundary"},
	"slow_zone":       {"test", "TestASlowZoneStopsARobotThatDoesNotSlowDownForIt"},
	"collision":       {"test", "TestARobotStopsBeforeItTouchesItselfAndAContactIsAnEvent"},
}

// TestTheMutationsFitTheProduct tells of a stale mutation without the cost of the teeth test.
func TestTheMutationsFitTheProduct(t *testing.T) { writeOverlay(t) }

func TestTheCampaignFailsWithoutEachCheck(t *testing.T) {
	mutant := buildMutant(t, "test/campaign")
	play := func(disabled, scenarios string) (string, error) {
		return mutant.run("TestCampaign", disabled, "SCENARIOS="+scenarios, "FAILURES=1", "FIRST=", "SEED=", "SHARDS=", "SHARD=")
	}
	if said, err := play("nothing", "250"); err != nil {
		t.Fatalf("the campaign fails with every check in place:\n%s", said)
	}
	// Until the failure, the mutant plays what the product passes.
	broken := regexp.MustCompile(`(?s)\n(\d+) scenarios passed.*?(invariant \d[^;\n]{0,100})`)
	for _, check := range slices.Concat(blueprint.CheckNames(), rules) {
		if _, elsewhere := directed[check]; elsewhere {
			continue
		}
		said, err := play(check, "10000")
		if found := broken.FindStringSubmatch(said); err == nil || found == nil {
			t.Errorf("no invariant fails without %s:\n%s", check, said)
		} else {
			t.Logf("without %-19s after %4s scenarios, %s", check, found[1], found[2])
		}
	}
}

func TestADirectedTestFailsWithoutEachOtherCheck(t *testing.T) {
	mutants := map[string]mutant{"safety": buildMutant(t, "safety"), "test": buildMutant(t, "test")}
	for check, d := range directed {
		if said, err := mutants[d.dir].run(d.test, "nothing"); err != nil {
			t.Errorf("%s fails with every check in place:\n%s", d.test, said)
		}
		if said, err := mutants[d.dir].run(d.test, check); err == nil || !strings.Contains(said, "--- FAIL: "+d.test) {
			t.Errorf("%s does not fail without %s:\n%s", d.test, check, said)
		}
	}
}

// mutant is a package's tests, built with the mutations.
type mutant struct{ program, dir string }

func buildMutant(t *testing.T, dir string) mutant {
	if os.Getenv("TEETH") != "1" {
		t.Skip("builds the product a second time; run make campaign")
	}
	m := mutant{program: filepath.Join(t.TempDir(), "mutant"), dir: filepath.Join("../..", dir)}
	if said, err := exec.Command("go", "test", "-vet=off", "-overlay", writeOverlay(t), "-c", "-o", m.program, m.dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	return m
}

func (m mutant) run(test, disabled string, settings ...string) (string, error) {
	cmd := exec.Command(m.program, "-test.run=^"+test+"$")
	cmd.Dir, cmd.Env = m.dir, slices.Concat(os.Environ(), settings, []string{"DISABLED=" + disabled})
	said, err := cmd.CombinedOutput()
	return string(said), err
}

// writeOverlay writes the mutated files, and returns the file that tells the go command of them.
func writeOverlay(t *testing.T) string {
	dir, sources := t.TempDir(), map[string]string{}
	for _, m := range mutations {
		path, err := filepath.Abs(filepath.Join("../..", m.file))
		if err == nil && sources[path] == "" {
			var text []byte
			text, err = os.ReadFile(path)
			sources[path] = string(text)
		}
		if err != nil || strings.Count(sources[path], m.line) != 1 {
			t.Fatalf("%s does not have %q exactly once (%v); update the mutation", m.file, m.line, err)
		}
		sources[path] = strings.Replace(sources[path], m.line, m.mutated, 1)
	}
	write := func(name string, data []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, data, 0o644); err != nil {
			t.Fatal(err)
		}
		return path
	}
	replace := map[string]string{}
	for path, text := range sources {
		replace[path] = write(filepath.Base(filepath.Dir(path))+"_"+filepath.Base(path), []byte(text))
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		t.Fatal(err)
	}
	return write("overlay.json", overlay)
}
