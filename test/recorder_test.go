package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/rig"
)

// awaitFrames waits until a recording that is under way has some on disk.
func (d *daemon) awaitFrames(path string) {
	d.t.Helper()
	eventually(d.t, "frames in "+path, func() bool {
		text, err := d.try("record", "info", "--json", path)
		return err == nil && jsonLines[recordingInfo](d.t, text)[0].Frames > 0
	})
}

func TestARecorderIsStoppedInterruptedOrKilledAndItsFileServes(t *testing.T) {
	t.Parallel()
	d, dir := simulate(t, recordedNet), scratch(t)
	stopped, interrupted, killed, recovered := dir+"/stopped", dir+"/interrupted", dir+"/killed", dir+"/recovered"
	d.ctl("record", "start", "noisy", "--output", stopped)
	first, second := d.background("record", "noisy", "--output", interrupted), d.background("record", "noisy", "--output", killed)
	_, err := d.try("record", "start", "noisy", "--output", stopped, "--force")
	mustRefuse(t, err, "is being written")
	mustContain(t, d.ctl("record", "start", "noisy", "--trigger", "bad noisy", "--output", dir+"/never"), `once "bad noisy" is met`)
	_, err = d.try("record", "stop", dir+"/never")
	mustRefuse(t, err, "never met")
	for _, path := range []string{stopped, interrupted, killed} {
		d.awaitFrames(path)
	}

	d.ctl("record", "stop", stopped)
	wholeRecording(t, stopped)
	if first.signal(syscall.SIGINT); first.wait() != 0 {
		t.Errorf("Ctrl-C: %s", first.text())
	}
	wholeRecording(t, interrupted)
	second.signal(syscall.SIGKILL)
	second.wait()
	_, err = d.try("record", "stop", killed)
	mustRefuse(t, err, "record recover")
	d.ctl("record", "recover", killed, "--output", recovered)
	if wholeRecording(t, recovered); d.ctl("record", "export", recovered) != d.ctl("record", "export", killed) {
		t.Error("the recovered file has other frames")
	}
	if piped := d.ctl("record", "recover", killed, "--output", "/dev/stdout"); piped != readFile(t, recovered) {
		t.Error("a recording on standard output is mixed with other text")
	}
}

func TestTheDeathOfTheCoreLeavesAFlightRecordingAndEndsOthersWhole(t *testing.T) {
	t.Parallel()
	d, path := simulate(t, writeFile(t, "odd.toml", oddlyNamed)), filepath.Join(scratch(t), "last.mcap")
	recorder := d.background("record", "--output", path)
	d.awaitFrames(path)
	if err := syscall.Kill(d.corePID(), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	if d.wait() == 0 || recorder.wait() == 0 {
		t.Error("success is reported")
	}
	mustContain(t, wholeRecording(t, regexp.MustCompile(`/\S+\.mcap`).FindString(d.text())).Cause, "the core died")
	wholeRecording(t, path)
}

func TestAFlightRecordingThatCannotBeSavedHoldsUpNothing(t *testing.T) {
	dir := t.TempDir()
	rig.Run(t, rig.Options{Path: "odd.toml", Text: oddlyNamed, StateDir: dir}, func(r *rig.Rig) {
		flights := filepath.Join(dir, "flight")
		fail := func() (file string) {
			r.Must(r.Enable(oddName))
			answer(r, r.Server.Fault, &sinewv1.FaultRequest{Joint: "pan"})
			r.Pass(100 * time.Millisecond)
			file = why(r, oddName).Failure.Recording
			r.Must(r.Reset(oddName))
			return file
		}
		r.Up()
		r.Must(os.Remove(flights))
		r.Must(os.WriteFile(flights, nil, 0o600))
		if file := fail(); file != "" || !strings.Contains(r.Log(), "could not save") {
			r.T.Errorf("why names %q, or the log is silent", file)
		}
		r.Must(os.Remove(flights))
		if _, summary := readRecording(r.T, fail()); summary.Frames == 0 {
			r.T.Error("the next failure is saved without frames")
		}
	})
}
