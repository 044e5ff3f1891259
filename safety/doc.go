// Package safety ends every control path: actuators check each command, and the actuators of a unit
// start together, stop together and never restart by themselves.
//
// A config sets all this up in the daemon. In a program of your own, make a [Unit] with [NewUnit], and
// give each block of the type "actuator" a [Member] of it and a [Drive] as its resources. Code that is
// no block can be a member too: it calls [Member.Observe] and [Member.Decide] in each tick.
// docs/safety.md has the checks, and docs/block-reference.md the block types.
//
// It is not a certified safety function and replaces no hardware emergency stop.
package safety
