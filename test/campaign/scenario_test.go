package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

// scenario plays one fault after another on a plant. Each starts and ends with every unit running.
type scenario struct {
	*rig.Rig // of the first host, whose clock is the world's, and which plans all motions
	*rand.Rand
	*plant
	hosts   []*host
	network *network // nil with one host
	watches map[*joint]*watch
	tally   *tally
	story   string // what is being played, for a failure's message

	moves map[*robot]*rig.Call
	// switchFreeSince is when the limit switch last opened.
	switchFreeSince time.Duration
	// disturbed is set from the onset of a fault until its units are reset.
	disturbed bool
}

// host is one daemon with its bus.
type host struct {
	*rig.Rig
	bus   *sim.Bus
	index int
}

// now is the world's time of the host's last tick.
func (h *host) now() time.Duration { return h.WorldTime(h.Clock.Now()) }

// passUntil runs the host's frames up to a time of the world.
func (h *host) passUntil(t time.Duration) {
	for h.now() < t {
		h.Frame()
	}
}

func newScenario(rigs []*rig.Rig, random *rand.Rand, p *plant, t *tally) *scenario {
	s := &scenario{Rig: rigs[0], Rand: random, plant: p, tally: t, watches: map[*joint]*watch{}, moves: map[*robot]*rig.Call{}, story: "start-up"}
	for i, r := range rigs {
		s.hosts = append(s.hosts, s.observe(r, i))
	}
	return s
}

// observe puts the observer on the drives of a host that has just started.
func (s *scenario) observe(r *rig.Rig, index int) *host {
	h := &host{Rig: r, bus: r.Simulation.Bus, index: index}
	var watches []*watch
	for _, j := range s.joints {
		if j.host == index {
			s.watches[j] = newWatch(j, h.bus)
			watches = append(watches, s.watches[j])
		}
	}
	var lastTick time.Duration
	r.AfterTick = func(domain string) {
		if domain != "servo" {
			return
		}
		for _, w := range watches {
			s.judge(w, w.look(lastTick))
			s.tally.hear(w.last)
		}
		lastTick = r.Clock.Now().Truncate(s.servo)
	}
	return h
}

func (s *scenario) failf(format string, args ...any) {
	s.T.Helper()
	var units []*sinewv1.UnitStatus
	for _, h := range s.hosts {
		units = append(units, h.Status().Units...)
	}
	s.T.Fatalf("%s, at %v: %s; units: %v", s.story, s.Clock.Now(), fmt.Sprintf(format, args...), units)
}

func (s *scenario) judge(w *watch, err error) {
	if err != nil {
		s.T.Helper()
		s.T.Logf("the last frames of %s:\n%s", w.name, w.history())
		s.failf("%s (%s, %s): %v", w.name, w.mode, w.robot.reaction, err)
	}
}

func (s *scenario) each(r *robot, do func(*watch)) {
	for _, j := range r.joints {
		do(s.watches[j])
	}
}

func (s *scenario) hostsOf(r *robot) []*host {
	return slices.DeleteFunc(slices.Clone(s.hosts), func(h *host) bool { return !r.isOn(h.index) })
}

// console is any host from which a unit can be commanded.
func (s *scenario) console(r *robot) *host { return pick(s.Rand, s.hostsOf(r)...) }

// longestStop bounds a controlled stop: the slowest joint's, with its jerk and the way through both domains.
func (s *scenario) longestStop(r *robot) time.Duration { return r.brakingTime() + 14*s.trajectory }

func (s *scenario) enable(r *robot) {
	s.each(r, func(w *watch) { w.permitted = true })
	if err := s.console(r).Enable(r.name); err != nil {
		s.failf("invariant 5: %v", err)
	}
	s.each(r, func(w *watch) { w.undisturbed = true })
}

// command starts something random on a robot.
func (s *scenario) command(r *robot, mayQuit bool) {
	target := make([]float64, len(r.joints))
	for i, j := range r.joints {
		target[i] = pick(s.Rand, between(s.Rand, -j.limit, j.limit), between(s.Rand, -j.limit, j.limit), j.limit, -j.limit)
	}
	s.moves[r] = rig.Start(s.Rig, s.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: r.name, Position: target})
	s.Pass(time.Duration(s.IntN(int(r.brakingTime()*6/5))) + s.servo)
	switch choice := s.IntN(12); {
	case choice == 0:
		rig.Start(s.Rig, s.Server.SetOverride, &sinewv1.SetOverrideRequest{Robot: r.name, Share: between(s.Rand, 0.5, 1)})
	case choice == 1 && mayQuit:
		rig.Start(s.Rig, s.Server.Stop, &sinewv1.StopRequest{Robot: r.name})
	case choice == 2 && mayQuit:
		s.each(r, func(w *watch) { w.undisturbed = false })
		if err := s.console(r).Disable(r.name); err != nil {
			s.failf("invariant 5: %v", err)
		}
		s.enable(r)
	}
}

// quiet ends what the robots are doing.
func (s *scenario) quiet() {
	for _, r := range s.robots {
		if s.moves[r] != nil {
			_ = rig.Start(s.Rig, s.Server.Stop, &sinewv1.StopRequest{Robot: r.name}).Wait() // a failed robot has stopped already
			_ = s.moves[r].Wait()                                                           // it may end either way
			delete(s.moves, r)
		}
	}
}

// choose picks a fault that this plant can have, and a joint at which it can strike.
func (s *scenario) choose() (fault, *joint) {
	for {
		f := pick(s.Rand, faults...)
		if victims := slices.DeleteFunc(slices.Clone(s.joints), func(j *joint) bool { return f.fits != nil && !f.fits(s, j) }); len(victims) > 0 {
			return f, pick(s.Rand, victims...)
		}
	}
}

func (s *scenario) play(number int) {
	f, victim := s.choose()
	s.story = fmt.Sprintf("scenario %d, %s at %s", number, f.name, victim.name)
	for _, r := range s.robots {
		if r == victim.robot && f.needsMotion || !f.needsRest && !oneIn(s.Rand, 5) {
			s.command(r, !f.needsMotion)
		}
	}
	if f.needsRest {
		// Long enough for the last setpoints to have crossed to the bus's domain.
		s.Pass(4 * s.trajectory)
	}
	h := s.hosts[victim.host]
	if oneIn(s.Rand, 3) {
		s.switchSoon(h)
	}
	h.Frame()
	for _, w := range s.watches {
		w.frames = append(w.frames[:0], w.last)
	}
	onset := h.WorldTime(h.Clock.Now().Truncate(s.servo))
	b := f.deal(s, h, s.watches[victim])
	b.fault, b.host, b.dealt, s.disturbed = f.name, h, onset, true
	s.follow(b)
	s.disturbed = false
	s.tally.strike(victim, len(s.hostsOf(victim.robot)))
	s.quiet()
}

// switchSoon has a host's net switched a few ticks from now, which may well be refused.
func (s *scenario) switchSoon(h *host) {
	delay, request := time.Duration(s.IntN(6))*s.servo, &sinewv1.SwitchRequest{Configuration: pick(s.Rand, "a", "b"), Moving: true}
	h.Go(func(ctx context.Context) error {
		time.Sleep(delay + time.Microsecond)
		_, err := h.Server.Switch(ctx, request)
		if err == nil && s.disturbed {
			s.tally.seen[switchedInMidFault]++
		}
		return err
	})
}
