package test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

// withJoints adds a robot named arm, with a joint on each of the slaves.
func withJoints(tables string, slaves ...string) string {
	text := "version = 1\n" + tables + `
[[robot]]
name = "arm"
defaults = { counts_per_revolution = 131072, gear_ratio = 10, min_position = -3, max_position = 3, max_velocity = 1, max_acceleration = 5 }
`
	for i, slave := range slaves {
		text += fmt.Sprintf("[[robot.joint]]\nname = \"j%d\"\nslave = %s\n", i+1, slave)
	}
	return text
}

func mustHold(r *rig.Rig, slave int, index uint16, subindex uint8, want uint64) {
	r.T.Helper()
	r.Pass(5 * time.Millisecond)
	if got, _ := r.Simulation.Slave(slave).Get(index, subindex); got != want {
		r.T.Errorf("at %v: 0x%04X:%02X of slave %d is %#x, want %#x", r.Clock.Now(), index, subindex, slave, got, want)
	}
}

func awaitBus(r *rig.Rig, what string, done func(state, reason string) bool) {
	r.T.Helper()
	r.Until(what, func() bool {
		r.Pass(10 * time.Millisecond)
		bus := r.Status().Bus
		return done(bus.State, bus.Reason)
	})
}

func TestEntriesAreTypedScaledSignalsAndOutputsFallBackToSafeValues(t *testing.T) {
	text := withJoints(`
[[slave]]
name = "lamps"
output = [
  { name = "door", index = 0x7000, subindex = 1, type = "bool", signal = "switches.door" },
  { name = "overload", index = 0x7010, subindex = 1, type = "bool", signal = "wrist.overload", safe_value = true },
]
[[slave]]
name = "switches"
input = [{ name = "door", index = 0x6010, subindex = 1, type = "bool" }]
[[slave]]
name = "meter"
output = [
  { name = "force", index = 0x7000, subindex = 1, type = "int16", scale = 0.5, offset = 10, signal = "wrist.fz", safe_value = 11 },
  { name = "valve", index = 0x7010, subindex = 1, type = "int16", signal = "wrist.fx", safe_value = -1, unit = "arm" },
]
[[slave]]
name = "wrist"
position = 4
input = [
  { name = "fx", index = 0x6000, subindex = 1, type = "int32", scale = 0.001 },
  { name = "fz", index = 0x6000, subindex = 3, type = "int32", scale = 0.001, offset = 2 },
  { name = "overload", index = 0x6010, subindex = 1, type = "uint32", bit = 17 },
]`, "3")
	const lamps, switches, meter, wrist = 0, 1, 2, 3
	devices := []sim.Device{sim.DigitalOutputs(2), sim.DigitalInputs(4), sim.AnalogOutputs(2), sim.Drive(sim.DriveConfig{}), sim.ForceSensor()}
	rig.Run(t, withDevices(t, text, devices...), func(r *rig.Rig) {
		r.Up()
		sensor := r.Simulation.Slave(wrist)
		sensor.Set(0x6000, 1, 7000)
		sensor.Set(0x6000, 3, 1<<32-42000)
		sensor.Set(0x6010, 1, 1<<16)
		r.Simulation.Slave(switches).Set(0x6010, 1, 1)
		mustHold(r, lamps, 0x7000, 1, 1)
		mustHold(r, lamps, 0x7010, 1, 0)
		mustHold(r, meter, 0x7000, 1, 1<<16-100) // -42 N + 2 N is -100 counts from 10 N
		mustHold(r, meter, 0x7010, 1, 0xFFFF)
		r.Must(r.Enable("arm"))
		mustHold(r, meter, 0x7010, 1, 7)

		sensor.Set(0x6000, 3, 1<<30)
		mustHold(r, meter, 0x7000, 1, 2)
		sensor.Set(0x6000, 3, 0)
		mustHold(r, meter, 0x7000, 1, 1<<16-16)

		sensor.SetPower(false)
		r.Pass(10 * time.Millisecond)
		mustHold(r, lamps, 0x7010, 1, 1)
		mustHold(r, meter, 0x7000, 1, 2)
		mustHold(r, meter, 0x7010, 1, 0xFFFF)
		mustHold(r, lamps, 0x7000, 1, 1)
		mustContain(r.T, r.Status().Units[0].Cause, "meter.valve", "wrist.fx", "slave 4")
	})
}

func TestAPowerCycledDriveGetsItsStartupValuesBackAndStaysStopped(t *testing.T) {
	text := withJoints(`
[[slave]]
name = "elbow"
position = 1
startup = [
  { index = 0x6065, type = "uint32", value = 0x12345 },
  { index = 0x607C, type = "int32", value = 0 },
  { index = 0x2000, type = "string", value = "left elbow" },
]`, "0", `"elbow"`)
	rig.Run(t, rig.Options{Text: text}, func(r *rig.Rig) {
		r.Up()
		mustHold(r, 0, followingWindow, 0, 0x12345)
		r.Must(r.Enable("arm"))
		elbow, other := r.Simulation.Slave(0), r.Simulation.Slave(1)
		elbow.SetPower(false)
		awaitBus(r, "the loss", func(_, reason string) bool { return strings.Contains(reason, "elbow") })
		r.Pass(time.Second)
		elbow.SetPower(true)
		r.AfterTick = func(string) {
			if other.Status().State != sim.Op || toldToRun(r) > 0 {
				r.T.Fatalf("at %v the other drive is in %v, and %d are told to run", r.Clock.Now(), other.Status().State, toldToRun(r))
			}
		}
		awaitBus(r, "its return", func(state, _ string) bool { return state == "OP" })
		r.Pass(time.Second)
		mustHold(r, 0, followingWindow, 0, 0x12345)
		mustRefuse(r.T, r.Enable("arm"), "has failed", "sinewctl reset arm")
		r.AfterTick = nil
		r.Must(r.Reset("arm"))
		mustMove(r)
	})
}

func TestJointsKeepTheirDrivesByAliasWhenTheCablesAreSwapped(t *testing.T) {
	text := withJoints("[[slave]]\nname = \"a\"\nalias = 101\n[[slave]]\nname = \"b\"\nalias = 7\nalias_from_switch = true\n", `"a"`, `"b"`)
	rig.Run(t, rig.Options{Text: text}, func(r *rig.Rig) {
		r.Must(r.Simulation.Bus.Swap(0, 1))
		mustMove(r)
		if slaves := r.Status().Bus.Slaves; slaves[0].Position != 1 || slaves[1].Position != 0 {
			r.T.Errorf("slaves: %v", slaves)
		}
	})
}

func TestTheBusRunsWithoutAnOptionalSlaveAndTakesItIn(t *testing.T) {
	const tool = "[[slave]]\nname = \"tool\"\nposition = 1\noptional = true\noutput = [{ name = \"on\", index = 0x7000, type = \"uint8\", safe_value = 9 }]\n"
	rig.Run(t, rig.Options{Text: withJoints(tool, "0")}, func(r *rig.Rig) {
		r.Simulation.Slave(0).SetPower(false)
		mustMove(r)
		r.Simulation.Slave(0).SetPower(true)
		r.Until("the tool", func() bool { return r.Simulation.Slave(0).Status().State == sim.Op })
		mustHold(r, 0, 0x7000, 0, 9)
		if unit := r.Status().Units[0]; unit.State != "running" {
			r.T.Errorf("the arm: %v", unit)
		}
	})
	rig.Run(t, rig.Options{Text: withJoints(tool+"sim.absent = true\n", "0")}, mustMove)
}

func TestAnArmOnARingRidesOutABrokenCable(t *testing.T) {
	rig.Run(t, rig.Options{Text: withJoints("[bus]\nredundant_interface = \"eth2\"\n", "0", "1", "2")}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		move := startJointMove(r, 1, 1, 1)
		r.Pass(300 * time.Millisecond)
		r.Must(r.Simulation.Bus.Break(sim.Port{Slave: 0, Number: 1}))
		r.Pass(600 * time.Millisecond)
		mustContain(r.T, r.Log(), "ring is broken before", "slave 1")
		r.Must(r.Simulation.Bus.Heal(sim.Port{Slave: 0, Number: 1}))
		r.Must(move.Wait())
		r.Must(startJointMove(r, 0.9, 0.9, 0.9).Wait())
		mustContain(r.T, r.Log(), "ring is closed")
	})
}

func TestABusThatIsAbsentAtBootIsWaitedForWithTheReason(t *testing.T) {
	rig.Run(t, rig.Options{Text: withJoints("", "0", "1")}, func(r *rig.Rig) {
		r.Simulation.Bus.SetPower(false)
		awaitBus(r, "the reason", func(state, reason string) bool { return state == "WAITING" && strings.Contains(reason, "cable") })
		mustRefuse(r.T, writeSDO(r, 0, followingWindow, 0, "1"), "no slaves", "cable")
		r.Simulation.Slave(0).SetPower(true)
		awaitBus(r, "the missing drive", func(_, reason string) bool {
			return strings.Contains(reason, "joint j2") && strings.Contains(reason, "missing")
		})
		r.Simulation.Slave(1).SetPower(true)
		mustMove(r)
	})
}

func TestASlaveIsSimulatedFromAnEEPROMImage(t *testing.T) {
	drive := sim.Drive(sim.DriveConfig{Name: "From an image", VendorID: 0x99, ProductCode: 0x1234})
	image := writeFile(t, "drive.bin", string(must(drive.Encode())(t)))
	table := "[[slave]]\nname = \"a\"\nalias = 5\nvendor_id = 0x99\nproduct_code = %#x\nsim.eeprom = \"drive.bin\"\n"
	path := filepath.Join(filepath.Dir(image), "robot.toml")
	rig.Run(t, rig.Options{Path: path, Text: withJoints(fmt.Sprintf(table, 0x1234), `"a"`)}, mustMove)
	rig.Run(t, rig.Options{Path: path, Text: withJoints(fmt.Sprintf(table, 0x4321), `"a"`)}, func(r *rig.Rig) {
		awaitBus(r, "the mismatch", func(_, reason string) bool {
			return strings.Contains(reason, "4321") && strings.Contains(reason, "From an image")
		})
	})
}

func TestAnESIFileBuildsADriveAndStandsInForItsBlankEEPROM(t *testing.T) {
	const entry = `<Entry><Index>#x%X</Index><SubIndex>0</SubIndex><BitLen>%d</BitLen><Name>e</Name><DataType>%s</DataType></Entry>`
	file := writeFile(t, "drive.xml", `<EtherCATInfo><Vendor><Id>#x99</Id></Vendor><Descriptions><Devices><Device>
<Type ProductCode="#x77" RevisionNo="1">D1</Type><Name>Described drive</Name><Fmmu>Outputs</Fmmu><Fmmu>Inputs</Fmmu>
<Sm StartAddress="#x1000" DefaultSize="128" ControlByte="#x26" Enable="1">MBoxOut</Sm>
<Sm StartAddress="#x1080" DefaultSize="128" ControlByte="#x22" Enable="1">MBoxIn</Sm>
<Sm StartAddress="#x1100" ControlByte="#x64" Enable="1">Outputs</Sm><Sm StartAddress="#x1400" ControlByte="#x20" Enable="1">Inputs</Sm>
<RxPdo Fixed="1" Sm="2"><Index>#x1600</Index><Name>Out</Name>`+fmt.Sprintf(entry+entry, 0x6040, 16, "UINT", 0x607A, 32, "DINT")+`</RxPdo>
<TxPdo Fixed="1" Sm="3"><Index>#x1A00</Index><Name>In</Name>`+fmt.Sprintf(entry+entry, 0x6041, 16, "UINT", 0x6064, 32, "DINT")+`</TxPdo>
<Mailbox><CoE><InitCmd><Transition>PS</Transition><Index>#x6065</Index><SubIndex>0</SubIndex><Data>00000100</Data></InitCmd></CoE></Mailbox>
<Dc><OpMode><Name>DC</Name><AssignActivate>#x300</AssignActivate></OpMode></Dc>
<Eeprom><ByteSize>2048</ByteSize><ConfigData>050C</ConfigData></Eeprom></Device></Devices></Descriptions></EtherCATInfo>`)
	options := rig.Options{Path: filepath.Join(filepath.Dir(file), "robot.toml"), Text: withJoints("[[slave]]\nname = \"a\"\nesi = \"drive.xml\"\n", `"a"`)}
	options.Devices = append(options.Devices, func(_ int, d *sim.Device) { d.Quirks.BlankEEPROM, d.Quirks.RequireDC = true, true })
	rig.Run(t, options, func(r *rig.Rig) {
		mustMove(r)
		mustHold(r, 0, followingWindow, 0, 0x10000)
	})
}

func TestADriveGetsTheModuleThatItsJointNeeds(t *testing.T) {
	const module = `<Module><Type ModuleIdent="%d">M</Type><RxPdo Fixed="1" Sm="2"><Index>#x160%[1]d</Index>
<Entry><Index>#x6040</Index><BitLen>16</BitLen></Entry><Entry><Index>#x%X</Index><BitLen>32</BitLen></Entry></RxPdo>
<TxPdo Fixed="1" Sm="3"><Index>#x1A00</Index>
<Entry><Index>#x6041</Index><BitLen>16</BitLen></Entry><Entry><Index>#x6064</Index><BitLen>32</BitLen></Entry></TxPdo></Module>`
	for name, attribute := range map[string]string{"velocity by default": `Default="1"`, "no default": ""} {
		t.Run(name, func(t *testing.T) {
			file := writeFile(t, "drive.xml", `<EtherCATInfo><Vendor><Id>#x99</Id></Vendor><Descriptions><Devices><Device>
<Type ProductCode="#x77" RevisionNo="1">D1</Type>
<Sm StartAddress="#x1000" DefaultSize="128" ControlByte="#x26" Enable="1">MBoxOut</Sm>
<Sm StartAddress="#x1080" DefaultSize="128" ControlByte="#x22" Enable="1">MBoxIn</Sm>
<Sm StartAddress="#x1100" ControlByte="#x64" Enable="1">Outputs</Sm><Sm StartAddress="#x1400" ControlByte="#x20" Enable="1">Inputs</Sm>
<Mailbox><CoE/></Mailbox><Slots><Slot MinInstances="1"><ModuleIdent `+attribute+`>1</ModuleIdent><ModuleIdent>2</ModuleIdent></Slot></Slots>
</Device></Devices><Modules>`+fmt.Sprintf(module, 1, 0x60FF)+fmt.Sprintf(module, 2, 0x607A)+`</Modules></Descriptions></EtherCATInfo>`)
			text := withJoints("[[slave]]\nname = \"a\"\nesi = \"drive.xml\"\n", `"a"`)
			rig.Run(t, rig.Options{Path: filepath.Join(filepath.Dir(file), "robot.toml"), Text: text}, func(r *rig.Rig) { mustMove(r) })
		})
	}
}

func TestStatusWarnsOfDrivesWithoutAWatchdog(t *testing.T) {
	options := rig.Options{Text: withJoints("", "0", "1")}
	options.Devices = append(options.Devices, func(_ int, d *sim.Device) {
		d.SyncManagers[2].Control, d.Quirks.ExactSMControl = 0x24, true
	})
	rig.Run(t, options, func(r *rig.Rig) {
		r.Up()
		mustContain(t, strings.Join(r.Status().Warnings, "\n"), "slave j1, j2: it refuses a watchdog on its outputs")
	})
}

func TestCheckNamesWhatItLeavesOutOfAnESIFile(t *testing.T) {
	file := writeFile(t, "io.xml", `<EtherCATInfo><Vendor><Id>1</Id></Vendor><Descriptions><Devices><Device>
<Type ProductCode="1" RevisionNo="1">IO</Type><InitCmd><Transition>IP</Transition></InitCmd></Device></Devices></Descriptions></EtherCATInfo>`)
	options := rig.Options{Path: filepath.Join(filepath.Dir(file), "robot.toml"), Text: withJoints("[[slave]]\nname = \"io\"\nposition = 1\nesi = \"io.xml\"\n", "0")}
	rig.Run(t, options, func(r *rig.Rig) {
		mustContain(t, strings.Join(r.Blueprint.Summary().Warnings, "\n"), "robot.toml:5", "io.xml:2", "commands that write registers")
	})
}

func TestTheKeysForAwkwardSlavesReachTheMaster(t *testing.T) {
	for keys, quirks := range map[string]sim.Quirks{
		"no_lrw = true":                            {IgnoreLRW: true},
		"sync.sync1 = \"250us\"":                   {RequireSync1: true, Sync1Cycle: 250 * time.Microsecond},
		"sync.skip_assign = true":                  {RefuseSyncUnit: true},
		"state_timeout = \"20s\"":                  {OpDelay: 11 * time.Second},
		"mapping = \"remap\"\npadding = \"widen\"": {WideBytes: true},
	} {
		t.Run(keys, func(t *testing.T) {
			options := rig.Options{Text: withJoints("[[domain]]\nname = \"servo\"\nperiod = \"2ms\"\n[[slave]]\nname = \"a\"\n"+keys, `"a"`)}
			options.Devices = append(options.Devices, func(_ int, d *sim.Device) { d.Quirks = quirks })
			rig.Run(t, options, func(r *rig.Rig) {
				mustMove(r)
				if strings.Contains(r.Log(), "slave waiting") {
					r.T.Error("the slave did not start at the first try")
				}
			})
		})
	}
}
