// Package reload works out what it takes to get a running daemon from one version of its config to the next.
package reload

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

const restartRemedy = "undo that, or restart the daemon"

// Plan is a reload that nothing in the file stands against. The core may still refuse its Change.
type Plan struct {
	Config *config.Config
	// Change is nil if the net stays as it is.
	Change *domains.Change
	// SetsLogLevels is false if [log] is as it was, so that levels set by hand stay.
	SetsLogLevels bool
	// Deeds says in words what the plan does.
	Deeds []string
}

// Inputs holds a sum of each file that a config refers to, as the daemon found it.
type Inputs map[string][sha256.Size]byte

// ReadInputs sums up a blueprint's files.
func ReadInputs(b *blueprint.Blueprint) (inputs Inputs, err error) {
	inputs = Inputs{}
	for _, path := range b.InputFiles() {
		if inputs[path], err = sumOf(path); err != nil {
			return nil, err
		}
	}
	return inputs, nil
}

func sumOf(path string) (sum [sha256.Size]byte, err error) {
	f, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer f.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, f)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// Prepare reads the file of the config in force again. What cannot be applied comes back together, as a tomlfile.Problems.
func Prepare(inForce *config.Config, inputs Inputs, net *domains.Server) (*Plan, error) {
	if info, err := os.Stat(inForce.File); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is no regular file, so it cannot be read again; restart the daemon with one", inForce.File)
	}
	next, err := blueprint.Load(inForce.File)
	if err != nil {
		return nil, err
	}
	differences, err := compare(inForce, next.Config)
	if err != nil {
		return nil, err
	}
	plan := &Plan{Config: next.Config}
	var problems tomlfile.Problems
	for path, old := range inputs {
		if sum, err := sumOf(path); err != nil || sum != old {
			problems.Add(tomlfile.Place{File: path}, "the file has changed, and is read only at the start; %s", restartRemedy)
		}
	}
	for _, d := range differences {
		switch effect := d.effect(); {
		case effect == needsRestart:
			problems.Add(d.at, "%v, which takes a restart; %s", d, restartRemedy)
		case effect == changesNet && len(inForce.Hosts) > 1:
			problems.Add(d.at, "%v, which would reach only this host; undo that, or restart every host", d)
		case effect == changesSetting:
			plan.Deeds = append(plan.Deeds, d.String())
			plan.SetsLogLevels = plan.SetsLogLevels || d.path[0] == "log"
		}
	}
	if len(problems) > 0 || !slices.ContainsFunc(differences, func(d difference) bool { return d.effect() == changesNet }) {
		return plan, problems.Err()
	}
	old, err := rebuild(inForce)
	if err != nil {
		return nil, err
	}
	return plan, plan.changeNet(old, next, net)
}

func compare(old, next *config.Config) ([]difference, error) {
	before, err := tomlfile.Parse(old.File, old.Text)
	if err != nil {
		return nil, err
	}
	after, err := tomlfile.Parse(next.File, next.Text)
	if err != nil {
		return nil, err
	}
	// A key that is gone from the top level is on no line.
	return difference{at: tomlfile.Place{File: next.File}, before: before, after: after}.differences(), nil
}

// rebuild gives a blueprint that, like the new one, has none of the state directory's tools and calibrations.
func rebuild(cfg *config.Config) (*blueprint.Blueprint, error) {
	fresh, err := config.Parse(cfg.File, cfg.Text)
	if err != nil {
		return nil, err
	}
	return blueprint.New(fresh)
}
