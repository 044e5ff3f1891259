package blueprint

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// maxModuleTrials bounds the search, as each trial describes the whole device.
const maxModuleTrials = 64

// chooseModules serves drives whose modules are modes of operation. Where the config names none, and the vendor's
// defaults lack what the joints need, it takes the modules that have most of that.
func (b *Blueprint) chooseModules() {
	for i := range b.Config.Slaves {
		table, slave := &b.Config.Slaves[i], &b.Bus.Slaves[i]
		if slave.ESI == nil || len(table.Modules) > 0 || !b.hasJoints(i) || countUnoffered(slave.ESI, slave.Entries) == 0 {
			continue
		}
		if device, err := b.findDevice(table, slave.Identity); err == nil {
			slave.ESI = withBestModules(device, slave.ESI, slave.Entries)
		}
	}
}

func (b *Blueprint) hasJoints(slave int) bool {
	return slices.ContainsFunc(b.Robots, func(r *Robot) bool {
		return slices.ContainsFunc(r.Joints, func(j *Joint) bool { return j.Axis.Slave == slave })
	})
}

func withBestModules(device *esi.Device, best *esi.Slave, wanted []ethercat.Entry) *esi.Slave {
	slots, err := device.Slots()
	if err != nil || slices.ContainsFunc(slots, func(s esi.Slot) bool { return s.Max > 1 }) {
		return best // a row of slots holds hardware, which cannot be chosen
	}
	chosen := make([]uint32, len(slots))
	for i, slot := range slots {
		chosen[i] = slot.Default
	}
	trials := 0
	for i, slot := range slots {
		for _, ident := range slot.Idents {
			missing := countUnoffered(best, wanted)
			if trials++; trials > maxModuleTrials || missing == 0 {
				return best
			}
			trial := slices.Clone(chosen)
			trial[i] = ident
			if described, err := device.Resolve(trial...); err == nil && countUnoffered(described, wanted) < missing {
				chosen, best = trial, described
			}
		}
	}
	return best
}

// countUnoffered counts the required entries that are in none of a device's PDOs.
func countUnoffered(described *esi.Slave, wanted []ethercat.Entry) (n int) {
	for _, w := range wanted {
		pdos := described.TxPDOs
		if w.Direction == ethercat.Output {
			pdos = described.RxPDOs
		}
		if w.Need == ethercat.Required && !slices.ContainsFunc(pdos, func(pdo sii.PDO) bool {
			return slices.ContainsFunc(pdo.Entries, func(e sii.Entry) bool { return e.Index == w.Index && e.Subindex == w.Subindex })
		}) {
			n++
		}
	}
	return n
}
