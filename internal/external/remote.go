package external

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An order is a block's index and an attachment's number, with both files to plug and none to unplug.
// The reply is an errno.
const orderBytes = 16

// Remote is the Plugger by which the server reaches the Switchboard of the core process.
type Remote struct {
	mu   sync.Mutex
	conn *net.UnixConn
}

// NewRemote also returns the core's end, for Switchboard.Serve.
func NewRemote() (*Remote, *os.File, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	ours, theirs := os.NewFile(uintptr(pair[0]), "switchboard"), os.NewFile(uintptr(pair[1]), "switchboard")
	defer ours.Close()
	conn, err := net.FileConn(ours)
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	return &Remote{conn: conn.(*net.UnixConn)}, theirs, nil
}

// Plug implements Plugger.
func (r *Remote) Plug(block int, number int64, in, out int) error {
	return r.order(block, number, unix.UnixRights(in, out))
}

// Unplug implements Plugger.
func (r *Remote) Unplug(block int) error { return r.order(block, 0, nil) }

// Close ends Switchboard.Serve.
func (r *Remote) Close() error { return r.conn.Close() }

func (r *Remote) order(block int, number int64, files []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	order := binary.NativeEndian.AppendUint64(binary.NativeEndian.AppendUint64(nil, uint64(block)), uint64(number))
	var reply [8]byte
	_, _, err := r.conn.WriteMsgUnix(order, files, nil)
	if err == nil {
		_, err = r.conn.Read(reply[:])
	}
	if err != nil {
		return fmt.Errorf("the core does not answer: %w", err)
	}
	if errno := unix.Errno(binary.NativeEndian.Uint64(reply[:])); errno != 0 {
		return fmt.Errorf("the core cannot map the ports: %w", errno)
	}
	return nil
}

// Serve carries out a Remote's orders until it is closed. The core frees no memory, so this uses
// none of the helpers for sockets, which allocate.
func (s *Switchboard) Serve(socket int) {
	var m struct {
		header  unix.Msghdr
		vector  unix.Iovec
		order   [orderBytes / 8]int64
		control unix.Cmsghdr
		files   [2]int32
		reply   uint64
	}
	m.vector = unix.Iovec{Base: (*byte)(unsafe.Pointer(&m.order)), Len: orderBytes}
	for {
		m.header = unix.Msghdr{Iov: &m.vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&m.control)), Controllen: uint64(unix.CmsgLen(8))}
		m.files = [2]int32{-1, -1}
		n, _, errno := unix.Syscall(unix.SYS_RECVMSG, uintptr(socket), uintptr(unsafe.Pointer(&m.header)), unix.MSG_CMSG_CLOEXEC)
		if errno == unix.EINTR {
			continue
		}
		if errno != 0 || n != orderBytes {
			return
		}
		var err error
		if block, number := int(m.order[0]), m.order[1]; number == 0 {
			err = s.Unplug(block)
		} else {
			err = s.Plug(block, number, int(m.files[0]), int(m.files[1]))
			unix.Close(int(m.files[0]))
			unix.Close(int(m.files[1]))
		}
		errno, _ = errors.AsType[unix.Errno](err)
		m.reply = uint64(errno)
		_, _, _ = unix.Syscall(unix.SYS_WRITE, uintptr(socket), uintptr(unsafe.Pointer(&m.reply)), 8) // the next receive finds a server that has gone
	}
}
