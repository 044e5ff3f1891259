package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/mechanism"
)

const pandaJoints = 7

// panda has the Franka Emika Panda's modified DH table and limits, with the last frame moved to the flange.
// The inertias are made up: their values do not change the time.
func panda() (dh mechanism.DH, text string) {
	const quarter = math.Pi / 2
	dh.Modified, text = true, fmt.Sprintln(pandaJoints)
	for _, r := range [pandaJoints][5]float64{
		{0, 0, 0.333, -2.8973, 2.8973},
		{0, -quarter, 0, -1.7628, 1.7628},
		{0, quarter, 0.316, -2.8973, 2.8973},
		{0.0825, quarter, 0, -3.0718, -0.0698},
		{-0.0825, -quarter, 0.384, -2.8973, 2.8973},
		{0, quarter, 0, -0.0175, 3.7525},
		{0.088, quarter, 0.107, -2.8973, 2.8973},
	} {
		in := mechanism.Inertia{
			Mass: 2, Origin: mechanism.Origin{XYZ: [3]float64{0.01, 0.02, -0.05}},
			Moments: [3]float64{0.03, 0.025, 0.01}, Products: [3]float64{0.001, -0.002, 0.003},
		}
		dh.Rows = append(dh.Rows, mechanism.DHRow{A: r[0], Alpha: r[1], D: r[2], Limits: mechanism.Limits{Lower: r[3], Upper: r[4]}, Inertia: in})
		text += line(slices.Concat(r[:], []float64{in.Mass}, in.Origin.XYZ[:], in.Moments[:], in.Products[:])...)
	}
	return dh, text
}

func (b *bench) pandaExperiments() []experiment {
	dh, preamble := panda()
	model := must(mechanism.New(dh.Description()))
	flange := must(model.Frame("link7"))
	r := newRandom()
	posture := func() (q []float64) {
		for _, row := range dh.Rows {
			q = append(q, r.between(row.Limits.Lower, row.Limits.Upper))
		}
		return q
	}
	var middle []float64
	for _, row := range dh.Rows {
		middle = append(middle, (row.Limits.Lower+row.Limits.Upper)/2)
	}

	fk := &calculation{preamble: preamble, passes: 300, width: 3}
	id := &calculation{preamble: preamble, passes: 100, width: pandaJoints}
	ik := &calculation{preamble: preamble, passes: 1, width: pandaJoints}
	var targets []mechanism.Pose
	for range 1000 {
		q := posture()
		fk.problems, id.problems = append(fk.problems, q), append(id.problems, slices.Concat(q, posture(), posture()))
		ik.problems, targets = append(ik.problems, slices.Concat(q, middle)), append(targets, model.Pose(q, flange))
	}

	fk.right, fk.solve = fk.agrees, func(i int, position []float64) {
		p := model.Pose(fk.problems[i], flange).P
		position[0], position[1], position[2] = p.X, p.Y, p.Z
	}
	dynamics := model.NewDynamics()
	id.right, id.solve = id.agrees, func(i int, torques []float64) {
		p := id.problems[i]
		_ = dynamics.Inverse(mechanism.State{Q: p[:7], Qd: p[7:14], Qdd: p[14:]}, nil, torques) // an error shows in the answer
	}
	solver := must(model.NewSolver(model.Root(), flange, mechanism.SolverOptions{}))
	ik.solve = func(i int, q []float64) { _, _ = solver.Solve(targets[i], middle, q) } // as above
	ik.right = func(i int, q []float64) bool {
		off := model.Pose(q, flange).To(targets[i])
		return off.Linear.Norm() <= 1e-5 && off.Angular.Norm() <= 1e-5 && model.OutsideLimits(q) < 0
	}
	return []experiment{
		race(row{name: "Panda FK", unit: "µs", target: 0.7}, fk, b.kinematics, "KINEMATICS", "fk"),
		race(row{name: "Panda inverse dynamics", unit: "µs", target: 0.6}, id, b.kinematics, "KINEMATICS", "id"),
		{
			rows: []row{{name: "Panda IK", unit: "µs", target: 0.03}, {name: "Panda IK, unsolved", unit: "%", target: 1, base: 0.1}},
			ours: ik.ours, theirs: func() ([]float64, error) { return ik.theirs(peerCommand(b.kinematics, "ik")) },
			noPeer: needPeer(b.kinematics, "KINEMATICS"),
		},
	}
}

// must is for what only a mistake in this file can make fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
