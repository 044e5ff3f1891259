package test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
)

const signalsConfig = "../etc/signals.toml"

type watched struct {
	Name          string
	Tick, Dropped int64
	Value         *float64
	Quality       float64
}

func jsonLines[T any](t *testing.T, text string) (items []T) {
	t.Helper()
	for line := range strings.Lines(text) {
		var item T
		if !strings.HasPrefix(line, "{") && !strings.HasPrefix(line, "[") {
			continue // from stderr
		} else if err := json.Unmarshal([]byte(line), &item); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		items = append(items, item)
	}
	return items
}

func TestANetWithoutABusRunsForAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--sim"}} {
		config := writeFile(t, "signals.toml", readFile(t, signalsConfig))
		d := startDaemon(t, unprivileged(t, append([]string{program(t, "sinewd"), "--config", config}, flags...)...))
		d.await("ready")
		d.ctl("switch", "notch")
		mustContain(t, d.ctl("status"), "configuration notch")
		mustContain(t, d.ctl("param", "set", "wave.amplitude=0", "wave.offset=90deg", "hum.amplitude=0", "rising.limit=4"), "1.5707963")
		d.ctl("block", "add", "twice", "sum", "in=noisy,noisy", "weights=1,1.0", "divisor=1")
		samples := jsonLines[watched](t, d.ctl("signal", "watch", "--json", "--count=20", "twice.out"))
		for i, s := range samples {
			if *s.Value != math.Pi || s.Quality != 1 || i > 0 && s.Tick <= samples[i-1].Tick || len(samples) != 20 {
				t.Fatalf("sample %d of %d is %+v", i, len(samples), s)
			}
		}
		d.ctl("block", "off", "mix")
		if s := jsonLines[watched](t, d.ctl("signal", "watch", "--json", "--count=1", "twice.out"))[0]; s.Value != nil {
			t.Errorf("without its source: %+v", s)
		}
		type block struct{ Name, Type, Domain, State string }
		blocks := jsonLines[[]block](t, d.ctl("block", "list", "--json"))[0]
		if !slices.Contains(blocks, block{"mix", "sum", "fast", "off"}) || !slices.Contains(blocks, block{"rising.rate", "derivative", "slow", "on"}) {
			t.Errorf("the blocks are %v", blocks)
		}
		mustContain(t, d.ctl("graph"), `twice\nsum`, `label="slow`)
		d.ctl("block", "remove", "twice")
		mustContain(t, d.ctl("block", "types", "rate_alarm"), "limit")
		for command, reason := range map[string]string{
			"switch noch": `did you mean "notch"`, "param set wave.frequenzy=1": `"wave.frequency"`, "param set wave.frequency=3ms": "Hz is needed",
			"signal watch nosy": `"noisy"`, "block add x gain in=noisy gian=2": `"gain"`, "block on smooth": "two writers",
		} {
			_, err := d.try(strings.Fields(command)...)
			mustRefuse(t, err, reason)
		}
		if d.signal(syscall.SIGTERM); d.wait() != 0 {
			t.Error(d.text())
		}
	}
}

func TestCheckWarnsWhenTheBudgetsDoNotFit(t *testing.T) {
	config := writeFile(t, "tight.toml", strings.Replace(readFile(t, signalsConfig), `"500us"`, `"2ms"`, 1))
	mustContain(t, mustRun(t, program(t, "sinewctl"), "check", "--json", config), `in configuration \"notch\"`, "needs 2ms of each 1ms")
	d := simulate(t, config)
	d.ctl("switch", "notch")
	mustContain(t, strings.Join(d.status().Warnings, "\n"), `domain "fast" needs`)
}

func TestGraphvizDrawsAConfig(t *testing.T) {
	needTool(t, "dot")
	graph := mustRun(t, program(t, "sinewctl"), "graph", takeover, "--configuration", "wave")
	mustContain(t, mustRun(t, "dot", "-Tsvg", writeFile(t, "net.dot", graph)), ">wave.swell<", ">arm.elbow.actuator<", ">trajectory<")
}

func TestASlowWatcherLosesSamplesAndDelaysNobody(t *testing.T) {
	t.Parallel()
	d := simulate(t, writeFile(t, "wide.toml", readFile(t, signalsConfig)+"[[block]]\nname='wide'\ntype='constant'\nvalue=0.1\nsizes.n=4000\n"))
	slow := d.background("signal", "watch", "--json", "wide.out")
	slow.await(`"dropped"`)
	slow.signal(syscall.SIGSTOP)
	samples := jsonLines[watched](t, d.ctl("signal", "watch", "--json", "--count=600", "noisy"))
	if last := samples[len(samples)-1]; last.Dropped != 0 {
		t.Errorf("the other watcher lost %d ticks", last.Dropped)
	}
	d.ctl("switch", "notch")
	slow.signal(syscall.SIGCONT)
	slow.await("ticks lost so far")
	if slow.signal(syscall.SIGINT); slow.wait() != 0 {
		t.Error("Ctrl-C ended the watch with an error")
	}
}

func residentKiB(t *testing.T, pid int) int {
	t.Helper()
	kib, err := strconv.Atoi(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindStringSubmatch(readFile(t, fmt.Sprintf("/proc/%d/status", pid)))[1])
	if err != nil {
		t.Fatal(err)
	}
	return kib
}

func TestChangesLeaveTheCoresMemoryFlatAndItsThreadsUndisturbed(t *testing.T) {
	rounds := 100
	if os.Getenv("SINEW_LONG") != "" {
		rounds = 2000
	}
	d := simulate(t, signalsConfig)
	client := api.Dial(d.socket)
	defer client.Close()
	churn := func(rounds int) {
		for i := range rounds {
			// Each delay takes 160 kB, so a core that did not recycle them would show it.
			name := fmt.Sprint("delay", i)
			_, err1 := client.Net.ChangeBlocks(t.Context(), &sinewv1.ChangeBlocksRequest{
				AddToml: fmt.Sprintf("[[block]]\nname=%q\ntype='delay'\nin='clean'\nticks=3000", name),
			})
			_, err2 := client.Net.Switch(t.Context(), &sinewv1.SwitchRequest{Configuration: []string{"notch", "low_pass"}[i%2]})
			_, err3 := client.Net.ChangeBlocks(t.Context(), &sinewv1.ChangeBlocksRequest{Remove: []string{name}})
			if err1 != nil || err2 != nil || err3 != nil {
				t.Fatal(err1, err2, err3)
			}
		}
	}
	churn(10)
	before := residentKiB(t, d.corePID())
	churn(rounds)
	grown := residentKiB(t, d.corePID()) - before
	t.Logf("the core grew by %d KiB in %d rounds", grown, rounds)
	if grown > 128 {
		t.Errorf("the core grew by %d KiB", grown)
	}
	if fast := d.status().Domains[0]; fast.UnplannedSwitches != 0 {
		t.Errorf("unplanned switches: %v", fast)
	}
}

const carelessBlock = `package main

import (
	"bytes"

	"github.com/sinew-rt/sinew/domains"
)

type Lookup struct {
	Index int "param:\"index\""
	Litter int "param:\"litter\""
	table [3]float64
	text []byte
}

func (b *Lookup) Cycle(domains.Tick) error {
	b.table[b.Index]++
	b.text = bytes.Repeat([]byte{1}, b.Litter)
	return nil
}

func init() { domains.Register[Lookup]("lookup", domains.Info{}) }
`

// buildCustomDaemon builds and tests the example as a module of its own, from the module cache alone.
func buildCustomDaemon(t *testing.T) string {
	t.Helper()
	program(t, "sinewctl")
	root, err := filepath.Abs("..")
	dir := scratch(t)
	if err == nil {
		err = os.CopyFS(dir, os.DirFS("../examples/custom-daemon"))
	}
	self := strings.TrimSuffix(module, "/")
	for name, text := range map[string]string{
		"go.mod": strings.Replace(readFile(t, "../go.mod"), "module "+self, "module example.com/mine", 1) +
			fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", self, root),
		"go.sum": readFile(t, "../go.sum"), "lookup.go": carelessBlock,
	} {
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{{"test", "-vet=off", "."}, {"build", "-o", "mine", "."}} {
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOPROXY=off", "GOWORK=off")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("go %v: %v\n%s", args, err, out)
		}
	}
	return dir
}

func TestACustomDaemonRunsItsOwnBlockAndReportsOneThatAllocatesOrPanics(t *testing.T) {
	t.Parallel()
	dir := buildCustomDaemon(t)
	d := startDaemon(t, exec.Command(filepath.Join(dir, "mine"), "--config", filepath.Join(dir, "net.toml")))
	d.await("ready")
	mustContain(t, d.ctl("block", "types", "peak"), "The time constant of the fall.")
	eventually(t, "the envelope", func() bool {
		return math.Abs(*jsonLines[watched](t, d.ctl("signal", "watch", "--json", "--count=1", "envelope.out"))[0].Value-3) < 0.05
	})
	trace := filepath.Join(dir, "trace.mcap")
	d.ctl("record", "--replay", "--duration", "300ms", "--output", trace)
	_, refusal := d.try("replay", trace)
	mustRefuse(t, refusal, "give --daemon")
	mustContain(t, d.ctl("replay", trace, "--json", "--daemon", filepath.Join(dir, "mine")), `"difference":null`, `"run":["envelope","tone"]`)
	_, refusal = d.try("replay", trace, "--daemon", "true")
	mustRefuse(t, refusal, "said nothing")
	d.ctl("block", "add", "careless", "lookup", "litter=30000")
	d.await("a block allocates while it runs")
	_, err := d.try("param", "set", "careless.index=3")
	if mustRefuse(t, err); d.wait() == 0 {
		t.Error("the daemon ended as if all were well")
	}
	mustContain(t, d.text(), "boundsError", "lookup.go", "the core died in block careless")
}
