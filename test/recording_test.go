package test

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/api/sinewv1/sinewv1connect"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/replay"
	"github.com/sinew-rt/sinew/internal/rig"
)

const recordedNet = "../etc/signals.toml"

type recordingInfo struct {
	recording.Summary
	Whole bool
	Cause string
}

// wholeRecording is what "record info" says of a file, which must be whole.
func wholeRecording(t *testing.T, path string) (info recordingInfo) {
	t.Helper()
	text := mustRun(t, program(t, "sinewctl"), "record", "info", path, "--json")
	if err := json.Unmarshal([]byte(text), &info); err != nil || !info.Whole || info.Frames == 0 {
		t.Fatalf("%v: %s", err, text)
	}
	return info
}

func recordedEvent(t *testing.T, s *recording.Summary, kind string) recording.TimedEvent {
	t.Helper()
	i := slices.IndexFunc(s.Events, func(e recording.TimedEvent) bool { return e.Kind == kind })
	if i < 0 {
		t.Fatalf("no %s among %v", kind, s.Events)
	}
	return s.Events[i]
}

// exportedSignal is one signal's rows of "record export".
func exportedSignal(t *testing.T, path, signal string) (times, values []float64) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(mustRun(t, program(t, "sinewctl"), "record", "export", path, signal))).ReadAll()
	if err != nil || len(rows) < 2 || !slices.Equal(rows[0], []string{"time", "domain", "tick", signal, signal + ":quality"}) {
		t.Fatalf("%v: %q", err, rows)
	}
	for _, row := range rows[1:] {
		times, values = append(times, must(strconv.ParseFloat(row[0], 64))(t)), append(values, must(strconv.ParseFloat(row[3], 64))(t))
	}
	return times, values
}

func TestARecordingIsDescribedAndExportedAndAFailureSavesOneThatWhyNames(t *testing.T) {
	d, path := simulate(t, arm7), filepath.Join(scratch(t), "rest.mcap")
	d.ctl("enable", "arm")
	mustContain(t, d.ctl("record", "--duration", "200ms", "--divisor", "2", "--output", path), "0 dropped")
	_, err := d.try("record", "--duration", "1ms", "--output", path)
	mustRefuse(t, err, "exists", "--force")
	_, err = d.try("record", "leg.*", "--duration", "1ms", "--output", path, "--force")
	mustRefuse(t, err, `no signal matches "leg.*"`)

	info := wholeRecording(t, path)
	mustContain(t, d.ctl("record", "info", path), "arm.j7.torque", "one every 2 ms", "simulated")
	times, values := exportedSignal(t, path, "arm.j2.position")
	if info.Duration >= 0.2 || int64(len(times)) != info.Domains[0].Frames || !slices.IsSorted(times) || math.Abs(values[0]-0.5) > 0.01 {
		t.Errorf("%v; %d rows, from %g", &info.Summary, len(times), values[0])
	}

	d.ctl("sim", "fault", "j3")
	var flight string
	eventually(t, "why to name a recording", func() bool {
		flight = regexp.MustCompile(`/\S+\.mcap`).FindString(d.ctl("why", "arm"))
		return flight != ""
	})
	info = wholeRecording(t, flight)
	mustContain(t, flight, d.stateDir)
	mustContain(t, info.Cause, "j3")
	if failure := recordedEvent(t, &info.Summary, recording.Failure); failure.Unit != "arm" || failure.Time <= info.Start {
		t.Errorf("%v, in a recording from %g s", failure, info.Start)
	}
	mustContain(t, d.ctl("record", "info", "--config", flight), "[[robot.joint]]")
	d.ctl("plot", flight, "--output", path+".svg")
	mustContain(t, readFile(t, path+".svg"), "fault", "position (rad)")
}

func TestATriggerKeepsWhatCameBeforeIt(t *testing.T) {
	d, path := simulate(t, recordedNet), filepath.Join(scratch(t), "step.mcap")
	waiting := d.background("record", "noisy", "--trigger", "wave.out > 50", "--pre-trigger", "200ms", "--duration", "50ms", "--output", path)
	waiting.await("is met")
	// This waits on the core's clock.
	d.ctl("record", "noisy", "--duration", "300ms", "--output", os.DevNull)
	d.ctl("param", "set", "wave.offset=100")
	if waiting.wait() != 0 {
		t.Fatal(waiting.text())
	}
	info := wholeRecording(t, path)
	at := recordedEvent(t, &info.Summary, recording.Trigger).Time
	times, values := exportedSignal(t, path, "wave.out")
	const rounding = 1e-6
	// A host that stalls skips ticks, so only the bounds are certain.
	for i, when := range times {
		if when < at-0.2-rounding || when > at+0.05 || (values[i] > 50) != (when > at-rounding) {
			t.Fatalf("%g at %g s, with the trigger at %g s", values[i], when, at)
		}
	}
	if times[0] >= at-rounding {
		t.Error("nothing is from before the trigger")
	}
}

// recordOnRig does what "sinewctl record" does, with a client that first reads nothing for a while.
// It uses HTTP/1, which has no window to fill before the server notices.
func recordOnRig(r *rig.Rig, path string, request *sinewv1.RecordRequest, stall, duration time.Duration) *rig.Call {
	client := r.Connect("recorder", access.Observer)
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return client.Dial(ctx) }}
	return r.Go(func(ctx context.Context) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := sinewv1connect.NewRecordingServiceClient(&http.Client{Transport: transport}, "http://localhost").Record(ctx, request)
		if err != nil {
			return err
		}
		if !stream.Receive() {
			return stream.Err()
		}
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		capture, err := recording.NewCapture(file, stream.Msg().Header, recording.Plan{Duration: duration, MaxSize: 1e9, Say: func(string) {}})
		time.Sleep(stall)
		for done := false; !done && err == nil && stream.Receive(); {
			done, err = capture.Take(stream.Msg())
		}
		if err == nil {
			err = capture.Finish(nil)
		}
		return errors.Join(err, stream.Err(), file.Close())
	})
}

func readRecording(t *testing.T, path string) (header *recording.Header, summary *recording.Summary) {
	t.Helper()
	if err := recording.Open(path, func(r *recording.Reader) (err error) {
		header = r.Header
		summary, err = recording.Summarise(r)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return header, summary
}

func TestEveryTickIsRecordedOrCountedAsDroppedWhenTheClientStalls(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stalled.mcap")
	smallQueue := func(b *blueprint.Blueprint) { b.Net.Limits.TapBytes = 64 << 10 }
	rig.Run(t, rig.Options{Path: recordedNet, Edit: smallQueue}, func(r *rig.Rig) {
		r.Pass(100 * time.Millisecond)
		call := recordOnRig(r, path, &sinewv1.RecordRequest{Signals: []string{"noisy"}}, 25*time.Second, 26*time.Second)
		r.Pass(26 * time.Second)
		r.Must(call.Wait())
	})
	if _, s := readRecording(t, path); s.Dropped == 0 || s.Frames+int64(s.Dropped) != 26000 {
		t.Errorf("of 26000 ticks: %v", s)
	}
}

func TestAReplayFindsNoDifferenceOrTheFirstWithAnotherConfig(t *testing.T) {
	ctl, path := program(t, "sinewctl"), filepath.Join(t.TempDir(), "net.mcap")
	rig.Run(t, rig.Options{Path: recordedNet}, func(r *rig.Rig) {
		call := recordOnRig(r, path, &sinewv1.RecordRequest{Replay: true}, 0, 2*time.Second)
		r.Pass(1500 * time.Millisecond)
		r.Must(switchNet(r, "notch", false))
		r.Must(call.Wait())
	})
	mustContain(t, mustRun(t, ctl, "replay", path), "no difference in", "changes to the net among them: 1")

	// The notch runs only from the switch on.
	other := writeFile(t, "other.toml", strings.Replace(readFile(t, recordedNet), `width = "10Hz"`, `width = "20Hz"`, 1))
	text, err := output(ctl, "replay", path, "--config", other, "--json")
	mustRefuse(t, err, "the outputs differ", "domain fast")
	var result struct {
		Difference struct {
			Tick          int64
			Block, Signal string
		}
	}
	if err := json.Unmarshal([]byte(text), &result); err != nil {
		t.Fatal(err)
	}
	if d := result.Difference; d.Block != "dehum" || d.Signal != "clean" || d.Tick < 1500 || d.Tick > 1550 {
		t.Errorf("the first difference: %s", text)
	}
	mustContain(t, mustRun(t, ctl, "replay", path, "--config", other, "--tolerance", "100"), "no difference in")
}

func mustReplayAlike(t *testing.T, path string) {
	t.Helper()
	result, err := replay.Run(t.Context(), path, "", 0)
	if err != nil || result.First != nil || result.Gaps > 0 || len(result.Run) == 0 {
		t.Errorf("%v: %+v, difference %+v", err, result, result.First)
	}
}

func TestAMoveReplaysWithoutADifference(t *testing.T) {
	path := filepath.Join(t.TempDir(), "move.mcap")
	withMovingArm(t, strictArm(t), func(r *rig.Rig, _ *rig.Call) {
		r.Must(recordOnRig(r, path, &sinewv1.RecordRequest{Replay: true}, 0, 1200*time.Millisecond).Wait())
	})
	mustReplayAlike(t, path)
}

func TestEachHostRecordsReplaysAndSavesItsOwnShare(t *testing.T) {
	dir, options := t.TempDir(), strictPair(t)
	options.StateDir = dir
	withPair(t, options, 1, func(p hostPair) {
		p.underWay()
		var calls []*rig.Call
		for _, r := range p.Hosts {
			calls = append(calls, recordOnRig(r, filepath.Join(dir, r.Blueprint.ShareName()), &sinewv1.RecordRequest{Replay: true}, 0, 1200*time.Millisecond))
		}
		for _, call := range calls {
			p.left.Must(call.Wait())
		}
		answer(p.right, p.right.Server.Fault, &sinewv1.FaultRequest{Joint: "right_elbow"})
		p.left.Pass(1200 * time.Millisecond)
		for _, r := range p.Hosts {
			host := r.Blueprint.ShareName()
			header, s := readRecording(r.T, why(r, "pair").GetFailure().GetRecording())
			if header.Host != host || !slices.Contains(s.Domains[0].Signals, "pair."+host+"_elbow.position") {
				r.T.Errorf("host %s saved that of %q: %v", host, header.Host, s.Domains)
			}
			if after := s.Start + s.Duration - recordedEvent(r.T, s, recording.Failure).Time; math.Abs(after-1) > 0.01 {
				r.T.Errorf("host %s saved %g s after the failure", host, after)
			}
		}
	})
	mustReplayAlike(t, filepath.Join(dir, "left"))
	mustReplayAlike(t, filepath.Join(dir, "right"))
}
