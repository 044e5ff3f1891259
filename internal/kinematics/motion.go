package kinematics

import (
	"slices"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

// HasLoops reports whether some of the model's joints follow from closed loops.
func (s *Spec) HasLoops() bool {
	return s.Robot.Mechanism != nil && slices.ContainsFunc(s.Robot.Mechanism.Joints(), func(j mechanism.Joint) bool { return j.Passive })
}

// HasMass reports whether the model has any.
func (s *Spec) HasMass() bool {
	return s.Robot.Mechanism != nil && slices.ContainsFunc(s.Robot.Mechanism.Flat().Elements, func(e mechanism.Element) bool { return e.Inertia.Mass > 0 })
}

// ForMotions describes the model to a motion controller, or returns nil if there is none.
// root tells where the model's root is in the world at the time of a check.
func (m *Model) ForMotions(busPeriod time.Duration, root func() (mechanism.Pose, error)) (*motion.Kinematics, error) {
	if m.Mechanism == nil {
		return nil, nil
	}
	k := &motion.Kinematics{Model: m.Mechanism, Joints: map[string]string{}, Fixed: map[string]float64{}, Gravity: &m.Gravity}
	joints := m.Mechanism.Joints()
	for _, j := range m.Robot.Joints {
		if j.ModelIndex >= 0 {
			k.Joints[string(j.Name)] = joints[j.ModelIndex].Name
		}
	}
	for i, j := range joints {
		if !m.drives(i) {
			k.Fixed[j.Name] = m.rest[i]
		}
	}
	for _, arm := range m.Arms {
		base, tip, err := m.Frames(arm.Part, "", "")
		if err != nil {
			return nil, err
		}
		// Cartesian motions are for open chains.
		if !slices.ContainsFunc(m.Mechanism.JointsBetween(base, tip), func(i int) bool { return joints[i].Passive }) {
			k.Tools = append(k.Tools, motion.Tool{
				Part: arm.Part, Base: arm.Base, Tip: arm.Tip, PositionOnly: arm.Config.PositionOnly,
				MaxSpeed: arm.Config.MaxToolSpeed, MaxTurnRate: arm.Config.MaxTurnRate, Singular: arm.Config.MinSingularValue,
				Sensor: arm.Sensor, Fed: arm.Fed,
			})
		}
	}
	if !m.Robot.Collision.Check {
		return k, nil
	}
	scene, err := m.Scene()
	if err == nil && scene.Err() == nil {
		s := &sweeper{model: m, scene: scene, root: root, busPeriod: busPeriod, idle: make(chan *collision.Workspace, 1)}
		if k.Collisions = s; m.hasSlowZones() {
			k.SpeedLimit = s.speedLimit
		}
	} else if err == nil && m.NeedsCollisions() {
		err = scene.Err()
	}
	return k, err
}

// NeedsCollisions reports whether the config asks for collision checks, rather than getting them by default.
func (s *Spec) NeedsCollisions() bool {
	return s.Robot.Collision.Check && (s.Robot.Has("collision") || len(s.Config.Surroundings.Obstacles) > 0)
}

// sweeper checks motions of a robot that need not stand at the world's origin, and may have closed loops.
type sweeper struct {
	model *Model
	scene *collision.Scene
	root  func() (mechanism.Pose, error)
	idle  chan *collision.Workspace
	// busPeriod is that of the zone_watch block.
	busPeriod time.Duration
}

// workspace returns one with the robot's root where it is now. Release it, also after an error.
func (s *sweeper) workspace() (w *collision.Workspace, err error) {
	select {
	case w = <-s.idle:
	default:
		w = s.scene.NewWorkspace()
	}
	root, err := s.root()
	if err == nil {
		err = w.SetBase(root)
	}
	return w, err
}

func (s *sweeper) release(w *collision.Workspace) {
	select {
	case s.idle <- w:
	default:
	}
}

func (s *sweeper) Sweep(from, to, start []float64) (float64, string, error) {
	w, err := s.workspace()
	defer s.release(w)
	postures := [][]float64{slices.Clone(from), slices.Clone(to), slices.Clone(start)}
	closure := s.model.Mechanism.NewClosure()
	for i := 0; i < len(postures) && err == nil; i++ {
		err = closure.Positions(postures[i])
	}
	if err != nil {
		return 0, "", err
	}
	passage, err := w.Sweep(postures[0], postures[1], collision.SweepOptions{Margin: s.model.Robot.Collision.Margin, Escape: postures[2]})
	if err != nil || passage.Clear {
		return passage.Fraction, "", err
	}
	return passage.Fraction, s.scene.Describe(passage.Blocker), nil
}
