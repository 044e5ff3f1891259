package doctor

import (
	"slices"
	"strconv"
	"strings"
)

// cpuSet is in rising order.
type cpuSet []int

const mostCPUs = 8192

func newCPUSet(lists ...[]int) cpuSet {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

// parseCPUs reads the kernel's form, such as "0,2-3".
func parseCPUs(text string) cpuSet {
	var cpus []int
	for part := range strings.SplitSeq(text, ",") {
		low, high, isRange := strings.Cut(part, "-")
		if !isRange {
			high = low
		}
		first, firstErr := strconv.Atoi(low)
		last, lastErr := strconv.Atoi(high)
		for cpu := first; firstErr == nil && lastErr == nil && cpu <= min(last, mostCPUs); cpu++ {
			cpus = append(cpus, cpu)
		}
	}
	return newCPUSet(cpus)
}

func (s cpuSet) without(other cpuSet) cpuSet {
	return slices.DeleteFunc(slices.Clone(s), func(cpu int) bool { return slices.Contains(other, cpu) })
}

// list is the kernel's form.
func (s cpuSet) list() string {
	var parts []string
	for first, last := 0, 0; first < len(s); first = last + 1 {
		for last = first; last+1 < len(s) && s[last+1] == s[last]+1; {
			last++
		}
		part := strconv.Itoa(s[first])
		if last > first {
			part += "-" + strconv.Itoa(s[last])
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ",")
}

func (s cpuSet) String() string {
	if len(s) == 1 {
		return "CPU " + s.list()
	}
	return "CPUs " + s.list()
}
