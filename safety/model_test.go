package safety

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// The model check runs the real Unit and Member code for three actuators and a commander, over every
// order of their atomic steps. Time stands still in it; timeouts have tests of their own.

const actuators = 3

// local is what a domain's thread keeps between ticks. The commander keeps nothing.
type local struct {
	phase       phase
	powered     bool
	unitRunning bool
	members     [actuators]struct {
		state  State
		report uint64
		on     bool // its drive, which goes off a tick after it is told to
	}
}

// A domain's operation is a tick without a fault (0), or with one of these in one member.
var faults = []Observation{
	{Cause: Cause{Check: TrackingError}, Reaction: ReactRamp},
	{Cause: Cause{Check: DriveProblem}, When: Always},
}

func faultOf(operation int) (member int, seen Observation) {
	if operation == 0 {
		return -1, Observation{}
	}
	return (operation - 1) / len(faults), faults[(operation-1)%len(faults)]
}

const (
	enable = iota
	disable
	beginReset
	completeReset
	abandonReset
	trip
)

var commands = []func(*Unit){
	enable: func(u *Unit) { u.Enable() }, disable: (*Unit).Disable, beginReset: func(u *Unit) { u.BeginReset() },
	completeReset: func(u *Unit) { u.CompleteReset() }, abandonReset: (*Unit).AbandonReset, trip: func(u *Unit) { u.Trip(1, 0) },
}

// The memory is the phase, then each member's report, then each member's cause epoch.
type memory [1 + 2*actuators]uint64

// world is one state of the whole system. The last three fields are the checker's own.
type world struct {
	threads [1 + actuators]int32 // the commander, then the domains
	memory  int32
	faults  uint8
	// By member: it has been measured to run since the enable; it has found no fault in a tick that saw this reset.
	ran, clear uint8
}

type model struct {
	unit     *Unit
	words    []*word
	threads  []*automaton[local]
	memories []memory
	indexOf  map[memory]int32
	// Each run has at most so many faults or trips, and so many enables and resets.
	maxFaults   uint8
	maxRequests uint64
	// oneFault leaves out trips, and all faults but the first kind in the middle member.
	oneFault  bool
	violation string
}

func newModel(domains string, maxFaults uint8, maxRequests uint64) *model {
	m := &model{unit: newTestUnit(domains), indexOf: map[memory]int32{}, maxFaults: maxFaults, maxRequests: maxRequests}
	m.words = make([]*word, len(memory{}))
	m.words[0] = &m.unit.shared.phase
	for i, member := range m.unit.members {
		m.words[1+i], m.words[1+actuators+i] = &member.shared.report, &member.shared.causeEpoch
	}
	index := map[*word]int{}
	for i, w := range m.words {
		index[w] = i
	}
	add := func(operate func(local, int) local) {
		a := &automaton[local]{words: index, operate: operate, resting: map[local]*node[local]{}, storing: map[future[local]]*node[local]{}}
		a.rest(local{})
		m.threads = append(m.threads, a)
	}
	add(func(l local, operation int) local { commands[operation](m.unit); return l })
	for _, s := range m.unit.sections {
		add(func(l local, operation int) local { return m.tick(s, l, operation) })
	}
	m.intern(memory{})
	return m
}

func (m *model) require(holds bool, rule string) {
	if !holds && m.violation == "" {
		m.violation = rule
	}
}

func (m *model) tick(s *section, l local, operation int) local {
	s.phase, s.powered, s.decision = l.phase, l.powered, Decision{UnitRunning: l.unitRunning}
	faulty, fault := faultOf(operation)
	for _, member := range s.members {
		own, seen := l.members[member.index], Observation{}
		if member.state, member.report = own.state, own.report; member.index == faulty {
			seen = fault
		}
		seen.Running, seen.Idle = own.state == Running, !own.on
		member.Observe(seen)
	}
	for _, member := range s.members {
		decision, own := member.Decide(), &l.members[member.index]
		m.require(member.index != faulty || decision.State != Running, "a member with a fault was told to run")
		m.require(member.index != faulty || own.state != Running || decision.State == Failure, "a running member's fault was no failure")
		m.require((decision.State == Running) == (s.members[0].state == Running), "members of one domain did not start or stop together")
		own.on, own.state, own.report = decision.State == Running || own.state == Running, decision.State, member.report
	}
	l.phase, l.powered, l.unitRunning = s.phase, s.powered, s.decision.UnitRunning
	return l
}

func (m *model) install(mem memory) {
	for i, w := range m.words {
		w.v.Store(mem[i])
	}
}

func (m *model) intern(mem memory) int32 {
	index, known := m.indexOf[mem]
	if !known {
		index = int32(len(m.memories))
		m.memories, m.indexOf[mem] = append(m.memories, mem), index
		m.install(mem)
		status := m.unit.Status()
		m.require(status.State != Failure || status.First < 0 || status.Members[status.First].State == Failure, "a failure had no first cause")
	}
	return index
}

func (m *model) node(w world, thread int) *node[local] {
	return m.threads[thread].nodes[w.threads[thread]]
}

// successors visits each state that one step of one thread leads to.
func (m *model) successors(w world, visit func(next world, thread, operation int)) {
	for thread, a := range m.threads {
		n := m.node(w, thread)
		if n.step.kind != 0 {
			visit(m.advance(w, thread, n), thread, n.operation)
			continue
		}
		for operation := range max(len(commands), 1+actuators*len(faults)) {
			if next, possible := m.begin(w, thread, operation); possible {
				visit(m.advance(next, thread, a.after(n, uint64(operation))), thread, operation)
			}
		}
	}
}

func (m *model) begin(w world, thread, operation int) (world, bool) {
	if m.oneFault && (thread == 0 && operation == trip || thread != 0 && operation != 0 && operation != 1+len(faults)) {
		return w, false
	}
	if thread == 0 {
		if operation == trip {
			w.faults++
		}
		p := phase(m.memories[w.memory][0])
		spent := max(p.get(requestField), p.get(epochField)) >= m.maxRequests && (operation == enable || operation == beginReset)
		return w, operation < len(commands) && !spent && w.faults <= m.maxFaults
	}
	faulty, _ := faultOf(operation)
	own := faulty < 0
	for _, member := range m.unit.sections[thread-1].members {
		if m.node(w, thread).local.members[member.index].state == Running && phase(m.memories[w.memory][0]).enabled() {
			w.ran |= 1 << member.index
		}
		if member.index == faulty {
			own, w.faults = true, w.faults+1
		}
	}
	return w, own && w.faults <= m.maxFaults
}

func (m *model) advance(w world, thread int, n *node[local]) world {
	mem := m.memories[w.memory]
	before := phase(mem[0])
	next := m.threads[thread].after(n, n.step.apply(mem[:]))
	if n.step.kind != loadStep {
		w.memory = m.intern(mem)
	}
	if thread != 0 && n.step == (step{kind: loadStep}) && before&resetting != 0 {
		faulty, _ := faultOf(n.operation)
		for _, member := range m.unit.sections[thread-1].members {
			w.clear |= uint8(flag(member.index != faulty, 1<<member.index))
		}
	}
	if after := phase(mem[0]); after != before {
		m.checkChange(&w, before, after, thread == 0, n.operation)
	}
	if w.threads[thread] = next.id; next.step.kind == 0 && thread != 0 {
		m.checkTick(w, n, next.local)
	}
	if thread != 0 && m.private(thread, next.step) {
		return m.advance(w, thread, next)
	}
	// A command that has read a phase which a member has since changed can only fail its swap, however
	// its remaining reads are ordered: members never change the phase back. So it takes those steps now.
	if c := m.node(w, 0); len(c.results) > 0 && c.step.kind != 0 && !slices.Contains(c.results, mem[0]) && (c.step.kind != loadStep || c.step.word > 0) {
		return m.advance(w, 0, c)
	}
	return w
}

// private reports whether a step commutes with those of all other threads, so that no order need be
// tried: a domain reads its own report, or writes a cause epoch, which only Status reads.
func (m *model) private(thread int, s step) bool {
	return s.word > actuators || s.kind == loadStep && s.word > 0 && m.unit.members[s.word-1].section == m.unit.sections[thread-1]
}

const everyone = 1<<actuators - 1

func (m *model) checkChange(w *world, before, after phase, commanded bool, operation int) {
	allOff := true
	for thread := range m.threads {
		for _, member := range m.node(*w, thread).local.members {
			// A thread that is in the tick in which it finds its drive off has not said so to itself yet.
			allOff = allOff && member.state != Running && (!member.on || m.node(*w, thread).step.kind != 0)
		}
	}
	switch {
	case after.enabled() && !before.enabled():
		m.require(commanded && operation == enable && before&(failed|resetting) == 0, "the unit started without a reset and an enable")
		m.require(allOff, "the unit was enabled with a drive on")
	case before&failed != 0 && after&failed == 0:
		m.require(commanded && operation == completeReset, "a failure ended without a reset")
		m.require(allOff, "the unit was reset with a drive on")
		m.require(w.clear == everyone, "the unit was reset with the cause present")
	case before&failed != 0:
		m.require(after.get(firstField) == before.get(firstField), "the first cause changed")
		m.require(after.reaction() >= before.reaction(), "the reaction was softened")
	}
	if !after.enabled() || !before.enabled() {
		w.ran = 0
	}
	if commanded && operation == beginReset || after&resetting == 0 {
		w.clear = 0
	}
}

// checkTick judges a tick that has just ended. Its first step read the phase.
func (m *model) checkTick(w world, last *node[local], now local) {
	began := phase(m.memories[w.memory][0])
	if len(last.results) > 0 {
		began = phase(last.results[0])
	}
	for _, member := range now.members {
		m.require(member.state != Running || began.enabled(), "a member ran in a tick that began after a failure or a disable")
	}
	m.require(!now.unitRunning || w.ran == everyone || !phase(m.memories[w.memory][0]).enabled(), "the unit counted as running before all its members did")
	if faulty, _ := faultOf(last.operation); faulty >= 0 && last.local.members[faulty].state == Running {
		m.require(phase(m.memories[w.memory][0])&failed != 0, "a running member's fault did not fail the unit")
	}
}

// checkRecovery resets and enables the unit from a state in which no thread is in an operation.
func (m *model) checkRecovery(w world) {
	var locals [actuators]local
	for thread := range m.threads {
		if n := m.node(w, thread); n.step.kind != 0 {
			return
		} else if thread > 0 {
			locals[thread-1] = n.local
		}
	}
	m.install(m.memories[w.memory])
	settle := func() bool {
		for range 3 {
			for i, s := range m.unit.sections {
				locals[i] = m.tick(s, locals[i], 0)
			}
		}
		return true
	}
	m.unit.Disable()
	m.require(m.unit.BeginReset() && settle() && m.unit.CompleteReset() && settle() && m.unit.Enable() && settle() && locals[0].unitRunning,
		"a reset and an enable did not work once the faults had gone")
}

// explore searches breadth first, so that the run that it gives with a violation is a shortest one.
func (m *model) explore() (states int, violation string) {
	type arrival struct {
		world
		from              int32
		thread, operation int8
	}
	queue, seen := []arrival{{from: -1}}, map[world]uint8{{}: 0}
	for at := 0; at < len(queue); at++ {
		m.checkRecovery(queue[at].world)
		m.successors(queue[at].world, func(next world, thread, operation int) {
			// A state that was reached with fewer faults has all the futures of this one.
			key := next
			key.faults = 0
			if faults, known := seen[key]; !known || next.faults < faults {
				seen[key], queue = next.faults, append(queue, arrival{next, int32(at), int8(thread), int8(operation)})
			}
		})
		if m.violation != "" {
			var steps []string
			for a := queue[at]; a.from >= 0; a = queue[a.from] {
				steps = append(steps, fmt.Sprintf("%d:%d", a.thread, a.operation))
			}
			slices.Reverse(steps)
			return len(queue), fmt.Sprintf("%s, one step after these (thread:operation): %s", m.violation, strings.Join(steps, " "))
		}
	}
	return len(queue), ""
}

func TestTheUnitKeepsItsRulesInEveryInterleaving(t *testing.T) {
	type bounds struct {
		domains  string
		faults   uint8
		requests uint64
		oneFault bool
	}
	cases := []bounds{{"aaa", 1, 3, false}, {"aab", 1, 2, false}, {"abc", 1, 1, true}}
	switch {
	case os.Getenv("SINEW_LONG") != "":
		cases = []bounds{{"aaa", 2, 3, false}, {"aab", 1, 3, true}, {"abc", 1, 1, false}, {"abc", 1, 2, true}}
	case raceDetector:
		t.Skip("it runs in one goroutine, so the race detector would only slow it")
	}
	for _, c := range cases {
		t.Run(fmt.Sprintf("%s-%d-%d", c.domains, c.faults, c.requests), func(t *testing.T) {
			m := newModel(c.domains, c.faults, c.requests)
			m.oneFault = c.oneFault
			states, violation := m.explore()
			if t.Logf("%d states", states); violation != "" {
				t.Error(violation)
			}
		})
	}
}

func TestTheModelCheckFindsRacesThatArePutIn(t *testing.T) {
	for rule, broken := range map[string]struct {
		operation int
		command   func(*Unit)
	}{
		"did not fail|ended without|stop together": {disable, func(u *Unit) { u.shared.phase.store(uint64(u.phase() &^ started)) }},
		"drive on": {enable, func(u *Unit) {
			if p := u.phase(); p&(started|failed|resetting) == 0 {
				u.swap(p, p.next(requestField)|started)
			}
		}},
		"cause present": {beginReset, func(u *Unit) { u.change(func(p phase) phase { return p&^started | resetting }) }},
	} {
		sound := commands[broken.operation]
		commands[broken.operation] = broken.command
		states, violation := newModel("aaa", 1, 2).explore()
		t.Logf("after %d states: %s", states, violation)
		commands[broken.operation] = sound
		if !slices.ContainsFunc(strings.Split(rule, "|"), func(words string) bool { return strings.Contains(violation, words) }) {
			t.Errorf("wanted a violation of %q, got %q", rule, violation)
		}
	}
}
