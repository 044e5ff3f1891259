package safety

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// newTestUnit has a member for each letter, in the domain of that name.
func newTestUnit(domains string) *Unit {
	spec := UnitSpec{
		Name: "test", StartTimeout: 50 * time.Millisecond, MaxSilence: 20 * time.Millisecond,
		Reaction: ReactRamp, Reactions: map[Check]Reaction{DriveProblem: ReactQuickStop, Temperature: ReactHold, SafeTorqueOff: ReactTorqueOff},
	}
	for _, domain := range domains {
		spec.Members = append(spec.Members, MemberSpec{Domain: string(domain), Period: time.Millisecond})
	}
	u, err := NewUnit(spec, make([]atomic.Uint64, spec.Words()))
	if err != nil {
		panic(err)
	}
	return u
}

// crew plays the members of a unit. Unless told otherwise, each runs and stops a tick after it is told to.
type crew struct {
	*Unit
	now       time.Duration
	decisions []Decision
	meddle    func(member int, seen *Observation)
	stalled   string
}

func newCrew(domains string) *crew {
	return &crew{Unit: newTestUnit(domains), decisions: make([]Decision, len(domains))}
}

func (c *crew) tick(n int) {
	for range n {
		c.now += time.Millisecond
		for _, s := range c.sections {
			if c.spec.Members[s.members[0].index].Domain != c.stalled {
				c.tickDomain(s, c.now)
			}
		}
	}
}

func (c *crew) tickDomain(s *section, now time.Duration) {
	for _, m := range s.members {
		on := c.decisions[m.index].State == Running
		seen := Observation{Tick: now.Milliseconds(), Time: now, Running: on, Idle: !on}
		if c.meddle != nil {
			c.meddle(m.index, &seen)
		}
		m.Observe(seen)
	}
	for _, m := range s.members {
		c.decisions[m.index] = m.Decide()
	}
}

func (c *crew) start(t *testing.T) *crew {
	t.Helper()
	c.tick(2)
	enabled := c.Enable()
	if c.tick(4); !enabled || !c.decisions[0].UnitRunning || c.Status().State != Running {
		t.Fatalf("the unit did not start: %+v", c.Status())
	}
	return c
}

func (c *crew) reset() bool {
	defer c.AbandonReset()
	c.BeginReset()
	c.tick(3)
	return c.CompleteReset()
}

// finds has some members find a cause at every tick from now on.
func (c *crew) finds(when When, checks ...Check) {
	c.meddle = func(member int, seen *Observation) { seen.Cause.Check, seen.When = checks[member], when }
}

func (c *crew) expect(t *testing.T, states string, first int, check Check) {
	t.Helper()
	status := c.Status()
	var got []string
	for _, member := range status.Members {
		got = append(got, member.State.String())
	}
	if strings.Join(got, " ") != states || status.First != first || status.Cause.Check != check {
		t.Fatalf("%v, first %d with %v; want %s, first %d with %v", got, status.First, status.Cause.Check, states, first, check)
	}
}

func TestOfCausesInOneTickTheOneThatCanBringTheOthersAboutIsFirst(t *testing.T) {
	c := newCrew("aaa").start(t)
	c.finds(Always, TrackingError, DriveProblem, EmergencyStop)
	c.tick(1)
	c.expect(t, "failure failure failure", 2, EmergencyStop)
}

func TestALaterCauseHardensTheReactionButIsNotTheFirst(t *testing.T) {
	c := newCrew("aab").start(t)
	for _, next := range []struct {
		checks   []Check
		reaction Reaction
	}{{[]Check{None, Temperature, None}, ReactHold}, {[]Check{None, None, SafeTorqueOff}, ReactTorqueOff}, {[]Check{TrackingError, None, None}, ReactTorqueOff}} {
		c.finds(Always, next.checks...)
		if c.tick(2); c.decisions[0].Reaction != next.reaction || c.decisions[2].Reaction != next.reaction {
			t.Errorf("after %v: %+v", next.checks, c.decisions)
		}
	}
	c.expect(t, "failure failure failure", 1, Temperature)
}

func TestWhetherACauseFailsAUnitThatIsStoppingOrOffDependsOnItsWhen(t *testing.T) {
	for _, when := range []When{WhileEnabled, WhilePowered, Always} {
		for _, stillOn := range []bool{true, false} {
			c := newCrew("ab").start(t)
			c.Disable()
			c.meddle = func(member int, seen *Observation) { seen.Idle = !stillOn || member == 1 }
			c.tick(4)
			c.meddle = func(member int, seen *Observation) {
				if seen.Idle = !stillOn; member == 1 {
					seen.Cause.Check, seen.When = Temperature, when
				}
			}
			c.tick(1)
			if want := when == Always || when == WhilePowered && stillOn; (c.Status().State == Failure) != want || c.Enable() {
				t.Errorf("when %d, a drive still on %v: %+v", when, stillOn, c.Status())
			}
		}
	}
}

func TestAResetIsRefusedWhileTheCauseIsPresentAndForgetsItAfter(t *testing.T) {
	c := newCrew("ab").start(t)
	c.finds(WhileEnabled, None, Temperature)
	if c.tick(2); c.reset() {
		t.Fatal("reset with the cause present")
	}
	c.expect(t, "inhibited failure", 1, Temperature)
	if c.meddle = nil; !c.reset() {
		t.Fatal("not reset")
	}
	// The second domain has not even seen the reset yet.
	c.stalled = "b"
	c.finds(Always, DriveProblem, None)
	c.tick(1)
	c.expect(t, "failure inhibited", 0, DriveProblem)
}

func TestATripEndsAResetThatIsUnderWay(t *testing.T) {
	c := newCrew("a")
	c.BeginReset()
	c.tick(1)
	c.Trip(7, time.Second)
	if c.tick(2); c.CompleteReset() || c.Status().Cause != (Cause{Check: Tripped, Time: time.Second, Code: 7}) {
		t.Errorf("%+v", c.Status())
	}
}

func TestAMemberThatDoesNotStartInTimeFailsTheUnit(t *testing.T) {
	c := newCrew("aba")
	c.meddle = func(member int, seen *Observation) { seen.Running = seen.Running && member != 1 }
	c.tick(1)
	c.Enable()
	if c.tick(51); c.decisions[0].UnitRunning || c.decisions[0].State != Running {
		t.Fatalf("before the timeout: %+v", c.decisions)
	}
	c.tick(1)
	c.expect(t, "inhibited failure inhibited", 1, StartTimeout)
}

func TestAMemberThatCeasesToRunFailsTheUnit(t *testing.T) {
	c := newCrew("aa").start(t)
	c.meddle = func(member int, seen *Observation) { seen.Running = member == 0 }
	c.tick(1)
	c.expect(t, "inhibited failure", 1, StoppedRunning)
}

func TestADomainThatStallsIsNamedByTheOthersAndBlocksTheReset(t *testing.T) {
	c := newCrew("aab").start(t)
	c.stalled = "b"
	c.tick(21)
	c.expect(t, "running running running", -1, None)
	c.tick(1)
	c.expect(t, "failure inhibited inhibited", 0, DomainStalled)
	if c.Status().Cause.Code != 2 || c.reset() {
		t.Errorf("%+v", c.Status())
	}
	if c.stalled = ""; !c.reset() {
		t.Error("not reset once the domain is back")
	}
}

func TestStatusIsWholeWhileThreadsFailAndReset(t *testing.T) {
	c := newCrew("abc")
	c.spec.MaxSilence, c.spec.StartTimeout = time.Hour, time.Hour
	c.meddle = func(member int, seen *Observation) {
		if seen.Tick%64 == int64(member) {
			seen.Cause, seen.When = Cause{Check: Force, Value: float64(seen.Tick), Code: uint64(seen.Tick)}, Always
		}
	}
	var domains sync.WaitGroup
	var finished atomic.Int32
	for _, s := range c.sections {
		domains.Go(func() {
			defer finished.Add(1)
			for tick := range 20000 {
				c.tickDomain(s, time.Duration(tick)*time.Millisecond)
			}
		})
	}
	for finished.Load() < 3 {
		status := c.Status()
		if cause := status.Cause; status.State == Failure && (cause.Check != Force || cause.Value != float64(cause.Tick) || cause.Code != uint64(cause.Tick)) {
			t.Errorf("a torn cause: %+v", cause)
			break
		}
		_ = c.CompleteReset() || c.Enable() || c.summary().Running || c.BeginReset()
	}
	domains.Wait()
}

func TestEveryCheckHasItsOwnName(t *testing.T) {
	if len(checkNames)-1 != int(Collision) || checkNamed("none") != None || checkNamed("bogus") != None {
		t.Fatal(checkNames[1:])
	}
	for i, name := range checkNames[1:] {
		if checkNamed(name) != Check(i+1) {
			t.Error(name)
		}
	}
}
