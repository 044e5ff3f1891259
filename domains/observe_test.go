package domains_test

import (
	"errors"
	"os/exec"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/domains"
)

func TestATapDeliversEveryFrameOrCountsIt(t *testing.T) {
	r := newRig()
	r.Limits.TapBytes = 1024
	r.block("count", "ticks", nil, nil)
	n := r.start(t)
	for range 2 { // the second tap inherits neither frames nor drops
		start := n.Clock.Next()
		tap, err := n.Tap(t.Context(), 5, "count.out")
		if err != nil {
			t.Fatal(err)
		}
		n.Clock.RunUntil(start + 50*ms)
		values := column(tap.Read(), 0)
		equal(t, "frames", len(values), 10)
		equal(t, "distance between frames", largestStep(values), 5)
		equal(t, "dropped", tap.Dropped(), 0)
		n.Run(500 * ms)
		read, dropped := len(tap.Read()), int(tap.Dropped())
		if read+dropped != 100 || dropped == 0 {
			t.Errorf("of 100 frames, %d were read and %d dropped", read, dropped)
		}
		n.Run(20 * ms)
		if err := tap.Close(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTapsAreLimitedAndOutliveTheBlockTheyWatch(t *testing.T) {
	r := newRig()
	r.Limits.Taps, r.Limits.TapBytes = 1, 1024
	r.block("count", "ticks", nil, nil)
	r.block("wide", "ticks", nil, nil).Sizes = map[string]int{"n": 100}
	n := r.start(t)
	_, err := n.Tap(t.Context(), 1, "wide.out", "cuont.out")
	mentions(t, err, "bytes a tick", `did you mean "count.out"?`)
	tap := openTap(t, n, "count.out")
	_, err = n.Tap(t.Context(), 1, "count.out")
	mentions(t, err, "all 1 taps are in use")

	n.Change(domains.Change{Remove: names{"count"}})
	n.Change(domains.Change{Create: []domains.BlockSpec{{Name: "other", Type: "ticks"}}, On: names{"other"}})
	frames := tap.Read()
	equal(t, "validity after the removal", frames[len(frames)-1].Samples[0].Valid, false)
	if err := tap.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	equal(t, "signals", len(n.Signals()), 2)
}

func TestSignalsNameTheirWriterAndReaders(t *testing.T) {
	r, _ := twoLaws()
	r.slow().cross(domains.TransitionSpec{From: "fast", To: "slow"}, domains.Crossing{From: "x", To: "y"})
	signals := r.start(t).Signals()
	equal(t, "writer of command", signals[0].Writer, "direct")
	sameList(t, "readers of x", signals[1].Readers, names{"direct", "fast_to_slow"})
	equal(t, "domain of y", signals[2].Domain, "slow")
}

func TestTheGraphHasDomainsAsClustersAndKeepsNamesAsText(t *testing.T) {
	r := nestedRig().slow()
	r.cross(domains.TransitionSpec{Kind: domains.Decimate, From: "fast", To: "slow"}, domains.Crossing{From: "y", To: "z"})
	r.block(`"};\N&lt;`, "gain", m{"in": "z"}, nil)
	dot := r.start(t).Graph()
	mentions(t, errors.New(dot), "subgraph cluster_1 {\n\t\tlabel=\"slow\\n10ms, hard\"", `label="left.first"`, `[label="q[1]"]`, `decimate_transition`)
	if _, err := exec.LookPath("dot"); err != nil {
		t.Skip("the rest needs Graphviz's dot")
	}
	cmd := exec.Command("dot", "-Tsvg")
	cmd.Stdin = strings.NewReader(dot)
	svg, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(svg), `>&quot;};\N&amp;lt;<`) {
		t.Errorf("%v\n%s", err, svg)
	}
}
