package blueprint

import (
	"fmt"

	"github.com/sinew-rt/sinew/internal/wiring"
)

// Summary is what checking a config reports.
type Summary struct {
	OK       bool     `json:"ok"`
	Robots   int      `json:"robots"`
	Joints   int      `json:"joints"`
	Slaves   int      `json:"slaves"`
	Units    int      `json:"units"`
	Domains  int      `json:"domains"`
	Hosts    int      `json:"hosts,omitempty"`
	Bridges  int      `json:"bridges,omitempty"`
	Warnings []string `json:"warnings"`
	// WireTime is the frames' round trip at 100 Mbit/s, in seconds. With hosts it is the longest.
	WireTime float64 `json:"wire_time,omitempty"`
}

// Summary counts the system's parts.
func (b *Blueprint) Summary() Summary {
	s := Summary{
		OK: true, Robots: len(b.Robots), Slaves: len(b.Bus.Slaves), Units: len(b.Units),
		Domains: len(b.Net.Domains), Warnings: append([]string{}, b.Warnings...),
	}
	s.Warnings = append(s.Warnings, wiring.Overloads(&b.Net)...)
	for i, slave := range b.Bus.Slaves {
		if slave.ESI != nil {
			for _, warning := range slave.ESI.Warnings {
				s.Warnings = append(s.Warnings, fmt.Sprintf("%v: esi: %s", b.Config.Slaves[i].At("esi"), warning))
			}
		}
	}
	s.WireTime = b.longestWireTime().Seconds()
	if b.Placement != nil {
		s.Hosts, s.Bridges = len(b.Config.Hosts), len(b.Placement.Routes)
	}
	for _, robot := range b.Robots {
		s.Joints += len(robot.Joints)
	}
	return s
}

func (s Summary) String() string {
	count := func(n int, noun string) string {
		if n != 1 {
			noun += "s"
		}
		return fmt.Sprintf("%d %s", n, noun)
	}
	var hosts string
	if s.Hosts > 0 {
		hosts = fmt.Sprintf(", %s, %s", count(s.Hosts, "host"), count(s.Bridges, "bridge"))
	}
	var wire string
	if s.WireTime > 0 {
		wire = fmt.Sprintf("; the frames take %.0f µs on the wire", s.WireTime*1e6)
	}
	return fmt.Sprintf("ok: %s, %s, %s, %s, %s%s%s", count(s.Robots, "robot"), count(s.Joints, "joint"),
		count(s.Slaves, "slave"), count(s.Units, "unit"), count(s.Domains, "domain"), hosts, wire)
}
