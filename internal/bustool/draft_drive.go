package bustool

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

type draftAxis struct {
	number int
	mode   string
	// counts is 0 unless the drive leaves no doubt. countsNote says what it told.
	counts      float64
	countsNote  string
	ratedTorque float64
	// rpmExponent is set when 0x606C counts in 10^n rpm.
	rpmExponent *int
}

// prober reads objects that a slave may not have. It stops at the first silence.
type prober struct {
	*dictionary
	ctx context.Context
	err error
}

// number reads an entry of exactly size bytes, or padded to four.
func (p *prober) number(index uint16, subindex uint8, size int) (uint32, bool) {
	if p.err != nil || !p.hasCoE() {
		return 0, false
	}
	data, err := p.read(p.ctx, object{index, subindex})
	if err != nil && !coe.IsAbort(err) {
		p.err = err
	}
	if err != nil || len(data) != size && len(data) != 4 {
		return 0, false
	}
	return binary.LittleEndian.Uint32(append(data[:size:size], 0, 0, 0)), true
}

// ratio reads an object whose two entries are a fraction.
func (p *prober) ratio(index uint16) (float64, bool) {
	above, ok := p.number(index, 1, 4)
	if !ok || above == 0 {
		return 0, false
	}
	below, _ := p.number(index, 2, 4)
	return float64(above) / float64(max(below, 1)), true
}

// offered lists the outputs of every PDO that the slave has, assigned or not.
func (s *draftSlave) offered() []mappedEntry {
	entries := mapped(s.Layout, ethercat.Output)
	for _, pdo := range s.SII.RxPDOs {
		for _, e := range pdo.Entries {
			entries = append(entries, mappedEntry{e, pdo})
		}
	}
	return entries
}

func holding(entries []mappedEntry, index uint16) (sii.PDO, bool) {
	i := slices.IndexFunc(entries, func(e mappedEntry) bool { return e.object() == object{index, 0} })
	if i < 0 {
		return sii.PDO{}, false
	}
	return entries[i].pdo, true
}

// findAxes goes by the PDOs, and by the dictionary where the device's profile says that it may be a drive.
func (p *prober) findAxes(s *draftSlave) {
	const driveProfile, modularProfile = 402, 5001
	outputs, inputs := s.offered(), mapped(s.Layout, ethercat.Input)
	profile, _ := p.number(deviceType, 0, 4)
	mayBeDrive := uint16(profile) == driveProfile || uint16(profile) == modularProfile || s.SII.DS402Channels > 0
	for n := range maxAxes {
		has := func(entries []mappedEntry, index uint16, size int) bool {
			if _, isMapped := holding(entries, axisObject(index, n)); isMapped {
				return true
			}
			_, exists := p.number(axisObject(index, n), 0, size)
			return exists
		}
		_, offered := holding(outputs, axisObject(controlword, n))
		if mayBeDrive = mayBeDrive || offered; !mayBeDrive {
			continue
		}
		if has(inputs, statusword, 2) && has(inputs, actualPosition, 4) && has(outputs, controlword, 2) {
			if axis := p.readAxis(s, n); axis.mode != "" {
				s.axes = append(s.axes, axis)
			}
		}
	}
	if len(s.axes) > 1 {
		s.pdoStride = p.findStride(outputs, s.axes[0].number, s.axes[1].number)
	}
}

func (p *prober) findStride(outputs []mappedEntry, first, second int) int {
	const usual, largest = 0x10, 0x40
	a, hasFirst := holding(outputs, axisObject(controlword, first))
	b, hasSecond := holding(outputs, axisObject(controlword, second))
	stride := (int(b.Index) - int(a.Index)) / (second - first)
	if !hasFirst || !hasSecond || stride < 1 || stride > largest {
		stride = 1
		if _, exists := p.number(0x1600+usual, 0, 1); exists {
			stride = usual
		}
	}
	if stride == usual {
		return 0
	}
	return stride
}

func (p *prober) readAxis(s *draftSlave, n int) draftAxis {
	axis := draftAxis{number: n, mode: p.chooseMode(s, n)}
	if axis.mode == "" {
		s.Warnings = append(s.Warnings, fmt.Sprintf("axis %d has no cyclic position or velocity mode with PDOs for it, so it is no joint below", n))
		return axis
	}
	if milli, ok := p.number(axisObject(ratedTorque, n), 0, 4); ok {
		axis.ratedTorque = float64(milli) / 1000
	}
	const perMinute = 0xB44700 // revolutions over minutes, below the prefix's byte
	if unit, _ := p.number(axisObject(velocityUnit, n), 0, 4); unit&0xFFFFFF == perMinute {
		if exponent := int(int8(unit >> 24)); exponent >= -9 && exponent <= 3 {
			axis.rpmExponent = &exponent
		}
	}
	// Some drives scale positions by the gear ratio and the feed constant, and others only store them.
	counts, _ := p.ratio(axisObject(encoderCounts, n))
	gear, hasGear := p.ratio(axisObject(driveGearRatio, n))
	feed, hasFeed := p.ratio(axisObject(feedConstant, n))
	switch {
	case hasGear && gear != 1 || hasFeed && feed != 1 && feed != counts:
		axis.countsNote = fmt.Sprintf("the drive may scale its positions (encoder 0x608F: %g, gear 0x6091: %g, feed 0x6092: %g), so measure it", counts, gear, feed)
	case counts > 1:
		axis.counts = counts
	}
	return axis
}

func (p *prober) chooseMode(s *draftSlave, n int) string {
	const cyclicPosition, cyclicVelocity = 1 << 7, 1 << 8
	modes, _ := p.number(axisObject(supportedModes, n), 0, 4)
	if modes == 0 {
		modes = cyclicPosition | cyclicVelocity
	}
	switch {
	case !p.canMap(s, axisObject(controlword, n)):
	case modes&cyclicPosition != 0 && p.canMap(s, axisObject(targetPosition, n)):
		return "position"
	case modes&cyclicVelocity != 0 && p.canMap(s, axisObject(targetVelocity, n)):
		return "velocity"
	}
	return ""
}

// canMap reports whether an output can get into the process data. Unless the drive can be remapped,
// one of its PDOs must hold it, and an EEPROM need not list them all.
func (p *prober) canMap(s *draftSlave, index uint16) bool {
	if _, ok := holding(s.offered(), index); ok || s.SII.CoE&sii.PDOConfig != 0 {
		return true
	}
	// Without a word on its PDOs, it gets the benefit of the doubt.
	found := len(s.SII.RxPDOs) == 0 && s.SII.CoE == 0
	for i := uint16(0); i < 8 && !found && p.err == nil; i++ {
		for _, pdo := range []uint16{0x1600 + i, 0x1700 + i} {
			_ = p.use(p.ctx, func(ctx context.Context, c *coe.Client) error { // a PDO that cannot be read is of no use
				entries, err := c.ReadArray(ctx, pdo, 4)
				found = found || slices.ContainsFunc(entries, func(e uint32) bool { return e>>8 == uint32(index)<<8 })
				return err
			})
		}
	}
	return found
}

// findSync runs a drive on SYNC0 if it can, and any other slave if that is its default.
func (p *prober) findSync(s *draftSlave) {
	usesSync := func(mode sii.DCMode) bool { return mode.AssignActivate != 0 }
	modes := s.SII.DCModes
	switch {
	case s.ClockBits == 0:
	case len(modes) > 0:
		s.canSync = slices.ContainsFunc(modes, usesSync)
		s.sync = s.canSync && (len(s.axes) > 0 || usesSync(modes[0]))
	case len(s.axes) > 0:
		// Many drives' EEPROMs list no modes.
		const supportedTypes, sync0Types = 4, 0x1C
		types, _ := p.number(outputSync, supportedTypes, 2)
		s.canSync = types == 0 || types&sync0Types != 0
		s.sync = s.canSync
	}
	if s.sync || len(s.axes) > 0 {
		const minimumCycle, longestCredible = 5, 10 * time.Millisecond
		if cycle, _ := p.number(outputSync, minimumCycle, 4); time.Duration(cycle) <= longestCredible {
			s.minCycle = time.Duration(cycle)
		}
	}
}

// findOtherOutputs lists the drive's outputs that the master would refuse to guess and could not map away.
func (p *prober) findOtherOutputs(s *draftSlave) {
	for _, e := range mapped(s.Layout, ethercat.Output) {
		o := e.object()
		_, standard := standardObjects[o.ofFirstAxis()]
		ofJoint := o.isProfile() && slices.ContainsFunc(s.axes, func(a draftAxis) bool { return axisObject(o.ofFirstAxis().index, a.number) == o.index })
		fixed := s.SII.CoE&sii.PDOConfig == 0 || slices.ContainsFunc(s.SII.RxPDOs, func(pdo sii.PDO) bool { return pdo.Index == e.pdo.Index && pdo.Fixed })
		if standard && ofJoint || !fixed || !p.hasCoE() {
			continue
		}
		if data, err := p.read(p.ctx, o); err != nil || slices.ContainsFunc(data, func(b byte) bool { return b != 0 }) {
			s.zeroed = append(s.zeroed, o)
		}
	}
}
