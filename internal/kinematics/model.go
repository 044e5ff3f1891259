package kinematics

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// Setup is what can change about a robot while the daemon runs. The zero value is the config's own.
type Setup struct {
	// Parameters are the calibrated values, by the names of Spec.Nominal.
	Parameters map[string]float64 `json:"parameters,omitempty"`
	// Loads replace what the config mounts, by flange.
	Loads map[string]Load `json:"loads,omitempty"`
}

// Load is what a flange carries.
type Load struct {
	Tool string `json:"tool"`
	// Mass and Center are those of a payload that the tool holds, in the frame of its centre point.
	Mass   float64    `json:"mass"`
	Center [3]float64 `json:"center"`
}

// Clone returns a copy whose maps may be written to.
func (s Setup) Clone() Setup {
	clone := Setup{Parameters: map[string]float64{}, Loads: map[string]Load{}}
	maps.Copy(clone.Parameters, s.Parameters)
	maps.Copy(clone.Loads, s.Loads)
	return clone
}

// Load returns what a flange carries.
func (s Setup) Load(m *Mount) Load {
	if load, changed := s.Loads[m.Flange]; changed {
		return load
	}
	return Load{Tool: m.Tool}
}

// Model is a robot with its tools and its calibration. Goroutines may share it.
type Model struct {
	*Spec
	Setup Setup
	// Mechanism is nil for a robot without a model. Its joints are those of the config's, in the same order.
	Mechanism *mechanism.Model
	// Offsets are what calibration adds to the reading of each of the robot's joints.
	Offsets []float64
	// Scene returns the mechanism among the obstacles. The first call reads the meshes.
	Scene func() (*collision.Scene, error)
}

// ErrNoModel is the answer to what a robot without a model cannot do.
var ErrNoModel = errors.New("the robot has no model; add a [robot.model] table to its config")

const (
	offsetSuffix = ":offset"
	// maxParameter is far beyond any geometry, and keeps positions fine enough to interpolate.
	maxParameter = 1e6
)

var originSuffixes = [6]string{":x", ":y", ":z", ":roll", ":pitch", ":yaw"}

// OffsetName is the name of the parameter that is added to a joint's reading.
func OffsetName(joint string) string { return joint + offsetSuffix }

func tcpName(tool string) string { return tool + ".tcp" }

// Nominal returns every parameter that calibration can change, with the config's value: the
// model's geometry, "JOINT:offset" for each of the robot's joints, and "TOOL.tcp:x" and so on.
func (s *Spec) Nominal() map[string]float64 {
	values := map[string]float64{}
	if model := s.Robot.Mechanism; model != nil {
		values = model.Parameters()
		joints := model.Joints()
		for _, j := range s.Robot.Joints {
			if j.ModelIndex >= 0 {
				delete(values, OffsetName(joints[j.ModelIndex].Name))
			}
		}
		for _, tool := range s.Config.Tools {
			origin := tool.TCP.Placement()
			for i, value := range slices.Concat(origin.XYZ[:], origin.RPY[:]) {
				values[tcpName(string(tool.Name))+originSuffixes[i]] = value
			}
		}
	}
	for _, name := range s.JointNames() {
		values[OffsetName(name)] = 0
	}
	return values
}

// Build applies a setup.
func (s *Spec) Build(setup Setup) (*Model, error) {
	values := s.Nominal()
	for _, name := range slices.Sorted(maps.Keys(setup.Parameters)) {
		if _, known := values[name]; !known {
			return nil, fmt.Errorf("there is no parameter %.100q; %s", name, tomlfile.Suggest(name, slices.Sorted(maps.Keys(values))))
		}
		if values[name] = setup.Parameters[name]; !(math.Abs(values[name]) <= maxParameter) {
			return nil, fmt.Errorf("parameter %s is %g; give a number within ±%g", name, values[name], maxParameter)
		}
	}
	m := &Model{Spec: s, Setup: setup.Clone()}
	m.Scene = sync.OnceValues(m.newScene)
	for _, name := range s.JointNames() {
		m.Offsets = append(m.Offsets, values[OffsetName(name)])
		delete(values, OffsetName(name))
	}
	for flange := range setup.Loads {
		if !slices.ContainsFunc(s.mounts, func(m *Mount) bool { return m.Flange == flange }) {
			return nil, fmt.Errorf("%.100q is not a flange of the robot", flange)
		}
	}
	if s.Robot.Mechanism == nil {
		return m, nil
	}
	var err error
	m.Mechanism, err = s.equip(setup, values)
	return m, err
}

// equip adds the tools after all else, so that no joint changes its index.
func (s *Spec) equip(setup Setup, values map[string]float64) (*mechanism.Model, error) {
	d := s.Robot.Mechanism.Description()
	for _, mount := range s.mounts {
		load := setup.Load(mount)
		if err := s.checkLoad(load); err != nil {
			return nil, err
		}
		var tool mechanism.Element
		var tcp mechanism.Origin
		if load.Tool != "" {
			tool = s.Config.Tool(config.Name(load.Tool)).Element
			for i := range 3 {
				tcp.XYZ[i], tcp.RPY[i] = values[tcpName(load.Tool)+originSuffixes[i]], values[tcpName(load.Tool)+originSuffixes[3+i]]
			}
		}
		tool.Name, tool.Ports = mount.Element, []mechanism.Port{{Name: "tcp", Origin: tcp}}
		d.Elements = append(d.Elements, tool)
		d.Pairs = append(d.Pairs, mechanism.Pair{Name: tool.Name + ".mount", Kind: mechanism.Fixed, Parent: mount.Flange, Child: tool.Name})
		if payload := tool.Name + ".payload"; load.Mass > 0 {
			d.Elements = append(d.Elements, mechanism.Element{Name: payload, Inertia: mechanism.Inertia{Mass: load.Mass, Origin: mechanism.Origin{XYZ: load.Center}}})
			d.Pairs = append(d.Pairs, mechanism.Pair{Name: payload, Kind: mechanism.Fixed, Parent: mount.Tip, Child: payload})
		}
	}
	model, err := mechanism.New(d)
	if err != nil {
		return nil, err
	}
	geometry := s.Robot.Mechanism.Parameters()
	changed := maps.Clone(setup.Parameters)
	maps.DeleteFunc(changed, func(name string, _ float64) bool {
		_, inModel := geometry[name]
		_, notAnOffset := values[name]
		return !inModel || !notAnOffset
	})
	if len(changed) == 0 {
		return model, nil
	}
	return model.WithParameters(changed)
}

func (s *Spec) checkLoad(load Load) error {
	const heaviest, furthest = 1e6, 100
	switch {
	case load.Tool != "" && s.Config.Tool(config.Name(load.Tool)) == nil:
		return fmt.Errorf("there is no tool %.100q; %s", load.Tool, tomlfile.Suggest(load.Tool, s.ToolNames()))
	case !(load.Mass >= 0 && load.Mass <= heaviest):
		return fmt.Errorf("the payload's mass is %g kg; give 0 to %g", load.Mass, float64(heaviest))
	case !(config.Vector(load.Center[:]).Norm() <= furthest):
		return fmt.Errorf("the payload's centre %v is over %d m from the tool; give metres", load.Center, furthest)
	}
	return nil
}

// SceneOptions returns the config's options for a scene, to which a caller may add zones.
func (s *Spec) SceneOptions() (o collision.Options) {
	for _, pair := range s.Robot.Collision.Ignore {
		if len(pair) == 2 {
			o.Ignore = append(o.Ignore, [2]string(pair))
		}
	}
	for _, z := range s.Robot.Zones {
		o.Zones = append(o.Zones, collision.Zone{Place: string(z.Region), Kind: zoneKind(z.Kind), Bodies: z.Bodies, Points: z.Points})
	}
	return o
}

func (m *Model) newScene() (*collision.Scene, error) {
	if m.Mechanism == nil {
		return nil, ErrNoModel
	}
	return collision.NewScene(m.Mechanism, m.Config.Surroundings, m.SceneOptions())
}

// Arm returns the whole robot, for "", or one of its parts.
func (s *Spec) Arm(part string) (*Arm, error) {
	if s.Robot.Mechanism == nil {
		return nil, ErrNoModel
	}
	var with []string
	for _, arm := range s.Arms {
		if with = append(with, arm.Part); arm.Part == part {
			return arm, nil
		}
	}
	switch {
	case part == "" && len(with) > 0:
		return nil, fmt.Errorf("the robot as a whole has no flange; name one of its parts: %s", strings.Join(with, ", "))
	case part == "":
		return nil, errors.New("the model does not show which frame carries the tool; name it in the robot's flange key")
	case slices.ContainsFunc(s.Robot.Parts, func(p config.Part) bool { return string(p.Name) == part }):
		return nil, fmt.Errorf("part %q has no flange; name one in its flange key", part)
	}
	return nil, fmt.Errorf("there is no part %.100q; %s", part, tomlfile.Suggest(part, slices.DeleteFunc(with, func(p string) bool { return p == "" })))
}

// Frames returns the frames of these names. One that is "" is the part's own base or tool centre point.
func (m *Model) Frames(part, base, tip string) (b, t mechanism.Frame, err error) {
	arm, err := m.Arm(part)
	if err != nil && (m.Mechanism == nil || tip == "" || part != "") {
		return 0, 0, err
	}
	if arm == nil {
		arm = &Arm{Base: m.Mechanism.FrameName(m.Mechanism.Root()), Mount: &Mount{}}
	}
	if b, err = m.Frame(part, cmp.Or(base, arm.Base)); err == nil {
		t, err = m.Frame(part, cmp.Or(tip, arm.Tip))
	}
	return b, t, err
}

// Frame finds a frame by its full name, or by the name that it has in the part.
func (m *Model) Frame(part, name string) (mechanism.Frame, error) {
	f, err := m.Mechanism.Frame(name)
	if err != nil {
		if inPart, err := m.Mechanism.Frame(part + "/" + name); err == nil {
			return inPart, nil
		}
	}
	return f, err
}

// Place returns the pose in the world of a place or an obstacle.
func (s *Spec) Place(name string) (mechanism.Pose, error) {
	var names []string
	for _, v := range slices.Concat(s.Config.Environment.Places, s.Config.Environment.Obstacles) {
		if names = append(names, string(v.Name)); string(v.Name) == name {
			return v.Placement().Pose(), nil
		}
	}
	return mechanism.Pose{}, fmt.Errorf("there is no place %.100q; %s", name, tomlfile.Suggest(name, names))
}

func (s *Spec) modelJoint(name string) (int, error) {
	j := s.Robot.Joint(name)
	if j == nil {
		return 0, fmt.Errorf("the robot has no joint %.100q; %s", name, tomlfile.Suggest(name, s.JointNames()))
	}
	if j.ModelIndex < 0 {
		return 0, fmt.Errorf("joint %s is not in the model; leave it out", name)
	}
	return j.ModelIndex, nil
}

// NewPosture returns a value for each of the model's joints, with those that have no drive in place.
func (s *Spec) NewPosture() []float64 { return slices.Clone(s.rest) }

// Spread copies a value for each of the robot's joints to its place among the model's. It does not allocate.
func (s *Spec) Spread(robot, model []float64) {
	for i := range s.Robot.Joints {
		if index := s.Robot.Joints[i].ModelIndex; index >= 0 {
			model[index] = robot[i]
		}
	}
}

// Gather is the reverse of Spread. Joints that the model lacks are left as they are.
func (s *Spec) Gather(model, robot []float64) {
	for i := range s.Robot.Joints {
		if index := s.Robot.Joints[i].ModelIndex; index >= 0 {
			robot[i] = model[index]
		}
	}
}

// Posture returns the model's joint values for positions of the robot's, with any loops closed.
func (m *Model) Posture(robot []float64) ([]float64, error) {
	if m.Mechanism == nil {
		return nil, ErrNoModel
	}
	if len(robot) != len(m.Robot.Joints) {
		return nil, fmt.Errorf("there are %d positions; give one for each of the %d joints: %s", len(robot), len(m.Robot.Joints), strings.Join(m.JointNames(), ", "))
	}
	q := m.NewPosture()
	m.Spread(robot, q)
	return q, m.Mechanism.NewClosure().Positions(q)
}

// NewDynamics returns a workspace for the model's dynamics under the robot's gravity.
func (m *Model) NewDynamics() *mechanism.Dynamics {
	d := m.Mechanism.NewDynamics()
	d.Gravity = m.Gravity
	return d
}

// Preferences returns the part's options for a solver, with those of its joints that move tip against base.
func (m *Model) Preferences(part string, base, tip mechanism.Frame) (o mechanism.SolverOptions) {
	allowed := m.JointNames()
	if i := slices.IndexFunc(m.Robot.Parts, func(p config.Part) bool { return string(p.Name) == part }); i >= 0 {
		allowed = m.Robot.Parts[i].Joints
	}
	if arm, err := m.Arm(part); err == nil {
		o = arm.Preferences
	}
	o.Joints = m.solvedJoints(m.Mechanism, base, tip, m.modelJoints(allowed))
	return o
}

// TCP returns the pose of a tool's centre point in the frame of its flange.
func (m *Model) TCP(mount *Mount) mechanism.Pose {
	flange, tip, _ := m.Frames("", mount.Flange, mount.Tip) // equip has added them
	return m.Mechanism.NewWorkspace().RelativePose(flange, tip)
}

// Carried returns the mass of a flange's tool and payload, and its centre in the flange's frame.
func (m *Model) Carried(mount *Mount) (mass float64, center mechanism.Vec3) {
	load := m.Setup.Load(mount)
	mass, center = load.Mass, m.TCP(mount).Apply(config.Vector(load.Center[:])).Scale(load.Mass)
	if tool := m.Config.Tool(config.Name(load.Tool)); tool != nil {
		inertia := tool.Element.Inertia
		mass, center = mass+inertia.Mass, center.Add(inertia.Origin.Pose().P.Scale(inertia.Mass))
	}
	if mass == 0 {
		return 0, mechanism.Vec3{}
	}
	return mass, center.Scale(1 / mass)
}
