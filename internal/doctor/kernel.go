package doctor

import (
	"runtime"
	"strings"
)

func (e *examination) kernel() Finding {
	const versionFile = "/proc/sys/kernel/version"
	release, version := e.text("/proc/sys/kernel/osrelease"), e.text(versionFile)
	switch {
	case e.text("/sys/kernel/realtime") == "1" || strings.Contains(version, "PREEMPT_RT") || strings.Contains(version, "PREEMPT RT"):
		return ok("Linux %s has PREEMPT_RT", release)
	case version == "":
		return unreadable(versionFile)
	}
	return warn("Linux %s lacks PREEMPT_RT, so the kernel can hold a tick up for milliseconds", release).
		fix("boot a PREEMPT_RT kernel; on Debian: sudo apt install linux-image-rt-%s", runtime.GOARCH)
}

func (e *examination) throttling() Finding {
	const runtimeFile = "/proc/sys/kernel/sched_rt_runtime_us"
	allowed, known := e.number(runtimeFile)
	period, periodKnown := e.number("/proc/sys/kernel/sched_rt_period_us")
	switch {
	case !known || !periodKnown:
		return unreadable(runtimeFile)
	case allowed < 0 || allowed >= period:
		return ok("real-time threads are not throttled")
	}
	f := warn("real-time threads are stopped for %g ms once they have run for %g ms of %g", float64(period-allowed)/1e3, float64(allowed)/1e3, float64(period)/1e3)
	if allowed == 0 {
		f = fail("real-time threads are allowed no time at all")
	}
	return f.fix("echo kernel.sched_rt_runtime_us=-1 | sudo tee /etc/sysctl.d/60-sinew.conf && sudo sysctl --system")
}
