package behaviourfile

import (
	"slices"

	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

func vector(values []float64) mechanism.Vec3 {
	if len(values) != 3 {
		return mechanism.Vec3{}
	}
	return mechanism.Vec3{X: values[0], Y: values[1], Z: values[2]}
}

// six joins two triples, either of which may be absent.
func six(linear, angular []float64) []float64 {
	a, b := vector(linear), vector(angular)
	return []float64{a.X, a.Y, a.Z, b.X, b.Y, b.Z}
}

// needsOne reports a table that has none of the keys.
func (r *reader) needsOne(at tomlfile.Place, remedy string, keys ...string) {
	if !slices.ContainsFunc(keys, at.Has) {
		r.problems.Add(at, "%s", remedy)
	}
}

type axes struct {
	Frame string `toml:"frame" default:"base" oneof:"base tool"`
}

func (a axes) frame() motion.Frame {
	if a.Frame == "tool" {
		return motion.ToolFrame
	}
	return motion.BaseFrame
}

type target struct {
	To   *tomlfile.Node `toml:"to"`
	By   []float64      `toml:"by" unit:"m" len:"3"`
	Turn []float64      `toml:"turn" unit:"rad" len:"3"`
	axes
}

func (t target) read(r *reader, at tomlfile.Place) behaviour.Target {
	r.needsOne(at, "there is no target; add to, by or turn", "to", "by", "turn")
	target := behaviour.Target{By: vector(t.By), Turn: vector(t.Turn), Frame: t.frame()}
	if t.To != nil {
		if target.Place, _ = t.To.Value.(string); target.Place == "" {
			target.At = r.pose(t.To, "to")
		}
	}
	return target
}

type waypoint struct {
	tomlfile.Place
	target
}

type pace struct {
	Speed        float64 `toml:"speed" unit:"1" min:"0.001" max:"1"`
	Acceleration float64 `toml:"acceleration" unit:"1" min:"0.001" max:"1"`
	ToolSpeed    float64 `toml:"tool_speed" unit:"m/s" above:"0"`
	TurnRate     float64 `toml:"turn_rate" unit:"rad/s" above:"0"`
}

func (p pace) read() motion.Pace {
	return motion.Pace{Speed: p.Speed, Acceleration: p.Acceleration, ToolSpeed: p.ToolSpeed, TurnRate: p.TurnRate}
}

var paths = map[string]behaviour.Path{
	"line": behaviour.Line, "joint": behaviour.Joint, "planned": behaviour.Planned, "spline": behaviour.Spline, "joint_spline": behaviour.JointSpline,
}

type move struct {
	terms
	target
	pace
}

func (m *move) action(r *reader) behaviour.Action {
	return behaviour.Move{Path: paths[m.Do], Targets: []behaviour.Target{m.target.read(r, m.Place)}, Pace: m.pace.read()}
}

type arc struct {
	move
	Via *waypoint `toml:"via" required:"yes" doc:"A point on the way, such as { to = \"place\" }."`
}

func (a *arc) action(r *reader) behaviour.Action {
	if a.Via == nil || !a.Sound("via") {
		return nil
	}
	return behaviour.Move{Path: behaviour.Arc, Targets: []behaviour.Target{a.Via.read(r, a.Via.Place), a.target.read(r, a.Place)}, Pace: a.pace.read()}
}

type spline struct {
	terms
	pace
	Through []waypoint `toml:"through" required:"yes" doc:"The targets, such as [{ to = \"a\" }, { to = \"b\" }]."`
}

func (s *spline) action(r *reader) behaviour.Action {
	m := behaviour.Move{Path: paths[s.Do], Pace: s.read()}
	if !s.Sound("through") {
		return m
	}
	if len(s.Through) == 0 || len(s.Through) > motion.MaxWaypoints {
		r.problems.Add(s.At("through"), "through: has %d targets; give from 1 to %d", len(s.Through), motion.MaxWaypoints)
	}
	for _, w := range s.Through {
		m.Targets = append(m.Targets, w.read(r, w.Place))
	}
	return m
}

type posture struct {
	terms
	pace
	Joints   map[string]*tomlfile.Node `toml:"joints" required:"yes" doc:"Positions by joint, such as { gripper = \"2cm\" }."`
	Relative bool                      `toml:"relative"`
}

func (p *posture) action(r *reader) behaviour.Action {
	joints := map[string]float64{}
	for name, node := range p.Joints {
		joints[name] = r.number(node, name, "")
	}
	return behaviour.Posture{Joints: joints, Relative: p.Relative, Pace: p.read()}
}

type guarded struct {
	move
	Force  float64 `toml:"force" unit:"N" above:"0"`
	Torque float64 `toml:"torque" unit:"Nm" above:"0"`
}

func (t *guarded) action(r *reader) behaviour.Action {
	r.needsOne(t.Place, "nothing counts as contact; add force or torque", "force", "torque")
	return behaviour.Touch{Target: t.target.read(r, t.Place), Force: t.Force, Torque: t.Torque, Pace: t.pace.read()}
}

type jog struct {
	lasting
	axes
	Velocity []float64 `toml:"velocity" unit:"m/s" len:"3"`
	Spin     []float64 `toml:"spin" unit:"rad/s" len:"3"`
}

func (j *jog) action(r *reader) behaviour.Action {
	r.needsOne(j.Place, "the jog goes nowhere; add velocity or spin", "velocity", "spin")
	return behaviour.Perform{Command: motion.ToolJog{Twist: six(j.Velocity, j.Spin), Frame: j.frame()}, For: j.For}
}

type track struct {
	lasting
	Signal string `toml:"signal" required:"yes" doc:"The signal to follow."`
	Space  string `toml:"space" default:"tool" oneof:"tool joint"`
}

func (t *track) action(*reader) behaviour.Action {
	return behaviour.Track{Signal: t.Signal, Joints: t.Space == "joint", For: t.For}
}

type steer struct {
	lasting
	Urges []struct {
		tomlfile.Place
		Toward string  `toml:"toward"`
		Avoid  string  `toml:"avoid"`
		Speed  float64 `toml:"speed" unit:"m/s" above:"0" required:"yes" doc:"How fast it asks to go, at most."`
		Range  float64 `toml:"range" unit:"m" above:"0" default:"0.05"`
	} `toml:"urge" required:"yes" doc:"What draws the tool or drives it away."`
}

func (s *steer) action(r *reader) behaviour.Action {
	action := behaviour.Steer{For: s.For}
	for _, u := range s.Urges {
		if u.Has("toward") == u.Has("avoid") && s.Sound("urge") {
			r.problems.Add(u.Place, "an urge names one place; give either toward or avoid")
		}
		action.Urges = append(action.Urges, behaviour.Urge{Place: u.Toward + u.Avoid, Away: u.Has("avoid"), Speed: u.Speed, Range: u.Range})
	}
	return action
}

// compliant is the keys of a motion that reacts to a wrench.
type compliant struct {
	lasting
	axes
	Force     []float64 `toml:"force" unit:"N" len:"3"`
	Torque    []float64 `toml:"torque" unit:"Nm" len:"3"`
	MaxForce  float64   `toml:"max_force" unit:"N" above:"0"`
	MaxTorque float64   `toml:"max_torque" unit:"Nm" above:"0"`
	MaxTravel float64   `toml:"max_travel" unit:"m" above:"0"`
	MaxTurn   float64   `toml:"max_turn" unit:"rad" above:"0"`
	ToolSpeed float64   `toml:"tool_speed" unit:"m/s" above:"0"`
	TurnRate  float64   `toml:"turn_rate" unit:"rad/s" above:"0"`
}

func (c *compliant) bounds() motion.Bounds {
	return motion.Bounds{
		MaxForce: c.MaxForce, MaxTorque: c.MaxTorque, MaxTravel: c.MaxTravel, MaxTurn: c.MaxTurn,
		MaxSpeed: c.ToolSpeed, MaxTurnRate: c.TurnRate, Duration: c.For,
	}
}

type force struct {
	compliant
	Stiffness float64   `toml:"stiffness" above:"0"`
	Slide     []float64 `toml:"slide" unit:"m/s" len:"3"`
	Tolerance float64   `toml:"tolerance" above:"0"`
}

func (f *force) action(r *reader) behaviour.Action {
	r.needsOne(f.Place, "there is nothing to apply; add force or torque", "force", "torque")
	return behaviour.Perform{Command: motion.ForceControl{
		Frame: f.frame(), Wrench: six(f.Force, f.Torque), Stiffness: f.Stiffness, Slide: vector(f.Slide), Tolerance: f.Tolerance, Bounds: f.bounds(),
	}}
}

type admit struct {
	compliant
	Mass      []float64 `toml:"mass" min:"0" len:"6"`
	Damping   []float64 `toml:"damping" min:"0" len:"6" required:"yes" doc:"For x, y and z, and then about them; 0 does not yield."`
	Stiffness []float64 `toml:"stiffness" min:"0" len:"6"`
}

func (a *admit) action(*reader) behaviour.Action {
	return behaviour.Perform{Command: motion.Admittance{
		Frame: a.frame(), Mass: a.Mass, Damping: a.Damping, Stiffness: a.Stiffness, Wrench: six(a.Force, a.Torque), Bounds: a.bounds(),
	}}
}

type guide struct{ lasting }

func (g *guide) action(*reader) behaviour.Action {
	return behaviour.Perform{Command: motion.Follow{Mode: motion.GuideMode, Deadline: motion.DefaultDeadline}, For: g.For}
}

type custom struct {
	lasting
	Type   string             `toml:"type" required:"yes" doc:"The name that the motion type was registered under."`
	Params map[string]float64 `toml:"params"`
}

func (c *custom) action(*reader) behaviour.Action {
	return behaviour.Perform{Command: motion.Custom{Type: c.Type, Params: c.Params}, For: c.For}
}
