// Package safety ends every control path: actuators check each command, and the actuators of a unit
// start together, stop together and never restart by themselves.
//
// It is not a certified safety function and replaces no hardware emergency stop.
package safety
