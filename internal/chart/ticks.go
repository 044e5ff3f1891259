package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// roundTicks marks multiples of 1, 2 or 5 times a power of ten, about so many times.
type roundTicks struct{ count float64 }

func (r roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	rough := (high - low) / r.count
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{2, 2.5, 2} {
		if 1.4*step < rough {
			step *= factor
		}
	}
	for i, first := 0.0, math.Ceil(low/step); i < 3*r.count && (first+i)*step <= high; i++ {
		v := (first+i)*step + 0 // which is not -0
		ticks = append(ticks, plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 12, 64)})
	}
	return ticks
}

// decades marks the powers of ten on an axis of logarithms.
type decades struct{ name func(float64) string }

func (d decades) Ticks(low, high float64) (ticks []plot.Tick) {
	for power := math.Floor(low); power <= high; power++ {
		for multiple := 1.0; multiple < 10; multiple++ {
			if tick := (plot.Tick{Value: power + math.Log10(multiple)}); tick.Value >= low && tick.Value <= high {
				if multiple == 1 {
					tick.Label = d.name(math.Pow(10, power))
				}
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

// padded widens a range a little, and gives an empty or flat one a size.
func padded(low, high float64) (float64, float64) {
	if low > high {
		return -1, 1
	}
	pad := (high - low) / 20
	if size := max(math.Abs(low), math.Abs(high)); pad <= size*1e-10 || pad < 1e-100 {
		pad = max(size/20, 0.5)
	}
	return low - pad, high + pad
}

// drawable keeps out numbers whose differences would overflow.
func drawable(v float64) bool { return math.Abs(v) < 1e100 }
