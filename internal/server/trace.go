package server

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/safety"
)

// trace is the way from a member that noticed something back to where it began.
type trace struct {
	path   []*sinewv1.PathStep
	origin string // what is wrong there
	advice string // replaces the remedy
	slave  int    // in the config, or -1
	// vague tells that the master may yet find out more.
	vague bool
}

func (s *Server) traceBack(u *unit, m blueprint.Member, c safety.Cause) trace {
	t := trace{slave: -1}
	if m.Joint != nil {
		t.slave = m.Joint.Axis.Slave
	}
	if c.Check == safety.LinkedUnit {
		if other := s.failureBehind(s.unitOf(m.Linked)); other != nil {
			t.path, t.slave, t.vague = other.path, other.slave, other.vague
			other.remedy = ""
			t.origin = other.String()
		}
		return t
	}
	signal, origin := s.net.SignalName(c.Signal), s.net.SignalName(c.Origin)
	blocks := s.net.Blocks()
	t.path = pathBetween(blocks, cmp.Or(signal, origin), cmp.Or(origin, signal))
	from, onBus := s.blueprint.BusSignals[cmp.Or(origin, signal)]
	if from.Joint != nil {
		if motor, err := s.readValid(from.Joint.Signal("dropout_motor")); err == nil {
			from.Slave = from.Joint.Group().Joints[motor.Ints[0]].Axis.Slave
		}
	}
	if onBus {
		t.slave = from.Slave
	}
	switch c.Check {
	case safety.InvalidValue, safety.Quality, safety.LostFrames, safety.Latency, safety.TotalOrder:
	default:
		return t
	}
	var via string
	if len(t.path) > 1 {
		via = "from block " + t.path[0].Block + ", "
	}
	switch {
	case onBus:
		t.origin, t.advice, t.vague = s.diagnoseSlave(u, from)
		t.origin = via + "from " + t.origin
	case len(t.path) > 0:
		last := t.path[len(t.path)-1]
		block := blocks[slices.IndexFunc(blocks, func(b domains.BlockInfo) bool { return b.Name == last.Block })]
		t.origin = via + "from " + s.diagnoseBlock(block, c)
		if what, advice := s.diagnoseExternal(block.Name, c); what != "" {
			t.origin, t.advice = via+"from "+what, advice
		}
	}
	return t
}

// pathBetween finds the fewest blocks that lead from origin to signal, and lists them from signal back.
func pathBetween(blocks []domains.BlockInfo, signal, origin string) []*sinewv1.PathStep {
	whole := func(name string) string { return strings.SplitN(name, "[", 2)[0] }
	writers := map[string]*domains.BlockInfo{}
	for i := range blocks {
		for _, output := range blocks[i].Outputs {
			if other := writers[output]; other == nil || other.State == domains.StateOff {
				writers[output] = &blocks[i]
			}
		}
	}
	feeds := map[string]string{signal: ""}
	for queue := []string{signal}; len(queue) > 0 && queue[0] != origin; queue = queue[1:] {
		if writer := writers[queue[0]]; writer != nil {
			for _, input := range writer.Inputs {
				if _, seen := feeds[whole(input)]; !seen {
					feeds[whole(input)], queue = queue[0], append(queue, whole(input))
				}
			}
		}
	}
	var path []*sinewv1.PathStep
	for at := origin; at != ""; at = feeds[at] {
		if writer := writers[at]; writer != nil {
			path = append(path, &sinewv1.PathStep{Signal: at, Block: writer.Name, Type: writer.Type, Domain: writer.Domain})
		}
	}
	slices.Reverse(path)
	return path
}

func (s *Server) diagnoseBlock(block domains.BlockInfo, c safety.Cause) string {
	name := "block " + block.Name
	transition := slices.IndexFunc(s.blueprint.Net.Transitions, func(t domains.TransitionSpec) bool { return t.Name == block.Name })
	switch {
	case block.State == domains.StateError:
		return fmt.Sprintf("%s, which failed: %s", name, block.Error)
	case block.State != domains.StateOn:
		return fmt.Sprintf("%s, which is %s", name, block.State)
	case transition >= 0:
		return fmt.Sprintf("transition %s, to which domain %s has sent nothing in time", block.Name, s.blueprint.Net.Transitions[transition].From)
	case c.Check == safety.InvalidValue:
		return name + ", which gave no value, or one that is not finite or not allowed"
	case c.Check == safety.Quality:
		return name + ", which rated it down"
	}
	return name
}

// diagnoseSlave says why a slave's data did not arrive, by comparing the bus with how it last was when well.
func (s *Server) diagnoseSlave(u *unit, from blueprint.BusSignal) (origin, advice string, vague bool) {
	why := ethercat.NoBus
	if samples, err := s.net.Snapshot(from.Dropout); err == nil && samples[0].Valid {
		why = ethercat.Cause(samples[0].Ints[0])
	}
	bus, name := s.master.Status(), fmt.Sprintf("slave %d", s.blueprint.Bus.Slaves[from.Slave].Position)
	const look = "check its power and cables with \"sinewctl bus errors\""
	if before := u.account.wellBus.Load(); before != nil {
		if text := brokenLink(before, &bus, from.Slave); text != "" {
			return fmt.Sprintf("%s (%v), %s", name, why, text), "check that cable, and the power of the slave behind it", false
		}
	}
	switch problem := bus.Slaves[from.Slave].Problem; {
	case problem != nil:
		// That a slave is lost is known a moment before where the bus now ends.
		return fmt.Sprintf("%s (%v): %v", name, why, problem), look, bus.Slaves[from.Slave].Position < 0
	case bus.Reason != "":
		return fmt.Sprintf("%s (%v): %s", name, why, bus.Reason), look, true
	}
	return fmt.Sprintf("%s (%v)", name, why), look, true
}

// brokenLink looks at each cable between a slave and the master, and names the worst.
func brokenLink(before, now *ethercat.Status, slave int) (text string) {
	own := before.Slaves[slave].Position
	gone := func(d ethercat.Device) bool {
		return d.Position >= len(now.Devices) || now.Devices[d.Position].State == ethercat.Absent
	}
	for at := own; at >= 0 && at < len(before.Devices); at = before.Devices[at].Parent {
		d := before.Devices[at]
		link := fmt.Sprintf("whose link on port %d", d.EntryPort)
		if at != own {
			link = fmt.Sprintf("behind slave %d, %s", at, link)
		}
		cable := "the cable from the master"
		if d.Parent >= 0 {
			cable = fmt.Sprintf("the cable from port %d of slave %d", d.ParentPort, d.Parent)
		}
		was, is := cableTo(before, d), cableTo(now, d)
		switch {
		case gone(d) && (d.Parent < 0 || !gone(before.Devices[d.Parent]) && !now.Devices[d.Parent].OpenPorts[d.ParentPort]):
			return fmt.Sprintf("%s dropped (%s)", link, cable)
		case is.LostLinks > was.LostLinks:
			return fmt.Sprintf("%s dropped for a moment (%s)", link, cable)
		case is.Errors > was.Errors:
			text = fmt.Sprintf("%s damaged %d frames (%s)", link, is.Errors-was.Errors, cable)
		}
	}
	return text
}

func cableTo(bus *ethercat.Status, d ethercat.Device) ethercat.Cable {
	for _, cable := range bus.Cables {
		if cable.From == d.Parent && (d.Parent < 0 || cable.FromPort == d.ParentPort) {
			return cable
		}
	}
	return ethercat.Cable{}
}
