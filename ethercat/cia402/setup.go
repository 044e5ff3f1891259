package cia402

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
)

// ReadErrorCode asks the drive at a position on the wire for the code of an axis's fault, for when the Problem has none.
// Call it before Reset, which clears the code.
func ReadErrorCode(ctx context.Context, master *ethercat.Master, position, axis int) (coe.ErrorCode, error) {
	data, err := master.ReadSDO(ctx, position, axisIndex(objErrorCode, axis), 0)
	return coe.ErrorCode(number(data)), err
}

func number(data []byte) uint32 {
	var b [4]byte
	copy(b[:], data)
	return binary.LittleEndian.Uint32(b[:])
}

// setup prepares one axis in PRE-OP.
type setup struct {
	ethercat.Setup
	config Config
	listed []ethercat.Entry // these have their values already
}

func (s setup) run() error {
	for _, step := range []func() error{s.checkModes, s.setMode, s.setPeriod, s.openLimits, s.fillOutputs, s.setParameters, s.checkRatedTorque, s.unmaskBrake, s.holdAfterQuickStop} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (s setup) index(index uint16) uint16 { return axisIndex(index, s.config.Axis) }

func (s setup) warn(format string, args ...any) { s.Warn(fmt.Sprintf(format, args...)) }

// read takes a refusal to mean that the drive lacks the object. Silence is an error.
func (s setup) read(index uint16, subindex uint8) (value uint32, ok bool, err error) {
	data, err := s.Upload(s.index(index), subindex)
	if coe.IsAbort(err) {
		return 0, false, nil
	}
	return number(data), err == nil, err
}

func (s setup) write(index uint16, subindex uint8, size int, value uint32) error {
	return s.Download(s.index(index), subindex, binary.LittleEndian.AppendUint32(nil, value)[:size])
}

// set writes a value and reads it back, as some drives acknowledge what they ignore.
// A mapped object gets it through the process data, which would overwrite it otherwise.
func (s setup) set(index uint16, subindex uint8, size int, value uint32) error {
	refusal := s.write(index, subindex, size, value)
	if refusal != nil && !coe.IsAbort(refusal) {
		return refusal
	}
	if s.Mapped(s.index(index), subindex) {
		s.SetOutput(s.index(index), subindex, uint64(value))
		return nil
	}
	got, ok, err := s.read(index, subindex)
	switch same := (got^value)<<(32-8*size) == 0; {
	case err != nil || ok && same:
		return err
	case refusal != nil || !ok:
		return refusal
	}
	return fmt.Errorf("0x%04X:%02X was set to %d and reads %d", s.index(index), subindex, value, got)
}

func (s setup) checkModes() error {
	supported, ok, err := s.read(objSupportedModes, 0)
	if !ok || supported == 0 {
		return err
	}
	modes := slices.Clone(s.config.Modes)
	if s.config.Homing.Method != 0 {
		modes = append(modes, homing)
	}
	for _, mode := range modes {
		if supported&(1<<(mode-1)) == 0 {
			return fmt.Errorf("the drive does not offer %v mode (0x%04X is 0x%08X); configure a mode that it has", mode, s.index(objSupportedModes), supported)
		}
	}
	return nil
}

func (s setup) setMode() error {
	mode := s.config.Modes[0]
	err := s.set(objMode, 0, 1, uint32(mode))
	if coe.IsAbort(err) { // some drives keep the mode in a wider entry than the profile's
		if had, _ := s.Upload(s.index(objMode), 0); len(had) == 2 || len(had) == 4 {
			if s.set(objMode, 0, len(had), uint32(mode)) == nil {
				return nil
			}
		}
	}
	if coe.IsMissing(err) || errors.Is(err, coe.AbortReadOnly) {
		// A drive with one mode need not offer the choice, but it must not name another.
		agrees := func(index uint16) bool {
			named, _, err := s.read(index, 0)
			return err == nil && (named == 0 || Mode(named) == mode)
		}
		if agrees(objMode) && agrees(objModeDisplay) {
			s.warn("the drive's mode (0x%04X) cannot be set, and is taken to be %v", s.index(objMode), mode)
			return nil
		}
	}
	if err != nil {
		return fmt.Errorf("the drive refuses %v mode: %w", mode, err)
	}
	return nil
}

// interpolation reads 0x60C2, a number of units of 10^exponent seconds.
func (s setup) interpolation() (period time.Duration, exponent int, ok bool, err error) {
	units, ok, err := s.read(objInterpolation, 1)
	if !ok {
		return 0, 0, false, err
	}
	power, ok, err := s.read(objInterpolation, 2)
	if exponent = int(int8(power)); !ok {
		exponent = -3
	}
	return time.Duration(min(math.Round(float64(uint8(units))*math.Pow10(exponent+9)), 1e18)), exponent, err == nil, err
}

// setPeriod tells the drive the time over which to spread each step of the target.
func (s setup) setPeriod() error {
	got, had, ok, err := s.interpolation()
	if !ok || got == s.Period {
		return err
	}
	// The drive's own exponent comes first, as it is fixed on some.
	var refusal error
	for _, exponent := range []int{had, -3, -4, -5, -6, -2, -1} {
		units := float64(s.Period) / math.Pow10(exponent+9)
		if units != math.Trunc(units) || units < 1 || units > 255 {
			continue
		}
		// The drive may check each write against the other half, so the number goes both before and after.
		_ = s.write(objInterpolation, 1, 1, uint32(units))
		_ = s.write(objInterpolation, 2, 1, uint32(exponent))
		if refusal = s.write(objInterpolation, 1, 1, uint32(units)); refusal != nil && !coe.IsAbort(refusal) {
			return refusal
		}
		if got, _, _, err = s.interpolation(); err != nil || got == s.Period {
			return err
		}
	}
	mismatch := fmt.Sprintf("the drive interpolates over %v (0x%04X) and the bus period is %v", got, s.index(objInterpolation), s.Period)
	switch {
	case errors.Is(refusal, coe.AbortReadOnly) || errors.Is(refusal, coe.AbortUnsupportedAccess):
		s.warn("%s; the object is read-only, so the drive is trusted to take the period from the bus", mismatch)
		return nil
	case refusal != nil:
		return fmt.Errorf("%s; choose a period that its manual allows: %w", mismatch, refusal)
	}
	return fmt.Errorf("%s; choose a period that its manual allows, of at most 255 times a power of ten", mismatch)
}

// parameter is a configured value in the drive's units.
type parameter struct {
	name     string
	index    uint16
	subindex uint8
	size     int
	value    float64
}

func (c Config) parameters() (list []parameter) {
	add := func(name string, index uint16, subindex uint8, size int, value, unit float64) {
		if value != 0 {
			list = append(list, parameter{name, index, subindex, size, math.Round(math.Abs(value / unit))})
		}
	}
	scale := c.scale()
	add("the maximum torque", objMaxTorque, 0, 2, c.MaxTorque, scale.torque)
	add("the homing method", objHomingMethod, 0, 1, float64(uint8(c.Homing.Method)), 1)
	add("the homing search speed", objHomingSpeeds, 1, 4, c.Homing.SearchSpeed, scale.velocity)
	add("the homing creep speed", objHomingSpeeds, 2, 4, c.Homing.CreepSpeed, scale.velocity)
	add("the homing acceleration", objHomingAcceleration, 0, 4, c.Homing.Acceleration, scale.velocity)
	return list
}

func (s setup) setParameters() error {
	for _, p := range s.config.parameters() {
		if err := s.set(p.index, p.subindex, p.size, uint32(p.value)); err != nil {
			return fmt.Errorf("the drive refuses %s: %w", p.name, err)
		}
	}
	return nil
}

// openLimits gives limits in the process data the values that the drive has for them. Another
// master may have left zeros there, with which the drive enables and does not move.
func (s setup) openLimits() error {
	const rated = 1000
	for _, index := range []uint16{objMaxTorque, objMaxCurrent, objPositiveTorque, objNegativeTorque, objMaxVelocity, objMaxMotorSpeed} {
		at := s.index(index)
		if !s.needsValue(index, 0) || index == objMaxTorque && s.config.MaxTorque != 0 {
			continue
		}
		value, _, err := s.read(index, 0)
		switch {
		case err != nil:
			return err
		case value != 0:
			s.SetOutput(at, 0, uint64(value))
		case index == objMaxVelocity || index == objMaxMotorSpeed:
			s.warn("the speed limit 0x%04X is in the process data and is 0, so the axis may not move; set it with a start-up SDO", at)
			s.SetOutput(at, 0, 0)
		case s.config.MaxTorque != 0 && index != objMaxCurrent:
			s.SetOutput(at, 0, uint64(math.Round(math.Abs(s.config.MaxTorque/s.config.scale().torque))))
		default:
			s.SetOutput(at, 0, rated)
			s.warn("the limit 0x%04X is in the process data and was 0, so it is sent as the motor's rating; set another with a start-up SDO", at)
		}
	}
	return nil
}

func (s setup) needsValue(index uint16, subindex uint8) bool {
	return s.Mapped(s.index(index), subindex) && find(s.listed, s.index(index), subindex) < 0
}

// profileOutputs are the other standard objects that fixed PDOs hold. Settings keep
// the drive's value; commands get 0, as the drive's value is whatever it was last sent.
var profileOutputs = []struct {
	index    uint16
	subindex uint8
	setting  bool
}{
	{0x6042, 0, false}, // target velocity of velocity mode
	{0x60B8, 0, false}, // touch probe function
	{objDigitalOutputs, 1, false},
	{objDigitalOutputs, 2, true},
	{0x6065, 0, true}, // following error window
	{0x6066, 0, true}, // following error time out
	{0x6067, 0, true}, // position window
	{0x6068, 0, true}, // position window time
	{0x607C, 0, true}, // home offset
	{0x607D, 1, true}, // software position limits
	{0x607D, 2, true},
	{0x607E, 0, true}, // polarity
	{0x6081, 0, true}, // profile velocity
	{0x6083, 0, true}, // profile acceleration
	{0x6084, 0, true}, // profile deceleration
	{0x6085, 0, true}, // quick-stop deceleration
	{0x6086, 0, true}, // motion profile type
	{0x6087, 0, true}, // torque slope
	{0x60C5, 0, true}, // maximum acceleration
	{0x60C6, 0, true}, // maximum deceleration
	{objInterpolation, 1, true},
	{objInterpolation, 2, true},
	{objHomingMethod, 0, true},
	{objHomingSpeeds, 1, true},
	{objHomingSpeeds, 2, true},
	{objHomingAcceleration, 0, true},
}

func (s setup) fillOutputs() error {
	for _, o := range profileOutputs {
		if !s.needsValue(o.index, o.subindex) {
			continue
		}
		var value uint32
		if o.setting {
			data, err := s.Upload(s.index(o.index), o.subindex)
			if err != nil {
				return fmt.Errorf("a setting is in the process data, and its value is needed: %w", err)
			}
			value = number(data)
		}
		s.SetOutput(s.index(o.index), o.subindex, uint64(value))
	}
	return nil
}

func (s setup) checkRatedTorque() error {
	if s.config.RatedTorque == 0 {
		return nil
	}
	milli, _, err := s.read(objRatedTorque, 0)
	if theirs := float64(milli) / 1000; milli != 0 && math.Abs(theirs/s.config.RatedTorque-1) > 0.02 {
		s.warn("the rated torque is %g N·m in the configuration and %g N·m in the drive (0x%04X), so torques may be scaled wrongly", s.config.RatedTorque, theirs, s.index(objRatedTorque))
	}
	return err
}

// unmaskBrake lets the bus switch a brake on the drive's own digital outputs.
func (s setup) unmaskBrake() error {
	b := s.config.Brake.Output
	if b == nil || b.Slave != s.config.Slave || b.Index != s.index(objDigitalOutputs) || b.Subindex != 1 {
		return nil
	}
	mask, ok, err := s.read(objDigitalOutputs, 2)
	if !ok || mask&(1<<b.Bit) != 0 {
		return err
	}
	if err := s.set(objDigitalOutputs, 2, 4, mask|1<<b.Bit); err != nil {
		return fmt.Errorf("the drive refuses to hand over the brake output: %w", err)
	}
	return nil
}

// holdAfterQuickStop has the drive keep its torque at the end of a quick stop. A drive that does not
// work the brake would otherwise let go before the brake has closed.
func (s setup) holdAfterQuickStop() error {
	const objQuickStopOption, toHolding = 0x605A, 4
	if s.config.Brake.Output == nil {
		return nil
	}
	// Options 1 to 4 brake and switch off; 5 to 8 brake in the same ways and hold. Negative ones are the vendor's.
	option, _, err := s.read(objQuickStopOption, 0)
	if err == nil && option >= 1 && option <= toHolding {
		if err = s.write(objQuickStopOption, 0, 2, option+toHolding); err == nil || coe.IsAbort(err) {
			option, _, err = s.read(objQuickStopOption, 0)
		}
	}
	if err != nil || option > toHolding && option <= 2*toHolding {
		return err
	}
	s.warn("the drive does not hold after a quick stop (0x%04X), so the axis may sag until its brake has closed", s.index(objQuickStopOption))
	return nil
}
