package safety

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/internal/wiring"
)

// State is the state of a member or of a whole unit.
//
//	            enable                own error
//	Stopped -------------> Running --------------> Failure
//	   ^    <-------------    |                       |
//	   |        disable       | another's error       |
//	   |                      v                       |
//	   +------- reset --- Inhibited                   |
//	   +------- reset --------------------------------+
//
// Some causes lead to Failure from other states too: see When.
type State uint8

// The states.
const (
	Stopped State = iota
	Running
	Failure
	Inhibited
)

func (s State) String() string {
	return [...]string{"stopped", "running", "failure", "inhibited"}[s%4]
}

type memberWords struct {
	report word
	// causeEpoch is one more than the epoch in which cause was latched. It is written after cause.
	causeEpoch word
	cause      causeWords
	blocker    changingCause // what would fail now
}

type unitWords struct {
	phase    word
	tripTime atomic.Uint64
}

// UnitSpec describes a unit.
type UnitSpec struct {
	Name    string
	Members []MemberSpec
	// StartTimeout is how long all members together may take to run after an enable.
	StartTimeout time.Duration
	// MaxSilence is how long past its period one of the unit's domains may go without a tick before the others fail the unit.
	MaxSilence time.Duration
	// Reaction is for the checks that Reactions leaves out. The default is ReactQuickStop.
	Reaction  Reaction
	Reactions map[Check]Reaction
}

// MemberSpec describes an actuator or a monitor of a unit.
type MemberSpec struct {
	Name, Domain string
	Period       time.Duration // of the domain

	daemon wiring.Member
}

// Words is the size of the memory that the unit needs.
func (s UnitSpec) Words() int {
	const size = unsafe.Sizeof(atomic.Uint64{})
	// Each member has room for a heartbeat, in case it is the only one in its domain.
	return int(unsafe.Sizeof(unitWords{})/size) + len(s.Members)*int(unsafe.Sizeof(memberWords{})/size+1)
}

// Unit is a group of actuators that start and stop together. It runs when all members are measured
// to run, and fails when any does.
//
// All its shared state lies in words that the caller provides. A Unit made from the same spec and the
// same memory in another process is the same unit, so a server can command what a core runs.
// The methods of Unit are safe from any goroutine; those of Member are for its domain's cycle.
type Unit struct {
	spec      UnitSpec
	reactions [len(checkNames)]Reaction
	shared    *unitWords
	members   []Member
	sections  []*section
}

// NewUnit lays a unit over memory of spec.Words() words, which must be zero at first use.
func NewUnit(spec UnitSpec, memory []atomic.Uint64) (*Unit, error) {
	switch {
	case len(spec.Members) == 0 || len(spec.Members) > maxMembers:
		return nil, fmt.Errorf("unit %s has %d members; give it from 1 to %d", spec.Name, len(spec.Members), maxMembers)
	case spec.StartTimeout <= 0 || spec.MaxSilence <= 0:
		return nil, fmt.Errorf("unit %s needs a start timeout and a maximum silence above zero", spec.Name)
	case len(memory) < spec.Words():
		return nil, fmt.Errorf("unit %s needs %d words of memory, not %d", spec.Name, spec.Words(), len(memory))
	}
	u := &Unit{spec: spec, shared: carve[unitWords](&memory), members: make([]Member, len(spec.Members))}
	for check := range u.reactions {
		u.reactions[check] = min(ReactTorqueOff, cmp.Or(spec.Reactions[Check(check)], spec.Reaction, ReactQuickStop))
	}
	byDomain := map[string]*section{}
	for i, m := range spec.Members {
		s := byDomain[m.Domain]
		if s == nil {
			s = &section{unit: u, period: m.Period, heartbeat: carve[atomic.Uint64](&memory)}
			byDomain[m.Domain] = s
			u.sections = append(u.sections, s)
		}
		u.members[i] = Member{index: i, section: s, shared: carve[memberWords](&memory)}
		s.members = append(s.members, &u.members[i])
	}
	return u, nil
}

// carve takes a T, which must consist of atomic words only, from the front of memory.
func carve[T any](memory *[]atomic.Uint64) *T {
	value := (*T)(unsafe.Pointer(&(*memory)[0]))
	*memory = (*memory)[unsafe.Sizeof(*value)/unsafe.Sizeof((*memory)[0]):]
	return value
}

// Member returns the member at that place in the spec.
func (u *Unit) Member(i int) *Member { return &u.members[i] }

func (u *Unit) phase() phase { return phase(u.shared.phase.load()) }

func (u *Unit) swap(old, next phase) bool {
	return old == next || u.shared.phase.compareAndSwap(uint64(old), uint64(next))
}

// change applies an edit to the phase. It tries again only when another thread has changed the phase meanwhile.
func (u *Unit) change(edit func(phase) phase) {
	for p := u.phase(); !u.swap(p, edit(p)); p = u.phase() {
	}
}

// Enable asks all members to start. It reports false, and changes nothing, unless the unit is
// stopped and every member has since said that it is off and ready.
func (u *Unit) Enable() bool {
	p := u.phase()
	return p&(started|failed|resetting) == 0 && u.allReport(p, reportIdle|reportReady) && u.swap(p, p.next(requestField)|started)
}

// Disable asks all members to come to rest and switch off. A failure stays latched.
func (u *Unit) Disable() { u.change(func(p phase) phase { return p &^ started }) }

// Trip fails the unit from outside the cycle, and ends a reset that is under way. The code is kept
// as the cause unless one came earlier.
func (u *Unit) Trip(code uint8, now time.Duration) {
	u.change(func(p phase) phase {
		if p&failed == 0 {
			u.shared.tripTime.Store(uint64(now))
		}
		return p.failedBy(maxMembers+uint64(code), u.reactions[Tripped]) &^ resetting
	})
}

// BeginReset asks all members to switch off and clear their drives' faults. It reports false for a
// unit that is enabled and has not failed. CompleteReset or AbandonReset must follow.
func (u *Unit) BeginReset() (begun bool) {
	u.change(func(p phase) phase {
		if begun = !p.enabled(); !begun {
			return p
		}
		return p.next(requestField)&^started | resetting
	})
	return begun
}

// CompleteReset makes the unit Stopped, if every member is off and finds its cause gone.
func (u *Unit) CompleteReset() bool {
	p := u.phase()
	return p&resetting != 0 && u.allReport(p, reportIdle|reportClear) &&
		u.swap(p, p.next(epochField).with(firstField, 0).with(reactionField, 0)&^(failed|resetting))
}

// AbandonReset leaves the unit failed if it was, with its first cause.
func (u *Unit) AbandonReset() { u.change(func(p phase) phase { return p &^ resetting }) }

func (u *Unit) allReport(p phase, flags uint64) bool {
	for i := range u.members {
		report := u.members[i].shared.report.load()
		if phase(report>>reportPhaseLSB) != p || report&flags != flags {
			return false
		}
	}
	return true
}
