package ethercat

import (
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	networkOrderEtherType = 0xA488
	// probeInterval is how often an interface is examined while nothing arrives on it.
	probeInterval = 50 * time.Millisecond
	lockPrefix    = "\x00sinew-ethercat-master-"
)

// OpenInterface opens a network interface for a master. It needs CAP_NET_RAW, and fails with ErrInterfaceBusy
// while another master of this package has the interface open.
//
// An interface that is absent, down or without carrier is no error here: Send says so until it is usable.
func OpenInterface(name string) (*Socket, error) { return openInterface(name, true) }

// OpenSlaveInterface opens an existing network interface for simulated slaves. It keeps no master out,
// receives frames to any address, and is meant for ordinary goroutines.
func OpenSlaveInterface(name string) (*Socket, error) {
	s, err := openInterface(name, false)
	if err != nil {
		return nil, err
	}
	s.Cooperate()
	all := unix.PacketMreq{Ifindex: s.nic.index, Type: unix.PACKET_MR_PROMISC}
	if err := unix.SetsockoptPacketMreq(int(s.fd), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &all); err != nil {
		s.Close()
		return nil, fmt.Errorf("interface %q: receive all frames: %w", name, err)
	}
	return s, nil
}

func openInterface(name string, master bool) (*Socket, error) {
	if name == "" || len(name) >= unix.IFNAMSIZ {
		return nil, fmt.Errorf("interface %q: a name has 1 to %d bytes: see \"ip link\"", name, unix.IFNAMSIZ-1)
	}
	// Protocol 0 receives nothing until bind names the interface and the EtherType. A socket bound to one
	// EtherType is not shown outgoing frames.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("interface %q: a raw socket needs CAP_NET_RAW: run as root or grant it: %w", name, err)
	} else if err != nil {
		return nil, fmt.Errorf("interface %q: open a raw socket: %w", name, err)
	}
	n := &nic{fd: uintptr(fd), exclusive: master}
	copy(n.name[:], name)
	s := newSocket(fd, n)
	if err := n.attach(); errors.Is(err, ErrInterfaceBusy) || !master && n.index == 0 {
		s.Close()
		return nil, fmt.Errorf("interface %q: %w", name, err)
	}
	return s, nil
}

// nic ties a packet socket to the interface of a given name, whenever that appears. It never allocates.
type nic struct {
	fd        uintptr
	name      [unix.IFNAMSIZ]byte
	exclusive bool
	index     int32 // of the bound interface, or 0
	lock      uintptr
	locked    bool
	problem   error
	probed    time.Time
	heard     atomic.Bool // a frame has arrived since then
}

type interfaceRequest struct {
	name  [unix.IFNAMSIZ]byte
	value int32
	_     [20]byte
}

// beforeSend reports whether a frame may go out, and what is wrong with the interface.
func (n *nic) beforeSend() (send bool, problem error) {
	heard := n.heard.Load()
	if time.Since(n.probed) >= probeInterval {
		if n.heard.Store(false); heard {
			n.probed = time.Now()
		} else {
			_ = n.attach()
		}
	}
	if n.problem != ErrNoCarrier { //nolint:errorlint // a fixed value
		return n.problem == nil, n.problem
	}
	// The kernel reports a returning carrier up to a second late, so keep sending: a reply proves it.
	if heard {
		n.problem = nil
	}
	return true, n.problem
}

// attach binds the socket if it has to, and finds out what is wrong with the interface.
func (n *nic) attach() error {
	n.probed = time.Now()
	n.heard.Store(false)
	n.problem = n.examine()
	return n.problem
}

func (n *nic) examine() error {
	// Asking an ioctl about an absent interface makes the kernel run modprobe and wait for it; this does not.
	_, _, errno := unix.RawSyscall6(unix.SYS_SETSOCKOPT, n.fd, unix.SOL_SOCKET, unix.SO_BINDTODEVICE,
		uintptr(unsafe.Pointer(&n.name)), unix.IFNAMSIZ, 0)
	index, ok := int32(0), errno != unix.ENODEV
	if ok {
		index, ok = n.ioctl(unix.SIOCGIFINDEX)
	}
	if !ok {
		n.index = 0
		n.unlock()
		return ErrNoInterface
	}
	if index != n.index {
		if err := n.bind(index); err != nil {
			return err
		}
	}
	switch flags, _ := n.ioctl(unix.SIOCGIFFLAGS); {
	case flags&unix.IFF_UP == 0:
		return ErrInterfaceDown
	case flags&unix.IFF_RUNNING == 0:
		return ErrNoCarrier
	}
	return nil
}

func (n *nic) ioctl(request uintptr) (int32, bool) {
	r := interfaceRequest{name: n.name}
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, n.fd, request, uintptr(unsafe.Pointer(&r)))
	return r.value, errno == 0
}

func (n *nic) bind(index int32) error {
	n.index = 0
	n.unlock()
	if n.exclusive {
		if err := n.takeLock(index); err != nil {
			return err
		}
	}
	to := unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: networkOrderEtherType, Ifindex: index}
	if _, _, errno := unix.RawSyscall(unix.SYS_BIND, n.fd, uintptr(unsafe.Pointer(&to)), unsafe.Sizeof(to)); errno != 0 {
		return errLinkFailed
	}
	n.index = index
	return nil
}

// takeLock claims an abstract socket name. Like the interface's index it belongs to the network namespace, and
// the kernel frees it when its holder dies.
func (n *nic) takeLock(index int32) error {
	fd, _, errno := unix.RawSyscall(unix.SYS_SOCKET, unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if errno != 0 {
		return errLinkFailed
	}
	address := struct {
		family uint16
		path   [108]byte
	}{family: unix.AF_UNIX}
	path := strconv.AppendInt(append(address.path[:0], lockPrefix...), int64(index), 10)
	if _, _, errno = unix.RawSyscall(unix.SYS_BIND, fd, uintptr(unsafe.Pointer(&address)), uintptr(2+len(path))); errno != 0 {
		rawClose(fd)
		if errno == unix.EADDRINUSE {
			return ErrInterfaceBusy
		}
		return errLinkFailed
	}
	n.lock, n.locked = fd, true
	return nil
}

func (n *nic) unlock() {
	if n.locked {
		rawClose(n.lock)
		n.locked = false
	}
}
