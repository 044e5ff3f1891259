package safety

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

// Check names the rule that was broken.
type Check uint8

// The checks. New ones are added at the end.
const (
	None Check = iota

	InvalidValue // a signal is marked invalid or is not finite
	Quality      // a signal's quality is below the minimum
	TotalOrder   // a signal was not written in this tick
	Latency      // the sample behind a signal is too old

	PositionLimit     // the joint is, or would come to rest, beyond its limits
	VelocityLimit     // also a step in the commanded position
	AccelerationLimit // also a step in the commanded velocity
	TorqueLimit
	TrackingError
	OutOfRange // a value does not fit the output that it is for

	DriveProblem  // the drive reports a fault or stopped by itself; the code says which
	StartMismatch // the command is not where the joint stands, so starting would be a jump
	StartTimeout  // the member did not run in time
	StopFailed    // a controlled stop did not slow the joint; the code is the Action that followed
	DomainStalled // another clock domain of the unit stopped cycling; the code is a member in it
	Tripped       // a caller outside the cycle stopped the unit; the code is the caller's

	LostFrames     // measurements did not arrive; the code is InWindow or 0, as for the next two
	Overrun        // the domain skipped ticks
	MissedGoals    // the domain that makes the goals was late
	StoppedRunning // a member of a running unit ceased to run, and gave no reason
	UnexpectedlyOn // a drive is enabled though it is told to be off
	EncoderJump    // the measured position changed faster than the joint can move
	LimitSwitch    // the value is -1 for the lower switch and 1 for the upper
	HomingAborted  // homing was called off while the drive was searching
	MonitorLimit   // a monitored value is beyond its limit; the code is the element
	Torque         // and so for the next five, which name what is monitored
	Current
	Temperature
	SupplyVoltage
	Force
	RedundantEncoder
	EmergencyStop // the input is active
	SafeTorqueOff // the input is active
	Watchdog      // the external watchdog has tripped
	LinkedUnit    // a unit that this one stops with has failed
	RemoteFailure // the unit's part on another host has failed; the code is its Check
	RemoteSilent  // that part has not been heard from
	Zone          // the robot is about to break a keep-out or keep-in zone
	SlowZone      // it is too fast for a slow zone
	Collision     // it is about to touch itself or an obstacle
)

// InWindow is the code of a cause that is about a count within a window of time, not in a row.
const InWindow = 1

var checkNames = [...]string{
	"none", "value", "quality", "order", "latency",
	"position_limit", "velocity_limit", "acceleration_limit", "torque_limit", "tracking_error", "out_of_range",
	"drive", "start_mismatch", "start_timeout", "stop_failed", "domain_stalled", "tripped",
	"lost_frames", "overrun", "missed_goals", "stopped_running", "unexpectedly_on", "encoder_jump", "limit_switch", "homing_aborted",
	"monitor", "torque", "current", "temperature", "supply_voltage", "force", "redundant_encoder",
	"emergency_stop", "sto", "watchdog", "linked_unit", "remote_failure", "remote_silent", "zone", "slow_zone", "collision",
}

func (c Check) String() string {
	if int(c) >= len(checkNames) {
		return "unknown"
	}
	return checkNames[c]
}

// checkNamed returns None for a name that no check has.
func checkNamed(name string) Check { return Check(max(0, slices.Index(checkNames[:], name))) }

// Precedes reports whether c counts as the first cause when it fails together with another check,
// because it can bring that one about.
func (c Check) Precedes(other Check) bool { return c.rank() > other.rank() }

func (c Check) rank() int {
	switch c {
	case None:
		return -1
	case EmergencyStop, SafeTorqueOff, Watchdog:
		return 5
	case Overrun:
		return 4
	case DriveProblem, LostFrames:
		return 3
	case MissedGoals, EncoderJump, LimitSwitch:
		return 2
	case StoppedRunning, LinkedUnit:
		return 0
	}
	return 1
}

// Reaction is how a unit stops. Later reactions are more severe.
type Reaction uint8

// The reactions. The zero Reaction leaves the choice to the unit.
const (
	ReactHold      Reaction = iota + 1 // brake along the command, then hold with the drives on
	ReactRamp                          // brake along the command, close the brakes, then switch off
	ReactQuickStop                     // brake on the drives' own ramps, close the brakes, then switch off
	ReactTorqueOff                     // switch off and close the brakes at once
)

var reactionNames = [...]string{"", "hold", "ramp", "quick_stop", "torque_off"}

func (r Reaction) String() string { return reactionNames[min(r, ReactTorqueOff)] }

// reactionNamed returns zero for a name that no reaction has.
func reactionNamed(name string) Reaction {
	return Reaction(max(0, slices.Index(reactionNames[:], name)))
}

// Cause is why a member stopped, or why it could not start. The zero Cause is no cause.
type Cause struct {
	Check        Check
	Tick         int64         // in the member's domain
	Time         time.Duration // of that tick
	Value, Limit float64
	// Signal is the member's input that showed the trouble, and Origin the signal where it began.
	Signal, Origin domains.SignalID
	Code           uint64 // see the check
}

// causeWords is a Cause that other threads and processes can read. Their owner says when they are whole.
type causeWords [7]atomic.Uint64

func (w *causeWords) store(c Cause) {
	for i, value := range [...]uint64{
		uint64(c.Check), uint64(c.Tick), uint64(c.Time), math.Float64bits(c.Value), math.Float64bits(c.Limit),
		uint64(c.Signal)<<32 | uint64(c.Origin), c.Code,
	} {
		w[i].Store(value)
	}
}

func (w *causeWords) load() Cause {
	signals := w[5].Load()
	return Cause{
		Check: Check(w[0].Load()), Tick: int64(w[1].Load()), Time: time.Duration(w[2].Load()),
		Value: math.Float64frombits(w[3].Load()), Limit: math.Float64frombits(w[4].Load()),
		Signal: domains.SignalID(signals >> 32), Origin: domains.SignalID(signals), Code: w[6].Load(),
	}
}

// changingCause is a Cause that is rewritten while others read it.
type changingCause struct {
	version atomic.Uint64 // odd while it is being written
	words   causeWords
}

func (c *changingCause) store(cause Cause) {
	if cause.Check != None || c.words[0].Load() != 0 {
		c.version.Add(1)
		c.words.store(cause)
		c.version.Add(1)
	}
}

// load gives up on the details rather than wait for a writer that may have died.
func (c *changingCause) load() Cause {
	const attempts = 100
	for range attempts {
		version := c.version.Load()
		if cause := c.words.load(); version%2 == 0 && version == c.version.Load() {
			return cause
		}
	}
	return Cause{Check: Check(c.words[0].Load())}
}
