package foe_test

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/internal/bustest"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func TestFilesOfEveryBoundarySizeCrossALossyBusToABusySlave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packet = 128 - 12
		drive := sim.Drive(sim.DriveConfig{})
		drive.Quirks = sim.Quirks{FilePassword: 7, FileBusy: 2}
		rig := bustest.New(t, ethercat.Config{Slaves: []ethercat.SlaveConfig{{ZeroOtherOutputs: true}}}, drive)
		if err := rig.WaitOperational(5 * time.Second); err != nil {
			t.Fatal(err)
		}
		source := rand.NewChaCha8([32]byte{})
		rig.Sim.SetFaults(func(time.Duration, []byte) sim.FrameFault {
			n := source.Uint64() % 20
			return sim.FrameFault{DropBefore: n == 0, DropAfter: n == 1}
		})
		for _, size := range []int{0, 1, packet - 1, packet, packet + 1, 2 * packet, 5000} {
			file, options := make([]byte, size), ethercat.FileOptions{Password: 7}
			_, _ = source.Read(file)
			rig.Do(func() {
				err := rig.Master.WriteFile(t.Context(), 0, "log", file, options)
				if stored, _ := rig.Sim.Slave(0).File("log"); err != nil || !bytes.Equal(stored, file) {
					t.Errorf("wrote %d bytes, the slave has %d: %v", size, len(stored), err)
				}
				if got, err := rig.Master.ReadFile(t.Context(), 0, "log", options); err != nil || !bytes.Equal(got, file) {
					t.Errorf("read %d of %d bytes: %v", len(got), size, err)
				}
			})
		}
	})
}
