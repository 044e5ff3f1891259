package simulation

import (
	"fmt"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// sensor is a six-axis force sensor. It feels weight, contacts and pushes, but no inertial forces.
type sensor struct {
	frame mechanism.Frame
	// beyond is the first element on the tool's side.
	beyond mechanism.Frame
	masses []pointMass
	wrench mechanism.Wrench
}

type pointMass struct {
	element mechanism.Frame
	center  mechanism.Vec3
	mass    float64
}

func (p *plant) mountSensor() error {
	m, table := p.model, p.robot.Config.BusForceSensor()
	i := slices.IndexFunc(m.Arms, func(arm *kinematics.Arm) bool { return table != nil && arm.Config.ForceSensor == table })
	if i < 0 {
		return nil
	}
	frame, tool, err := m.Frames("", m.Arms[i].Sensor, m.Arms[i].Element)
	if err != nil {
		return fmt.Errorf("the force sensor: %w", err)
	}
	elements, holder := m.Mechanism.Flat().Elements, frame
	if int(frame) >= len(elements) {
		holder = m.Mechanism.Parent(frame)
	}
	p.sensor = &sensor{frame: frame, beyond: tool}
	for f := tool; f != mechanism.Ground; f = m.Mechanism.Parent(f) {
		if m.Mechanism.Parent(f) == holder {
			p.sensor.beyond = f
		}
	}
	for i, e := range elements {
		if e.Inertia.Mass > 0 && p.feels(mechanism.Frame(i)) {
			p.sensor.masses = append(p.sensor.masses, pointMass{mechanism.Frame(i), e.Inertia.Origin.Pose().P, e.Inertia.Mass})
		}
	}
	return nil
}

// feels reports whether a frame is on the tool's side of the sensor.
func (p *plant) feels(f mechanism.Frame) bool {
	for f != mechanism.Ground && f != p.sensor.beyond {
		f = p.model.Mechanism.Parent(f)
	}
	return f != mechanism.Ground
}

func (p *plant) sense() {
	s := p.sensor
	if s == nil {
		return
	}
	var sum mechanism.Wrench
	add := func(at, force, torque mechanism.Vec3) {
		sum.Force, sum.Torque = sum.Force.Add(force), sum.Torque.Add(torque).Add(at.Cross(force))
	}
	for _, m := range s.masses {
		add(p.work.Pose(m.element).Apply(m.center), p.model.Gravity.Scale(m.mass), mechanism.Vec3{})
	}
	for i := range p.surfaces {
		if surface := &p.surfaces[i]; surface.force > 0 && p.feels(surface.tip) {
			add(p.work.Pose(surface.tip).P, surface.load.Wrench.Force.Scale(surface.force), mechanism.Vec3{})
		}
	}
	for _, load := range p.loads {
		if p.feels(load.Frame) {
			add(p.work.Pose(load.Frame).P, load.Wrench.Force, load.Wrench.Torque)
		}
	}
	s.wrench = sum.Transform(p.work.Pose(s.frame).Inverse())
}

func (s *Simulation) connectSensor(p *plant) {
	table := p.robot.Config.BusForceSensor()
	if p.sensor == nil || s.Slave(table.Slave.Index) == nil {
		return
	}
	kind, _ := coe.ParseDataType(table.Type) // the config allows only types that exist
	for i := range 6 {
		entry, scaling := table.Entry(i), hardware.Scaling{Type: kind, Scale: table.Scale(i)}
		fullScale := math.Abs(scaling.Scale) * math.MaxFloat32
		if kind != coe.Float32 && kind != coe.Float64 {
			fullScale = math.Abs(scaling.Scale) * float64(int64(1)<<(kind.Bits()-1)-1)
		}
		s.Slave(table.Slave.Index).Feed(entry.Index, entry.Subindex, func() uint64 {
			p.mu.Lock()
			defer p.mu.Unlock()
			part := p.sensor.wrench.Force
			if i >= 3 {
				part = p.sensor.wrench.Torque
			}
			raw, _ := scaling.Raw(clamp(part.Array()[i%3], fullScale)) // it fits now
			return raw
		})
	}
}
