package campaign

import (
	"math"
	"time"
)

var jointFaults = []fault{
	{name: "drive fault", deal: func(s *scenario, _ *host, w *watch) blow {
		w.axis.HoldFault(0x2310)
		return blow{hit: w.alone(), checks: []string{"drive"}, within: 2 * s.servo, clear: func() { w.axis.HoldFault(0) }, sticks: true}
	}},
	{name: "encoder jump", fits: func(_ *scenario, j *joint) bool { return !j.twoEncoders }, deal: func(s *scenario, _ *host, w *watch) blow {
		w.shiftEncoder(w.inward() * (maxJump + 3*margin*w.velocity*s.servo.Seconds() + 0.01))
		return blow{hit: w.alone(), checks: []string{"encoder_jump"}, within: 2 * s.servo}
	}},
	{name: "encoder slip", fits: func(_ *scenario, j *joint) bool { return j.twoEncoders }, deal: func(s *scenario, _ *host, w *watch) blow {
		slip := w.inward() * 1.2 * maxSlip
		w.shiftEncoder(slip)
		return blow{hit: w.alone(), checks: []string{"redundant_encoder"}, within: 2 * s.servo, clear: func() { w.shiftEncoder(-slip) }, sticks: true}
	}},
	{name: "overload", needsRest: true, deal: overload},
}

// inward is the direction of the joint's further limit.
func (w *watch) inward() float64 { return math.Copysign(1, -w.stands()) }

// shiftEncoder makes the joint read that much more.
func (w *watch) shiftEncoder(by float64) {
	w.axis.JumpEncoder(int64(w.sign() * w.motors() * by / radiansPerCount))
}

// overload puts just more on a joint than its drives may apply.
func overload(s *scenario, _ *host, w *watch) blow {
	load, checks := 3.03, []string{"tracking_error"} // of the rated torque
	if w.mode == torqueMode {
		load, checks = 1.03*maxTorque/gearRatio, append(checks, "velocity_limit")
	}
	apply := func(load float64) {
		if w.axis.SetLoad(w.sign() * load); w.partner != nil {
			w.partnerAxis.SetLoad(load)
		}
	}
	apply(w.inward() * load)
	strays, overshot := w.strays(), false
	return blow{
		hit: w.alone(), checks: checks, within: 2 * s.servo, onDetection: func() { apply(0) },
		begun: func() bool {
			overshot = overshot || w.cannotBrake(0.95*maxTracking)
			return strays() || w.cannotBrake(1.05*maxTracking)
		},
		explains: func(check string) bool { return check == "position_limit" && overshot },
	}
}

// cannotBrake tells whether a torque joint's shaft is thrown so fast that it would come to rest that far past a limit.
func (w *watch) cannotBrake(by float64) bool {
	rest := w.stands() + w.moves()*math.Abs(w.moves())/(2*margin*w.acceleration)
	return w.mode == torqueMode && math.Abs(rest) > w.limit+by
}

// strays returns a func that tells whether a joint that is at rest now has gone further than it may.
func (w *watch) strays() func() bool {
	from, unsettled := w.last.position, 0.0
	if w.mode != positionMode {
		// The setpoint is not on the wire. It is within this of a joint that has just come to rest.
		unsettled = maxTracking / 10
	}
	return func() bool {
		return math.Abs(w.stands()-from) > maxTracking+unsettled || w.mode == torqueMode && math.Abs(w.moves()) > margin*w.velocity
	}
}

// The I/O slave is on the first joint's bus, and belongs to its unit.
var inputFaults = []fault{
	{name: "gauge beyond its limit", fits: firstJoint, deal: func(s *scenario, _ *host, _ *watch) blow {
		b := s.setInput("io.gauge", maxGauge+1, s.gauge, s.debounce)
		if s.debounce > 0 && oneIn(s.Rand, 3) {
			return blow{lasts: s.debounce - s.servo, clear: b.clear}
		}
		return b
	}},
	{name: "stop contact", fits: firstJoint, deal: func(s *scenario, _ *host, _ *watch) blow {
		b := s.setInput("io.contact", 1, s.contact, 0)
		b.abrupt = true
		return b
	}},
	{name: "limit switch", fits: switchIsArmed, deal: func(s *scenario, _ *host, _ *watch) blow {
		b := s.setInput("io.end", 1, "limit_switch", s.debounce)
		release := b.clear
		// A joint may be reset on its switch, to be driven off it.
		b.sticks, b.clear = false, func() {
			release()
			s.switchFreeSince = s.Clock.Now()
		}
		return b
	}},
	{name: "gauge in another domain", fits: hasSlowMonitor, deal: func(s *scenario, _ *host, _ *watch) blow {
		b := s.setInput("io.slow", maxGauge+1, "monitor", s.trajectory)
		b.relay = s.servo
		return b
	}},
}

func firstJoint(s *scenario, j *joint) bool { return j == s.joints[0] }

func hasSlowMonitor(s *scenario, j *joint) bool { return s.slowMonitor && firstJoint(s, j) }

// switchIsArmed leaves out a switch that opened so recently that closing again counts as a bounce.
func switchIsArmed(s *scenario, j *joint) bool {
	return s.limitSwitch && firstJoint(s, j) && s.Clock.Now() > s.switchFreeSince+250*time.Millisecond
}

func (s *scenario) setInput(signal string, value float64, check string, delay time.Duration) blow {
	set := func(value float64) {
		if !s.Simulation.SetInput(signal, value) {
			s.failf("there is no input %s", signal)
		}
	}
	set(value)
	return blow{hit: s.robots[:1], checks: []string{check}, within: delay + 2*s.servo, clear: func() { set(0) }, sticks: true}
}
