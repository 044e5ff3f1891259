package sii_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// The image of a made-up drive, spelt out so that it owes nothing to Encode.
var (
	header = slices.Concat(
		unhex(`0401 0000 0000 0f00 0000 0000 0000 d800  efcdab00 01100000 00000200 2a000000
		       0000 0000 0000 0000  0010 0002 0012 0002  0010 8000 8010 8000  0c00`),
		make([]byte, 66), unhex("0f00 0100"))
	names   = slices.Concat(unhex("0a00 0f00 04"), []byte("\x04SD-1\x0bDrive \xb5s\x00\x00\x00\x07Control\x02DC\xff"))
	general = unhex("1e00 1000  00000102 00 23 010000 01 00 06 9cff 0000 3101 0010 000000000000000000000000")
	layout  = unhex("2800 0200 010203ff  2900 0800 0010 8000 26 00 01 01  0011 0000 64 00 09 03")
	pdos    = unhex(`3300 0c00  0016 02 01 00 03 1100  4060 00 03 06 10 0000  0000 00 00 00 04 0000
	                 3200 0400  001a 00 ff 00 00 0000`)
	dcMode = unhex("3c00 0c00  40420f00 18fcffff 0a000000 ffff 0007 feff 04 00 00000000")
	end    = unhex("ffff ffff")
	image  = slices.Concat(header, names, general, layout, pdos, dcMode, end)
)

func drive() *sii.Device {
	return &sii.Device{
		VendorID: 0xABCDEF, ProductCode: 0x1001, Revision: 0x20000, Serial: 42, ESCConfig: [7]uint16{0x0104, 0, 0, 0x0F}, EEPROMSize: 2048,
		Name: "Drive µs", OrderCode: "SD-1",
		Mailbox:   sii.Mailbox{OutStart: 0x1000, OutSize: 128, InStart: 0x1080, InSize: 128},
		Bootstrap: sii.Mailbox{OutStart: 0x1000, OutSize: 512, InStart: 0x1200, InSize: 512},
		Protocols: sii.CoE | sii.FoE, CoE: sii.SDO | sii.SDOInfo | sii.CompleteAccess, Flags: sii.NoLRW | sii.MailboxDataLink,
		DS402Channels: 1, EBusCurrent: -100, Ports: [4]sii.Port{sii.PortMII, sii.PortEBus, sii.PortMII}, IdentificationAddress: 0x1000,
		FMMUs: []sii.FMMU{sii.FMMUOutputs, sii.FMMUInputs, sii.FMMUMailboxState},
		SyncManagers: []sii.SyncManager{
			{Start: 0x1000, Length: 128, Control: 0x26, Type: sii.SMMailboxOut, Enable: true},
			{Start: 0x1100, Control: 0x64, Type: sii.SMOutputs, Enable: true, OpOnly: true},
		},
		RxPDOs: []sii.PDO{{Index: 0x1600, Name: "Control", SyncManager: 1, Fixed: true, Mandatory: true,
			Entries: []sii.Entry{{Index: 0x6040, Bits: 16, Type: coe.Uint16, Name: "Control"}, {Bits: 4}}}},
		TxPDOs: []sii.PDO{{Index: 0x1A00, SyncManager: sii.Unassigned}},
		DCModes: []sii.DCMode{{Name: "DC", AssignActivate: 0x700, Sync0Cycle: time.Millisecond, Sync0Factor: -2,
			Sync0Shift: -time.Microsecond, Sync1Factor: -1, Sync1Shift: 10}},
	}
}

func parse(t *testing.T, parts ...[]byte) *sii.Device {
	t.Helper()
	d, err := sii.Parse(slices.Concat(parts...))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func encode(t *testing.T, d *sii.Device) []byte {
	t.Helper()
	image, err := d.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return image
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestEveryFieldIsReadInAnyOrderOfCategories(t *testing.T) {
	wantEqual(t, parse(t, image), drive())
	unknown := unhex("0008 0100 abcd  0000 0000")
	wantEqual(t, parse(t, header, dcMode, unknown, pdos, layout, general, names, end[:2]), drive())
}

func TestEncodedImageReadsBack(t *testing.T) {
	encoded := encode(t, drive())
	wantEqual(t, parse(t, encoded), drive())
	wantEqual(t, encoded[:len(header)], header)
	wantEqual(t, len(encoded), 2048)
}

func TestEveryCategoryIsOptional(t *testing.T) {
	for _, tail := range [][]byte{nil, end, make([]byte, 4096), slices.Concat(general, end), slices.Concat(pdos, end)} {
		if d := parse(t, header, tail); d.ProductCode != 0x1001 || d.Name != "" || d.Blank || d.Warnings != nil {
			t.Errorf("%d bytes of categories give %+v", len(tail), d)
		}
	}
}

func TestErasedOrZeroedImageIsBlank(t *testing.T) {
	for _, fill := range []byte{0x00, 0xFF} {
		if d := parse(t, bytes.Repeat([]byte{fill}, 2048)); !d.Blank || d.Mailbox.Present() || d.Protocols != 0 || !d.BadChecksum {
			t.Errorf("an image of %#x gives %+v", fill, d)
		}
	}
}

func TestDamageIsReadAroundWithAWarning(t *testing.T) {
	for want, categories := range map[string][]byte{
		"without an end marker":                      dcMode,
		"PDO 0x1600 declares 2 entries and has 1":    unhex("3300 0800 0016 02 01 00 00 0000  4060 00 00 06 10 0000 ffff"),
		"string 2 runs past the end of its category": slices.Concat(unhex("0a00 0200 02 0141 09"), general, end),
		"2 bytes that are no whole record":           unhex("3c00 0100 0000 ffff"),
		"more than 32 sync managers":                 slices.Concat(bytes.Repeat(layout[8:], 16), end),
		"more than 16 FMMUs":                         slices.Concat(bytes.Repeat(layout[:8], 6), end),
		"more than 1024 categories":                  bytes.Repeat(unhex("0008 0000"), 2000),
	} {
		d := parse(t, header, layout, categories)
		if !strings.Contains(fmt.Sprint(d.Warnings), want) || len(d.SyncManagers) < 2 || d.RxPDOs != nil {
			t.Errorf("want the warning %q, got %+v", want, d)
		}
	}
}

func TestImageOfImpossibleSizeIsRefused(t *testing.T) {
	for _, size := range []int{0, 127, sii.MaxSize + 1} {
		if _, err := sii.Parse(make([]byte, size)); err == nil {
			t.Errorf("%d bytes are accepted", size)
		}
	}
}

// eeprom repeats its content without end, as a chip does whose address wraps.
type eeprom struct {
	content []byte
	failAt  int64
	read    int
}

var errNoAnswer = errors.New("no answer")

func (e *eeprom) ReadAt(b []byte, at int64) (int, error) {
	if at%2 != 0 || len(b)%2 != 0 {
		return 0, fmt.Errorf("%d bytes at %d are not whole words", len(b), at)
	}
	if e.failAt > 0 && at+int64(len(b)) > e.failAt {
		return 0, errNoAnswer
	}
	for i := range b {
		b[i] = e.content[(int(at)+i)%len(e.content)]
	}
	e.read += len(b)
	return len(b), nil
}

func TestReadFetchesOnlyTheWantedParts(t *testing.T) {
	const headerBytes, walkBytes = 52, 8 * 4
	for _, c := range []struct {
		parts sii.Parts
		bytes int
		has   string
	}{
		{sii.Header, headerBytes, " 0 0 0"},
		{sii.Names, headerBytes + walkBytes + 20 + 24, "Drive µs 0 0 0"},
		{sii.Layout | sii.PDOs, headerBytes + walkBytes + 20 + 20 + 32, " 2 20 0"},
		{sii.DCModes, headerBytes + walkBytes + 24, " 0 0 1"},
	} {
		chip := &eeprom{content: image}
		d, err := sii.Read(chip, c.parts)
		if err != nil {
			t.Fatal(err)
		}
		wantEqual(t, fmt.Sprintln(d.Name, len(d.SyncManagers), d.MappedBits(1), len(d.DCModes)), c.has+"\n")
		wantEqual(t, chip.read, c.bytes)
	}
}

func TestFailedReadIsNeverTakenForAMissingCategory(t *testing.T) {
	for at := int64(2); at < int64(len(image)); at += 2 {
		if _, err := sii.Read(&eeprom{content: image, failAt: at}, sii.Everything); !errors.Is(err, errNoAnswer) {
			t.Fatalf("a failure at byte %d gives the error %v", at, err)
		}
	}
}

func TestSetAliasChangesOnlyTheAliasAndTheChecksum(t *testing.T) {
	changed := slices.Clone(image)
	if err := sii.SetAlias(changed, 0x1234); err != nil {
		t.Fatal(err)
	}
	want := drive()
	want.Alias = 0x1234
	wantEqual(t, parse(t, changed), want)
	wantEqual(t, changed[15:], image[15:])

	changed[0] ^= 1
	damaged := slices.Clone(changed)
	if sii.SetAlias(changed, 1) == nil || sii.SetAlias(changed[:15], 1) == nil || !parse(t, changed).BadChecksum {
		t.Error("a damaged or short header is accepted")
	}
	wantEqual(t, changed, damaged)
}

func TestEncodeKeepsTheLayoutOfWhatTheFormatCannotHold(t *testing.T) {
	d := drive()
	d.Name = strings.Repeat("µ", 200)
	d.TxPDOs = []sii.PDO{{Index: 0x1A00, Entries: []sii.Entry{{Index: 0x2000, Bits: 512}}}}
	for i := range 20_000 {
		d.RxPDOs = append(d.RxPDOs, sii.PDO{Index: uint16(i), Name: fmt.Sprint(i), Entries: []sii.Entry{{Bits: 1}}})
	}
	got := parse(t, encode(t, d))
	wantEqual(t, got.Name, strings.Repeat("µ", 127))
	wantEqual(t, got.TxPDOs[0].Entries, []sii.Entry{{Index: 0x2000, Bits: 240}, {Bits: 240}, {Bits: 32}})
	wantEqual(t, got.MappedBits(0), 20_512)
	wantEqual(t, got.RxPDOs[20_000].Name, "")
}

func TestEncodeRefusesWhatWouldReadBackWrong(t *testing.T) {
	for want, d := range map[string]sii.Device{
		"at most 255 entries": {RxPDOs: []sii.PDO{{Entries: make([]sii.Entry, 256)}}},
		"has -1 bits":         {TxPDOs: []sii.PDO{{Entries: []sii.Entry{{Bits: -1}}}}},
		"no sync manager 32":  {RxPDOs: []sii.PDO{{SyncManager: 32}}},
		"33 sync managers":    {SyncManagers: make([]sii.SyncManager, 33)},
		"largest EEPROM":      {RxPDOs: make([]sii.PDO, 70_000)},
	} {
		if _, err := d.Encode(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want one with %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(image)
	f.Add(slices.Concat(header, names, pdos))
	f.Add(bytes.Repeat([]byte{0xFF}, 256))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := sii.Parse(data)
		if err != nil {
			return
		}
		chip := &eeprom{content: data}
		if _, err := sii.Read(chip, sii.Everything); err != nil || chip.read > sii.MaxSize {
			t.Fatalf("an endless EEPROM gives the error %v after %d bytes", err, chip.read)
		}
		if encoded, err := d.Encode(); err == nil {
			again := parse(t, encoded)
			wantEqual(t, again.Warnings, nil)
			wantEqual(t, again.SyncManagers, d.SyncManagers)
			wantEqual(t, again.MappedBits(1), d.MappedBits(1))
		}
	})
}

func Example() {
	image, err := (&sii.Device{VendorID: 0xABCDEF, ProductCode: 1, Name: "Gripper"}).Encode()
	if err != nil {
		panic(err)
	}
	if err := sii.SetAlias(image, 7); err != nil {
		panic(err)
	}
	device, err := sii.Parse(image)
	if err != nil {
		panic(err)
	}
	fmt.Println(device.Name, "has alias", device.Alias)
	// Output: Gripper has alias 7
}
