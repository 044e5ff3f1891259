package safety

import (
	"time"

	"github.com/sinew-rt/sinew/domains"
)

const (
	// bounceTime is how long a switch must have been free for closing it to be a new hit.
	bounceTime = 200 * time.Millisecond
	// creepTime, at the speed that counts as standing, is the noise that a measured position may have.
	creepTime = 20 * time.Millisecond
)

// limitSwitch stops a joint that runs onto it, and then lets the joint move only off it.
type limitSwitch struct {
	closed, free debouncer
	active       bool
	armed        bool // it has been free for bounceTime
	hit          bool // in this tick
	// depth is the least that the joint has been toward the switch's end since it closed.
	depth float64
}

// sideOf is -1 for the lower switch and 1 for the upper.
func sideOf(i int) float64 { return float64(2*i - 1) }

func (a *actuator) hasSwitch() bool { return a.MinSwitch.Connected() || a.MaxSwitch.Connected() }

func (a *actuator) senseSwitches(now time.Duration) {
	levels := [...]bool{a.MinSwitchActive, a.MaxSwitchActive}
	for i, in := range [...]*domains.In[bool]{&a.MinSwitch, &a.MaxSwitch} {
		if !in.Connected() || !in.Valid() {
			continue
		}
		s, depth := &a.switches[i], sideOf(i)*a.guard.position
		if !s.active || !a.engaged || a.homing.step != notHoming || depth < s.depth {
			s.depth = depth
		}
		s.active = s.closed.lasts(in.Get() == levels[i], now, a.SwitchDebounce)
		s.hit = s.active && s.armed
		s.armed = s.free.lasts(!s.active, now, bounceTime)
	}
}

// onSwitch trips on a new hit whichever way the joint moves, in case the two switches are swapped.
func (a *actuator) onSwitch(c *Cause) bool {
	position, slack := a.wanted.Position, positionTolerance
	if a.wanted.Mode != PositionMode || a.order.Mode != PositionMode {
		position, slack = a.MeasuredPosition.Get(), stillShare*a.MaxVelocity*creepTime.Seconds()
	}
	for i, in := range [...]*domains.In[bool]{&a.MinSwitch, &a.MaxSwitch} {
		if s := &a.switches[i]; s.hit || s.active && a.engaged && sideOf(i)*position > s.depth+slack {
			*c = Cause{Check: LimitSwitch, Value: sideOf(i), Signal: in.Signal()}
			return true
		}
	}
	return false
}
