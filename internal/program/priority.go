package program

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// OutrankOrdinaryWork gives the process that niceness if it may.
func OutrankOrdinaryWork(niceness int) {
	// Threads inherit their maker's niceness, so the second pass catches one that was made during the first.
	for range 2 {
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil {
				_ = unix.Setpriority(unix.PRIO_PROCESS, id, niceness) // without the privilege it stays as it is
			}
		}
	}
}

// HasUsualNiceness reports whether nobody has chosen a niceness for the process.
func HasUsualNiceness() bool {
	const usual = 20 // the system call gives 20 less the niceness
	now, err := unix.Getpriority(unix.PRIO_PROCESS, 0)
	return err == nil && now == usual
}
