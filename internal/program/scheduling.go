package program

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// OutrankOrdinaryWork gives the process that niceness if it may.
func OutrankOrdinaryWork(niceness int) {
	eachThread(os.Getpid(), func(id int) {
		_ = unix.Setpriority(unix.PRIO_PROCESS, id, niceness) // without the privilege it stays as it is
	})
}

// KeepOff moves the threads of a process off some CPUs, except those that have named themselves, as domains'
// threads do, and those that may run nowhere else.
func KeepOff(pid int, cpus []int) {
	name := func(thread int) string {
		comm, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/comm", pid, thread)) // one that has ended needs no moving
		return string(comm)
	}
	usual := name(pid)
	eachThread(pid, func(id int) {
		var allowed unix.CPUSet
		if name(id) != usual || unix.SchedGetaffinity(id, &allowed) != nil {
			return
		}
		for _, cpu := range cpus {
			allowed.Clear(cpu)
		}
		_ = unix.SchedSetaffinity(id, &allowed) // the kernel refuses an empty set
	})
}

// eachThread makes two passes. Threads inherit from their maker, so the second catches one that was made during the first.
func eachThread(pid int, visit func(id int)) {
	for range 2 {
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil {
				visit(id)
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
