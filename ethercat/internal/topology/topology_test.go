package topology

import (
	"testing"
	"time"
)

func TestDelaysHoldWhenPortTimesWrapDuringTheMeasurement(t *testing.T) {
	for _, start := range []uint32{0, 1<<31 - 100, 1<<32 - 100} {
		const junk = 0x66666F68 // what real controllers have for a closed port
		nodes := []Node{
			{Open: OpenPorts(0x5A31), Timed: true, Times: [4]uint32{start, start + 2600, junk, junk}},
			{Open: OpenPorts(0x5A33), Timed: true, Times: [4]uint32{start - 200, start + 400, junk, junk}},
			{Open: OpenPorts(0x5613), Timed: true, Times: [4]uint32{7, junk, junk, junk}},
		}
		if loose := Connect(nodes, false); len(loose) != 0 {
			t.Errorf("loose ends: %v", loose)
		}
		Measure(nodes)
		for i, want := range []time.Duration{0, 1000, 1300} {
			if n := &nodes[i]; n.Delay != want || n.EntryPort() != 0 || n.Parent != i-1 {
				t.Errorf("from %d, slave %d is %+v, want a delay of %v", start, i, n, want)
			}
		}
	}
}

func TestBranchesOfAJunctionWithoutAClockShareItsTime(t *testing.T) {
	leaf := Node{Open: [4]bool{true}, Timed: true}
	nodes := []Node{{Open: [4]bool{true, true}, Timed: true, Times: [4]uint32{0, 4000}}, {Open: [4]bool{true, true, false, true}}, leaf, leaf}
	Connect(nodes, false)
	Measure(nodes)
	if a, b := nodes[2], nodes[3]; a.Path != "13" || b.Path != "11" || a.Delay != 1000 || b.Delay != 3000 {
		t.Errorf("got %+v and %+v", a, b)
	}
}
