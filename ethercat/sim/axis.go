package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
)

// Axis is one CiA 402 axis of a drive, with its motor.
type Axis struct {
	slave  *Slave
	config AxisConfig
	obj    objects
	counts float64 // per radian
	noise  rand.PCG

	motion  Motion
	sampled float64 // the position at the last sample, which under SYNC0 is that of the pulse
	effort  Effort
	planted bool
	zero    float64 // the encoder's count at position zero
	held    uint16  // the code of a fault whose cause persists

	brakeOn, brakeWanted bool
	brakeSince           time.Duration

	servo
}

// objects are the dictionary entries that an axis works with.
type objects struct {
	control, status, mode, modeDisplay, modes, errorCode                 *dict.Entry
	targetPosition, targetVelocity, targetTorque                         *dict.Entry
	positionOffset, velocityOffset, torqueOffset, maxTorque, ratedTorque *dict.Entry
	position, velocity, torque, current, demand, followingError          *dict.Entry
	window, windowTime, quickStopOption, deceleration                    *dict.Entry
	homingMethod, homingSpeed, homeOffset, period, periodExponent        *dict.Entry
	inputs, outputs, increments                                          *dict.Entry
}

func newAxis(s *Slave, number int, config AxisConfig) *Axis {
	a := &Axis{slave: s, config: config.withDefaults()}
	a.counts = a.config.CountsPerRevolution / (2 * math.Pi)
	a.motion.Position, a.zero = config.Position, float64(config.EncoderOffset)
	a.brakeOn, a.brakeWanted = config.Brake, config.Brake
	a.noise.Seed(uint64(len(s.bus.slaves)), uint64(number))
	// An object that the device lacks still exists inside the drive, with its default.
	find := func(index uint16, sub uint8) *dict.Entry {
		if e := s.dict.Find(index+uint16(number*axisStride), sub); e != nil {
			return e
		}
		standard := standardObject(index, sub)
		return &dict.Entry{Bits: standard.bits(), Value: standard.Value}
	}
	a.obj = objects{
		control: find(0x6040, 0), status: find(0x6041, 0), mode: find(0x6060, 0), modeDisplay: find(0x6061, 0),
		modes: find(0x6502, 0), errorCode: find(0x603F, 0),
		targetPosition: find(0x607A, 0), targetVelocity: find(0x60FF, 0), targetTorque: find(0x6071, 0),
		positionOffset: find(0x60B0, 0), velocityOffset: find(0x60B1, 0), torqueOffset: find(0x60B2, 0),
		maxTorque: find(0x6072, 0), ratedTorque: find(0x6076, 0),
		position: find(0x6064, 0), velocity: find(0x606C, 0), torque: find(0x6077, 0), current: find(0x6078, 0),
		demand: find(0x6062, 0), followingError: find(0x60F4, 0),
		window: find(0x6065, 0), windowTime: find(0x6066, 0), quickStopOption: find(0x605A, 0), deceleration: find(0x6085, 0),
		homingMethod: find(0x6098, 0), homingSpeed: find(0x6099, 1), homeOffset: find(0x607C, 0),
		period: find(0x60C2, 1), periodExponent: find(0x60C2, 2),
		inputs: find(0x60FD, 0), outputs: find(0x60FE, 1), increments: find(0x608F, 1),
	}
	return a
}

// hidden reports whether the master has no way to reach an entry.
func (a *Axis) hidden(e *dict.Entry) bool {
	return e.Index == 0 || a.slave.refuseSDO(e.Index, false) != 0
}

func (a *Axis) powerOn() {
	c, o := &a.config, &a.obj
	a.servo = servo{state: SwitchOnDisabled}
	o.errorCode.Value = 0
	o.window.Value = uint64(min(c.FollowingErrorWindow*a.counts, math.MaxUint32))
	o.ratedTorque.Value = uint64(math.Round(c.RatedTorque * 1000))
	o.increments.Value = uint64(c.CountsPerRevolution)
	o.homingSpeed.Value = uint64(math.Abs(2 * math.Pi / c.VelocityUnit))
	o.maxTorque.Value = peakTorque * 1000
	o.deceleration.Value = 0 // a vendor's default is in units that the simulator does not know
	if o.modes.Value&supportedModes == 0 {
		o.modes.Value |= supportedModes
	}
	o.modes.Value |= a.slave.device.startModes
	if o.mode.Index == 0 || o.mode.Access&dict.Write == 0 && o.mode.Value == 0 { // there is no choice of mode
		o.mode.Value = modePosition
	}
	if a.hidden(o.period) {
		o.period.Value = 0
	}
	count, shift := int64(math.Round(a.actual())), 64-c.AbsoluteBits
	a.zero += float64(count<<shift>>shift - count)
	a.demand = a.actual()
	if a.held != 0 {
		a.trip(a.held)
	}
	a.report(0)
}

// actual is the encoder's count, before rounding, noise and wrapping.
func (a *Axis) actual() float64 { return a.motion.Position*a.counts + a.zero }

func signed(e *dict.Entry) int64 {
	shift := (64 - e.Bits) & 63
	return int64(e.Value<<shift) >> shift
}

func setWrapped(e *dict.Entry, v float64) { e.Value = truncate(uint64(int64(math.Floor(v+0.5))), e) }

func setSaturated(e *dict.Entry, v float64) {
	setWrapped(e, clamp(v, float64(uint64(1)<<((e.Bits-1)&63)-1)))
}

// report writes the actual values as they were a moment (age) ago.
func (a *Axis) report(age time.Duration) {
	o := &a.obj
	a.sampled = a.motion.Position - a.motion.Velocity*seconds(age)
	position := a.actual() - a.motion.Velocity*seconds(age)*a.counts
	if n := uint64(max(a.config.EncoderNoise, 0)); n > 0 {
		position += float64(a.noise.Uint64()%(2*n+1)) - float64(n)
	}
	setWrapped(o.position, position)
	setWrapped(o.demand, a.demand)
	setSaturated(o.followingError, a.demand-a.actual())
	setSaturated(o.velocity, a.motion.Velocity/a.config.VelocityUnit)
	setSaturated(o.torque, a.motion.Torque/a.config.RatedTorque*1000)
	o.current.Value = o.torque.Value
	o.status.Value, o.modeDisplay.Value = uint64(a.statusword()), uint64(uint8(a.mode))
}

// Command is what a drive was last told, as it came over the wire. Outputs
// count from the moment that they arrive in OP, before SYNC0 makes them act.
type Command struct {
	Controlword    uint16
	Mode           int8
	TargetPosition int32
	TargetVelocity int32
	TargetTorque   int16
	VelocityOffset int32
	TorqueOffset   int16
	// Frames counts the outputs that the slave received in OP, and Time is when the last came.
	Frames uint64
	Time   time.Duration
}

// AxisState is the truth about an axis, whatever it reports to the master.
type AxisState struct {
	State     DriveState
	Mode      int8 // the one in force
	ErrorCode uint16
	Homed     bool
	Motion          // of the shaft
	Counts    int64 // the encoder's, without noise or wrap
	Effort    Effort
	Command   Command
}

// State returns the truth about the axis. It does not allocate.
func (a *Axis) State() AxisState {
	defer a.slave.bus.lock().Unlock()
	o := &a.obj
	return AxisState{
		State: a.state, Mode: a.mode, ErrorCode: uint16(o.errorCode.Value), Homed: a.homing == homed,
		Motion: a.motion, Counts: int64(math.Round(a.actual())), Effort: a.effort,
		Command: Command{
			Controlword: uint16(o.control.Value), Mode: int8(o.mode.Value),
			TargetPosition: int32(signed(o.targetPosition)), TargetVelocity: int32(signed(o.targetVelocity)),
			TargetTorque:   int16(o.targetTorque.Value),
			VelocityOffset: int32(signed(o.velocityOffset)), TorqueOffset: int16(o.torqueOffset.Value),
			Frames: a.slave.frames, Time: a.slave.lastFrame,
		},
	}
}

// Fault makes the axis fault once with an error code, such as 0x2310 for
// overcurrent. A fault reset clears it.
func (a *Axis) Fault(code uint16) {
	defer a.slave.bus.lock().Unlock()
	a.trip(code)
}

// HoldFault makes the axis fault with a cause that outlasts resets and power
// cycles. A code of zero removes the cause; the fault then still needs a reset.
func (a *Axis) HoldFault(code uint16) {
	defer a.slave.bus.lock().Unlock()
	if a.held = code; code != 0 {
		a.trip(code)
	}
}

// JumpEncoder adds to the encoder's count, for good, without moving the shaft.
// An enabled position loop chases the error, or faults on it.
func (a *Axis) JumpEncoder(counts int64) {
	defer a.slave.bus.lock().Unlock()
	a.zero += float64(counts)
}

// SetDigitalInputs sets 0x60FD.
func (a *Axis) SetDigitalInputs(bits uint32) {
	defer a.slave.bus.lock().Unlock()
	a.obj.inputs.Value, a.slave.stale = uint64(bits), true
}

// SetLoad changes the constant torque on the shaft.
func (a *Axis) SetLoad(torque float64) {
	defer a.slave.bus.lock().Unlock()
	a.config.Load = torque
}

// Shaft returns a func that gives the shaft's true position at the time of the axis's last sample.
// It is only for use inside a func given to [Slave.Feed].
func (a *Axis) Shaft() func() float64 { return func() float64 { return a.sampled } }
