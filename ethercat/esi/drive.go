package esi

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

const (
	driveProfile = 402
	axisStride   = 0x800
)

// driveVariables are the cyclic objects of the first axis that CiA 402 defines without subindexes.
var driveVariables = []uint16{0x6040, 0x6041, 0x6060, 0x6061, 0x6064, 0x606C, 0x6071, 0x6077, 0x607A, 0x60FF}

func isDriveVariable(index uint16) bool {
	return index >= 0x6000 && index < 0xA000 && slices.Contains(driveVariables, 0x6000+index%axisStride)
}

// mendDriveEntries drops the subindex that some files give to a drive's plain variables. A device that really has
// subindexes there shows it in its dictionary, or by mapping more than one.
func (r *resolver) mendDriveEntries() {
	if !slices.ContainsFunc(r.slave.Profiles, func(p Profile) bool { return p.Number == driveProfile }) {
		return
	}
	var suspects []*sii.Entry
	subindexes, several := map[uint16]uint8{}, map[uint16]bool{}
	for _, pdo := range slices.Concat(r.slave.RxPDOs, r.slave.TxPDOs) {
		for i, e := range pdo.Entries {
			if !isDriveVariable(e.Index) || e.Subindex == 0 {
				continue
			}
			several[e.Index] = several[e.Index] || subindexes[e.Index] != 0 && subindexes[e.Index] != e.Subindex
			subindexes[e.Index], suspects = e.Subindex, append(suspects, &pdo.Entries[i])
		}
	}
	for _, e := range suspects {
		if !several[e.Index] && r.objects[e.Index].Entry(e.Subindex) == nil {
			r.warn(r.device.node, "a PDO maps 0x%04X:%02X, and that object has no subindexes; 0 is used", e.Index, e.Subindex)
			e.Subindex = 0
		}
	}
}
