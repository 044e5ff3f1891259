package test

import (
	"errors"
	"io/fs"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// unprivileged makes a command run with no real-time rights, as nobody if the test is root.
func unprivileged(t *testing.T, args ...string) *exec.Cmd {
	needTool(t, "prlimit")
	cmd := exec.Command("prlimit", append([]string{"--rtprio=0"}, args...)...)
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	return cmd
}

func TestSimulationRunsWithoutPrivilegesAndSaysSo(t *testing.T) {
	t.Parallel()
	config := writeFile(t, "arm.toml", readFile(t, arm7))
	d := startDaemon(t, unprivileged(t, program(t, "sinewd"), "--config", config, "--sim"))
	d.await("ready")
	d.ctl("enable", "arm")
	d.ctl("move", "joint", "arm", "--relative", "--to=5deg,0,0,0,0,0,-0.1")
	status := d.status()
	if math.Abs(status.Joints[0].Position-5*math.Pi/180) > 1e-3 || status.Realtime || status.Clock != "simulated" {
		t.Errorf("status: %v", status)
	}
	mustContain(t, d.text(), "CAP_SYS_NICE")
	mustContain(t, d.ctl("status"), "simulated", "no real-time scheduling", "CAP_SYS_NICE")
}

func TestARealBusIsRefusedWithoutPrivilegesUnlessTheConfigAllows(t *testing.T) {
	for allowance, want := range map[string]string{"": "CAP_SYS_NICE", "\n[realtime]\nrequired = false\n": "CAP_NET_RAW"} {
		config := writeFile(t, "arm.toml", readFile(t, arm7)+allowance)
		d := startDaemon(t, unprivileged(t, program(t, "sinewd"), "--config", config, "--interface", "sinew-none"))
		if d.wait() == 0 {
			t.Error("the daemon ran")
		}
		mustContain(t, d.text(), want)
	}
}

func TestTheSocketIsForOwnerAndGroupAndForOneDaemon(t *testing.T) {
	t.Parallel()
	d := simulate(t, arm7)
	if info, err := os.Stat(d.socket); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("socket: %v, %v", info.Mode(), err)
	}
	same := []string{program(t, "sinewd"), "--config", arm7, "--sim", "--state-dir", d.stateDir, "--socket", d.socket}
	_, err := output(same...)
	mustRefuse(t, err, "another daemon")

	d.signal(syscall.SIGKILL)
	d.wait()
	_, err = d.try("status")
	mustRefuse(t, err, "no daemon answers", d.socket)
	next := startProcess(t, exec.Command(same[0], same[1:]...))
	next.await("ready")
	next.signal(syscall.SIGINT)
	if code := next.wait(); code != 0 {
		t.Errorf("exit status %d", code)
	}
	if _, err := os.Stat(d.socket); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the socket is left behind: %v", err)
	}

	same[len(same)-1] = writeFile(t, "notes", "precious")
	_, err = output(same...)
	mustRefuse(t, err, "no socket")
	mustContain(t, readFile(t, same[len(same)-1]), "precious")
}

func TestCtrlCStopsTheMotionAndLeavesTheUnitRunning(t *testing.T) {
	t.Parallel()
	d := simulate(t, arm7)
	d.ctl("enable", "arm")
	move := d.background("move", "joint", "arm", "--to=2.9,0.5,0,-1.2,0,0.8,0")
	eventually(t, "the arm to move", func() bool { return d.status().Joints[0].Position > 0.01 })
	move.signal(syscall.SIGINT)
	if move.wait() == 0 {
		t.Error("the interrupted move reported success")
	}
	status := d.status()
	if j := status.Joints[0]; status.Units[0].State != "running" || j.Position > 2.8 || math.Abs(j.Velocity) > 0.05 {
		t.Errorf("%v, %v", status.Units[0], j)
	}
}

func TestMistakesOnTheCommandLineAreNamed(t *testing.T) {
	t.Parallel()
	d := simulate(t, arm7)
	refused := func(command string, parts ...string) {
		t.Helper()
		stdout, err := d.try(strings.Fields(command)...)
		mustRefuse(t, err, parts...)
		if stdout != "" {
			t.Errorf("%s: an error on stdout: %s", command, stdout)
		}
	}
	refused("move joint arm --to=0,0,0,0,0,0,0", `sinewctl enable arm`)
	refused("enable amr", `no unit "amr"`, `did you mean "arm"`)
	refused("enable", "UNIT is missing")
	refused("sim fault j9", `no joint "j9"`)
	refused("sim falt j1", `"falt"`)
	d.ctl("enable", "arm")
	refused("reset arm", "is running")
	refused("move joint arm --to=0,0", "7")
	refused("move joint arm --to=0,0,5mm,0,0,0,0", "value 3", "rad")
	refused("move joint arm --to=nan,0,0,0,0,0,0", "value 1", "finite")
	refused("move joint arm --to=0,9,0,0,0,0,0", "j2", "limit")
	if status := d.status(); status.Units[0].State != "running" || math.Abs(status.Joints[1].Position-0.5) > 1e-3 {
		t.Errorf("something changed: %v", status)
	}
}

func TestSystemdIsToldOfReadinessAndFedOnlyWhileTheCoreTicks(t *testing.T) {
	t.Parallel()
	address := filepath.Join(scratch(t), "notify")
	manager, err := net.ListenPacket("unixgram", address)
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	hears := func(want string, within time.Duration) bool {
		_ = manager.SetReadDeadline(time.Now().Add(within))
		for buf := make([]byte, 4096); ; {
			n, _, err := manager.ReadFrom(buf)
			if err != nil || strings.Contains(string(buf[:n]), want) {
				return err == nil
			}
		}
	}
	cmd := exec.Command(program(t, "sinewd"), "--config", arm7, "--sim")
	cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+address, "WATCHDOG_USEC=200000")
	d := startDaemon(t, cmd)
	if !hears("READY=1", patience) || d.status().Bus.State != "OP" {
		t.Fatal("no READY with the bus up")
	}
	if !hears("WATCHDOG=1", patience) {
		t.Fatal("the watchdog is not fed")
	}
	core := d.corePID()
	defer syscall.Kill(core, syscall.SIGCONT) //nolint:errcheck // it has usually ended by then
	_ = syscall.Kill(core, syscall.SIGSTOP)
	eventually(t, "the feeding to stop", func() bool { return !hears("WATCHDOG=1", time.Second) })
	_ = syscall.Kill(core, syscall.SIGCONT)
	if !hears("WATCHDOG=1", patience) {
		t.Error("the watchdog is not fed again")
	}
	d.signal(syscall.SIGTERM)
	if !hears("STOPPING=1", patience) {
		t.Error("no STOPPING")
	}
}

func TestStatusGivesUpWaitingAndSaysWhatFor(t *testing.T) {
	_, err := output(program(t, "sinewctl"), "--socket", scratch(t)+"/absent", "status", "--wait", "2s")
	mustRefuse(t, err, "not ready within 2s", "daemon")
}
