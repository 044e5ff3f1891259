package sim_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

var (
	_ ethercat.Link = (*sim.Link)(nil)
	_ sim.Wire      = ethercat.Link(nil)
)

func (r *rig) link() *sim.Link { return r.Link(sim.Primary, func() time.Duration { return r.now }) }

// drain names the frames that wait: a reply by its data, an echo '-', and any other '?'.
func drain(link *sim.Link) (names string) {
	buf := make([]byte, 1514)
	for _, err := link.Receive(buf, 0); err == nil; _, err = link.Receive(buf, 0) {
		switch {
		case buf[12] != 0x88:
			names += "?"
		case buf[6]&2 == 0:
			names += "-"
		default:
			names += string(buf[26])
		}
	}
	return names
}

func TestFrameFaults(t *testing.T) {
	for name, c := range map[string]struct {
		fault      sim.FrameFault
		now, later string
	}{
		"none":        {sim.FrameFault{}, "abc", ""},
		"drop before": {sim.FrameFault{DropBefore: true}, "bc", ""},
		"drop after":  {sim.FrameFault{DropAfter: true}, "bc", ""},
		"delay":       {sim.FrameFault{Delay: 78 * ms}, "bc", "a"},
		"reorder":     {sim.FrameFault{Overtaken: 1}, "bac", ""},
		"reorder far": {sim.FrameFault{Overtaken: 2}, "bca", ""},
		"duplicate":   {sim.FrameFault{Duplicate: true}, "aabc", ""},
		"echo":        {sim.FrameFault{Echo: true, Foreign: true}, "?-abc", ""},
		"mangle":      {sim.FrameFault{Mangle: func(reply []byte) { reply[26] = 'x' }}, "xbc", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, sim.Coupler())
			link := r.link()
			r.Inject(1, c.fault)
			for i, b := range []byte("abc") {
				r.must(link.Send(frame(datagram(bwr, 0, 0x2800+i, []byte{b}))))
			}
			want(t, "the frames at once", drain(link), c.now)
			r.now += 78 * ms
			want(t, "the frames later", drain(link), c.later)
			want(t, "the first write arriving", r.register(0, 0x2800, 1) == 'a', !c.fault.DropBefore)
		})
	}
}

func TestChosenFramesFailAndALateOneComesWithinTheTimeout(t *testing.T) {
	r := newRig(t, sim.Coupler())
	link, buf := r.link(), make([]byte, 1514)
	r.SetFaults(func(_ time.Duration, frame []byte) sim.FrameFault {
		return sim.FrameFault{DropAfter: frame[16] == bwr, Delay: 5 * ms}
	})
	r.must(errors.Join(link.Send(frame(datagram(bwr, 0, 0, u16(0)))), link.Send(frame(datagram(brd, 0, 0, u16(0))))))
	_, err := link.Receive(buf, 4*ms)
	want(t, "the error", err, ethercat.ErrTimeout)
	n, _ := link.Receive(buf, 5*ms)
	want(t, "the padded length and the command", [2]int{n, int(buf[16])}, [2]int{60, brd})
	r.must(link.Close())
	want(t, "the error", link.Send(buf), ethercat.ErrClosed)
}

// pipe is a wire whose far end is the test.
type pipe struct{ in, out chan []byte }

func (p pipe) Send(frame []byte) error {
	p.out <- append([]byte(nil), frame...)
	return nil
}

func (p pipe) Receive(buf []byte, timeout time.Duration) (int, error) {
	select {
	case frame, open := <-p.in:
		if !open {
			return 0, ethercat.ErrClosed
		}
		return copy(buf, frame), nil
	case <-time.After(timeout):
		return 0, ethercat.ErrTimeout
	}
}

func TestServeClosesARingAndLetsWatchdogsExpireInSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := quirky(t, sim.Quirks{}).op()
		r.must(r.Connect(port(0, 1), sim.Secondary, 0))
		first, second := pipe{make(chan []byte), make(chan []byte, 1)}, pipe{make(chan []byte), make(chan []byte, 1)}
		start, done := time.Now(), make(chan error)
		go func() {
			done <- r.Serve(context.Background(), func() time.Duration { return r.now + time.Since(start) }, first, second)
		}()
		first.in <- frame(datagram(brd, 0, 0x0130, []byte{0}))
		want(t, "the state read at the second port", (<-second.out)[26], 8)
		time.Sleep(105 * ms)
		want(t, "the code", r.Slave(0).Status().Code, 0x1B)
		close(first.in)
		want(t, "ending with the wire", errors.Is(<-done, ethercat.ErrClosed), true)
	})
}

// movingArm returns a func that runs one cycle of seven moving drives under SYNC0, through a link.
func movingArm(t testing.TB) (*rig, func()) {
	r := newRig(t, plainDrives(7)...).synchronous()
	request := frame(datagram(brd, 0, 0x0130, u16(0)), datagram(armw, 0, 0x0910, u64(0)), datagram(lrw, 0, 0, r.image))
	image := request[len(request)-2-len(r.image):]
	link, reply, tick := r.link(), make([]byte, 1514), 0
	return r, func() {
		r.now += ms
		target := uint32(int32(10000 * math.Sin(float64(tick)/200)))
		for _, at := range r.outputs {
			image[at], image[at+12] = [...]byte{6, 7, 15}[min(tick, 2)], 8
			le.PutUint32(image[at+2:], target)
		}
		tick++
		_ = link.Send(request)
		if n, _ := link.Receive(reply, 0); n == 0 || reply[n-2] != 21 {
			t.Fatal("the process data did not come back whole")
		}
	}
}

func TestCycleAndObserverDoNotAllocate(t *testing.T) {
	r, cycle := movingArm(t)
	allocations := testing.AllocsPerRun(300, func() {
		cycle()
		_, _ = r.Axis(6).State(), r.Slave(6).Status()
	})
	want(t, "the allocations", allocations, 0)
	near(t, "the last axis's count", float64(r.Axis(6).State().Counts), 9970, 30)
}

func BenchmarkCycleOfSevenDrives(b *testing.B) {
	_, cycle := movingArm(b)
	for b.Loop() {
		cycle()
	}
}

func BenchmarkNewBusOfSevenDrives(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		newRig(b, plainDrives(7)...)
	}
}
