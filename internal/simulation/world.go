package simulation

import (
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// world is what acts on a plant from outside, and what its force sensor makes of that.
type world struct {
	stops    []hardStop
	surfaces []surface
	touching []*contact
	pushes   []push
	loads    []mechanism.Load
	trial    [1]mechanism.Load

	work      *mechanism.Workspace
	sensor    *sensor // nil if there is none
	mass      float64
	travelled mechanism.Odometry
	wheels    [2]int // among the plant's joints; -1 if the robot is not mobile
}

// contact is a damped spring that only pushes.
type contact struct {
	stiffness, damping float64
	depth, force       float64
	// direction is the force on each motor for a unit of the contact's, and response their acceleration.
	direction, response []float64
}

// settle brings the force in line with the velocities, and returns how much that changed them.
func (c *contact) settle(velocity []float64, dt float64) float64 {
	mobility, resistance := dot(c.direction, c.response), c.stiffness*dt
	if c.depth > 0 {
		resistance += c.damping
	}
	free := dot(c.direction, velocity) - mobility*c.force*dt
	change := max(0, (c.stiffness*c.depth-resistance*free)/(1+resistance*mobility*dt)) - c.force
	c.force += change
	addScaled(velocity, change*dt, c.response)
	return math.Abs(change) * dt * mobility
}

// hardStop ends a joint's travel, a little beyond its limit.
type hardStop struct {
	contact
	joint *movedJoint
	at    float64
	// inward is the sign of the direction in which it pushes.
	inward float64
}

// surface is a plane and one tool centre point that may press on it, in the world's frame.
type surface struct {
	contact
	point, normal mechanism.Vec3
	tip           mechanism.Frame
	load          mechanism.Load // of a unit force
}

func (p *plant) newContact(stiffness, damping float64) contact {
	return contact{stiffness: stiffness, damping: damping, direction: make([]float64, len(p.motors)), response: make([]float64, len(p.motors))}
}

func (p *plant) addStops() {
	const frequency = 300 // rad/s, at which a joint would bounce if it were not damped
	for i := range p.joints {
		joint := p.motors[i].joint
		if joint.Config.Type == "continuous" {
			continue
		}
		overtravel, start, inertia := 0.1, p.joints[i].of(p.reachable), p.inertia[i][i]
		if joint.Config.Type == "prismatic" {
			overtravel = 0.02
		}
		for _, stop := range []hardStop{
			{at: min(joint.Limits.MinPosition, start) - overtravel, inward: 1},
			{at: max(joint.Limits.MaxPosition, start) + overtravel, inward: -1},
		} {
			stop.joint, stop.contact = &p.joints[i], p.newContact(inertia*frequency*frequency, 2*inertia*frequency)
			stop.joint.apply(stop.inward, stop.direction)
			p.stops = append(p.stops, stop)
		}
	}
}

// furnish finds in a new model what the world acts on.
func (p *plant) furnish() error {
	m := p.model
	p.work, p.surfaces, p.wheels = m.Mechanism.NewWorkspace(), nil, [2]int{-1, -1}
	var seen []*kinematics.Mount
	for _, arm := range m.Arms {
		if slices.Contains(seen, arm.Mount) {
			continue
		}
		seen = append(seen, arm.Mount)
		tip, err := m.Mechanism.Frame(arm.Tip)
		if err != nil {
			return err
		}
		for _, plane := range m.Robot.Sim.Planes {
			s := surface{contact: p.newContact(plane.Stiffness, plane.Damping), point: config.Vector(plane.Point), normal: mechanism.Vec3{Z: 1}, tip: tip}
			if plane.Normal != nil {
				s.normal = config.Vector(plane.Normal).Unit()
			}
			p.surfaces = append(p.surfaces, s)
		}
	}
	if m.Wheels != nil {
		for i, wheel := range m.WheelJoints() {
			p.wheels[i] = slices.IndexFunc(p.motors, func(m motor) bool { return m.joint == p.robot.Joints[wheel] })
		}
	}
	return p.mountSensor()
}

func (p *plant) totalMass() (mass float64) {
	for _, e := range p.model.Mechanism.Flat().Elements {
		mass += e.Inertia.Mass
	}
	return mass
}

// rollingInertia is what a wheel feels of the robot that it carries along: half of its mass.
func (p *plant) rollingInertia(joint *blueprint.Joint) float64 {
	w := p.robot.Config.Wheels
	if w == nil || joint.Name != w.Left && joint.Name != w.Right {
		return 0
	}
	return p.mass / 2 * w.WheelRadius * w.WheelRadius
}

func (p *plant) roll(dt float64) {
	if left, right := p.wheels[0], p.wheels[1]; left >= 0 && right >= 0 {
		p.travelled = p.model.Wheels.Advance(p.travelled, p.joints[left].of(p.velocity)*dt, p.joints[right].of(p.velocity)*dt)
	}
}

// touch finds the stops and surfaces that may push in this step, and applies their last forces.
func (p *plant) touch() {
	const near = 0.01 // rad or m; more than anything travels in a step
	p.touching = p.touching[:0]
	if len(p.surfaces) > 0 || p.sensor != nil {
		_ = p.work.Update(p.state.Q) // the state is finite
	}
	engage := func(c *contact) {
		for i, row := range p.mobility {
			c.response[i] = dot(row, c.direction)
		}
		addScaled(p.force, c.force, c.direction)
		p.touching = append(p.touching, c)
	}
	for i := range p.stops {
		if s := &p.stops[i]; s.reach(s.inward*(s.at-p.state.Q[s.joint.index]), near) {
			engage(&s.contact)
		}
	}
	for i := range p.surfaces {
		s, root := &p.surfaces[i], p.model.InWorld(p.travelled)
		if !s.reach(s.point.Sub(root.Apply(p.work.Pose(s.tip).P)).Dot(s.normal), near) {
			continue
		}
		s.load = mechanism.Load{Frame: s.tip, Wrench: mechanism.Wrench{Force: root.R.Inverse().Apply(s.normal)}}
		p.trial[0] = s.load
		copy(p.probe.Q, p.state.Q)
		clear(s.direction)
		p.addTorques(p.unloaded, p.probe, p.trial[:], -1, s.direction)
		engage(&s.contact)
	}
}

func (c *contact) reach(depth, near float64) bool {
	if c.depth = depth; depth <= -near {
		c.force = 0
	}
	return depth > -near
}

type push struct {
	Push
	frame mechanism.Frame
	joint *movedJoint
}

// pushing applies the pushes on joints, returns those on frames, and lets both run out.
func (p *plant) pushing(step time.Duration) []mechanism.Load {
	p.loads = p.loads[:0]
	for i := range p.pushes {
		push := &p.pushes[i]
		if push.joint != nil {
			push.joint.apply(push.Torque, p.force)
		} else {
			toRoot := mechanism.Pose{R: p.model.InWorld(p.travelled).R.Inverse()}
			p.loads = append(p.loads, mechanism.Load{Frame: push.frame, Wrench: push.Wrench.Transform(toRoot)})
		}
		push.Duration -= step
	}
	p.pushes = slices.DeleteFunc(p.pushes, func(push push) bool { return push.Duration <= 0 })
	return p.loads
}
