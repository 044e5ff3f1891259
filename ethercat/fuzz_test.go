package ethercat_test

import (
	"context"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// damage changes one reply in every so many: a byte anywhere, or a datagram's data or working counter.
func damage(seed uint64, every uint8, values []byte) func(time.Duration, []byte) sim.FrameFault {
	random := rand.New(rand.NewPCG(seed, 0))
	value := func() byte {
		if len(values) == 0 {
			return byte(random.Uint32())
		}
		return values[random.IntN(len(values))]
	}
	mangle := func(reply []byte) {
		var datagrams []frame.Datagram
		for d, rest := frame.Next(reply[frame.BodyAt:]); d != nil && d.Command() != frame.NOP; d, rest = frame.Next(rest) {
			datagrams = append(datagrams, d)
		}
		if len(datagrams) == 0 {
			return
		}
		switch d := datagrams[random.IntN(len(datagrams))]; random.IntN(8) {
		case 0:
			reply[random.IntN(len(reply))] = value()
		case 1:
			d[len(d)-1-random.IntN(2)] = value()
		case 2:
			for i := range d.Data() {
				d.Data()[i] = value()
			}
		default:
			d.Data()[random.IntN(min(len(d.Data()), 24))] = value()
		}
	}
	return func(time.Duration, []byte) sim.FrameFault {
		if random.IntN(int(every)+1) == 0 {
			return sim.FrameFault{Mangle: mangle}
		}
		return sim.FrameFault{}
	}
}

func seedHostileReplies(f *testing.F) {
	for seed := range fewer(24) {
		f.Add(seed, uint8(seed*seed/4), [][]byte{nil, {0xFF}, {0, 1, 2, 8, 0x80}}[seed%3])
	}
}

func FuzzBringUpSurvivesHostileReplies(f *testing.F) {
	seedHostileReplies(f)
	f.Fuzz(func(t *testing.T, seed uint64, every uint8, values []byte) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, sim.Coupler(), drive(), sim.DigitalOutputs(4), menu()).withDC()
			r.config.Slaves[1].Mapping = ethercat.MapRemap
			if seed%4 == 0 {
				r.withRing()
			}
			r.bus.SetFaults(damage(seed, every, values))
			r.start().run(700*time.Millisecond, func() { r.status() })
			r.stop()
			r.until("the end of Run", 3*time.Second, func() bool { return len(r.stopped) > 0 })
		})
	})
}

func FuzzScanSurvivesHostileReplies(f *testing.F) {
	seedHostileReplies(f)
	f.Fuzz(func(t *testing.T, seed uint64, every uint8, values []byte) {
		synctest.Test(t, func(t *testing.T) {
			m, bus := direct(t, sim.Coupler(), drive(), sim.DigitalOutputs(4))
			bus.SetFaults(damage(seed, every, values))
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			if _, _ = m.Scan(ctx); ctx.Err() != nil {
				t.Error("the scan did not end by itself")
			}
		})
	})
}

func TestBusRecoversOnceRepliesAreSoundAgain(t *testing.T) {
	for seed := range fewer(30) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, sim.Coupler(), drive(), drive()).upAtOnce()
			r.bus.SetFaults(damage(seed, 5, nil))
			r.run(time.Second)
			r.bus.SetFaults(nil)
			r.run(500 * time.Millisecond)
			r.awaitOP().wantDriveData(2, 2)
		})
	}
}
