package cyclic

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// PrivilegeError says which privilege the process lacks, and how to grant it.
type PrivilegeError struct {
	Capability string // such as "CAP_SYS_NICE"
	Limit      string // the resource limit that can stand in for it, such as "RLIMIT_RTPRIO"
	Purpose    string // what cannot be done without it
	Remedy     string
	Err        error // the kernel's refusal
}

func (e *PrivilegeError) Error() string {
	return fmt.Sprintf("cannot %s (%v): it needs %s or a higher %s; %s", e.Purpose, e.Err, e.Capability, e.Limit, e.Remedy)
}

func (e *PrivilegeError) Unwrap() error { return e.Err }

// MissingPrivileges returns what this process lacks to run a task of the given priority in real
// time. It tries each operation, since a container can show a capability that does not work.
func MissingPrivileges(priority int) []*PrivilegeError {
	var missing []*PrivilegeError
	if priority > 0 {
		result := make(chan error)
		goOnOwnThread(func() { result <- setRealTime(priority) })
		if err := <-result; err != nil {
			missing = append(missing, schedulingRefused(priority, err))
		}
	}
	if err := canLockMemory(); err != nil {
		missing = append(missing, lockingRefused(err))
	}
	return missing
}

func setRealTime(priority int) error {
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority), Flags: unix.SCHED_FLAG_RESET_ON_FORK}, 0)
}

func schedulingRefused(priority int, err error) *PrivilegeError {
	return &PrivilegeError{
		Capability: "CAP_SYS_NICE", Limit: "RLIMIT_RTPRIO", Err: err,
		Purpose: fmt.Sprintf("run at SCHED_FIFO priority %d", priority),
		Remedy: fmt.Sprintf(`set LimitRTPRIO=%d in the systemd unit or "rtprio %[1]d" in /etc/security/limits.conf, `+
			"or give a container --cap-add SYS_NICE", priority),
	}
}

func lockingRefused(err error) *PrivilegeError {
	return &PrivilegeError{
		Capability: "CAP_IPC_LOCK", Limit: "RLIMIT_MEMLOCK", Err: err,
		Purpose: "lock memory",
		Remedy: `set LimitMEMLOCK=infinity in the systemd unit or "memlock unlimited" in /etc/security/limits.conf, ` +
			"or give a container --cap-add IPC_LOCK",
	}
}
