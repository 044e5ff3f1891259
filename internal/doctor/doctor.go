// Package doctor examines whether a machine is fit to run a cycle. It only reads, and sends no frame.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/config"
)

// Verdict is how a check came out.
type Verdict string

// Fail is for what keeps the daemon or its cycle from working, and Warn for what can make a tick late.
const (
	OK      Verdict = "ok"
	Warn    Verdict = "warn"
	Fail    Verdict = "fail"
	Unknown Verdict = "unknown"
)

// Finding is the result of one check. All but OK have a remedy.
type Finding struct {
	Check     string  `json:"check"`
	Interface string  `json:"interface"` // empty unless the check is of one
	Verdict   Verdict `json:"verdict"`
	Found     string  `json:"found"`
	Remedy    string  `json:"remedy"`
}

// Needs is what is to run on the machine.
type Needs struct {
	Interfaces []string
	// Domains are the hard ones, the bus's first.
	Domains []Domain
}

// Domain is a real-time thread. Without CPUs it may run on any.
type Domain struct {
	Name   string
	Period time.Duration
	CPUs   []int
}

// NeedsOf reads a config, or one host's share of it. Without a hard domain, it assumes a robot's implied one.
func NeedsOf(cfg *config.Config, hostName string) (needs Needs, err error) {
	var host config.Host
	index := slices.Index(cfg.HostNames(), hostName)
	switch {
	case index >= 0:
		host = cfg.Hosts[index]
	case len(cfg.Hosts) > 0:
		return needs, fmt.Errorf("the config has several hosts; give --host with one of %s", strings.Join(cfg.HostNames(), ", "))
	case hostName != "":
		return needs, errors.New("--host needs a --config that has [[host]] tables; drop it, or name one")
	}
	for _, name := range []string{cmp.Or(host.Interface, cfg.Bus.Interface), cmp.Or(host.RedundantInterface, cfg.Bus.RedundantInterface)} {
		if name != "" {
			needs.Interfaces = append(needs.Interfaces, name)
		}
	}
	for _, d := range cfg.Domains {
		switch domain := (Domain{string(d.Name), d.Period, d.CPUs}); {
		case d.Kind != "hard":
		case d.Name == cfg.Bus.Domain && cfg.HasBus():
			needs.Domains = slices.Insert(needs.Domains, 0, domain)
		case cfg.HostIndex(d.Host) == max(index, 0):
			needs.Domains = append(needs.Domains, domain)
		}
	}
	if needs.Domains == nil {
		needs.Domains = []Domain{{Name: "servo", Period: time.Millisecond}}
	}
	return needs, nil
}

// cyclePriority is that of the most critical domain.
const cyclePriority = 80

type examination struct {
	*Machine
	Needs
	online    cpuSet
	processes []process
	sockets   []packetSocket
}

// Examine runs every check, and measures latency for the given time.
func Examine(ctx context.Context, m *Machine, needs Needs, duration time.Duration) (findings []Finding) {
	e := &examination{Machine: m, Needs: needs, online: parseCPUs(m.text(cpuFolder + "/online")), processes: m.processes(), sockets: m.packetSockets()}
	add := func(check, iface string, f Finding) {
		f.Check, f.Interface = check, iface
		findings = append(findings, f)
	}
	add("kernel", "", e.kernel())
	add("isolation", "", e.isolation())
	add("governor", "", e.governor())
	add("idle_states", "", e.idleStates())
	add("throttling", "", e.throttling())
	add("memory_lock", "", e.limit(memoryLock))
	add("priority_limit", "", e.limit(priorityLimit))
	if len(needs.Interfaces) == 0 {
		add("link", "", unknown("no interface is named, so none is examined").fix("give --interface, or a --config that has interface under [bus]"))
	}
	for _, name := range needs.Interfaces {
		n, err := e.findInterface(name)
		if err != nil {
			add("link", name, fail("%v", err).fix("%s", e.suggestInterface(name)))
			continue
		}
		add("link", name, n.link())
		add("irq_affinity", name, n.irqAffinity())
		add("irq_priority", name, n.irqPriority())
		add("coalescing", name, n.coalescing())
		add("other_users", name, n.otherUsers())
	}
	add("latency", "", e.latency(ctx, duration))
	return findings
}

func ok(format string, args ...any) Finding      { return found(OK, format, args...) }
func warn(format string, args ...any) Finding    { return found(Warn, format, args...) }
func fail(format string, args ...any) Finding    { return found(Fail, format, args...) }
func unknown(format string, args ...any) Finding { return found(Unknown, format, args...) }

func found(v Verdict, format string, args ...any) Finding {
	return Finding{Verdict: v, Found: fmt.Sprintf(format, args...)}
}

func (f Finding) fix(format string, args ...any) Finding {
	f.Remedy = fmt.Sprintf(format, args...)
	return f
}

func unreadable(path string) Finding {
	return unknown("%s cannot be read", path).fix("run this on the machine itself, outside any container")
}

// combine makes one warning of several, or returns fine if there is none.
func combine(warnings []Finding, fine Finding) Finding {
	if len(warnings) == 0 {
		return fine
	}
	all := warnings[0]
	for _, w := range warnings[1:] {
		all.Found, all.Remedy = all.Found+"; "+w.Found, all.Remedy+"\n"+w.Remedy
	}
	return all
}
