// Package blocks is the standard library of blocks. Import it for its effect:
//
//	import _ "github.com/sinew-rt/sinew/domains/blocks"
//
// docs/block-reference.md lists the types.
package blocks

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

type (
	input  = domains.In[float64]
	output = domains.Out[float64]
)

// inForceOr returns the values from which a block takes over: those in force, if there are any.
func inForceOr[T domains.Value](out domains.Out[T], otherwise []T) []T {
	if values, valid := out.InForce(); valid {
		return values
	}
	return otherwise
}

func checkBounds(low, high []float64) error {
	for i := range low {
		if low[i] > high[i] {
			return fmt.Errorf("min is %g, which is above the max of %g", low[i], high[i])
		}
	}
	return nil
}

func checkBelowNyquist(name string, frequency float64, period time.Duration) error {
	if nyquist := 0.5 / period.Seconds(); frequency >= nyquist {
		return fmt.Errorf("%s is %g Hz, but must be below %g Hz, half the block's rate", name, frequency, nyquist)
	}
	return nil
}
