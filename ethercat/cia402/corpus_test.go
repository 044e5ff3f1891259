package cia402_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/sinew-rt/sinew/ethercat"
	. "github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func reachesOpAndMoves(t *testing.T, device sim.Device, slave ethercat.SlaveConfig) {
	play(t, scene{device: &device, slave: slave}, func(t *testing.T, j *joint) {
		j.enable(PositionMode)
		if j.move(1, 100*ms); math.Abs(j.shaft()-1) > 0.002 {
			t.Errorf("the shaft is at %g", j.shaft())
		}
	})
}

func TestEveryDriveOfTheVendorsFilesReachesOpAndMoves(t *testing.T) {
	drives := 0
	for _, path := range corpus.Files(t, "esi/*.xml") {
		file, err := esi.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, d := range file.Devices {
			described, err := d.Resolve()
			if err != nil {
				continue // a coupler whose modules are in another file
			}
			device := sim.FromESI(described)
			if len(device.Axes) == 0 {
				continue
			}
			drives++
			name := fmt.Sprintf("%s/%X.%X", filepath.Base(path), d.ProductCode, d.Revision)
			t.Run(name+"/bare", func(t *testing.T) { reachesOpAndMoves(t, device, ethercat.SlaveConfig{}) })
			t.Run(name+"/described", func(t *testing.T) { reachesOpAndMoves(t, device, ethercat.SlaveConfig{ESI: described}) })
		}
	}
	if drives < 10 {
		t.Errorf("found %d drives, and the corpus has 10", drives)
	}
}

func TestDriveMadeFromARealEEPROMReachesOpAndMoves(t *testing.T) {
	for _, path := range corpus.Files(t, "sii/akd.bin") {
		image, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		device, err := sim.FromEEPROM(image)
		if err != nil {
			t.Fatal(err)
		}
		t.Run(filepath.Base(path), func(t *testing.T) { reachesOpAndMoves(t, device, ethercat.SlaveConfig{}) })
	}
}
