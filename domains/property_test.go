package domains_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/sinew-rt/sinew/domains"
)

// mixer's output depends on each input, on the tick and on the block, so that
// any mistake in order or timing changes it.
type mixer struct {
	In   []domains.In[float64] `port:"in,optional,noinherit"`
	Out  domains.Out[float64]  `port:"out"`
	Salt float64               `param:"salt"`
}

func mix(salt float64, tick int64, inputs func(int) float64, n int) float64 {
	v := salt + float64(tick)
	for i := range n {
		v = math.Mod(3*v+inputs(i), 1_000_003)
	}
	return v
}

func (b *mixer) Cycle(t domains.Tick) error {
	b.Out.Set(mix(b.Salt, t.Number, func(i int) float64 { return b.In[i].Get() }, len(b.In)))
	return nil
}

func init() { domains.Register[mixer]("mixer", domains.Info{}) }

// randomNet is a legal net of mixers: a block reads later ones only through a
// mixed block or a transition.
type randomNet struct {
	domains []domains.DomainSpec
	blocks  []randomBlock
	known   map[[2]int64]float64
}

type randomBlock struct {
	domain, divisor int
	mixed           bool
	reads           []int
}

func drawNet(t *rapid.T) *randomNet {
	net := &randomNet{known: map[[2]int64]float64{}}
	for i := range rapid.IntRange(1, 4).Draw(t, "domains") {
		period := rapid.SampledFrom([]int{2, 3, 4, 10, 14}).Draw(t, "period")
		net.domains = append(net.domains, domains.DomainSpec{
			Name: fmt.Sprint("d", i), Period: time.Duration(period) * ms, Phase: time.Duration(rapid.IntRange(0, period-1).Draw(t, "phase")) * ms,
			Kind: rapid.SampledFrom([]domains.DomainKind{domains.Hard, domains.Soft}).Draw(t, "kind"),
		})
	}
	net.blocks = make([]randomBlock, rapid.IntRange(1, 30).Draw(t, "blocks"))
	for i := range net.blocks {
		net.blocks[i] = randomBlock{
			domain: rapid.IntRange(0, len(net.domains)-1).Draw(t, "domain"), divisor: rapid.IntRange(1, 3).Draw(t, "divisor"),
			mixed: rapid.IntRange(0, 3).Draw(t, "mixed") == 3,
		}
	}
	for i := range net.blocks {
		b := &net.blocks[i]
		for _, j := range rapid.SliceOfN(rapid.IntRange(0, len(net.blocks)-1), 0, 4).Draw(t, "reads") {
			if j < i || net.blocks[j].mixed || net.blocks[j].domain != b.domain {
				b.reads = append(b.reads, j)
			}
		}
	}
	return net
}

// value is what block i's signal must hold at the end of a tick. It follows
// the definitions backwards in time, and knows nothing of schedules.
func (net *randomNet) value(i int, tick int64) float64 {
	b := net.blocks[i]
	if b.mixed {
		tick--
	}
	if tick < 0 {
		return 0
	}
	tick -= tick % int64(b.divisor)
	key := [2]int64{int64(i), tick}
	if _, ok := net.known[key]; !ok {
		here := net.domains[b.domain]
		net.known[key] = mix(float64(i), tick, func(k int) float64 {
			j := b.reads[k]
			if there := net.domains[net.blocks[j].domain]; there.Name != here.Name {
				now := time.Duration(tick)*here.Period + here.Phase
				return net.value(j, int64(math.Floor(float64(now-there.Phase)/float64(there.Period)))-1)
			}
			return net.value(j, tick)
		}, len(b.reads))
	}
	return net.known[key]
}

// rig declares the blocks in the given order, and returns their signals.
func (net *randomNet) rig(order []int) (*rig, []string) {
	r, signals, crossed := &rig{Spec: domains.Spec{Domains: net.domains}}, make([]string, len(order)), map[string]bool{}
	r.Limits = domains.Limits{TapBytes: 256 << 10, Taps: len(net.domains)}
	for _, i := range order {
		b := net.blocks[i]
		r.domain, signals[i] = net.domains[b.domain].Name, fmt.Sprint("s", i)
		var inputs []string
		for _, j := range b.reads {
			name := fmt.Sprint("s", j)
			if from := net.domains[net.blocks[j].domain].Name; from != r.domain {
				c := domains.Crossing{From: name, To: name + "@" + r.domain}
				if name = c.To; !crossed[name] {
					r.cross(domains.TransitionSpec{Name: name, From: from, To: r.domain}, c)
				}
				crossed[name] = true
			}
			inputs = append(inputs, name)
		}
		spec := r.block(fmt.Sprint("b", i), "mixer", m{"in": inputs, "out": signals[i]}, m{"salt": i})
		if spec.Divisor = b.divisor; b.mixed {
			spec.Trigger = domains.Mixed
		}
	}
	return r, signals
}

func TestRandomNetsRunInCausalOrderAndBitForBitWhateverTheTiming(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		net := drawNet(rt)
		order := make([]int, len(net.blocks))
		for i := range order {
			order[i] = i
		}
		var first []domains.Frame
		for run := range 3 {
			r, signals := net.rig(rapid.Permutation(order).Draw(rt, "order"))
			n := r.start(t)
			tap := openTap(t, n, signals...)
			for n.Clock.Shuffle(rapid.Uint64().Draw(rt, "seed")); n.Clock.Now() < 150*ms; n.Run(17 * ms) {
				for _, d := range net.domains {
					n.Clock.SetLateness(d.Name, time.Duration(rapid.Int64Range(0, int64(d.Period-1)*int64(min(run, 1))).Draw(rt, "lateness")))
				}
			}
			frames := slices.DeleteFunc(tap.Read(), func(f domains.Frame) bool { return f.Time > 130*ms })
			for _, f := range frames {
				for _, s := range f.Samples {
					if want := net.value(slices.Index(signals, s.Name), f.Tick); s.Floats[0] != want {
						rt.Fatalf("run %d: %s is %v at tick %d, want %v", run, s.Name, s.Floats[0], f.Tick, want)
					}
				}
			}
			if run == 0 {
				first = frames
			}
			if len(frames) < 9 || !slices.EqualFunc(first, frames, sameFrame) {
				rt.Fatalf("run %d differs from the first, or has only %d frames", run, len(frames))
			}
		}
	})
}

func sameFrame(a, b domains.Frame) bool {
	return a.Domain == b.Domain && a.Tick == b.Tick && slices.EqualFunc(a.Samples, b.Samples, func(a, b domains.Sample) bool {
		a.Origin, b.Origin = 0, 0 // its number depends on the order of declaration; its name does not
		return a.Event == b.Event && a.OriginName == b.OriginName && math.Float64bits(a.Floats[0]) == math.Float64bits(b.Floats[0])
	})
}

// In any web of joins and delays, each signal must settle on the worst quality
// among the sources that can reach it, and recover when they do.
func TestQualityInRandomLoopsSettlesOnTheWorstSourceUpstream(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		r := newRig()
		r.Limits.TapBytes = 1024
		size := rapid.IntRange(1, 12).Draw(rt, "size")
		reads, signals := make([][]int, size), make([]string, size)
		for i := range size {
			reads[i], signals[i] = rapid.SliceOfN(rapid.IntRange(0, size-1), 0, 3).Draw(rt, "reads"), fmt.Sprint("s", i, ".out")
			inputs := names{fmt.Sprint("x", i)}
			for _, j := range reads[i] {
				inputs = append(inputs, fmt.Sprint(map[bool]string{true: "s", false: "d"}[j < i], j, ".out"))
			}
			r.float(inputs[0], 1).Age = 50 * ms
			r.block(fmt.Sprint("s", i), rapid.SampledFrom(names{"sum", "weighted_join"}).Draw(rt, "type"), m{"in": inputs}, m{"weights": 0.2})
			r.block(fmt.Sprint("d", i), "delay", m{"in": signals[i]}, nil)
		}
		n := r.start(t)
		for range 3 {
			want := make([]domains.Quality, size)
			for i := range want {
				want[i] = rapid.SampledFrom([]domains.Quality{1, 1, 1, 0.7, 0.4, 0}).Draw(rt, "quality")
				source := r.sourceOf(fmt.Sprint("x", i))
				source.Quality, source.Invalid = want[i], want[i] == 0
			}
			for range size {
				for i := range want {
					for _, j := range reads[i] {
						want[i] = min(want[i], want[j])
					}
				}
			}
			n.Run(time.Duration(4*size) * ms)
			for range 2 * size {
				n.Run(ms)
				samples, _ := n.Snapshot(signals...)
				for i, s := range samples {
					if age := n.Clock.Now() - s.Source; s.Quality != want[i] || s.Valid != (want[i] > 0) || age <= 50*ms || age > time.Duration(size+51)*ms {
						rt.Fatalf("age %v, %+v; want quality %v", age, s, want[i])
					}
				}
			}
		}
	})
}
