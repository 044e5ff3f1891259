package esi_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

func TestDefaultModulesMoveWithTheirSlots(t *testing.T) {
	s := resolve(t, must(parse(fixture(t)))(t), twoAxes, 1)
	wantEqual(t, layout(s.RxPDOs), "1600@0: 607A:00/32; 1611@0: 6871:00/16 0000:00/8 2100:00/8")
	wantEqual(t, s.SyncManagers[0].Length, 8)
	wantEqual(t, s.InitCommands[0].Index, 0x6860)
	wantEqual(t, s.Profiles, []esi.Profile{{Number: 402, Name: "X"}, {Number: 402, AddInfo: 2}})
	wantEqual(t, s.Modules[1], esi.PlacedModule{
		Module: esi.Module{Ident: 0x11, Name: "Torque axis", OrderCode: "CST"}, Slot: 1, IndexOffset: 0x800, PDOOffset: 16,
	})
	if len(s.Objects) != 2 || s.Object(0x1611) == nil || s.Object(0x6871) == nil || s.Warnings != nil {
		t.Errorf("objects %+v, warnings %q", s.Objects, s.Warnings)
	}
}

func TestChosenModulesReplaceTheDefaults(t *testing.T) {
	f := must(parse(fixture(t)))(t)
	s := resolve(t, f, twoAxes, 1, 0x10, 0x10)
	wantEqual(t, layout(s.RxPDOs), "1600@0: 607A:00/32; 1610@0: 687A:00/32")
	wantEqual(t, s.RxPDOs[1].Excludes, []uint16{0x1611})
	wantEqual(t, layout(resolve(t, f, twoAxes, 1, 0x10, 0).RxPDOs), "1600@0: 607A:00/32")
	wantEqual(t, must(f.Devices[3].Slots())(t)[1], esi.Slot{Name: "Y", Max: 1, Idents: []uint32{0x10, 0x11}, Default: 0x11})
}

func TestSlotGroupsMoveWhatDependsOnThem(t *testing.T) {
	s := resolve(t, must(parse(fixture(t,
		`DependOnSlot="true"`, `DependOnSlotGroup="true"`, `MinInstances="0"`, `SlotGroup="2" SlotGroupPdoIncrement="#x40"`,
		`SlotIndexIncrement="#x800"`, `SlotGroupIndexIncrement="#x800" SlotGroupPdoIncrement="1"`,
	)))(t), twoAxes, 1, 0x10, 0x10)
	wantEqual(t, layout(s.RxPDOs), "1600@0: 607A:00/32; 1680@0: 707A:00/32")
	wantEqual(t, s.Modules[1].IndexOffset, 0x1000)
}

func TestTerminalsFromAModuleFileAreGroupedAlignedAndListed(t *testing.T) {
	s := resolve(t, must(esi.Load("testdata/devices.xml"))(t), coupler, 1, 0x20, 0, 0x21, 0x20)
	wantEqual(t, layout(s.TxPDOs), "1A02@0: 6020:01/16; 1A00@0: 6000:01/2; 1A03@0: 6030:01/2; 1B02@0: 0000:00/12")
	var writes []string
	for _, c := range s.InitCommands {
		writes = append(writes, fmt.Sprintf("%X:%d=%x", c.Index, c.Subindex, c.Data))
	}
	wantEqual(t, writes, []string{"F030:0=00", "F030:1=20000000", "F030:2=00000000", "F030:3=21000000", "F030:4=20000000", "F030:0=04"})
}

func TestOneFileServesManyGoroutines(t *testing.T) {
	d := must(esi.Load("testdata/devices.xml"))(t).Devices[3]
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if s, err := d.Resolve(); err != nil || len(s.Modules) != 2 {
				t.Errorf("got %+v and the error %v", s, err)
			}
		})
	}
	group.Wait()
}

func TestModulesThatDoNotFitAreRefused(t *testing.T) {
	for _, c := range []struct {
		replacements []string
		device       int
		modules      []uint32
		want         string
	}{
		{nil, 3, []uint32{0x99}, "no module 0x00000099; the file has 0x00000010"},
		{nil, 3, []uint32{0x20}, "no free slot takes module 0x00000020"},
		{nil, 3, []uint32{0x10, 0x10, 0x11}, "no free slot takes module 0x00000011"},
		{nil, 0, []uint32{0x10}, "no free slot"},
		{[]string{`SlotPdoIncrement="16"`, ""}, 3, []uint32{0x10, 0x10}, "two modules assign PDO 0x1600"},
		{[]string{`"#x800"`, `"#xF000"`}, 3, nil, "past 0xFFFF"},
		{[]string{`MaxInstances="8"`, `MaxInstances="999"`}, 4, slices.Repeat([]uint32{0x20}, 256), "limit of 255 slots"},
	} {
		_, err := must(parse(fixture(t, c.replacements...)))(t).Devices[c.device].Resolve(c.modules...)
		wantError(t, err, c.want)
	}
}

func TestMissingFileIsNamedOnlyWhenItIsNeeded(t *testing.T) {
	f := must(esi.Parse("devices.xml", []byte(fixture(t)), nil))(t)
	if warnings := slices.Concat(f.Warnings, resolve(t, f, twoAxes, 1, 0x10).Warnings); len(warnings) > 0 {
		t.Errorf("warnings: %q", warnings)
	}
	wantError(t, fmt.Errorf("%s", resolve(t, f, twoAxes, 1).Warnings), `"Modules/axis.xml" is missing`)
	wantError(t, fmt.Errorf("%s", resolve(t, f, coupler, 1).Warnings), `slot "Terminals" has 0 modules and needs 1`)
	_, err := f.Devices[4].Resolve(0x20)
	wantError(t, err, "module 0x00000020", `devices.xml:4: the file "modules/IO.xml" is missing`)
	modules, err := f.Modules()
	wantError(t, err, "modules/IO.xml")
	wantEqual(t, len(modules), 2)
}

func TestReferencesReachOnlyOrdinaryFilesBelowTheFolder(t *testing.T) {
	outer := t.TempDir()
	inner := filepath.Join(outer, "esi")
	modules := must(os.ReadFile("testdata/Modules/io.xml"))(t)
	for _, err := range []error{
		os.Mkdir(inner, 0o755), os.WriteFile(outer+"/outside.xml", modules, 0o644), os.WriteFile(inner+"/io.xml", modules, 0o644),
		syscall.Mkfifo(inner+"/pipe.xml", 0o644),
	} {
		must(0, err)(t)
	}
	for reference, want := range map[string]int{`Gone\IO.XML`: 4, "self.xml": 2, `..\outside.xml`: 2, outer + "/outside.xml": 2, "pipe.xml": 2} {
		must(0, os.WriteFile(inner+"/self.xml", []byte(fixture(t, `modules\IO.xml`, reference)), 0o644))(t)
		found, err := must(esi.Load(inner + "/self.xml"))(t).Modules()
		if wantErr := want == 2 && reference != "self.xml"; len(found) != want || (err != nil) != wantErr {
			t.Errorf("%s gives %d modules and the error %v", reference, len(found), err)
		}
	}
}

func TestSubindexOfADrivesPlainVariableIsDropped(t *testing.T) {
	const right, wrong = `#x607A</Index><SubIndex>0`, `#x607A</Index><SubIndex>4`
	s := resolve(t, must(parse(fixture(t, right, wrong)))(t), twoAxes, 1, 0x10, 0x10)
	wantEqual(t, layout(s.RxPDOs), "1600@0: 607A:00/32; 1610@0: 687A:00/32")
	wantEqual(t, len(s.Warnings), 2)
	// In other profiles the same index is a record.
	s = resolve(t, must(parse(fixture(t, right, wrong, ">402<", ">5001<")))(t), twoAxes, 1, 0x10, 0)
	wantEqual(t, layout(s.RxPDOs), "1600@0: 607A:04/32")
}

func TestSyncManagerNamedInTheVendorsOwnWordsGoesByItsControlByte(t *testing.T) {
	s := resolve(t, must(parse(fixture(t, `DefaultSize="99">Outputs`, `Enable="1">JointIn`)))(t), twoAxes, 1)
	wantEqual(t, s.SyncManagers[0].Type, sii.SMOutputs)
}
