package trajectory

import "math"

// maxIterations bounds the work of one root search. Most end within five.
const maxIterations = 64

// findRoot returns where f crosses zero upwards between low and high, searching from x. f returns
// its value and two derivatives. Each step goes to the root of the local parabola, which stays
// fast at the double roots that tiny corrections produce; bisection backs that up.
func findRoot(f func(x float64) (value, slope, curvature float64), low, high, x float64) float64 {
	triedHigh := false
	for range maxIterations {
		value, slope, curvature := f(x)
		switch {
		case value < 0:
			low = x
		case value > 0:
			high, triedHigh = x, true
		default:
			return x
		}
		divisor := slope
		if d := slope*slope - 2*value*curvature; d > 0 {
			divisor = (slope + math.Sqrt(d)) * 0.5
		}
		next := x - value/divisor
		switch {
		case next == x:
			return x
		case next > low && next < high:
		case value < 0 && !triedHigh && low < high:
			next = high
		default:
			if next = (low + high) * 0.5; next <= low || next >= high {
				return x
			}
		}
		x = next
	}
	return x
}

// denoise returns zero for a sum that is within the rounding of terms whose magnitudes total scale.
func denoise(sum, scale float64) float64 {
	if math.Abs(sum) <= 2*epsilon*scale {
		return 0
	}
	return sum
}
