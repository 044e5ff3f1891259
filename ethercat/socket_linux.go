package ethercat

import (
	"fmt"
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// closeLatency is the longest that Receive waits before it looks whether the Socket was closed.
const closeLatency = 50 * time.Millisecond

// A Socket is a Link over a network interface or a socket pair. Send and Receive make only raw system calls and
// never allocate, so a pinned thread may call them. One goroutine may send while another receives.
type Socket struct {
	fd          uintptr
	nic         *nic // nil for a socket pair
	cooperative atomic.Bool
	// users counts calls in progress, plus one until Close, so that the descriptor is not reused under a call.
	users  atomic.Int32
	closed atomic.Bool
}

func newSocket(fd int, n *nic) *Socket {
	s := &Socket{fd: uintptr(fd), nic: n}
	s.users.Store(1)
	return s
}

// SocketPair returns two Sockets joined to each other, for a master and simulated slaves.
func SocketPair() (*Socket, *Socket, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, fmt.Errorf("create a socket pair: %w", err)
	}
	return newSocket(fds[0], nil), newSocket(fds[1], nil), nil
}

// File returns a copy of one end of a socket pair, to hand to another process.
func (s *Socket) File() (*os.File, error) {
	if !s.acquire() {
		return nil, ErrClosed
	}
	defer s.release()
	fd, err := unix.FcntlInt(s.fd, unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("copy the link's descriptor: %w", err)
	}
	return os.NewFile(uintptr(fd), "ethercat link"), nil
}

// SocketFromFile is the inverse of File. The caller still has to close f.
func SocketFromFile(f *os.File) (*Socket, error) {
	fd, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("take the link from %s: %w", f.Name(), err)
	}
	return newSocket(fd, nil), nil
}

// Cooperate makes Receive let other goroutines use the processor while it waits. Call it when ordinary
// goroutines use the Socket, and never when a pinned thread does.
func (s *Socket) Cooperate() { s.cooperative.Store(true) }

// Send implements Link.
func (s *Socket) Send(frame []byte) error {
	if !s.acquire() {
		return ErrClosed
	}
	defer s.release()
	var problem error
	if s.nic != nil {
		var send bool
		if send, problem = s.nic.beforeSend(); !send {
			return problem
		}
	}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, s.fd, uintptr(unsafe.Pointer(unsafe.SliceData(frame))),
		uintptr(len(frame)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
	switch {
	case errno == 0:
		return problem
	case errno == unix.EPIPE || errno == unix.ECONNRESET:
		return ErrClosed
	case s.nic != nil:
		if err := s.nic.attach(); err != nil {
			return err
		}
	}
	return errLinkFailed
}

// warm runs the first half of the kernel's code for sending. A packet socket refuses a frame of no bytes.
func (s *Socket) warm() {
	if s.nic != nil && s.acquire() {
		_, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, s.fd, 0, 0, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, 0)
		s.release()
	}
}

// Receive implements Link. It waits in ppoll, because socket timeouts round up to a kernel tick.
func (s *Socket) Receive(buf []byte, timeout time.Duration) (int, error) {
	if !s.acquire() {
		return 0, ErrClosed
	}
	defer s.release()
	start := time.Now()
	for left := timeout; ; {
		if left <= 0 || s.poll(min(left, closeLatency)) {
			n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, s.fd, uintptr(unsafe.Pointer(unsafe.SliceData(buf))),
				uintptr(len(buf)), unix.MSG_DONTWAIT, 0, 0)
			switch {
			case errno == 0 && n > 0:
				if s.nic != nil {
					s.nic.heard.Store(true)
				}
				return int(n), nil
			case errno == 0 || errno == unix.ECONNRESET:
				return 0, ErrClosed
			case errno != unix.EAGAIN && errno != unix.EINTR && errno != unix.ENETDOWN:
				return 0, errLinkFailed
			}
		}
		if s.closed.Load() {
			return 0, ErrClosed
		}
		if left = timeout - time.Since(start); left <= 0 {
			return 0, ErrTimeout
		}
	}
}

// poll reports whether to try a read: when a frame is there, or a signal cut the wait short.
func (s *Socket) poll(timeout time.Duration) bool {
	fd := unix.PollFd{Fd: int32(s.fd), Events: unix.POLLIN}
	wait := unix.NsecToTimespec(int64(timeout))
	var n uintptr
	if s.cooperative.Load() {
		n, _, _ = unix.Syscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fd)), 1, uintptr(unsafe.Pointer(&wait)), 0, 0, 0)
	} else {
		n, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fd)), 1, uintptr(unsafe.Pointer(&wait)), 0, 0, 0)
	}
	return n != 0
}

// Close implements Link. A Receive in progress returns ErrClosed.
func (s *Socket) Close() error {
	if !s.closed.Swap(true) {
		s.release()
	}
	return nil
}

func (s *Socket) acquire() bool {
	for !s.closed.Load() {
		if n := s.users.Load(); n > 0 && s.users.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

func (s *Socket) release() {
	if s.users.Add(-1) == 0 {
		rawClose(s.fd)
		if s.nic != nil {
			s.nic.unlock()
		}
	}
}

func rawClose(fd uintptr) { _, _, _ = unix.RawSyscall(unix.SYS_CLOSE, fd, 0, 0) }
