package domains_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
)

const ms = time.Millisecond

type (
	m     = map[string]any
	names = []string
)

// rig builds a net with a 1 kHz domain "fast", and more on request.
type rig struct {
	domains.Spec
	domains.CoreOptions
	objects m
	domain  string
}

func newRig() *rig {
	r := &rig{objects: m{}}
	r.Limits = domains.Limits{Taps: 2, TapBytes: 256 << 10}
	return r.in(domains.DomainSpec{Name: "fast", Period: ms})
}

// in adds a domain, and puts the blocks that follow in it.
func (r *rig) in(d domains.DomainSpec) *rig {
	r.Domains, r.domain = append(r.Domains, d), d.Name
	return r
}

func (r *rig) slow() *rig { return r.in(domains.DomainSpec{Name: "slow", Period: 10 * ms}) }

// block returns a pointer that is good until the next block is added.
func (r *rig) block(name, typ string, ports, params m) *domains.BlockSpec {
	r.Blocks = append(r.Blocks, domains.BlockSpec{Name: name, Type: typ, Domain: r.domain, Ports: ports, Params: params})
	return &r.Blocks[len(r.Blocks)-1]
}

func (r *rig) source(signal string, kind domains.Kind) *blocktest.Source {
	source, block := blocktest.NewSource(signal, kind)
	block.Domain = r.domain
	r.Blocks, r.objects[signal] = append(r.Blocks, block), source
	return source
}

func (r *rig) float(signal string, values ...float64) *blocktest.Source {
	s := r.source(signal, domains.Float)
	s.Floats = values
	r.Blocks[len(r.Blocks)-1].Sizes = map[string]int{"n": len(values)}
	return s
}

// scripted adds a block of a type whose methods the test supplies.
func (r *rig) scripted(name, typ string, ports m) (*script, *domains.BlockSpec) {
	s, b := &script{}, r.block(name, typ, ports, nil)
	r.objects[name], b.Resources = s, map[string]string{"script": name}
	return s, b
}

func (r *rig) cross(t domains.TransitionSpec, crossings ...domains.Crossing) {
	if t.Name == "" {
		t.Name = t.From + "_to_" + t.To
	}
	t.Signals = crossings
	r.Transitions = append(r.Transitions, t)
}

func (r *rig) configuration(name string, blocks ...string) {
	r.Configurations = append(r.Configurations, domains.Configuration{Name: name, Blocks: blocks})
}

func (r *rig) start(t testing.TB) *blocktest.Net {
	t.Helper()
	r.CoreOptions.Resources = r.objects
	return blocktest.NewNet(t, r.Spec, r.CoreOptions)
}

// script lets a test see and steer every method of a block.
type script struct {
	calls []string
	fails map[string]error
	cycle func(*scripted, domains.Tick)
	// commit runs in an actuator's second phase.
	commit func(*scripted, domains.Tick)
	events int
}

func (s *script) call(method string) error {
	s.calls = append(s.calls, method)
	return s.fails[method]
}

// expect checks the calls since the last check.
func (s *script) expect(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(s.calls, " "); got != want {
		t.Errorf("calls are %q, want %q", got, want)
	}
	s.calls = nil
}

type scripted struct {
	In     domains.In[float64]    `port:"in,optional" size:"*"`
	Seed   domains.In[float64]    `port:"seed,optional,noinherit"`
	Tool   domains.In[float64]    `port:"tool,optional,const"`
	Out    domains.Out[float64]   `port:"out"`
	More   []domains.Out[float64] `port:"more,optional"`
	Gain   float64                `param:"gain" default:"1"`
	Script *script                `resource:"script"`
}

var errNoRecovery = errors.New("no recovery")

func (b *scripted) Init(*domains.Setup) error { return b.Script.call("init") }
func (b *scripted) Reinit(domains.Tick) error { return b.Script.call("reinit") }
func (b *scripted) On(domains.Tick) error     { return b.Script.call("on") }
func (b *scripted) Off(domains.Tick)          { _ = b.Script.call("off") }
func (b *scripted) Clear(domains.Tick) error  { return b.Script.call("clear") }
func (b *scripted) Kill()                     { _ = b.Script.call("kill") }

func (b *scripted) Overrun(domains.Tick, time.Duration) error { return b.Script.call("overrun") }

func (b *scripted) Recover(domains.Tick, error) error {
	if _, set := b.Script.fails["recover"]; set {
		return b.Script.call("recover")
	}
	return errNoRecovery
}

func (b *scripted) Cycle(t domains.Tick) error {
	if b.Script.cycle != nil {
		b.Script.cycle(b, t)
	} else {
		b.Out.Set(b.Gain * b.In.Get())
	}
	return b.Script.call("cycle")
}

type scriptedActuator struct{ scripted }

func (b *scriptedActuator) Commit(t domains.Tick) error {
	if b.Script.commit != nil {
		b.Script.commit(&b.scripted, t)
	}
	return b.Script.call("commit")
}

type scriptedServer struct{ scripted }

func (b *scriptedServer) Sync(domains.Tick) bool {
	pending := b.Script.events > 0
	b.Script.events = max(b.Script.events-1, 0)
	return pending
}

// ticks writes the number of its tick into every element.
type ticks struct {
	Out domains.Out[float64] `port:"out" size:"n"`
}

func (b *ticks) Cycle(t domains.Tick) error {
	out := b.Out.Values()
	for i := range out {
		out[i] = float64(t.Number)
	}
	return nil
}

func init() {
	domains.Register[scripted]("scripted", domains.Info{})
	domains.Register[scripted]("scripted_sensor", domains.Info{Role: domains.Sensor})
	domains.Register[scriptedActuator]("scripted_actuator", domains.Info{Role: domains.Actuator})
	domains.Register[scriptedServer]("scripted_server", domains.Info{})
	domains.Register[ticks]("ticks", domains.Info{Role: domains.Sensor})
}

func openTap(t testing.TB, n *blocktest.Net, signals ...string) *domains.Tap {
	t.Helper()
	tap, err := n.Tap(t.Context(), 1, signals...)
	if err != nil {
		t.Fatal(err)
	}
	return tap
}

// column returns one scalar of each frame.
func column(frames []domains.Frame, index int) []float64 {
	values := make([]float64, len(frames))
	for i, f := range frames {
		values[i] = f.Samples[index].Floats[0]
	}
	return values
}

func largestStep(values []float64) (step float64) {
	for i := 1; i < len(values); i++ {
		step = max(step, math.Abs(values[i]-values[i-1]))
	}
	return step
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func near[T ~float64](t testing.TB, what string, got, want, tolerance T) {
	t.Helper()
	if !(math.Abs(float64(got-want)) <= float64(tolerance)) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, tolerance)
	}
}

func sameList[T comparable](t testing.TB, what string, got, want []T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func mentions(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error lacks %q:\n%v", part, err)
		}
	}
}

func refusedFor(t *testing.T, n *blocktest.Net, c domains.Change, reason domains.Reason, parts ...string) {
	t.Helper()
	_, err := n.Apply(t.Context(), c)
	mentions(t, err, parts...)
	if refusal, ok := errors.AsType[*domains.Refusal](err); !ok || refusal.Reason != reason {
		t.Errorf("the error is %#v, want a refusal for reason %d", err, reason)
	}
}

func illegal(t *testing.T, n *blocktest.Net, c domains.Change, parts ...string) {
	t.Helper()
	_, err := n.Apply(t.Context(), c)
	mentions(t, err, parts...)
	if _, ok := errors.AsType[domains.Problems](err); !ok {
		t.Errorf("the error is a %T, want Problems", err)
	}
}

func setParam(block, param string, value any) domains.Change {
	return domains.Change{Params: []domains.ParamChange{{Block: block, Param: param, Value: value}}}
}

func (r *rig) sourceOf(signal string) *blocktest.Source { return r.objects[signal].(*blocktest.Source) }
