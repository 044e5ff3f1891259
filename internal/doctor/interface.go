package doctor

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/internal/tomlfile"
)

const netFolder = "/sys/class/net"

// nic is a network interface under examination.
type nic struct {
	*examination
	name, folder string
	word         string // the name, for a shell
	index        int
}

func (e *examination) findInterface(name string) (*nic, error) {
	if !slices.Contains(e.list(netFolder), name) {
		return nil, fmt.Errorf("there is no interface %.40q", name)
	}
	n := &nic{examination: e, name: name, folder: netFolder + "/" + name, word: shellWord(name)}
	n.index, _ = e.number(n.folder + "/ifindex")
	return n, nil
}

func (e *examination) suggestInterface(name string) string {
	others := slices.DeleteFunc(e.list(netFolder), func(other string) bool { return other == "lo" })
	return "correct --interface, or interface under [bus]; " + tomlfile.Suggest(name, others)
}

func (n *nic) link() Finding {
	flags, _ := strconv.ParseUint(n.text(n.folder+"/flags"), 0, 32)
	switch {
	case n.exists(n.folder + "/wireless"), flags&unix.IFF_LOOPBACK != 0:
		return fail("it is no wired Ethernet port").fix("name the port that is cabled to the first slave")
	case flags&unix.IFF_UP == 0:
		return fail("it is down").fix("sudo ip link set dev %s up", n.word)
	case n.text(n.folder+"/carrier") != "1":
		return fail("it has no carrier").fix("cable it to the IN port of the first slave, and power that")
	case path.Base(n.target(n.folder+"/device/subsystem")) == "usb":
		return warn("it is a USB adapter, whose frames wait for USB transfers").fix("use a port on PCIe or on the processor")
	case !n.exists(n.folder + "/device"):
		return ok("it is up, and virtual")
	}
	return ok("it is up, with the driver %s", path.Base(n.target(n.folder+"/device/driver")))
}

func (n *nic) otherUsers() Finding {
	// The other remedies would cut whoever is logged in over it off.
	for route := range strings.Lines(n.text("/proc/net/route")) {
		if strings.HasPrefix(route, n.name+"\t00000000\t") {
			return fail("it has the default route, and so is this machine's network connection").fix("give the bus a port of its own")
		}
	}
	var warnings []Finding
	if master := n.target(n.folder + "/master"); master != "" {
		warnings = append(warnings, warn("it is a port of %s", path.Base(master)).fix("sudo ip link set dev %s nomaster", n.word))
	} else {
		for _, entry := range n.list(n.folder) {
			if upper, isUpper := strings.CutPrefix(entry, "upper_"); isUpper {
				warnings = append(warnings, warn("it carries %s", upper).fix("sudo ip link delete dev %s", shellWord(upper)))
			}
		}
	}
	if slices.Contains(strings.Fields(n.text(fmt.Sprint("/run/NetworkManager/devices/", n.index))), "managed=true") {
		warnings = append(warnings, warn("NetworkManager manages it").fix("sudo nmcli device set %s managed no", n.word))
	}
	if addresses := n.addressesOf(n.name); len(addresses) > 0 {
		warnings = append(warnings, warn("it has the address %s, so the kernel sends on it too", strings.Join(addresses, " and ")).
			fix("sudo ip link set dev %s addrgenmode none && sudo ip address flush dev %[1]s", n.word))
	}
	fine, rival := ok("nothing else uses it"), false
	for _, s := range n.sockets {
		if s.index != n.index && (s.index != 0 || s.etherType != everyType && s.etherType != etherCAT) {
			continue
		}
		owner, known := n.ownerOf(s)
		who, remedy := owner.String(), fmt.Sprintf("stop %v, or keep it off this interface", owner)
		if !known {
			who, remedy = "a process of user "+s.user, "find it with: sudo ss --packet --processes"
		}
		switch {
		case owner.isCore:
			fine = ok("only Sinew's core (pid %d) uses it", owner.pid)
		case s.etherType == etherCAT:
			rival, warnings = true, append(warnings, warn("%s has it open for EtherCAT", who).fix("%s", remedy))
		default:
			warnings = append(warnings, warn("%s has a raw socket on it", who).fix("%s", remedy))
		}
	}
	f := combine(warnings, fine)
	if rival {
		f.Verdict = Fail
	}
	return f
}
