package campaign

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/rig"
)

const (
	// scenariosPerRun share one random plant, because bringing a bus up costs as much as several of them.
	scenariosPerRun = 25
	// A campaign of so many scenarios must have dealt every fault.
	longCampaign = 5000
)

// setting reads a number from the environment.
func setting(t *testing.T, name string, byDefault int) int {
	text := os.Getenv(name)
	if text == "" {
		return byDefault
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		t.Fatalf("%s=%s: write a whole number, 0 or more", name, text)
	}
	return n
}

func run(t *testing.T, seed int, results *tally) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	p := randomPlant(random)
	saboteurs = make([]mischief, len(p.joints))
	options := rig.Options{Path: "campaign.toml", Text: p.config(), Edit: p.addSaboteurs}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("replay with: make campaign SEED=%d\nthe plant:\n%s", seed, options.Text)
		}
	})
	if !p.hasBridge() {
		rig.Run(t, options, func(r *rig.Rig) { newScenario([]*rig.Rig{r}, random, p, results).playAll() })
		return
	}
	far := rig.HostClock{Start: time.Duration(random.IntN(int(50 * time.Millisecond))), Drift: between(random, -1e-4, 1e-4)}
	rig.RunHosts(t, options, []rig.HostClock{{}, far}, uint64(seed), func(c *rig.Cluster) {
		s := newScenario(c.Hosts, random, p, results)
		s.network = newNetwork(c)
		s.playAll()
	})
}

func (s *scenario) playAll() {
	for _, h := range s.hosts {
		h.Up()
	}
	s.recover(nil)
	s.switchFreeSince = s.Clock.Now()
	for _, r := range s.robots {
		s.enable(r)
	}
	for number := range scenariosPerRun {
		s.play(number)
	}
}

// TestCampaign plays SCENARIOS scenarios from the seed FIRST on, or the one run of SEED.
// SHARDS processes can share the work, each with its own SHARD.
func TestCampaign(t *testing.T) {
	// Each run makes and drops a few megabytes of queues.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	first, runs := setting(t, "FIRST", 0), (setting(t, "SCENARIOS", 250)+scenariosPerRun-1)/scenariosPerRun
	shard, shards := setting(t, "SHARD", 0), max(1, setting(t, "SHARDS", 1))
	if seed := setting(t, "SEED", -1); seed >= 0 {
		first, runs, shard = seed, 1, 0
	}
	const enoughFailures = 10
	results, failures := newTally(), 0
	for seed := first + shard; seed < first+runs && failures < setting(t, "FAILURES", enoughFailures); seed += shards {
		if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { run(t, seed, results) }) {
			failures++
			fmt.Println("seed", seed, "failed") // now, because a long run gives the details only at its end
		}
	}
	fmt.Print(results)
	if missing := results.missing(); results.scenarios >= longCampaign && len(missing) > 0 {
		t.Errorf("the campaign never met these: %q", missing)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	onTwoHosts := 0
	for !randomPlant(rand.New(rand.NewPCG(uint64(onTwoHosts), 0))).hasBridge() {
		onTwoHosts++
	}
	for _, seed := range []int{onTwoHosts, onTwoHosts + 1} {
		once, again := newTally(), newTally()
		run(t, seed, once)
		run(t, seed, again)
		if once.String() != again.String() || once.wire == 0 {
			t.Errorf("seed %d played\n%v\nand then\n%v", seed, once, again)
		}
	}
}
