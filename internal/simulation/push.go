package simulation

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/mechanism"
)

// Push is an outside load on a simulated robot: a torque on a joint, or else a wrench on a frame.
type Push struct {
	Joint  *blueprint.Joint
	Torque float64
	// Frame is one of the model's. Without it, the wrench acts on the whole robot's tool centre point.
	Frame string
	// Wrench goes through the frame's origin, along the world's axes.
	Wrench mechanism.Wrench
	// Duration is in simulated time. Zero lasts until the next push on the same joint or frame.
	Duration time.Duration
}

// ErrNoDynamics is the answer for a robot whose drives turn unloaded motors.
var ErrNoDynamics = errors.New("its dynamics are not simulated; give its model masses, and leave sim.dynamics on")

// Push loads a robot, in place of any earlier push on the same joint or frame.
func (s *Simulation) Push(robot *blueprint.Robot, request Push) error {
	const hardest = 1e6
	p := s.plants[robot]
	if p == nil {
		return ErrNoDynamics
	}
	if size := math.Abs(request.Torque) + request.Wrench.Force.Norm() + request.Wrench.Torque.Norm(); !(size <= hardest) || request.Duration < 0 {
		return fmt.Errorf("a push of %g for %v is out of range; give at most %g N or Nm, for a time that is not negative", size, request.Duration, float64(hardest))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	next := push{Push: request}
	if err := p.aim(&next); err != nil {
		return err
	}
	if next.Duration == 0 {
		next.Duration = math.MaxInt64
	}
	p.pushes = slices.DeleteFunc(p.pushes, func(old push) bool { return old.joint == next.joint && old.frame == next.frame })
	if next.Torque != 0 || next.Wrench != (mechanism.Wrench{}) {
		p.pushes = append(p.pushes, next)
	}
	return nil
}

func (p *plant) aim(push *push) (err error) {
	if push.Joint == nil {
		_, push.frame, err = p.model.Frames("", "", push.Frame)
		return err
	}
	i := slices.IndexFunc(p.motors, func(m motor) bool { return m.joint == push.Joint })
	if i < 0 {
		return fmt.Errorf("joint %s is not in the simulated model; push on another", push.Joint.Name)
	}
	push.joint = &p.joints[i]
	return nil
}

// Equip gives a simulated robot the tools and payloads of a setup. Its geometry stays the config's.
func (s *Simulation) Equip(robot *blueprint.Robot, setup kinematics.Setup) error {
	p := s.plants[robot]
	if p == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.equip(setup); err != nil {
		return err
	}
	// Frames have new numbers, and that of a payload may be gone.
	var kept []push
	for _, push := range p.pushes {
		if p.aim(&push) == nil {
			kept = append(kept, push)
		}
	}
	p.pushes = kept
	return nil
}

// Truth is what only the simulator knows of a robot.
type Truth struct {
	// Model has the true geometry, and Posture is for its joints.
	Model   *kinematics.Model
	Posture []float64
	// Root is the pose of the model's root in the world.
	Root mechanism.Pose
	// Contact is the force of all planes on the tools, along the world's axes.
	Contact mechanism.Vec3
	// Sensor is what the force sensor feels, in its own frame; nil without one.
	Sensor *mechanism.Wrench
}

// Truth returns the real state of a robot's mechanism.
func (s *Simulation) Truth(robot *blueprint.Robot) (Truth, error) {
	p := s.plants[robot]
	if p == nil {
		return Truth{}, ErrNoDynamics
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	truth := Truth{Model: p.model, Posture: slices.Clone(p.state.Q), Root: p.model.InWorld(p.travelled)}
	for i := range p.surfaces {
		truth.Contact = truth.Contact.Add(p.surfaces[i].normal.Scale(p.surfaces[i].force))
	}
	if p.sensor != nil {
		truth.Sensor = new(p.sensor.wrench)
	}
	return truth, nil
}
