package server

import (
	"fmt"
	"strings"
)

// slaveWarnings lists what the master has found amiss in the config's slaves. Those with one warning share a line,
// as a robot's drives are often alike.
func (s *Server) slaveWarnings() (lines []string) {
	if s.master == nil {
		return nil
	}
	var warnings []string
	slaves := map[string][]string{}
	for _, d := range s.master.Status().Devices {
		if d.Slave < 0 {
			continue
		}
		for _, warning := range d.Warnings {
			if slaves[warning] == nil {
				warnings = append(warnings, warning)
			}
			slaves[warning] = append(slaves[warning], string(s.blueprint.Config.Slaves[d.Slave].Name))
		}
	}
	for _, warning := range warnings {
		lines = append(lines, fmt.Sprintf("slave %s: %s", strings.Join(slaves[warning], ", "), strings.ToValidUTF8(warning, "")))
	}
	return lines
}
