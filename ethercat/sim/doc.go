// Package sim simulates EtherCAT slaves at the wire. A [Bus] takes Ethernet
// frames and passes them through slave controllers, their firmware, CiA 402
// drives and the motors behind them, so any master can run against it.
//
// A [Device] describes a slave. Make one with [Drive], [Coupler], [Generic] and
// their like, or from a vendor's description with [FromESI] or [FromEEPROM], and
// change its fields, such as [Quirks], before giving it to [New]. Reach the bus
// in memory through [Bus.Link], or over a network interface with [Bus.Serve].
//
// The package never reads a clock: time is whatever the caller passes in, and
// the same calls give the same results. All methods are safe for concurrent use.
package sim
