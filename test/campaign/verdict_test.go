package campaign

import (
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

// skew is what the hosts' clocks can drift apart within any bound. It is far below a tick.
const skew = 20 * time.Microsecond

// blow is a fault that has been dealt, and what must come of it.
type blow struct {
	// hit are the robots that must fail. All others must run on.
	hit []*robot
	// mayPass says that chance decides whether the fault grows beyond its tolerance while it lasts.
	mayPass bool
	// checks are the names that the first cause may have.
	checks []string
	// explains, if set, admits another name when what the shafts did bears it out.
	explains func(check string) bool
	// within is the stated bound from the onset to the detection.
	within time.Duration
	// news is how long after the first host the other may find out. The default is a transit and a tick.
	news time.Duration
	// relay is from the detection until the bus's domain knows, if another domain finds the fault.
	relay time.Duration
	// abrupt forbids a ramp to the robots that are hit, whatever their reaction.
	abrupt bool
	// begun, if set, tells when the fault has grown beyond its tolerance. Otherwise it does at once.
	begun func() bool
	// lasts is how long the fault goes on at least.
	lasts time.Duration
	// onDetection, if set, is called once the bound has passed.
	onDetection func()
	// clear, if set, removes the cause. Until then a reset must be refused if sticks is set.
	clear  func()
	sticks bool
	// felt, if set, tells whether a fault that stopped nothing has really struck. Only then is it counted.
	felt func() bool
	// mustRest is a robot that the fault must bring to rest, though it runs on.
	mustRest *robot
	// restarted is a host that has no memory of the fault.
	restarted *host

	fault string
	host  *host // where it was dealt
	dealt time.Duration
}

// detection is how one host's part of a unit failed.
type detection struct {
	*robot
	*host
	check string
	local time.Duration // on the host's clock
}

func (d detection) at() time.Duration { return d.WorldTime(d.local) }

// follow sees a fault through, to every unit's running again.
func (s *scenario) follow(b blow) {
	stopping := slices.Clone(b.hit)
	if s.linked && slices.Equal(b.hit, s.robots[:1]) {
		stopping = s.robots
	}
	s.expectRunning(stopping, false)
	if b.mayPass {
		s.Pass(b.lasts)
		b.clear()
		s.Pass(b.within - b.lasts)
		if s.why(s.hosts[0], b.hit[0]).State == "running" {
			s.expectRunning(stopping, true)
			b.hit, b.lasts = nil, 0
		}
	}
	if len(b.hit) == 0 {
		s.endure(b)
	} else {
		s.suffer(b, stopping)
	}
}

func (s *scenario) expectRunning(robots []*robot, running bool) {
	for _, r := range robots {
		s.each(r, func(w *watch) { w.undisturbed = running })
	}
}

func (s *scenario) why(h *host, r *robot) *sinewv1.WhyResponse {
	why, err := rig.Ask(h.Rig, h.Server.Why, &sinewv1.WhyRequest{Unit: r.name})
	s.Must(err)
	return why
}

// endure lets a fault pass that is within the tolerances. The observer sees to it that nothing stops.
func (s *scenario) endure(b blow) {
	b.host.passUntil(b.dealt + b.lasts - skew)
	if b.clear != nil {
		b.clear()
	}
	s.Pass(3 * s.servo)
	if b.mustRest != nil {
		s.each(b.mustRest, func(w *watch) {
			if !w.rests() {
				s.failf("invariant 2: %s moves on at %.3g rad/s without its client", w.name, w.moves())
			}
		})
	}
	for _, r := range s.robots {
		for _, h := range s.hostsOf(r) {
			if why := s.why(h, r); why.State != "running" {
				s.failf("invariant 5: unit %s is %s: %s", r.name, why.State, why.Failure.GetText())
			}
		}
	}
	if b.felt == nil || b.felt() {
		s.tally.row(b.fault).borne++
	}
}

// suffer follows a fault that must stop units.
func (s *scenario) suffer(b blow, stopping []*robot) {
	onset := s.awaitOnset(b)
	b.host.passUntil(onset + b.within - skew)
	if b.onDetection != nil {
		b.onDetection()
	}
	var detections []detection
	for _, r := range stopping {
		if slices.Contains(b.hit, r) {
			detections = append(detections, s.checkDetection(b, r, onset)...)
		} else {
			detections = append(detections, s.checkLink(b, r, detections[0]))
		}
	}
	s.Pass(b.dealt + b.lasts - s.Clock.Now())
	r := pick(s.Rand, b.hit...)
	if s.Enable(r.name) == nil {
		s.failf("invariant 3: unit %s was enabled without a reset", r.name)
	}
	if b.sticks && oneIn(s.Rand, 8) && s.console(r).Reset(r.name) == nil {
		s.failf("invariant 3: unit %s was reset with its cause present", r.name)
	}
	if b.clear != nil {
		b.clear()
	}
	if s.hasBridge() {
		// Each host must have heard the other again, or it rightly refuses the reset.
		s.Pass(2*s.servo + transit)
	}
	s.Pass(time.Duration(s.IntN(int(30 * time.Millisecond))))
	s.recover(stopping)
	for _, d := range detections {
		s.each(d.robot, func(w *watch) {
			if w.host == d.index {
				ramp := w.ramps() && (!b.abrupt || !slices.Contains(b.hit, d.robot))
				s.judge(w, w.checkStop(d.local+b.relay, ramp, s.longestStop(d.robot)))
				s.tally.row(b.fault).react(w, d.local, s.servo, ramp)
			}
		})
	}
	// Time for a unit that would start by itself to show it.
	s.Pass(time.Duration(s.IntN(8)) * s.servo)
	for _, r := range stopping {
		s.enable(r)
	}
}

func (s *scenario) awaitOnset(b blow) time.Duration {
	if b.begun == nil {
		return b.dealt
	}
	for !b.begun() && s.why(b.host, b.hit[0]).State == "running" {
		if b.host.Frame(); s.Clock.Now() > b.dealt+3*time.Second {
			s.failf("the fault never grew beyond its tolerance")
		}
	}
	return b.host.now()
}

// failureBy requires a host's part of a unit to fail between two times.
func (s *scenario) failureBy(h *host, r *robot, earliest, latest time.Duration) detection {
	why := s.why(h, r)
	for why.State != "failure" && h.now() < latest-skew {
		h.Step()
		why = s.why(h, r)
	}
	d := detection{r, h, why.Failure.GetCheck(), time.Duration(math.Round(why.Failure.GetTime() * 1e9))}
	if why.State != "failure" || d.at() < earliest-skew || d.at() > latest+skew {
		s.failf("invariant 2: on host %d, unit %s is %s, and should have failed from %v to %v; its last failure, at %v: %v",
			h.index, r.name, why.State, earliest, latest, d.at(), why.Failure)
	}
	return d
}

// checkDetection judges invariant 2: one host finds the fault in time and names it, and the other follows.
func (s *scenario) checkDetection(b blow, r *robot, onset time.Duration) (found []detection) {
	crossing := transit + s.servo
	for _, h := range s.hostsOf(r) {
		if h != b.restarted {
			found = append(found, s.failureBy(h, r, b.dealt, onset+b.within+crossing))
		}
	}
	slices.SortStableFunc(found, func(x, y detection) int { return int(x.at() - y.at()) })
	first := found[0]
	if first.at() > onset+b.within+skew {
		s.failf("invariant 2: unit %s failed %v after the fault, with a bound of %v", r.name, first.at()-onset, b.within)
	}
	borneOut := b.explains != nil && b.explains(first.check)
	if !slices.Contains(b.checks, first.check) && !borneOut && !s.followsLink(b, r, first) {
		s.failf("invariant 2: the first cause of unit %s is %q, not %q", r.name, first.check, b.checks)
	}
	for _, d := range found[1:] {
		if late := d.at() - first.at(); late > max(crossing, b.news)+skew {
			s.failf("invariant 1: host %d failed %v after the other", d.index, late)
		}
		if d.check != "remote_failure" && !slices.Contains(b.checks, d.check) {
			s.failf("invariant 2: host %d gives %q as the cause, not the other's failure or %q", d.index, d.check, b.checks)
		}
		if b.news == 0 {
			s.tally.other = max(s.tally.other, ticks(d.at()-first.at(), s.servo))
		}
	}
	if !b.mayPass {
		s.tally.row(b.fault).detect(max(0, first.at()-onset), b.within, s.servo)
	}
	s.tally.row(b.fault).stops++
	return found
}

// followsLink reports whether a unit was stopped by its link before it found a fault that hit both.
func (s *scenario) followsLink(b blow, r *robot, d detection) bool {
	return s.linked && r == s.robots[1] && len(b.hit) == 2 && d.check == "linked_unit"
}

// checkLink judges a unit that the fault did not hit, and that must stop with one that it did.
func (s *scenario) checkLink(b blow, r *robot, cause detection) detection {
	d := s.failureBy(s.hosts[0], r, cause.at(), cause.at()+s.servo)
	if d.check != "linked_unit" {
		s.failf("invariant 2: the first cause of unit %s is %q, not its link after the %s", r.name, d.check, b.fault)
	}
	s.tally.seen[linkedStops]++
	return d
}

// recover resets the units once the buses and the bridges are back, and waits for joints without brakes to stop coasting.
func (s *scenario) recover(stopped []*robot) {
	for _, h := range s.hosts {
		for end := s.Clock.Now() + 30*time.Second; !s.isUp(h); s.Pass(5 * s.servo) {
			if s.Clock.Now() > end {
				s.failf("invariant 5: host %d does not come back: %v %v", h.index, h.Status().Bus, h.Status().Network)
			}
		}
	}
	for _, r := range stopped {
		if err := s.console(r).Reset(r.name); err != nil {
			s.failf("invariant 5: %v", err)
		}
		s.each(r, func(w *watch) {
			s.Until("a joint to stand", func() bool { return math.Abs(w.axis.State().Velocity) < 1e-3 })
		})
	}
}

func (s *scenario) isUp(h *host) bool {
	for i := 0; h.bus.Slave(i) != nil; i++ {
		if status := h.bus.Slave(i).Status(); status.State != sim.Op || status.Error {
			return false
		}
	}
	status := h.Status()
	return status.Bus.State == "OP" && !slices.ContainsFunc(status.Network.GetPeers(), func(p *sinewv1.PeerStatus) bool { return p.Advice != "" })
}
