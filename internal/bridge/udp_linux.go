package bridge

import (
	"fmt"
	"math/bits"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// UDP is a Network on one socket. Its calls are raw, so a pinned thread may make them.
type UDP struct {
	fd        int
	addresses []unix.RawSockaddrInet6 // the larger of the two kinds
}

// ListenUDP binds a host's own address. All addresses must be of one family.
func ListenUDP(addresses []netip.AddrPort, host int) (*UDP, error) {
	u := &UDP{addresses: make([]unix.RawSockaddrInet6, len(addresses))}
	for i, address := range addresses {
		port := bits.ReverseBytes16(address.Port()) // both architectures are little-endian
		if ip := address.Addr(); ip.Is4() {
			*(*unix.RawSockaddrInet4)(unsafe.Pointer(&u.addresses[i])) = unix.RawSockaddrInet4{Family: unix.AF_INET, Port: port, Addr: ip.As4()}
		} else {
			u.addresses[i] = unix.RawSockaddrInet6{Family: unix.AF_INET6, Port: port, Addr: ip.As16()}
		}
	}
	own := &u.addresses[host]
	var err error
	if u.fd, err = unix.Socket(int(own.Family), unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
		return nil, fmt.Errorf("cannot open a UDP socket: %w; under systemd, add AF_INET and AF_INET6 to RestrictAddressFamilies", err)
	}
	if _, _, errno := unix.Syscall(unix.SYS_BIND, uintptr(u.fd), uintptr(unsafe.Pointer(own)), unix.SizeofSockaddrInet6); errno != 0 {
		u.Close()
		remedy := "give this machine that address, or check --host"
		if errno == unix.EADDRINUSE {
			remedy = "stop the daemon that runs as this host already, or choose another port"
		}
		return nil, fmt.Errorf("cannot listen for the other hosts at %v: %w; %s", addresses[host], errno, remedy)
	}
	return u, nil
}

// Send implements Network.
func (u *UDP) Send(host int, datagram []byte) bool {
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(u.fd), uintptr(unsafe.Pointer(unsafe.SliceData(datagram))), uintptr(len(datagram)),
		0, uintptr(unsafe.Pointer(&u.addresses[host])), unix.SizeofSockaddrInet6)
	return errno == 0
}

// Receive implements Network.
func (u *UDP) Receive(buffer []byte) (int, bool) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(u.fd), uintptr(unsafe.Pointer(unsafe.SliceData(buffer))), uintptr(len(buffer)), 0, 0, 0)
	if errno != 0 {
		return 0, false
	}
	return int(n), true
}

// Close gives up the address.
func (u *UDP) Close() { _ = unix.Close(u.fd) } // nothing is buffered that could be lost

// SystemTime reads the clock that linuxptp's phc2sys steers.
func SystemTime() time.Duration {
	var ts unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_REALTIME, uintptr(unsafe.Pointer(&ts)), 0) // cannot fail
	return time.Duration(ts.Nano())
}
