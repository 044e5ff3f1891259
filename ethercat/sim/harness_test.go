package sim_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

var le = binary.LittleEndian

const (
	aprd = iota + 1
	apwr
	aprw
	fprd
	fpwr
	fprw
	brd
	bwr
	brw
	lrd
	lwr
	lrw
	armw
	frmw
)

const ms = time.Millisecond

// rig is a bus with the least of a master: it sends what a test says, and nothing else.
type rig struct {
	testing.TB
	*sim.Bus
	devices []sim.Device
	now     time.Duration
	counter byte
	// image is the process data, outputs then inputs of each slave in turn.
	image   []byte
	outputs []int // where each slave's begin
	inputs  []int
	dc      bool
}

func newRig(t testing.TB, devices ...sim.Device) *rig {
	t.Helper()
	bus, err := sim.New(devices...)
	if err != nil {
		t.Fatal(err)
	}
	return &rig{TB: t, Bus: bus, devices: devices, outputs: make([]int, len(devices)), inputs: make([]int, len(devices))}
}

func drive(q sim.Quirks, axes ...sim.AxisConfig) sim.Device {
	d := sim.Drive(sim.DriveConfig{Axes: axes})
	d.Quirks = q
	return d
}

func plainDrives(n int) []sim.Device { return slices.Repeat([]sim.Device{drive(sim.Quirks{})}, n) }

func want[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is %#v, want %#v", what, got, want)
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func u16(v int) []byte    { return le.AppendUint16(nil, uint16(v)) }
func u32(v int) []byte    { return le.AppendUint32(nil, uint32(v)) }
func u64(v uint64) []byte { return le.AppendUint64(nil, v) }

func datagram(command byte, slave, address int, data []byte) []byte {
	return slices.Concat([]byte{command, 0}, u16(slave), u16(address), u16(len(data)), u16(0), data, u16(0))
}

func frame(datagrams ...[]byte) []byte {
	for _, d := range datagrams[:len(datagrams)-1] {
		d[7] |= 0x80
	}
	body := slices.Concat(datagrams...)
	return slices.Concat([]byte{255, 255, 255, 255, 255, 255, 0x10, 0, 0, 0, 0, 1, 0x88, 0xA4}, u16(0x1000|len(body)), body)
}

// send returns a datagram's data and working counter, or -1 if the frame is lost.
func (r *rig) send(command byte, slave, address int, data []byte) ([]byte, int) {
	f := frame(datagram(command, slave, address, data))
	if _, ok := r.Process(r.now, sim.Primary, f); !ok {
		return nil, -1
	}
	return f[26 : len(f)-2], int(le.Uint16(f[len(f)-2:]))
}

func (r *rig) count(command byte, slave, address int, data []byte) int {
	_, n := r.send(command, slave, address, data)
	return n
}

func (r *rig) write(position, address int, data ...byte) {
	r.Helper()
	want(r, "a write's working counter", r.count(apwr, -position, address, data), 1)
}

func (r *rig) read(position, address, n int) []byte {
	r.Helper()
	data, count := r.send(aprd, -position, address, make([]byte, n))
	want(r, "a read's working counter", count, 1)
	return data
}

func (r *rig) register(position, address, n int) uint64 {
	r.Helper()
	return le.Uint64(append(r.read(position, address, n), make([]byte, 8)...))
}

func (r *rig) wait(d time.Duration) {
	r.now += d
	r.Advance(r.now)
}

func (r *rig) request(position int, state sim.State) { r.write(position, 0x0120, byte(state)|0x10, 0) }

func (r *rig) wantStatus(position, status, code int) {
	r.Helper()
	data := r.read(position, 0x0130, 6)
	if int(data[0]) != status || int(le.Uint16(data[4:])) != code {
		r.Fatalf("slave %d has status %#x with code %#x, want %#x with %#x", position, data[0], le.Uint16(data[4:]), status, code)
	}
}

func (r *rig) setSM(position, number int, start uint16, length int, control byte) {
	r.write(position, 0x0806+8*number, 0)
	r.write(position, 0x0800+8*number, slices.Concat(u16(int(start)), u16(length), []byte{control, 0, byte(min(length, 1)), 0})...)
}

func (r *rig) setMailbox(position int, box sii.Mailbox) {
	if box.Present() {
		r.setSM(position, 0, box.OutStart, int(box.OutSize), 0x26)
		r.setSM(position, 1, box.InStart, int(box.InSize), 0x22)
	}
}

func (r *rig) preOp() *rig {
	r.Helper()
	for i, d := range r.devices {
		r.setMailbox(i, d.Mailbox)
		r.write(i, 0x0500, 1)
		r.request(i, sim.PreOp)
		want(r, "the state", sim.State(r.register(i, 0x0130, 1)&0x0F), sim.PreOp)
	}
	return r
}

func fmmu(logical, length int, firstBit, lastBit byte, physical int, physicalBit, kind byte) []byte {
	return slices.Concat(u32(logical), u16(length), []byte{firstBit, lastBit}, u16(physical), []byte{physicalBit, kind, 1, 0, 0, 0})
}

// mapImages sets up sync managers and FMMUs for the devices' default PDOs.
func (r *rig) mapImages() *rig {
	r.image = nil
	for i, d := range r.devices {
		used := 0
		for _, kind := range [...]sii.SMType{sii.SMOutputs, sii.SMInputs} {
			starts, direction := r.inputs, byte(1)
			if kind == sii.SMOutputs {
				starts, direction = r.outputs, 2
			}
			starts[i] = len(r.image)
			for n, sm := range d.SyncManagers {
				if size := (d.MappedBits(n) + 7) / 8; sm.Type == kind && size > 0 {
					r.setSM(i, n, sm.Start, size, sm.Control)
					r.write(i, 0x0600+16*used, fmmu(len(r.image), size, 0, 7, int(sm.Start), 0, direction)...)
					r.image, used = append(r.image, make([]byte, size)...), used+1
				}
			}
		}
	}
	return r
}

// cycle exchanges the process data n times, a millisecond apart, and returns the last working counter.
func (r *rig) cycle(n int) (count int) {
	for range n {
		r.now += ms
		if r.dc {
			r.send(armw, 0, 0x0910, make([]byte, 8))
		}
		var data []byte
		data, count = r.send(lrw, 0, 0, r.image)
		copy(r.image, data)
	}
	return count
}

func (r *rig) requestAll(state sim.State) *rig {
	for i := range r.devices {
		r.write(i, 0x0120, byte(state), 0)
	}
	return r
}

func (r *rig) fromPreOpToOp() *rig {
	r.Helper()
	r.mapImages().requestAll(sim.SafeOp).cycle(3)
	r.requestAll(sim.Op).cycle(2)
	for i := range r.devices {
		r.wantStatus(i, 8, 0)
	}
	return r
}

func (r *rig) op() *rig {
	r.Helper()
	return r.preOp().fromPreOpToOp()
}

// post writes a mailbox message with the given counter, and returns the working counter.
func (r *rig) post(box sii.Mailbox, kind, counter byte, body []byte) int {
	message := make([]byte, box.OutSize)
	copy(message, slices.Concat(u16(len(body)), []byte{0, 0, 0, kind | counter<<4}, body))
	return r.count(apwr, 0, int(box.OutStart), message)
}

// fetch reads the first slave's mailbox: the whole message, or nil.
func (r *rig) fetch(box sii.Mailbox) []byte {
	data, count := r.send(aprd, 0, int(box.InStart), make([]byte, box.InSize))
	if count != 1 {
		return nil
	}
	return data[:6+le.Uint16(data)]
}

// ask sends the first slave a message and returns the body of the next one from it.
func (r *rig) ask(box sii.Mailbox, kind byte, body ...[]byte) []byte {
	r.Helper()
	r.counter = r.counter%7 + 1
	want(r, "the mailbox write's working counter", r.post(box, kind, r.counter, slices.Concat(body...)), 1)
	reply := r.fetch(box)
	if reply == nil {
		r.Fatal("the mailbox has no reply")
	}
	return reply[6:]
}

func sdoRequest(command byte, index, sub int, data []byte) []byte {
	return slices.Concat([]byte{0, 0x20, command}, u16(index), []byte{byte(sub)}, data)
}

// sdo sends an SDO request and returns the reply from its command byte on, or its abort code.
func (r *rig) sdo(request []byte) ([]byte, uint32) {
	r.Helper()
	reply := r.ask(r.devices[0].Mailbox, 3, request)[2:]
	if reply[0] == 0x80 {
		return nil, le.Uint32(reply[4:])
	}
	return reply, 0
}

const complete = 0x100 // added to a subindex

func (r *rig) upload(index, sub int) ([]byte, uint32) {
	r.Helper()
	reply, abort := r.sdo(sdoRequest(0x40|byte(sub>>4&0x10), index, sub, u32(0)))
	if abort != 0 {
		return nil, abort
	}
	if reply[0]&2 != 0 {
		return reply[4 : 8-reply[0]>>2&3], 0
	}
	size, data := int(le.Uint32(reply[4:])), reply[8:]
	for toggle := byte(0); len(data) < size; toggle ^= 0x10 {
		if reply, abort = r.sdo(sdoRequest(0x60|toggle, 0, 0, u32(0))); abort != 0 {
			return nil, abort
		}
		data = append(data, reply[1:len(reply)-int(reply[0]>>1&7)]...)
		want(r, "the toggle and last bits", [2]bool{reply[0]&0x10 == toggle, reply[0]&1 == 1}, [2]bool{true, len(data) == size})
	}
	return data, 0
}

func (r *rig) download(index, sub int, data ...byte) uint32 {
	r.Helper()
	command := 0x21 | byte(sub>>4&0x10)
	if n := len(data); n >= 1 && n <= 4 {
		_, abort := r.sdo(sdoRequest(command|2|byte(4-n)<<2, index, sub, append(data, make([]byte, 4-n)...)))
		return abort
	}
	room := int(r.devices[0].Mailbox.OutSize) - 16
	n := min(room, len(data))
	_, abort := r.sdo(sdoRequest(command, index, sub, append(u32(len(data)), data[:n]...)))
	for toggle := byte(0); abort == 0 && len(data) > n; toggle ^= 0x10 {
		data = data[n:]
		n = min(room+7, len(data))
		command = toggle | byte(max(0, 7-n))<<1
		if n == len(data) {
			command |= 1
		}
		_, abort = r.sdo(slices.Concat([]byte{0, 0x20, command}, data[:n], make([]byte, max(0, 7-n))))
	}
	return abort
}

func (r *rig) set(index, sub int, data ...byte) {
	r.Helper()
	want(r, "the abort code", r.download(index, sub, data...), 0)
}

func (r *rig) get(index, sub int) string {
	r.Helper()
	data, abort := r.upload(index, sub)
	want(r, "the abort code", abort, 0)
	return string(data)
}

// The default mapping of the first slave's first axis.

func (r *rig) control(word int)     { copy(r.image, u16(word)) }
func (r *rig) target(counts int)    { copy(r.image[2:], u32(counts)) }
func (r *rig) velocity(counts int)  { copy(r.image[6:], u32(counts)) }
func (r *rig) torque(perMille int)  { copy(r.image[10:], u16(perMille)) }
func (r *rig) mode(mode byte)       { r.image[12] = mode }
func (r *rig) status() int          { return int(le.Uint16(r.image[r.inputs[0]:])) }
func (r *rig) position() int        { return int(int32(le.Uint32(r.image[r.inputs[0]+2:]))) }
func (r *rig) state() sim.AxisState { return r.Axis(0).State() }

func (r *rig) wantState(state sim.DriveState) {
	r.Helper()
	want(r, "the drive's state", r.state().State.String(), state.String())
}

func (r *rig) command(word, cycles int) {
	r.control(word)
	r.cycle(cycles)
}

func (r *rig) enable(mode byte) *rig {
	r.mode(mode)
	r.target(r.position())
	for _, word := range [...]int{0x06, 0x07, 0x0F} {
		r.command(word, 2)
	}
	return r
}
