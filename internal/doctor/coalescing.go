package doctor

import (
	"errors"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// coalescing is the kernel's struct ethtool_coalesce.
type coalescing struct {
	command                  uint32
	rxMicroseconds, rxFrames uint32
	_                        [2]uint32
	txMicroseconds, txFrames uint32
	_                        [3]uint32
	adaptiveRx, adaptiveTx   uint32
	_                        [11]uint32
}

// readCoalescing needs no privilege.
func readCoalescing(iface string) (coalescing, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return coalescing{}, err
	}
	defer unix.Close(fd)
	request := struct {
		name     [unix.IFNAMSIZ]byte
		settings *coalescing
		_        [16]byte
	}{settings: &coalescing{command: unix.ETHTOOL_GCOALESCE}}
	copy(request.name[:unix.IFNAMSIZ-1], iface)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return coalescing{}, errno
	}
	return *request.settings, nil
}

func (n *nic) coalescing() Finding {
	c, err := n.coalescingOf(n.name)
	fine := ok("each frame interrupts at once")
	if errors.Is(err, unix.EOPNOTSUPP) {
		fine = ok("its driver has no coalescing to set")
	} else if err != nil {
		return unknown("the driver does not tell: %v", err).fix("look at: ethtool -c %s", n.word)
	}
	// A driver refuses the whole command over one setting that it lacks, so only those that are wrong are named.
	var present, wanted []string
	for _, s := range []struct {
		name        string
		value, best uint32
	}{
		{"adaptive-rx", c.adaptiveRx, 0}, {"adaptive-tx", c.adaptiveTx, 0},
		{"rx-usecs", c.rxMicroseconds, 0}, {"rx-frames", c.rxFrames, 1}, {"tx-usecs", c.txMicroseconds, 0}, {"tx-frames", c.txFrames, 1},
	} {
		value, best := strconv.Itoa(int(s.value)), strconv.Itoa(int(s.best))
		if strings.HasPrefix(s.name, "adaptive") {
			value, best = "on", "off"
		}
		if s.value > s.best {
			present, wanted = append(present, s.name+" "+value), append(wanted, s.name+" "+best)
		}
	}
	var warnings []Finding
	if present != nil {
		warnings = append(warnings, warn("it holds interrupts back (%s), so frames come late", strings.Join(present, ", ")).
			fix("sudo ethtool -C %s %s", n.word, strings.Join(wanted, " ")))
	}
	if timeout, _ := n.number(n.folder + "/gro_flush_timeout"); timeout > 0 {
		warnings = append(warnings, warn("the kernel may batch its frames for %d ns", timeout).fix("echo 0 | sudo tee %s", shellWord(n.folder+"/gro_flush_timeout")))
	}
	return combine(warnings, fine)
}
