package behaviourfile

import (
	"time"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// table is the keys of one kind of step.
type table interface {
	common() *terms
	action(r *reader) behaviour.Action
}

func blank[T any, P interface {
	*T
	table
}]() table {
	return P(new(T))
}

// kinds has the values of a step's do key.
var kinds = map[string]func() table{
	"sequence": blank[list], "fallback": blank[list], "if": blank[choice], "repeat": blank[repeat], "priority": blank[priority],
	"wait": blank[wait], "fail": blank[fail], "set": blank[set], "switch": blank[switchTo], "tare": blank[tare], "home": blank[home],
	"line": blank[move], "joint": blank[move], "planned": blank[move], "arc": blank[arc],
	"spline": blank[spline], "joint_spline": blank[spline], "posture": blank[posture], "guarded": blank[guarded],
	"jog": blank[jog], "track": blank[track], "steer": blank[steer],
	"force": blank[force], "admit": blank[admit], "guide": blank[guide], "custom": blank[custom],
}

type call struct{ terms }

func (c *call) action(r *reader) behaviour.Action { return r.routine(c.Do, c.At("do")) }

type list struct {
	terms
	Steps nodes `toml:"step" required:"yes" doc:"The steps to take."`
}

func (l *list) action(r *reader) behaviour.Action {
	steps := r.steps(l.Place, "step", l.Steps)
	if l.Do == "fallback" {
		return behaviour.Fallback(steps)
	}
	return behaviour.Sequence(steps)
}

type choice struct {
	terms
	When condition `toml:"when" required:"yes" doc:"The condition."`
	Then nodes     `toml:"then" required:"yes" doc:"The steps to take if it holds."`
	Else nodes     `toml:"else"`
}

func (c *choice) action(r *reader) behaviour.Action {
	return behaviour.If{When: behaviour.Condition(c.When), Then: r.group(c.Place, "then", c.Then), Else: r.group(c.Place, "else", c.Else)}
}

type repeat struct {
	terms
	Times int   `toml:"times" min:"1"`
	Steps nodes `toml:"step" required:"yes" doc:"The steps to repeat."`
}

func (p *repeat) action(r *reader) behaviour.Action {
	return behaviour.Repeat{Times: p.Times, Step: r.group(p.Place, "step", p.Steps)}
}

type priority struct {
	terms
	Layers []struct {
		tomlfile.Place
		When  condition `toml:"when"`
		Steps nodes     `toml:"step" required:"yes" doc:"What the layer does."`
	} `toml:"layer" required:"yes" doc:"The layers, the most urgent first."`
}

func (p *priority) action(r *reader) behaviour.Action {
	var layers behaviour.Priority
	for i, layer := range p.Layers {
		if !layer.Has("when") && i < len(p.Layers)-1 {
			r.problems.Add(layer.Place, "a layer without when always wins, so those after it never run; add when, or put it last")
		}
		layers = append(layers, behaviour.Layer{When: behaviour.Condition(layer.When), Step: r.group(layer.Place, "step", layer.Steps)})
	}
	if len(layers) == 0 && p.Sound("layer") {
		r.problems.Add(p.At("layer"), "layer: the list is empty; add a layer")
	}
	return layers
}

// lasting is the keys of a step that has no end of its own.
type lasting struct {
	terms
	For time.Duration `toml:"duration" above:"0"`
}

type wait struct{ lasting }

func (w *wait) action(r *reader) behaviour.Action {
	if !w.Has("duration") && !w.Has("until") {
		r.problems.Add(w.Place, "the wait has no end; add duration or until")
	}
	return behaviour.Wait(w.For)
}

type fail struct {
	terms
	Message string `toml:"message" required:"yes" doc:"What went wrong."`
}

func (f *fail) action(*reader) behaviour.Action { return behaviour.Fail(f.Message) }

type set struct {
	terms
	Block  string         `toml:"block" required:"yes" doc:"The block's name."`
	Param  string         `toml:"param" required:"yes" doc:"The parameter's name."`
	Value  *tomlfile.Node `toml:"value" required:"yes" doc:"Its new value."`
	Moving bool           `toml:"moving"`
}

func (s *set) action(r *reader) behaviour.Action {
	if s.Value == nil {
		return nil
	}
	return behaviour.Set{Block: s.Block, Param: s.Param, Value: r.value(s.Value, true), Moving: s.Moving}
}

// value leaves units in the text, since only the block knows which are right.
func (r *reader) value(node *tomlfile.Node, mayList bool) any {
	switch v := node.Value.(type) {
	case string, int64, bool:
		return v
	case float64:
		return r.number(node, "value", "")
	case []*tomlfile.Node:
		if mayList {
			values := make([]any, len(v))
			for i, item := range v {
				values[i] = r.value(item, false)
			}
			return values
		}
	}
	r.problems.Add(node.Place(), "value: write a number, true, false, text or a list of numbers")
	return nil
}

type switchTo struct {
	terms
	Configuration string `toml:"configuration" required:"yes" doc:"The configuration to switch to."`
	Moving        bool   `toml:"moving"`
}

func (s *switchTo) action(*reader) behaviour.Action {
	return behaviour.Switch{Configuration: s.Configuration, Moving: s.Moving}
}

type tare struct {
	terms
	Mass   float64   `toml:"mass" unit:"kg" min:"0"`
	Center []float64 `toml:"center" unit:"m" len:"3"`
}

func (t *tare) action(*reader) behaviour.Action {
	return behaviour.Tare{Mass: t.Mass, Center: vector(t.Center)}
}

type home struct{ terms }

func (*home) action(*reader) behaviour.Action { return behaviour.Home{} }
