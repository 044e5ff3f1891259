package safety

import (
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"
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
// A fault that a drive raises by itself leads to Failure from every state.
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

// A unit's phase is one word, so that every change to it is a single atomic step.
const (
	started   = 1 << iota // cleared by a disable and by a reset
	failed                // set by any member; cleared only by a completed reset
	resetting             // members clear their drives and say whether their cause is gone
	// The bits above count enables and resets, so that an answer to an earlier one is not mistaken.
	generation
)

// A member's report is one word too: the phase that it answers, its state and these flags.
const (
	reportState    = 0b11
	reportRunning  = 1 << 2 // measured
	reportIdle     = 1 << 3 // the drive is off and still
	reportReady    = 1 << 4 // no check would fail
	reportPhaseLSB = 8
)

type memberWords struct {
	report    atomic.Uint64
	escalated atomic.Uint64
	cause     causeWords // latched until a reset
	blocker   causeWords // what would fail now
}

type unitWords struct {
	phase atomic.Uint64
	trip  causeWords
}

// UnitSpec describes a unit.
type UnitSpec struct {
	Name    string
	Members []MemberSpec
	// StartTimeout is how long all members together may take to run after an enable.
	StartTimeout time.Duration
	// MaxSilence is how long one of the unit's domains may stop cycling before the others fail it.
	MaxSilence time.Duration
}

// MemberSpec describes an actuator or a monitor of a unit.
type MemberSpec struct{ Name, Domain string }

// Words is the size of the memory that the unit needs.
func (s UnitSpec) Words() int {
	const word = unsafe.Sizeof(atomic.Uint64{})
	// Each member has room for a heartbeat, in case it is the only one in its domain.
	return int(unsafe.Sizeof(unitWords{})/word) + len(s.Members)*int(unsafe.Sizeof(memberWords{})/word+1)
}

// Unit is a group of actuators that start and stop together. It runs when all members are measured
// to run, and fails when any does.
//
// All its shared state lies in words that the caller provides. A Unit made from the same spec and the
// same memory in another process is the same unit, so a server can command what a core runs.
// The methods of Unit are for one commanding goroutine at a time; those of Member are for the cycle.
type Unit struct {
	spec     UnitSpec
	shared   *unitWords
	members  []Member
	sections []*section
}

// NewUnit lays a unit over memory of spec.Words() words, which must be zero at first use.
func NewUnit(spec UnitSpec, memory []atomic.Uint64) (*Unit, error) {
	switch {
	case len(spec.Members) == 0:
		return nil, fmt.Errorf("unit %s has no members; give it a joint", spec.Name)
	case spec.StartTimeout <= 0 || spec.MaxSilence <= 0:
		return nil, fmt.Errorf("unit %s needs a start timeout and a maximum silence above zero", spec.Name)
	case len(memory) < spec.Words():
		return nil, fmt.Errorf("unit %s needs %d words of memory, not %d", spec.Name, spec.Words(), len(memory))
	}
	u := &Unit{spec: spec, shared: carve[unitWords](&memory), members: make([]Member, len(spec.Members))}
	byDomain := map[string]*section{}
	for i, m := range spec.Members {
		s := byDomain[m.Domain]
		if s == nil {
			s = &section{unit: u, heartbeat: carve[atomic.Uint64](&memory), decidedAt: -1}
			byDomain[m.Domain] = s
			u.sections = append(u.sections, s)
		}
		u.members[i] = Member{section: s, shared: carve[memberWords](&memory)}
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

// Enable asks all members to start. It reports false, and changes nothing, unless the unit is
// stopped and every member has since said that it is off and ready.
func (u *Unit) Enable() bool {
	phase := u.shared.phase.Load()
	return phase&(started|failed|resetting) == 0 && u.allReport(phase, reportIdle|reportReady) &&
		u.shared.phase.CompareAndSwap(phase, phase+generation|started)
}

// Disable asks all members to come to rest and switch off. A failure stays latched.
func (u *Unit) Disable() { u.shared.phase.And(^uint64(started)) }

// Trip fails the unit from outside the cycle. The code is kept as the cause unless one came earlier.
func (u *Unit) Trip(code uint64, now time.Duration) {
	if u.shared.phase.Load()&failed == 0 {
		u.shared.trip.store(Cause{Check: Tripped, Time: now, Code: code})
	}
	u.shared.phase.Or(failed)
}

// BeginReset asks all members to switch off and clear their drives' faults. It reports false for a
// unit that is enabled and has not failed. CompleteReset or AbandonReset must follow.
func (u *Unit) BeginReset() bool {
	for {
		phase := u.shared.phase.Load()
		if phase&(started|failed) == started {
			return false
		}
		if u.shared.phase.CompareAndSwap(phase, (phase+generation)&^started|resetting) {
			return true
		}
	}
}

// CompleteReset makes the unit Stopped, if every member is off and finds its cause gone.
func (u *Unit) CompleteReset() bool {
	phase := u.shared.phase.Load()
	if phase&resetting == 0 || !u.allReport(phase, reportIdle|reportReady) ||
		!u.shared.phase.CompareAndSwap(phase, (phase+generation)&^(failed|resetting)) {
		return false
	}
	u.shared.trip.store(Cause{})
	return true
}

// AbandonReset leaves the unit as it was before BeginReset, with its first cause.
func (u *Unit) AbandonReset() { u.shared.phase.And(^uint64(resetting)) }

func (u *Unit) allReport(phase, flags uint64) bool {
	for i := range u.members {
		report := u.members[i].shared.report.Load()
		if report>>reportPhaseLSB != phase || report&flags != flags {
			return false
		}
	}
	return true
}
