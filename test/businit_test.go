package test

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/bustool"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/internal/simulation"
)

// onFreeBus gives test what sinewctl has on a free interface, and checks that no slave is left running.
func onFreeBus(t *testing.T, devices []sim.Device, test func(*testing.T, *bustool.Tool, *sim.Bus)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		bus := must(sim.New(devices...))(t)
		start := time.Now()
		tool := must(bustool.OnLink(slowLink{bus.Link(sim.Primary, func() time.Duration { return time.Since(start) })}, "eth1"))(t)
		defer func() {
			if err := tool.Close(); err != nil {
				t.Error(err)
			}
			for i := range devices {
				if status := bus.Slave(i).Status(); status.Powered && status.State != sim.Init {
					t.Errorf("slave %d is left in %v", i, status.State)
				}
			}
		}()
		test(t, tool, bus)
	})
}

// slowLink lets time pass for each frame, as a wire does.
type slowLink struct{ *sim.Link }

func (l slowLink) Send(frame []byte) error {
	time.Sleep(100 * time.Microsecond)
	return l.Link.Send(frame)
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func draftFor(t *testing.T, devices ...sim.Device) (draft *sinewv1.DraftConfigResponse) {
	t.Helper()
	onFreeBus(t, devices, func(t *testing.T, tool *bustool.Tool, _ *sim.Bus) {
		draft = must(tool.DraftConfig(context.Background(), &sinewv1.DraftConfigRequest{}))(t)
	})
	return draft
}

// withDevices runs a config against the given devices, one for each position, rather than those it implies.
func withDevices(t *testing.T, text string, devices ...sim.Device) rig.Options {
	t.Helper()
	cfg := must(config.Parse("robot.toml", []byte(text)))(t)
	return rig.Options{Path: "robot.toml", Text: text, Devices: []simulation.Option{
		func(i int, d *sim.Device) { *d = devices[cfg.Slaves[i].Position] },
	}}
}

// filledIn does to a draft what its comments ask.
func filledIn(draft string) string {
	return strings.NewReplacer(
		"\ndraft = true", "\n", "# gear_ratio =", "gear_ratio = 50", "# counts_per_revolution =", "counts_per_revolution = 131072",
		"# min_position =", `min_position = "-170deg"`, "# max_position =", `max_position = "170deg"`,
		"# max_velocity =", `max_velocity = "20deg/s"`, "# max_acceleration =", `max_acceleration = "60deg/s^2"`,
	).Replace(draft)
}

// mustMove enables the arm and moves every joint, going by the simulated motors.
func mustMove(r *rig.Rig) {
	r.T.Helper()
	r.Up()
	r.Must(r.Enable("arm"))
	joints := r.Blueprint.Robots[0].Joints
	targets := make([]float64, len(joints))
	for i := range targets {
		targets[i] = 0.01 * float64(i+1)
	}
	r.Must(startJointMove(r, targets...).Wait())
	for i, joint := range joints {
		if got := r.Simulation.Position(joint); math.Abs(got-targets[i]) > 2e-3 {
			r.T.Errorf("%s is at %v, want %v", joint.Name, got, targets[i])
		}
	}
}

func TestADraftReachesOPAsItIsAndMovesOnlyOnceFilledIn(t *testing.T) {
	noClock := sim.Drive(sim.DriveConfig{Name: "Plain drive", Axes: []sim.AxisConfig{{CountsPerRevolution: 4096, RatedTorque: 0.25}}})
	noClock.Controller.Clock, noClock.Alias = sim.NoClock, 77
	unmapped := sim.Drive(sim.DriveConfig{})
	unmapped.Quirks = sim.Quirks{EmptyAssignment: true, MinCycle: 2 * time.Millisecond}
	devices := []sim.Device{
		sim.Coupler(), sim.DigitalInputs(4), sim.DigitalOutputs(2), sim.AnalogInputs(2), sim.AnalogOutputs(2), sim.ForceSensor(),
		sim.Drive(sim.DriveConfig{Axes: make([]sim.AxisConfig, 3), PDOStride: 1}), noClock, unmapped,
	}
	draft := draftFor(t, devices...)
	if len(draft.Warnings) > 0 {
		t.Errorf("warnings: %q", draft.Warnings)
	}
	mustContain(t, draft.Config, `interface = "eth1"`, `period = "2ms"`, "alias = 77", "sync.enabled = false", "axis = 2", "pdo_stride = 1",
		"counts_per_revolution = 4096", `rated_torque = "0.25Nm"`, `name = "j5"`,
		`{ name = "fz", index = 0x6000, subindex = 0x03, type = "int32" }`, `{ name = "channel_2", index = 0x7010, subindex = 0x01, type = "bool" }`)
	if synced := strings.Count(draft.Config, "\nsync.enabled = true"); synced != 2 {
		t.Errorf("%d slaves run on SYNC0, want the two drives with a clock", synced)
	}
	rig.Run(t, withDevices(t, draft.Config, devices...), func(r *rig.Rig) {
		r.Up()
		mustRefuse(r.T, r.Enable("arm"), "draft", "gear_ratio", "max_velocity")
		for i := range devices {
			if state := r.Simulation.Slave(i).Status().State; state != sim.Op {
				r.T.Errorf("slave %d is in %v", i, state)
			}
		}
	})
	_, err := config.Parse("robot.toml", []byte(strings.Replace(draft.Config, "\ndraft = true", "\n", 1)))
	mustRefuse(t, err, `lacks "gear_ratio"`, `lacks "min_position"`)
	rig.Run(t, withDevices(t, filledIn(draft.Config), devices...), mustMove)
}

func TestNamesFromTheWireStayTextInADraft(t *testing.T) {
	const nasty = "x\"\n[[unit]]\r\nname = \"\\\x1b[2J\u202e\x7f\xff"
	input := func(subindex uint8, name string, bits int) sim.Entry {
		return sim.Entry{Index: 0x6000, Subindex: subindex, Name: name, Bits: bits, Access: sim.Input}
	}
	device := sim.Generic(nasty, input(1, nasty, 16), input(2, nasty, 16), input(3, "", 8), input(4, "Größe 温度", 8), input(5, "odd", 12), input(6, "rest", 4))
	draft := draftFor(t, device, sim.Generic(strings.Repeat("温", 80)))
	if regexp.MustCompile(`[\x00-\x09\x0b-\x1f\x7f\x{202e}]`).MatchString(draft.Config) {
		t.Errorf("a control character got through:\n%q", draft.Config)
	}
	mustContain(t, draft.Config, `"größe_温度"`, `type = "bit4"`, "0x6000:05 has 12 bits")
	cfg := must(config.Parse("robot.toml", []byte(draft.Config)))(t)
	if len(cfg.Units) != 0 || len(cfg.Slaves) != 2 || len(cfg.Slaves[0].Inputs) != 5 || len(draft.Warnings) > 0 {
		t.Errorf("%q:\n%s", draft.Warnings, draft.Config)
	}
}

func TestADraftLeavesOutWhatCannotStartAndSaysWhy(t *testing.T) {
	blank, damaged, stuck := sim.Drive(sim.DriveConfig{}), sim.Drive(sim.DriveConfig{}), sim.Drive(sim.DriveConfig{})
	blank.Quirks.BlankEEPROM, damaged.Quirks.BadChecksum = true, true
	stuck.Quirks.Refusal = sim.Refusal{State: sim.PreOp, Code: 0x16, Attempts: -1}
	devices := []sim.Device{blank, damaged, stuck, sim.Drive(sim.DriveConfig{})}
	draft := draftFor(t, devices...)
	mustContain(t, strings.Join(draft.Warnings, "\n"), "slave 0 is left out: its EEPROM is blank", "bad checksum", "does not reach PRE-OP")
	rig.Run(t, withDevices(t, filledIn(draft.Config), devices...), mustMove)
}

func TestADraftDoesNotTrustAResolutionThatTheDriveMayScale(t *testing.T) {
	geared := sim.Drive(sim.DriveConfig{})
	geared.Objects = append(geared.Objects,
		sim.Entry{Index: 0x6091, Subindex: 1, Type: coe.Uint32, Value: 100}, sim.Entry{Index: 0x6091, Subindex: 2, Type: coe.Uint32, Value: 1},
		sim.Entry{Index: 0x60A9, Type: coe.Uint32, Value: 0xFDB44700})
	mustContain(t, draftFor(t, geared).Config, "# counts_per_revolution =", "gear 0x6091: 100", `velocity_unit = "0.001rpm"`)
}

func corpusFiles(t *testing.T, pattern string) []string {
	t.Helper()
	dir := os.Getenv("SINEW_CORPUS")
	if dir == "" {
		t.Skip("needs vendors' files: set SINEW_CORPUS")
	}
	paths, _ := filepath.Glob(filepath.Join(dir, pattern))
	if len(paths) == 0 {
		t.Fatalf("%s has no %s", dir, pattern)
	}
	return paths
}

func mustRunFromDraft(t *testing.T, device sim.Device) {
	draft := draftFor(t, device)
	if joints := strings.Count(draft.Config, "[[robot.joint]]"); joints != len(device.Axes) || len(draft.Warnings) > 0 {
		t.Fatalf("%d joints for %d axes; %q:\n%s", joints, len(device.Axes), draft.Warnings, draft.Config)
	}
	rig.Run(t, withDevices(t, draft.Config, device), func(r *rig.Rig) {
		r.Until("OP or a problem", func() bool {
			r.Pass(20 * time.Millisecond)
			return r.Status().Bus.State == "OP" || r.Clock.Now() > 5*time.Second
		})
		if bus := r.Status().Bus; bus.State != "OP" {
			r.T.Errorf("%s: %s\n%s", bus.State, bus.Reason, draft.Config)
		}
	})
	if len(device.Axes) > 0 && !t.Failed() {
		rig.Run(t, withDevices(t, filledIn(draft.Config), device), func(r *rig.Rig) {
			r.Up()
			r.Must(r.Enable("arm"))
			before := r.Drives()[0].Counts
			r.Must(startJointMove(r, slices.Repeat([]float64{0.01}, len(device.Axes))...).Wait())
			if r.Drives()[0].Counts == before {
				r.T.Error("the motor has not turned")
			}
		})
	}
}

func TestVendorsDevicesReachOPFromADraft(t *testing.T) {
	for _, path := range corpusFiles(t, "sii/*.bin") {
		image := []byte(readFile(t, path))
		if described := must(sii.Parse(image))(t); !described.Blank {
			t.Run(filepath.Base(path), func(t *testing.T) { mustRunFromDraft(t, must(sim.FromEEPROM(image))(t)) })
		}
	}
	for _, path := range corpusFiles(t, "esi/*.xml") {
		file, seen := must(esi.Load(path))(t), map[uint32]bool{}
		for _, d := range file.Devices {
			const sample = 3
			if seen[d.ProductCode] || len(seen) >= sample && os.Getenv("SINEW_LONG") == "" {
				continue
			}
			// A modular device whose module file is missing cannot be simulated.
			if described, err := d.Resolve(); err == nil && d.ProductCode != 0 {
				seen[d.ProductCode] = true
				t.Run(fmt.Sprintf("%s/%#x", filepath.Base(path), d.ProductCode), func(t *testing.T) { mustRunFromDraft(t, sim.FromESI(described)) })
			}
		}
	}
}
