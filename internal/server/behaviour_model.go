package server

import (
	"fmt"
	"slices"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

func (a *actor) Reach(name string, pose mechanism.Pose, near []float64) ([]float64, error) {
	p, err := a.part(name)
	if err != nil {
		return nil, err
	}
	m, positions := p.model(), slices.Clone(p.State().Goal)
	for i, index := range p.scope.Joints {
		positions[index] = near[i]
	}
	base, tip, err := m.Frames(name, "", "")
	if err != nil {
		return nil, err
	}
	options := m.Preferences(name, base, tip)
	options.Policy = mechanism.Refuse
	solver, err := m.Mechanism.NewSolver(base, tip, options)
	if err != nil {
		return nil, err
	}
	q, err := m.Posture(positions)
	if err != nil {
		return nil, err
	}
	if _, err = solver.Solve(pose, q, q); err != nil {
		message := fmt.Sprintf("the tool cannot reach (%.4g, %.4g, %.4g): %v", pose.P.X, pose.P.Y, pose.P.Z, err)
		return nil, &motion.Fault{Code: motion.Unreachable, Refused: true, Message: message}
	}
	m.Gather(q, positions)
	reached := make([]float64, len(near))
	for i, index := range p.scope.Joints {
		reached[i] = positions[index]
	}
	return reached, nil
}

// Place moves one of the environment's places from the world to the part's base, as that stands now.
func (a *actor) Place(part, name string) ([]float64, error) {
	m := a.whole.model()
	place, err := m.Place(name)
	if err != nil {
		return nil, err
	}
	base, _, err := m.Frames(part, "", "")
	if err != nil {
		return nil, err
	}
	q, err := m.Posture(a.whole.State().Goal)
	if err != nil {
		return nil, err
	}
	root, err := a.server.rootInWorld(a.whole.robot)
	if err != nil {
		return nil, bare(err)
	}
	values := root.Mul(m.Mechanism.Pose(q, base)).Inverse().Mul(place).Array()
	if slices.ContainsFunc(m.Config.Environment.Places, func(v config.Volume) bool { return string(v.Name) == name && v.RPY != nil }) {
		return values[:], nil
	}
	return values[:3], nil
}
