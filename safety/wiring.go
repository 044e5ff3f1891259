package safety

import "github.com/sinew-rt/sinew/internal/wiring"

func init() {
	wiring.OfMember = func(spec any) *wiring.Member { return &spec.(*MemberSpec).daemon }
	wiring.Summarise = func(unit any) wiring.Summary { return unit.(*Unit).summary() }
}

func (u *Unit) summary() wiring.Summary {
	p := u.phase()
	summary := wiring.Summary{Enabled: p.enabled(), Running: p.enabled(), Reaction: uint8(p.reaction())}
	for i := range u.members {
		if !u.spec.Members[i].daemon.Mirror && u.members[i].shared.report.load()&reportRunning == 0 {
			summary.Running = false
		}
	}
	if first := p.get(firstField); p&failed != 0 {
		if summary.Failure = uint8(Tripped); first < uint64(len(u.members)) {
			summary.Failure = uint8(u.members[first].shared.cause[0].Load())
		}
	}
	return summary
}
