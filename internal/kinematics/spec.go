// Package kinematics ties a robot's joints to its model: frames, tools, calibration and surroundings,
// and the blocks that use them in the cycle.
//
// A Spec is what the config says. With a Setup, which is what can change while the daemon runs, it
// gives a Model. Neither ever changes; a Live holds the Model that is in force.
package kinematics

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/mechanism"
)

// Spec is a robot's mechanics as its config has them.
type Spec struct {
	Config *config.Config
	Robot  *config.Robot
	// Arms are the whole robot and the parts, as far as they have a flange.
	Arms []*Arm
	// Origin places the model's root in the world; for a mobile robot, where it starts.
	Origin mechanism.Pose
	// Gravity is along the axes of the model's root.
	Gravity mechanism.Vec3
	// Wheels is nil unless the robot is mobile.
	Wheels *mechanism.DifferentialDrive

	rest   []float64 // a value for each of the model's joints
	mounts []*Mount
}

// Arm is a robot or a part that has a pose. Its frames are by name, since their indices depend on the Model.
type Arm struct {
	Part   string // "" for the whole robot
	Config *config.Arm
	Base   string
	*Mount
	// Sensor is the frame of its force sensor, if it has one.
	Sensor string
	Fed    bool
	// Preferences are for a solver from Base to Tip.
	Preferences mechanism.SolverOptions
}

// Mount is a flange and what it carries. A part and the whole robot may share one.
type Mount struct {
	Flange string
	// Element is the mounted tool's body, and Tip its centre point. Both exist without a tool too.
	Element, Tip string
	// Tool is what the config mounts; it may be "".
	Tool string
}

// NewSpec checks a robot's frames against its model. A robot without a model has a Spec too, for its offsets.
func NewSpec(cfg *config.Config, r *config.Robot, problems *tomlfile.Problems) *Spec {
	s := &Spec{Config: cfg, Robot: r, Origin: r.Placement().Pose(), Gravity: mechanism.Vec3{Z: -9.81}}
	if r.Gravity != nil {
		s.Gravity = config.Vector(r.Gravity)
	}
	s.Gravity = s.Origin.R.Inverse().Apply(s.Gravity)
	if r.Mechanism == nil {
		return s
	}
	s.fixJoints(problems)
	if r.Wheels != nil {
		s.Wheels, _ = r.Mechanism.NewDifferentialDrive(r.WheelSpec()) // the config has tried it
	}
	for i := range r.Parts {
		p := &r.Parts[i]
		s.addArm(problems, p.Place, &p.Arm, string(p.Name), p.Joints, p.Model != nil)
	}
	s.addArm(problems, r.Place, &r.Arm, "", s.JointNames(), false)
	for _, arm := range s.Arms {
		for _, other := range s.Arms {
			if arm.Sensor == "" && other.Mount == arm.Mount {
				arm.Sensor, arm.Fed = other.Sensor, other.Fed
			}
		}
	}
	return s
}

// JointNames lists the robot's joints.
func (s *Spec) JointNames() (names []string) {
	for _, j := range s.Robot.Joints {
		names = append(names, string(j.Name))
	}
	return names
}

// DrivenJoints lists the model's joints that are the robot's.
func (s *Spec) DrivenJoints() (indices []int) {
	for i := range s.Robot.Joints {
		if index := s.Robot.Joints[i].ModelIndex; index >= 0 {
			indices = append(indices, index)
		}
	}
	return indices
}

func (s *Spec) drives(modelJoint int) bool { return slices.Contains(s.DrivenJoints(), modelJoint) }

func (s *Spec) fixJoints(problems *tomlfile.Problems) {
	model, table := s.Robot.Mechanism, s.Robot.At("fixed")
	joints := model.Joints()
	for _, j := range joints {
		s.rest = append(s.rest, min(max(0, j.Limits.Lower), j.Limits.Upper))
	}
	for name, position := range s.Robot.Fixed {
		i, err := model.Joint(name)
		if err == nil {
			s.rest[i], err = position.As(config.TravelUnit(joints[i].Kind))
		}
		switch {
		case err != nil:
			problems.Add(table.At(name), "fixed: %v", err)
		case s.drives(i):
			problems.Add(table.At(name), "fixed: a drive moves %q; remove it here", name)
		case s.rest[i] < joints[i].Limits.Lower || s.rest[i] > joints[i].Limits.Upper:
			problems.Add(table.At(name), "fixed: %q cannot stand at %.5g; the model allows %.5g to %.5g", name, s.rest[i], joints[i].Limits.Lower, joints[i].Limits.Upper)
		}
	}
}

// frame finds the frame that a key names, in the part's own model first.
func (s *Spec) frame(problems *tomlfile.Problems, table tomlfile.Place, key, part, name string) (mechanism.Frame, bool) {
	f, err := s.Robot.Mechanism.Frame(part + "/" + name)
	if err != nil {
		f, err = s.Robot.Mechanism.Frame(name)
	}
	if err != nil {
		problems.Add(table.At(key), "%s: %v", key, err)
	}
	return f, err == nil
}

func (s *Spec) addArm(problems *tomlfile.Problems, table tomlfile.Place, keys *config.Arm, part string, joints []string, ownModel bool) {
	model := s.Robot.Mechanism
	base, ok := model.Root(), true
	if keys.Base != "" {
		base, ok = s.frame(problems, table, "base", part, keys.Base)
	} else if own, err := model.Part(part); ownModel && err == nil {
		base = own.Root
	}
	moving := s.modelJoints(joints)
	flange, found := s.chainEnd(base, moving)
	if keys.Flange != "" {
		flange, found = s.frame(problems, table, "flange", part, keys.Flange)
	} else if !found && slices.ContainsFunc([]string{"base", "tool", "ik", "force_sensor"}, table.Has) {
		problems.Add(table, "the model does not show which frame carries the tool; name it in flange")
	}
	if !ok || !found {
		return
	}
	arm := &Arm{Part: part, Config: keys, Base: model.FrameName(base), Mount: s.mount(model.FrameName(flange), part)}
	s.mountTool(problems, table, arm)
	s.addSensor(problems, arm, flange)
	s.prefer(problems, arm, base, flange, moving)
	if len(arm.Preferences.Joints) == 0 {
		problems.Add(table.At("flange"), "flange: none of these joints moves %q against %q; check flange and base", arm.Flange, arm.Base)
	}
	s.Arms = append(s.Arms, arm)
}

// modelJoints returns the model's indices of these joints of the robot, less the wheels.
func (s *Spec) modelJoints(names []string) (indices []int) {
	w := s.Robot.Wheels
	for _, name := range names {
		if j := s.Robot.Joint(name); j.ModelIndex >= 0 && (w == nil || name != w.Left && name != w.Right) {
			indices = append(indices, j.ModelIndex)
		}
	}
	return indices
}

// solvedJoints names those of the allowed joints that can move tip against base. With closed loops any may.
func (s *Spec) solvedJoints(model *mechanism.Model, base, tip mechanism.Frame, allowed []int) (names []string) {
	between, looped := model.JointsBetween(base, tip), s.HasLoops()
	for i, j := range model.Joints() {
		if j.Passive || slices.Contains(allowed, i) && (looped || slices.Contains(between, i)) {
			names = append(names, j.Name)
		}
	}
	return names
}

// chainEnd finds the one last element of the chain that has most of these joints.
func (s *Spec) chainEnd(base mechanism.Frame, joints []int) (end mechanism.Frame, found bool) {
	model := s.Robot.Mechanism
	count := len(model.Flat().Elements)
	carries := make([]bool, count)
	for f := range mechanism.Frame(count) {
		if parent := model.Parent(f); parent != mechanism.Ground {
			carries[parent] = true
		}
	}
	longest := 0
	for f := range mechanism.Frame(count) {
		if carries[f] {
			continue
		}
		length := len(slices.DeleteFunc(model.JointsBetween(base, f), func(j int) bool { return !slices.Contains(joints, j) }))
		if length > longest {
			longest, end, found = length, f, true
		} else if length == longest {
			found = false
		}
	}
	return end, found
}

func (s *Spec) mount(flange, part string) *Mount {
	for _, m := range s.mounts {
		if m.Flange == flange {
			return m
		}
	}
	element := strings.TrimPrefix(part+"/tool", "/")
	for {
		if _, err := s.Robot.Mechanism.Frame(element); err != nil {
			break
		}
		element += "_"
	}
	s.mounts = append(s.mounts, &Mount{Flange: flange, Element: element, Tip: element + ".tcp"})
	return s.mounts[len(s.mounts)-1]
}

// ToolNames lists the config's tools.
func (s *Spec) ToolNames() (names []string) {
	for _, t := range s.Config.Tools {
		names = append(names, string(t.Name))
	}
	return names
}

func (s *Spec) mountTool(problems *tomlfile.Problems, table tomlfile.Place, arm *Arm) {
	switch name := string(arm.Config.Tool); {
	case name == "":
	case s.Config.Tool(arm.Config.Tool) == nil:
		problems.Add(table.At("tool"), "tool: there is no [[tool]] named %q; %s", name, tomlfile.Suggest(name, s.ToolNames()))
	case arm.Tool != "" && arm.Tool != name:
		problems.Add(table.At("tool"), "tool: flange %q carries %q already; remove this key", arm.Flange, arm.Tool)
	default:
		arm.Tool = name
	}
}

func (s *Spec) addSensor(problems *tomlfile.Problems, arm *Arm, flange mechanism.Frame) {
	sensor, model := arm.Config.ForceSensor, s.Robot.Mechanism
	if sensor == nil {
		return
	}
	frame, ok := flange, true
	if sensor.Frame != "" {
		frame, ok = s.frame(problems, sensor.Place, "frame", arm.Part, sensor.Frame)
	}
	if ok && !model.Rigid(frame, flange) {
		problems.Add(sensor.At("frame"), "frame: a joint lies between %q and the flange %q; name a frame that is rigid with the flange", sensor.Frame, arm.Flange)
	} else if ok {
		arm.Sensor, arm.Fed = model.FrameName(frame), sensor.Fed
	}
}

func (s *Spec) prefer(problems *tomlfile.Problems, arm *Arm, base, flange mechanism.Frame, moving []int) {
	ik := &arm.Config.IK
	o := mechanism.SolverOptions{
		Joints: s.solvedJoints(s.Robot.Mechanism, base, flange, moving), PositionOnly: arm.Config.PositionOnly, Policy: mechanism.Policy(ik.Policy),
	}
	rest := map[string]float64{}
	for name, position := range ik.Rest {
		if j := s.Robot.Joint(name); j != nil {
			position = inUnit(problems, ik.At("rest").At(name), "rest", position, j.PositionUnit())
		}
		rest[name] = position.Value
	}
	var err error
	if arm.Preferences, err = s.Prefer(o, rest, ik.Weights); err != nil {
		problems.Add(ik.Place, "ik: %v", err)
	}
}

func inUnit(problems *tomlfile.Problems, at tomlfile.Place, key string, q units.Quantity, unit string) units.Quantity {
	if _, err := q.As(unit); err != nil {
		problems.Add(at, "%s: %v", key, err)
	}
	return q
}

// Prefer returns o with a rest posture and weights added, both by the names of the robot's joints.
func (s *Spec) Prefer(o mechanism.SolverOptions, rest, weights map[string]float64) (mechanism.SolverOptions, error) {
	model := s.Robot.Mechanism
	if o.Rest = slices.Clone(o.Rest); o.Rest == nil && len(rest) > 0 {
		o.Rest = model.NewState().Q
	}
	for _, name := range slices.Sorted(maps.Keys(rest)) {
		i, err := s.modelJoint(name)
		if err != nil {
			return o, err
		}
		if o.Rest[i] = rest[name]; !(math.Abs(o.Rest[i]) <= maxParameter) {
			return o, fmt.Errorf("the rest position of %s is %g; give a number within ±%g", name, o.Rest[i], maxParameter)
		}
	}
	merged := map[string]float64{}
	maps.Copy(merged, o.Weights)
	for _, name := range slices.Sorted(maps.Keys(weights)) {
		i, err := s.modelJoint(name)
		if err != nil {
			return o, err
		}
		merged[model.Joints()[i].Name] = weights[name]
	}
	o.Weights = merged
	return o, nil
}
