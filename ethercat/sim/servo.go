package sim

import (
	"math"
	"time"
)

// The modes of operation that move an axis. In any other it holds its position.
const (
	modeHoming   = 6
	modePosition = 8
	modeVelocity = 9
	modeTorque   = 10
)

// peakTorque is the most that a drive gives, as a multiple of the rated torque.
const peakTorque = 3

// A stop ends when the shaft is slower than standstill, or has had settleTime after the ramp.
const (
	standstill = 0.01 // rad/s
	settleTime = 200 * time.Millisecond
)

type stopPhase uint8

const (
	running stopPhase = iota
	slowing
	standing // under power, until the brake holds or for good
)

// servo is what an axis forgets without power. Positions are in counts.
type servo struct {
	state       DriveState
	control     uint16
	nextSample  time.Duration
	lastLatch   time.Duration
	enableAsked bool
	enableAt    time.Duration

	mode, nextMode int8
	nextModeAt     time.Duration

	demand           float64
	from, to         float64 // the interpolation in progress
	start, span      time.Duration
	velocity, torque float64 // targets, or feed-forward
	lagging          time.Duration

	stop       stopPhase
	after      DriveState
	stopSpeed  float64
	stoppingAt time.Duration // the last time that the ramp still ran

	homing      homingPhase
	homingStart time.Duration
}

// holdHere forgets all setpoints.
func (a *Axis) holdHere() {
	a.demand = a.actual()
	a.from, a.to, a.span = a.demand, a.demand, 0
	a.velocity, a.torque, a.lagging = 0, 0, 0
	if a.homing != homed {
		a.homing = unhomed
	}
	a.homingStart = -1
}

func (a *Axis) takeSetpoint(rising uint16, now time.Duration) {
	o := &a.obj
	perMille := a.config.RatedTorque / 1000
	a.torque = float64(signed(o.torqueOffset)) * perMille
	switch a.mode {
	case modePosition:
		// The target is 32 bits wide, so it means the nearest count that ends in those bits.
		last := int64(math.Floor(a.to + 0.5))
		target := last + int64(int32(signed(o.targetPosition)+signed(o.positionOffset)-last))
		a.from, a.to = a.interpolate(now), float64(target)
		a.start, a.span = now, a.interpolationPeriod(now)
	case modeVelocity:
		a.velocity = float64(signed(o.targetVelocity)+signed(o.velocityOffset)) * a.config.VelocityUnit
	case modeTorque:
		a.torque += float64(signed(o.targetTorque)) * perMille
	case modeHoming:
		a.commandHoming(rising, now)
	}
}

// interpolationPeriod is that of 0x60C2. A drive without one times its setpoints.
func (a *Axis) interpolationPeriod(now time.Duration) time.Duration {
	value, exponent := a.obj.period.Value, signed(a.obj.periodExponent)
	if value == 0 || exponent < -9 || exponent >= 0 { // whole seconds are a vendor file's placeholder
		return min(now-a.lastLatch, 20*time.Millisecond)
	}
	return time.Duration(float64(value) * math.Pow10(int(exponent)+9))
}

func (a *Axis) interpolate(now time.Duration) float64 {
	if now-a.start >= a.span {
		return a.to
	}
	return a.from + (a.to-a.from)*float64(now-a.start)/float64(a.span)
}

// beginStop ramps down in state during, and then goes to state after.
func (a *Axis) beginStop(during, after DriveState) {
	a.state, a.after, a.slave.stale = during, after, true
	if a.stop == running {
		a.holdHere()
		a.stop, a.stopSpeed, a.stoppingAt = slowing, a.motion.Velocity, a.slave.bus.now
	}
}

// continueStop removes the torque once the shaft stands and the brake, if any, holds.
func (a *Axis) continueStop(now time.Duration) {
	if math.Abs(a.stopSpeed) >= standstill {
		a.stoppingAt = now
		return
	}
	if math.Abs(a.motion.Velocity) < standstill || now-a.stoppingAt > settleTime {
		a.stop, a.stopSpeed = standing, 0
	}
	if a.stop == standing && a.after != QuickStopActive && a.brakeOn == a.config.Brake {
		a.enter(a.after)
	}
}

func (a *Axis) moveBrake(now time.Duration) {
	const setBrake = 0x01 // in 0x60FE:01
	wanted := !a.powered() || a.stop == standing && a.after != QuickStopActive || a.obj.outputs.Value&setBrake != 0
	if wanted != a.brakeWanted {
		a.brakeWanted, a.brakeSince = wanted, a.slave.bus.now
	}
	delay := a.config.BrakeReleaseDelay
	if wanted {
		delay = a.config.BrakeEngageDelay
	}
	if now-a.brakeSince > delay {
		a.brakeOn = wanted
	}
}

// drive sets the effort for the step of dt seconds that ends at now.
func (a *Axis) drive(now time.Duration, dt float64) {
	if a.stop != running {
		a.continueStop(now)
	}
	if a.config.Brake {
		a.moveBrake(now)
	}
	e := &a.effort
	*e = Effort{Brake: a.brakeOn, Load: a.config.Load}
	if !a.powered() {
		a.demand = a.actual()
		return
	}
	e.Torque = a.torque
	e.MaxTorque = float64(min(a.obj.maxTorque.Value, peakTorque*1000)) / 1000 * a.config.RatedTorque
	before := a.demand
	switch {
	case a.stop != running:
		deceleration := a.config.StopDeceleration
		if set := a.obj.deceleration.Value; set != 0 {
			deceleration = math.Abs(float64(set) * a.config.VelocityUnit)
		}
		a.stopSpeed -= clamp(a.stopSpeed, deceleration*dt)
		a.demand += a.stopSpeed * dt * a.counts
	case a.mode == modeVelocity:
		e.Kind, e.Velocity, a.demand = VelocityServo, a.velocity, a.actual()
		return
	case a.mode == modeTorque:
		e.Kind, e.Torque, a.demand = TorqueOnly, clamp(a.torque, e.MaxTorque), a.actual()
		return
	case a.homing == searching:
		before += a.search(dt)
	default:
		a.demand = a.interpolate(now)
	}
	e.Kind, e.Position, e.Velocity = PositionServo, (a.demand-a.zero)/a.counts, (a.demand-before)/a.counts/dt
}

// watchFollowing checks the following error after a step.
func (a *Axis) watchFollowing(dt time.Duration) {
	window := a.obj.window.Value
	if a.effort.Kind != PositionServo {
		a.demand = a.actual()
	}
	if a.stop != running || window == math.MaxUint32 || math.Abs(a.demand-a.actual()) <= float64(window) {
		a.lagging = 0
		return
	}
	if a.lagging += dt; a.lagging > time.Duration(a.obj.windowTime.Value)*time.Millisecond {
		a.trip(errorFollowing)
	}
}

func seconds(d time.Duration) float64 { return float64(d) * 1e-9 }

func clamp(v, limit float64) float64 { return max(-limit, min(limit, v)) }
