package cia402_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	. "github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/internal/bustest"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// fixedDrive has a mapping that cannot be changed. Objects are index<<16 | subindex<<8 | bits.
func fixedDrive(outputs, inputs []uint32) *sim.Device {
	d := sim.Drive(sim.DriveConfig{})
	for pdo, objects := range map[*sii.PDO][]uint32{&d.RxPDOs[0]: outputs, &d.TxPDOs[0]: inputs} {
		pdo.Entries = nil
		for _, o := range objects {
			pdo.Entries = append(pdo.Entries, sii.Entry{Index: uint16(o >> 16), Subindex: uint8(o >> 8), Bits: int(uint8(o))})
		}
	}
	d.Quirks = sim.Quirks{FixedMapping: true, FixedAssignment: true, BlockMappedSDO: true}
	return &d
}

var bareOutputs, bareInputs = []uint32{0x60400010, 0x607A0020}, []uint32{0x60410010, 0x60640020}

func object(d *sim.Device, index uint16, subindex uint8) *sim.Entry {
	return &d.Objects[slices.IndexFunc(d.Objects, func(e sim.Entry) bool { return e.Index == index && e.Subindex == subindex })]
}

func TestInterpolationPeriodFollowsTheBusPeriod(t *testing.T) {
	for period, want := range map[time.Duration][2]int8{4 * ms: {4, -3}, ms / 4: {25, -5}, 800 * time.Microsecond: {8, -4}} {
		play(t, scene{period: period}, func(t *testing.T, j *joint) {
			units, _ := j.Sim.Slave(0).Get(0x60C2, 1)
			exponent, _ := j.Sim.Slave(0).Get(0x60C2, 2)
			if got := [2]int8{int8(units), int8(exponent)}; got != want {
				t.Errorf("%v: 0x60C2 is %v, want %v", period, got, want)
			}
			j.enable(PositionMode)
			j.move(1, 100*ms)
		})
	}
}

func TestMissingOptionalObjectsAreTolerated(t *testing.T) {
	play(t, scene{period: 2 * ms, quirks: sim.Quirks{MissingObjects: []uint16{0x60C2, 0x6502, 0x6076}}}, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		j.move(1, 100*ms)
	})
}

func TestPeriodThatTheDriveCannotTakeIsRefused(t *testing.T) {
	refused(t, scene{period: 1001 * time.Microsecond}, "the drive interpolates over 1ms (0x60C2) and the bus period is 1.001ms")
	fixedExponent := sim.Drive(sim.DriveConfig{})
	object(&fixedExponent, 0x60C2, 2).Access = sim.ReadOnly
	refused(t, scene{period: ms / 2, device: &fixedExponent}, "and the bus period is 500µs")
	refused(t, scene{quirks: sim.Quirks{CycleMultiple: 800 * time.Microsecond}, slave: ethercat.SlaveConfig{Sync: ethercat.SyncConfig{Enabled: true}}}, "0x0035")
}

func TestReadOnlyInterpolationPeriodIsAWarning(t *testing.T) {
	d := sim.Drive(sim.DriveConfig{})
	object(&d, 0x60C2, 1).Access = sim.ReadOnly
	play(t, scene{period: 2 * ms, device: &d}, func(t *testing.T, j *joint) {
		if !strings.Contains(j.status(), "read-only") {
			t.Error(j.status())
		}
	})
}

func TestDriveWithOnlyTheBareEntriesGetsItsModeBySDO(t *testing.T) {
	play(t, scene{device: fixedDrive(bareOutputs, bareInputs)}, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		j.move(1, 100*ms)
		j.motor.Fault(0x3220)
		if j.awaitProblem(DriveFault, 3*ms); j.fb.HasTorque || j.fb.Problem.ErrorCode != 0 {
			t.Errorf("%+v", j.fb)
		}
		j.Do(func() {
			if code, err := ReadErrorCode(t.Context(), j.Master, 0, 0); code != 0x3220 || err != nil {
				t.Error(code, err)
			}
		})
	})
	refused(t, scene{device: fixedDrive(bareOutputs, bareInputs), axis: Config{Homing: Homing{Method: 37}}}, "0x6060")
}

func TestMappedTorqueLimitIsNeverLeftAtZero(t *testing.T) {
	for _, c := range []struct {
		has, want uint64
		maxTorque float64
	}{{2500, 2500, 0}, {0, 1000, 0}, {2500, 1500, 1.5}} {
		d := fixedDrive(append([]uint32{0x60720010, 0x60FE0120, 0x60B00020, 0x60B20010}, bareOutputs...), bareInputs)
		synctest.Test(t, func(t *testing.T) {
			j := scene{device: d, axis: Config{MaxTorque: c.maxTorque}}.build(t)
			for index, left := range map[uint16]uint64{0x6072: c.has, 0x60B0: 5000, 0x60B2: 300} {
				j.Sim.Slave(0).Set(index, 0, left)
			}
			j.waitOperational()
			j.enable(PositionMode)
			j.move(1, 100*ms)
			if got, _ := j.Sim.Slave(0).Get(0x6072, 0); got != c.want || j.motor.State().Command.TorqueOffset != 0 || math.Abs(j.shaft()-1) > 0.002 {
				t.Errorf("%+v: the limit is %d: %+v", c, got, j.motor.State().Command)
			}
		})
	}
}

func TestBrakeOutputIsUnmaskedAndAnotherRatedTorqueIsRemarkedOn(t *testing.T) {
	output := BrakeOutput{Index: 0x60FE, Subindex: 1, Bits: 32, Bit: 17}
	play(t, scene{axis: Config{RatedTorque: 1.3, Brake: Brake{Output: &output}}}, func(t *testing.T, j *joint) {
		mask, _ := j.Sim.Slave(0).Get(0x60FE, 2)
		if mask&(1<<17) == 0 || !strings.Contains(j.status(), "1.3 N·m in the configuration and 1 N·m in the drive") {
			t.Errorf("mask 0x%X, %s", mask, j.status())
		}
	})
}

func TestModeThatTheDriveLacksIsRefusedAtStartUp(t *testing.T) {
	d := sim.Drive(sim.DriveConfig{})
	object(&d, 0x6502, 0).Value = 1 << 7
	refused(t, scene{device: &d, axis: Config{Modes: allModes}}, "does not offer velocity mode")
}

func TestDriveWithoutAChoiceOfModeRunsUnlessItNamesAnother(t *testing.T) {
	for _, has := range []uint64{0, 8, 9} {
		d := fixedDrive(bareOutputs, bareInputs)
		object(d, 0x6060, 0).Access = sim.ReadOnly
		synctest.Test(t, func(t *testing.T) {
			j := scene{device: d}.build(t)
			j.Sim.Slave(0).Set(0x6060, 0, has)
			if err := j.WaitOperational(time.Second); (err == nil) != (has != 9) {
				t.Errorf("in mode %d: %v", has, err)
			}
		})
	}
}

func TestDriveIsNotEnabledUntilItDisplaysTheMode(t *testing.T) {
	s := scene{axis: Config{Modes: allModes}, motor: sim.AxisConfig{Quirks: sim.AxisQuirks{ModeDelay: 100 * ms}}}
	play(t, s, func(t *testing.T, j *joint) {
		j.command = Command{Intent: Run, Mode: VelocityMode}
		j.staysDisabled(100 * ms)
		j.await("running", 20*ms, func() bool { return j.fb.Running })

		j.Sim.Slave(0).Set(0x6502, 0, 1<<8) // the simulator ignores modes that this leaves out
		j.command.Mode = TorqueMode
		if j.awaitProblem(ModeRefused, 510*ms); !strings.Contains(j.fb.Problem.String(), "asked for torque mode and displays 9") {
			t.Error(j.fb.Problem)
		}
	})
}

func TestEachAxisOfAFourAxisDriveMovesAlone(t *testing.T) {
	for _, stride := range []int{1, 0x10} {
		for _, mapping := range []ethercat.MappingPolicy{ethercat.MapKeep, ethercat.MapRemap} {
			for _, separate := range []bool{false, true} {
				t.Run(fmt.Sprint(stride, mapping, separate), func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) {
						testFourAxes(t, mapping, sim.DriveConfig{Axes: make([]sim.AxisConfig, 4), PDOStride: stride, SyncManagersPerAxis: separate})
					})
				})
			}
		}
	}
}

func testFourAxes(t *testing.T, mapping ethercat.MappingPolicy, drive sim.DriveConfig) {
	config := ethercat.Config{Slaves: []ethercat.SlaveConfig{{Mapping: mapping}}}
	axis := func(n int) Config { return Config{Axis: n, PDOStride: drive.PDOStride, CountsPerRevolution: counts} }
	for n := range 4 {
		if err := Add(&config, axis(n)); err != nil {
			t.Fatal(err)
		}
	}
	rig := bustest.New(t, config, sim.Drive(drive))
	var joints []*joint
	for n := range 4 {
		joints = append(joints, newJoint(t, rig, axis(n)))
	}
	for n, j := range joints {
		j.waitOperational()
		j.enable(PositionMode)
		j.move(float64(n+1), 100*ms)
	}
	joints[2].motor.Fault(0x7305)
	joints[2].awaitProblem(DriveFault, 3*ms)
	for n, j := range joints {
		if math.Abs(j.shaft()-float64(n+1)) > 0.01 || j.fb.Running != (n != 2) {
			t.Errorf("axis %d is at %g: %+v", n, j.shaft(), j.fb)
		}
	}
}

func TestBadConfigurationsAreRefusedAndChangeNothing(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"counts per revolution is missing": func(c *Config) { c.CountsPerRevolution = 0 },
		"the gear ratio is -100":           func(c *Config) { c.GearRatio = -100 },
		"the lead is NaN":                  func(c *Config) { c.Lead = math.NaN() },
		"the zero offset is +Inf":          func(c *Config) { c.ZeroOffset = math.Inf(1) },
		"need the motor's rated torque":    func(c *Config) { c.Modes = allModes },
		"mode 1 is not supported":          func(c *Config) { c.Modes = []Mode{1} },
		"0x6072 cannot hold":               func(c *Config) { c.RatedTorque, c.MaxTorque = 1, 100 },
		"the axis number is 8":             func(c *Config) { c.Axis = 8 },
		"is negative":                      func(c *Config) { c.Brake.EngageDelay = -ms },
		"the brake output is bit 8":        func(c *Config) { c.Brake.Output = &BrakeOutput{Index: 0x7000, Bits: 8, Bit: 8} },
		"there is no slave 3":              func(c *Config) { c.Brake.Output = &BrakeOutput{Slave: 3, Index: 0x7000, Bits: 1} },
		"give each axis its own number":    func(c *Config) { c.Axis = 0 },
	} {
		bus := ethercat.Config{Slaves: make([]ethercat.SlaveConfig, 1)}
		config := Config{CountsPerRevolution: counts}
		if err := Add(&bus, config); err != nil {
			t.Fatal(err)
		}
		before := len(bus.Slaves[0].Entries)
		config.Axis = 1
		change(&config)
		if err := Add(&bus, config); err == nil || !strings.Contains(err.Error(), want) || len(bus.Slaves[0].Entries) != before {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
