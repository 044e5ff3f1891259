package cia402

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// Config describes one axis. Only CountsPerRevolution is required. Positions, velocities and torques
// are at the gearbox output, in radians and newton-metres, or metres and newtons when Lead is set.
type Config struct {
	// Slave is the drive's index in ethercat.Config.Slaves.
	Slave int
	// Axis counts from 0 on a drive with several. Axis n has its objects at 0x6000 + 0x800·n.
	Axis int
	// PDOStride is the distance between two axes' PDOs, usually 1 or 0x10. The default is 0x10.
	PDOStride int
	// Modes are those that commands may use. The default is Position alone.
	Modes []Mode
	// VelocityFeedForward and TorqueFeedForward map 0x60B1 and 0x60B2.
	VelocityFeedForward, TorqueFeedForward bool

	// CountsPerRevolution is the change in 0x6064 for one turn of the motor.
	CountsPerRevolution float64
	// EncoderAtOutput says that CountsPerRevolution is for one turn of the gearbox output instead.
	EncoderAtOutput bool
	// GearRatio is motor turns for one turn of the output. The default is 1.
	GearRatio float64
	// Lead is the metres that a linear axis travels for one turn of the output.
	Lead float64
	// Reverse makes rising counts a negative motion.
	Reverse bool
	// ZeroOffset is subtracted from the position, after scaling and direction.
	ZeroOffset float64
	// RatedTorque is the motor's, in newton-metres, as in 0x6076. Torques need it.
	RatedTorque float64
	// MaxTorque, if set, goes to the drive's own torque limit, 0x6072.
	MaxTorque float64
	// VelocityUnit is the motor turns a second for which 0x606C reads 1: 1.0/60 for rpm.
	// The default is one count a second.
	VelocityUnit float64

	// AbsoluteRange is the number of counts after which the encoder reads the same at power-on.
	// The default is 2³². The axis is then taken to be within half of that range of AbsoluteCenter.
	AbsoluteRange  int64
	AbsoluteCenter float64

	// MaxFirstStep bounds the first position target after enabling, waiting, a change of mode or SetZeroOffset.
	// The default is 0.02 rad or 2 mm.
	MaxFirstStep float64
	// RestVelocity is the speed below which the brake may close. The default is 0.02 rad/s or 2 mm/s.
	RestVelocity float64

	Brake    Brake
	Homing   Homing
	Timeouts Timeouts
}

// Brake describes a holding brake. Without an Output, the drive is taken to work it.
type Brake struct {
	// ReleaseDelay runs from Operation Enabled to Running.
	ReleaseDelay time.Duration
	// EngageDelay is how long Park keeps the drive's power on after applying the brake.
	EngageDelay time.Duration
	Output      *BrakeOutput
}

// BrakeOutput is one bit of an output entry, on the drive (0x60FE:01) or on any other slave.
type BrakeOutput struct {
	Slave    int
	Index    uint16
	Subindex uint8
	// Bits is the size of the entry, and Bit the brake's place in it.
	Bits, Bit int
	// SetEngages says that 1 applies the brake. Otherwise 1 releases it, so a dead output is safe.
	SetEngages bool
}

// Homing sets up the drive's own homing. Zero speeds keep what the drive has.
type Homing struct {
	// Method is the value for 0x6098. With 0, the axis cannot home.
	Method                  int8
	SearchSpeed, CreepSpeed float64 // 0x6099:01 and :02
	Acceleration            float64 // 0x609A
}

// Timeouts bound each step. They are counted in ticks, and 0 gives the default.
type Timeouts struct {
	Enable time.Duration // each step to Operation Enabled; 5 s, as some drives search for commutation
	Mode   time.Duration // for 0x6061 to follow 0x6060; 500 ms
	Stop   time.Duration // to come to rest, and to switch off; 2 s
	Reset  time.Duration // for a fault to clear after each of three pulses; 500 ms
	Homing time.Duration // 60 s
	Data   time.Duration // without process data, after which the axis stays stopped; 50 ms
}

const maxAxes = 8

// Check reports everything that is wrong with the configuration.
func (c Config) Check() error {
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	require(c.Axis >= 0 && c.Axis < maxAxes, "the axis number is %d; it must be from 0 to %d", c.Axis, maxAxes-1)
	require(c.PDOStride >= 0 && c.PDOStride <= 0x40, "the PDO stride is %d; it is usually 1 or 16, and at most 64", c.PDOStride)
	require(c.CountsPerRevolution != 0, "counts per revolution is missing; take it from the encoder's data sheet")
	for _, field := range []struct {
		name  string
		value float64
	}{
		{"counts per revolution", c.CountsPerRevolution}, {"the gear ratio", c.GearRatio}, {"the lead", c.Lead},
		{"the rated torque", c.RatedTorque}, {"the maximum torque", c.MaxTorque}, {"the velocity unit", c.VelocityUnit},
		{"the largest first step", c.MaxFirstStep}, {"the rest velocity", c.RestVelocity},
		{"the homing search speed", c.Homing.SearchSpeed}, {"the homing creep speed", c.Homing.CreepSpeed},
		{"the homing acceleration", c.Homing.Acceleration},
	} {
		require(field.value == 0 || field.value >= 1e-15 && field.value <= 1e15, "%s is %g; it must be a positive number from 1e-15 to 1e15", field.name, field.value)
	}
	require(c.RatedTorque != 0 || !c.has(TorqueMode) && !c.TorqueFeedForward && c.MaxTorque == 0, "torque commands and limits need the motor's rated torque; take it from the data sheet or object 0x6076")
	if len(errs) == 0 {
		reach := maxCounts * math.Abs(c.withDefaults().scale().position)
		require(math.Abs(c.ZeroOffset) <= reach, "the zero offset is %g; it must be within ±%g", c.ZeroOffset, reach)
		require(math.Abs(c.AbsoluteCenter) <= reach, "the centre of the absolute range is %g; it must be within ±%g", c.AbsoluteCenter, reach)
		for _, p := range c.withDefaults().parameters() {
			require(p.value >= 1 && p.value < float64(uint64(1)<<(8*p.size)), "%s is %g in the drive's units, which 0x%04X cannot hold; check it and the scaling", p.name, p.value, p.index)
		}
	}
	require(c.AbsoluteRange == 0 || c.AbsoluteRange >= 2 && c.AbsoluteRange <= 1<<32, "the absolute range is %d counts; it must be from 2 to 2^32", c.AbsoluteRange)
	for i, mode := range c.Modes {
		require(mode == PositionMode || mode == VelocityMode || mode == TorqueMode, "%v is not supported; use position, velocity or torque", mode)
		require(slices.Index(c.Modes, mode) == i, "%v mode is listed twice", mode)
	}
	t := c.Timeouts
	require(min(c.Brake.ReleaseDelay, c.Brake.EngageDelay, t.Enable, t.Mode, t.Stop, t.Reset, t.Homing, t.Data) >= 0, "a brake delay or a timeout is negative")
	if b := c.Brake.Output; b != nil {
		require(b.Index != 0 && b.Bit >= 0 && b.Bit < b.Bits && b.Bits <= 64, "the brake output is bit %d of the %d bits of 0x%04X:%02X; it needs an index, and a bit inside an entry of up to 64", b.Bit, b.Bits, b.Index, b.Subindex)
	}
	return errors.Join(errs...)
}

func (c Config) withDefaults() Config {
	if c.Modes = slices.Clone(c.Modes); len(c.Modes) == 0 {
		c.Modes = []Mode{PositionMode}
	}
	if c.Brake.Output != nil {
		c.Brake.Output = new(*c.Brake.Output)
	}
	small := 0.02
	if c.Lead != 0 {
		small = 0.002
	}
	c.PDOStride = cmp.Or(c.PDOStride, 0x10)
	c.GearRatio = cmp.Or(c.GearRatio, 1)
	c.AbsoluteRange = cmp.Or(c.AbsoluteRange, 1<<32)
	c.MaxFirstStep = cmp.Or(c.MaxFirstStep, max(small, 2*math.Abs(c.scale().position)))
	c.RestVelocity = cmp.Or(c.RestVelocity, small)
	t := &c.Timeouts
	t.Enable = cmp.Or(t.Enable, 5*time.Second)
	t.Mode = cmp.Or(t.Mode, 500*time.Millisecond)
	t.Stop = cmp.Or(t.Stop, 2*time.Second)
	t.Reset = cmp.Or(t.Reset, 500*time.Millisecond)
	t.Homing = cmp.Or(t.Homing, time.Minute)
	t.Data = cmp.Or(t.Data, 50*time.Millisecond)
	return c
}

func (c *Config) has(mode Mode) bool { return slices.Contains(c.Modes, mode) }

// changesMode reports whether the mode must travel in the process data.
func (c *Config) changesMode() bool { return len(c.Modes) > 1 || c.Homing.Method != 0 }

// scale is the SI value of one of the drive's units, with the axis's direction.
type scale struct{ position, velocity, torque float64 }

func (c Config) scale() scale {
	turn := cmp.Or(c.Lead, 2*math.Pi) // of the output
	if c.Reverse {
		turn = -turn
	}
	motorTurn := turn / c.GearRatio
	s := scale{position: motorTurn / c.CountsPerRevolution, torque: c.RatedTorque / 1000 * 2 * math.Pi / motorTurn}
	if c.EncoderAtOutput {
		s.position = turn / c.CountsPerRevolution
	}
	s.velocity = cmp.Or(c.VelocityUnit*motorTurn, s.position)
	return s
}
