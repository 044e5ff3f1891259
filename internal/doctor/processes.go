package doctor

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/internal/core"
)

type process struct {
	pid  int
	name string
	// priority is the real-time one, or 0.
	priority int
	isCore   bool
}

func (p process) String() string { return fmt.Sprintf("%s (pid %d)", p.name, p.pid) }
func (p process) folder() string { return "/proc/" + strconv.Itoa(p.pid) }

func (m *Machine) processes() (all []process) {
	const priorityField = 37 // counted from the one after the name
	for _, pid := range m.numbered("/proc") {
		p := process{pid: pid}
		stat := m.text(p.folder() + "/stat")
		open, end := strings.Index(stat, "("), strings.LastIndex(stat, ")")
		if open < 0 || end < open {
			continue // it has ended
		}
		if fields := strings.Fields(stat[end+1:]); len(fields) > priorityField {
			p.priority, _ = strconv.Atoi(fields[priorityField])
		}
		p.name = stat[open+1 : end]
		p.isCore = core.IsCommandLine(strings.Split(strings.TrimSuffix(m.text(p.folder()+"/cmdline"), "\x00"), "\x00"))
		all = append(all, p)
	}
	return all
}

// packetSocket is a raw socket.
type packetSocket struct {
	etherType, user, inode string
	index                  int // of its interface; 0 for all
}

const etherCAT, everyType = "88a4", "0003"

func (m *Machine) packetSockets() (sockets []packetSocket) {
	for line := range strings.Lines(m.text("/proc/net/packet")) {
		// sk RefCnt Type Proto Iface R Rmem User Inode
		if fields := strings.Fields(line); len(fields) == 9 {
			if index, err := strconv.Atoi(fields[4]); err == nil {
				sockets = append(sockets, packetSocket{etherType: fields[3], index: index, user: fields[7], inode: fields[8]})
			}
		}
	}
	return sockets
}

// ownerOf sees the sockets of other users' processes only as root. Otherwise it takes an EtherCAT socket
// for that of a core of the same user.
func (e *examination) ownerOf(s packetSocket) (owner process, known bool) {
	for _, p := range e.processes {
		descriptors := e.list(p.folder() + "/fd")
		for _, fd := range descriptors {
			if e.target(p.folder()+"/fd/"+fd) == "socket:["+s.inode+"]" {
				return p, true
			}
		}
		if users := lineAfter(e.text(p.folder()+"/status"), "Uid:"); p.isCore && s.etherType == etherCAT && len(users) > 0 && users[0] == s.user &&
			(len(descriptors) == 0 || e.target(p.folder()+"/fd/"+descriptors[0]) == "") {
			owner, known = p, true
		}
	}
	return owner, known
}
