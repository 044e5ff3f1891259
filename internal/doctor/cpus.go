package doctor

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

const cpuFolder = "/sys/devices/system/cpu"

// cycleCPUs are those on which a hard domain may run.
func (e *examination) cycleCPUs() (cpus cpuSet) {
	for _, d := range e.Domains {
		if len(d.CPUs) == 0 {
			return e.online
		}
		cpus = newCPUSet(cpus, d.CPUs)
	}
	return cpus
}

func (e *examination) isolation() Finding {
	if len(e.online) == 0 {
		return unreadable(cpuFolder + "/online")
	}
	isolated := newCPUSet(parseCPUs(e.text(cpuFolder+"/isolated")), parseCPUs(e.text("/sys/fs/cgroup/cpuset.cpus.isolated")))
	var pinned cpuSet
	var loose []string
	for _, d := range e.Domains {
		if absent := newCPUSet(d.CPUs).without(e.online); len(absent) > 0 {
			return fail("domain %s is to run on %v, and the machine has %v", d.Name, absent, e.online).fix("correct cpus in its [[domain]] table")
		}
		if pinned = newCPUSet(pinned, d.CPUs); len(d.CPUs) == 0 {
			loose = append(loose, d.Name)
		}
	}
	if len(e.online) == 1 {
		return warn("the machine has one CPU, which the cycle must share").fix("use a machine with two or more")
	}
	wanted := pinned
	if len(wanted) == 0 {
		wanted = e.online[len(e.online)-1:]
		if len(isolated) > 0 {
			wanted = isolated[len(isolated)-1:]
		}
	}
	var warnings []Finding
	if len(loose) > 0 {
		warnings = append(warnings, warn("no CPU is chosen for %s", strings.Join(loose, ", ")).
			fix("write cpus = [%d] in the [[domain]] table of %s", wanted[len(wanted)-1], strings.Join(loose, " and of ")))
	}
	all := newCPUSet(isolated, wanted)
	switch shared, rest := wanted.without(isolated), e.online.without(all); {
	case len(shared) == 0:
	case len(rest) == 0:
		warnings = append(warnings, warn("the hard domains leave no CPU for the rest of the system").fix("keep %v out of cpus in every [[domain]] table", shared[:1]))
	default:
		warnings = append(warnings, warn("other tasks run on %v", shared).
			fix("add isolcpus=managed_irq,domain,%s irqaffinity=%s to the kernel's command line (GRUB_CMDLINE_LINUX in /etc/default/grub, then sudo update-grub), and reboot", all.list(), rest.list()))
	}
	return combine(warnings, ok("the hard domains have %v to themselves", pinned))
}

func (e *examination) governor() Finding {
	var scaled, slow cpuSet
	var governors []string
	for _, cpu := range e.cycleCPUs() {
		governor := e.text(fmt.Sprintf("%s/cpu%d/cpufreq/scaling_governor", cpuFolder, cpu))
		if governor != "" {
			scaled = append(scaled, cpu)
		}
		if governor != "" && governor != "performance" {
			slow, governors = append(slow, cpu), append(governors, governor)
		}
	}
	switch {
	case len(e.online) == 0:
		return unreadable(cpuFolder + "/online")
	case len(scaled) == 0:
		return ok("the kernel does not change the CPUs' frequency")
	case len(slow) == 0:
		return ok("the governor of %v is performance", scaled)
	}
	return warn("the governor of %v is %s, which slows a CPU down between ticks", slow, strings.Join(distinct(governors), " or ")).
		fix("echo performance | sudo tee %s/cpu%s/cpufreq/scaling_governor", cpuFolder, alternatives(slow))
}

func (e *examination) idleStates() Finding {
	// A wake-up may take a fiftieth of the shortest period.
	shortest := slices.MinFunc(e.Domains, func(a, b Domain) int { return int(a.Period - b.Period) }).Period
	limit := max(1, int(shortest/50/time.Microsecond))
	var deep cpuSet
	var names []string
	slowest, heldAwake := 0, e.wakeUpBound() <= limit
	for _, cpu := range e.cycleCPUs() {
		folder := fmt.Sprintf("%s/cpu%d", cpuFolder, cpu)
		// The kernel's 0 means no bound, and its n/a a bound of 0.
		bound, _ := e.number(folder + "/power/pm_qos_resume_latency_us")
		if heldAwake || e.text(folder+"/power/pm_qos_resume_latency_us") == "n/a" {
			continue
		}
		for _, name := range e.list(folder + "/cpuidle") {
			state := folder + "/cpuidle/" + name
			if exit, _ := e.number(state + "/latency"); exit > limit && (bound == 0 || exit <= bound) && e.text(state+"/disable") != "1" {
				deep, names, slowest = newCPUSet(deep, []int{cpu}), append(names, e.text(state+"/name")), max(slowest, exit)
			}
		}
	}
	switch {
	case len(e.online) == 0:
		return unreadable(cpuFolder + "/online")
	case len(deep) == 0:
		return ok("no idle state in use takes over %d µs to leave", limit)
	}
	return warn("%v may sleep in %s, and take %d µs to wake", deep, strings.Join(distinct(names), ", "), slowest).
		fix("echo %d | sudo tee %s/cpu%s/power/pm_qos_resume_latency_us", limit, cpuFolder, alternatives(deep))
}

// wakeUpBound is the latency in µs to which a program such as tuned holds all CPUs. Only root can see it.
func (m *Machine) wakeUpBound() int {
	const none = 1 << 30
	device, err := os.Open(m.root + "/dev/cpu_dma_latency")
	if err != nil {
		return none
	}
	defer device.Close()
	var value [4]byte
	if _, err := io.ReadFull(device, value[:]); err != nil {
		return none
	}
	return int(binary.NativeEndian.Uint32(value[:]))
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
