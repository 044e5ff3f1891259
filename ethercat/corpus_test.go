package ethercat_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// startDescribed wants position control of a drive, and of any other slave what it maps by default.
func startDescribed(t *testing.T, d sim.Device, described *esi.Slave) {
	r := newRig(t, d)
	s := &r.config.Slaves[0]
	s.ESI, s.Entries = described, nil
	for _, mode := range d.DCModes {
		s.Sync.Enabled = s.Sync.Enabled || mode.AssignActivate != 0 && len(d.Axes) > 0
	}
	offered := map[uint16]bool{}
	for _, pdo := range append(d.TxPDOs[:len(d.TxPDOs):len(d.TxPDOs)], d.RxPDOs...) {
		for _, e := range pdo.Entries {
			offered[e.Index] = true
		}
	}
	if len(d.Axes) > 0 && offered[targetPosition] && offered[actualPosition] {
		s.Entries = []ethercat.Entry{output(controlword, 0, 16), output(targetPosition, 0, 32), input(statusword, 0, 16), input(actualPosition, 0, 32)}
	}
	r.upAtOnce()
	if len(s.Entries) > 0 {
		r.handle(0, targetPosition, 0).SetInt(-77)
		r.bus.Axis(0).JumpEncoder(55)
		r.run(10*time.Millisecond, r.valid(0))
		if state := r.bus.Axis(0).State(); state.Command.TargetPosition != -77 || r.handle(0, actualPosition, 0).Int() != state.Counts {
			t.Errorf("the drive is %+v, and reads as %d", state, r.handle(0, actualPosition, 0).Int())
		}
	}
}

func TestEveryDeviceInVendorsFilesReachesOP(t *testing.T) {
	for _, path := range corpus.Files(t, "esi/*.xml") {
		for i, device := range must(esi.Load(path)).Devices {
			described, err := device.Resolve()
			if err != nil {
				t.Logf("left out: %v", err)
			}
			if err != nil || raceDetector && i%8 != 0 {
				continue
			}
			name := fmt.Sprintf("%s/%s rev %X", filepath.Base(path), device.OrderCode, device.Revision)
			bubble(t, name+" with its file", func(t *testing.T) { startDescribed(t, sim.FromESI(described), described) })
			bubble(t, name+" without", func(t *testing.T) { startDescribed(t, sim.FromESI(described), nil) })
		}
	}
}

func TestEveryRealEEPROMImageReachesOP(t *testing.T) {
	for _, path := range corpus.Files(t, "sii/*.bin") {
		if image := must(os.ReadFile(path)); !must(sii.Parse(image)).Blank {
			bubble(t, filepath.Base(path), func(t *testing.T) { startDescribed(t, must(sim.FromEEPROM(image)), nil) })
		}
	}
}
