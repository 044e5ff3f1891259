package coe_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/internal/bustest"
	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

const userText = 0x2000 // a string of up to 1,024 bytes in the simulated drive

// onBus runs a test on a simulated drive that the real master has brought to OP.
func onBus(t *testing.T, mailboxSize int, quirks sim.Quirks, test func(*testing.T, *bustest.Rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		drive := sim.Drive(sim.DriveConfig{MailboxSize: mailboxSize})
		drive.Quirks = quirks
		rig := bustest.New(t, ethercat.Config{Slaves: []ethercat.SlaveConfig{{ZeroOtherOutputs: true}}}, drive)
		if err := rig.WaitOperational(20 * time.Second); err != nil {
			t.Fatal(err)
		}
		rig.For(50 * time.Millisecond) // the master has requests of its own just after OP
		test(t, rig)
	})
}

func use(rig *bustest.Rig, f func(context.Context, *coe.Client) error) (err error) {
	rig.Do(func() { err = rig.Master.CoE(context.Background(), 0, f) })
	return err
}

func text(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte('!' + (size+i)%89)
	}
	return data
}

// writeAndRead checks that a value of a size comes back as it was written.
func writeAndRead(rig *bustest.Rig, size int) error {
	return use(rig, func(ctx context.Context, c *coe.Client) error {
		if err := c.Write(ctx, userText, 0, text(size)); err != nil {
			return err
		}
		got, err := c.Read(ctx, userText, 0)
		if err == nil && !bytes.Equal(got, text(size)) {
			return errors.New("read back " + string(got))
		}
		return err
	})
}

func loseFrames(rig *bustest.Rig, oneIn int) {
	random := rand.New(rand.NewPCG(1, 2))
	rig.Sim.SetFaults(func(time.Duration, []byte) sim.FrameFault {
		n := random.IntN(2 * oneIn)
		return sim.FrameFault{DropBefore: n == 0, DropAfter: n == 1}
	})
}

func emergencies(rig *bustest.Rig) (codes []coe.ErrorCode) {
	for len(rig.Master.Events()) > 0 {
		if event := <-rig.Master.Events(); event.Kind == ethercat.SlaveEmergency {
			codes = append(codes, event.Emergency.Code)
		}
	}
	return codes
}

func TestValuesOfEverySizeCrossSmallMailboxes(t *testing.T) {
	for _, size := range []int{16, 20, 33} {
		for _, emptyStart := range []bool{false, true} {
			onBus(t, size, sim.Quirks{EmptyInitialUpload: emptyStart}, func(t *testing.T, rig *bustest.Rig) {
				for n := 1; n <= 70; n++ {
					if err := writeAndRead(rig, n); err != nil {
						t.Fatalf("%d bytes through a mailbox of %d: %v", n, size, err)
					}
				}
			})
		}
	}
}

func TestSegmentedTransfersSurviveOneLostFrameInEight(t *testing.T) {
	for _, quirks := range []sim.Quirks{{}, {CounterOffset: 3, MailboxDelay: 3 * time.Millisecond, Emergencies: 1}} {
		onBus(t, 32, quirks, func(t *testing.T, rig *bustest.Rig) {
			loseFrames(rig, 8)
			for size := 100; size < 130; size++ {
				if err := writeAndRead(rig, size); err != nil {
					t.Fatalf("%+v, %d bytes: %v", quirks, size, err)
				}
			}
		})
	}
}

func TestReadsSurviveLostFramesOnASlaveWithoutRepeat(t *testing.T) {
	onBus(t, 128, sim.Quirks{NoRepeat: true}, func(t *testing.T, rig *bustest.Rig) {
		loseFrames(rig, 8)
		for range 100 {
			if err := use(rig, func(ctx context.Context, c *coe.Client) error {
				vendor, err := c.ReadUint(ctx, 0x1018, 1)
				if err == nil && vendor != sim.VendorID {
					t.Errorf("vendor 0x%X", vendor)
				}
				return err
			}); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestStaleRepliesEmergenciesAndEthernetDoNotDisturbATransfer(t *testing.T) {
	onBus(t, 128, sim.Quirks{StaleReply: true, Emergencies: 3, EoEFragments: 2}, func(t *testing.T, rig *bustest.Rig) {
		rig.For(200 * time.Millisecond) // the master has transfers of its own after OP
		emergencies(rig)
		if err := writeAndRead(rig, 20); err != nil {
			t.Error(err)
		}
		if got := emergencies(rig); len(got) != 6 {
			t.Errorf("got emergencies %v, want three for each of two replies", got)
		}
	})
}

func TestEmergencyArrivesWhileTheMailboxIsIdle(t *testing.T) {
	onBus(t, 128, sim.Quirks{}, func(t *testing.T, rig *bustest.Rig) {
		rig.Sim.Slave(0).Emergency(0x4310)
		rig.Sim.Slave(0).Emergency(0x3210)
		rig.For(time.Second)
		if got := emergencies(rig); !slices.Equal(got, []coe.ErrorCode{0x4310, 0x3210}) {
			t.Errorf("got %v", got)
		}
	})
}

func TestWedgedMailboxIsNamedAndProcessDataGoesOn(t *testing.T) {
	onBus(t, 128, sim.Quirks{}, func(t *testing.T, rig *bustest.Rig) {
		rig.Sim.Slave(0).WedgeMailbox()
		frames, start := rig.Sim.Slave(0).Status().Frames, rig.Now
		if err := writeAndRead(rig, 4); !errors.Is(err, coe.ErrTimeout) {
			t.Error(err)
		}
		if got, want := rig.Sim.Slave(0).Status().Frames-frames, uint64((rig.Now-start)/rig.Period); got != want {
			t.Errorf("the drive got %d frames in %d cycles", got, want)
		}
		if err := writeAndRead(rig, 4); !errors.Is(err, mailbox.ErrWedged) {
			t.Error(err)
		}
	})
}

func TestBrokenUploadFailsAndLeavesTheMailboxUsable(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{
		"empty segment": {EmptySegment: true}, "size too large": {UploadSizeError: 9}, "size too small": {UploadSizeError: -9}, "abort midway": {AbortAtSegment: 3},
	} {
		onBus(t, 64, quirks, func(t *testing.T, rig *bustest.Rig) {
			if err := writeAndRead(rig, 300); !coe.IsAbort(err) && !errors.Is(err, coe.ErrMalformed) {
				t.Errorf("%s: %v", name, err)
			}
			if err := writeAndRead(rig, 3); err != nil {
				t.Errorf("after %s: %v", name, err)
			}
		})
	}
}

func TestBrokenCompleteAccessFallsBackAndAFailureIsNeverAnEmptyList(t *testing.T) {
	onBus(t, 128, sim.Quirks{BrokenCompleteAccess: true, MissingObjects: []uint16{0x1C00}}, func(t *testing.T, rig *bustest.Rig) {
		_ = use(rig, func(ctx context.Context, c *coe.Client) error {
			if got, err := c.ReadArray(ctx, 0x1C13, 2); err != nil || !slices.Equal(got, []uint32{0x1A00}) {
				t.Errorf("0x1C13: %X, %v", got, err)
			}
			if got, err := c.ReadArray(ctx, 0x1C00, 1); !coe.IsMissing(err) {
				t.Errorf("0x1C00: %X, %v", got, err)
			}
			return nil
		})
	})
}

func TestWholeDictionaryIsListedThroughASmallLossyMailbox(t *testing.T) {
	onBus(t, 24, sim.Quirks{}, func(t *testing.T, rig *bustest.Rig) {
		loseFrames(rig, 20)
		var all []coe.Entry
		err := use(rig, func(ctx context.Context, c *coe.Client) error {
			indexes, err := c.Objects(ctx)
			for _, index := range indexes {
				object, err := c.Object(ctx, index)
				if err != nil {
					return err
				}
				entries, err := c.Entries(ctx, object)
				if err != nil {
					return err
				}
				all = append(all, entries...)
			}
			return err
		})
		want := coe.Entry{Index: 0x60C2, Subindex: 2, Name: "Interpolation time index", Type: coe.Int8, Bits: 8, Access: 0x3F}
		if err != nil || len(all) < 60 || !slices.Contains(all, want) {
			t.Errorf("%v: %v", err, all)
		}
	})
}
