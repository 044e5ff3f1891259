package kinematics

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

const (
	// StateFile is the name, in the state directory, of the file that keeps the setups.
	StateFile    = "calibration.json"
	stateVersion = 1
)

type stateFile struct {
	Version int             `json:"version"`
	Robots  json.RawMessage `json:"robots"`
	// SHA256 is that of Robots without white space. A changed digit would still be valid JSON.
	SHA256 string `json:"sha256"`
}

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

func checksum(text []byte) string {
	var compact bytes.Buffer
	_ = json.Compact(&compact, text) // what is no JSON gets the sum of nothing
	sum := sha256.Sum256(compact.Bytes())
	return hex.EncodeToString(sum[:])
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
	content, err := json.Marshal(robots)
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(stateFile{stateVersion, content, checksum(content)}, "", "  ")
	if err != nil {
		return err
	}
	return writeDurably(filepath.Join(dir, StateFile), append(text, '\n'))
}

func writeDurably(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = f.Write(text)
	if err = errors.Join(err, f.Chmod(0o640), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Restore reads the setups that Save has left, by robot. Without a file there are none. It never changes the file.
func Restore(dir string, specs []*Spec) (map[string]Setup, error) {
	path := filepath.Join(dir, StateFile)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	robots, err := readState(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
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
			return nil, fmt.Errorf("%s: %w; go back to the config that it was made with, give this one its own --state-dir, or move the file away and calibrate again", path, err)
		}
	}
	return setups, nil
}

func readState(path string) (robots map[string]savedRobot, err error) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil, errors.Join(errors.New("it is not a file that can be read; restore it, or move it away and calibrate again"), err)
	}
	text, err := tomlfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the calibration: %w", err)
	}
	var file stateFile
	switch err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\uFEFF")), &file); {
	case file.Version > stateVersion:
		return nil, fmt.Errorf("a newer Sinew wrote it, in format %d, and this one reads format %d; upgrade Sinew", file.Version, stateVersion)
	case err != nil:
	case file.Version != stateVersion:
		err = errors.New("it names no known format")
	case checksum(file.Robots) != file.SHA256:
		err = errors.New("its checksum is wrong")
	default:
		err = json.Unmarshal(file.Robots, &robots)
	}
	if err != nil {
		return nil, fmt.Errorf("the calibration is damaged or was edited (%w); restore it from a backup, or move it away and calibrate again", err)
	}
	return robots, nil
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
