package ethercat_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func TestSlaveWithoutLRWGetsLRDAndLWR(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		deaf := quirky(sim.Quirks{IgnoreLRW: true})
		r := newRig(t, drive(), quirky(sim.Quirks{IgnoreLRW: true, FlagNoLRW: true}), deaf)
		r.config.Slaves[2].StateTimeout = 300 * time.Millisecond
		r.start().awaitReason("slave 2", "working counter is 0 instead of 3", "NoLRW")
		r.kill()
		r.config.Slaves[2].NoLRW = true
		r.up()
		for i := range 3 {
			r.wantDriveData(i, i)
		}
	})
}

// bulky is a slave with that many bytes each way, in 32-bit entries after the odd bytes.
func bulky(size int) sim.Device {
	d := sim.Generic("bulk", sim.Entry{Index: 0x7000, Subindex: 1, Bits: 8, Access: sim.Output}, sim.Entry{Index: 0x6000, Subindex: 1, Bits: 8, Access: sim.Input})
	d.Objects = nil
	pdos := func(pdo, index uint16, sm int) (list []sii.PDO) {
		for n, left := 0, size; left > 0; n++ {
			if n%100 == 0 {
				list = append(list, sii.PDO{Index: pdo + uint16(n/100), SyncManager: sm, Fixed: true})
			}
			bytes := 4
			if left%4 != 0 {
				bytes = 1
			}
			last := &list[len(list)-1]
			last.Entries, left = append(last.Entries, sii.Entry{Index: index + uint16(n/100), Subindex: uint8(1 + n%100), Bits: 8 * bytes}), left-bytes
		}
		return list
	}
	d.RxPDOs, d.TxPDOs = pdos(0x1600, 0x7000, 2), pdos(0x1A00, 0x6000, 3)
	d.SyncManagers[2].Start, d.SyncManagers[2].Length, d.SyncManagers[3].Start, d.SyncManagers[3].Length = 0x2000, uint16(size), 0x6000, uint16(size)
	return d
}

func TestImagesAroundTheFrameSizeArriveWhole(t *testing.T) {
	sizes := []int{1413, 1414, 1415, 1453, 1454, 1455, 1465, 1466, 1467, 1468, 1469, 1470, 1471, 1486, 1487, 2936, 2937, 4001}
	for i, size := range sizes[:fewer(uint64(len(sizes)))] {
		bubble(t, fmt.Sprint(size), func(t *testing.T) {
			r := newRig(t, bulky(size), drive())
			r.config.Slaves[0].NoLRW, r.config.Slaves[1].Sync.Enabled = i%3 == 2, size < 1450
			r.upAtOnce()
			entries := r.config.Slaves[0].Entries
			value := func(i int) uint64 {
				return uint64(uint32(i+1)*0x9E3779B1) >> (32 - r.handle(0, entries[i].Index, entries[i].Subindex).Bits())
			}
			for i, e := range entries {
				r.handle(0, e.Index, e.Subindex).SetUint(value(i))
				r.bus.Slave(0).Set(e.Index, e.Subindex, value(i))
				if e.Direction == ethercat.Output {
					r.bus.Slave(0).Set(e.Index, e.Subindex, 0)
				}
			}
			r.wantDriveData(1, 1)
			r.valid(0)()
			for i, e := range entries {
				there, _ := r.bus.Slave(0).Get(e.Index, e.Subindex)
				if here := r.handle(0, e.Index, e.Subindex).Uint(); here != value(i) || there != value(i) {
					t.Fatalf("%v is %X here and %X there, want %X", e, here, there, value(i))
				}
			}
		})
	}
}

func TestLosingOneFrameInvalidatesOnlyItsSlaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), bulky(1000), bulky(1000), drive()).upAtOnce()
		r.run(50 * time.Millisecond)
		r.bus.SetFaults(func(_ time.Duration, f []byte) sim.FrameFault {
			first, _ := frame.Next(f[frame.BodyAt:])
			return sim.FrameFault{DropAfter: first.Command() == frame.LRW}
		})
		r.bus.Axis(1).JumpEncoder(5)
		r.run(3*time.Millisecond, r.valid(0, 1))
		for _, h := range []*ethercat.Handle{r.handle(2, 0x6000, 1), r.handle(3, actualPosition, 0)} {
			if h.Cause() != ethercat.FrameLost || h.Missing() != 3 || h.Int() != 0 {
				t.Errorf("cause %v, missing %d, value %d", h.Cause(), h.Missing(), h.Int())
			}
		}
		r.bus.SetFaults(nil)
		r.run(30*time.Millisecond, r.valid(0, 1, 2, 3))
		if c := r.status().Counters; c.FramesLost != 3 || r.handle(3, actualPosition, 0).Missing() != 0 {
			t.Errorf("counters %+v", c)
		}
	})
}

func TestWrongWorkingCounterInvalidatesOnlyItsSlave(t *testing.T) {
	for _, count := range []byte{0, 1, 2, 4, 6} {
		bubble(t, fmt.Sprint(count), func(t *testing.T) {
			r := newRig(t, drives(3)...).upAtOnce()
			r.bus.Inject(1, sim.FrameFault{Mangle: func(f []byte) {
				for d, rest := frame.Next(f[frame.BodyAt:]); d != nil; d, rest = frame.Next(rest) {
					if d.Command() == frame.LRW && d.Address()>>16 == 2 {
						for i := range d.Data() {
							d.Data()[i] = 0x55
						}
						d[len(d)-2] = count
					}
				}
			}})
			r.run(1, r.valid(0, 2))
			if h := r.handle(1, actualPosition, 0); h.Cause() != ethercat.WrongWorkingCounter || h.Int() != 0 {
				t.Errorf("cause %v, value %d", h.Cause(), h.Int())
			}
			r.run(50*time.Millisecond, r.valid(0, 1, 2))
			if s := r.status().Slaves; s[1].WorkingCounterErrors != 1 || s[0].WorkingCounterErrors != 0 {
				t.Errorf("errors: %d and %d", s[0].WorkingCounterErrors, s[1].WorkingCounterErrors)
			}
		})
	}
}

func TestSlaveLeavingOPIsNoticedWithoutTheMaster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), sim.ForceSensor(), drive()).upAtOnce()
		r.master.Close()
		// Inputs go on in SAFE-OP, so the working counter does not tell.
		r.bus.Slave(1).Fail(sim.SafeOp, 0x01)
		r.run(2*time.Millisecond, r.valid(0, 2))
		if cause := r.handle(1, 0x6000, 1).Cause(); cause != ethercat.NotOperational {
			t.Errorf("the cause is %v", cause)
		}
	})
}

func TestEchoesAndForeignFramesAreIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(2)...).withDC()
		r.bus.SetFaults(func(_ time.Duration, f []byte) sim.FrameFault {
			if f[6]&3 != 0 {
				t.Errorf("the source address starts with %02X", f[6])
			}
			return sim.FrameFault{Echo: true, Foreign: true, Duplicate: true}
		})
		r.upAtOnce().wantDriveData(1, 1)
	})
}

func TestLateReplyIsNeverTakenForAFreshOne(t *testing.T) {
	for _, cycles := range []int{1, 78, 256, 512} {
		bubble(t, fmt.Sprint(cycles), func(t *testing.T) {
			r := newRig(t, drive()).upAtOnce()
			r.master.Close() // leaves only process frames on the wire
			r.run(5 * time.Millisecond)
			r.bus.Inject(1, sim.FrameFault{Delay: time.Duration(cycles) * time.Millisecond})
			r.run(time.Duration(cycles) * time.Millisecond)
			r.bus.Inject(1, sim.FrameFault{DropAfter: true})
			r.step()
			if h := r.handle(0, actualPosition, 0); h.Valid() {
				t.Error("the old reply passed for the lost one")
			}
			r.wantDriveData(0, 0)
		})
	}
}

func TestStartSucceedsOverALinkThatLosesDelaysAndReorders(t *testing.T) {
	for seed := range fewer(20) {
		bubble(t, fmt.Sprint(seed), func(t *testing.T) {
			r := newRig(t, sim.Coupler(), drive(), quirky(sim.Quirks{EEPROMDelay: 2 * time.Millisecond, RefuseOddLength: true})).withDC()
			r.bus.SetFaults(func(time.Duration, []byte) sim.FrameFault {
				seed = seed*6364136223846793005 + 1442695040888963407
				faults := [40]sim.FrameFault{{DropBefore: true}, {DropAfter: true}, {Delay: 78 * time.Millisecond}, {Overtaken: 2}, {Duplicate: true}}
				return faults[seed>>33%40]
			})
			r.up().run(time.Second)
			r.bus.SetFaults(nil)
			r.run(100 * time.Millisecond)
			r.wantDriveData(1, 1)
			r.wantDriveData(2, 2)
			if status := r.status(); status.Slaves[1].Starts != 1 || status.Counters.StaleFrames == 0 {
				t.Errorf("%d starts, counters %+v", status.Slaves[1].Starts, status.Counters)
			}
		})
	}
}

// watchedLink notes the frames of a cycle and the time for which the Exchange offers to wait in vain.
type watchedLink struct {
	ethercat.Link
	sent   [][]byte
	waited time.Duration
}

func (l *watchedLink) Send(f []byte) error {
	l.sent = append(l.sent, append([]byte(nil), f...))
	return l.Link.Send(f)
}

func (l *watchedLink) Receive(buf []byte, timeout time.Duration) (int, error) {
	n, err := l.Link.Receive(buf, timeout)
	if err != nil {
		l.waited += timeout
	}
	return n, err
}

func TestLostFrameCostsNoMoreThanTheReceiveTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		link := &watchedLink{Link: r.io.Link}
		r.io.Link, r.config.ReceiveTimeout = link, 200*time.Microsecond
		r.upAtOnce()
		link.waited = 0
		r.bus.Inject(1, sim.FrameFault{DropBefore: true})
		r.step()
		r.run(50*time.Millisecond, r.valid(0))
		if link.waited != 200*time.Microsecond {
			t.Errorf("waited %v", link.waited)
		}
	})
}

func TestMailboxTrafficNeverDelaysProcessData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(20)...)
		link := &watchedLink{Link: r.io.Link}
		r.io.Link, r.config.Period = link, 250*time.Microsecond
		r.upAtOnce()
		r.bus.SetFaults(func(_ time.Duration, f []byte) sim.FrameFault {
			if accesses(f, frame.BRD, 0x0130) {
				return sim.FrameFault{}
			}
			return sim.FrameFault{Delay: 100 * time.Microsecond}
		})
		link.sent, link.waited = nil, 0
		check(t, r.call(func(ctx context.Context) error {
			_, err := r.master.Scan(ctx)
			return err
		}, r.valid(0, 19), func() {
			var wire time.Duration
			for _, f := range link.sent {
				wire += frame.WireTime(len(f) - frame.BodyAt)
			}
			if !accesses(link.sent[0], frame.BRD, 0x0130) || wire > r.config.Period*3/4 || link.waited > 0 {
				t.Fatalf("%d frames took %v on the wire, and the cycle waited %v", len(link.sent), wire, link.waited)
			}
			link.sent = nil
		}))
	})
}

func TestTapCopiesFramesAndCountsDrops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive())
		r.io.Tap = ethercat.NewQueue()
		buf := make([]byte, ethercat.MaxMessageSize)
		if r.upAtOnce(); r.io.Tap.Get(buf) != 0 {
			t.Fatal("the tap is on from the start")
		}
		check(t, r.call(func(ctx context.Context) error { return r.master.SetTap(ctx, true) }))
		sent, ok := ethercat.ParseTap(buf[:r.io.Tap.Get(buf)])
		if !ok || !sent.Sent || !accesses(sent.Frame, frame.BRD, 0x0130) || r.tick-sent.Time > 5*time.Millisecond {
			t.Fatalf("the first frame is %+v", sent)
		}
		r.run(2*time.Second, r.valid(0))
		received := 0
		for n := r.io.Tap.Get(buf); n > 0; n = r.io.Tap.Get(buf) {
			if f, _ := ethercat.ParseTap(buf[:n]); !f.Sent {
				received++
			}
		}
		r.step()
		if next, _ := ethercat.ParseTap(buf[:r.io.Tap.Get(buf)]); received < 100 || next.Dropped < 1000 || r.status().Counters.TapDropped < 1000 {
			t.Errorf("%d received, %d dropped", received, next.Dropped)
		}
	})
}

func TestWireTimeMatchesTheFramesSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drives(7)...).withDC()
		link := &watchedLink{Link: r.io.Link}
		r.io.Link = link
		for i := range r.config.Slaves {
			r.config.Slaves[i].Mapping = ethercat.MapRemap
		}
		r.upAtOnce()
		link.sent = nil
		r.step()
		const preambleChecksumAndGap = 24
		want := time.Duration(len(link.sent[0])+preambleChecksumAndGap) * 8 * time.Second / 100e6
		if got, estimate := r.status().WireTime, r.config.WireTime(); got != want || estimate != want+7*time.Microsecond {
			t.Errorf("status says %v and the config %v; the frame takes %v", got, estimate, want)
		}
	})
}

// recordedQueue keeps what the Exchange gets in each cycle.
type recordedQueue struct {
	ethercat.Queue
	script [][]byte
}

func (q *recordedQueue) Get(buf []byte) int {
	n := q.Queue.Get(buf)
	q.script = append(q.script, append([]byte(nil), buf[:n]...))
	return n
}

type scriptedQueue struct{ script [][]byte }

func (*scriptedQueue) Put([]byte) bool    { return true }
func (*scriptedQueue) Wait(time.Duration) {}
func (q *scriptedQueue) Get(buf []byte) int {
	n := copy(buf, q.script[0])
	q.script = q.script[1:]
	return n
}

// scriptedLink records a link's replies, or without a link plays them back.
type scriptedLink struct {
	ethercat.Link
	script [][]byte
}

func (l *scriptedLink) Send(f []byte) error {
	if l.Link == nil {
		return nil
	}
	return l.Link.Send(f)
}

func (l *scriptedLink) Receive(buf []byte, timeout time.Duration) (n int, err error) {
	if l.Link != nil {
		n, err = l.Link.Receive(buf, timeout)
		l.script = append(l.script, append([]byte(nil), buf[:n]...))
		return n, err
	}
	if n, l.script = copy(buf, l.script[0]), l.script[1:]; n == 0 {
		err = ethercat.ErrTimeout
	}
	return n, err
}

// The Master and the simulator allocate, so the Exchange goes through a recording of them by itself.
func TestExchangeNeverAllocates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, drive(), bulky(2000), drive(), drive()).withDC().withRing()
		links := [2]*scriptedLink{{Link: r.io.Link}, {Link: r.io.Redundant}}
		r.io.Link, r.io.Redundant = links[0], links[1]
		commands := &recordedQueue{Queue: ethercat.NewQueue()}
		r.start(func(io *ethercat.ExchangeIO) { commands.Queue, io.FromMaster = io.FromMaster, commands }).awaitOP()
		r.bus.Slave(2).PowerCycle()
		r.run(time.Second)
		check(t, r.bus.Break(sim.Port{Slave: 1, Number: 1}))
		r.run(100 * time.Millisecond)
		r.kill()
		synctest.Wait()

		var replays []*ethercat.Exchange
		for range 2 {
			x := must(ethercat.NewExchange(r.config, ethercat.ExchangeIO{
				Link: &scriptedLink{script: links[0].script}, Redundant: &scriptedLink{script: links[1].script},
				FromMaster: &scriptedQueue{commands.script}, ToMaster: &scriptedQueue{}, Tap: &scriptedQueue{},
			}))
			x.SetTap(true)
			replays = append(replays, x)
		}
		last := must(replays[1].Handle(2, statusword, 0))
		allocations := testing.AllocsPerRun(1, func() {
			for tick := r.config.Period; tick <= r.tick; tick += r.config.Period {
				replays[0].Cycle(tick)
			}
			replays = replays[1:]
		})
		if allocations != 0 || !last.Valid() || last.Generation() != 2 {
			t.Errorf("%v allocations; the replay ends as %v in generation %d", allocations, last.Cause(), last.Generation())
		}
	})
}
