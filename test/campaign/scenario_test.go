package campaign

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/rig"
)

// scenario plays one fault after another on a plant. Each starts and ends with every unit running.
type scenario struct {
	*rig.Rig
	*rand.Rand
	*plant
	bus     *sim.Bus
	watches []*watch // by slave
	tally   *tally
	story   string // what is being played, for a failure's message

	moves       map[*robot]*rig.Call
	mustRest    *robot
	onDetection func()
}

func newScenario(r *rig.Rig, random *rand.Rand, p *plant, t *tally) *scenario {
	s := &scenario{Rig: r, Rand: random, plant: p, bus: r.Simulation.Bus, tally: t, moves: map[*robot]*rig.Call{}, story: "start-up"}
	for _, j := range p.joints {
		s.watches = append(s.watches, &watch{joint: j, axis: s.bus.Axis(j.slave)})
	}
	var lastTick time.Duration
	r.AfterTick = func(domain string) {
		if domain != "servo" {
			return
		}
		for _, w := range s.watches {
			s.judge(w, w.look(lastTick))
			t.hear(w.last)
		}
		lastTick = r.Clock.Now().Truncate(p.servo)
	}
	return s
}

func (s *scenario) failf(format string, args ...any) {
	s.T.Helper()
	s.T.Fatalf("%s, at %v: %s; units: %v", s.story, s.Clock.Now(), fmt.Sprintf(format, args...), s.Status().Units)
}

func (s *scenario) judge(w *watch, err error) {
	if err != nil {
		s.T.Helper()
		s.T.Logf("limits %+v; its last frames:\n%s", *w.joint, w.history())
		s.failf("slave %d (%s, %s): %v", w.slave, w.robot.name, w.robot.reaction, err)
	}
}

func (s *scenario) each(r *robot, do func(*watch)) {
	for _, j := range r.joints {
		do(s.watches[j.slave])
	}
}

// longestStop bounds a controlled stop: the slowest joint's, with its jerk and the way through both domains.
func (s *scenario) longestStop() time.Duration {
	const slowest = 3.0 / 30 * float64(time.Second)
	return time.Duration(slowest) + 14*s.trajectory
}

func (s *scenario) enable(r *robot) {
	s.each(r, func(w *watch) { w.permitted = true })
	if err := s.Enable(r.name); err != nil {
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
	s.Pass(time.Duration(s.IntN(int(120*time.Millisecond))) + s.servo)
	switch choice := s.IntN(12); {
	case choice == 0:
		rig.Start(s.Rig, s.Server.SetOverride, &sinewv1.SetOverrideRequest{Robot: r.name, Share: between(s.Rand, 0.5, 1)})
	case choice == 1 && mayQuit:
		rig.Start(s.Rig, s.Server.Stop, &sinewv1.StopRequest{Robot: r.name})
	case choice == 2 && mayQuit:
		s.each(r, func(w *watch) { w.undisturbed = false })
		s.Must(s.Disable(r.name))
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

func (s *scenario) play(number int) {
	f, victim := pick(s.Rand, faults...), pick(s.Rand, s.joints...)
	s.story = fmt.Sprintf("scenario %d, %s at slave %d", number, f.name, victim.slave)
	s.mustRest, s.onDetection = nil, nil
	for _, r := range s.robots {
		if r == victim.robot && f.needsMotion || !f.needsRest && s.IntN(5) > 0 {
			s.command(r, !f.needsMotion)
		}
	}
	if f.needsRest {
		// Long enough for the last setpoints to have crossed to the bus's domain.
		s.Pass(4 * s.trajectory)
	}
	if s.IntN(3) == 0 {
		s.switchSoon()
	}
	s.Frame()
	for _, w := range s.watches {
		w.frames = append(w.frames[:0], w.last)
	}
	onset := s.Clock.Now().Truncate(s.servo)
	b := f.deal(s, victim)
	for _, r := range b.hit {
		s.each(r, func(w *watch) { w.undisturbed = false })
	}
	if len(b.hit) == 0 {
		s.endure(b)
		s.tally.bear(f.name)
	} else {
		s.suffer(f, b, onset)
	}
	s.quiet()
}

// switchSoon has the net switched a few ticks from now, which may well be refused.
func (s *scenario) switchSoon() {
	delay, request := time.Duration(s.IntN(6))*s.servo, &sinewv1.SwitchRequest{Configuration: pick(s.Rand, "a", "b"), Moving: true}
	s.Go(func(ctx context.Context) error {
		time.Sleep(delay + time.Microsecond)
		_, err := s.Server.Switch(ctx, request)
		return err
	})
}

// endure lets a fault pass that is within the tolerances. The observer sees to it that nothing stops.
func (s *scenario) endure(b blow) {
	s.Pass(b.lasts + 3*s.servo)
	if s.mustRest != nil {
		s.each(s.mustRest, func(w *watch) {
			if math.Abs(w.last.speed) > w.blur(w.last) {
				s.failf("invariant 2: slave %d moves on at %.3g rad/s without its client", w.slave, w.last.speed)
			}
		})
	}
	for _, r := range s.robots {
		if why := s.why(r); why.State != "running" {
			s.failf("invariant 5: unit %s is %s: %s", r.name, why.State, why.Failure.GetText())
		}
	}
}

func (s *scenario) why(r *robot) *sinewv1.WhyResponse {
	why, err := rig.Ask(s.Rig, s.Server.Why, &sinewv1.WhyRequest{Unit: r.name})
	s.Must(err)
	return why
}

// suffer follows a fault that must stop its units, through to their running again.
func (s *scenario) suffer(f fault, b blow, onset time.Duration) {
	dealt := onset
	if b.begun != nil {
		for !b.begun() && s.why(b.hit[0]).State == "running" {
			s.Frame()
			if s.Clock.Now() > dealt+3*time.Second {
				s.failf("the fault never grew beyond its tolerance")
			}
		}
		onset = s.Clock.Now().Truncate(s.servo)
	}
	for s.Clock.Now() < onset+b.within {
		s.Frame()
	}
	if s.onDetection != nil {
		s.onDetection()
	}
	detected := make([]time.Duration, len(b.hit))
	for i, r := range b.hit {
		why := s.why(r)
		detected[i] = time.Duration(math.Round(why.Failure.GetTime() * 1e9))
		if why.State != "failure" || detected[i] < dealt || detected[i] > onset+b.within {
			s.failf("invariant 2: unit %s is %s %v after the fault; the last failure: %v", r.name, why.State, b.within, why.Failure)
		}
		if !slices.Contains(b.checks, why.Failure.Check) {
			s.failf("invariant 2: the first cause is %q, not %q: %s", why.Failure.Check, b.checks, why.Failure.Text)
		}
	}
	s.Pass(dealt + b.lasts - s.Clock.Now())
	r := pick(s.Rand, b.hit...)
	if s.Enable(r.name) == nil {
		s.failf("invariant 3: unit %s was enabled without a reset", r.name)
	}
	if b.sticks && s.IntN(8) == 0 && s.Reset(r.name) == nil {
		s.failf("invariant 3: unit %s was reset with its cause present", r.name)
	}
	if b.clear != nil {
		b.clear()
	}
	s.Pass(time.Duration(s.IntN(int(30 * time.Millisecond))))
	s.recover(b.hit)
	for i, r := range b.hit {
		s.each(r, func(w *watch) {
			ramp := r.reaction == "ramp" || r.reaction == "hold"
			s.judge(w, w.checkStop(detected[i], ramp, s.longestStop()))
			s.tally.react(f.name, w, detected[i], s.servo, ramp)
		})
		s.tally.stop(f.name, max(0, detected[i]-onset), b.within, s.servo)
	}
	// Time for a unit that would start by itself to show it.
	s.Pass(time.Duration(s.IntN(8)) * s.servo)
	for _, r := range b.hit {
		s.enable(r)
	}
}

// recover resets the units once the bus is back, and waits for joints without brakes to stop coasting.
func (s *scenario) recover(hit []*robot) {
	for end := s.Clock.Now() + 30*time.Second; !s.busIsUp(); s.Pass(5 * s.servo) {
		if s.Clock.Now() > end {
			s.failf("invariant 5: the bus does not come back: %s", s.Status().Bus.Reason)
		}
	}
	for _, r := range hit {
		if err := s.Reset(r.name); err != nil {
			s.failf("invariant 5: %v", err)
		}
		s.each(r, func(w *watch) {
			s.Until("a joint to stand", func() bool { return math.Abs(w.axis.State().Velocity) < 1e-3 })
		})
	}
}

func (s *scenario) busIsUp() bool {
	for slave := range len(s.joints) + 1 {
		if status := s.bus.Slave(slave).Status(); status.State != sim.Op || status.Error {
			return false
		}
	}
	return s.Status().Bus.State == "OP"
}
