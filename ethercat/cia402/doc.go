// Package cia402 runs servo drives that follow the CiA 402 profile, in SI units.
//
// [Add] puts an axis into a bus's configuration, and [NewAxis] gives the cycle an [Axis] for it. In each
// tick, [Axis.Read] gives its [Feedback], and [Axis.Write] takes a [Command].
package cia402
