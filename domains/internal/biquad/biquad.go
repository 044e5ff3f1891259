// Package biquad holds digital filters of first and second order.
package biquad

import "math"

// StateLen is the length of the state of one channel.
const StateLen = 4

// Filter is a transfer function with a gain of 1 at zero frequency.
// That gain fixes the coefficient a1, so it is not stored.
type Filter struct{ b0, b1, b2, a2 float64 }

// Lag returns a first-order low-pass whose step response is exact at the samples.
func Lag(cutoff, dt float64) Filter {
	return Filter{b0: LagShare(cutoff, dt)}
}

// LagShare returns the part of the way to its input that such a filter goes in dt.
func LagShare(cutoff, dt float64) float64 { return -math.Expm1(-2 * math.Pi * cutoff * dt) }

// Butterworth returns a second-order low-pass, 3 dB down at cutoff.
func Butterworth(cutoff, dt float64) Filter {
	k := math.Tan(math.Pi * cutoff * dt)
	return bilinear(k, math.Sqrt2*k, k*k, 2*k*k)
}

// Notch returns a filter that removes one frequency; width lies between its 3 dB points.
func Notch(frequency, width, dt float64) Filter {
	k := math.Tan(math.Pi * frequency * dt)
	return bilinear(k, math.Tan(math.Pi*width*dt)*(1+k*k), 1+k*k, 2*(k*k-1))
}

// bilinear divides a symmetric numerator by a pair of poles at the warped frequency k.
func bilinear(k, damping, outer, middle float64) Filter {
	a0 := 1 + damping + k*k
	return Filter{b0: outer / a0, b1: middle / a0, b2: outer / a0, a2: (1 - damping + k*k) / a0}
}

// Seed sets the state of a channel whose input has long been x, and its output y.
func Seed(state []float64, x, y float64) { state[0], state[1], state[2], state[3] = x, x, y, y }

// Step filters one sample. The state is past inputs and outputs, so the filter
// can be changed between samples. Working on differences from the last output
// makes a constant pass without rounding error.
func (f *Filter) Step(state []float64, x float64) float64 {
	x1, x2, y1, y2 := state[0], state[1], state[2], state[3]
	y := y1 + f.b0*(x-y1) + f.b1*(x1-y1) + f.b2*(x2-y1) - f.a2*(y2-y1)
	state[0], state[1], state[2], state[3] = x, x1, y, y1
	return y
}
