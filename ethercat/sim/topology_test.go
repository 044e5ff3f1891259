package sim_test

import (
	"testing"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

func port(slave, number int) sim.Port { return sim.Port{Slave: slave, Number: number} }

// junctions returns a line of n junctions whose aliases are 'a', 'b' and so on.
func junctions(t *testing.T, n int) *rig {
	devices := make([]sim.Device, n)
	for i := range devices {
		devices[i] = sim.Junction()
		devices[i].Alias = uint16('a' + i)
	}
	return newRig(t, devices...)
}

// order returns the aliases in the order that frames from a port meet them, and where the frames end.
func (r *rig) order(from sim.Port) (aliases string, end sim.Port) {
	for {
		f := frame(datagram(aprd, -len(aliases), 0x0012, []byte{0}))
		end, ok := r.Process(r.now, from, f)
		want(r, "the frame coming back", ok, true)
		if f[27] == 0 {
			return aliases, end
		}
		aliases += string(f[26])
	}
}

func (r *rig) wantOrder(from sim.Port, aliases string, end sim.Port) {
	r.Helper()
	got, to := r.order(from)
	want(r, "the order", got, aliases)
	want(r, "the port of return", to, end)
}

func TestJunctionsServePortsInTheOrder312(t *testing.T) {
	r := junctions(t, 5)
	r.must(r.Connect(port(0, 2), port(2, 0), 10))
	r.must(r.Connect(port(0, 3), port(3, 0), 10))
	r.wantOrder(sim.Primary, "adebc", sim.Primary)
	want(t, "the junction's ports", r.register(0, 0x0110, 2)&0xFFF0, 0xAAF0)
	want(t, "a leaf's ports", r.register(4, 0x0110, 2)&0xFFF0, 0x5610)
}

func TestSwappedCablesReorderTheSlaves(t *testing.T) {
	r := junctions(t, 3)
	r.must(r.Connect(port(0, 1), port(1, 1), 10))
	r.must(r.Connect(port(1, 0), port(2, 0), 10))
	r.wantOrder(sim.Primary, "acb", sim.Primary)
}

func TestRingReachesEverySlaveWhicheverCableBreaks(t *testing.T) {
	r := junctions(t, 3)
	r.must(r.Connect(port(2, 1), sim.Secondary, 10))
	for i := range 3 {
		r.wantOrder(sim.Primary, "abc", sim.Secondary)
		r.wantOrder(sim.Secondary, "", sim.Primary)
		r.must(r.Break(port(i, 0)))
		if i > 0 {
			r.wantOrder(sim.Primary, "abc"[:i], sim.Primary)
		}
		r.wantOrder(sim.Secondary, "abc"[i:], sim.Secondary)
		r.must(r.Heal(port(i, 0)))
	}
	want(t, "the middle slave's lost links", r.register(1, 0x0310, 2), 0x0101)
}

func TestCirculatingFrameIsDestroyed(t *testing.T) {
	r := junctions(t, 1)
	r.must(r.Connect(sim.Primary, port(0, 1), 10))
	f := frame(datagram(brd, 0, 0, u16(0)))
	_, first := r.Process(0, sim.Primary, f)
	_, second := r.Process(0, sim.Primary, f)
	want(t, "the passes that came back", [2]bool{first, second}, [2]bool{true, false})
}

func TestMasterCanCloseAndHoldPorts(t *testing.T) {
	r := junctions(t, 2)
	r.write(0, 0x0101, 0x0C)
	r.wantOrder(sim.Primary, "a", sim.Primary)
	r.write(0, 0x0101, 0x04)
	r.wantOrder(sim.Primary, "ab", sim.Primary)
	r.Slave(1).PowerCycle()
	r.wantOrder(sim.Primary, "a", sim.Primary)
	r.write(0, 0x0101, 0x04)
	r.wantOrder(sim.Primary, "ab", sim.Primary)
}

func TestErrorCountersPointAtTheBadCable(t *testing.T) {
	r := junctions(t, 3)
	r.must(r.Corrupt(port(1, 0), 2))
	for range 2 {
		want(t, "a damaged write's working counter", r.count(bwr, 0, 0x2800, []byte{1}), -1)
	}
	for i, counters := range []string{
		"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02", "\x02\x02\x00\x00\x00\x00\x00\x00\x00\x02", "\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00",
	} {
		want(t, "the counters", string(r.read(i, 0x0300, 10)), counters)
		want(t, "the write arriving", r.register(i, 0x2800, 1) == 1, i == 0)
	}
	r.write(1, 0x0300, 0xFF)
	want(t, "the cleared counters", r.register(1, 0x0300, 8), 0)
}

func TestSwappedSlavesKeepTheirRegistersAndNewOnesHaveNone(t *testing.T) {
	r := junctions(t, 3)
	r.write(1, 0x0010, 5)
	r.must(r.Swap(0, 1))
	r.wantOrder(sim.Primary, "bac", sim.Primary)
	want(t, "the address", r.register(0, 0x0010, 2), 5)
	spare := drive(sim.Quirks{})
	spare.Alias = 'x'
	r.must(r.Replace(1, spare))
	r.wantOrder(sim.Primary, "xac", sim.Primary)
	want(t, "the address", r.register(0, 0x0010, 2), 0)

	for _, err := range []error{r.Swap(0, 3), r.Replace(-1, spare), r.Break(sim.Secondary), r.Connect(port(1, 3), port(2, 3), 0)} {
		want(t, "refusing what does not exist", err != nil, true)
	}
}
