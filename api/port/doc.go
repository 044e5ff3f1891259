// Package port lets a Go program be a block of a running net, as an [[external]] table declares it.
// It works on Linux, on the daemon's host.
//
// There are five calls: [Create] declares the ports, [Block.Init] attaches to the daemon,
// [Block.Rec] and [Block.TryRec] take the newest inputs, and [Block.Send] answers them.
package port
