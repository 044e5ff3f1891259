package sim

import (
	"math"
	"time"
)

type homingPhase uint8

const (
	unhomed homingPhase = iota
	searching
	homed
	homingFailed
)

// The homing methods that take the present position. Those from 1 to 34, and the negative ones, search.
const (
	methodHereOld = 35
	methodHere    = 37
)

func (a *Axis) commandHoming(rising uint16, now time.Duration) {
	if a.homing == searching && (a.control&controlStartHoming == 0 || a.control&controlHalt != 0) {
		a.holdHere()
	}
	method := signed(a.obj.homingMethod)
	if rising&controlStartHoming == 0 || a.control&controlHalt != 0 || method == 0 {
		return
	}
	a.homingStart = now
	switch {
	case method == methodHere || method == methodHereOld:
		a.setHome()
	case method > methodHereOld:
		a.homing = homingFailed
	default:
		a.homing = searching
	}
}

// shortestSearch stands for leaving the switch and coming back, which a drive that is home already must do too.
const shortestSearch = 20 * time.Millisecond

// search moves the demand toward the switch. It returns the step that finding it gave the count.
func (a *Axis) search(dt float64) float64 {
	reach := math.Abs(float64(a.obj.homingSpeed.Value)*a.config.VelocityUnit) * dt * a.counts
	if a.config.Quirks.NoHomeSwitch {
		a.demand -= reach
		return 0
	}
	home := a.config.HomePosition*a.counts + a.zero
	a.demand += clamp(home-a.demand, reach)
	if math.Abs(home-a.actual()) > 0.5 || math.Abs(a.motion.Velocity) >= standstill || a.slave.bus.now < a.homingStart+shortestSearch {
		return 0
	}
	return a.setHome()
}

// setHome makes the present position read as the home offset. It returns the step in the count.
func (a *Axis) setHome() float64 {
	step := float64(signed(a.obj.homeOffset)) - a.actual()
	a.zero += step
	a.demand += step
	a.from, a.to, a.homing = a.demand, a.demand, homed
	return step
}

func (a *Axis) homingStatus() uint16 {
	q := &a.config.Quirks
	switch {
	case q.StaleHomingBits > 0 && (a.homingStart < 0 || a.slave.bus.now < a.homingStart+q.StaleHomingBits):
		return statusFollows | statusReached
	case a.homing == searching:
		return 0
	case a.homing == homingFailed:
		return statusModeFail | statusReached
	case a.homing == unhomed:
		return statusReached
	case q.HomingNeverReached:
		return statusFollows
	}
	return statusFollows | statusReached
}
