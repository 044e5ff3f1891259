package kinematics

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

// WithParameters returns the setup with these values, less any that are nominal.
func (m *Model) WithParameters(values map[string]float64, clearOthers bool) Setup {
	setup, nominal := m.Setup.Clone(), m.Nominal()
	if clearOthers {
		clear(setup.Parameters)
	}
	maps.Copy(setup.Parameters, values)
	maps.DeleteFunc(setup.Parameters, func(name string, value float64) bool {
		original, known := nominal[name]
		return known && value == original
	})
	return setup
}

// ParameterUnit returns "m" or "rad".
func (s *Spec) ParameterUnit(name string) string {
	owner, isOffset := strings.CutSuffix(name, offsetSuffix)
	switch {
	case isOffset && s.Robot.Joint(owner) != nil:
		return s.Robot.Joint(owner).PositionUnit()
	case isOffset && slices.ContainsFunc(s.Robot.Mechanism.Flat().Pairs, func(p mechanism.Pair) bool { return p.Name == owner && p.Kind == mechanism.Prismatic }):
		return "m"
	case slices.ContainsFunc(originSuffixes[:3], func(suffix string) bool { return strings.HasSuffix(name, suffix) }):
		return "m"
	}
	return "rad"
}

// fitName pairs a parameter of the robot with that of its mechanism.
type fitName struct {
	public, inModel string
	// group is the word that stands for it and its like.
	group string
	// base is what a fitted value is added to: the mechanism knows nothing of the joints' offsets.
	base float64
}

// fitNames lists what can be fitted, in the order of preference among those that measurements cannot tell apart.
func (m *Model) fitNames() (names []fitName) {
	joints, inModel := m.Mechanism.Joints(), m.Mechanism.Parameters()
	add := func(name fitName) {
		if _, exists := inModel[name.inModel]; exists {
			names = append(names, name)
			delete(inModel, name.inModel)
		}
	}
	for i, j := range m.Robot.Joints {
		if j.ModelIndex >= 0 {
			add(fitName{OffsetName(string(j.Name)), OffsetName(joints[j.ModelIndex].Name), "offsets", m.Offsets[i]})
		}
	}
	for _, mount := range m.mounts {
		for _, suffix := range originSuffixes {
			if tool := m.Setup.Load(mount).Tool; tool != "" {
				add(fitName{public: tcpName(tool) + suffix, inModel: mount.Tip + suffix, group: "tcp"})
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(m.Robot.Mechanism.Parameters())) {
		add(fitName{public: name, inModel: name})
	}
	return names
}

// Fit finds the values of the wanted parameters, or of all, that best explain poses of tip in base.
// The measurements have positions of the model's joints, as they read with the offsets in force.
func (m *Model) Fit(base, tip mechanism.Frame, measurements []mechanism.Measurement, wanted []string, angleWeight float64) (mechanism.Calibration, error) {
	all := m.fitNames()
	var chosen []fitName
	for _, word := range wanted {
		matches := slices.DeleteFunc(slices.Clone(all), func(n fitName) bool { return n.public != word && (n.group != word || word == "") })
		if len(matches) == 0 {
			return mechanism.Calibration{}, fmt.Errorf("%.100q is nothing that can be fitted; name offsets, tcp while a tool is mounted, or parameters of \"sinewctl calibration show --all\"", word)
		}
		chosen = append(chosen, slices.DeleteFunc(matches, func(n fitName) bool { return slices.Contains(chosen, n) })...)
	}
	if len(wanted) == 0 {
		chosen = all
	}
	options := mechanism.CalibrationOptions{AngleWeight: angleWeight}
	for _, name := range chosen {
		options.Parameters = append(options.Parameters, name.inModel)
	}
	found, err := m.Mechanism.Calibrate(base, tip, measurements, options)
	if err != nil {
		return found, err
	}
	result := mechanism.Calibration{Values: map[string]float64{}, Before: found.Before, After: found.After}
	for _, name := range chosen {
		value, fitted := found.Values[name.inModel]
		if _, twice := result.Values[name.public]; fitted && twice {
			return result, fmt.Errorf("%s belongs to a tool that is mounted twice; fit it for one flange", name.public)
		} else if fitted {
			result.Values[name.public] = name.base + value
		} else {
			result.Unidentified = append(result.Unidentified, name.public)
		}
	}
	return result, nil
}
