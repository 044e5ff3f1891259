package motion

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
)

const (
	// MaxValues bounds the values of one Motion.Feed, and the parameters of a custom motion.
	MaxValues = 256
	// DefaultDeadline and MaxDeadline are for the time that a jog, a stream or a fed wrench lasts without new values.
	DefaultDeadline = 200 * time.Millisecond
	MaxDeadline     = 10 * time.Second
)

// Progress is what a Generator's step came to.
type Progress uint8

const (
	// Continue outputs Next.
	Continue Progress = iota
	// Done ramps to rest in place of Next, and ends the motion with a result.
	Done
	// Failed ramps to rest in place of Next, and ends the motion with the fault MotionFailed.
	Failed
)

// A Generator is a motion type that computes its goals in the core, one tick at a time, without allocating.
type Generator interface {
	// Start runs at rest before the first Step, and again when the motion resumes after a pause.
	Start(c *Cycle)
	Step(c *Cycle) Progress
}

// A kind is a registered type of Generator.
type kind struct {
	name   string // empty for one of this package's
	create func() (Generator, any)
	params []param
}

type param struct {
	name               string
	field              int
	fallback, min, max float64 // fallback is NaN for a parameter that must be given
}

// The kinds of this package, which has commands for them. Zero is no generator.
const (
	jointJogKind = iota + 1
	toolJogKind
	jointStreamKind
	poseStreamKind
	complianceKind
	followKind
)

func builtin[T any, P interface {
	*T
	Generator
}]() (Generator, any) {
	g := P(new(T))
	return g, g
}

var kinds = []kind{
	{create: func() (Generator, any) { return nil, nil }},
	jointJogKind:    {create: builtin[jointJog]},
	toolJogKind:     {create: builtin[toolJog]},
	jointStreamKind: {create: builtin[jointStream]},
	poseStreamKind:  {create: builtin[poseStream]},
	complianceKind:  {create: builtin[compliance]},
	followKind:      {create: builtin[follow]},
}

// Register adds a user's motion type, for a Custom command. The public package motion has the rules.
// create returns a generator, and the user's struct behind it, which has the parameters and the optional methods.
func Register(name string, create func() (Generator, any)) {
	if name == "" || slices.Contains(Types(), name) {
		panic(fmt.Sprintf("motion: the type name %q is empty or taken", name))
	}
	k := kind{name: name, create: create}
	_, sample := create()
	for field := range reflect.TypeOf(sample).Elem().Fields() {
		p := param{name: field.Tag.Get("param"), field: field.Index[0]}
		if p.name == "" {
			continue
		}
		if field.Type != reflect.TypeFor[float64]() || !field.IsExported() || len(k.params) == MaxValues {
			panic(fmt.Sprintf("motion: type %q: parameter %q must be one of at most %d exported float64 fields", name, p.name, MaxValues))
		}
		number := func(key string, absent float64) float64 {
			text, ok := field.Tag.Lookup(key)
			if !ok {
				return absent
			}
			v, err := strconv.ParseFloat(text, 64)
			if err != nil {
				panic(fmt.Sprintf("motion: type %q: parameter %q: %s: %v", name, p.name, key, err))
			}
			return v
		}
		p.fallback, p.min, p.max = number("default", math.NaN()), number("min", math.Inf(-1)), number("max", math.Inf(1))
		k.params = append(k.params, p)
	}
	kinds = append(kinds, k)
}

// Types lists the registered motion types.
func Types() (names []string) {
	for _, k := range kinds {
		if k.name != "" {
			names = append(names, k.name)
		}
	}
	slices.Sort(names)
	return names
}

// An instance is a generator and the way to pass its parameters.
type instance struct {
	generator Generator
	value     any
	own       passer // for one of this package's
	fields    []*float64
}

type passer interface{ pass(c *words.Codec) }

func (k kind) instantiate(joints int) instance {
	var in instance
	in.generator, in.value = k.create()
	if g, ok := in.value.(interface{ Init(joints int) }); ok {
		g.Init(joints)
	}
	in.own, _ = in.value.(passer)
	for _, p := range k.params {
		in.fields = append(in.fields, reflect.ValueOf(in.value).Elem().Field(p.field).Addr().Interface().(*float64))
	}
	return in
}

func (in *instance) pass(c *words.Codec) {
	if in.own != nil {
		in.own.pass(c)
	}
	for _, field := range in.fields {
		c.Float(field)
	}
}

// Custom runs a motion type that was registered with Register.
type Custom struct {
	Type   string
	Params map[string]float64
	// Deadline, unless it is zero, is the longest time between calls of Motion.Feed.
	Deadline time.Duration
}

func (m Custom) plan(p *planner) (*plan, error) {
	index := slices.IndexFunc(kinds, func(k kind) bool { return k.name == m.Type })
	if index < 0 || m.Type == "" {
		return nil, refuse(BadRequest, "there is no motion type %q; this program has %q", m.Type, Types())
	}
	in := kinds[index].instantiate(len(p.joints))
	var names []string
	for i, param := range kinds[index].params {
		names = append(names, param.name)
		v, given := m.Params[param.name]
		if !given {
			v = param.fallback
		}
		if *in.fields[i] = v; !finite(v) || v < param.min || v > param.max {
			return nil, refuse(BadRequest, "motion type %q: parameter %s is missing or out of range; give a finite number from %g to %g",
				m.Type, param.name, param.min, param.max)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(m.Params)) {
		if !slices.Contains(names, name) {
			return nil, refuse(BadRequest, "motion type %q has no parameter %q; it has %q", m.Type, name, names)
		}
	}
	if g, ok := in.value.(interface{ Check() error }); ok {
		if err := g.Check(); err != nil {
			return nil, refuse(BadRequest, "motion type %q: %v", m.Type, err)
		}
	}
	plan := p.generated(index, &in)
	plan.accept = func(values []float64) ([]float64, error) {
		if len(values) > MaxValues {
			return nil, refuse(BadRequest, "%d values were fed; give at most %d", len(values), MaxValues)
		}
		return values, checkNumbers("list of values", values, len(values))
	}
	if m.Deadline == 0 {
		return plan, nil
	}
	return plan, p.live(plan, m.Deadline)
}

// generated returns the plan for a generator, with the part's tool if the core can use it.
func (p *planner) generated(kind int, params passer) *plan {
	plan := &plan{start: runStart{kind: kind}, params: params, from: p.robot, watched: true}
	_ = p.needChain(plan) // A generator that cannot do without asks again.
	return plan
}

// live makes a plan depend on values from a client.
func (p *planner) live(plan *plan, deadline time.Duration) error {
	if p.after != nil {
		return refuse(Busy, "a motion with a deadline cannot wait in the queue; wait for the others or stop them")
	}
	var err error
	plan.start.deadline, err = checkDeadline(deadline)
	return err
}

func checkDeadline(d time.Duration) (seconds float64, err error) {
	if d == 0 {
		d = DefaultDeadline
	}
	if d < 0 || d > MaxDeadline {
		return 0, refuse(BadRequest, "the deadline is %v; give at most %v", d, MaxDeadline)
	}
	return d.Seconds(), nil
}
