// Package topology works out how slaves are cabled, and how long a frame takes to reach each.
package topology

import (
	"slices"
	"time"
)

// exits lists the ports through which a frame leaves a slave after port 0, in order.
var exits = [...]int{3, 1, 2}

// A Node is one slave. Nodes are listed in the order in which they process a frame.
type Node struct {
	// Open says through which ports frames pass.
	Open [4]bool
	// Timed says that Times holds when one frame arrived at each open port, by the slave's own clock.
	Timed bool
	Times [4]uint32

	// Parent is the position of the slave before this one and ParentPort its port; -1 at the master or a break.
	Parent, ParentPort int
	// Path is the ports that lead here from the master. Unlike a position, it survives changes in other branches.
	Path string
	// Detached marks the slaves behind the break in a redundant ring, which have no Path.
	Detached bool
	// Delay is the time that a frame takes from the first timed slave to this one.
	Delay time.Duration
}

// OpenPorts decodes the link status register: a port is open when it has communication and its loop is not closed.
func OpenPorts(status uint16) (open [4]bool) {
	for p := range open {
		open[p] = status>>(8+2*p)&3 == 2
	}
	return open
}

// An End is a port of a slave.
type End struct{ Position, Port int }

// Connect fills in the parents and paths. It returns the open ports with no slave behind them, of which a
// redundant ring has one.
func Connect(nodes []Node, redundant bool) []End {
	var waiting []End // the next slave hangs on the last of these
	detached := false
	for i := range nodes {
		n := &nodes[i]
		n.Parent, n.ParentPort, n.Path = -1, -1, ""
		switch {
		case redundant && !n.Open[0]:
			detached, waiting = true, nil
		case len(waiting) > 0:
			end := waiting[len(waiting)-1]
			waiting = waiting[:len(waiting)-1]
			n.Parent, n.ParentPort = end.Position, end.Port
		case i > 0: // the link status is not to be believed; take it for a line
			n.Parent, n.ParentPort = i-1, 1
		}
		if n.Detached = detached; n.Parent >= 0 && !detached {
			n.Path = nodes[n.Parent].Path + string(rune('0'+n.ParentPort))
		}
		for _, port := range slices.Backward(exits[:]) {
			if n.Open[port] {
				waiting = append(waiting, End{i, port})
			}
		}
	}
	return waiting
}

// since returns the time from port 0 to another port. The 32-bit times may wrap in between.
func (n *Node) since(port int) time.Duration { return time.Duration(int32(n.Times[port] - n.Times[0])) }

// EntryPort returns the port at which frames enter the slave, which is 0 unless its cables are swapped.
func (n *Node) EntryPort() int {
	entry := 0
	for _, port := range exits {
		if n.Open[port] && (!n.Open[entry] || n.Timed && n.since(port) < n.since(entry)) {
			entry = port
		}
	}
	return entry
}

// loop returns how long a frame stays behind the slave.
func (n *Node) loop() (total time.Duration) {
	for _, port := range exits {
		if n.Open[port] {
			total = n.since(port)
		}
	}
	return total
}

// Measure fills in the delays of connected nodes. It takes a cable to be equally long in both directions, and
// shares the time spent in slaves without a clock evenly.
func Measure(nodes []Node) {
	// A branch holds the timed slaves that have no other timed slave between them and a port.
	branches := map[End][]*Node{}
	for i := range nodes {
		if nodes[i].Timed {
			top := &nodes[i]
			for top.Parent >= 0 && !nodes[top.Parent].Timed {
				top = &nodes[top.Parent]
			}
			end := End{top.Parent, top.ParentPort}
			branches[end] = append(branches[end], &nodes[i])
		}
	}
	spread(branches[End{-1, -1}], 0, 0)
	for i := range nodes {
		n := &nodes[i]
		var left time.Duration
		for _, port := range exits {
			if n.Timed && n.Open[port] {
				spread(branches[End{i, port}], n.Delay+left, n.since(port)-left)
				left = n.since(port)
			}
		}
	}
}

// spread places the slaves of a branch that a frame enters at start and leaves after roundTrip.
func spread(branch []*Node, start, roundTrip time.Duration) {
	for _, n := range branch {
		roundTrip -= n.loop()
	}
	for _, n := range branch {
		hop := max(roundTrip, 0) / time.Duration(2*len(branch))
		n.Delay = start + hop
		start = n.Delay + max(n.loop(), 0) + hop
	}
}
