package config

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
	"github.com/sinew-rt/sinew/mechanism"
)

// mapJoints finds each joint in the model, and takes its type and limits from there.
func (r *Robot) mapJoints(problems *tomlfile.Problems) {
	var joints []mechanism.Joint
	if r.Mechanism != nil {
		joints = r.Mechanism.Joints()
	}
	driven := map[int]Name{}
	for i := range r.Joints {
		j := &r.Joints[i]
		j.ModelIndex, j.fromModel = -1, map[string]bool{}
		if !r.wantsModel() || j.Has("model_joint") && j.ModelJoint == "" {
			continue
		}
		if r.Mechanism != nil {
			j.ModelIndex = j.findIn(problems, joints)
		}
		if j.unmapped = j.ModelIndex < 0; j.unmapped {
			continue
		}
		if other, taken := driven[j.ModelIndex]; taken && other != j.Name {
			problems.Add(j.At("model_joint"), "model_joint: joint %q drives %q already; give each joint its own", other, joints[j.ModelIndex].Name)
		}
		driven[j.ModelIndex] = j.Name
		j.inherit(problems, joints[j.ModelIndex], r.Defaults)
	}
}

// findIn takes a joint of a part by its short name too, if only one part has it.
func (j *Joint) findIn(problems *tomlfile.Problems, joints []mechanism.Joint) int {
	name, key := cmp.Or(j.ModelJoint, string(j.Name)), "name"
	if j.ModelJoint != "" {
		key = "model_joint"
	}
	var all []string
	var inParts []int
	for i, joint := range joints {
		if all = append(all, joint.Name); joint.Name == name {
			return i
		}
		if strings.HasSuffix(joint.Name, "/"+name) {
			inParts = append(inParts, i)
		}
	}
	switch {
	case len(inParts) == 1:
		return inParts[0]
	case len(inParts) > 1:
		problems.Add(j.At(key), "%s: several parts have a joint %q; choose one, as in model_joint = %q", key, name, all[inParts[0]])
	case j.Sound(key):
		problems.Add(j.At(key), "%s: the model has no joint %q; %s (set model_joint to the model's name for it, or to \"\" if the model lacks it)",
			key, name, tomlfile.Suggest(name, all))
	}
	return -1
}

// limitSlack forgives a limit that is the model's but for rounding, such as "170deg" for 2.967.
const limitSlack = 1e-3

func (j *Joint) inherit(problems *tomlfile.Problems, model mechanism.Joint, defaults tomlfile.Table) {
	if model.Passive {
		problems.Add(j.At("name"), "name: the model's joint %q is passive, so no drive moves it; remove this table, or passive", model.Name)
	}
	limited := !math.IsInf(model.Limits.Lower, 0) || !math.IsInf(model.Limits.Upper, 0)
	own := func(key string) bool {
		return j.Has(key) && (defaults[key] == nil || defaults[key].Line != j.At(key).Line)
	}
	switch slides := model.Kind == mechanism.Prismatic; {
	case !j.Has("type") && model.Kind == mechanism.Continuous && (own("min_position") || own("max_position")):
	case !j.Has("type"):
		j.Type = string(model.Kind)
	case slides != (j.Type == "prismatic"), j.Type == "continuous" && limited:
		problems.Add(j.At("type"), "type: the model's joint %q is %s; remove this key, or correct the model", model.Name, model.Kind)
		return
	}
	// sign is 1 for an upper bound. A key under [robot.defaults] yields to a joint that allows less.
	tighten := func(key string, q *units.Quantity, bound, sign float64) {
		excess := sign * (q.Value - bound)
		switch {
		case math.IsInf(bound, 0) || !j.Sound(key):
		case !j.Has(key):
			q.Value, j.fromModel[key] = bound, true
		case excess > limitSlack && own(key):
			problems.Add(j.At(key), "%s: %.5g is beyond the model's %.5g; a config may only tighten the model's limits", key, q.Value, bound)
		case excess > 0:
			q.Value = bound
		}
	}
	given := func(limit float64) float64 { return cmp.Or(limit, math.Inf(1)) }
	tighten("min_position", &j.MinPosition, model.Limits.Lower, -1)
	tighten("max_position", &j.MaxPosition, model.Limits.Upper, 1)
	tighten("max_velocity", &j.MaxVelocity, given(model.Limits.Velocity), 1)
	if j.Has("rated_torque") {
		tighten("max_torque", &j.MaxTorque, given(model.Limits.Effort), 1)
	}
}

// jointList checks that a key lists joints of the robot, each once.
func (r *Robot) jointList(problems *tomlfile.Problems, table tomlfile.Place, key string, list ...string) (joints []*Joint, ok bool) {
	for i, name := range list {
		switch j := r.Joint(name); {
		case !table.Sound(key):
		case j == nil:
			problems.Add(table.At(key), "%s: the robot has no joint %q; %s", key, name, problems.Suggest(name, names(r.Joints)))
		case slices.Contains(list[:i], name):
			problems.Add(table.At(key), "%s: %q is listed twice; remove one", key, name)
		default:
			joints = append(joints, j)
		}
	}
	return joints, len(joints) == len(list) && table.Sound(key)
}

func (r *Robot) checkParts(problems *tomlfile.Problems) {
	for i := range r.Parts {
		p := &r.Parts[i]
		r.jointList(problems, p.Place, "joints", p.Joints...)
		for _, key := range []string{"mount", "xyz", "rpy"} {
			if p.Has(key) && !p.Has("model") {
				problems.Add(p.At(key), "%s: part %q has no model of its own to place; remove this key", key, p.Name)
			}
		}
		if p.Has("model") && r.Mechanism == nil {
			continue
		}
		if p.Has("model") && !p.Has("joints") {
			joints := r.Mechanism.Joints()
			for _, j := range r.Joints {
				if j.ModelIndex >= 0 && strings.HasPrefix(joints[j.ModelIndex].Name, string(p.Name)+"/") {
					p.Joints = append(p.Joints, string(j.Name))
				}
			}
		}
		if len(p.Joints) == 0 && !p.Has("model") && p.Sound("joints") {
			problems.Add(p.Place, "part %q has no joints; list them in joints", p.Name)
		}
	}
	if r.wantsModel() {
		return
	}
	needModel := func(table tomlfile.Place, keys ...string) {
		for _, key := range append(keys, "base", "flange", "tool", "ik", "force_sensor", "position_only", "max_tool_speed", "max_turn_rate", "min_singular_value") {
			if table.Has(key) {
				problems.Add(table.At(key), "%s: robot %q has no model; add a [robot.model] table, or remove this", key, r.Name)
			}
		}
	}
	needModel(r.Place, "xyz", "rpy", "gravity", "fixed", "differential_drive", "collision", "sim")
	for _, p := range r.Parts {
		needModel(p.Place)
	}
}

func (r *Robot) buildTransmissions(problems *tomlfile.Problems) {
	taken := map[*Joint]int{}
	for i := range r.Transmissions {
		t := &r.Transmissions[i]
		joints, ok := r.jointList(problems, t.Place, "joints", t.Joints...)
		for _, j := range joints {
			if line, twice := taken[j]; twice {
				problems.Add(t.At("joints"), "joints: %q is in the transmission on line %d already; join the two in one matrix", j.Name, line)
			}
			taken[j] = t.Line
			t.checkCoupled(problems, j, joints[0])
		}
		if !ok || !t.Sound("kind", "ratios", "matrix") {
			continue
		}
		var err error
		t.Coupling, err = mechanism.NewCoupling(mechanism.Transmission{
			Name: strings.Join(t.Joints, "+"), Kind: mechanism.TransmissionKind(t.Kind),
			Joints: t.Joints, Motors: t.Joints, Ratios: t.Ratios, Matrix: t.Matrix,
		})
		if err != nil {
			problems.Add(t.Place, "%v", err)
		}
	}
}

// checkCoupled refuses what makes sense only for a drive that has a joint to itself.
func (t *Transmission) checkCoupled(problems *tomlfile.Problems, j, first *Joint) {
	modes := func(j *Joint) []string {
		return append([]string{j.Mode}, slices.Compact(slices.Sorted(slices.Values(append([]string{j.Mode}, j.OtherModes...))))...)
	}
	switch {
	case j.Unit != first.Unit:
		problems.Add(t.At("joints"), "joints: %q is in unit %q and %q in %q, but coupled motors must start and stop together; put them in one unit",
			first.Name, first.Unit, j.Name, j.Unit)
	case !slices.Equal(modes(j), modes(first)):
		problems.Add(t.At("joints"), "joints: %q and %q share motors, so they need the same mode and other_modes; make them agree", first.Name, j.Name)
	case j.Has("rated_torque") != first.Has("rated_torque"):
		problems.Add(t.At("joints"), "joints: the torques of %q and %q depend on both motors; give rated_torque for both or neither", first.Name, j.Name)
	case j.Homing.Method != 0 && len(t.Joints) > 1:
		problems.Add(j.At("homing"), "homing: a drive homes its motor alone, which would move every joint of the transmission on line %d; remove this, and use \"sinewctl calibration zero\"", t.Line)
	}
}

// CouplingOf returns the transmission that a joint is in and its place there, or nil.
func (r *Robot) CouplingOf(j *Joint) (*Transmission, int) {
	for i := range r.Transmissions {
		if place := slices.Index(r.Transmissions[i].Joints, string(j.Name)); place >= 0 {
			return &r.Transmissions[i], place
		}
	}
	return nil, 0
}

// MotorRow returns how far the drive of a joint moves, after its gear, for a unit of each of the
// joints that it helps to move.
func (r *Robot) MotorRow(j *Joint) (joints []*Joint, row []float64) {
	t, motor := r.CouplingOf(j)
	if t == nil || t.Coupling == nil {
		return []*Joint{j}, []float64{1}
	}
	for i, name := range t.Joints {
		unit, motors := make([]float64, len(t.Joints)), make([]float64, len(t.Joints))
		unit[i] = 1
		_ = t.Coupling.MotorVelocities(unit, motors) // the lengths are its own
		joints, row = append(joints, r.Joint(name)), append(row, motors[motor])
	}
	return joints, row
}

// MotorTurns is the radians of the motor for one radian or metre after its gear.
func (j *Joint) MotorTurns() float64 {
	if j.Lead != 0 {
		return cmp.Or(j.GearRatio, 1) * 2 * math.Pi / j.Lead
	}
	return cmp.Or(j.GearRatio, 1)
}

// describeDrives writes the joints' limits and rotors into the model, so that its algorithms respect them.
func (r *Robot) describeDrives(problems *tomlfile.Problems) {
	d, joints, pairs := r.Mechanism.Description(), r.Mechanism.Joints(), map[string]*mechanism.Pair{}
	indexPairs(&d, "", pairs)
	for i := range r.Joints {
		j := &r.Joints[i]
		if j.ModelIndex < 0 || pairs[joints[j.ModelIndex].Name] == nil {
			continue
		}
		pair := pairs[joints[j.ModelIndex].Name]
		if j.Type != "continuous" && j.Has("min_position") && j.Has("max_position") && j.MinPosition.Value < j.MaxPosition.Value {
			pair.Kind, pair.Limits.Lower, pair.Limits.Upper = mechanism.PairKind(j.Type), j.MinPosition.Value, j.MaxPosition.Value
		} else if j.Type == "continuous" {
			pair.Kind = mechanism.Continuous
		}
		pair.Limits.Velocity, pair.Limits.Acceleration = max(j.MaxVelocity.Value, 0), max(j.MaxAcceleration.Value, 0)
		pair.Limits.Effort = cmp.Or(max(j.MaxTorque.Value, 0), pair.Limits.Effort)
		if t, _ := r.CouplingOf(j); t == nil {
			pair.ReflectedInertia += max(j.RotorInertia, 0) * j.MotorTurns() * j.MotorTurns()
		}
	}
	for _, t := range r.Transmissions {
		if described, ok := r.describeTransmission(t, joints); ok {
			d.Transmissions = append(d.Transmissions, described)
		}
	}
	model, err := mechanism.New(d)
	if err == nil {
		r.Mechanism = model
	} else if len(*problems) == 0 {
		problems.Add(r.Place, "robot %q: %v", r.Name, err)
	}
}

func (r *Robot) describeTransmission(t Transmission, joints []mechanism.Joint) (mechanism.Transmission, bool) {
	if t.Coupling == nil {
		return mechanism.Transmission{}, false
	}
	described := t.Coupling.Transmission()
	described.Joints = nil
	for _, name := range t.Joints {
		j := r.Joint(name)
		if j.ModelIndex < 0 {
			return described, false
		}
		described.Joints = append(described.Joints, joints[j.ModelIndex].Name)
		described.RotorInertias = append(described.RotorInertias, j.RotorInertia*j.MotorTurns()*j.MotorTurns())
	}
	return described, true
}

func indexPairs(d *mechanism.Description, prefix string, pairs map[string]*mechanism.Pair) {
	for i := range d.Pairs {
		pairs[prefix+d.Pairs[i].Name] = &d.Pairs[i]
	}
	for i := range d.Parts {
		indexPairs(&d.Parts[i], prefix+d.Parts[i].Name+"/", pairs)
	}
}

// WheelSpec describes the robot's base in its model's names.
func (r *Robot) WheelSpec() mechanism.DifferentialDriveSpec {
	w, joints := r.Wheels, r.Mechanism.Joints()
	return mechanism.DifferentialDriveSpec{
		Chassis: r.Mechanism.FrameName(r.Mechanism.Root()), WheelRadius: w.WheelRadius,
		Left: joints[r.Joint(w.Left).ModelIndex].Name, Right: joints[r.Joint(w.Right).ModelIndex].Name,
		MaxSpeed: w.MaxSpeed, MaxAcceleration: w.MaxAcceleration, MaxTurnRate: w.MaxTurnRate, MaxTurnAcceleration: w.MaxTurnAcceleration,
	}
}

// limitWheels lowers the wheels' limits until no motion of theirs can exceed those of the base.
// The actuators then enforce them, whatever commands the wheels.
func (r *Robot) limitWheels(problems *tomlfile.Problems) {
	w := r.Wheels
	if w == nil {
		return
	}
	left, leftOK := r.jointList(problems, w.Place, "left", w.Left)
	right, rightOK := r.jointList(problems, w.Place, "right", w.Right)
	if !leftOK || !rightOK || !w.Sound("wheel_radius") {
		return
	}
	wheels := []*Joint{left[0], right[0]}
	if slices.ContainsFunc(wheels, func(j *Joint) bool { return j.ModelIndex < 0 }) {
		problems.Add(w.Place, "the track is taken from the model, which must have both wheels' joints; add them to it")
		return
	}
	drive, err := r.Mechanism.NewDifferentialDrive(r.WheelSpec())
	if err != nil {
		problems.Add(w.Place, "%v", err)
		return
	}
	turnPerWheel := 2 * math.Abs(drive.Twist(nil, []float64{1, 0}).Angular.Z)
	for _, j := range wheels {
		lower := func(key string, q *units.Quantity, bounds ...float64) {
			for _, bound := range bounds {
				if bound > 0 && (!j.Has(key) || bound < q.Value) {
					q.Value, j.fromModel[key] = bound, true
				}
			}
		}
		lower("max_velocity", &j.MaxVelocity, w.MaxSpeed/w.WheelRadius, w.MaxTurnRate/turnPerWheel)
		lower("max_acceleration", &j.MaxAcceleration, w.MaxAcceleration/w.WheelRadius, w.MaxTurnAcceleration/turnPerWheel)
	}
}
