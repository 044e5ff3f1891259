package doctor

import (
	"fmt"
	"strconv"

	"golang.org/x/sys/unix"
)

// privilege is granted by a resource limit, or by a capability in its place.
type privilege struct {
	purpose        string
	label, unit    string // in /proc/PID/limits
	least          uint64
	capability     int
	capabilityName string
	unitSetting    string
	loginSetting   string
}

var (
	// The kernel counts the address space that Go reserves.
	memoryLock    = privilege{"lock its memory", "Max locked memory", " bytes", 16 << 30, unix.CAP_IPC_LOCK, "CAP_IPC_LOCK", "LimitMEMLOCK=infinity", "memlock unlimited"}
	priorityLimit = privilege{"use SCHED_FIFO", "Max realtime priority", "", cyclePriority, unix.CAP_SYS_NICE, "CAP_SYS_NICE", "LimitRTPRIO=99", "rtprio 99"}
)

// limit judges the cores that run, or else what one would inherit from this shell.
func (e *examination) limit(p privilege) Finding {
	login := fmt.Sprintf(`echo "$USER - %s" | sudo tee -a /etc/security/limits.d/sinew.conf, and log in again`, p.loginSetting)
	var last Finding
	for _, running := range e.processes {
		if !running.isCore {
			continue
		}
		if last = e.grants(running.folder(), fmt.Sprintf("the running core (pid %d)", running.pid), p); last.Verdict == Warn {
			return last.fix("for a service, set %s in its unit; for a sinewd started by hand: %s", p.unitSetting, login)
		}
	}
	if last.Verdict == OK {
		return last
	}
	if last = e.grants("/proc/self", "a sinewd started from this shell", p); last.Verdict == Warn {
		return last.fix("none is needed for sinew.service, which sets %s; otherwise: %s", p.unitSetting, login)
	}
	return last
}

func (e *examination) grants(folder, who string, p privilege) Finding {
	limits, capabilities := lineAfter(e.text(folder+"/limits"), p.label), lineAfter(e.text(folder+"/status"), "CapEff:")
	if len(limits) == 0 || len(capabilities) == 0 {
		return unreadable(folder + "/limits")
	}
	limit, _ := strconv.ParseUint(limits[0], 10, 64)
	held, _ := strconv.ParseUint(capabilities[0], 16, 64)
	switch {
	case limits[0] == "unlimited":
		return ok("%s may %s: it has no limit", who, p.purpose)
	case limit >= p.least:
		return ok("%s may %s: its limit is %d%s", who, p.purpose, limit, p.unit)
	case held>>p.capability&1 == 1:
		return ok("%s may %s: it has %s", who, p.purpose, p.capabilityName)
	}
	return warn("%s may not %s: its limit is %d%s, and it needs %d", who, p.purpose, limit, p.unit, p.least)
}
