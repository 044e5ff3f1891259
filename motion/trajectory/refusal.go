package trajectory

import (
	"fmt"
	"math"
)

// A Refusal says why nothing was planned. It is plain data; the zero value means accepted.
// Test it with Refused or Err: stored in an error, even the zero value is not nil.
type Refusal struct {
	Rule     Rule
	Quantity Quantity
	Axis     int     // counted from 0, or NoAxis
	Value    float64 // the offending value; for WrongLength, the length
	Bound    float64 // what the rule compared Value with, if anything
}

// NoAxis is the Axis of a refusal that concerns the whole request.
const NoAxis = -1

// A Rule is a way in which a request can be wrong.
type Rule uint8

// The rules.
const (
	Accepted      Rule = iota
	NotFinite          // NaN or infinite
	NotPositive        // a limit of zero or less
	TooSmall           // below Bound
	TooLarge           // above Bound in magnitude
	WrongLength        // not one value for each of Bound axes
	OffLine            // a straight line was demanded, and the start does not move along it
	LineOverspeed      // keeping to the demanded line would break a velocity limit
	Unknown            // not one of the declared constants
)

// A Quantity is a part of a request.
type Quantity uint8

// The quantities. StartStates, Targets and AxisLimits are whole slices.
const (
	StartPosition Quantity = iota + 1
	StartVelocity
	StartAcceleration
	TargetPosition
	TargetVelocity
	VelocityLimit
	AccelerationLimit
	JerkLimit
	MinDuration
	PlanDuration
	SyncMode
	StartStates
	Targets
	AxisLimits
)

var quantityNames = [...]string{
	StartPosition: "position", StartVelocity: "velocity", StartAcceleration: "acceleration",
	TargetPosition: "target position", TargetVelocity: "target velocity",
	VelocityLimit: "velocity limit", AccelerationLimit: "acceleration limit", JerkLimit: "jerk limit",
	MinDuration: "minimum duration", PlanDuration: "duration", SyncMode: "synchronisation mode",
	StartStates: "start states", Targets: "targets", AxisLimits: "limits",
}

func (q Quantity) String() string {
	if q == 0 || int(q) >= len(quantityNames) {
		return "value"
	}
	return quantityNames[q]
}

// Refused reports whether the request was refused.
func (r Refusal) Refused() bool { return r.Rule != Accepted }

// Err returns nil for an accepted request, and otherwise r, which allocates.
func (r Refusal) Err() error {
	if r.Refused() {
		return r
	}
	return nil
}

// Error names the axis and gives the Reason. It allocates: call it outside the cycle.
func (r Refusal) Error() string {
	if !r.Refused() || r.Axis == NoAxis {
		return r.Reason()
	}
	return fmt.Sprintf("axis %d: %s", r.Axis, r.Reason())
}

// Reason is Error without the axis, for a caller that has a name for it. It allocates.
func (r Refusal) Reason() string {
	subject := fmt.Sprintf("%v %g", r.Quantity, r.Value)
	switch r.Rule {
	case Accepted:
		return "accepted"
	case NotFinite:
		return subject + " must be a finite number"
	case NotPositive:
		return subject + " must be above zero"
	case TooSmall:
		return fmt.Sprintf("%s must be at least %g", subject, r.Bound)
	case TooLarge:
		if r.Quantity == PlanDuration {
			return fmt.Sprintf("the motion would take %g s, and the most is %g s; raise the limits or shorten it", r.Value, r.Bound)
		}
		return fmt.Sprintf("%s must be at most %g in magnitude", subject, r.Bound)
	case WrongLength:
		return fmt.Sprintf("got %g %v for %g axes; give one for each axis", r.Value, r.Quantity, r.Bound)
	case OffLine:
		return fmt.Sprintf("%s is off the straight line that the axes move along, which has %g; stop first, or allow a curve", subject, r.Bound)
	case LineOverspeed:
		return fmt.Sprintf("keeping to the straight line takes %s, and the limit is %g; stop first, or allow a curve", subject, r.Bound)
	}
	return subject + " is unknown"
}

func inRange(x float64) bool    { return math.Abs(x) <= MaxMagnitude }
func validLimit(x float64) bool { return x >= MinLimit && x <= MaxMagnitude }

// outOfRange describes a value that is not between low and high.
func outOfRange(axis int, q Quantity, value, low, high float64) Refusal {
	switch {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return Refusal{NotFinite, q, axis, value, 0}
	case low > 0 && value <= 0:
		return Refusal{NotPositive, q, axis, value, 0}
	case low >= 0 && value < low:
		return Refusal{TooSmall, q, axis, value, low}
	}
	return Refusal{TooLarge, q, axis, value, high}
}

// checkAxis checks one axis of a request whose target is a TargetPosition or a TargetVelocity.
func checkAxis(axis int, from State, kind Quantity, target float64, l Limits) Refusal {
	switch {
	case !validLimit(l.Velocity):
		return outOfRange(axis, VelocityLimit, l.Velocity, MinLimit, MaxMagnitude)
	case !validLimit(l.Acceleration):
		return outOfRange(axis, AccelerationLimit, l.Acceleration, MinLimit, MaxMagnitude)
	case !validLimit(l.Jerk):
		return outOfRange(axis, JerkLimit, l.Jerk, MinLimit, MaxMagnitude)
	case !inRange(from.Position):
		return outOfRange(axis, StartPosition, from.Position, -MaxMagnitude, MaxMagnitude)
	case !inRange(from.Velocity):
		return outOfRange(axis, StartVelocity, from.Velocity, -MaxMagnitude, MaxMagnitude)
	case !inRange(from.Acceleration):
		return outOfRange(axis, StartAcceleration, from.Acceleration, -MaxMagnitude, MaxMagnitude)
	case kind == TargetVelocity && !(math.Abs(target) <= l.Velocity*(1+limitTolerance)):
		return outOfRange(axis, kind, target, -l.Velocity, l.Velocity)
	case !inRange(target):
		return outOfRange(axis, kind, target, -MaxMagnitude, MaxMagnitude)
	}
	return Refusal{}
}

func checkDuration(axis int, duration float64) Refusal {
	if duration <= MaxDuration {
		return Refusal{}
	}
	return outOfRange(axis, PlanDuration, duration, 0, MaxDuration)
}
