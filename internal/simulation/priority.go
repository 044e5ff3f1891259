package simulation

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// outrankOrdinaryWork keeps a busy host from silencing the slaves, if the process may. Threads inherit their
// maker's niceness, so the second pass catches one that was made during the first.
func outrankOrdinaryWork() {
	const highest = -20
	for range 2 {
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil {
				_ = unix.Setpriority(unix.PRIO_PROCESS, id, highest) // without CAP_SYS_NICE it stays as it is
			}
		}
	}
}
