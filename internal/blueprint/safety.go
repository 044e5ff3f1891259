package blueprint

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/safety"
)

// windowFactor is how many times what may go missing in a row may by default go missing in a window.
const windowFactor = 25

// addSafety adds what watches over the units, once the robots are complete.
func (b *Blueprint) addSafety(problems *tomlfile.Problems) {
	for _, r := range b.Robots {
		for _, j := range r.Joints {
			b.addJointSafety(j, problems)
		}
		for _, u := range r.Units {
			b.addTimingWatch(r, u)
		}
		b.addZoneWatch(r, problems)
	}
	for _, u := range b.Units {
		u.setReactions(problems)
		b.addContacts(u)
		b.addLinks(u)
	}
	for i := range b.Config.Monitors {
		table := &b.Config.Monitors[i]
		b.Monitors = append(b.Monitors, &Monitor{
			Name: string(table.Name), Unit: b.unit(table.Unit), Label: "monitor " + string(table.Name), Check: safety.MonitorLimit, Place: table.Place,
			Signal: table.Signal, Reference: table.Reference, Bounds: table.Bounds, Judgement: table.Judgement, Active: table.Active, latch: table.Latch,
		})
	}
}

func (u *Unit) setReactions(problems *tomlfile.Problems) {
	usual := reactionNamed(u.Config.Reaction)
	u.Spec.Reaction, u.Spec.Reactions = usual, map[safety.Check]safety.Reaction{
		safety.EmergencyStop: max(usual, safety.ReactQuickStop), safety.Watchdog: max(usual, safety.ReactQuickStop),
		safety.SafeTorqueOff: safety.ReactTorqueOff,
	}
	if usual == safety.ReactQuickStop {
		// These trip on the braking distance of a ramp, which a drive's own stop need not keep to.
		for _, check := range []safety.Check{safety.Zone, safety.SlowZone, safety.Collision} {
			u.Spec.Reactions[check] = safety.ReactRamp
		}
	}
	for _, name := range slices.Sorted(maps.Keys(u.Config.Reactions)) {
		node := u.Config.Reactions[name]
		word, _ := node.Value.(string)
		switch check, reaction := checkNamed(name), reactionNamed(word); {
		case check == safety.None:
			problems.Add(node.Place(), "reactions: there is no cause %q; %s", name, problems.Suggest(name, CheckNames()))
		case reaction == 0:
			problems.Add(node.Place(), "%s: write \"hold\", \"ramp\", \"quick_stop\" or \"torque_off\"", name)
		default:
			u.Spec.Reactions[check] = reaction
		}
	}
}

// addMember adds a fixed block that is a member of a unit.
func (b *Blueprint) addMember(u *Unit, block domains.BlockSpec, member Member) {
	if block.Resources == nil {
		block.Resources = map[string]string{}
	}
	block = builtin(block)
	block.Resources["member"] = b.join(u, block.Name, block.Domain, member)
	b.Net.Blocks = append(b.Net.Blocks, block)
}

func (b *Blueprint) addContacts(u *Unit) {
	add := func(c *config.Contact, key, label string, check safety.Check) {
		if c != nil {
			b.Monitors = append(b.Monitors, &Monitor{
				Name: u.Spec.Name + "." + key, Unit: u, Label: label, Check: check, Place: c.Place,
				Signal: c.Signal, Active: &c.Active, Judgement: config.Judgement{Debounce: c.Debounce}, latch: true,
			})
		}
	}
	add(u.Config.EmergencyStop, "emergency_stop", "emergency stop", safety.EmergencyStop)
	add(u.Config.STO, "sto", "safe torque off", safety.SafeTorqueOff)
	if h := u.Config.Heartbeat; h != nil {
		add(h.Feedback, "watchdog", "external watchdog", safety.Watchdog)
		name := u.Spec.Name + ".heartbeat"
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: name, Type: "heartbeat", Domain: b.BusDomain(), Fixed: true, Pos: pos(h.Place),
			Ports: map[string]any{"out": name, "rearm": u.Spec.Name + ".rearm"}, Params: map[string]any{"interval": h.Interval},
			Resources: map[string]string{"unit": u.Resource},
		})
		if !slices.ContainsFunc(b.Config.Slaves, func(s config.Slave) bool {
			return slices.ContainsFunc(s.Outputs, func(o config.SlaveOutput) bool { return o.Signal == name })
		}) {
			b.warn(h.Place, "no output sends the heartbeat; add a [[slave.output]] table with signal = %q", name)
		}
	}
}

func (b *Blueprint) addLinks(u *Unit) {
	if len(u.Members) == 0 {
		return // which is reported
	}
	for _, name := range u.Config.StopWith {
		other := b.unit(name)
		b.addMember(u, domains.BlockSpec{
			Name: u.Spec.Name + ".stop_with." + string(name), Type: "unit_link", Domain: b.BusDomain(), Pos: pos(u.Config.At("stop_with")),
			Resources: map[string]string{"other": other.Resource},
		}, Member{Label: "link to unit " + string(name), Linked: other})
	}
}

// MaxMissedGoals is how many goals in a row may be late.
func (r *Robot) MaxMissedGoals() int {
	if r.Config.OnMissedGoal == "fault" {
		return 0
	}
	return r.Config.MaxMissedGoals
}

// addGoalKeeper puts the block that stands in for missed goals behind the interpolator, and gives it
// the beat of the trajectory domain. The beat has its own transition, which no config can change.
func (b *Blueprint) addGoalKeeper(r *Robot) {
	trajectory, at := string(r.Config.TrajectoryDomain), pos(r.Config.Place)
	ports := map[string]any{"beat": r.Signal("beat"), "running": r.Signal("running")}
	for quantity, goal := range map[string]string{"position": "goal", "velocity": "goal_velocity", "acceleration": "goal_acceleration"} {
		ports[goal], ports[quantity] = r.Signal("interpolated."+quantity), r.Signal("setpoint."+quantity)
	}
	var low, high, velocity, acceleration []float64
	for _, j := range r.Joints {
		low, high = append(low, j.Limits.MinPosition), append(high, j.Limits.MaxPosition)
		velocity, acceleration = append(velocity, j.catchUpSpeed()), append(acceleration, j.Limits.Acceleration)
	}
	b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
		Name: r.Signal("goal_keeper"), Type: "goal_keeper", Domain: b.BusDomain(), Pos: at, Ports: ports,
		Params: map[string]any{
			"goal_period": r.Period, "brake": r.Config.OnMissedGoal == "hold_position",
			"min_position": low, "max_position": high, "max_velocity": velocity, "max_acceleration": acceleration,
		},
	}, domains.BlockSpec{
		Name: r.Signal("goal.beat"), Type: "constant_bool", Domain: trajectory, Fixed: true, Pos: at,
		Ports: map[string]any{"out": r.Signal("goal.beat")}, Params: map[string]any{"value": true},
	})
	b.Net.Transitions = append(b.Net.Transitions, domains.TransitionSpec{
		Name: r.Signal("beat"), Kind: domains.Latest, From: trajectory, To: b.BusDomain(), Fixed: true, Pos: at,
		Signals: []domains.Crossing{{From: r.Signal("goal.beat"), To: r.Signal("beat")}},
	})
}

// catchUpSpeed is the most with which a joint makes up for missed goals.
func (j *Joint) catchUpSpeed() float64 {
	if j.Config.Mode == "torque" {
		// Its speed is judged as measured, so most of LimitMargin must be left for the law's overshoot.
		return 1.01 * j.Limits.Velocity
	}
	return 1.08 * j.Limits.Velocity
}

func (b *Blueprint) addTimingWatch(r *Robot, u *Unit) {
	var measured []string
	for _, j := range r.Joints {
		if j.Unit == u {
			measured = append(measured, j.Signal("position"))
		}
	}
	inWindow := func(given *int, inARow int) int64 {
		return int64(*cmp.Or(given, new(windowFactor*inARow)))
	}
	c := r.Config
	b.addMember(u, domains.BlockSpec{
		Name: r.memberName("timing", u), Type: "timing_watch", Domain: b.BusDomain(), Pos: pos(c.Place),
		Ports: map[string]any{"beat": r.Signal("beat"), "measured": measured},
		Params: map[string]any{
			"goal_period": r.Period, "max_missed_goals": int64(r.MaxMissedGoals()), "window": c.Window,
			"max_missed_goals_in_window": inWindow(c.MaxMissedGoalsInWindow, r.MaxMissedGoals()),
			"max_lost_frames_in_window":  inWindow(c.MaxLostFramesInWindow, b.Config.Bus.MaxLostFrames),
			"max_missed_ticks_in_window": inWindow(c.MaxMissedTicksInWindow, c.MaxMissedTicks),
		},
	}, Member{Label: "robot " + r.Name, Robot: r})
}

// SlaveWatchdog is how long a slave goes without frames before it stops by itself.
func (b *Blueprint) SlaveWatchdog() time.Duration {
	return cmp.Or(b.Config.Bus.Watchdog, max(100*time.Millisecond, 3*b.Bus.Period))
}

// freshness gives the parameters that say how old the input of a monitor or an output may be.
func (b *Blueprint) freshness(maxLatency time.Duration) map[string]any {
	var slowest time.Duration
	for _, d := range b.Config.Domains {
		if d.Kind == "hard" {
			slowest = max(slowest, d.Period)
		}
	}
	return map[string]any{"max_latency": cmp.Or(maxLatency, b.SlaveWatchdog()+3*slowest), "sporadic": maxLatency > 0}
}
