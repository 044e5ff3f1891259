package safety

import "math"

// blendShare is the part of the velocity and acceleration limits that goes into closing a handover's gap.
const blendShare = 0.04

// handover bridges a change into position mode, also from homing. The joint is then off its setpoint by the tracking
// error, so the drive's first target is where the joint is, and the gap is closed gently.
type handover struct{ offset, rate float64 }

// handOver returns what to add to this tick's position command.
func (a *actuator) handOver(command *Order, dt float64) float64 {
	h := &a.handover
	switch {
	case command.Mode != PositionMode || !a.engaged:
		*h = handover{}
	case a.order.Mode != PositionMode || a.order.Wait:
		from := a.MeasuredPosition.Get()
		if a.order.Mode == PositionMode {
			from = a.guard.position
		}
		if *h = (handover{}); math.Abs(from-command.Position) <= a.MaxTrackingError {
			h.offset = from - command.Position
			a.guard.admit(from)
		}
	case h.offset != 0 || h.rate != 0:
		change := blendShare * a.MaxAcceleration * dt
		speed := min(blendShare*a.MaxVelocity, approach(math.Abs(h.offset), blendShare*a.MaxAcceleration, dt))
		h.rate = clamp(-math.Copysign(speed, h.offset), h.rate-change, h.rate+change)
		if h.offset += h.rate * dt; math.Abs(h.offset) < change*dt/100 && math.Abs(h.rate) < change {
			*h = handover{}
		}
	}
	return h.offset
}
