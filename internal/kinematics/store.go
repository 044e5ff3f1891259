package kinematics

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/statefile"
)

// StateFile is the name, in the state directory, of the file that keeps the setups.
const StateFile = "calibration.json"

// Discard is the way to do without the state file on purpose.
var Discard = "move it away, delete " + statefile.Marker(StateFile) + " beside it"

var stateFormat = statefile.Format{Version: 1, Key: "robots", Mode: 0o640, Remedy: "restore it from a backup, or " + Discard + " and calibrate again"}

// savedRobot keeps beside each value what the config said then, to notice when that has changed.
type savedRobot struct {
	Joints     []string                  `json:"joints"`
	Parameters map[string]savedParameter `json:"parameters,omitempty"`
	Loads      map[string]savedLoad      `json:"loads,omitempty"`
}

type savedParameter struct {
	Value      float64 `json:"value"`
	Configured float64 `json:"configured"`
}

type savedLoad struct {
	Load
	Configured string `json:"configured"`
}

// configured is Nominal, but with each joint's zero_offset, to which its offset adds.
func (s *Spec) configured() map[string]float64 {
	values := s.Nominal()
	for _, j := range s.Robot.Joints {
		values[OffsetName(string(j.Name))] = j.ZeroOffset.Value
	}
	return values
}

// Save replaces the state file with the setups of all of a config's robots. After a crash it is whole, old or new.
func Save(dir string, models []*Model) error {
	robots := map[string]savedRobot{}
	for _, m := range models {
		saved, configured := savedRobot{m.JointNames(), map[string]savedParameter{}, map[string]savedLoad{}}, m.configured()
		for name, value := range m.Setup.Parameters {
			saved.Parameters[name] = savedParameter{value, configured[name]}
		}
		for _, mount := range m.mounts {
			if load := m.Setup.Load(mount); load != (Load{Tool: mount.Tool}) {
				saved.Loads[mount.Flange] = savedLoad{load, mount.Tool}
			}
		}
		if len(saved.Parameters)+len(saved.Loads) > 0 {
			robots[string(m.Robot.Name)] = saved
		}
	}
	path := filepath.Join(dir, StateFile)
	var earlier map[string]savedRobot
	_, _ = stateFormat.Load(path, &earlier) // what is in force mends a file that was damaged since the start
	for name := range earlier {
		if !slices.ContainsFunc(models, func(m *Model) bool { return string(m.Robot.Name) == name }) {
			return fmt.Errorf("%s now holds the calibration of another daemon's robot, %.100q", path, name)
		}
	}
	return stateFormat.Save(path, robots)
}

// Restore reads the setups that Save has left, by robot. If there never was a file there are none. It never changes the file.
func Restore(dir string, specs []*Spec) (map[string]Setup, error) {
	path := filepath.Join(dir, StateFile)
	var robots map[string]savedRobot
	found, err := stateFormat.Load(path, &robots)
	if !found {
		return nil, err
	}
	setups := map[string]Setup{}
	for _, name := range slices.Sorted(maps.Keys(robots)) {
		i := slices.IndexFunc(specs, func(s *Spec) bool { return string(s.Robot.Name) == name })
		if i < 0 {
			err = fmt.Errorf("it is for a robot %.100q, which the config lacks", name)
		} else {
			setups[name], err = specs[i].adopt(robots[name])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w; go back to the config that it was made with, give this one its own --state-dir, or %s and calibrate again", path, err, Discard)
		}
	}
	return setups, nil
}

func (s *Spec) adopt(saved savedRobot) (Setup, error) {
	robot := s.Robot.Name
	if !slices.Equal(slices.Sorted(slices.Values(saved.Joints)), slices.Sorted(slices.Values(s.JointNames()))) {
		return Setup{}, fmt.Errorf("it is for another robot %s, with the joints %.300s", robot, strings.Join(saved.Joints, ", "))
	}
	setup, configured := Setup{}.Clone(), s.configured()
	for _, name := range slices.Sorted(maps.Keys(saved.Parameters)) {
		const rounding = 1e-12
		p := saved.Parameters[name]
		if now, exists := configured[name]; exists && math.Abs(now-p.Configured) > rounding {
			return Setup{}, fmt.Errorf("%s of robot %s was calibrated while the config gave %g for it, and that now gives %g", name, robot, p.Configured, now)
		}
		setup.Parameters[name] = p.Value
	}
	for flange, load := range saved.Loads {
		// Whoever has changed the config's tool since then means that one.
		if !slices.ContainsFunc(s.mounts, func(m *Mount) bool { return m.Flange == flange && m.Tool != load.Configured }) {
			setup.Loads[flange] = load.Load
		}
	}
	if _, err := s.Build(setup); err != nil {
		return Setup{}, fmt.Errorf("it does not fit robot %s (%w)", robot, err)
	}
	return setup, nil
}
