package sim_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func smallMailbox(t *testing.T, q sim.Quirks) *rig {
	d := sim.Drive(sim.DriveConfig{MailboxSize: 20})
	d.Quirks = q
	return newRig(t, d).preOp()
}

func pattern(n int) []byte { return []byte(strings.Repeat("abcdefghijklm", n/13+1)[:n]) }

var readVendor = sdoRequest(0x40, 0x1018, 1, u32(0))

func TestSDOsOfEverySizeRoundTrip(t *testing.T) {
	for _, emptyStart := range []bool{false, true} {
		r := smallMailbox(t, sim.Quirks{EmptyInitialUpload: emptyStart})
		for n := range 60 {
			r.set(0x2000, 0, pattern(n)...)
			want(t, "the text", r.get(0x2000, 0), string(pattern(n)))
		}
		first, _ := r.sdo(sdoRequest(0x40, 0x2000, 0, u32(0)))
		want(t, "an initial response without data", len(first) == 8, emptyStart)
	}
}

func TestBadSDOsGetTheirAbortCodes(t *testing.T) {
	r := quirky(t, sim.Quirks{Aborts: map[uint16]uint32{0x1008: 0x08000020}, MissingObjects: []uint16{0x1C00}}).preOp()
	for _, c := range []struct {
		index, sub, size int
		abort            uint32
	}{
		{0x5555, 0, 1, 0x06020000}, {0x1018, 9, 4, 0x06090011}, {0x6041, 0, 2, 0x06010002}, {0x6040, 0, 4, 0x06070012},
		{0x6040, 0, 1, 0x06070013}, {0x2000, 0, 1025, 0x06070012}, {0x1600, 1, 4, 0x06010003}, {0x1600, 0, 2, 0x06070012},
		{0x6040, complete, 2, 0x06010004}, {0x1008, 0, 1, 0x08000020}, {0x1C00, 0, 1, 0x06020000},
	} {
		if abort := r.download(c.index, c.sub, make([]byte, c.size)...); abort != c.abort {
			t.Errorf("writing %d bytes to %#x:%#x aborts with %#x, want %#x", c.size, c.index, c.sub, abort, c.abort)
		}
	}
	want(t, "the abort for a mapping in OP", r.fromPreOpToOp().download(0x1C12, 0, 0), 0x08000022)
}

func TestSegmentsMustAlternateAndMayGoWrong(t *testing.T) {
	start := func(q sim.Quirks) (*rig, []byte) {
		r := smallMailbox(t, q)
		first, _ := r.sdo(sdoRequest(0x40, 0x1008, 0, u32(0)))
		return r, first
	}
	r, _ := start(sim.Quirks{})
	_, abort := r.sdo(sdoRequest(0x70, 0, 0, u32(0)))
	want(t, "the abort for a wrong toggle", abort, 0x05030000)
	_, abort = r.sdo(sdoRequest(0x60, 0, 0, u32(0)))
	want(t, "the abort outside a transfer", abort, 0x05040001)

	r, first := start(sim.Quirks{UploadSizeError: 3, EmptySegment: true})
	want(t, "the announced size", int(le.Uint32(first[4:])), len("Simulated drive")+3)
	want(t, "the segment's length", len(r.ask(r.devices[0].Mailbox, 3, sdoRequest(0x60, 0, 0, u32(0)))), 0)

	want(t, "the abort midway", smallMailbox(t, sim.Quirks{AbortAtSegment: 2}).download(0x2000, 0, pattern(50)...), 0x08000000)
}

func TestCompleteAccessIsAllOrNothing(t *testing.T) {
	r := quirky(t, sim.Quirks{}).preOp()
	want(t, "0x1C00", r.get(0x1C00, complete), "\x04\x00\x01\x02\x03\x04")
	want(t, "0x1C00 from subindex 1", r.get(0x1C00, complete+1), "\x01\x02\x03\x04")
	good := slices.Concat(u16(2), u32(0x60400010), u32(0x607A0020))
	r.set(0x1600, complete, good...)
	want(t, "the abort for an input among outputs", r.download(0x1600, complete, slices.Concat(u16(2), u32(0x60710010), u32(0x60410010))...), 0x06040041)
	want(t, "the mapping", r.get(0x1600, complete), string(good))

	_, abort := quirky(t, sim.Quirks{BrokenCompleteAccess: true}).preOp().upload(0x1C00, complete)
	want(t, "the abort of a drive that only claims it", abort, 0x06010004)
}

func TestRemappedProcessDataMovesTheDrive(t *testing.T) {
	r := quirky(t, sim.Quirks{EmptyAssignment: true}).preOp()
	want(t, "the assignment", r.get(0x1C12, 0), "\x00")
	r.set(0x1601, 1, u32(0x60FF0020)...)
	r.set(0x1601, 2, u32(0x60400010)...)
	r.set(0x1601, 0, 2)
	r.set(0x1C12, complete, 1, 0, 0x01, 0x16)
	r.set(0x6060, 0, 9)
	start := r.devices[0].SyncManagers[2].Start
	r.setSM(0, 2, start, 6, 0x64)
	r.write(0, 0x0600, fmmu(0, 6, 0, 7, int(start), 0, 2)...)
	r.image = append(u32(turn), 6, 0)
	r.requestAll(sim.SafeOp).requestAll(sim.Op).cycle(2)
	r.image[4] = 0x0F
	r.cycle(50)
	near(t, "the velocity", r.state().Velocity, 6.283, 0.001)
}

func TestMappingQuirksRefuseWhatOthersTake(t *testing.T) {
	remap := func(q sim.Quirks, words ...int) uint32 {
		r := quirky(t, q).preOp()
		data := u16(len(words))
		for _, w := range words {
			data = append(data, u32(w)...)
		}
		if abort := r.download(0x1600, complete, data...); abort != 0 {
			return abort
		}
		return r.download(0x1C12, 0, 1)
	}
	words := []int{0x60400010, 0x60600008, 0x00050008}
	want(t, "a plain drive's abort", remap(sim.Quirks{}, words...), 0)
	for quirks, abort := range map[*sim.Quirks]uint32{
		{FixedMapping: true}: 0x06010002, {FixedAssignment: true}: 0x06010002, {MaxPDOEntries: 2}: 0x06070012,
		{MaxPDOBits: 24}: 0x06040042, {RefuseGaps: true}: 0x06040041, {WideBytes: true}: 0x06040041,
	} {
		want(t, "the abort", remap(*quirks, words...), abort)
	}
	want(t, "the abort for a 16-bit mode", remap(sim.Quirks{WideBytes: true}, 0x60600010), 0)
}

func TestDictionaryMayDisagreeWithTheLayout(t *testing.T) {
	r := quirky(t, sim.Quirks{HiddenPadding: true, SwappedSMTypes: true}).op()
	want(t, "the number of outputs without the gap", r.get(0x1600, 0), "\x05")
	want(t, "the types", r.get(0x1C00, complete+1), "\x01\x02\x04\x03")

	quirky(t, sim.Quirks{GarbageMapping: true}).safeOp().wantStatus(0, 0x12, 0x25)

	odd := sim.Generic("odd", sim.Entry{Index: 0x7000, Type: coe.Uint8, Access: sim.Output})
	odd.Quirks.RefuseOddLength = true
	newRig(t, odd).safeOp().wantStatus(0, 0x12, 0x1D)
}

func TestProcessDataOverridesOrBlocksSDOs(t *testing.T) {
	r := quirky(t, sim.Quirks{}).op()
	r.set(0x6071, 0, 5, 0)
	r.cycle(1)
	want(t, "the target torque", r.get(0x6071, 0), "\x00\x00")
	want(t, "the abort", quirky(t, sim.Quirks{BlockMappedSDO: true}).op().download(0x6071, 0, 5, 0), 0x06010006)
}

func TestRepeatedCounterIsIgnoredAndZeroIsNot(t *testing.T) {
	r := quirky(t, sim.Quirks{CounterOffset: 5}).preOp()
	box := r.devices[0].Mailbox
	var replies []byte
	for _, counter := range []byte{3, 3, 0, 0, 4} {
		r.post(box, 3, counter, readVendor)
		if reply := r.fetch(box); reply != nil {
			replies = append(replies, reply[5]>>4)
		}
	}
	want(t, "the replies' counters", string(replies), "\x06\x07\x01\x02")
}

func TestRepeatRequestBringsBackTheLostReplyFirst(t *testing.T) {
	for _, supported := range []bool{true, false} {
		r := quirky(t, sim.Quirks{NoRepeat: !supported}).preOp()
		box := r.devices[0].Mailbox
		r.post(box, 3, 1, readVendor)
		lost := r.fetch(box)
		r.Slave(0).Emergency(0x5000)
		r.write(0, 0x080E, 3)
		want(t, "the acknowledgement", r.register(0, 0x080F, 1) == 2, supported)
		if supported {
			want(t, "the repeated reply", string(r.fetch(box)), string(lost))
		}
		want(t, "the emergency", string(r.fetch(box)[6:10]), "\x00\x10\x00\x50")
		want(t, "what is left", len(r.fetch(box)), 0)
	}
}

func TestOtherMessagesComeBeforeTheReply(t *testing.T) {
	r := quirky(t, sim.Quirks{StaleReply: true, Emergencies: 2, EoEFragments: 1, MailboxDelay: 2 * ms}).preOp()
	box := r.devices[0].Mailbox
	r.post(box, 3, 1, readVendor)
	want(t, "a write to a full mailbox", r.post(box, 3, 2, readVendor), 0)
	r.wait(3 * ms)
	var kinds []byte
	for message := r.fetch(box); message != nil; message = r.fetch(box) {
		kinds = append(kinds, message[5]&0x0F|message[7]&0xF0)
	}
	want(t, "the services and types", string(kinds), "\x33\x13\x13\x02\x33")
}

func TestWedgedMailboxRecoversThroughInit(t *testing.T) {
	r := quirky(t, sim.Quirks{}).preOp()
	box := r.devices[0].Mailbox
	r.Slave(0).WedgeMailbox()
	r.post(box, 3, 1, readVendor)
	want(t, "the reply", len(r.fetch(box)), 0)
	r.requestAll(sim.Init).preOp()
	want(t, "the vendor", r.get(0x1018, 1), string(u32(sim.VendorID)))
	want(t, "the error for another protocol", string(r.ask(box, 5, readVendor)), "\x01\x00\x02\x00")
}

func TestSDOInformationComesInFragments(t *testing.T) {
	r := newRig(t, sim.Drive(sim.DriveConfig{MailboxSize: 40})).preOp()
	box := r.devices[0].Mailbox
	reply := r.ask(box, 3, []byte{0, 0x80, 1, 0, 0, 0, 1, 0})
	list := reply[8:]
	for left := le.Uint16(reply[4:]); left > 0; left-- {
		want(t, "a fragment's header", string(reply[2:6]), "\x82\x00"+string(u16(int(left))))
		reply = r.fetch(box)[6:]
		list = append(list, reply[6:]...)
	}
	want(t, "the first and last index", string(list[:2])+string(list[len(list)-2:]), "\x00\x10\x02\x65")
	want(t, "an entry", string(r.ask(box, 3, []byte{0, 0x80, 5, 0, 0, 0, 0x40, 0x60, 0, 0})[6:]), "\x40\x60\x00\x00\x06\x00\x10\x00\x7F\x00Controlword")
	want(t, "an object", string(r.ask(box, 3, []byte{0, 0x80, 3, 0, 0, 0, 0x99, 0x60})[6:]), "\x99\x60\x07\x00\x02\x08Homing speeds")
	want(t, "the number of objects", int(le.Uint16(r.ask(box, 3, []byte{0, 0x80, 1, 0, 0, 0, 0, 0})[8:])), len(list)/2)
	want(t, "a missing object", string(r.ask(box, 3, []byte{0, 0x80, 3, 0, 0, 0, 0x55, 0x55})[2:]), "\x07\x00\x00\x00\x00\x00\x02\x06")
}

func TestLongNamesAreFragmentedOrCut(t *testing.T) {
	for cut, header := range map[bool]string{false: "\x84\x00\x02\x00", true: "\x04\x00\x00\x00"} {
		r := smallMailbox(t, sim.Quirks{CutNames: cut})
		want(t, "the header", string(r.ask(r.devices[0].Mailbox, 3, []byte{0, 0x80, 3, 0, 0, 0, 0x40, 0x60})[2:6]), header)
	}
}

func TestFilesRoundTripInBoot(t *testing.T) {
	r := quirky(t, sim.Quirks{FilesOnlyInBoot: true, FilePassword: 7, FileBusy: 1}).preOp()
	box := r.devices[0].Mailbox
	foe := func(operation byte, number int, body []byte) (string, []byte) {
		reply := r.ask(box, 4, []byte{operation, 0}, u32(number), body)
		return string(reply[:6]), reply[6:]
	}
	expect := func(operation byte, number int, body []byte, wantOperation byte, wantNumber int) []byte {
		t.Helper()
		header, data := foe(operation, number, body)
		want(t, "the FoE reply", header, string(append([]byte{wantOperation, 0}, u32(wantNumber)...)))
		return data
	}
	name := []byte("firmware")
	expect(2, 7, name, 5, 0x8008)
	box = r.devices[0].Bootstrap
	r.requestAll(sim.Init).setMailbox(0, box)
	r.requestAll(sim.Boot).wantStatus(0, 3, 0)
	expect(2, 0, name, 5, 0x800A)
	expect(1, 7, name, 5, 0x8001)

	content := pattern(1000) // two full packets, so an empty one must follow
	packets := [][]byte{content[:500], content[500:], nil}
	expect(2, 7, name, 4, 0)
	for i, packet := range packets {
		expect(3, i+1, packet, 6, 0x00010001)
		expect(3, i+1, packet, 4, i+1)
	}
	stored, _ := r.Slave(0).File("firmware")
	read := slices.Concat(expect(1, 7, name, 3, 1), expect(4, 1, nil, 3, 2), expect(4, 2, nil, 3, 3))
	want(t, "both copies being right", bytes.Equal(stored, content) && bytes.Equal(read, content), true)
	expect(4, 9, nil, 5, 0x8005)
}

func TestGenericSlaveCarriesLongAndShortEntries(t *testing.T) {
	r := newRig(t, sim.Generic("mixed",
		sim.Entry{Index: 0x7000, Subindex: 1, Type: coe.Bool, Access: sim.Output},
		sim.Entry{Bits: 7, Access: sim.Output},
		sim.Entry{Index: 0x7001, Bits: 8 * 1400, Access: sim.Output},
		sim.Entry{Index: 0x6000, Subindex: 1, Type: coe.Int16, Access: sim.Input},
	)).op()
	r.image[0] = 0xFF
	copy(r.image[1:], pattern(1400))
	r.Slave(0).Set(0x6000, 1, 0xFFFFFFFE)
	want(t, "the working counter", r.cycle(1), 3)
	want(t, "the bit", r.get(0x7000, 1), "\x01")
	want(t, "the long entry", r.get(0x7001, 0), string(pattern(1400)))
	want(t, "the input", string(r.image[1401:]), "\xFE\xFF")
}
