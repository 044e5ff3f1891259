package server

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/safety"
)

// finding is a cause in words.
type finding struct {
	where, what, remedy string
	trace
}

func (f finding) String() string {
	text := f.what
	if f.where != "" {
		text = f.where + ": " + text
	}
	if f.origin != "" {
		text += ": " + f.origin
	}
	if f.remedy != "" {
		text += "; " + f.remedy
	}
	return text
}

// obstacle says why a unit is not ready to start, or to be reset.
func (s *Server) obstacle(u *unit, status safety.UnitStatus) string {
	if stalled := s.stalled.Load(); stalled != nil {
		return *stalled
	}
	if text, _ := s.blocker(u, status); text != "" {
		return text
	}
	for i, member := range status.Members {
		if !member.Current {
			return fmt.Sprintf("domain %s does not answer; look for a block that hangs", u.plan.Spec.Members[i].Domain)
		}
		if !member.Idle {
			return u.plan.Members[i].Label + " has not finished stopping; try again in a moment"
		}
	}
	return "its members were not all ready at the same time; try again"
}

// blocker words the check that would be the first cause if the unit were started now.
func (s *Server) blocker(u *unit, status safety.UnitStatus) (string, safety.Check) {
	first, cause := -1, safety.Cause{}
	for i, member := range status.Members {
		if member.Blocker.Check.Precedes(cause.Check) {
			first, cause = i, member.Blocker
		}
	}
	if first < 0 {
		return "", safety.None
	}
	text := s.explain(u, first, cause)
	if cause.Check == safety.DriveProblem && status.State != safety.Failure {
		text += fmt.Sprintf(" (\"sinewctl reset %s\")", u.name)
	}
	return text, cause.Check
}

// explain says where, what and what to do.
func (s *Server) explain(u *unit, member int, c safety.Cause) string {
	return s.examine(u, member, c).String()
}

// examine words a cause and traces it back. The member is -1 for a trip from outside the cycle.
func (s *Server) examine(u *unit, member int, c safety.Cause) finding {
	f := finding{trace: trace{slave: -1}}
	if member < 0 {
		f.what, f.remedy = describeTrip(c)
		return f
	}
	if remote, ok := s.examineRemote(u, member, c); ok {
		return remote
	}
	m := u.plan.Members[member]
	f.where, f.trace = m.Label, s.traceBack(u, m, c)
	for _, describe := range []func(*unit, blueprint.Member, safety.Cause) (what, remedy string){
		s.describeSignal, describeTiming, describeMonitor, describeJoint, s.describeZone, describeAnything,
	} {
		if f.what, f.remedy = describe(u, m, c); f.what != "" {
			break
		}
	}
	if f.advice != "" {
		f.remedy = f.advice
	}
	return f
}

func describeTrip(c safety.Cause) (what, remedy string) {
	switch uint8(c.Code) {
	case blueprint.TripServerLost:
		return "the daemon's server ended", "look at its log"
	case blueprint.TripCoreStalled:
		return "the core stopped cycling for a while", "look for a block that hangs, or a host that stalls"
	case blueprint.TripHostWatchdog:
		return "the host's watchdog has tripped", "look in the journal for what hung before it"
	}
	return "it was stopped from outside the cycle", ""
}

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}

// describeSignal words the checks that are about a signal rather than its value.
func (s *Server) describeSignal(_ *unit, _ blueprint.Member, c safety.Cause) (what, remedy string) {
	signal, origin := s.net.SignalName(c.Signal), s.net.SignalName(c.Origin)
	if signal == "" {
		signal = origin
	}
	const writer = "look at the block that writes it with \"sinewctl block list\""
	switch {
	case c.Check == safety.InvalidValue, c.Check == safety.LostFrames && c.Code != safety.InWindow && c.Limit == 0:
		return fmt.Sprintf("signal %s is invalid", signal), writer
	case c.Check == safety.Quality, c.Check == safety.LostFrames && c.Code != safety.InWindow:
		return fmt.Sprintf("signal %s has bad quality or is too old (%.3g, with a limit of %.3g)", signal, c.Value, c.Limit), writer
	case c.Check == safety.TotalOrder:
		return fmt.Sprintf("signal %s is %.0f ticks out of order", signal, c.Value), "its block must write it at every tick"
	case c.Check == safety.Latency:
		return fmt.Sprintf("the sample behind signal %s is %v old, and %v is allowed", signal, duration(c.Value), duration(c.Limit)),
			"look for a domain that overruns, or raise max_latency"
	case c.Check == safety.OutOfRange:
		return fmt.Sprintf("signal %s is %.6g, which the output cannot hold", signal, c.Value), "limit the signal, or correct the output's scale"
	}
	return "", ""
}

func describeTiming(u *unit, m blueprint.Member, c safety.Cause) (what, remedy string) {
	span, key := "in a row", ""
	if c.Code == safety.InWindow && m.Robot != nil {
		span, key = fmt.Sprint("within ", m.Robot.Config.Window), "_in_window"
	}
	switch c.Check {
	case safety.Overrun:
		return fmt.Sprintf("its domain overran and skipped %.0f ticks %s, and %.0f are allowed", c.Value, span, c.Limit),
			"tune the host for real time, or raise max_missed_ticks" + key
	case safety.LostFrames:
		return fmt.Sprintf("%.0f frames were lost %s, and %.0f are allowed", c.Value, span, c.Limit),
			"check the cables with \"sinewctl bus errors\", or raise max_lost_frames" + key
	case safety.MissedGoals:
		missed := fmt.Sprintf("%.0f goals %s, and %.0f are allowed", c.Value, span, c.Limit)
		if c.Value == 1 {
			missed = "a goal, and none may be missed"
		}
		return fmt.Sprintf("domain %s stalled and missed %s", m.Robot.Config.TrajectoryDomain, missed),
			"look for a slow block in it with \"sinewctl block list\", or see on_missed_goal and max_missed_goals" + key
	case safety.StartTimeout:
		return fmt.Sprintf("it did not run within %v", duration(c.Limit)), "check its power stage, or raise the unit's start_timeout"
	case safety.DomainStalled:
		return fmt.Sprintf("domain %s stood still for %v, and %v is allowed", u.plan.Spec.Members[c.Code].Domain, duration(c.Value), duration(c.Limit)),
			"look for a block that hangs, or raise the unit's max_silence"
	case safety.LinkedUnit:
		other := m.Linked.Spec.Name
		return fmt.Sprintf("unit %s has failed", other), fmt.Sprintf("see \"sinewctl why %s\", and reset that unit too", other)
	}
	return "", ""
}

var monitorRemedies = map[safety.Check]string{
	safety.Torque:           "look for an obstacle, a closed brake or too heavy a load",
	safety.Current:          "look for an obstacle, a closed brake or too heavy a load",
	safety.Temperature:      "let it cool, and check its load and its cooling",
	safety.SupplyVoltage:    "check the power supply and the braking resistor",
	safety.Force:            "take the load off the sensor",
	safety.RedundantEncoder: "check both encoders, their scales and what couples them",
	safety.EmergencyStop:    "release it once that is safe",
	safety.SafeTorqueOff:    "close the safety circuit once that is safe",
	safety.Watchdog:         "find out why the heartbeat stopped, and rearm the watchdog",
	safety.MonitorLimit:     "bring the signal back within its limits",
}

func describeMonitor(_ *unit, member blueprint.Member, c safety.Cause) (what, remedy string) {
	m, side := member.Monitor, "above"
	if remedy = monitorRemedies[c.Check]; m == nil || remedy == "" {
		return "", ""
	}
	if c.Value < c.Limit {
		side = "below"
	}
	subject := "signal " + m.Signal
	if m.Size > 1 && !m.Norm {
		subject += fmt.Sprintf("[%d]", c.Code)
	}
	switch {
	case m.Active != nil:
		return fmt.Sprintf("it is active: %s is %v", subject, *m.Active), remedy
	case c.Check == safety.RedundantEncoder:
		return fmt.Sprintf("its two encoders differ by %.4g %s, and %.4g is allowed", math.Abs(c.Value), m.Joint.Config.PositionUnit(), math.Abs(c.Limit)), remedy
	case m.Reference != "":
		subject += " minus " + m.Reference
	}
	if m.Norm {
		subject = "the length of " + subject
	}
	if c.Check != safety.MonitorLimit {
		subject = fmt.Sprintf("its %s, %s,", strings.ReplaceAll(c.Check.String(), "_", " "), subject)
	}
	return fmt.Sprintf("%s is %.6g, %s its limit of %.6g", subject, c.Value, side, c.Limit), remedy
}

func describeJoint(_ *unit, m blueprint.Member, c safety.Cause) (what, remedy string) {
	if m.Joint == nil {
		return "", ""
	}
	travel, size := m.Joint.Config.PositionUnit(), math.Abs(c.Value)
	sender := "look at the block that commands it"
	if m.Joint.Config.Mode == "torque" && (c.Check == safety.PositionLimit || c.Check == safety.VelocityLimit) {
		sender = "look for what pushed it, or " + sender
	}
	switch c.Check {
	case safety.DriveProblem:
		return hardware.ProblemOf(c).Cause(), hardware.ProblemOf(c).Remedy()
	case safety.PositionLimit:
		return fmt.Sprintf("it would come to rest at %.5g %s, beyond its limit of %.5g", c.Value, travel, c.Limit), sender
	case safety.VelocityLimit:
		return fmt.Sprintf("a speed of %.4g %s/s is over the %.4g allowed", size, travel, c.Limit), sender
	case safety.AccelerationLimit:
		return fmt.Sprintf("an acceleration of %.4g %s/s^2 is over the %.4g allowed", size, travel, c.Limit), sender
	case safety.TorqueLimit:
		return fmt.Sprintf("a torque or force of %.4g is over the %.4g allowed", size, c.Limit), "look for an obstacle, or " + sender
	case safety.TrackingError:
		return fmt.Sprintf("it is %.4g %s from its setpoint, and %.4g is allowed", size, travel, c.Limit),
			"look for an obstacle, a closed brake or a weak drive, or raise max_tracking_error"
	case safety.StartMismatch:
		return fmt.Sprintf("its command is %.4g %s from where it stands, so starting would be a jump", size, travel),
			"make the command start from " + m.Joint.Signal("in_force")
	case safety.StopFailed:
		if safety.Action(c.Code) == safety.QuickStop {
			return fmt.Sprintf("it still moved at %.4g %s/s well into a ramp, so its drive was told to stop by itself", size, travel), "check the drive's tuning and the load"
		}
		return fmt.Sprintf("it still moved at %.4g %s/s well into a stop, so its torque was cut", size, travel), "check the drive's quick-stop ramp and the brake"
	case safety.StoppedRunning:
		return "its drive ceased to follow commands", "if it is coupled to other joints, give them all the same mode"
	case safety.UnexpectedlyOn:
		return "its drive is enabled though it is told to be off", "cut its power, and check that it takes its commands from the bus alone"
	case safety.EncoderJump:
		return fmt.Sprintf("its encoder jumped by %.4g %s, and %.4g can be real motion", size, travel, c.Limit),
			"check the encoder and its cable, and make sure of the joint's position before you go on"
	case safety.LimitSwitch:
		end := map[bool]string{true: "lower", false: "upper"}[c.Value < 0]
		return fmt.Sprintf("it ran onto its %s limit switch", end), "reset, enable, and move it off the switch; then check its position limits and its zero"
	case safety.HomingAborted:
		return "homing was called off while its drive was searching", "reset, enable, and home it again"
	}
	return "", ""
}

func describeAnything(_ *unit, _ blueprint.Member, c safety.Cause) (what, remedy string) {
	return fmt.Sprintf("the check %q failed: %.6g, with a limit of %.6g", c.Check, c.Value, c.Limit), ""
}
