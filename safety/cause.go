package safety

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// Check names the rule that was broken.
type Check uint8

// The checks. New ones are added at the end.
const (
	None Check = iota

	InvalidValue // the command is marked invalid or is not finite
	Quality      // a signal's quality is below the minimum
	TotalOrder   // a signal's tick is not the one after the last
	Latency      // the sample behind the command is too old

	PositionLimit     // the joint is, or would come to rest, beyond its limits
	VelocityLimit     // also a step in the commanded position
	AccelerationLimit // also a step in the commanded velocity
	TorqueLimit
	TrackingError
	OutOfRange // a value does not fit the output that it is for

	DriveProblem  // the drive reports a fault or stopped by itself; the code says which
	StartMismatch // the command is not where the joint stands, so starting would be a jump
	StartTimeout  // the member did not run in time
	StopFailed    // a controlled stop did not slow the joint
	DomainStalled // another clock domain of the unit stopped cycling
	Tripped       // a caller outside the cycle stopped the unit; the code is the caller's
)

var checkNames = [...]string{
	"none", "value", "quality", "order", "latency",
	"position_limit", "velocity_limit", "acceleration_limit", "torque_limit", "tracking_error", "out_of_range",
	"drive", "start_mismatch", "start_timeout", "stop_failed", "domain_stalled", "tripped",
}

func (c Check) String() string {
	if int(c) >= len(checkNames) {
		return "unknown"
	}
	return checkNames[c]
}

// Cause is why a member stopped, or why it could not start. The zero Cause is no cause.
type Cause struct {
	Check        Check
	Tick         int64         // in the member's domain
	Time         time.Duration // of that tick
	Value, Limit float64
	Origin       domains.SignalID // the signal where quality first dropped, for the checks on a signal
	Code         uint64           // for DriveProblem and Tripped
}

// causeWords is a Cause that other threads and processes can read.
type causeWords [7]atomic.Uint64

// store writes the check last, so that a reader who sees a cause appear sees all of it.
func (w *causeWords) store(c Cause) {
	if c.Check == None {
		if w[0].Load() != 0 {
			w[0].Store(0)
		}
		return
	}
	w[1].Store(uint64(c.Tick))
	w[2].Store(uint64(c.Time))
	w[3].Store(math.Float64bits(c.Value))
	w[4].Store(math.Float64bits(c.Limit))
	w[5].Store(uint64(c.Origin))
	w[6].Store(c.Code)
	w[0].Store(uint64(c.Check))
}

func (w *causeWords) load() Cause {
	check := Check(w[0].Load())
	if check == None {
		return Cause{}
	}
	return Cause{
		Check: check, Tick: int64(w[1].Load()), Time: time.Duration(w[2].Load()),
		Value: math.Float64frombits(w[3].Load()), Limit: math.Float64frombits(w[4].Load()),
		Origin: domains.SignalID(w[5].Load()), Code: w[6].Load(),
	}
}
