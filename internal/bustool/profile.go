package bustool

import "github.com/sinew-rt/sinew/ethercat/coe"

// Axis n of a CiA 402 drive has its objects at those of axis 0 plus n times axisStride.
const (
	firstAxisObject = 0x6000
	axisStride      = 0x800
	maxAxes         = 8
)

const (
	deviceType      = 0x1000
	controlword     = 0x6040
	statusword      = 0x6041
	actualPosition  = 0x6064
	ratedTorque     = 0x6076
	targetPosition  = 0x607A
	encoderCounts   = 0x608F
	driveGearRatio  = 0x6091
	feedConstant    = 0x6092
	velocityUnit    = 0x60A9
	targetVelocity  = 0x60FF
	supportedModes  = 0x6502
	outputSync      = 0x1C32
	firstAssignment = 0x1C10
)

type standardObject struct {
	name string
	kind coe.DataType
	// commands tells that a write can start, steer or release an axis.
	commands bool
}

// standardObjects serves slaves that cannot describe their dictionary.
var standardObjects = map[object]standardObject{
	{deviceType, 0}: {"device type", coe.Uint32, false},
	{0x1001, 0}:     {"error register", coe.Uint8, false},
	{0x1008, 0}:     {"device name", coe.String, false},
	{0x1009, 0}:     {"hardware version", coe.String, false},
	{0x100A, 0}:     {"software version", coe.String, false},
	{0x1010, 1}:     {"store parameters", coe.Uint32, false},
	{0x1011, 1}:     {"restore default parameters", coe.Uint32, false},

	{0x603F, 0}:         {"error code", coe.Uint16, false},
	{controlword, 0}:    {"controlword", coe.Uint16, true},
	{statusword, 0}:     {"statusword", coe.Uint16, false},
	{0x6042, 0}:         {"target velocity of velocity mode", coe.Int16, true},
	{0x605A, 0}:         {"quick stop option", coe.Int16, false},
	{0x6060, 0}:         {"mode of operation", coe.Int8, true},
	{0x6061, 0}:         {"mode in force", coe.Int8, false},
	{actualPosition, 0}: {"actual position", coe.Int32, false},
	{0x6065, 0}:         {"following error window", coe.Uint32, false},
	{0x606C, 0}:         {"actual velocity", coe.Int32, false},
	{0x6071, 0}:         {"target torque", coe.Int16, true},
	{0x6072, 0}:         {"maximum torque", coe.Uint16, false},
	{0x6073, 0}:         {"maximum current", coe.Uint16, false},
	{0x6075, 0}:         {"rated current", coe.Uint32, false},
	{ratedTorque, 0}:    {"rated torque", coe.Uint32, false},
	{0x6077, 0}:         {"actual torque", coe.Int16, false},
	{targetPosition, 0}: {"target position", coe.Int32, true},
	{0x607C, 0}:         {"home offset", coe.Int32, false},
	{0x607F, 0}:         {"maximum profile velocity", coe.Uint32, false},
	{0x6080, 0}:         {"maximum motor speed", coe.Uint32, false},
	{0x6085, 0}:         {"quick stop deceleration", coe.Uint32, false},
	{0x6098, 0}:         {"homing method", coe.Int8, false},
	{0x60B0, 0}:         {"position offset", coe.Int32, true},
	{0x60B1, 0}:         {"velocity offset", coe.Int32, true},
	{0x60B2, 0}:         {"torque offset", coe.Int16, true},
	{0x60B8, 0}:         {"touch probe function", coe.Uint16, false},
	{0x60C1, 1}:         {"interpolated position", coe.Int32, true},
	{0x60E0, 0}:         {"positive torque limit", coe.Uint16, false},
	{0x60E1, 0}:         {"negative torque limit", coe.Uint16, false},
	{0x60F4, 0}:         {"following error", coe.Int32, false},
	{0x60FD, 0}:         {"digital inputs", coe.Uint32, false},
	{0x60FE, 1}:         {"digital outputs", coe.Uint32, true}, // they work the brake
	{0x60FE, 2}:         {"digital output mask", coe.Uint32, true},
	{targetVelocity, 0}: {"target velocity", coe.Int32, true},
	{supportedModes, 0}: {"supported modes", coe.Uint32, false},
}

// ofFirstAxis returns the like object of axis 0 for that of any axis.
func (o object) ofFirstAxis() object {
	if o.index >= firstAxisObject && o.index < firstAxisObject+maxAxes*axisStride {
		o.index = firstAxisObject + o.index%axisStride
	}
	return o
}

func (o object) isProfile() bool { return o.ofFirstAxis().index&^(axisStride-1) == firstAxisObject }

func axisObject(index uint16, axis int) uint16 { return index + uint16(axis)*axisStride }

// setsUpProcessData tells the PDO and sync manager objects, and a drive's interpolation period.
func (o object) setsUpProcessData() bool {
	const interpolationPeriod = 0x60C2
	return o.index >= 0x1400 && o.index < 0x1C50 || o.ofFirstAxis().index == interpolationPeriod
}
