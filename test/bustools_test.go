package test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/gopacket"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/bustool"
	"github.com/sinew-rt/sinew/internal/rig"
	"github.com/sinew-rt/sinew/internal/simulation"
)

// twoUnits has a joint of unit arm at position 0, one of unit gripper at 1, and an input terminal at 2.
const twoUnits = `version = 1
[[slave]]
name = "sensor"
position = 2
input = [{ name = "level", index = 0x6000, subindex = 1, type = "int16" }]
startup = [{ index = 0x8000, subindex = 1, type = "uint16", value = 1 }]
[[unit]]
name = "gripper"
[[robot]]
name = "arm"
defaults = { counts_per_revolution = 131072, gear_ratio = 10, min_position = -3, max_position = 3, max_velocity = 1, max_acceleration = 5 }
joint = [{ name = "j1", slave = 0 }, { name = "finger", slave = 1, unit = "gripper" }]
`

const followingWindow = 0x6065

func writeSDO(r *rig.Rig, position int32, index, subindex uint32, value string) error {
	request := &sinewv1.WriteSdoRequest{Position: position, Index: index, Subindex: subindex, Value: value, AllowMotion: true}
	if index == 0x8000 {
		request.Type = "uint16" // the made-up terminal does not know it
	}
	return rig.Start(r, r.Server.Bus().WriteSdo, request).Wait()
}

func startFirmware(r *rig.Rig, data []byte) *rig.Call {
	return r.Go(func(ctx context.Context) error {
		request := &sinewv1.WriteFileRequest{Position: 1, Name: "firmware", Boot: true, Data: data}
		return r.Server.Bus().WriteFile(ctx, request, func(*sinewv1.WriteFileResponse) error { return nil })
	})
}

func TestWritesAreRefusedWhileAUnitThatDependsOnTheSlaveIsEnabled(t *testing.T) {
	rig.Run(t, rig.Options{Text: twoUnits}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable("arm"))
		before, _ := r.Simulation.Slave(1).Get(followingWindow, 0)
		mustRefuse(r.T, writeSDO(r, 0, followingWindow, 0, "5"), "unit arm is enabled", "sinewctl disable arm")
		mustRefuse(r.T, writeSDO(r, 2, 0x8000, 1, "5"), "unit arm is enabled")
		mustRefuse(r.T, startFirmware(r, []byte("new")).Wait(), "unit arm is enabled")
		if now, _ := r.Simulation.Slave(1).Get(followingWindow, 0); now != before {
			r.T.Errorf("a refused write changed the drive's %d to %d", before, now)
		}
		r.Must(writeSDO(r, 1, followingWindow, 0, "70000"))
		// A refusal must leave no unit held.
		r.Must(r.Enable("gripper"))
		r.Must(r.Disable("arm"))
		r.Must(writeSDO(r, 0, followingWindow, 0, "80000"))
		if now, _ := r.Simulation.Slave(1).Get(followingWindow, 0); now != 80000 {
			r.T.Errorf("the drive has %d", now)
		}
	})
}

func TestTheDaemonNeverWritesWhatCommandsMotionOrShapesTheProcessData(t *testing.T) {
	rig.Run(t, rig.Options{Text: twoUnits}, func(r *rig.Rig) {
		r.Up()
		for _, object := range [][2]uint32{{0x6040, 0}, {0x6060, 0}, {0x607A, 0}, {0x60FF, 0}, {0x6071, 0}, {0x60B2, 0}, {0x60FE, 1}, {0x6840, 0}} {
			mustRefuse(r.T, writeSDO(r, 0, object[0], object[1], "15"), "can command motion")
		}
		for _, index := range []uint32{0x1600, 0x1A00, 0x1C12, 0x1C32, 0x60C2} {
			mustRefuse(r.T, writeSDO(r, 0, index, 0, "0"), "sets up the process data")
		}
		// An index must not be cut down to one that is refused.
		mustRefuse(r.T, writeSDO(r, 0, 0x16040, 0, "15"), "is no object")
	})
}

func TestOfAWriteAndAnEnableOnlyOneGoesAhead(t *testing.T) {
	slow := func(_ int, d *sim.Device) { d.Quirks.MailboxDelay = 4 * time.Millisecond }
	rig.Run(t, rig.Options{Text: twoUnits, Devices: []simulation.Option{slow}}, func(r *rig.Rig) {
		r.Up()
		outcomes := map[bool]int{}
		for lead := range 40 {
			value := uint64(50000 + lead)
			write := rig.Start(r, r.Server.Bus().WriteSdo, &sinewv1.WriteSdoRequest{Index: followingWindow, Type: "uint32", Value: fmt.Sprint(value)})
			r.Pass(time.Duration(lead) * time.Millisecond)
			enable := rig.Start(r, r.Server.Enable, &sinewv1.EnableRequest{Unit: "arm"})
			r.Until("the drive to be told to start", func() bool { return r.Drives()[0].Command.Controlword&1 != 0 })
			had, _ := r.Simulation.Slave(1).Get(followingWindow, 0)
			r.Must(enable.Wait())
			err := write.Wait()
			if now, _ := r.Simulation.Slave(1).Get(followingWindow, 0); now != had || (now == value) != (err == nil) {
				r.T.Errorf("lead %d ms: the drive had %d at its start and %d after; the write said %v", lead, had, now, err)
			}
			outcomes[err == nil]++
			r.Must(r.Disable("arm"))
		}
		if len(outcomes) != 2 {
			r.T.Errorf("only one side ever won: %v", outcomes)
		}
	})
}

func TestFirmwareHoldsEveryUnitAndTheDriveReturnsStopped(t *testing.T) {
	rig.Run(t, rig.Options{Text: twoUnits}, func(r *rig.Rig) {
		r.Up()
		firmware := bytes.Repeat([]byte("firmware"), 60000)
		update := startFirmware(r, firmware)
		r.Until("BOOT", func() bool { return r.Simulation.Slave(2).Status().State == sim.Boot })
		mustRefuse(r.T, r.Enable("arm"), "while a slave is being written to")
		r.Must(update.Wait())
		if got, _ := r.Simulation.Slave(2).File("firmware"); !bytes.Equal(got, firmware) {
			r.T.Errorf("the drive has %d other bytes", len(got))
		}
		r.Until("OP", func() bool { return r.Simulation.Slave(2).Status().State == sim.Op })
		r.Pass(100 * time.Millisecond)
		if !allOffAndStill(r) {
			r.T.Error("a drive came on by itself")
		}
		r.Must(r.Enable("arm"))
		r.Must(r.Enable("gripper"))
	})
}

func TestADriveThatCannotStartCanStillBeWrittenTo(t *testing.T) {
	stuck := func(i int, d *sim.Device) {
		d.Quirks.Refusal = sim.Refusal{State: sim.SafeOp, Code: 0x30, Attempts: -1}
	}
	rig.Run(t, rig.Options{Text: twoUnits, Devices: []simulation.Option{stuck}}, func(r *rig.Rig) {
		r.Pass(2 * time.Second)
		r.Must(writeSDO(r, 0, followingWindow, 0, "1234"))
		mustRefuse(r.T, writeSDO(r, 0, 0x6040, 0, "15"), "can command motion")
	})
}

func TestLookingAtTheBusDoesNotDisturbAMovingArm(t *testing.T) {
	withMovingArm(t, strictArm(t), func(r *rig.Rig, move *rig.Call) {
		bus, before := r.Server.Bus(), r.Simulation.Slave(3).Status()
		var frames, objects int
		var dropped uint64
		calls := []*rig.Call{
			rig.Start(r, bus.Scan, &sinewv1.ScanRequest{AllProcessData: true}),
			rig.Start(r, bus.DraftConfig, &sinewv1.DraftConfigRequest{}),
			rig.Start(r, bus.ReadSii, &sinewv1.ReadSiiRequest{Position: 3}),
			r.Go(func(ctx context.Context) error {
				return bus.ListObjects(ctx, &sinewv1.ListObjectsRequest{Position: 3, Values: true}, func(*sinewv1.ListObjectsResponse) error { objects++; return nil })
			}),
			r.Go(func(ctx context.Context) error {
				return bus.Capture(ctx, &sinewv1.CaptureRequest{Duration: 0.5}, func(c *sinewv1.CaptureResponse) error {
					frames, dropped = frames+len(c.Frames), c.Dropped
					return nil
				})
			}),
			move,
		}
		for _, call := range calls {
			r.Must(call.Wait())
		}
		after, status := r.Simulation.Slave(3).Status(), r.Status()
		if after.Missed != before.Missed || after.Doubled != before.Doubled || status.Bus.LostFrames != 0 || status.Units[0].State != "running" {
			r.T.Errorf("the drive went from %+v to %+v; %v", before, after, status.Units)
		}
		if frames < 1000 || dropped != 0 || objects < 30 {
			r.T.Errorf("%d frames, %d dropped, %d objects", frames, dropped, objects)
		}
	})
}

func TestASlowCaptureDropsFramesAndCountsThemAll(t *testing.T) {
	rig.Run(t, strictArm(t), func(r *rig.Rig) {
		r.Up()
		var frames, dropped uint64
		capture := func(seconds float64, pause time.Duration) *rig.Call {
			frames, dropped = 0, 0
			return r.Go(func(ctx context.Context) error {
				return r.Server.Bus().Capture(ctx, &sinewv1.CaptureRequest{Duration: seconds}, func(c *sinewv1.CaptureResponse) error {
					frames, dropped = frames+uint64(len(c.Frames)), c.Dropped
					time.Sleep(pause)
					pause = 0
					return nil
				})
			})
		}
		r.Must(capture(3, 0).Wait())
		all := frames
		if dropped != 0 || all < 6000 {
			r.T.Errorf("%d frames, %d dropped", all, dropped)
		}
		slow := capture(3, 2500*time.Millisecond)
		mustRefuse(r.T, capture(1, 0).Wait(), "another capture")
		r.Must(slow.Wait())
		if total := frames + dropped; dropped == 0 || total < all-all/100 || total > all+all/100 || r.Status().Bus.LostFrames != 0 {
			r.T.Errorf("%d frames and %d dropped, of about %d", frames, dropped, all)
		}
		r.Must(capture(0.1, 0).Wait())
		if dropped != 0 {
			r.T.Errorf("a later capture counts %d dropped", dropped)
		}
	})
}

func TestMistakesOnAFreeBusAreNamed(t *testing.T) {
	ctx := context.Background()
	mute := sim.Generic("Mute", sim.Entry{Index: 0x2000, Type: coe.Int16, Access: sim.ReadWrite}, sim.Entry{Index: 0x7010, Subindex: 1, Type: coe.Uint16, Access: sim.Output})
	mute.CoE = sii.SDO
	onFreeBus(t, []sim.Device{sim.Drive(sim.DriveConfig{}), sim.DigitalInputs(2), mute}, func(t *testing.T, tool *bustool.Tool, bus *sim.Bus) {
		write := func(request *sinewv1.WriteSdoRequest) error {
			_, err := tool.WriteSdo(ctx, request)
			return err
		}
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Position: 3}), "no slave at position 3", "the last at 2")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Position: 1}), "has no CoE")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Index: 0x5555, Value: "1"}), "0x5555", "sdo list 0")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Index: followingWindow, Value: "-1"}), "from 0 to 4294967295")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Position: 2, Index: 0x2000, Value: "1"}), "has 2 bytes", "--type")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Index: 0x6040, Value: "6"}), "controlword", "--allow-motion")
		mustRefuse(t, write(&sinewv1.WriteSdoRequest{Position: 2, Index: 0x7010, Subindex: 1, Type: "uint16", Value: "6"}), "output", "--allow-motion")
		_, err := tool.ReadSdo(ctx, &sinewv1.ReadSdoRequest{Index: 0x6041, Type: "float64"})
		mustRefuse(t, err, "has 2 bytes")
		mustRefuse(t, tool.WriteFile(ctx, &sinewv1.WriteFileRequest{Position: 2, Name: "a", Data: []byte{1}}, nil), "has no FoE")

		allowed := must(tool.WriteSdo(ctx, &sinewv1.WriteSdoRequest{Index: 0x6040, Value: "6", AllowMotion: true}))(t)
		if allowed.Entry.GetValue() != "6" {
			t.Errorf("the controlword reads %v", allowed.Entry)
		}
		bus.SetPower(false)
		start := time.Now()
		_, err = tool.Scan(ctx, &sinewv1.ScanRequest{})
		if mustRefuse(t, err, `"eth1"`, "check the cable"); time.Since(start) > 2*time.Second {
			t.Errorf("an empty bus took %v", time.Since(start))
		}
	})
}

func TestAnInterfaceWithAnotherMastersFramesIsLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := must(sim.New(sim.Coupler()))(t).Link(sim.Primary, func() time.Duration { return 0 })
		broadcastRead := append(bytes.Repeat([]byte{0xFF}, 12), 0x88, 0xA4, 14, 0x10, 7, 0, 0, 0, 0x30, 1, 2, 0, 0, 0, 0, 0, 0, 0)
		if err := link.Send(append(broadcastRead, make([]byte, 30)...)); err != nil {
			t.Fatal(err)
		}
		if _, err := bustool.OnLink(link, "eth1"); !errors.Is(err, bustool.ErrForeignMaster) {
			t.Errorf("got %v", err)
		}
	})
}

func TestErrorsCountedBeforeAToolStartsNameTheirCable(t *testing.T) {
	onFreeBus(t, []sim.Device{sim.Coupler(), sim.Coupler(), sim.Coupler()}, func(t *testing.T, tool *bustool.Tool, bus *sim.Bus) {
		if err := bus.Corrupt(sim.Port{Slave: 2}, 2); err != nil {
			t.Fatal(err)
		}
		report := must(tool.GetBus(context.Background(), &sinewv1.GetBusRequest{}))(t)
		if len(report.Cables) != 1 || report.Cables[0].From != 1 || report.Cables[0].To != 2 || report.Cables[0].Errors != 2 || report.LostFrames != 2 {
			t.Errorf("cables %v, %d frames lost", report.Cables, report.LostFrames)
		}
	})
}

func TestAnEEPROMIsWrittenOnlyOverItsBackupAndWithAFittingImage(t *testing.T) {
	ctx := context.Background()
	onFreeBus(t, []sim.Device{sim.Drive(sim.DriveConfig{}), sim.ForceSensor()}, func(t *testing.T, tool *bustool.Tool, bus *sim.Bus) {
		drive := bus.Slave(0)
		original, other := drive.EEPROM(), bus.Slave(1).EEPROM()
		backup := must(tool.ReadSii(ctx, &sinewv1.ReadSiiRequest{}))(t).Image
		damaged := slices.Clone(backup)
		damaged[0]++
		for want, request := range map[string]*sinewv1.WriteSiiRequest{
			"as its backup":      {Image: backup},
			"as its backup does": {Backup: other, Alias: new(uint32(5))},
			"bad checksum":       {Backup: backup, Image: damaged, Force: true},
			"is damaged":         {Backup: backup, Image: backup[:200]},
			"is of product":      {Backup: backup, Image: other},
			"overwrite its":      {Backup: backup, Image: slices.Concat(backup, backup)},
			"too large":          {Backup: backup, Alias: new(uint32(70000))},
		} {
			_, err := tool.WriteSii(ctx, request)
			mustRefuse(t, err, want)
		}
		if !bytes.Equal(drive.EEPROM(), original) || !bytes.Equal(backup, original) {
			t.Fatal("a refused write changed the EEPROM, or the backup is not all of it")
		}

		must(tool.WriteSii(ctx, &sinewv1.WriteSiiRequest{Backup: backup, Alias: new(uint32(4660))}))(t)
		drive.PowerCycle()
		scanned := must(tool.Scan(ctx, &sinewv1.ScanRequest{AllProcessData: true}))(t).Devices[0]
		if scanned.Alias != 4660 || scanned.State != "PRE-OP" {
			t.Errorf("after the alias: %v", scanned)
		}
		must(tool.WriteSii(ctx, &sinewv1.WriteSiiRequest{Backup: drive.EEPROM(), Image: backup}))(t)
		if !bytes.Equal(drive.EEPROM(), original) {
			t.Error("the backup did not restore the EEPROM")
		}
	})
}

func TestEEPROMWordsAreWrittenNoFasterThanAChipStoresThem(t *testing.T) {
	onFreeBus(t, []sim.Device{sim.Coupler()}, func(t *testing.T, tool *bustool.Tool, bus *sim.Bus) {
		const ethernetHeader, eepromControl, writeCommand = 14, 0x0502, 2
		var writes []time.Duration
		bus.SetFaults(func(now time.Duration, frame []byte) sim.FrameFault {
			var layer capture.EtherCAT
			_ = layer.DecodeFromBytes(frame[ethernetHeader:], gopacket.NilDecodeFeedback)
			for _, d := range layer.Datagrams {
				if d.Command == capture.FPWR && d.Register() == eepromControl && d.Data[1] == writeCommand {
					writes = append(writes, now)
				}
			}
			return sim.FrameFault{}
		})
		backup := must(tool.ReadSii(t.Context(), &sinewv1.ReadSiiRequest{}))(t).Image
		must(tool.WriteSii(t.Context(), &sinewv1.WriteSiiRequest{Backup: backup, Alias: new(uint32(7))}))(t)
		if len(writes) != 2 || writes[1]-writes[0] < 5*time.Millisecond {
			t.Errorf("the alias and the checksum were written at %v", writes)
		}
	})
}
