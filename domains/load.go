package domains

import (
	"fmt"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// DomainLoad says how much of its period a domain uses.
type DomainLoad struct {
	DomainSpec
	// Utilisation is the mean execution time of the domain's task over its period.
	Utilisation float64
	// Demand is the time that one tick is taken to need: the 99.9th percentile
	// measured, or the budgets of the blocks that are on if they add up to more.
	Demand time.Duration
	// Warning says why the domain cannot meet its deadline, if it cannot.
	Warning string

	priority int
}

// Loads returns the load of each domain, in the order of Spec.Domains. Before
// the core runs, it judges by the budgets alone.
func (s *Server) Loads() []DomainLoad {
	return s.current().load(func(domain int) cyclic.Distribution { return s.monitors[domain].Stats().Execution })
}

func overloads(spec Spec) (warnings []string) {
	m, _, err := compile(spec)
	if err != nil {
		return nil
	}
	for i := range max(len(spec.Configurations), 1) {
		p, prefix := newPlan(m), ""
		if len(spec.Configurations) > 0 {
			p.configure(spec.Configurations[i].Name)
			prefix = fmt.Sprintf("in configuration %q, ", p.configuration)
		}
		for _, l := range p.load(func(int) cyclic.Distribution { return cyclic.Distribution{} }) {
			if l.Warning != "" {
				warnings = append(warnings, fmt.Sprintf("%v: %sby the budgets, %s", l.Pos, prefix, l.Warning))
			}
		}
	}
	return warnings
}

func (m *model) load(measured func(domain int) cyclic.Distribution) []DomainLoad {
	loads := make([]DomainLoad, len(m.tables))
	for n := range m.all() {
		if m.on[n.slot] {
			loads[n.domain].Demand += n.budget // divisors do not help: all are due at tick 0
		}
	}
	for i, priority := range priorities(m.spec.Domains) {
		l, execution := &loads[i], measured(i)
		l.DomainSpec, l.priority = m.spec.Domains[i], priority
		l.Utilisation = float64(execution.Mean) / float64(l.Period)
		l.Demand = max(l.Demand, min(execution.Quantile(0.999), execution.Max))
	}
	for i := range loads {
		loads[i].Warning = deadlineWarning(loads, i)
	}
	return loads
}

// deadlineWarning applies response-time analysis for fixed priorities. Only
// domains that are confined to the same single CPU are taken to compete.
func deadlineWarning(loads []DomainLoad, index int) string {
	l := loads[index]
	if l.Kind == Aperiodic {
		return ""
	}
	if l.Demand > l.Period {
		return fmt.Sprintf("domain %q needs %v of each %v; lengthen its period, or move blocks to another domain", l.Name, l.Demand, l.Period)
	}
	var rivals []DomainLoad
	var names []string
	for i, other := range loads {
		if i != index && len(l.CPUs) == 1 && len(other.CPUs) == 1 && other.CPUs[0] == l.CPUs[0] && other.priority >= max(l.priority, 1) {
			rivals, names = append(rivals, other), append(names, fmt.Sprintf("%q", other.Name))
		}
	}
	for response := l.Demand; response <= l.Period; {
		next := l.Demand
		for _, r := range rivals {
			next += (response + r.Period - 1) / r.Period * r.Demand
		}
		if next == response {
			return ""
		}
		response = next
	}
	return fmt.Sprintf("CPU %d cannot schedule domain %q: its %v do not fit into %v beside %s; move a domain to another CPU, or lengthen a period",
		l.CPUs[0], l.Name, l.Demand, l.Period, strings.Join(names, " and "))
}
