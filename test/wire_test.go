package test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

func TestArmMovesOverAVethPairInFramesThatTsharkAccepts(t *testing.T) {
	needTool(t, "tshark")
	w := newWire(t, arm7)
	capture := filepath.Join(scratch(t), "bus.pcapng")
	sniffer := startProcess(t, w.command("dumpcap", "-q", "-i", "master", "-f", "ether proto 0x88a4", "-w", capture))
	sniffer.await("File:")
	d := w.daemon()
	d.ctl("enable", "arm")
	d.ctl("move", "joint", "arm", "--to=0.3,0.6,-0.2,-1,0.1,0.7,0.4")
	status := d.status()
	for i, want := range []float64{0.3, 0.6, -0.2, -1, 0.1, 0.7, 0.4} {
		if joint := status.Joints[i]; math.Abs(joint.Position-want) > 1e-3 || joint.State != "running" {
			t.Errorf("%v, want running at %v", joint, want)
		}
	}
	if status.Clock != "real" || !status.Realtime || status.Bus.State != "OP" {
		t.Errorf("clock %s, real-time %v, bus %s", status.Clock, status.Realtime, status.Bus.State)
	}
	for _, domain := range status.Domains {
		if domain.UnplannedSwitches != 0 {
			t.Errorf("the thread of %s blocked %d times outside its waits", domain.Name, domain.UnplannedSwitches)
		}
	}
	if threads := fifoThreads(d.corePID()); threads != len(status.Domains) {
		t.Errorf("%d threads under SCHED_FIFO, want one for each of %d domains", threads, len(status.Domains))
	}
	d.signal(syscall.SIGTERM)
	d.wait()
	sniffer.signal(syscall.SIGINT)
	sniffer.wait()

	var processFrames int
	for line := range strings.Lines(mustRun(t, "tshark", "-r", capture, "-T", "fields", "-e", "frame.number", "-e", "ecat.cmd", "-e", "_ws.malformed")) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if fields[1] == "" || fields[2] != "" {
			t.Fatalf("tshark rejects a frame: %q", line)
		}
		if strings.Contains(fields[1], "0x0c") {
			processFrames++
		}
	}
	if processFrames < 100 {
		t.Errorf("tshark found %d frames with an LRW", processFrames)
	}
}

func fifoThreads(pid int) (count int) {
	const policyField, fifo = 38, "1"
	stats, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range stats {
		stat, _ := os.ReadFile(path)
		if fields := statFields(string(stat)); len(fields) > policyField && fields[policyField] == fifo {
			count++
		}
	}
	return count
}

var driveReport = regexp.MustCompile(`drive (\S+): (.*)`)

// drives returns what sinewsim last said of each drive, in lower case.
func (w wire) drives() map[string]string {
	last := map[string]string{}
	for _, report := range driveReport.FindAllStringSubmatch(w.slaves.text(), -1) {
		last[report[1]] = strings.ToLower(report[2])
	}
	return last
}

func (w wire) awaitDrivesStopped() {
	w.t.Helper()
	eventually(w.t, "every drive to be off and still", func() bool {
		for _, state := range w.drives() {
			if strings.Contains(state, "enabled") || strings.Contains(state, "active") || strings.Contains(state, "moving") {
				return false
			}
		}
		return len(w.drives()) == 7
	})
}

func TestKillingEitherProcessOrBothLeavesTheDrivesStopped(t *testing.T) {
	for _, victims := range []string{"server", "core", "server and core"} {
		t.Run(victims, func(t *testing.T) {
			w := newWire(t, arm7)
			d := w.daemon()
			core := d.corePID()
			d.ctl("enable", "arm")
			move := d.background("move", "joint", "arm", "--to=2.9,0.5,0,-1.2,0,0.8,0")
			eventually(t, "the arm to move", func() bool { return strings.Contains(w.drives()["arm.j1"], "moving") })
			if strings.Contains(victims, "server") {
				d.signal(syscall.SIGKILL)
			}
			if strings.Contains(victims, "core") {
				_ = syscall.Kill(core, syscall.SIGKILL)
			}
			w.awaitDrivesStopped()
			if d.wait() == 0 || move.wait() == 0 {
				t.Error("the daemon or its client reported success")
			}
			if victims == "core" {
				mustContain(t, d.text(), "the core died")
			}
			eventually(t, "the core to end", func() bool {
				stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", core))
				return err != nil || statFields(string(stat))[0] == "Z"
			})

			again := w.daemon()
			if status := again.status(); status.Units[0].State != "stopped" || status.Joints[0].Position > 2.89 {
				t.Errorf("after the restart: %v, %v", status.Units[0], status.Joints[0])
			}
			w.awaitDrivesStopped()
			again.ctl("reset", "arm")
			again.ctl("enable", "arm")
		})
	}
}

func TestSIGTERMBringsTheArmToRestBeforeItIsDisabled(t *testing.T) {
	w := newWire(t, arm7)
	d := w.daemon()
	d.ctl("enable", "arm")
	move := d.background("move", "joint", "arm", "--to=2.9,0.5,0,-1.2,0,0.8,0")
	eventually(t, "the arm to move", func() bool { return strings.Contains(w.drives()["arm.j1"], "moving") })
	d.signal(syscall.SIGTERM)
	if code := d.wait(); code != 0 {
		t.Errorf("exit status %d", code)
	}
	if move.wait() == 0 {
		t.Error("the interrupted move reported success")
	}
	w.awaitDrivesStopped()
	for _, report := range driveReport.FindAllStringSubmatch(strings.ToLower(w.slaves.text()), -1) {
		if state := report[2]; strings.Contains(state, "fault") || strings.Contains(state, "moving") && !strings.Contains(state, "operation") {
			t.Errorf("the stop was not orderly: %s", report[0])
		}
	}
}
