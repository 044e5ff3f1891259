// Package test holds the whole-system tests. Those on internal/rig check logic, on the virtual clock.
// Those that run the built programs check processes, sockets and wires, and assert no timings.
package test
