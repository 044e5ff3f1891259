package segment

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const futexWait, futexWake = 0, 1

// Wake wakes one waiter, so that a block cannot add to the cycle's work by adding threads.
// It is safe on a pinned thread.
func (c Channel) Wake() {
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(c.Head())), futexWake, 1)
}

// Wait sleeps while the head is at number, for at most timeout. It may return early.
func (c Channel) Wait(number uint32, timeout time.Duration) {
	ts := unix.NsecToTimespec(int64(timeout))
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(c.Head())), futexWait, uintptr(number), uintptr(unsafe.Pointer(&ts)), 0, 0)
}
