package sim

import (
	"cmp"
	"math"
	"time"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// DriveConfig describes a drive for [Drive]. Every field has a default.
type DriveConfig struct {
	Name                  string
	VendorID, ProductCode uint32
	Axes                  []AxisConfig // default: one
	MailboxSize           int          // default 128
	// PDOStride is the distance between the PDOs of one axis and the next. The
	// default is 0x10. Each axis has that many in each direction, up to four.
	PDOStride int
	// SyncManagersPerAxis gives each axis its own pair, instead of one pair for all.
	SyncManagersPerAxis bool
}

// AxisConfig describes a motor with its encoder and brake, in SI units at the
// encoder's shaft. Every field has a default.
type AxisConfig struct {
	CountsPerRevolution float64 // default 131,072
	RatedTorque         float64 // default 1 Nm; the drive allows three times as much
	// VelocityUnit is the rad/s that one unit of 0x606C and 0x60FF stands for. Default: counts/s.
	VelocityUnit float64
	Position     float64 // at the start
	// EncoderOffset is the count at position zero. Set it near ±2^31 to see the counter wrap.
	EncoderOffset int64
	EncoderNoise  int // the reported position is off by up to this many counts
	// AbsoluteBits is the encoder's range: at power-on it counts from the position
	// modulo that, as a signed number. Default 32.
	AbsoluteBits int
	// FollowingErrorWindow is the default of 0x6065. Default: a quarter turn.
	FollowingErrorWindow float64
	// StopDeceleration serves while 0x6085 is zero. Default 2,000 rad/s².
	StopDeceleration float64
	HomePosition     float64 // where a homing search ends

	Brake                               bool // it holds whenever the motor has no power
	BrakeReleaseDelay, BrakeEngageDelay time.Duration

	// Inertia counts unless there is a [Plant]. By default the rated torque gives
	// 10,000 rad/s². Load is a constant torque, such as that of gravity.
	Inertia, Load float64

	Quirks AxisQuirks
}

func (c AxisConfig) withDefaults() AxisConfig {
	c.CountsPerRevolution = cmp.Or(c.CountsPerRevolution, 1<<17)
	c.RatedTorque = cmp.Or(c.RatedTorque, 1)
	c.VelocityUnit = cmp.Or(c.VelocityUnit, 2*math.Pi/c.CountsPerRevolution)
	c.AbsoluteBits = cmp.Or(c.AbsoluteBits, 32)
	c.FollowingErrorWindow = cmp.Or(c.FollowingErrorWindow, math.Pi/2)
	c.StopDeceleration = cmp.Or(c.StopDeceleration, 2000)
	c.Inertia = cmp.Or(c.Inertia, c.RatedTorque/10000)
	return c
}

const (
	axisStride = 0x800
	maxAxes    = 8
	// supportedModes is 0x6502: homing and the three cyclic modes.
	supportedModes = 1<<(modeHoming-1) | 1<<(modePosition-1) | 1<<(modeVelocity-1) | 1<<(modeTorque-1)
)

// axisObjects is the dictionary of axis 0. Values that depend on an AxisConfig are set at power-on.
var axisObjects = []Entry{
	{Index: 0x603F, Name: "Error code", Type: coe.Uint16, Access: Input},
	{Index: 0x6040, Name: "Controlword", Type: coe.Uint16, Access: Output},
	{Index: 0x6041, Name: "Statusword", Type: coe.Uint16, Access: Input},
	{Index: 0x605A, Name: "Quick stop option code", Type: coe.Int16, Access: ReadWrite, Value: 2},
	{Index: 0x6060, Name: "Modes of operation", Type: coe.Int8, Access: Output},
	{Index: 0x6061, Name: "Modes of operation display", Type: coe.Int8, Access: Input},
	{Index: 0x6062, Name: "Position demand value", Type: coe.Int32, Access: Input},
	{Index: 0x6064, Name: "Position actual value", Type: coe.Int32, Access: Input},
	{Index: 0x6065, Name: "Following error window", Type: coe.Uint32, Access: ReadWrite},
	{Index: 0x6066, Name: "Following error time out", Type: coe.Uint16, Access: ReadWrite},
	{Index: 0x606C, Name: "Velocity actual value", Type: coe.Int32, Access: Input},
	{Index: 0x6071, Name: "Target torque", Type: coe.Int16, Access: Output},
	{Index: 0x6072, Name: "Max torque", Type: coe.Uint16, Access: Output, Value: peakTorque * 1000},
	{Index: 0x6076, Name: "Motor rated torque", Type: coe.Uint32},
	{Index: 0x6077, Name: "Torque actual value", Type: coe.Int16, Access: Input},
	{Index: 0x6078, Name: "Current actual value", Type: coe.Int16, Access: Input},
	{Index: 0x6079, Name: "DC link circuit voltage", Type: coe.Uint32, Access: Input, Value: 48000},
	{Index: 0x607A, Name: "Target position", Type: coe.Int32, Access: Output},
	{Index: 0x607C, Name: "Home offset", Type: coe.Int32, Access: ReadWrite},
	{Index: 0x6085, Name: "Quick stop deceleration", Type: coe.Uint32, Access: ReadWrite},
	{Index: 0x608F, Name: "Position encoder resolution", Type: coe.Uint8, Value: 2},
	{Index: 0x608F, Subindex: 1, Name: "Encoder increments", Type: coe.Uint32},
	{Index: 0x608F, Subindex: 2, Name: "Motor revolutions", Type: coe.Uint32, Value: 1},
	{Index: 0x6098, Name: "Homing method", Type: coe.Int8, Access: ReadWrite},
	{Index: 0x6099, Name: "Homing speeds", Type: coe.Uint8, Value: 2},
	{Index: 0x6099, Subindex: 1, Name: "Speed during search for switch", Type: coe.Uint32, Access: ReadWrite},
	{Index: 0x6099, Subindex: 2, Name: "Speed during search for zero", Type: coe.Uint32, Access: ReadWrite},
	{Index: 0x609A, Name: "Homing acceleration", Type: coe.Uint32, Access: ReadWrite},
	{Index: 0x60B0, Name: "Position offset", Type: coe.Int32, Access: Output},
	{Index: 0x60B1, Name: "Velocity offset", Type: coe.Int32, Access: Output},
	{Index: 0x60B2, Name: "Torque offset", Type: coe.Int16, Access: Output},
	{Index: 0x60C2, Name: "Interpolation time period", Type: coe.Uint8, Value: 2},
	{Index: 0x60C2, Subindex: 1, Name: "Interpolation time period value", Type: coe.Uint8, Access: ReadWrite, Value: 1},
	{Index: 0x60C2, Subindex: 2, Name: "Interpolation time index", Type: coe.Int8, Access: ReadWrite, Value: 0xFD},
	{Index: 0x60F4, Name: "Following error actual value", Type: coe.Int32, Access: Input},
	{Index: 0x60FD, Name: "Digital inputs", Type: coe.Uint32, Access: Input},
	{Index: 0x60FE, Name: "Digital outputs", Type: coe.Uint8, Value: 2},
	{Index: 0x60FE, Subindex: 1, Name: "Physical outputs", Type: coe.Uint32, Access: Output},
	{Index: 0x60FE, Subindex: 2, Name: "Bit mask", Type: coe.Uint32, Access: Output},
	{Index: 0x60FF, Name: "Target velocity", Type: coe.Int32, Access: Output},
	{Index: 0x6502, Name: "Supported drive modes", Type: coe.Uint32, Value: supportedModes},
}

// The default mapping of an axis. Index 0 is a gap of one byte.
var (
	defaultOutputs = []uint16{0x6040, 0x607A, 0x60FF, 0x6071, 0x6060, 0}
	defaultInputs  = []uint16{0x6041, 0x6064, 0x606C, 0x6077, 0x6061, 0, 0x603F, 0x60FD}
)

func standardObject(index uint16, sub uint8) *Entry {
	for i := range axisObjects {
		if e := &axisObjects[i]; e.Index == index && e.Subindex == sub {
			return e
		}
	}
	return nil
}

func axisPDO(index uint16, name string, axis int, objects []uint16) sii.PDO {
	p := sii.PDO{Index: index, Name: name, SyncManager: sii.Unassigned, Entries: make([]sii.Entry, len(objects))}
	for i, index := range objects {
		p.Entries[i].Bits = 8
		if e := standardObject(index, 0); e != nil {
			p.Entries[i] = sii.Entry{Index: index + uint16(axis*axisStride), Bits: e.bits(), Type: e.Type, Name: e.Name}
		}
	}
	return p
}

// Drive returns a CiA 402 servo drive with CoE, FoE and distributed clocks. Its
// default mapping carries the controlword, the statusword, the mode, targets and
// actual values of position, velocity and torque, the error code and the digital inputs.
// 0x2000 is a writable string of up to 1,024 bytes, and 0x2001 a temperature in °C.
func Drive(c DriveConfig) Device {
	d := basic(cmp.Or(c.Name, "Simulated drive"), cmp.Or(c.ProductCode, productDrive), withFirmware)
	d.VendorID = cmp.Or(c.VendorID, VendorID)
	if d.Axes = c.Axes; len(d.Axes) == 0 {
		d.Axes = make([]AxisConfig, 1)
	}
	d.DS402Channels = len(d.Axes)
	withMailbox(&d, c.MailboxSize)
	d.Protocols |= sii.FoE
	d.CoE |= sii.PDOAssign | sii.PDOConfig
	d.Bootstrap = sii.Mailbox{OutStart: memoryStart, OutSize: 512, InStart: replyMailbox, InSize: 512}
	d.DCModes = []sii.DCMode{
		{Name: "DC", Description: "Synchronous with SYNC0", AssignActivate: 0x0300, Sync0Factor: 1},
		{Name: "SM", Description: "Synchronous with the outputs"},
	}

	d.Objects = append(make([]Entry, 0, 2+len(d.Axes)*len(axisObjects)),
		Entry{Index: 0x2000, Name: "User text", Type: coe.String, Bits: 8 * 1024, Access: ReadWrite},
		Entry{Index: 0x2001, Name: "Temperature", Type: coe.Int16, Access: Input, Value: 35})
	stride := cmp.Or(c.PDOStride, 0x10)
	var outputs, inputs []sii.PDO
	for axis := range d.Axes {
		for _, e := range axisObjects {
			e.Index += uint16(axis * axisStride)
			d.Objects = append(d.Objects, e)
		}
		at := uint16(axis * stride)
		outputs = append(outputs, axisPDO(firstRxPDO+at, "Outputs", axis, defaultOutputs))
		inputs = append(inputs, axisPDO(firstTxPDO+at, "Inputs", axis, defaultInputs))
		if c.SyncManagersPerAxis || axis == len(d.Axes)-1 {
			room := 256 * len(outputs)
			addImage(&d, true, room, outputs...)
			addImage(&d, false, room, inputs...)
			outputs, inputs = nil, nil
		}
		for spare := at + 1; spare < at+uint16(min(stride, 4)); spare++ {
			d.RxPDOs = append(d.RxPDOs, axisPDO(firstRxPDO+spare, "Spare outputs", axis, nil))
			d.TxPDOs = append(d.TxPDOs, axisPDO(firstTxPDO+spare, "Spare inputs", axis, nil))
		}
	}
	d.FMMUs = append(d.FMMUs, sii.FMMUMailboxState)
	if len(d.Axes) > 1 || c.MailboxSize != 0 || c.PDOStride != 0 {
		reviseByLayout(&d)
	}
	return d
}
