package external

import (
	"fmt"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Peer is the process at the other end of a connection.
type Peer struct {
	PID int
	// Program is empty where /proc hides other users' processes.
	User, Program string
}

func (p Peer) String() string {
	return strings.TrimSpace(fmt.Sprintf("%s process %d of %s", p.Program, p.PID, p.User))
}

func withSocket(conn *net.UnixConn, use func(socket int)) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(func(socket uintptr) { use(int(socket)) })
}

func peerOf(conn *net.UnixConn) Peer {
	p := Peer{User: "an unknown user"}
	_ = withSocket(conn, func(socket int) { // a closed connection fails the handshake
		who, err := unix.GetsockoptUcred(socket, unix.SOL_SOCKET, unix.SO_PEERCRED)
		if err != nil {
			return
		}
		name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", who.Pid))
		p = Peer{PID: int(who.Pid), User: strconv.Itoa(int(who.Uid)), Program: strings.ToValidUTF8(strings.TrimSpace(string(name)), "?")}
		if account, err := user.LookupId(p.User); err == nil {
			p.User = account.Username
		}
	})
	return p
}

// hungUp finds a process that has gone before its own goroutine has noticed.
func hungUp(conn *net.UnixConn) bool {
	ready := 0
	err := withSocket(conn, func(socket int) {
		ready, _ = unix.Poll([]unix.PollFd{{Fd: int32(socket), Events: unix.POLLIN}}, 0)
	})
	return err != nil || ready > 0
}
