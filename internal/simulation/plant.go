package simulation

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// plant is a robot's rigid bodies, moved by its drives. Its coordinates are the motors' outputs.
//
// A step finds the velocities at its end: each drive, brake, friction, hard stop and contact is a
// bounded force along one direction, and they are relaxed in turn, from those of the last step.
type plant struct {
	mu     sync.Mutex
	robot  *blueprint.Robot
	motors []motor
	joints []movedJoint // one for each motor
	world

	model             *kinematics.Model
	weighed, unloaded *mechanism.Dynamics // with and without gravity
	closure           *mechanism.Closure
	state, probe      mechanism.State
	tau               []float64

	// inertia is the motors' mass matrix as it was at posture, and mobility its inverse.
	inertia, mobility [][]float64
	posture           []float64
	velocity, force   []float64
	reachable         []float64 // the motors' last positions at which the loops closed
}

// movedJoint is a joint of the model, and how the motors from first on move it.
type movedJoint struct {
	index  int
	first  int
	shares []float64
}

func (j *movedJoint) of(motors []float64) (sum float64) {
	for i, share := range j.shares {
		sum += share * motors[j.first+i]
	}
	return sum
}

// apply adds a torque on the joint to the forces on the motors.
func (j *movedJoint) apply(torque float64, motors []float64) {
	for i, share := range j.shares {
		motors[j.first+i] += share * torque
	}
}

func square(n int) [][]float64 {
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = make([]float64, n)
	}
	return rows
}

// addPlant lets a robot's drives move its model, if there is anything in that for them to feel.
func (s *Simulation) addPlant(robot *blueprint.Robot) error {
	table := robot.Config
	if !robot.HasModel() || !table.Sim.Dynamics || table.Draft ||
		!robot.Model.HasMass() && len(table.Sim.Planes) == 0 && table.BusForceSensor() == nil {
		return nil
	}
	p, described := &plant{robot: robot}, table.Mechanism.Joints()
	var axes []*sim.Axis
	for _, group := range robot.Groups {
		if slices.ContainsFunc(group.Joints, func(j *blueprint.Joint) bool { return j.Config.ModelIndex < 0 || s.Axis(j) == nil }) {
			continue
		}
		first := len(p.motors)
		for _, j := range group.Joints {
			p.motors = append(p.motors, newMotor(j, described[j.Config.ModelIndex]))
			p.joints, axes = append(p.joints, movedJoint{j.Config.ModelIndex, first, motorShares(j)}), append(axes, s.Axis(j))
		}
	}
	n := len(axes)
	p.inertia, p.mobility = square(n), square(n)
	p.velocity, p.force, p.posture, p.reachable = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i, axis := range axes {
		p.reachable[i] = p.motors[i].output(axis.State().Position)
	}
	if err := p.equip(robot.Model.Setup); err != nil {
		return err
	}
	p.addStops()
	s.plants[robot] = p
	s.connectSensor(p)
	return s.Bus.SetPlant(p, axes...)
}

// equip builds the true model: the config's geometry, with the tools and payloads of a setup.
func (p *plant) equip(setup kinematics.Setup) error {
	m, err := p.robot.Model.Build(kinematics.Setup{Loads: setup.Loads})
	if err != nil {
		return err
	}
	if p.model == nil {
		p.state, p.probe, p.tau = m.Mechanism.NewState(), m.Mechanism.NewState(), make([]float64, m.Mechanism.NumJoints())
		if p.state.Q, err = m.Posture(p.robot.SimStart()); err != nil {
			return err
		}
	}
	p.model, p.closure, p.weighed, p.unloaded = m, m.Mechanism.NewClosure(), m.NewDynamics(), m.NewDynamics()
	p.unloaded.Gravity, p.mass = mechanism.Vec3{}, p.totalMass()
	p.weigh()
	return p.furnish()
}

// weigh brings the mass matrix up to date.
func (p *plant) weigh() {
	copy(p.posture, p.reachable)
	copy(p.probe.Q, p.state.Q)
	for i, column := range p.inertia {
		clear(p.force)
		p.force[i] = 1
		for _, j := range p.joints {
			p.probe.Qdd[j.index] = j.of(p.force)
		}
		clear(column)
		if p.closure.State(p.probe) == nil {
			p.addTorques(p.unloaded, p.probe, nil, 1, column)
		}
		column[i] = max(column[i], 0) + p.motors[i].inertia + p.rollingInertia(p.motors[i].joint)
	}
	clear(p.probe.Qdd)
	invert(p.inertia, p.mobility)
}

// addTorques adds to the motors' forces, times a sign, the torques that give a state under some loads.
func (p *plant) addTorques(d *mechanism.Dynamics, state mechanism.State, loads []mechanism.Load, sign float64, motors []float64) {
	if d.Inverse(state, loads, p.tau) != nil {
		return // the posture is singular for the loops, and the next step has another
	}
	for i := range p.joints {
		p.joints[i].apply(sign*p.tau[p.joints[i].index], motors)
	}
}

// invert inverts a mass matrix. One that impossible inertias have made indefinite is taken for its diagonal.
func invert(a, inverse [][]float64) {
	for i := range a {
		copy(inverse[i], a[i])
	}
	for k, pivotRow := range inverse {
		pivot := pivotRow[k]
		if !(pivot > 1e-9*a[k][k]) {
			for i := range a {
				diagonal := max(a[i][i], 1e-9)
				clear(a[i])
				clear(inverse[i])
				a[i][i], inverse[i][i] = diagonal, 1/diagonal
			}
			return
		}
		pivotRow[k] = 1
		for j := range pivotRow {
			pivotRow[j] /= pivot
		}
		for i, row := range inverse {
			if factor := row[k]; i != k {
				row[k] = 0
				addScaled(row, -factor, pivotRow)
			}
		}
	}
}

func addScaled(to []float64, factor float64, values []float64) {
	for i, v := range values {
		to[i] += factor * v
	}
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

// Step implements sim.Plant.
func (p *plant) Step(step time.Duration, efforts []sim.Effort, motions []sim.Motion) {
	p.mu.Lock()
	defer p.mu.Unlock()
	dt := step.Seconds()
	p.observe(motions)
	clear(p.force)
	for i := range p.motors {
		m := &p.motors[i]
		m.take(efforts[i], p.inertia[i][i], dt)
		p.force[i] = m.Load + m.net
	}
	p.addTorques(p.weighed, p.state, p.pushing(step), -1, p.force)
	p.touch()
	for i, force := range p.force {
		addScaled(p.velocity, force*dt, p.mobility[i])
	}
	p.guess(dt)
	p.relax(dt)
	p.sense()
	p.roll(dt)
	for i := range p.motors {
		m, out := &p.motors[i], &motions[i]
		if out.Velocity = p.velocity[i] * m.turns; math.Abs(p.velocity[i]) < stillBelow/2 {
			out.Velocity = 0
		}
		out.Position += out.Velocity * dt
		if out.Torque += (m.drive/m.turns - out.Torque) * dt / (dt + torqueLag); math.Abs(out.Torque) < 1e-30 {
			out.Torque = 0 // denormal numbers are slow
		}
	}
}

// observe takes the mechanism's state from the shafts. Where the loops cannot follow, they jam.
func (p *plant) observe(motions []sim.Motion) {
	// The mass matrix changes little over this many radians or metres.
	const reweighAfter = 0.01
	moved := false
	for i := range p.motors {
		m := &p.motors[i]
		m.position, p.velocity[i] = m.output(motions[i].Position), motions[i].Velocity/m.turns
		p.force[i], moved = m.position, moved || math.Abs(m.position-p.posture[i]) > reweighAfter
	}
	if p.place(p.force) {
		copy(p.reachable, p.force)
	} else {
		clear(p.velocity)
		p.place(p.reachable)
		for i := range p.motors {
			p.motors[i].position, motions[i].Position = p.reachable[i], p.motors[i].angle(p.reachable[i])
		}
	}
	if moved {
		p.weigh()
	}
}

func (p *plant) place(positions []float64) bool {
	for i := range p.joints {
		j := &p.joints[i]
		p.state.Q[j.index], p.state.Qd[j.index] = j.of(positions), j.of(p.velocity)
	}
	return p.closure.State(p.state) == nil
}

// guess goes straight to the answer in the usual case, that a servo or a brake has its way with every motor.
func (p *plant) guess(dt float64) {
	for i := range p.motors {
		m := &p.motors[i]
		if !m.servo() && !m.Brake {
			return
		}
		if p.force[i] = m.wanted - p.velocity[i]; m.Brake {
			p.force[i] = -p.velocity[i]
		}
	}
	for i := range p.motors {
		p.motors[i].net += dot(p.inertia[i], p.force) / dt
	}
	addScaled(p.velocity, 1, p.force)
}

func (p *plant) relax(dt float64) {
	const mostPasses, tolerance = 100, 1e-4 // rad/s² or m/s²
	for range mostPasses {
		largest := 0.0
		for i := range p.motors {
			m, inertia := &p.motors[i], 1/p.mobility[i][i]
			change := m.settle(p.velocity[i]-m.net*dt/inertia, inertia, dt) - p.velocity[i]
			m.net += change * inertia / dt
			addScaled(p.velocity, change*inertia, p.mobility[i])
			largest = max(largest, math.Abs(change))
		}
		for _, c := range p.touching {
			largest = max(largest, c.settle(p.velocity, dt))
		}
		if largest < tolerance*dt {
			return
		}
	}
}
