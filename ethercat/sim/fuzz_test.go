package sim_test

import (
	"slices"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

// FuzzFrames sends a running bus any bytes as a frame, then as a series of writes:
// a length, an address, and the data.
func FuzzFrames(f *testing.F) {
	f.Add(frame(datagram(lrw, 0, 0, make([]byte, 40)), datagram(brd, 0, 0x0130, u16(0))))
	f.Add(frame(datagram(brw, 0, 0x0600, fmmu(0, 9, 3, 1, 0x0801, 5, 3)), datagram(lrw, 0, 0, pattern(12))))
	f.Add(slices.Concat([]byte{1, 0x06, 0x08, 0}, []byte{8, 0, 0x08, 0, 0x10, 3, 0, 0x26, 0, 1, 0}, []byte{3, 0, 0x10, 1, 2, 3}))
	f.Add(slices.Concat([]byte{6, 0x02, 0x05, 1, 2, 4, 0, 0, 0}, []byte{4, 0xA0, 0x09, 1, 0, 0, 0}, []byte{1, 0x01, 0x01, 0xAA}))
	f.Fuzz(func(t *testing.T, input []byte) {
		r := newRig(t, drive(sim.Quirks{}), sim.DigitalOutputs(3), sim.ForceSensor()).op().enable(8)
		r.Process(r.now, sim.Primary, slices.Clone(input))
		for len(input) >= 3 {
			n := min(int(input[0]), len(input)-3)
			r.send(bwr, 0, int(le.Uint16(input[1:]))%0x2000, input[3:3+n])
			r.cycle(1)
			input = input[3+n:]
		}
		r.wait(200 * ms)
		r.SetPower(false)
		r.SetPower(true)
		r.wantStatus(0, 1, 0)
	})
}

// FuzzMailbox sends a series of messages: a type, a length, and the body.
func FuzzMailbox(f *testing.F) {
	f.Add(slices.Concat([]byte{3, 10}, sdoRequest(0x40, 0x1008, 0, u32(0)), []byte{3, 10}, sdoRequest(0x60, 0, 0, u32(0))))
	f.Add(slices.Concat([]byte{3, 14}, sdoRequest(0x31, 0x1600, 0, append(u32(6), 1, 0, 0x10, 0)), []byte{3, 10, 0, 0x20, 0x0B, 0x40, 0x60, 0, 0, 0, 0, 0}))
	f.Add([]byte{3, 8, 0, 0x80, 1, 0, 0, 0, 1, 0, 4, 7, 2, 0, 0, 0, 0, 0, 'f', 4, 7, 3, 0, 1, 0, 0, 0, 1})
	f.Fuzz(func(t *testing.T, input []byte) {
		r := smallMailbox(t, sim.Quirks{})
		box := r.devices[0].Mailbox
		for len(input) >= 2 {
			n := min(int(input[1]), len(input)-2)
			want(t, "the working counter", r.post(box, input[0]&0x0F, 0, input[2:2+n]), 1)
			for r.fetch(box) != nil {
				r.wait(0)
			}
			input = input[2+n:]
		}
		want(t, "the vendor", r.get(0x1018, 1), string(u32(sim.VendorID)))
		r.mapImages().requestAll(sim.SafeOp).requestAll(sim.Op).cycle(3)
	})
}
