package campaign

import (
	"math"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// blow is a fault that has been dealt, and what must come of it.
type blow struct {
	// hit are the robots that must fail. All others must run on.
	hit []*robot
	// checks are the names that the first cause may have.
	checks []string
	// within is the stated bound from the onset to the detection.
	within time.Duration
	// begun, if set, tells when the fault has grown beyond its tolerance. Otherwise it does at once.
	begun func() bool
	// lasts is how long the fault goes on at least.
	lasts time.Duration
	// clear, if set, removes the cause. Until then a reset must be refused if sticks is set.
	clear  func()
	sticks bool
}

// A fault is dealt right after a frame, at one joint of a running robot.
type fault struct {
	name string
	// needsRest and needsMotion restrict what the robot is doing.
	needsRest, needsMotion bool
	deal                   func(s *scenario, j *joint) blow
}

var faults = []fault{
	{name: "none", deal: func(*scenario, *joint) blow { return blow{} }},
	{name: "duplicated frames", deal: func(s *scenario, _ *joint) blow {
		return blow{lasts: s.spoilFrames(1+s.IntN(20), sim.FrameFault{Duplicate: true, Echo: s.IntN(2) == 0, Foreign: s.IntN(2) == 0})}
	}},
	{name: "lost frames", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{DropBefore: true} })},
	{name: "lost replies", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{DropAfter: true} })},
	{name: "late frames", deal: frameFault(func(s *scenario) sim.FrameFault { return sim.FrameFault{Delay: s.servo * 9 / 10} })},
	{name: "wrong working counters", deal: frameFault(func(*scenario) sim.FrameFault { return sim.FrameFault{Mangle: zeroCounters} })},
	{name: "corrupt frames", deal: func(s *scenario, j *joint) blow {
		port := sim.Port{Slave: j.slave}
		s.Must(s.bus.Corrupt(port, 1<<20))
		return s.silence(s.robots, func() { s.Must(s.bus.Corrupt(port, 0)) })
	}},
	{name: "cable break", deal: func(s *scenario, j *joint) blow {
		port := sim.Port{Slave: j.slave}
		s.Must(s.bus.Break(port))
		// The first robot's monitors are on the last slave, and the others' drives lie between.
		return s.silence(s.robots, func() { s.Must(s.bus.Heal(port)) })
	}},
	{name: "power cycle", deal: func(s *scenario, j *joint) blow {
		s.bus.Slave(j.slave).SetPower(false)
		return s.silence(s.robots, func() { s.bus.Slave(j.slave).SetPower(true) })
	}},
	{name: "drive fault", deal: func(s *scenario, j *joint) blow {
		axis := s.bus.Axis(j.slave)
		axis.HoldFault(0x2310)
		return blow{hit: []*robot{j.robot}, checks: []string{"drive"}, within: 2 * s.servo, clear: func() { axis.HoldFault(0) }, sticks: true}
	}},
	{name: "encoder jump", deal: func(s *scenario, j *joint) blow {
		size := math.Copysign(maxJump+3*margin*j.velocity*s.servo.Seconds()+0.01, -s.watches[j.slave].last.position)
		s.bus.Axis(j.slave).JumpEncoder(int64(size / radiansPerCount))
		return blow{hit: []*robot{j.robot}, checks: []string{"encoder_jump"}, within: 2 * s.servo}
	}},
	{name: "overload", needsRest: true, deal: func(s *scenario, j *joint) blow {
		w := s.watches[j.slave]
		const justTooMuch = 3.03 // of the rated torque
		w.axis.SetLoad(math.Copysign(justTooMuch, -w.last.position))
		s.onDetection = func() { w.axis.SetLoad(0) }
		return blow{hit: []*robot{j.robot}, checks: []string{"tracking_error"}, within: 2 * s.servo, begun: func() bool { return w.lag() > maxTracking }}
	}},
	{name: "overheating", deal: inputFault("io.heat", maxHeat+1, "monitor")},
	{name: "emergency stop", deal: inputFault("io.stop", 1, "emergency_stop")},
	{name: "skipped ticks", deal: func(s *scenario, _ *joint) blow {
		ticks := 1 + s.IntN(s.missedTicks+3)
		stall := time.Duration(ticks+1) * s.servo
		s.Clock.Stall("servo", stall)
		if ticks <= s.missedTicks {
			return blow{lasts: stall}
		}
		return blow{hit: s.robots, checks: []string{"overrun"}, within: stall}
	}},
	{name: "stalled trajectory domain", deal: func(s *scenario, _ *joint) blow {
		if s.missedGoals > 0 && s.IntN(2) == 0 {
			stall := time.Duration(s.missedGoals) * s.trajectory
			s.Clock.Stall("trajectory", stall)
			return blow{lasts: stall + 4*s.trajectory}
		}
		bound := time.Duration(s.missedGoals+2)*s.trajectory + s.servo
		s.Clock.Stall("trajectory", bound+s.trajectory)
		return blow{hit: s.robots, checks: []string{"missed_goals"}, within: bound, lasts: bound + s.trajectory}
	}},
	{name: "stuck block", deal: blockFault("order", func(*joint, domains.Tick, domains.Out[float64]) {})},
	{name: "NaN from a block", deal: spoiled("value", func(j *joint, _ domains.Tick, out domains.Out[float64], q []float64) { q[j.index] = math.NaN() })},
	{name: "low quality", deal: spoiled("quality", func(_ *joint, _ domains.Tick, out domains.Out[float64], _ []float64) { out.Degrade(0.3) })},
	{name: "old sample", deal: spoiled("latency", func(_ *joint, t domains.Tick, out domains.Out[float64], _ []float64) {
		out.Stamp(t.Number, t.Time-time.Second)
	})},
	{name: "step in a command", deal: spoiled("velocity_limit", func(j *joint, t domains.Tick, _ domains.Out[float64], q []float64) {
		q[j.index] -= math.Copysign(3*j.velocity*t.Period.Seconds(), q[j.index])
	})},
	// A joint that has coasted out of its limits has so low a speed limit that a kink breaks that first.
	{name: "kink in a command", needsRest: true, deal: spoiled("acceleration_limit velocity_limit", func(j *joint, t domains.Tick, _ domains.Out[float64], q []float64) {
		q[j.index] -= math.Copysign(1.5*j.acceleration*t.Period.Seconds()*t.Period.Seconds(), q[j.index])
	})},
	{name: "runaway", needsRest: true, deal: runaway(2, "velocity_limit", "position_limit")},
	{name: "drift to a limit", needsRest: true, deal: runaway(0.9, "position_limit", "velocity_limit")},
	{name: "vanishing client", needsMotion: true, deal: func(s *scenario, j *joint) blow {
		s.moves[j.robot].Cancel()
		s.mustRest = j.robot
		return blow{lasts: s.longestStop()}
	}},
}

// spoilFrames applies a fault to the frames of the next ticks, and returns how long that takes.
func (s *scenario) spoilFrames(ticks int, fault sim.FrameFault) time.Duration {
	lasts := time.Duration(ticks) * s.servo
	end := s.Clock.HostTime() + lasts + s.servo/2
	s.bus.SetFaults(func(now time.Duration, _ []byte) sim.FrameFault {
		if now < end {
			return fault
		}
		return sim.FrameFault{}
	})
	return lasts
}

// silence is a blow that keeps slaves' data from arriving.
func (s *scenario) silence(hit []*robot, clear func()) blow {
	return blow{
		hit: hit, checks: []string{"value", "lost_frames"}, within: time.Duration(s.lostFrames+1) * s.servo,
		clear: clear, sticks: clear != nil, lasts: time.Duration(s.IntN(2 * int(watchdog))),
	}
}

func frameFault(kind func(*scenario) sim.FrameFault) func(*scenario, *joint) blow {
	return func(s *scenario, _ *joint) blow {
		ticks := 1 + s.IntN(s.lostFrames+3)
		var b blow
		if ticks > s.lostFrames {
			b = s.silence(s.robots, nil)
		}
		b.lasts = s.spoilFrames(ticks, kind(s))
		return b
	}
}

// zeroCounters makes a reply look as if no slave had taken its process data.
func zeroCounters(reply []byte) {
	const firstDatagram, header, lrw, more = 16, 10, 0x0C, 0x8000
	for at := firstDatagram; at+header+2 <= len(reply); {
		flags := int(reply[at+6]) | int(reply[at+7])<<8
		counter := at + header + flags&0x7FF
		if reply[at] == lrw {
			reply[counter], reply[counter+1] = 0, 0
		}
		if at = counter + 2; flags&more == 0 {
			return
		}
	}
}

func inputFault(signal string, value float64, check string) func(*scenario, *joint) blow {
	return func(s *scenario, _ *joint) blow {
		s.Simulation.SetInput(signal, value)
		return blow{hit: s.robots[:1], checks: []string{check}, within: 2 * s.servo, clear: func() { s.Simulation.SetInput(signal, 0) }, sticks: true}
	}
}

func (s *scenario) sabotage(r *robot, fault sabotage, checks ...string) blow {
	index := int(r.name[1] - '0')
	sabotages[index] = fault
	return blow{hit: []*robot{r}, checks: checks, within: s.servo, clear: func() { sabotages[index] = nil }}
}

func blockFault(check string, cycle func(*joint, domains.Tick, domains.Out[float64])) func(*scenario, *joint) blow {
	return func(s *scenario, j *joint) blow {
		return s.sabotage(j.robot, func(t domains.Tick, _ []float64, out domains.Out[float64]) { cycle(j, t, out) }, check)
	}
}

// spoiled is a block that copies the command and then does something to it.
func spoiled(checks string, spoil func(j *joint, t domains.Tick, out domains.Out[float64], q []float64)) func(*scenario, *joint) blow {
	return func(s *scenario, j *joint) blow {
		return s.sabotage(j.robot, func(t domains.Tick, in []float64, out domains.Out[float64]) {
			q := out.Values()
			copy(q, in)
			spoil(j, t, out, q)
		}, strings.Fields(checks)...)
	}
}

// runaway speeds a joint up smoothly toward its further limit, to a share of its highest speed.
// The fault has begun once the block's output is beyond a limit; the drive must never see that.
func runaway(share float64, checks ...string) func(*scenario, *joint) blow {
	return func(s *scenario, j *joint) blow {
		offset, speed, beyond := 0.0, 0.0, false
		direction := math.Copysign(1, -s.watches[j.slave].last.position)
		b := s.sabotage(j.robot, func(t domains.Tick, in []float64, out domains.Out[float64]) {
			speed = min(share*j.velocity, speed+0.9*j.acceleration*t.Dt())
			offset += direction * speed * t.Dt()
			q := out.Values()
			copy(q, in)
			q[j.index] += offset
			beyond = speed > margin*j.velocity || direction*q[j.index] > j.limit
		}, checks...)
		b.begun = func() bool { return beyond }
		return b
	}
}
