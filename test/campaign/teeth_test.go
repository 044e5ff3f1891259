package campaign

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// A mutation rewrites one line of the product, so that an environment variable can switch a check off.
type mutation struct{ file, line, mutated string }

var mutations = []mutation{
	{"safety/member.go", "s.decide(m.seen.Time)",
		"for _, m := range s.members { if m.seen.Cause.Check.String() == disabled { m.seen.Cause = Cause{} } }; s.decide(m.seen.Time)"},
	{"safety/member.go", "case p&failed != 0:", `case p&failed != 0 && disabled != "stopping together":`},
	{"safety/member.go", "case m.state == Failure:",
		`case disabled == "no restart" && m.state == Stopped && m.seen.Time > time.Second: m.state = Running; case m.state == Failure:`},
	{"safety/member.go", "ready := o.Cause.Check == None", `ready := o.Cause.Check == None || disabled == "refusing a reset"`},
	{"safety/member.go", `import "time"`, `import ("os"; "time"); var disabled = os.Getenv("DISABLED")`},
}

var checks = []string{
	"value", "quality", "order", "latency", "position_limit", "velocity_limit", "acceleration_limit", "tracking_error",
	"drive", "overrun", "missed_goals", "encoder_jump", "monitor", "emergency_stop",
	"stopping together", "no restart", "refusing a reset",
}

func TestTheCampaignFailsWithoutEachCheck(t *testing.T) {
	if os.Getenv("TEETH") == "" {
		t.Skip("builds the product a second time; run make campaign")
	}
	mutant := buildMutant(t)
	play := func(disabled string) (string, error) {
		cmd := exec.Command(mutant, "-test.run=TestCampaign")
		cmd.Env = append(os.Environ(), "DISABLED="+disabled, "SCENARIOS=1000", "FAILURES=1", "SEED=", "SHARDS=1", "SHARD=0")
		said, err := cmd.CombinedOutput()
		return string(said), err
	}
	if said, err := play("nothing"); err != nil {
		t.Fatalf("the campaign fails with every check in place:\n%s", said)
	}
	for _, check := range checks {
		said, err := play(check)
		if broken := regexp.MustCompile(`invariant \d.{0,100}`).FindString(said); err == nil || broken == "" {
			t.Errorf("no invariant fails without %s:\n%.2000s", check, said)
		} else {
			t.Logf("without %-19s %s", check+":", broken)
		}
	}
}

func buildMutant(t *testing.T) string {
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
		replace[path] = write(filepath.Base(path), []byte(text))
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		t.Fatal(err)
	}
	mutant := filepath.Join(dir, "mutant.test")
	if said, err := exec.Command("go", "test", "-vet=off", "-overlay", write("overlay.json", overlay), "-c", "-o", mutant).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	return mutant
}
