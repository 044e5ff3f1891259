package servo

import "github.com/sinew-rt/sinew/domains"

func init() {
	domains.Register[command]("servo_command", domains.Info{
		Doc: "Makes an actuator's command from a servo law or from hand guiding, within the joint's limits."})
}

// The values of an actuator's mode input.
const (
	positionMode int64 = iota
	velocityMode
	torqueMode
	homingMode
)

type command struct {
	Reference         input            `port:"reference" doc:"The commanded position from servo_reference."`
	ReferenceVelocity input            `port:"reference_velocity" doc:"The velocity from it."`
	Tracking          domains.In[bool] `port:"tracking" doc:"From it too."`
	Guiding           domains.In[bool] `port:"guiding" doc:"From it too."`
	Homing            domains.In[bool] `port:"homing" doc:"From it too."`
	Law               input            `port:"law,optional,noinherit" doc:"The law's velocity or torque. A position drive has none."`
	Guide             input            `port:"guide,optional,noinherit" doc:"The torque for hand guiding."`
	FeedForward       input            `port:"feed_forward,optional" doc:"A torque for a position or velocity drive to add."`

	Position output             `port:"position" doc:"For the actuator."`
	Velocity output             `port:"velocity" doc:"For the actuator."`
	Torque   output             `port:"torque" doc:"For the actuator."`
	Mode     domains.Out[int64] `port:"mode" doc:"For the actuator."`

	Drive           string  `param:"drive" enum:"position,velocity,torque" default:"position" doc:"The drive's mode while it tracks."`
	MaxVelocity     float64 `param:"max_velocity,required,init" above:"0" doc:"The bound of a law's velocity."`
	MaxAcceleration float64 `param:"max_acceleration,required,init" above:"0" doc:"The bound of that velocity's change."`
	MaxTorque       float64 `param:"max_torque,init" default:"0" min:"0" doc:"The bound of every torque."`

	mode           int64
	velocity, span float64 // of the last cycle
}

func (b *command) Init(*domains.Setup) error {
	switch b.Drive {
	case "velocity":
		b.mode = velocityMode
	case "torque":
		b.mode = torqueMode
	}
	return nil
}

func (b *command) On(t domains.Tick) error {
	b.velocity, b.span = 0, t.Dt()
	return nil
}

func (b *command) Cycle(t domains.Tick) error {
	mode, velocity, torque := b.mode, b.ReferenceVelocity.Get(), b.FeedForward.Get()
	event, last := b.Reference.Event().Worst(b.Tracking.Event()), velocity
	switch {
	case b.Homing.Get():
		mode, velocity, torque = homingMode, 0, 0
	case b.Guiding.Get() && b.Guide.Connected():
		mode, velocity, torque, event = torqueMode, 0, b.Guide.Get(), event.Worst(b.Guide.Event())
	case mode == positionMode:
	case !b.Tracking.Get():
		velocity, torque, last = 0, 0, 0
	case mode == velocityMode:
		velocity = approach(b.velocity, clamp(b.Law.Get(), b.MaxVelocity), b.MaxAcceleration*(t.Dt()+b.span)/2)
		event, last = event.Worst(b.Law.Event()), velocity
	default:
		torque, event = b.Law.Get(), event.Worst(b.Law.Event())
	}
	b.velocity, b.span = last, t.Dt()
	if b.FeedForward.Connected() {
		event = event.Worst(b.FeedForward.Event())
	}
	b.Position.Set(b.Reference.Get())
	b.Mode.Set(mode)
	b.Velocity.Set(velocity)
	b.Velocity.Follow(event)
	b.Torque.Set(clamp(torque, b.MaxTorque))
	b.Torque.Follow(event)
	return nil
}
