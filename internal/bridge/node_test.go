package bridge

import (
	"math"
	"math/bits"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

const ms = time.Millisecond

// fanOut has one channel from the first host to all others.
func fanOut(hosts, size int) *Layout {
	l := &Layout{Hosts: make([]string, hosts), Channels: []Channel{{
		Name: "x", Every: 1, Period: ms, ReadPeriod: ms, Lanes: []Lane{{"x", domains.Float, size}},
	}}}
	for host := 1; host < hosts; host++ {
		l.Channels[0].To = append(l.Channels[0].To, host)
	}
	return l
}

type testHost struct {
	*Node
	world         *time.Duration
	offset, wrong time.Duration // of its clock, and of its system time
	drift         float64
}

func (h *testHost) Now() time.Duration {
	return h.offset + time.Duration(float64(*h.world)*(1+h.drift))
}

func (h *testHost) count(field int) int64 { return h.records.Channels[0][field].Load() }

func (h *testHost) of(host, field int) int64 { return h.records.Hosts[host][field].Load() }

// value is the newest that has come, or -1.
func (h *testHost) value() float64 {
	in := h.Inlet(0)
	if in.Advance(h.Now()); in.count == 0 {
		return -1
	}
	return laneFloat(in.slots[0].payload()[sampleHeader:], 0)
}

type testNet struct {
	*Switch
	t      testing.TB
	now    time.Duration
	hosts  []*testHost
	outlet *Outlet
	values []float64
}

func newTestNet(t testing.TB, hosts int, edit func(*Options)) *testNet {
	n := &testNet{t: t, hosts: make([]*testHost, hosts), values: make([]float64, 1)}
	n.Switch = NewSwitch(func() time.Duration { return n.now }, 1)
	for host := range hosts {
		n.start(host, edit)
	}
	return n
}

func (n *testNet) start(host int, edit func(*Options)) {
	h := &testHost{world: &n.now, offset: time.Duration(host+1)*time.Hour - n.now}
	options := Options{Layout: fanOut(len(n.hosts), 1), Host: host, Key: Key{1}, Network: n.Port(host), MaxDrift: 200e-6}
	if edit != nil {
		edit(&options)
	}
	if options.PTPAccuracy > 0 {
		options.SystemTime = func() time.Duration { return 1e18 + n.now + h.wrong }
	}
	var err error
	if h.Node, err = NewNode(cyclic.NewHeapMemory(), options); err != nil {
		n.t.Fatal(err)
	}
	if n.hosts[host] = h; host == 0 {
		n.outlet = h.NewOutlet(0)
	}
}

func (n *testNet) send() {
	n.values[0]++
	now, payload := n.hosts[0].Now(), n.outlet.payload()
	putTime(payload[8:], now)
	putLane(payload[sampleHeader:], domains.Event{Valid: true, Quality: 0.5, Source: now}, n.values)
	n.outlet.send(len(payload), now)
}

// run gives each host its ticks in turn. The first sends a rising count.
func (n *testNet) run(ticks int, send bool) {
	for range ticks {
		for i, h := range n.hosts {
			n.now += ms / time.Duration(len(n.hosts))
			if h.Poll(h); i > 0 {
				h.value()
			} else if send {
				n.send()
			}
		}
	}
}

func (n *testNet) record() *[][]byte {
	var all [][]byte
	n.Tap = func(_, _ int, datagram []byte) { all = append(all, slices.Clone(datagram)) }
	return &all
}

// replay gives every datagram to both hosts.
func (n *testNet) replay(datagrams [][]byte, check func()) {
	n.Tap = nil
	for _, datagram := range datagrams {
		n.Inject(0, datagram)
		n.Inject(1, datagram)
		n.run(1, false)
		check()
	}
}

func TestTheNewestValueWinsAtEveryReaderAndEveryMishapIsCounted(t *testing.T) {
	n := newTestNet(t, 3, nil)
	n.run(30, true)
	n.Faults = Faults{Jitter: 4 * ms, Loss: 0.1, Duplicate: 0.1, Mangle: 0.02}
	newest := 0.0
	for range 3000 {
		n.run(1, true)
		if got := n.hosts[2].value(); got < newest {
			t.Fatalf("%g came after %g", got, newest)
		} else {
			newest = got
		}
	}
	n.Faults = Faults{}
	n.run(10, true)
	sent := int64(0)
	for i, h := range n.hosts[1:] {
		if h.value() != n.values[0] || h.count(Lost) < 200 || h.count(Reordered) == 0 || h.count(Duplicated) == 0 || h.of(i+1, Rejected) == 0 {
			t.Errorf("value %g of %g; %d lost, %d reordered, %d duplicated", h.value(), n.values[0], h.count(Lost), h.count(Reordered), h.count(Duplicated))
		}
		sent += h.count(Received) + h.count(Lost) + h.count(Reordered) + h.of(0, Restarts)
	}
	// Each reader drops the first few, which come before it has agreed on the session.
	if unseen := n.hosts[0].count(Sent) - sent; unseen < 0 || unseen > 4 {
		t.Errorf("%d datagrams are not accounted for", unseen)
	}
}

func TestNothingCanBeReplayedOrReflectedWhicheverSideRestarts(t *testing.T) {
	for name, restarts := range map[string][]int{"none": nil, "writer": {0}, "reader": {1}, "both": {0, 1}} {
		t.Run(name, func(t *testing.T) {
			n := newTestNet(t, 2, nil)
			old := n.record()
			n.run(50, true)
			// What is withheld is newer than anything that the other side has seen.
			if len(restarts) > 0 {
				n.Cut = func(from, _ int) bool { return from == 0 }
				n.run(30, true)
			}
			n.Cut, n.Tap = nil, nil
			for _, host := range restarts {
				n.start(host, nil)
			}
			n.run(30, true)
			reader := n.hosts[1]
			received := reader.count(Received)
			n.replay(*old, func() {
				if reader.value() != n.values[0] || reader.count(Received) != received || reader.peers[0].session.Load() != n.hosts[0].session {
					t.Fatalf("a replay was taken: the value is %g, not %g", reader.value(), n.values[0])
				}
			})
			if want := int64(bit(name == "writer")); reader.of(0, Restarts) != want || reader.of(0, ClockSteps) != 0 || n.hosts[0].of(0, Rejected) == 0 {
				t.Errorf("%d restarts, %d clock steps, %d reflections rejected", reader.of(0, Restarts), reader.of(0, ClockSteps), n.hosts[0].of(0, Rejected))
			}
		})
	}
}

func TestARecordingCannotStandInForAPeerThatIsOff(t *testing.T) {
	n := newTestNet(t, 2, nil)
	old := n.record()
	n.run(50, true)
	n.Cut = func(int, int) bool { return true }
	n.start(1, nil)
	n.replay(*old, func() {
		if n.hosts[1].value() != -1 || n.hosts[1].of(0, Connected) != 0 {
			t.Fatal("the restarted reader took the recording for its peer")
		}
	})
}

func TestHostsWithAnotherKeyOrLayoutDoNotConnect(t *testing.T) {
	n := newTestNet(t, 2, func(o *Options) { o.Key[5] = byte(o.Host) })
	if n.run(50, true); n.hosts[1].value() != -1 || n.hosts[1].of(1, Rejected) == 0 {
		t.Error("another key was not rejected")
	}
	n = newTestNet(t, 2, func(o *Options) { o.Layout.Channels[0].Lanes[0].Signal += strings.Repeat("y", o.Host) })
	if n.run(50, true); n.hosts[1].value() != -1 || n.hosts[1].of(0, Mismatch) != 1 || n.hosts[0].of(1, Mismatch) != 1 {
		t.Error("another layout was not noticed at both ends")
	}
	n.start(1, nil)
	if n.run(50, true); n.hosts[1].value() != n.values[0] || n.hosts[0].of(1, Mismatch) != 0 {
		t.Error("the mended host did not connect")
	}
}

func TestAFloodCostsEachPollABoundedNumberOfReads(t *testing.T) {
	n := newTestNet(t, 2, nil)
	for range 1000 {
		n.Inject(1, append([]byte(magic), make([]byte, 9000)...))
	}
	reader := n.hosts[1]
	if n.run(1, true); reader.of(1, Rejected) != int64(reader.budget) || reader.budget > 32 || reader.of(1, Floods) != 1 {
		t.Errorf("one poll rejected %d, with a budget of %d", reader.of(1, Rejected), reader.budget)
	}
	if n.run(100, true); reader.value() != n.values[0] {
		t.Error("the bridge did not recover")
	}
}

func TestTheTrueOffsetIsAlwaysWithinTheBound(t *testing.T) {
	for _, c := range []struct {
		accuracy, wrong, bound time.Duration
		source                 TimeSource
	}{{0, 0, 1500 * time.Microsecond, RoundTrips}, {20 * time.Microsecond, 15 * time.Microsecond, 30 * time.Microsecond, PTP}, {20 * time.Microsecond, 5 * ms, 1500 * time.Microsecond, PTPRefuted}} {
		n := newTestNet(t, 2, func(o *Options) { o.PTPAccuracy = c.accuracy })
		writer, reader := n.hosts[0], n.hosts[1]
		writer.drift, writer.wrong, n.Faults = 150e-6, c.wrong, Faults{Jitter: 2 * ms, Loss: 0.2}
		n.run(200, true)
		for range 5000 {
			n.run(1, true)
			if o, truth := reader.peers[0].clock.offsetAt(reader.Now()), writer.Now()-reader.Now(); truth < o.low || truth > o.high {
				t.Fatalf("%v: the offset is %v, outside %v", c.source, truth, o)
			}
		}
		if source, bound := TimeSource(reader.of(0, Source)), time.Duration(reader.of(0, Bound)); source != c.source || bound > c.bound {
			t.Errorf("%v within %v; want %v within %v", source, bound, c.source, c.bound)
		}
	}
}

func TestAPlayoutFollowsAJitteryEstimateSmoothly(t *testing.T) {
	var p playout
	var target time.Duration
	for now := ms; now < 20*time.Second; now += ms {
		target = now/5000 + now/(3*time.Second)%2*ms
		before := p.slew
		if p.advance(now, target, 5*ms) || math.Abs(p.slew) > maxSlew || math.Abs(p.slew-before) > 1.001*slewChange*ms.Seconds() {
			t.Fatalf("at %v the slew went from %g to %g", now, before, p.slew)
		}
	}
	if (p.offset-target).Abs() > ms/2 || !p.advance(20*time.Second, target+50*ms, 5*ms) {
		t.Errorf("the playout is at %v, for %v", p.offset, target)
	}
}

func TestAKeyIsMadeOnceAndRefusedIfOthersCanReadIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	refuses := func(want string) {
		t.Helper()
		if _, err := LoadKey(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v; want %q", err, want)
		}
	}
	refuses("sinewctl system key")
	if err := CreateKey(path); err != nil || CreateKey(path) == nil {
		t.Fatalf("making it: %v; or it was replaced", err)
	}
	if key, err := LoadKey(path); err != nil || key == (Key{}) {
		t.Fatal(key, err)
	}
	if err := os.WriteFile(path, []byte("abcd"), 0o600); err != nil {
		t.Fatal(err)
	}
	refuses("is not a key")
	if err := os.Chmod(path, 0o640); err != nil {
		t.Fatal(err)
	}
	refuses("chmod 600")
}

// FuzzDatagram also seals what it is given, to get past the tag as a peer with the key could.
func FuzzDatagram(f *testing.F) {
	seeds := newTestNet(f, 2, nil)
	all := seeds.record()
	seeds.run(3, true)
	for _, datagram := range *all {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		n := newTestNet(t, 2, nil)
		n.run(3, true)
		reader := n.hosts[1]
		n.Inject(1, datagram)
		if n.run(1, false); reader.value() != n.values[0] {
			t.Fatal("a datagram from outside the session changed the value")
		}
		if end := len(datagram) - tagSize; end >= headerSize {
			sealed := slices.Clone(datagram)
			order.PutUint64(sealed[8:], n.hosts[0].session)
			order.PutUint64(sealed[16:], reader.session)
			copy(sealed[end:], testSealer(t, Key{1}).tag(sealed[:end]))
			n.Inject(1, sealed)
			n.run(2, false)
			if e := laneEvent(reader.Inlet(0).slots[0].payload()[sampleHeader:]); !(e.Quality >= domains.InvalidQuality && e.Quality <= domains.Good) {
				t.Fatalf("a quality of %v", e.Quality)
			}
		}
	})
}

// loopback is two hosts on real sockets, with a channel of 1 kB.
func loopback(t testing.TB) (n *testNet, sockets [2]*UDP) {
	anyPort := netip.MustParseAddrPort("127.0.0.1:0")
	for host := range sockets {
		u, err := ListenUDP([]netip.AddrPort{anyPort, anyPort}, host)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(u.Close)
		sockets[host] = u
	}
	for host, u := range sockets {
		bound, err := unix.Getsockname(u.fd)
		if err != nil {
			t.Fatal(err)
		}
		sockets[1-host].addresses[host].Port = bits.ReverseBytes16(uint16(bound.(*unix.SockaddrInet4).Port))
	}
	n = newTestNet(t, 2, func(o *Options) { o.Layout, o.Network = fanOut(2, 128), sockets[o.Host] })
	n.values = make([]float64, 128)
	for deadline := time.Now().Add(time.Minute); n.hosts[1].value() < 0; n.run(1, true) {
		if time.Now().After(deadline) {
			t.Fatal("nothing came over loopback")
		}
	}
	return n, sockets
}

func TestABridgeOverUDPDoesNotAllocate(t *testing.T) {
	n, _ := loopback(t)
	before := n.hosts[1].value()
	if allocations := testing.AllocsPerRun(1, func() { n.run(100, true) }); allocations != 0 || n.hosts[1].value() <= before {
		t.Errorf("%g allocations; the value went from %g to %g", allocations, before, n.hosts[1].value())
	}
}

// Benchmark1kB times one way, from a value at the writer to the value at the reader, in one thread.
// Both variants read until the socket is empty, as anything must that wants the newest value.
func Benchmark1kB(b *testing.B) {
	n, sockets := loopback(b)
	reader, got := n.hosts[1], make([]float64, 128)
	b.Run("bridge", func(b *testing.B) {
		defer reportCPU(b)()
		for b.Loop() {
			n.send()
			for reader.Poll(reader); reader.value() != n.values[0]; {
				reader.Poll(reader)
			}
			getLane(reader.Inlet(0).slots[0].payload()[sampleHeader:], got)
		}
	})
	b.Run("bare", func(b *testing.B) {
		defer reportCPU(b)()
		out, in := make([]byte, 1024), make([]byte, 1024)
		for b.Loop() {
			sockets[0].Send(1, out)
			for came, more := false, true; more || !came; came = came || more {
				_, more = sockets[1].Receive(in)
			}
		}
	})
}

// reportCPU reports the process's CPU time, which a busy machine disturbs less than the clock.
func reportCPU(b *testing.B) (stop func()) {
	used := func() int64 {
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // cannot fail
		return now.Nano()
	}
	start := used()
	return func() { b.ReportMetric(float64(used()-start)/float64(b.N), "cpu-ns/op") }
}
