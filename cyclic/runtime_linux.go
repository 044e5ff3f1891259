package cyclic

// Everything that depends on how the Go runtime works is in this file, and runtime_test.go fails
// when a release changes it.
//
// The scheduler preempts a goroutine that has run for 10 ms, even one locked to its thread, and
// hands it back through a thread of ordinary priority: a priority inversion. A goroutine that holds
// procPin is never preempted. The price is that nothing may stop the world while it does, as that
// would wait for it forever: no collection, ReadMemStats, profile, trace, dump of all stacks or
// change of GOMAXPROCS.

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The runtime promises to keep these three: see go.dev/issue/67401.

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

//go:linkname nanotime runtime.nanotime
func nanotime() int64

const (
	// spareProcs are the Ps left for the goroutines that are not tasks.
	spareProcs = 2
	// stackReserve is how much stack Cycle can use before the runtime has to grow it.
	stackReserve = 256 << 10
)

// monotonic reads CLOCK_MONOTONIC, without a system call where the kernel allows.
func monotonic() time.Duration { return time.Duration(nanotime()) }

// quietRuntime removes every reason the runtime has to stop the world by itself, and gives each
// of n pinned goroutines a P. Call restore only when none is pinned any more.
func quietRuntime(n int) (restore func()) {
	percent := debug.SetGCPercent(-1) // this also ends the collection forced every two minutes
	limit := debug.SetMemoryLimit(math.MaxInt64)
	procs := runtime.GOMAXPROCS(n + spareProcs) // this also ends updates from the cgroup's quota
	debug.FreeOSMemory()                        // a last collection, which leaves no background work
	return func() {
		runtime.GOMAXPROCS(procs)
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
	}
}

// goOnOwnThread runs f on a thread that ends with it, so that what f does to the thread reaches no
// other goroutine. The runtime cannot end the main thread, so that one is never used.
func goOnOwnThread(f func()) {
	locked := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			goOnOwnThread(f) // while we hold the main thread, it gets another
			runtime.UnlockOSThread()
			close(locked)
			return
		}
		close(locked)
		f()
	}()
	<-locked
}

// blockSignals keeps every signal off this thread but the faults that it causes itself. That
// includes SIGURG, by which the runtime would interrupt it every 10 ms to ask for the P.
func blockSignals() error {
	var set unix.Sigset_t
	set.Val[0] = math.MaxUint64
	for _, fault := range []unix.Signal{unix.SIGSEGV, unix.SIGBUS, unix.SIGFPE, unix.SIGILL, unix.SIGTRAP, unix.SIGSYS} {
		set.Val[0] &^= 1 << (fault - 1)
	}
	if err := unix.PthreadSigmask(unix.SIG_BLOCK, &set, nil); err != nil {
		return fmt.Errorf("block signals: %w", err)
	}
	return nil
}

// growStack grows the goroutine's stack and touches its pages. Only a collection shrinks it again.
func growStack() { useStack(stackReserve) }

//go:noinline
func useStack(bytes int) byte {
	var frame [4096]byte
	if bytes > len(frame) {
		frame[bytes%len(frame)] = useStack(bytes - len(frame))
	}
	return frame[bytes/2%len(frame)]
}

// runPinned runs f beyond the reach of the Go scheduler.
func runPinned(f func()) {
	procPin()
	f()
	procUnpin()
}

// sleepPinned sleeps until the monotonic clock reads until, without telling the Go scheduler.
// It may return early.
func sleepPinned(until time.Duration) {
	ts := unix.NsecToTimespec(int64(until))
	_, _, _ = unix.RawSyscall6(unix.SYS_CLOCK_NANOSLEEP, unix.CLOCK_MONOTONIC, unix.TIMER_ABSTIME, uintptr(unsafe.Pointer(&ts)), 0, 0, 0)
}

// sparseTable is the size of two tables that are hardly ever touched: the runtime's index of heap
// arenas, and the entropy scratch buffer of crypto/rand, which the linker puts last in the bss.
const sparseTable = 32 << 20

// lockMemory locks all present and future memory, and faults in all of it but the sparse tables,
// which would cost 64 MiB. The runtime's reservations are PROT_NONE and stay empty, but they count
// against RLIMIT_MEMLOCK: see canLockMemory.
func lockMemory() error {
	err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE | unix.MCL_ONFAULT)
	if err != nil || raceDetector { // the detector's shadow memory is too large to fault in
		return err
	}
	if err := unix.Mlockall(unix.MCL_FUTURE); err != nil {
		return err
	}
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return unix.Mlockall(unix.MCL_CURRENT | unix.MCL_FUTURE)
	}
	heap := uintptr(unsafe.Pointer(unsafe.SliceData(maps)))
	for line := range strings.Lines(string(maps)) {
		var start, end uintptr
		var access, offset, device, inode string
		if _, err := fmt.Sscanf(line, "%x-%x %s %s %s %s", &start, &end, &access, &offset, &device, &inode); err != nil || access[0] != 'r' {
			continue
		}
		if inode == "0" && end-start >= sparseTable && (heap < start || heap >= end) {
			end -= sparseTable
		}
		// Other errors mean a mapping of the kernel's own, or one that has gone since.
		if _, _, errno := unix.Syscall(unix.SYS_MLOCK, start, end-start, 0); errno == unix.EAGAIN {
			return errno
		}
	}
	return nil
}

// canLockMemory tries to lock more address space than the runtime will reserve. Under a smaller
// limit mlockall may succeed, and the process then dies when its heap grows.
func canLockMemory() error {
	const addressSpace = 16 << 30
	b, err := unix.Mmap(-1, 0, addressSpace, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE|unix.MAP_LOCKED)
	if err != nil {
		return err
	}
	return unix.Munmap(b)
}
