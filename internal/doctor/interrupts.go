package doctor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// irqs are those of the interface's device that a driver has asked for.
func (n *nic) irqs() (irqs []int) {
	// A virtio device is the child of the PCI device that has the interrupts.
	owned := n.numbered(n.folder + "/device/msi_irqs")
	if owned == nil && strings.HasSuffix(n.target(n.folder+"/device/subsystem"), "/virtio") {
		owned = n.numbered(n.folder + "/device/../msi_irqs")
	}
	if line, _ := n.number(n.folder + "/device/irq"); owned == nil && line > 0 {
		owned = []int{line}
	}
	for line := range strings.Lines(n.text("/proc/interrupts")) {
		number, rest, _ := strings.Cut(line, ":")
		irq, err := strconv.Atoi(strings.TrimSpace(number))
		// A device on the processor's own bus shows its interrupts only by their names.
		named := slices.ContainsFunc(strings.Fields(strings.ReplaceAll(rest, ",", " ")), func(word string) bool {
			return word == n.name || strings.HasPrefix(word, n.name+"-")
		})
		if err == nil && (named || slices.Contains(owned, irq)) {
			irqs = append(irqs, irq)
		}
	}
	return irqs
}

func (n *nic) withoutIRQs() Finding {
	if !n.exists(n.folder + "/device") {
		return ok("a virtual interface has no interrupts")
	}
	return unknown("/proc/interrupts shows none of its own").fix("bring it up; a USB adapter shares its controller's, which \"grep hci /proc/interrupts\" shows")
}

// irqAffinity wants a frame's interrupt on the CPU that waits for the frame, where no other work delays it.
func (n *nic) irqAffinity() Finding {
	irqs, bus := n.irqs(), n.Domains[0]
	wanted := newCPUSet(bus.CPUs)
	switch {
	case irqs == nil:
		return n.withoutIRQs()
	case len(wanted) == 0:
		return warn("domain %s has no CPU of its own to take IRQ %s", bus.Name, joinNumbers(irqs, ", ")).fix("choose one, as the check isolation says, and run this again")
	}
	var stray []int
	var elsewhere cpuSet
	for _, irq := range irqs {
		file := fmt.Sprintf("/proc/irq/%d/smp_affinity_list", irq)
		allowed := parseCPUs(n.text(file))
		if len(allowed) == 0 {
			return unreadable(file)
		}
		if others := allowed.without(wanted); len(others) > 0 {
			stray, elsewhere = append(stray, irq), newCPUSet(elsewhere, others)
		}
	}
	var warnings []Finding
	if stray != nil {
		warnings = append(warnings, warn("IRQ %s may go to %v, and domain %s runs on %v", joinNumbers(stray, ", "), elsewhere, bus.Name, wanted).
			fix("echo %s | sudo tee /proc/irq/%s/smp_affinity_list", wanted.list(), alternatives(stray)))
	}
	if slices.ContainsFunc(n.processes, func(p process) bool { return p.name == "irqbalance" }) {
		warnings = append(warnings, warn("irqbalance may move interrupts").fix("sudo systemctl disable --now irqbalance"))
	}
	return combine(warnings, ok("IRQ %s goes to %v, with domain %s", joinNumbers(irqs, ", "), wanted, bus.Name))
}

// irqPriority wants the threads that deliver a frame above the cycle, which would otherwise keep them from it.
func (n *nic) irqPriority() Finding {
	const advised = cyclePriority + 10
	irqs := n.irqs()
	if irqs == nil {
		return n.withoutIRQs()
	}
	var warnings []Finding
	threads := 0
	for _, p := range n.processes {
		if !strings.HasPrefix(p.name, "napi/"+n.name+"-") && !slices.ContainsFunc(irqs, func(irq int) bool { return strings.HasPrefix(p.name, fmt.Sprintf("irq/%d-", irq)) }) {
			continue
		}
		if threads++; p.priority <= cyclePriority {
			warnings = append(warnings, warn("%s has priority %d", p.name, p.priority).fix("sudo chrt --fifo --pid %d %d", advised, p.pid))
		}
	}
	switch {
	case threads > 0:
	case n.kernel().Verdict == OK:
		return unknown("the threads of IRQ %s cannot be seen", joinNumbers(irqs, ", ")).fix("run this as root, outside any container")
	default:
		return ok("its interrupts have no threads, and so go before any")
	}
	f := combine(warnings, ok("its interrupt threads go before the cycle"))
	if f.Verdict == Warn {
		f.Found += fmt.Sprintf(", and the cycle has %d", cyclePriority)
	}
	return f
}
