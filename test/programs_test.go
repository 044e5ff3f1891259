package test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// patience is long enough for a heavily loaded machine. It also bounds every real-time process.
const patience = 90 * time.Second

var binDir string

func TestMain(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "sinew-bin"); err == nil {
		err = os.Chmod(binDir, 0o755)
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

var buildOnce = sync.OnceValue(func() error {
	build := exec.Command("go", "build", "-o", binDir+"/", "../cmd/...")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
})

// program returns the path of a freshly built sinewd, sinewctl or sinewsim.
func program(t *testing.T, name string) string {
	t.Helper()
	if raceDetector {
		t.Skip("the programs are built without the race detector; the plain run covers them")
	}
	if err := buildOnce(); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(binDir, name)
}

func needRoot(t *testing.T, why string) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("needs root " + why)
	}
}

func needTool(t *testing.T, name string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skip("needs the program " + name)
	}
}

// scratch is a temporary folder with a path short enough for sockets, which any user can enter.
func scratch(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "sinew")
	if err == nil {
		err = os.Chmod(dir, 0o777)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// writeFile puts text in a new scratch folder.
func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(scratch(t), name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

func mustContain(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}

// mustRefuse demands an error that has all the parts.
func mustRefuse(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	mustContain(t, err.Error(), parts...)
}

// process is a program that runs beside the test, and is killed when the test ends.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	exited chan struct{}
	mu     sync.Mutex
	output bytes.Buffer
}

func startProcess(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p, p, 20*time.Second
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	// Nothing may outlive a test that crashes or times out.
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	started := make(chan error)
	go func() {
		// The signal comes when the starting thread ends, so that thread is kept until the process has.
		runtime.LockOSThread()
		started <- cmd.Start()
		_ = cmd.Wait() // see wait
		close(p.exited)
	}()
	if err := <-started; err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-p.exited
		if t.Failed() {
			t.Logf("%v said:\n%s", cmd.Args, p.text())
		}
	})
	return p
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(text)
}

// text is what the process has written so far, to both streams.
func (p *process) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// await waits until the process has written text.
func (p *process) await(text string) {
	p.t.Helper()
	eventually(p.t, strconv.Quote(text), func() bool { return p.hasExited() || strings.Contains(p.text(), text) })
	if !strings.Contains(p.text(), text) {
		p.t.Fatalf("%v ended without saying %q", p.cmd.Args, text)
	}
}

// wait returns the exit status.
func (p *process) wait() int {
	p.t.Helper()
	eventually(p.t, fmt.Sprint(p.cmd.Args, " to exit"), p.hasExited)
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) signal(s syscall.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(s); err != nil {
		p.t.Fatal(err)
	}
}

// output runs a command to its end. An error includes what it wrote to stderr.
func output(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%v: %w: %s", args, err, stderr.String())
	}
	return string(stdout), err
}

func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	stdout, err := output(args...)
	if err != nil {
		t.Fatal(err)
	}
	return stdout
}

// daemon is a running sinewd with a socket and a state folder of its own.
type daemon struct {
	*process
	socket, stateDir string
}

// startDaemon runs cmd, which is sinewd or ends in it, and does not wait for the bus.
func startDaemon(t *testing.T, cmd *exec.Cmd) *daemon {
	t.Helper()
	dir := scratch(t)
	d := &daemon{socket: filepath.Join(dir, "s"), stateDir: filepath.Join(dir, "state")}
	cmd.Args = append(cmd.Args, "--socket", d.socket, "--state-dir", d.stateDir)
	d.process = startProcess(t, cmd)
	return d
}

// simulate runs sinewd --sim until it is ready.
func simulate(t *testing.T, config string) *daemon {
	t.Helper()
	d := startDaemon(t, exec.Command(program(t, "sinewd"), "--config", config, "--sim"))
	d.await("ready")
	return d
}

func (d *daemon) ctlArgs(args ...string) []string {
	return append([]string{program(d.t, "sinewctl"), "--socket", d.socket}, args...)
}

// try runs sinewctl.
func (d *daemon) try(args ...string) (string, error) { return output(d.ctlArgs(args...)...) }

// ctl runs sinewctl, which must succeed.
func (d *daemon) ctl(args ...string) string {
	d.t.Helper()
	return mustRun(d.t, d.ctlArgs(args...)...)
}

// background starts sinewctl and leaves it running.
func (d *daemon) background(args ...string) *process {
	d.t.Helper()
	all := d.ctlArgs(args...)
	return startProcess(d.t, exec.Command(all[0], all[1:]...))
}

func (d *daemon) status() *sinewv1.GetStatusResponse {
	d.t.Helper()
	var status sinewv1.GetStatusResponse
	if err := json.Unmarshal([]byte(d.ctl("status", "--json")), &status); err != nil {
		d.t.Fatal(err)
	}
	return &status
}

// corePID finds the daemon's only child.
func (d *daemon) corePID() int {
	d.t.Helper()
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path)
		if fields := statFields(string(stat)); len(fields) > 1 && fields[1] == strconv.Itoa(d.cmd.Process.Pid) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			return pid
		}
	}
	d.t.Fatal("the daemon has no core")
	return 0
}

// statFields splits /proc's stat line from the state on, which is its third field.
func statFields(stat string) []string { return strings.Fields(stat[strings.LastIndex(stat, ")")+1:]) }
