package port_test

import (
	"log"

	"github.com/sinew-rt/sinew/api/port"
)

// A block that doubles a vector at every tick of its domain.
func Example() {
	x, y := make([]float64, 3), make([]float64, 3)
	block := port.Create("double", port.In("x", x), port.Out("y", y))
	if err := block.Init(""); err != nil {
		log.Fatal(err)
	}
	defer block.Close()
	for {
		if _, err := block.Rec(-1); err != nil {
			return
		}
		for i := range x {
			y[i] = 2 * x[i]
		}
		if err := block.Send(); err != nil {
			return
		}
	}
}
