package ethercat

import (
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/ethercat/esi"
)

// The objects that say how a slave's outputs and inputs are synchronised, and two of their entries.
const (
	objectOutputSync = 0x1C32
	objectInputSync  = 0x1C33
	cycleTime        = 2
	minimumCycleTime = 5
)

func isCycleTime(c esi.InitCommand) bool {
	return (c.Index == objectOutputSync || c.Index == objectInputSync) && c.Subindex == cycleTime && len(c.Data) == 4
}

// explainMinimumCycle is empty unless the slave names a shortest cycle that is longer than the period.
// Whether to run anyway is left to the slave, because nothing could overrule a wrong figure.
func (m *Master) explainMinimumCycle(t *task, s *slave, d *device) string {
	index := uint16(objectOutputSync)
	if s.layout.size(Output) == 0 {
		index = objectInputSync
	}
	// Inputs that run free are merely repeated.
	if d.coe == nil || index == objectInputSync && !s.config.Sync.Enabled {
		return ""
	}
	value, err := d.coe.ReadUint(t.Context(), index, minimumCycleTime)
	if shortest := time.Duration(uint32(value)); err == nil && shortest > m.config.Period {
		return fmt.Sprintf("its shortest cycle is %v (0x%04X:05), and the period is %v", shortest, index, m.config.Period)
	}
	return ""
}
