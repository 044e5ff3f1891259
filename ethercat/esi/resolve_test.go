package esi_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// The identities in testdata/devices.xml.
const (
	vendor        = 0xABCDEF
	drive         = 0x1001
	driveRevision = 0x20000
	twoAxes       = 0x1002
	coupler       = 0x1003
)

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %.300v, want one with %q", err, part)
		}
	}
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

// fixture is testdata/devices.xml with pairs of old and new text replaced.
func fixture(t testing.TB, replacements ...string) string {
	t.Helper()
	text := string(must(os.ReadFile("testdata/devices.xml"))(t))
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(text, replacements[i]) {
			t.Fatalf("the fixture has no %q", replacements[i])
		}
		text = strings.ReplaceAll(text, replacements[i], replacements[i+1])
	}
	return text
}

func parse(text string) (*esi.File, error) {
	return esi.Parse("devices.xml", []byte(text), os.DirFS("testdata"))
}

func resolve(t testing.TB, f *esi.File, product, revision uint32, modules ...uint32) *esi.Slave {
	t.Helper()
	return must(must(f.Find(f.VendorID, product, revision))(t).Resolve(modules...))(t)
}

func layout(pdos []sii.PDO) string {
	var texts []string
	for _, p := range pdos {
		text := fmt.Sprintf("%04X@%d:", p.Index, p.SyncManager)
		for _, e := range p.Entries {
			text += fmt.Sprintf(" %04X:%02X/%d", e.Index, e.Subindex, e.Bits)
		}
		texts = append(texts, text)
	}
	return strings.Join(texts, "; ")
}

func TestDriveIsDescribedInFull(t *testing.T) {
	got := resolve(t, must(parse(fixture(t)))(t), drive, driveRevision)
	got.Objects = nil
	wantEqual(t, got, &esi.Slave{
		Device: sii.Device{
			VendorID: vendor, ProductCode: drive, Revision: driveRevision, Name: "Drive for 50 µs", OrderCode: "SD-1", Group: "Drives",
			ESCConfig: [7]uint16{0x0C05, 0x0403, 1000}, EEPROMSize: 4096,
			Mailbox:   sii.Mailbox{OutStart: 0x1000, OutSize: 128, InStart: 0x1080, InSize: 128},
			Bootstrap: sii.Mailbox{OutStart: 0x1000, OutSize: 512, InStart: 0x1200, InSize: 512},
			Protocols: sii.CoE | sii.FoE, CoE: sii.SDO | sii.SDOInfo | sii.PDOAssign | sii.CompleteAccess,
			Flags: sii.NoLRW | sii.MailboxDataLink, Ports: [4]sii.Port{sii.PortMII, sii.PortUnused, sii.PortMII},
			FMMUs: []sii.FMMU{sii.FMMUOutputs, sii.FMMUInputs, sii.FMMUMailboxState},
			SyncManagers: []sii.SyncManager{
				{Start: 0x1000, Length: 128, Control: 0x26, Type: sii.SMMailboxOut, Enable: true},
				{Start: 0x1080, Length: 128, Control: 0x22, Type: sii.SMMailboxIn, Enable: true},
				{Start: 0x1100, Length: 2, Control: 0x64, Type: sii.SMOutputs, Enable: true},
				{Start: 0x1180, Length: 4, Control: 0x20, Type: sii.SMInputs, Enable: true},
			},
			RxPDOs: []sii.PDO{
				{Index: 0x1600, Name: "Command", SyncManager: 2, Mandatory: true, Excludes: []uint16{0x1601},
					Entries: []sii.Entry{{Index: 0x6060, Bits: 8, Type: coe.Int8, Name: "Mode"}, {Bits: 8}}},
				{Index: 0x1601, Name: "Spare", SyncManager: sii.Unassigned, Fixed: true},
			},
			TxPDOs: []sii.PDO{{Index: 0x1A00, Name: "Status", SyncManager: 3, Fixed: true,
				Entries: []sii.Entry{{Index: 0x2000, Subindex: 18, Bits: 32, Type: coe.Int32, Name: "Offset"}}}},
			DCModes: []sii.DCMode{{Name: "DC", Description: "Synchronous", AssignActivate: 0x700, Sync0Factor: -2,
				Sync0Shift: -30 * time.Microsecond, Sync1Cycle: 250 * time.Microsecond, Sync1Shift: time.Microsecond}},
		},
		InitCommands: []esi.InitCommand{
			{Transitions: []esi.Transition{esi.PreOpToSafeOp}, Index: 0x6060, Data: []byte{8}, Comment: "CSP"},
			{Transitions: []esi.Transition{esi.InitToPreOp, esi.SafeOpToOp}, Index: 0x60C2, Subindex: 1, Data: []byte{2, 0xFD}, CompleteAccess: true, Adapt: true},
		},
		Timeouts: esi.Timeouts{PreOp: 3 * time.Second, SafeOpOp: 9 * time.Second, BackToInit: 5 * time.Second,
			BackToSafeOp: 200 * time.Millisecond, MailboxRequest: 100 * time.Millisecond, MailboxResponse: 2 * time.Second},
		Registers: map[uint16]uint16{0x0420: 10000}, EEPROMToPDI: true, Profiles: []esi.Profile{{Number: 402}},
	})
}

func TestDictionaryHasTypesRightsAndDefaults(t *testing.T) {
	const assign = coe.Read | coe.WritePreOp
	s := resolve(t, must(parse(fixture(t)))(t), drive, driveRevision)
	wantEqual(t, s.Objects, []esi.Object{
		{Index: 0x1008, Name: "Name", Kind: coe.Variable, Entries: []esi.ObjectEntry{
			{Name: "Name", Type: coe.String, Bits: 64, Access: coe.Read, Default: []byte("SD-1")},
		}},
		{Index: 0x1C12, Name: "Assignment", Kind: coe.Array, Entries: []esi.ObjectEntry{
			{Name: "SubIndex 000", Type: coe.Uint8, Bits: 8, Access: assign, Default: []byte{1}},
			{Subindex: 1, Name: "First", Type: coe.Uint16, Bits: 16, BitOffset: 16, Access: assign, Default: []byte{0, 0x16}},
			{Subindex: 2, Name: "SubIndex 002", Type: coe.Uint16, Bits: 16, BitOffset: 32, Access: assign},
		}},
		{Index: 0x2000, Name: "Tuning", Kind: coe.Record, Entries: []esi.ObjectEntry{
			{Name: "Count", Type: coe.Uint8, Bits: 8, Access: coe.Read, Default: []byte{18}},
			{Subindex: 1, Name: "Key", Type: coe.Uint16, Bits: 16, BitOffset: 16, Access: coe.Write},
			{Subindex: 17, Name: "Gain", Type: coe.Float32, Bits: 32, BitOffset: 32, Access: coe.Read | coe.Write | coe.Backup, Default: []byte{0, 0, 0xC0, 0x3F}},
			{Subindex: 18, Name: "Offset", Type: coe.Int32, Bits: 32, BitOffset: 64, Access: coe.Read | coe.MapInput, Default: []byte{7, 0, 0, 0}},
		}},
		{Index: 0x6060, Name: "Mode", Kind: coe.Variable, Entries: []esi.ObjectEntry{
			{Name: "Mode", Type: coe.Int8, Bits: 8, Access: coe.Read | coe.Write | coe.MapOutput | coe.MapInput,
				Default: []byte{8}, Min: []byte{0xFE}, Max: []byte{10}},
		}},
	})
	if s.Object(0x2000).Entry(17).Name != "Gain" || s.Object(0x2000).Entry(2) != nil || s.Object(0x2001).Entry(0) != nil {
		t.Error("looking up an entry gives the wrong one")
	}
}

func TestMistakeInTheDictionaryCostsOnlyThatValueOrObject(t *testing.T) {
	s := resolve(t, must(parse(fixture(t, ">1.5<", ">1,5<", "<Index>#x1008<", "<Index>1008h<")))(t), drive, driveRevision)
	if s.Object(0x2000).Entry(17).Default != nil || len(s.Objects) != 3 {
		t.Errorf("objects: %+v", s.Objects)
	}
	wantError(t, fmt.Errorf("%s", s.Warnings), `devices.xml:66: DefaultValue "1,5"`, "devices.xml:53", "object 1008h is left out")
}

func TestMistakeInWhatGoesOnTheWireIsRefusedForThatDeviceOnly(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`ControlByte="#x26"`, `ControlByte="26h"`, `devices.xml:74: ControlByte is "26h"`},
		{`StartAddress="#x1000"`, `StartAddress="#x10000"`, "must be from 0 to 65535"},
		{`DefaultSize="128"`, `DefaultSize="1,024"`, "not a whole number"},
		{`DefaultSize="128"`, `DefaultSize="18446744073709551615"`, "must be from"},
		{`<Data>08<`, `<Data>8<`, "two hexadecimal digits"},
		{`Mandatory="true"`, `Mandatory="yes"`, "write true or false"},
		{`<TxPdo Sm="3"`, `<TxPdo Sm="4"`, "sync manager 4, and the device has 4"},
		{`<Index>0</Index><BitLen>8</BitLen>`, `<Index>0</Index>`, "<Entry> needs a <BitLen>"},
		{`>IP<`, `>INIT<`, "initials of two states"},
		{`<InitCmd><Transition>PS</Transition><Index>`, `<InitCmd><Index>`, "needs a <Transition>"},
		{`<RxPdo Fixed="1">`, `<RxPdo Ref="Bit">`, `RefName "Bit"`},
	} {
		f := must(parse(fixture(t, c.old, c.new)))(t)
		_, err := f.Devices[0].Resolve()
		wantError(t, err, `device "SD-1"`, c.want)
		resolve(t, f, twoAxes, 1)
	}
}

func TestFindTakesTheNearestRevisionThatTheVendorAllows(t *testing.T) {
	f := must(parse(fixture(t)))(t)
	for asked, want := range map[uint32]uint32{0x20000: 0x20000, 0x40000: 0x40000, 0x10000: 0x20000, 0x50000: 0x20000, 0x60064: 0x50064} {
		wantEqual(t, must(f.Find(vendor, drive, asked))(t).Revision, want)
	}
	wantEqual(t, must(f.Newest(vendor, drive))(t).Revision, 0x40000)
	_, err := f.Find(vendor, twoAxes, 0)
	wantError(t, err, "fits revision 0x00000000, only 0x00000001")
	_, err = f.Find(vendor, 7, 0)
	wantError(t, err, "0x00000007", "0x00001001, 0x00001002, 0x00001003")
	_, err = f.Newest(2, drive)
	wantError(t, err, "0x00ABCDEF (Beispiel & Söhne)")
}

func TestOldFilesSharePDOsThroughTemplates(t *testing.T) {
	s := resolve(t, must(parse(`<EtherCATInfo><Vendor><Id>2</Id></Vendor><Descriptions><Devices><Device><Type ProductCode="1"/>
		<Sm>Inputs</Sm><TxPdo Ref="Bit" Chn="0" Sm="0"/><TxPdo Ref="Bit" Chn="1" Sm="0"/></Device></Devices>
		<Pdos><Pdo RefName="Bit"><Name ChnFac="1">Channel #1</Name><Index ChnFac="1">#x1a00</Index>
		<Entry><Index>#x3101</Index><SubIndex ChnFac="1">1</SubIndex><BitLen>1</BitLen></Entry></Pdo></Pdos></Descriptions></EtherCATInfo>`))(t), 1, 0)
	wantEqual(t, layout(s.TxPDOs)+" "+s.TxPDOs[1].Name, "1A00@0: 3101:01/1; 1A01@0: 3101:02/1 Channel 2")
}

func TestListOfSeveralVendorsWithUnnamedSyncManagersIsRead(t *testing.T) {
	const info = `<EtherCATInfo><Vendor><Id>%d</Id></Vendor><Descriptions><Devices><Device><Type ProductCode="1"/>
		<Sm StartAddress="#x1000" ControlByte="#x26" DefaultSize="48"/><Sm StartAddress="#x1030" ControlByte="#x22" DefaultSize="48"/>
		<Sm StartAddress="#x1060" ControlByte="#x64"/></Device></Devices></Descriptions></EtherCATInfo>`
	f := must(parse("<EtherCATInfoList>" + fmt.Sprintf(info, 2) + fmt.Sprintf(info, 251) + "</EtherCATInfoList>"))(t)
	s := must(must(f.Find(251, 1, 0))(t).Resolve())(t)
	if s.VendorID != 251 || s.Mailbox.InStart != 0x1030 || s.SyncManagers[2].Type != sii.SMOutputs {
		t.Errorf("got %+v", s.Device)
	}
}

func TestWhatIsNotSupportedIsNamedInAWarning(t *testing.T) {
	s := resolve(t, must(parse(fixture(t,
		"<FoE/>", "<SoE><InitCmd/></SoE>", "<ESC>", "<InitCmd/><ESC>", "</OpMode>", `<Sm No="2"><Pdo OSFac="2">#x1600</Pdo></Sm></OpMode>`,
		"<Index>#x1601</Index>", "<Index>#x1600</Index>",
	)))(t), drive, driveRevision)
	wantError(t, fmt.Errorf("%s", s.Warnings), "SoE start-up", "write registers", "oversampling", "two PDOs have the index 0x1600")
}
