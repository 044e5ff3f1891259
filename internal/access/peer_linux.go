package access

import (
	"fmt"
	"net"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Peer is the process at the far end of a local connection.
type Peer struct {
	Name    string
	Role    Role
	Process int
}

// SocketPeer asks the kernel who made a connection to a Unix socket. Root and the socket's owner and
// group are controllers. Anyone else, whom only a chmod or an ACL can have let in, is an observer.
func SocketPeer(conn net.Conn) Peer {
	peer := Peer{Name: "an unknown user", Role: Observer}
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return peer
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return peer
	}
	var who *unix.Ucred
	var groups []uint32
	if raw.Control(func(fd uintptr) {
		who, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
		groups = peerGroups(fd)
	}) != nil || err != nil {
		return peer
	}
	peer.Name, peer.Process = describe(who), int(who.Pid)
	if who.Uid == 0 || int(who.Uid) == os.Geteuid() || owns(conn.LocalAddr().String(), who.Uid, append(groups, who.Gid)) {
		peer.Role = Controller
	}
	return peer
}

func owns(path string, uid uint32, groups []uint32) bool {
	var socket syscall.Stat_t
	return syscall.Stat(path, &socket) == nil && (socket.Uid == uid || slices.Contains(groups, socket.Gid))
}

func peerGroups(fd uintptr) []uint32 {
	for size := uint32(256); ; {
		groups := make([]uint32, size/4)
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_PEERGROUPS,
			uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
		switch errno {
		case 0:
			return groups[:size/4]
		case unix.ERANGE: // the kernel has written the size that it needs
		default:
			return nil
		}
	}
}

func describe(who *unix.Ucred) string {
	name := strconv.Itoa(int(who.Uid))
	if account, err := user.LookupId(name); err == nil {
		name = account.Username
	}
	// The service cannot see other users' processes.
	if program, err := os.ReadFile(fmt.Sprintf("/proc/%d/comm", who.Pid)); err == nil {
		return fmt.Sprintf("user %s (process %d, %q)", name, who.Pid, strings.TrimSpace(string(program)))
	}
	return fmt.Sprintf("user %s (process %d)", name, who.Pid)
}
