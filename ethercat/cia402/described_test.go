package cia402_test

import (
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

const describedDrive = `<EtherCATInfo><Vendor><Id>1</Id></Vendor><Descriptions><Devices><Device>
<Type ProductCode="1" RevisionNo="1">D</Type><Profile><ProfileNo>402</ProfileNo><Dictionary><Objects>
<Object><Index>#x6040</Index><Type>UINT</Type><BitSize>16</BitSize><Flags><Access>rw</Access></Flags></Object>
<Object><Index>#x6060</Index><Type>SINT</Type><BitSize>8</BitSize><Flags><Access>rw</Access></Flags></Object>
<Object><Index>#x607A</Index><Type>DINT</Type><BitSize>32</BitSize><Flags><Access>rw</Access></Flags></Object>
<Object><Index>#x60C5</Index><Type>UDINT</Type><BitSize>32</BitSize><Info><DefaultValue>5000</DefaultValue></Info></Object>
</Objects></Dictionary></Profile>
<Sm DefaultSize="64" StartAddress="#x1000" ControlByte="#x26" Enable="1">MBoxOut</Sm>
<Sm DefaultSize="64" StartAddress="#x1080" ControlByte="#x22" Enable="1">MBoxIn</Sm>
<Sm StartAddress="#x1100" ControlByte="#x64" Enable="1">Outputs</Sm>
<Sm StartAddress="#x1400" ControlByte="#x20" Enable="1">Inputs</Sm>
<RxPdo Sm="2"><Index>#x1600</Index>
<Entry><Index>#x6040</Index><BitLen>16</BitLen></Entry><Entry><Index>#x607A</Index><BitLen>32</BitLen></Entry></RxPdo>
<TxPdo Sm="3"><Index>#x1A00</Index>
<Entry><Index>#x6041</Index><BitLen>16</BitLen></Entry><Entry><Index>#x6064</Index><BitLen>32</BitLen></Entry></TxPdo>
<Mailbox><CoE></CoE></Mailbox></Device></Devices></Descriptions></EtherCATInfo>`

func TestDriveWithAnOddDescriptionReachesOpAndMoves(t *testing.T) {
	const (
		mode         = `SINT</Type><BitSize>8</BitSize><Flags><Access>rw`
		readOnlyMode = `SINT</Type><BitSize>8</BitSize><Flags><Access>ro`
		target       = `<Entry><Index>#x607A</Index><BitLen>32</BitLen></Entry>`
		setMode      = `<CoE><InitCmd><Transition>PS</Transition><Index>#x6060</Index><SubIndex>0</SubIndex><Data>08</Data></InitCmd>`
	)
	for name, changes := range map[string][]string{
		"a read-only mode":                {mode, readOnlyMode},
		"a command for a read-only entry": {mode, readOnlyMode, "<CoE>", setMode},
		"a command for a mode not in use": {"<CoE>", strings.Replace(setMode, "08", "07", 1)},
		"a command for a vendor's mode":   {"<CoE>", strings.Replace(setMode, "08", "FE", 1)},
		"a mode of 16 bits":               {mode, `INT</Type><BitSize>16</BitSize><Flags><Access>rw`},
		"inputs in a single buffer":       {`"#x20"`, `"#x22"`},
		"inputs that are called outputs":  {">Inputs<", ">Outputs<"},
		"a subindex on the position":      {"#x6064</Index>", "#x6064</Index><SubIndex>1</SubIndex>"},
		"a limit in the fixed mapping":    {target, target + `<Entry><Index>#x60C5</Index><BitLen>32</BitLen></Entry>`},
		"nothing that is marked mappable": {target, "", "<CoE>", `<CoE PdoAssign="1" PdoConfig="1">`},
	} {
		t.Run(name, func(t *testing.T) {
			text := strings.NewReplacer(changes...).Replace(describedDrive)
			file, err := esi.Parse("drive.xml", []byte(text), nil)
			if err != nil || text == describedDrive {
				t.Fatal("the file is unchanged or wrong:", err)
			}
			described, err := file.Devices[0].Resolve()
			if err != nil {
				t.Fatal(err)
			}
			reachesOpAndMoves(t, sim.FromESI(described), ethercat.SlaveConfig{ESI: described})
		})
	}
}
