package mechanism_test

import (
	"fmt"
	"log"

	"github.com/sinew-rt/sinew/mechanism"
)

// A flat arm with two links of 1 m reaches for a point and holds 2 kg there.
func Example() {
	model, err := mechanism.New(mechanism.DH{Rows: []mechanism.DHRow{
		{Joint: "shoulder", A: 1, Limits: mechanism.Limits{Lower: -3, Upper: 3}},
		{Joint: "elbow", Link: "hand", A: 1, Limits: mechanism.Limits{Lower: 0, Upper: 3}},
	}}.Description())
	if err != nil {
		log.Fatal(err)
	}
	hand, _ := model.Frame("hand")
	solver, _ := model.NewSolver(model.Root(), hand, mechanism.SolverOptions{PositionOnly: true})

	q := model.NewState().Q
	if _, err := solver.Solve(mechanism.Translation(mechanism.Vec3{X: 1.5}), q, q); err != nil {
		log.Fatal(err)
	}

	dynamics, tau := model.NewDynamics(), make([]float64, model.NumJoints())
	dynamics.Gravity = mechanism.Vec3{Y: -9.81}
	if err := dynamics.SetPayload(hand, mechanism.Inertia{Mass: 2}); err != nil {
		log.Fatal(err)
	}
	if err := dynamics.GravityTorques(q, tau); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("q %.3f rad, torques %.1f N·m\n", q, tau)
	// Output: q [-0.723 1.445] rad, torques [29.4 14.7] N·m
}
