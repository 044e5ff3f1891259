package units

import "time"

// Brief shows a time in seconds with about three digits.
func Brief(seconds float64) string {
	d, step := time.Duration(seconds*float64(time.Second)), time.Duration(1)
	for d.Abs()/step >= 1000 {
		step *= 10
	}
	return d.Round(step).String()
}
