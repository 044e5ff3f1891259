package top

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// robot has that many joints, of which the last has failed. Every text that a user or a slave can choose has name in it.
func robot(name string, joints int) *view {
	times := &sinewv1.Histogram{Buckets: []*sinewv1.HistogramBucket{{UpTo: new(1e-6), Count: 1e9}, {UpTo: new(2e-6)}, {Count: 1}}}
	s := Snapshot{
		Status: &sinewv1.GetStatusResponse{
			Clock: "real", Configuration: name, Warnings: []string{name},
			Bus:   &sinewv1.BusStatus{State: "SAFE-OP", Interface: name, Reason: name, Slaves: []*sinewv1.SlaveStatus{{Name: name, Problem: name}}},
			Units: []*sinewv1.UnitStatus{{Name: name, State: "failure", Cause: name + strings.Repeat(" and so on", 20) + " until the end"}},
		},
		Statistics: &sinewv1.GetStatisticsResponse{Domains: []*sinewv1.DomainStatistics{{Name: name, Period: 1e-3, Lateness: times, Execution: times}}},
	}
	for i := range joints {
		s.Status.Joints = append(s.Status.Joints, &sinewv1.JointStatus{Robot: name, Name: fmt.Sprint("j", i+1), State: "running", Quality: 1, Position: 1.25})
		s.Log = append(s.Log, &sinewv1.LogMessage{Component: "bus", Text: fmt.Sprint(name, " event ", i+1)})
	}
	s.Status.Joints[joints-1].State, s.Status.Joints[joints-1].Cause = "failure", name
	return &view{Snapshot: s}
}

func mustShow(t *testing.T, v *view, parts ...string) (screen string) {
	t.Helper()
	for _, l := range v.frame(80, 24) {
		screen += l.text + "\n"
	}
	for _, part := range parts {
		if !strings.Contains(screen, part) {
			t.Errorf("%q is not in:\n%s", part, screen)
		}
	}
	return screen
}

func TestEveryScreenHasItsSizeAndOnlyText(t *testing.T) {
	for _, name := range []string{"\x1b]0;title\a\r\n\u202e\xff", strings.Repeat("腕", 32), "e\u0301"} {
		v := robot(name, 3)
		for v.chosen = 0; v.chosen <= len(panes); v.chosen++ {
			for _, size := range [][2]int{{1, 1}, {2, 2}, {9, 3}, {31, 7}, {80, 24}, {200, 60}} {
				lines := v.frame(size[0], size[1])
				for _, l := range lines {
					if len(lines) != size[1] || columns(l.text) != size[0] || strings.ContainsFunc(l.text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
						t.Fatalf("pane %d at %v has %d lines, and %q", v.chosen, size, len(lines), l.text)
					}
				}
			}
		}
	}
	if got := columns("腕e\u0301"); got != 3 {
		t.Errorf("a wide and an accented letter take %d columns", got)
	}
}

func TestALargeRobotLeavesRoomForEveryPaneAndShowsWhatHasFailed(t *testing.T) {
	v := robot("arm", 60)
	mustShow(t, v, "SAFE-OP", "█·▁", "3 UNIT", "arm.j60  failure", "more; press 4", "arm event 60")
	v.press("4")
	mustShow(t, v, "arm.j1 ")
	for range 3 {
		v.press(keyPageDown)
	}
	mustShow(t, v, "4 JOINT", "arm.j59")
	v.press("3")
	mustShow(t, v, "the end")
	v.press("2")
	mustShow(t, v, "1000000000 ██████████████████████", "longer")
}

func TestALongNameLeavesRoomForTheValues(t *testing.T) {
	mustShow(t, robot(strings.Repeat("n", 96), 7), "1.2500", "QUALITY", "█·▁", "BEFORE SYNC0", "failure  nnn")
}

func TestALostDaemonLeavesOnlyItsEvents(t *testing.T) {
	v := robot("arm", 7)
	v.take(Snapshot{}, errors.New("it has gone"))
	if screen := mustShow(t, v, "it has gone", "arm event 7"); strings.Contains(screen, "running") {
		t.Errorf("a stale state is shown:\n%s", screen)
	}
}
