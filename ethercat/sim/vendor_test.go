package sim_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// startUp sends the vendor's commands.
func (r *rig) startUp(commands []esi.InitCommand) {
	r.Helper()
	for _, c := range commands {
		sub := int(c.Subindex)
		if c.CompleteAccess {
			sub += complete
		}
		if slices.Contains(c.Transitions, esi.PreOpToSafeOp) || slices.Contains(c.Transitions, esi.InitToPreOp) {
			if abort := r.download(int(c.Index), sub, c.Data...); abort != 0 {
				r.Errorf("the start-up command for %#x:%#x (% x) is aborted with %#x", c.Index, sub, c.Data, abort)
			}
		}
	}
}

// assignTargetPosition adds a PDO with 0x607A to a drive whose default outputs have none.
func (r *rig) assignTargetPosition() {
	pdos := slices.Clone(r.devices[0].RxPDOs)
	hasTarget := func(p sii.PDO) bool {
		return slices.ContainsFunc(p.Entries, func(e sii.Entry) bool { return e.Index == 0x607A })
	}
	if slices.ContainsFunc(pdos, func(p sii.PDO) bool { return p.SyncManager == 2 && hasTarget(p) }) {
		return
	}
	added, count := &pdos[slices.IndexFunc(pdos, hasTarget)], r.get(0x1C12, 0)[0]+1
	added.SyncManager, r.devices[0].RxPDOs = 2, pdos
	r.set(0x1C12, 0, 0)
	r.set(0x1C12, int(count), u16(int(added.Index))...)
	r.set(0x1C12, 0, count)
}

// put writes an output of the first slave: into the process data if it is mapped, by SDO if not.
func (r *rig) put(index int, data []byte) {
	r.Helper()
	d, at, mapped := r.devices[0], 0, false
	for number := range d.SyncManagers {
		for _, p := range d.RxPDOs {
			for _, e := range p.Entries {
				if p.SyncManager != number {
					break
				}
				if int(e.Index) == index {
					copy(r.image[at/8:], data)
					mapped = true
				}
				at += e.Bits
			}
		}
	}
	if _, exists := r.Slave(0).Get(uint16(index), 0); exists && !mapped {
		r.set(index, 0, data...)
	}
}

// moveEveryAxis enables each axis of the first slave in position mode and moves it.
func (r *rig) moveEveryAxis() {
	r.Helper()
	for axis := range r.devices[0].Axes {
		at := 0x800 * axis
		r.put(0x6060+at, []byte{8})
		r.put(0x6072+at, u16(1000))
		for _, word := range []int{6, 7, 15} {
			r.put(0x6040+at, u16(word))
			r.cycle(2)
		}
		r.put(0x607A+at, u32(500+axis))
		r.cycle(100)
		want(r, "the position", r.get(0x6064+at, 0), string(u32(500+axis)))
	}
}

func TestEveryDeviceInTheCorpusReachesOpAndDrivesMove(t *testing.T) {
	for _, path := range corpus(t, "esi/*.xml") {
		file, err := esi.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		axes := 0
		for _, device := range file.Devices {
			t.Run(fmt.Sprintf("%s/%s/%x", filepath.Base(path), device.OrderCode, device.Revision), func(t *testing.T) {
				described, err := device.Resolve()
				if err != nil {
					t.Skip(err)
				}
				d := sim.FromESI(described)
				r := newRig(t, d).preOp()
				r.startUp(described.InitCommands)
				if len(d.Axes) > 0 {
					r.assignTargetPosition()
				}
				r.fromPreOpToOp().moveEveryAxis()
				axes += len(d.Axes)
			})
		}
		t.Logf("%s: %d devices, %d axes", filepath.Base(path), len(file.Devices), axes)
	}
}

func TestModularCouplerRunsWithEachOfItsModules(t *testing.T) {
	file, err := esi.Load(corpus(t, "esi/weidmueller_ur20_fbc.xml")[0])
	want(t, "the error", err, nil)
	modules, _ := file.Modules()
	if len(modules) == 0 {
		t.Skip("the corpus lacks this file's modules")
	}
	for _, m := range modules {
		described, err := file.Devices[0].Resolve(m.Ident, m.Ident)
		want(t, "the error", err, nil)
		r := newRig(t, sim.FromESI(described)).preOp()
		r.startUp(described.InitCommands)
		want(t, "the second module", r.fromPreOpToOp().get(0xF050, 2), string(u32(int(m.Ident))))
	}
}

const modularESI = `<EtherCATInfo><Vendor><Id>#x1234</Id></Vendor><Descriptions><Devices><Device Physics="YY">
<Type ProductCode="8" RevisionNo="1">Twin</Type><Name>Twin drive</Name>` + smallLayout + `
<Mailbox><CoE PdoAssign="true" CompleteAccess="true"/></Mailbox>
<Slots SlotPdoIncrement="16" SlotIndexIncrement="#x800" DownloadModuleIdentList="true">
<Slot MinInstances="1" MaxInstances="1"><Name>A</Name><ModuleIdent Default="1">5</ModuleIdent></Slot>
<Slot MinInstances="1" MaxInstances="1"><Name>B</Name><ModuleIdent Default="1">5</ModuleIdent></Slot></Slots>
</Device></Devices><Modules><Module><Type ModuleIdent="5">Axis</Type><Name>Axis</Name>` + smallPDOs + `
</Module></Modules></Descriptions></EtherCATInfo>`

func resolve(t *testing.T, text string) *esi.Slave {
	file, err := esi.Parse("test.xml", []byte(text), nil)
	want(t, "the error", err, nil)
	described, err := file.Devices[0].Resolve()
	want(t, "the error", err, nil)
	return described
}

func TestModulesBecomeAxes(t *testing.T) {
	described := resolve(t, strings.ReplaceAll(strings.ReplaceAll(modularESI, "<Index>", `<Index DependOnSlot="true">`), `Fixed="1" `, ""))
	r := newRig(t, sim.FromESI(described)).preOp()
	want(t, "the number of axes", len(r.devices[0].Axes), 2)
	r.startUp(described.InitCommands)
	want(t, "the detected modules", r.get(0xF050, complete), string(slices.Concat(u16(2), u32(5), u32(5))))
	r.fromPreOpToOp().moveEveryAxis()
}

func TestAlternativeModulesAddTheirPDOs(t *testing.T) {
	velocityOnly := strings.NewReplacer("#x1600", "#x1601", "#x607A", "#x60FF", "<CoE>", `<CoE PdoAssign="true">`).Replace(smallESI)
	r := newRig(t, sim.FromESI(resolve(t, velocityOnly), resolve(t, smallESI))).preOp()
	want(t, "the default assignment", r.get(0x1C12, 0)+r.get(0x1C12, 1), "\x01\x01\x16")
	r.assignTargetPosition()
	r.fromPreOpToOp().moveEveryAxis()
}

func TestEEPROMImagesInTheCorpusReachOp(t *testing.T) {
	for _, path := range corpus(t, "sii/[ae]*.bin") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			d, err := sim.FromEEPROM(readFile(t, path))
			want(t, "the error", err, nil)
			want(t, "being a drive", len(d.Axes) == 1, filepath.Base(path) == "akd.bin")
			r := newRig(t, d).preOp()
			if len(d.Axes) > 0 {
				r.assignTargetPosition()
			}
			r.fromPreOpToOp().moveEveryAxis()
		})
	}
}

func TestDriveRebuiltFromItsEEPROMMoves(t *testing.T) {
	image := newRig(t, drive(sim.Quirks{}, sim.AxisConfig{}, sim.AxisConfig{})).Slave(0).EEPROM()
	d, err := sim.FromEEPROM(image)
	want(t, "the error", err, nil)
	want(t, "the number of axes", len(d.Axes), 2)
	r := newRig(t, d).op()
	r.moveEveryAxis()
	want(t, "keeping the image", bytes.Equal(r.Slave(0).EEPROM(), image), true)
}

const smallLayout = `
<Fmmu>Outputs</Fmmu><Fmmu>Inputs</Fmmu>
<Sm DefaultSize="64" StartAddress="#x1000" ControlByte="#x26" Enable="1">MBoxOut</Sm>
<Sm DefaultSize="64" StartAddress="#x1080" ControlByte="#x22" Enable="1">MBoxIn</Sm>
<Sm StartAddress="#x1100" ControlByte="#x64" Enable="1">Outputs</Sm>
<Sm StartAddress="#x1400" ControlByte="#x20" Enable="1">Inputs</Sm>`

const smallPDOs = `
<RxPdo Fixed="1" Sm="2"><Index>#x1600</Index><Name>Out</Name>
<Entry><Index>#x607A</Index><SubIndex>0</SubIndex><BitLen>32</BitLen></Entry>
<Entry><Index>#x6040</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry></RxPdo>
<TxPdo Fixed="1" Sm="3"><Index>#x1A00</Index><Name>In</Name>
<Entry><Index>#x6041</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry></TxPdo>`

const smallESI = `<EtherCATInfo><Vendor><Id>#x1234</Id></Vendor><Descriptions><Devices><Device Physics="YY">
<Type ProductCode="7" RevisionNo="1">Small</Type><Name>Small drive</Name>` + smallLayout + smallPDOs + `
<Mailbox><CoE><InitCmd><Transition>PS</Transition><Index>#x2345</Index><SubIndex>1</SubIndex><Data>0102</Data></InitCmd></CoE></Mailbox>
</Device></Devices></Descriptions></EtherCATInfo>`

func TestESIWithoutADictionaryStillMakesADrive(t *testing.T) {
	described := resolve(t, smallESI)
	r := newRig(t, sim.FromESI(described)).preOp()
	r.startUp(described.InitCommands)
	want(t, "the vendor's setting", r.get(0x2345, 1), "\x01\x02")
	want(t, "the abort for its fixed mapping", r.download(0x1600, 0, 0), 0x06010002)
	r.fromPreOpToOp().moveEveryAxis()
	claimed, _ := sii.Parse(r.Slave(0).EEPROM())
	want(t, "the name in its EEPROM", claimed.Name, "Small drive")
}
