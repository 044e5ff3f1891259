package test

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/sinew-rt/sinew/api/port"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

var strictC = []string{"-Wall", "-Wextra", "-Werror", "-pedantic", "-I", "../api/c"}

func compileC(t *testing.T, source, program string) string {
	needTool(t, "cc")
	mustRun(t, slices.Concat([]string{"cc", "-std=c11", "-o", program, source}, strictC)...)
	return program
}

func (d *daemon) external() *sinewv1.ExternalStatus { return d.status().Externals[0] }

func (d *daemon) awaitExternal(state string) (e *sinewv1.ExternalStatus) {
	d.t.Helper()
	eventually(d.t, "the external block to be "+state, func() bool { e = d.external(); return e.State == state })
	return e
}

func (d *daemon) awaitFailure(parts ...string) {
	d.t.Helper()
	eventually(d.t, "the unit to fail", func() bool { return d.status().Units[0].State == "failure" })
	mustContain(d.t, d.status().Units[0].Cause, parts...)
}

// stopKillAndReplace freezes the running block that the daemon started, replaces it, and kills the replacement.
func (d *daemon) stopKillAndReplace(config, block, unit string) {
	t := d.t
	first := int(d.external().Pid)
	_, err := d.try("external", "run", config, block)
	mustRefuse(t, err, fmt.Sprintf("process %d", first), "is attached already")
	if e := d.external(); e.RejectedSamples != 0 || !e.Attached || d.status().Units[0].State != "running" {
		t.Fatalf("before the test: %v", d.status())
	}
	if err := syscall.Kill(first, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	d.awaitFailure("external block "+block, "no answer within")
	_, err = d.try("reset", unit)
	mustRefuse(t, err, "no answer within")

	second := d.background("external", "run", config, block)
	if e := d.awaitExternal("answering"); int(e.Pid) != second.cmd.Process.Pid || e.Attachments != 2 || e.LateSamples == 0 {
		t.Errorf("after the replacement: %v", e)
	}
	_ = syscall.Kill(first, syscall.SIGCONT)
	d.await(block + ": the block is not attached")
	d.awaitFailure()
	d.ctl("reset", unit)
	d.ctl("enable", unit)

	second.signal(syscall.SIGKILL)
	d.awaitFailure("external block "+block, "no process is attached")
	mustContain(t, d.ctl("status"), "detached")
	for _, domain := range d.status().Domains {
		if d.status().Realtime && domain.UnplannedSwitches != 0 {
			t.Errorf("domain %s had %d unplanned switches", domain.Name, domain.UnplannedSwitches)
		}
	}
}

func TestTheCExampleClosesAJointsLoopAndItsLossStopsTheUnit(t *testing.T) {
	t.Parallel()
	program(t, "sinewd")
	config := writeFile(t, "servo.toml", readFile(t, "../examples/external/servo.toml"))
	compileC(t, "../examples/external/servo.c", filepath.Join(filepath.Dir(config), "servo"))
	d := simulate(t, config)
	d.awaitExternal("answering")
	d.ctl("enable", "table")
	late := d.external().LateSamples
	d.ctl("move", "joint", "table", "--to=0.2")
	if status := d.status(); math.Abs(status.Joints[0].Position-0.2) > 1e-3 || status.Externals[0].LateSamples != late {
		t.Errorf("after the move: %v", status)
	}
	d.stopKillAndReplace(config, "servo", "table")
}

func TestThePythonExampleMovesARobotAndItsLossStopsTheUnit(t *testing.T) {
	t.Parallel()
	needTool(t, "python3")
	const config = "../examples/external/policy.toml"
	d := simulate(t, config)
	d.awaitExternal("answering")
	d.ctl("enable", "head")
	var joints []*sinewv1.JointStatus
	eventually(t, "the joints to sway", func() bool { joints = d.status().Joints; return joints[0].Position > 0.03 })
	// In simulated time: at least 10 ms in the interpolation, 10 in the policy, and 1 on the way to it.
	if pan, tilt := joints[0], joints[1]; math.Abs(tilt.Position+pan.Position*2/3) > 1e-3 || pan.Latency < 0.0205 {
		t.Errorf("the joints are %v", joints)
	}
	d.stopKillAndReplace(config, "policy", "head")
}

const mirrorConfig = `version = 1
domain = [{ name = "main", period = "5ms" }]
block = [
  { name = "x", type = "constant", value = [1.5, -2, 3e-9] },
  { name = "n", type = "constant_int", value = -9007199254740993 },
  { name = "on", type = "constant_bool", value = true },
]
[[external]]
name = "mirror"
sim_wait = "500ms"
input = [{ name = "on", signal = "on.out", type = "bool" }, { name = "x", signal = "x.out", size = 3 }, { name = "n", signal = "n.out", type = "int64" }]
output = [{ name = "n", type = "int64" }, { name = "on", type = "bool" }, { name = "x", size = 3 }]
[[external]]
name = "watcher"
input = [{ name = "on", signal = "mirror.on", type = "bool" }, { name = "x", signal = "mirror.x", size = 3 }, { name = "n", signal = "mirror.n", type = "int64" }]
`

func (d *daemon) startBlock(args ...string) *process {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), "SINEW_SOCKET="+d.socket, "PYTHONPATH=../api/python", "PYTHONDONTWRITEBYTECODE=1")
	return startProcess(d.t, cmd)
}

func mirrors() map[string]func(*testing.T) []string {
	return map[string]func(*testing.T) []string{
		"C": func(t *testing.T) []string {
			return []string{compileC(t, "testdata/external/mirror.c", filepath.Join(scratch(t), "mirror"))}
		},
		"Python": func(t *testing.T) []string {
			needTool(t, "python3")
			return []string{"python3", "testdata/external/mirror.py"}
		},
	}
}

func TestEveryLanguageCarriesValuesQualityAndAgeAndNoticesADaemonThatIsKilled(t *testing.T) {
	for language, command := range mirrors() {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			d := simulate(t, writeFile(t, "mirror.toml", mirrorConfig))
			args := command(t)
			mirror := d.startBlock(args...)
			on, x, n := make([]bool, 1), make([]float64, 3), make([]int64, 1)
			rated := port.In("x", x)
			watcher := port.Create("watcher", port.In("on", on), rated, port.In("n", n))
			if err := watcher.Init(d.socket); err != nil {
				t.Fatal(err)
			}
			defer watcher.Close()
			// One period is the mirror's delay, and it adds three.
			eventually(t, "a timely answer", func() bool {
				fresh, _ := watcher.Rec(patience)
				return fresh && rated.Valid && rated.Age == 4*watcher.Period
			})
			if !on[0] || !slices.Equal(x, []float64{1.5, -2, 3e-9}) || n[0] != -9007199254740993 || rated.Quality != 0.25 {
				t.Errorf("%v, %v and %v came back, with a quality of %v", on, x, n, rated.Quality)
			}
			d.signal(syscall.SIGKILL)
			mirror.await("not attached to a daemon")

			other := simulate(t, writeFile(t, "other.toml", strings.Replace(mirrorConfig, `{ name = "x", size = 3 }`, `{ name = "x", size = 3 }, { name = "z" }`, 1)))
			other.startBlock(args...).await("out float64 3 x   out float64 3 x\n! out float64 1 z")
		})
	}
}

func TestAProcessThatScribblesOnItsOutputsAndTriesToShrinkThemOnlyStopsTheUnit(t *testing.T) {
	t.Parallel()
	const robot = `
[[robot]]
name = "arm"
min_quality = 0.2
defaults = { counts_per_revolution = 131072, gear_ratio = 100, min_position = -1, max_position = 1, max_velocity = 1, max_acceleration = 5 }
joint = [{ name = "a", slave = 0 }]
`
	text := strings.Replace(mirrorConfig, `domain = [{ name = "main", period = "5ms" }]`, "", 1)
	text = strings.Replace(text, "block = [", `block = [{ name = "arm.a.actuator", velocity = "mirror.x[2]" },`, 1)
	d := simulate(t, writeFile(t, "arm.toml", text+robot))
	mirror := d.startBlock(mirrors()["C"](t)...)
	d.awaitExternal("answering")
	d.ctl("enable", "arm")
	mirror.signal(syscall.SIGUSR1)
	mirror.await("shrunk 0, removed 0")
	d.awaitFailure("external block mirror")
	if e := d.awaitExternal("rejected"); e.RejectedSamples == 0 || d.status().Bus.State != "OP" {
		t.Errorf("the status is %v", d.status())
	}
}

func TestOnlyTheSocketsOwnerAndGroupCanAttach(t *testing.T) {
	needRoot(t, "to be another user")
	t.Parallel()
	d := simulate(t, writeFile(t, "mirror.toml", mirrorConfig))
	mirror := mirrors()["C"](t)[0]
	const nobody = 65534
	asNobody := func() *process {
		cmd := exec.Command(mirror)
		cmd.Env, cmd.SysProcAttr = []string{"SINEW_SOCKET=" + d.socket}, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		return startProcess(t, cmd)
	}
	asNobody().await("permission denied")
	// Others who are let in may only look.
	if err := os.Chmod(d.socket, 0o666); err != nil {
		t.Fatal(err)
	}
	asNobody().await("is an observer")
	if err := os.Chown(d.socket, 0, nobody); err != nil {
		t.Fatal(err)
	}
	member := asNobody()
	if e := d.awaitExternal("answering"); int(e.Pid) != member.cmd.Process.Pid || e.Program != "mirror" || e.User == "root" {
		t.Errorf("the status is %v", e)
	}
}

func TestSimEndsTheCommandsThatItStartedAndExplainsOneThatIsMissing(t *testing.T) {
	t.Parallel()
	text := strings.NewReplacer(`sim_wait = "500ms"`, `command = ["sh", "-c", "echo $SINEW_BLOCK is $$ in $(pwd); exec sleep 600"]`,
		`name = "watcher"`, "name = \"watcher\"\ncommand = [\"./missing\"]").Replace(mirrorConfig)
	config := writeFile(t, "commands.toml", text)
	d := simulate(t, config)
	d.await(" in " + filepath.Dir(config))
	d.await("build or install the program")
	var pid int
	if _, err := fmt.Sscanf(d.text()[strings.Index(d.text(), "mirror is "):], "mirror is %d", &pid); err != nil {
		t.Fatal(err)
	}
	d.signal(syscall.SIGTERM)
	if status := d.wait(); status != 0 || syscall.Kill(pid, 0) == nil {
		t.Errorf("the daemon's exit status is %d, or its command lives on", status)
	}
}

func TestTheHeaderCompilesAsCPlusPlus(t *testing.T) {
	needTool(t, "c++")
	mustRun(t, slices.Concat([]string{"c++", "-std=c++17", "-fsyntax-only", "-x", "c++", "../examples/external/servo.c"}, strictC)...)
}

func TestMistakesInAnExternalTableAreRefusedAtTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{`sim_wait = "500ms"`, `timeout = "1ms"`, ":10: timeout: an answer takes one period"},
		{`sim_wait = "500ms"`, `domain = "mian"`, `:10: domain: there is no domain "mian"`},
		{`sim_wait = "500ms"`, `command = []`, ":10: command: it names no program"},
		{`"x.out", size = 3`, `"x.out", size = 2`, `has size 2, but its signal "x.out" has size 3`},
		{`"n.out", type = "int64"`, `"n.out"`, `has type float64, but its signal "n.out" has type int64`},
		{`"x.out"`, `"x.otu"`, `"x.out"`},
		{`{ name = "x", size = 3 }`, `{ name = "x", size = 20000 }`, ":12: output: 3 ports of 160112 bytes"},
		{`{ name = "x", size = 3 }`, `{ name = "n" }`, `a port named "n" is already`},
		{`name = "watcher"`, `name = "x"`, `"x"`},
		{`"x.out", size`, `"mirror.x", size`, "a loop has no delay"},
		{`name = "watcher"`, "name = \"empty\"\n[[external]]\nname = \"watcher\"", "has no ports"},
	} {
		_, err := blueprint.Load(writeFile(t, "bad.toml", strings.Replace(mirrorConfig, c[0], c[1], 1)))
		mustRefuse(t, err, c[2])
	}
}
