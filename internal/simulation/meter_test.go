package simulation

import (
	"encoding/binary"
	"testing"
	"time"
)

// frameWith has a BRD and then one more datagram.
func frameWith(command byte, address uint32) []byte {
	frame := make([]byte, 60)
	frame[16], frame[22], frame[23], frame[30] = 7, 2, 0x80, command
	binary.LittleEndian.PutUint32(frame[32:], address)
	return frame
}

func TestTheMeterTimesTheFirstProcessFrameOfEachCycle(t *testing.T) {
	const ms, us, fprd, lrw = time.Millisecond, time.Microsecond, 4, 12
	m := newMeter(ms)
	m.arrived(frameWith(fprd, 0), 100*ms)
	m.arrived(frameWith(lrw, 0), 101*ms)
	m.reachedOP(350 * ms)
	for n := range time.Duration(203) {
		at := 400*ms + n*ms + 470*us
		if n >= 50 && n < 53 {
			continue
		} else if n%50 == 10 {
			at += 300 * us
		}
		m.arrived(frameWith(lrw, 0), at)
		m.arrived(frameWith(lrw, 1486), at+130*us)
		m.arrived(frameWith(fprd, 0), at+140*us)
		m.arrived(frameWith(lrw, 0)[:35], at+150*us)
	}
	got := m.report()
	if got.TimeToOP != 0.25 || got.Cycles != 200 || got.Missed != 3 {
		t.Errorf("OP after %g s, %d cycles and %d missed; want 0.25, 200 and 3", got.TimeToOP, got.Cycles, got.Missed)
	}
	near(t, "the median lateness", got.Lateness.P50, 20e-6, 0.2e-6)
	near(t, "the 99th percentile of lateness", got.Lateness.P99, 320e-6, 2e-6)
	near(t, "the median jitter", got.Jitter.P50, 0, 2e-9)
	near(t, "the worst jitter", got.Jitter.Max, 3e-3, 20e-6)
	if again := m.report(); again.Cycles != 0 || again.Missed != 0 || len(again.Lateness.Counts) != 0 || again.TimeToOP != 0.25 {
		t.Errorf("a second report has %+v", again)
	}
}
