package server

import (
	"fmt"
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/safety"
)

// obstacle says why a unit is not ready to start.
func (s *Server) obstacle(u *unit, status safety.UnitStatus) string {
	if stalled := s.stalled.Load(); stalled != nil {
		return *stalled
	}
	if text, _ := s.blocker(u, status); text != "" {
		return text
	}
	for i, member := range status.Members {
		if !member.Idle || !member.Current {
			return u.plan.Members[i].Label + " has not finished stopping; try again in a moment"
		}
	}
	return "its members were not all ready at the same time; try again"
}

// blocker words the first check that would fail if the unit were started now.
func (s *Server) blocker(u *unit, status safety.UnitStatus) (string, safety.Check) {
	first := -1
	for i, member := range status.Members {
		if member.Blocker.Check != safety.None && (first < 0 || member.Blocker.Check == safety.DriveProblem) {
			if first = i; member.Blocker.Check == safety.DriveProblem {
				break
			}
		}
	}
	if first < 0 {
		return "", safety.None
	}
	cause := status.Members[first].Blocker
	text := s.explain(u, first, cause)
	if cause.Check == safety.DriveProblem && status.State != safety.Failure {
		text += fmt.Sprintf(" (\"sinewctl reset %s\")", u.name)
	}
	return text, cause.Check
}

// explain says where, what and what to do. The member is -1 for a trip from outside the cycle.
func (s *Server) explain(u *unit, member int, c safety.Cause) string {
	if member < 0 {
		return explainTrip(c)
	}
	m := u.plan.Members[member]
	if text := s.explainSignal(c); text != "" {
		return m.Label + ": " + text
	}
	return m.Label + ": " + explainValue(m.Joint, c)
}

func explainTrip(c safety.Cause) string {
	switch c.Code {
	case blueprint.TripServerLost:
		return "the daemon's server ended; look at its log"
	case blueprint.TripCoreStalled:
		return "the core stopped cycling for a while; look for a block that hangs, or a host that stalls"
	}
	return "it was stopped from outside the cycle"
}

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}

// explainSignal words the checks that are about a signal rather than its value.
func (s *Server) explainSignal(c safety.Cause) string {
	origin := s.net.SignalName(c.Origin)
	switch {
	case c.Check == safety.InvalidValue:
		return fmt.Sprintf("signal %s is invalid%s", origin, s.explainOrigin(origin))
	case c.Check == safety.Quality:
		return fmt.Sprintf("the quality of signal %s is %.3g, below %.3g%s", origin, c.Value, c.Limit, s.explainOrigin(origin))
	case c.Check == safety.TotalOrder && c.Origin != 0:
		return fmt.Sprintf("signal %s is %.0f ticks out of order; its block must write it at every tick", origin, c.Value)
	case c.Check == safety.TotalOrder:
		return fmt.Sprintf("its domain overran and skipped %.0f ticks, and %.0f are allowed; tune the host for real time, or raise max_missed_ticks", c.Value, c.Limit)
	case c.Check == safety.Latency:
		return fmt.Sprintf("the sample behind signal %s is %v old, and %v is allowed; look for a domain that overruns, or raise max_latency",
			origin, duration(c.Value), duration(c.Limit))
	case c.Check == safety.OutOfRange:
		return fmt.Sprintf("signal %s is %.6g, which the output cannot hold; limit the signal, or correct the output's scale", origin, c.Value)
	case c.Check == safety.StartTimeout:
		return fmt.Sprintf("it did not run within %v; check its power stage, or raise the unit's start_timeout", duration(c.Limit))
	case c.Check == safety.DomainStalled:
		return fmt.Sprintf("another domain of the unit stood still for %v, and %v is allowed; look for a block that hangs, or raise max_silence",
			duration(c.Value), duration(c.Limit))
	}
	return ""
}

// explainOrigin goes on from a signal that went bad to the slave or the block behind it.
func (s *Server) explainOrigin(signal string) string {
	from, onBus := s.blueprint.BusSignals[signal]
	if !onBus {
		return "; look at the block that writes it with \"sinewctl block list\""
	}
	why := ethercat.NoBus
	if samples, err := s.net.Snapshot(from.Dropout); err == nil && samples[0].Valid {
		why = ethercat.Cause(samples[0].Ints[0])
	}
	text := fmt.Sprintf(": slave %d: %v", s.blueprint.Bus.Slaves[from.Slave].Position, why)
	bus := s.master.Status()
	switch {
	case bus.Slaves[from.Slave].Problem != nil:
		return fmt.Sprintf("%s; %v", text, bus.Slaves[from.Slave].Problem)
	case bus.Reason != "":
		return text + "; " + bus.Reason
	}
	return text + "; check its power and cables with \"sinewctl bus errors\""
}

func explainValue(joint *blueprint.Joint, c safety.Cause) string {
	if joint == nil {
		return fmt.Sprintf("the check %q failed: %.6g, with a limit of %.6g", c.Check, c.Value, c.Limit)
	}
	travel, size := joint.Config.PositionUnit(), math.Abs(c.Value)
	const sender = "look at the block that commands it"
	switch c.Check {
	case safety.DriveProblem:
		return hardware.ProblemOf(c).String()
	case safety.PositionLimit:
		return fmt.Sprintf("it would come to rest at %.5g %s, beyond its limit of %.5g; %s", c.Value, travel, c.Limit, sender)
	case safety.VelocityLimit:
		return fmt.Sprintf("a speed of %.4g %s/s is over the %.4g allowed; %s", size, travel, c.Limit, sender)
	case safety.AccelerationLimit:
		return fmt.Sprintf("an acceleration of %.4g %s/s^2 is over the %.4g allowed; %s", size, travel, c.Limit, sender)
	case safety.TorqueLimit:
		return fmt.Sprintf("a torque or force of %.4g is over the %.4g allowed; look for an obstacle, or %s", size, c.Limit, sender)
	case safety.TrackingError:
		return fmt.Sprintf("it is %.4g %s from its setpoint, and %.4g is allowed; look for an obstacle, a closed brake or a weak drive, or raise max_tracking_error",
			size, travel, c.Limit)
	case safety.StartMismatch:
		return fmt.Sprintf("its command is %.4g %s from where it stands, so starting would be a jump; make the command start from %s",
			size, travel, joint.Signal("in_force"))
	case safety.StopFailed:
		return fmt.Sprintf("it still moved at %.4g %s/s well into a stop, so its torque was cut; check the drive's quick-stop ramp and the brake", size, travel)
	}
	return explainValue(nil, c)
}
