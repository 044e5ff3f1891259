package campaign

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/rig"
)

// scenariosPerRun share one random plant, because bringing a bus up costs as much as several of them.
const scenariosPerRun = 25

// setting reads a number from the environment.
func setting(t *testing.T, name string, byDefault int) int {
	text := os.Getenv(name)
	if text == "" {
		return byDefault
	}
	n, err := strconv.Atoi(text)
	if err != nil {
		t.Fatalf("%s=%s: write a whole number", name, text)
	}
	return n
}

func run(t *testing.T, seed int, results *tally) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	p := randomPlant(random)
	sabotages = [2]sabotage{}
	rig.Run(t, rig.Options{Path: "campaign.toml", Text: p.config()}, func(r *rig.Rig) {
		defer func() {
			if t.Failed() {
				t.Logf("replay with: make campaign SEED=%d\nservo %v, trajectory %v, tolerances %d frames, %d ticks, %d goals, clocks %v",
					seed, p.servo, p.trajectory, p.lostFrames, p.missedTicks, p.missedGoals, p.clocks)
			}
		}()
		s := newScenario(r, random, p, results)
		r.Up()
		for _, robot := range p.robots {
			s.enable(robot)
		}
		for number := range scenariosPerRun {
			s.play(number)
		}
		for _, w := range s.watches {
			w.undisturbed = false
		}
	})
}

// TestCampaign plays SCENARIOS scenarios from the seed FIRST on, or the one run of SEED.
// SHARDS processes can share the work, each with its own SHARD.
func TestCampaign(t *testing.T) {
	// Each run makes and drops a few megabytes of queues.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	first, runs := setting(t, "FIRST", 0), setting(t, "SCENARIOS", 250)/scenariosPerRun
	shard, shards := setting(t, "SHARD", 0), setting(t, "SHARDS", 1)
	if seed := setting(t, "SEED", -1); seed >= 0 {
		first, runs = seed, 1
	}
	const enoughFailures = 10
	results, failures := newTally(), 0
	for seed := first + shard; seed < first+runs && failures < setting(t, "FAILURES", enoughFailures); seed += shards {
		if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { run(t, seed, results) }) {
			failures++
			fmt.Println("seed", seed, "failed") // now, because a long run gives the details only at its end
		}
	}
	results.print()
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range 3 {
		once, again := newTally(), newTally()
		run(t, seed, once)
		run(t, seed, again)
		if once.wire != again.wire || once.wire == 0 {
			t.Errorf("seed %d put different commands on the wire", seed)
		}
	}
}

// tally is what a campaign saw.
type tally struct {
	rows map[string]*row
	wire uint64 // a hash of every command that reached a drive
}

type row struct {
	borne, stops int
	slowest      float64 // detection, in bus ticks
	nearest      float64 // detection, as a share of its bound
	// From the detection: bus ticks until a drive has its stop, and the time until a ramp is at rest.
	told   float64
	ramped time.Duration
}

func newTally() *tally { return &tally{rows: map[string]*row{}} }

func (t *tally) row(fault string) *row {
	if t.rows[fault] == nil {
		t.rows[fault] = &row{}
	}
	return t.rows[fault]
}

func (t *tally) hear(f frame) {
	const prime = 1099511628211
	t.wire = (t.wire*prime^math.Float64bits(f.position))*prime ^ uint64(f.computed)
	if f.run {
		t.wire++
	}
}

func (t *tally) bear(fault string) { t.row(fault).borne++ }

func (t *tally) stop(fault string, took, bound, period time.Duration) {
	r := t.row(fault)
	r.stops++
	r.slowest, r.nearest = max(r.slowest, float64(took)/float64(period)), max(r.nearest, float64(took)/float64(bound))
}

// react notes how the frames of one drive answered a detection.
func (t *tally) react(fault string, w *watch, detected, period time.Duration, ramp bool) {
	r := t.row(fault)
	for _, f := range w.frames {
		// A frame leaves one tick after it was computed.
		switch after := f.computed + period - detected; {
		case f.computed < detected:
		case !f.run && !ramp:
			r.told = max(r.told, float64(after)/float64(period))
			return
		case f.run && f.interval > 0 && math.Abs(f.speed) > w.blur(f):
			r.ramped = max(r.ramped, after)
		}
	}
}

func (t *tally) print() {
	fmt.Printf("%-28s %9s %10s %15s %12s %12s %9s\n", "fault", "tolerated", "unit stops", "slowest (ticks)", "of its bound", "told (ticks)", "ramp (ms)")
	for _, name := range slices.Sorted(maps.Keys(t.rows)) {
		r := t.rows[name]
		fmt.Printf("%-28s %9d %10d %15.0f %11.0f%% %12.0f %9d\n", name, r.borne, r.stops, r.slowest, 100*r.nearest, r.told, r.ramped.Milliseconds())
	}
	fmt.Printf("wire hash %016x\n", t.wire)
}
