package safety

import (
	"errors"
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[actuator]("actuator", domains.Info{
		Role: domains.Actuator,
		Doc:  "Checks one joint's command, passes it to the drive, and stops with its unit.",
	})
}

// actuator is the block at the end of a joint's control path, and the only one that reaches its drive.
type actuator struct {
	Position         domains.In[float64] `port:"position" doc:"Setpoint; the drive's target in position mode."`
	Velocity         domains.In[float64] `port:"velocity,optional" doc:"Target in velocity mode; feed-forward in position mode."`
	Torque           domains.In[float64] `port:"torque,optional" doc:"Target in torque mode; feed-forward in the others."`
	Mode             domains.In[int64]   `port:"mode,optional" doc:"0 position, 1 velocity, 2 torque, 3 homing by the drive. Without it, the parameter counts."`
	Guided           domains.In[bool]    `port:"guided,optional" doc:"A hand moves the joint, so outside position mode the setpoint is where the joint is."`
	MeasuredPosition domains.In[float64] `port:"measured_position" doc:"Where the joint is."`
	MeasuredVelocity domains.In[float64] `port:"measured_velocity" doc:"How fast it moves."`
	MinSwitch        domains.In[bool]    `port:"min_switch,optional" doc:"The limit switch at the lower end."`
	MaxSwitch        domains.In[bool]    `port:"max_switch,optional" doc:"The limit switch at the upper end."`

	InForce       domains.Out[float64] `port:"in_force" doc:"The position that a new command must start from."`
	UnitRunning   domains.Out[bool]    `port:"unit_running" doc:"Whether the whole unit runs, so that commands are followed."`
	State         domains.Out[int64]   `port:"state" doc:"0 stopped, 1 running, 2 failure, 3 inhibited."`
	PathLatency   domains.Out[float64] `port:"latency" unit:"s" doc:"Age of the oldest sample behind the command."`
	TrackingError domains.Out[float64] `port:"tracking_error" doc:"Setpoint minus measured position, while the unit runs."`
	Statistics    domains.Out[float64] `port:"statistics" size:"6" doc:"Of the size of the tracking error, as for a monitor."`
	Homing        domains.Out[bool]    `port:"homing" doc:"From the tick at which mode 3 is taken until the drive holds the joint at home."`
	Homed         domains.Out[bool]    `port:"homed" doc:"The drive has found home, and has kept its position since."`

	DefaultMode      string        `param:"mode" enum:"position,velocity,torque" default:"position" doc:"The mode when the mode input is not connected."`
	MinPosition      float64       `param:"min_position,required,init" doc:"Lowest position, braking distance included."`
	MaxPosition      float64       `param:"max_position,required,init" doc:"Highest position, braking distance included."`
	MaxVelocity      float64       `param:"max_velocity,required,init" above:"0" doc:"Highest speed."`
	MaxAcceleration  float64       `param:"max_acceleration,required,init" above:"0" doc:"Highest commanded acceleration."`
	MaxTorque        float64       `param:"max_torque,init" min:"0" doc:"Highest commanded torque or force."`
	MaxTrackingError float64       `param:"max_tracking_error,required,init" above:"0" doc:"Furthest that the joint may be from its setpoint."`
	MaxEncoderJump   float64       `param:"max_encoder_jump,init" min:"0" doc:"Largest change of the measured position beyond what twice the highest speed explains. 0 means a fifth of max_tracking_error."`
	MinQuality       float64       `param:"min_quality,init" above:"0" max:"1" default:"1" doc:"Lowest quality of any input."`
	MaxLatency       time.Duration `param:"max_latency,required,init" doc:"Greatest age of the sample behind a command."`
	MaxMissedTicks   int64         `param:"max_missed_ticks,init" min:"0" doc:"Ticks in a row that the domain may skip."`
	Settle           time.Duration `param:"settle,init" doc:"How long the command must agree with the joint's position before the joint counts as running."`
	MinSwitchActive  bool          `param:"min_switch_active,init" doc:"The value of min_switch when the joint is on it."`
	MaxSwitchActive  bool          `param:"max_switch_active,init" doc:"The value of max_switch when the joint is on it."`
	SwitchDebounce   time.Duration `param:"switch_debounce,init" min:"0" doc:"How long a limit switch must be active to count."`
	StatisticsEpoch  int64         `param:"statistics_epoch" doc:"A change starts the statistics afresh."`

	Drive  Drive   `resource:"drive" doc:"The joint's drive."`
	Member *Member `resource:"member" doc:"The joint's place in its unit."`

	rule        SignalRule
	guard       guard
	health      health
	homing      homing
	handover    handover
	statistics  statistics
	defaultMode Mode
	order       Order // in force
	wanted      Order // this tick's command
	feedback    Feedback
	engaged     bool    // the unit runs, and commands are followed
	enabled     bool    // the member is in Running, though perhaps still starting
	located     bool    // the joint has been measured at least once
	impaired    bool    // in this tick the drive cannot be trusted to follow a ramp
	agreement   float64 // the largest step that a joint at rest may be sent
	agreedFor   time.Duration
	checkedAt   time.Duration // by the clock, in this tick
	stop        stop
	switches    [2]limitSwitch
}

// Check refuses limits that contradict each other.
func (a *actuator) Check(time.Duration) error {
	if a.MinPosition >= a.MaxPosition {
		return errors.New("min_position is not below max_position; swap them")
	}
	return nil
}

// Init takes the limits, which cannot change afterwards.
func (a *actuator) Init(s *domains.Setup) error {
	a.agreement = a.MaxAcceleration * s.Period.Seconds() * s.Period.Seconds()
	a.guard.limits = limits{
		minPosition: a.MinPosition, maxPosition: a.MaxPosition,
		velocity: a.MaxVelocity, acceleration: a.MaxAcceleration,
	}
	a.rule = SignalRule{MinQuality: domains.Quality(a.MinQuality), MaxLatency: a.MaxLatency}
	switch a.DefaultMode {
	case "velocity":
		a.defaultMode = VelocityMode
	case "torque":
		a.defaultMode = TorqueMode
	}
	a.order = Order{Action: Park, Mode: a.defaultMode}
	return nil
}

// Cycle checks the drive and the command, and tells the unit what it found.
func (a *actuator) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	a.feedback, a.checkedAt = a.Drive.Feedback(), clockOf(&t)
	seen, inputs := a.Member.observing(), inputCheck{&a.rule, t.Number, a.checkedAt}
	seen.Tick, seen.Time, seen.Idle, seen.Escalated = t.Number, t.Time, a.feedback.Off, Action(a.stop.escalation.Code) == TorqueOff
	seen.When = a.checkHealth(&t, inputs, &seen.Cause)
	if a.hasSwitch() {
		a.senseSwitches(t.Time)
	}
	if !a.engaged && !a.stop.active {
		a.standStill(t)
	}
	switch {
	case a.stop.active:
		// The command counts for nothing now, so neither do its errors.
		a.checkStop(seen)
	case seen.Cause.Check == None:
		seen.When = WhileEnabled
		a.checkCommand(&t, inputs, seen)
	}
	a.impaired = impairs(seen.Cause.Check)
	seen.Running = a.enabled && a.feedback.Running && (a.engaged || a.agreedFor > a.Settle)
	seen.StopTime = time.Duration(math.Abs(a.guard.velocity) / a.MaxAcceleration * float64(time.Second))
	return nil
}

// standStill keeps the position in force on the joint until the unit runs.
func (a *actuator) standStill(t domains.Tick) {
	switch {
	case a.enabled && a.order.Mode == PositionMode:
		a.guard.rest(a.feedback.Hold, t.Period.Seconds())
	case !a.enabled && a.MeasuredPosition.Valid():
		a.guard.rest(a.MeasuredPosition.Get(), t.Period.Seconds())
		a.order.Position = a.guard.position
	}
}

// readCommand takes the inputs into wanted, or stands in for them while the net is being changed.
func (a *actuator) readCommand(t *domains.Tick) {
	if t.Changing {
		held, next := a.order, a.guard
		held.Action = Follow
		if a.homing.step != notHoming {
			held.Mode = HomingMode
		}
		next.brake(a.MaxAcceleration*holdShare, t.Dt())
		if held.Velocity = next.velocity; held.Mode == PositionMode {
			held.Position = next.position
		}
		a.wanted = held
		return
	}
	order := &a.wanted
	*order = Order{}
	order.Mode, order.Position, order.Velocity, order.Torque = a.defaultMode, a.Position.Get(), a.Velocity.Get(), a.Torque.Get()
	if a.Mode.Connected() {
		order.Mode = Mode(a.Mode.Get())
	}
	if order.Mode == HomingMode && !a.engaged {
		order.Mode = a.defaultMode
	}
	if a.Guided.Get() && a.engaged && order.Mode != PositionMode {
		order.Position = a.MeasuredPosition.Get()
	}
	order.Position += a.handOver(order, t.Dt())
}

// Commit does what the unit has decided.
func (a *actuator) Commit(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	decision := a.Member.decided()
	state := a.Member.state
	if state == Running {
		a.run(&t, decision.UnitRunning)
	} else {
		a.halt(t, a.Member.Decide())
	}
	a.Drive.Apply(a.order)
	a.publish(state)
	return nil
}

func (a *actuator) run(t *domains.Tick, unitRunning bool) {
	if !a.enabled {
		a.stop = stop{}
	}
	a.enabled, a.engaged = true, unitRunning
	if !a.engaged {
		// Without a position loop in the drive, the servo law must carry the joint as its brake opens.
		a.order = Order{Mode: a.wanted.Mode, Position: a.guard.position}
		if a.wanted.Mode != PositionMode {
			a.order.Velocity, a.order.Torque = a.wanted.Velocity, a.wanted.Torque
			a.guard.velocity = a.wanted.Velocity
		}
		return
	}
	dt := t.Dt()
	switch {
	case a.homing.step != notHoming:
	case a.wanted.Mode == VelocityMode:
		a.guard.accept(a.MeasuredPosition.Get(), a.wanted.Velocity, dt)
	case a.wanted.Mode == TorqueMode:
		a.guard.accept(a.MeasuredPosition.Get(), a.MeasuredVelocity.Get(), 0)
	case a.order.Mode != PositionMode:
		a.guard.accept(a.wanted.Position, a.guard.velocity, 0)
	default:
		a.guard.accept(a.wanted.Position, (a.wanted.Position-a.guard.position)/dt, dt)
	}
	a.order.set(&a.wanted)
}

func (a *actuator) publish(state State) {
	a.InForce.Set(a.order.Position - a.handover.offset)
	// A later gap is not passed on: it would come round through the slower domain after the next enable.
	if a.located = a.located || a.MeasuredPosition.Valid(); !a.located {
		a.InForce.Follow(a.MeasuredPosition.Event())
	}
	a.UnitRunning.Set(a.engaged)
	a.State.Set(int64(state))
	a.PathLatency.Set((a.checkedAt - a.Position.Event().Source).Seconds())
	if !a.Position.Valid() {
		a.PathLatency.Invalidate()
	}
	a.Homing.Set(a.homing.step == searching || a.feedback.Homing)
	a.Homed.Set(a.feedback.Homed && a.homing.step != searching)
	a.statistics.enter(a.StatisticsEpoch)
	lag := 0.0
	if a.engaged {
		lag = a.order.Position - a.MeasuredPosition.Get()
		a.statistics.add(math.Abs(lag), false)
	}
	a.TrackingError.Set(lag)
	a.statistics.write(a.Statistics.Values())
}
