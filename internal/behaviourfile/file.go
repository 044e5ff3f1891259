// Package behaviourfile reads behaviours from TOML.
package behaviourfile

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

// Version is the newest format that this program reads.
const Version = 1

// MaxSize bounds a file, which travels to the daemon in one message.
const MaxSize = 1 << 20

// maxSuggestions keeps a large file full of mistakes from taking long.
const maxSuggestions = 50

type nodes = []*tomlfile.Node

type file struct {
	tomlfile.Place
	Version  int                       `toml:"version" required:"yes" doc:"The file format. Write version = 1 on the first line."`
	Name     string                    `toml:"name"`
	Timeout  time.Duration             `toml:"timeout" above:"0"`
	Places   map[string]*tomlfile.Node `toml:"places"`
	Routines map[string]nodes          `toml:"routine"`
	Steps    nodes                     `toml:"step" required:"yes" doc:"A [[step]] table for each thing to do."`
	Recover  nodes                     `toml:"recover"`
}

// Parse reads a behaviour. Mistakes come back together, as a tomlfile.Problems.
func Parse(path string, text []byte) (*behaviour.Behaviour, error) {
	if len(text) > MaxSize {
		return nil, tomlfile.Problems{{File: path, Message: fmt.Sprintf("a behaviour may have %d bytes, and this has %d; split it", MaxSize, len(text))}}
	}
	root, err := tomlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	r := &reader{routines: map[string]*routine{}}
	var f file
	tomlfile.Decode(root, &f, &r.problems)
	if f.Sound("version") && f.Version != Version {
		return nil, tomlfile.Problems{{File: path, Line: f.At("version").Line,
			Message: fmt.Sprintf("version: this Sinew reads format %d, not %d; upgrade Sinew or correct the number", Version, f.Version)}}
	}
	b := &behaviour.Behaviour{Places: map[string][]float64{}}
	for name, node := range f.Places {
		if b.Places[name] = r.pose(node, name); name == behaviour.Start {
			r.problems.Add(node.Place(), "%q is where the tool is when the behaviour begins; choose another name", name)
		}
	}
	for name, steps := range f.Routines {
		if r.routines[name] = (&routine{nodes: steps}); kinds[name] != nil {
			r.problems.Add(f.At("routine").At(name), "routine %q has the name of an action; choose another", name)
		}
	}
	b.Root = &behaviour.Step{Name: f.Name, Timeout: f.Timeout}
	if f.Name == "" {
		b.Root.Name = "the behaviour"
	}
	r.measure(f.Place, func() {
		b.Root.Action = behaviour.Sequence(r.steps(f.Place, "step", f.Steps))
		b.Root.Recover = r.group(f.Place, "recover", f.Recover)
	})
	for _, name := range slices.Sorted(maps.Keys(r.routines)) {
		r.routine(name, f.At("routine").At(name)) // one that is never used must be right too
	}
	if err := r.problems.Err(); err != nil {
		return nil, err
	}
	return b, nil
}

type reader struct {
	problems tomlfile.Problems
	routines map[string]*routine
	// below sums up the steps beneath the one that is being read, and depth counts those above.
	below    size
	depth    int
	tooLarge bool
}

// size is that of a tree, with each routine counted wherever it is used.
type size struct{ steps, depth int }

type routine struct {
	nodes   nodes
	steps   behaviour.Sequence
	size    size
	reading bool
	read    bool
}

func (r *reader) add(s size) {
	r.below = size{min(r.below.steps+s.steps, behaviour.MaxSteps+1), max(r.below.depth, s.depth)}
}

// measure counts a step and what read finds beneath it.
func (r *reader) measure(at tomlfile.Place, read func()) {
	beside := r.below
	r.below = size{}
	if r.depth++; r.depth <= behaviour.MaxDepth {
		read()
	}
	r.depth--
	own := size{r.below.steps + 1, r.below.depth + 1}
	switch {
	case r.tooLarge:
	case r.depth+own.depth > behaviour.MaxDepth:
		r.tooLarge = true
		r.problems.Add(at, "steps are nested more than %d deep here; flatten them", behaviour.MaxDepth)
	case own.steps > behaviour.MaxSteps:
		r.tooLarge = true
		r.problems.Add(at, "this has more than %d steps, counting a routine each time it is named; use repeat, or split the behaviour", behaviour.MaxSteps)
	}
	r.below = beside
	r.add(own)
}

func (r *reader) routine(name string, at tomlfile.Place) behaviour.Sequence {
	routine := r.routines[name]
	if routine.reading {
		r.problems.Add(at, "routine %q uses itself; use repeat for a loop", name)
		return nil
	}
	if !routine.read {
		beside := r.below
		routine.reading, r.below = true, size{}
		for _, node := range routine.nodes {
			routine.steps = append(routine.steps, r.step(node))
		}
		routine.reading, routine.read, routine.size, r.below = false, true, r.below, beside
	}
	r.add(routine.size)
	return routine.steps
}

func (r *reader) steps(table tomlfile.Place, key string, list nodes) (steps []*behaviour.Step) {
	if len(list) == 0 && table.Has(key) && table.Sound(key) {
		r.problems.Add(table.At(key), "%s: the list is empty; add a step, or remove it", key)
	}
	for _, node := range list {
		steps = append(steps, r.step(node))
	}
	return steps
}

// group makes one step of a list, or nil if there is none.
func (r *reader) group(table tomlfile.Place, key string, list nodes) (step *behaviour.Step) {
	if len(list) <= 1 {
		if steps := r.steps(table, key, list); len(steps) == 1 {
			step = steps[0]
		}
		return step
	}
	r.measure(table, func() {
		step = &behaviour.Step{Name: label("sequence", table.At(key)), Action: behaviour.Sequence(r.steps(table, key, list))}
	})
	return step
}

func label(name string, at tomlfile.Place) string { return fmt.Sprintf("%s (line %d)", name, at.Line) }

// terms are the keys of every step.
type terms struct {
	tomlfile.Place
	Do      string        `toml:"do"`
	Name    string        `toml:"name"`
	Part    string        `toml:"part"`
	Timeout time.Duration `toml:"timeout" above:"0"`
	Until   condition     `toml:"until"`
	Expect  condition     `toml:"expect"`
	Recover nodes         `toml:"recover"`
	Retries int           `toml:"retries" min:"0" max:"1000000"`
}

func (t *terms) common() *terms { return t }

func (r *reader) step(node *tomlfile.Node) *behaviour.Step {
	step := &behaviour.Step{}
	kind := r.kind(node)
	if kind == nil {
		return step
	}
	tomlfile.Decode(node, kind, &r.problems)
	t := kind.common()
	if t.Name == "" {
		t.Name = t.Do
	}
	*step = behaviour.Step{
		Name: label(t.Name, t.Place), Part: t.Part, Timeout: t.Timeout, Retries: t.Retries,
		Until: behaviour.Condition(t.Until), Expect: behaviour.Condition(t.Expect),
	}
	r.measure(t.Place, func() { step.Action, step.Recover = kind.action(r), r.group(t.Place, "recover", t.Recover) })
	return step
}

// kind returns the empty table for what a step does, or nil if that is not clear.
func (r *reader) kind(node *tomlfile.Node) table {
	keys, isTable := node.Value.(tomlfile.Table)
	if !isTable || keys["do"] == nil {
		r.problems.Add(node.Place(), "a step is a table that says what to do, such as { do = \"wait\", duration = \"1s\" }; add the key do")
		return nil
	}
	name, isText := keys["do"].Value.(string)
	switch {
	case !isText:
		r.problems.Add(keys["do"].Place(), "do: write the name of an action or a routine, in quotes")
	case kinds[name] != nil:
		return kinds[name]()
	case r.routines[name] != nil:
		return &call{}
	case len(r.problems) >= maxSuggestions:
		r.problems.Add(keys["do"].Place(), "do: there is no action or routine %.100q", name)
	default:
		names := slices.Concat(slices.Sorted(maps.Keys(kinds)), slices.Sorted(maps.Keys(r.routines)))
		r.problems.Add(keys["do"].Place(), "do: there is no action or routine %.100q; %s", name, tomlfile.Suggest(name, names))
	}
	return nil
}

// pose reads three lengths, and optionally a quaternion.
func (r *reader) pose(node *tomlfile.Node, key string) []float64 {
	if node == nil {
		return nil
	}
	items, _ := node.Value.([]*tomlfile.Node)
	if len(items) != 3 && len(items) != 7 {
		r.problems.Add(node.Place(), "%s: write [x, y, z], or [x, y, z, qx, qy, qz, qw]", key)
		return nil
	}
	values, before := make([]float64, len(items)), len(r.problems)
	for i, item := range items {
		values[i] = r.number(item, key, []string{"m", "m", "m", "1", "1", "1", "1"}[i])
	}
	if len(values) == 7 && len(r.problems) == before {
		if _, err := mechanism.PoseOf(values); err != nil {
			r.problems.Add(node.Place(), "%s: %v", key, err)
		}
	}
	return values
}

func (r *reader) number(node *tomlfile.Node, key, unit string) (value float64) {
	q, err := node.Quantity()
	if err == nil {
		value, err = q.As(unit)
	}
	if err != nil {
		r.problems.Add(node.Place(), "%s: %v", key, err)
	}
	return value
}
