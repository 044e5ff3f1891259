package bridge

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

// twoParts is a unit on two hosts, each with one drive and a mirror of the other.
type twoParts struct {
	units   [2]*safety.Unit
	drives  [2]safety.Decision
	faults  [2]safety.Check
	silence time.Duration
}

func (p *twoParts) settle() {
	for range 5 {
		for i, unit := range p.units {
			on := p.drives[i].State == safety.Running
			unit.Member(0).Observe(safety.Observation{Running: on, Idle: !on, Cause: safety.Cause{Check: p.faults[i]}})
			unit.Member(1).Observe(mirrored(wiring.Summarise(p.units[1-i]), p.silence, 10*time.Millisecond))
			p.drives[i] = unit.Member(0).Decide()
		}
	}
}

// both asks each part for something, and counts those that agree.
func (p *twoParts) both(ask func(*safety.Unit) bool) (agreed int) {
	p.settle()
	for _, unit := range p.units {
		if ask(unit) {
			agreed++
		}
	}
	p.settle()
	return agreed
}

func TestTwoHostsThatMirrorEachOtherRunAndFailAsOne(t *testing.T) {
	spec := safety.UnitSpec{Members: make([]safety.MemberSpec, 2), StartTimeout: time.Second, MaxSilence: time.Second}
	wiring.OfMember(&spec.Members[1]).Mirror = true
	var p twoParts
	for i := range p.units {
		var err error
		if p.units[i], err = safety.NewUnit(spec, make([]atomic.Uint64, spec.Words())); err != nil {
			t.Fatal(err)
		}
	}
	start := func() {
		t.Helper()
		if p.both((*safety.Unit).Enable) != 2 || !p.drives[0].UnitRunning || !p.drives[1].UnitRunning {
			t.Fatalf("the parts do not run: %+v", p.drives)
		}
	}
	expect := func(host int, check safety.Check) {
		t.Helper()
		p.settle()
		if s := p.units[host].Status(); s.First != 1 || s.Cause.Check != check || s.Members[0].State != safety.Inhibited {
			t.Fatalf("host %d has not stopped for %v: %+v", host, check, s)
		}
	}
	reset := func() int {
		p.both((*safety.Unit).BeginReset)
		return p.both((*safety.Unit).CompleteReset)
	}
	start()
	p.faults[0] = safety.DriveProblem
	expect(1, safety.RemoteFailure)
	if p.faults[0] = safety.None; reset() != 2 {
		t.Fatal("no reset once the fault has gone")
	}
	start()
	p.silence = 11 * time.Millisecond
	expect(0, safety.RemoteSilent)
	if reset() != 0 {
		t.Error("a part was reset while the other is silent")
	}
}
