package collision_test

import (
	"fmt"
	"log"

	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// A hand on a 1 m arm swings past a post. Both ends of the swing are clear; the swing is not.
func Example() {
	arm, err := mechanism.New(mechanism.DH{Rows: []mechanism.DHRow{
		{Link: "hand", A: 1, Shapes: []mechanism.Shape{{Kind: mechanism.Sphere, Radius: 0.1}}},
	}}.Description())
	if err != nil {
		log.Fatal(err)
	}
	scene, err := collision.NewScene(arm, collision.Environment{Obstacles: []collision.Volume{{
		Name:   "post",
		Origin: mechanism.Origin{XYZ: [3]float64{1, 0, 0}},
		Shapes: []mechanism.Shape{{Kind: mechanism.Cylinder, Radius: 0.02, Length: 2}},
	}}}, collision.Options{})
	if err != nil {
		log.Fatal(err)
	}
	w := scene.NewWorkspace()
	passage, err := w.Sweep([]float64{-1}, []float64{1}, collision.SweepOptions{Margin: 0.01, Tolerance: 1e-5})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("clear: %v; at %.0f%%, %s\n", passage.Clear, 100*passage.Fraction, scene.Describe(passage.Blocker))
	// Output: clear: false; at 43%, "hand" is 10.0 mm from obstacle "post"
}
