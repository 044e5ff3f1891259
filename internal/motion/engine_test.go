package motion_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/motion"
)

// A tape plays the commands of a session back to an engine, each at its tick.
type tape struct {
	ticks [][][]byte
	at    int
	next  int
}

func (p *tape) Get(buf []byte) int {
	if p.at >= len(p.ticks) || p.next == len(p.ticks[p.at]) {
		p.at, p.next = p.at+1, 0
		return 0
	}
	p.next++
	return copy(buf, p.ticks[p.at][p.next-1])
}

func (*tape) Put([]byte) bool    { return true }
func (*tape) Wait(time.Duration) {}

// session records what the core reads while it runs every kind of motion.
func session(t *testing.T) (setup, [][][]byte) {
	s := arm6()
	var ticks [][][]byte
	s.run(t, func(r *rig) {
		r.setTable(s, 0.001, 50e3)
		r.do(func() { r.commands.ticks = [][][]byte{nil} })
		briefly := func(command motion.Command, values ...float64) {
			m := r.start(command)
			if r.sleep(100 * time.Millisecond); values != nil {
				r.feed(m, 300*time.Millisecond, values...)
			}
			r.ok(r.Pause(r.ctx, ""))
			r.ok(r.Resume(r.ctx, ""))
			r.sleep(50 * time.Millisecond)
			r.ok(r.Stop(r.ctx, ""))
		}
		briefly(motion.GuardedMove{Line: by(0, 0, 0.1), Force: 90})
		r.start(motion.LineMove{To: []float64{0, 0.1, 0.1}, Relative: true, Pace: motion.Pace{Blend: 0.02}})
		r.move(to(0.5, 0.3, 1.2, 0.2, 1, 0.3))
		briefly(motion.ForceControl{Wrench: press.Wrench, Bounds: motion.Bounds{MaxTorque: 100}})
		briefly(motion.JointJog{Velocity: make([]float64, 6), Deadline: time.Second}, 1, 0, 0, 0, 0, 2)
		briefly(motion.ToolJog{Twist: make([]float64, 6), Deadline: time.Second}, 0.1, 0, 0, 0, 0, 0.5)
		briefly(motion.JointStream{Deadline: time.Second}, bent...)
		briefly(motion.PoseStream{Deadline: time.Second}, 0.5, 0.1, 0.4)
		r.fails(r.start(motion.Custom{Type: "rogue", Params: map[string]float64{"sin": 4}}), motion.BadOutput)
		briefly(motion.Follow{Mode: motion.GuideMode})
		r.do(func() { ticks = r.commands.ticks })
	})
	return s, ticks
}

// replay puts the block on a bench whose joints never move, and have a tolerance to match.
func replay(t *testing.T, s setup, ticks [][][]byte) *blocktest.Bench {
	for i := range s.config.Joints {
		s.config.Joints[i].Tolerance = 10
	}
	player := &tape{ticks: ticks}
	bench := blocktest.New(t,
		domains.BlockSpec{Name: "motion", Type: "motion", Sizes: map[string]int{"n": 6}, Ports: map[string]any{"wrench": "wrench"}},
		blocktest.Options{Period: period, Resources: map[string]any{"engine": must(motion.NewEngine(s.config, player, player))}})
	bench.Set("in_force", s.start...)
	bench.Set("measured_position", s.start...)
	bench.Input("running").Bools = []bool{true}
	return bench
}

func TestBlockNeverAllocates(t *testing.T) {
	s, ticks := session(t)
	// One bench is for the run that warms up, and the other is measured.
	benches := []*blocktest.Bench{replay(t, s, ticks), replay(t, s, ticks)}
	next := 0
	if n := testing.AllocsPerRun(1, func() { benches[next].Step(len(ticks)); next++ }); n != 0 {
		t.Errorf("%g allocations in %d ticks", n, len(ticks))
	}
	bench := replay(t, s, ticks)
	moving, arrived := 0, false
	var times []time.Duration
	for range ticks {
		began := time.Now()
		bench.Step(1)
		if times = append(times, time.Since(began)); !bench.Get("at_rest").Bools[0] {
			moving++
		}
		arrived = arrived || slices.Equal(bench.Get("position").Floats, []float64{0.5, 0.3, 1.2, 0.2, 1, 0.3})
	}
	slices.Sort(times)
	t.Logf("%d ticks, %d of them moving: median %v, 99th percentile %v", len(ticks), moving, times[len(times)/2], times[len(times)*99/100])
	if moving < len(ticks)*2/3 || !arrived {
		t.Error("the replay hardly moved")
	}
}

func TestDamagedMessagesNeitherCrashTheCoreNorPassALimit(t *testing.T) {
	s, good := session(t)
	for seed := range uint64(20 / slowdown) {
		random, ticks := rand.New(rand.NewPCG(seed, 2)), make([][][]byte, len(good))
		// The end of the session is left out: the goals of a Follow are not limited.
		for i, messages := range good[:len(good)-30] {
			for _, message := range messages {
				message = slices.Clone(message)
				words := unsafe.Slice((*float64)(unsafe.Pointer(&message[0])), len(message)/8)
				for range random.IntN(2) * len(words) / 16 {
					words[random.IntN(len(words))] = [...]float64{math.NaN(), math.Inf(1), -1, 0, 1e18, 1e-300}[random.IntN(6)]
				}
				ticks[i] = append(ticks[i], message[:len(message)-8*(random.IntN(20)/19)])
			}
		}
		bench := replay(t, s, ticks)
		last := s.start
		for range ticks {
			bench.Step(1)
			goal := bench.Get("position")
			for i, q := range goal.Floats {
				if !goal.Valid || math.Abs(q-last[i]) > 2.002*period.Seconds() {
					t.Fatalf("seed %d: the goal went from %v to %+v", seed, last, goal)
				}
			}
			last = goal.Floats
		}
	}
}

func TestGoalIsInvalidWhileThePositionInForceIs(t *testing.T) {
	bench := replay(t, arm6(), nil)
	bench.Input("running").Bools[0], bench.Input("in_force").Invalid = false, true
	if bench.Step(1); bench.Get("position").Valid {
		t.Error("the goal is valid")
	}
	bench.Input("in_force").Invalid = false
	if bench.Step(1); !slices.Equal(bench.Get("position").Floats, bent) {
		t.Errorf("the goal is %+v", bench.Get("position"))
	}
	bench.Input("running").Bools = []bool{true}
	bench.Step(1)
	bench.Set("in_force", 1, 1, 1, 1, 1, 1)
	if bench.Step(1); !slices.Equal(bench.Get("position").Floats, bent) {
		t.Errorf("the goal was not latched: %+v", bench.Get("position"))
	}
}
