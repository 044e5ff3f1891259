package blueprint

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

// ModelResource is the name under which blocks get the robot's *kinematics.Live.
func (r *Robot) ModelResource() string { return r.Signal("model") }

// HasModel reports whether the robot has kinematics.
func (r *Robot) HasModel() bool { return r.Config.Mechanism != nil }

func (r *Robot) motionParts() (parts []motion.Part) {
	for _, p := range r.Config.Parts {
		if len(p.Joints) > 0 {
			parts = append(parts, motion.Part{Name: string(p.Name), Joints: p.Joints})
		}
	}
	return parts
}

func (b *Blueprint) addModel(r *Robot, problems *tomlfile.Problems) {
	before := len(*problems)
	spec := kinematics.NewSpec(b.Config, r.Config, problems)
	if len(*problems) > before {
		return
	}
	var err error
	if r.Model, err = spec.Build(kinematics.Setup{}); err != nil {
		problems.Add(r.Config.Place, "robot %q: %v", r.Name, err)
		return
	}
	if !r.HasModel() {
		return
	}
	b.sharedResource(r.ModelResource())
	b.checkScene(r, problems)
	if len(spec.Arms) == 0 && spec.Wheels == nil {
		b.warn(r.Config.Place, "robot %s has no pose, as its model does not show which frame carries the tool; name that in flange", r.Name)
	}
	for _, plane := range r.Config.Sim.Planes {
		if plane.Normal != nil && config.Vector(plane.Normal).Norm() < 1e-9 {
			problems.Add(plane.At("normal"), "normal: it has no length; give the direction out of the plane")
		}
	}
	if _, err := r.Model.Posture(r.SimStart()); err != nil {
		problems.Add(r.Config.Place, "robot %q: at the joints' sim.position, %v; correct those, or give the passive joints a first guess in fixed", r.Name, err)
	}
}

// SimStart returns where the joints stand when the simulator starts.
func (r *Robot) SimStart() (positions []float64) {
	for _, j := range r.Config.Joints {
		positions = append(positions, j.Sim.Position.Value)
	}
	return positions
}

func (b *Blueprint) checkScene(r *Robot, problems *tomlfile.Problems) {
	table := &r.Config.Collision
	if slices.ContainsFunc(table.Ignore, func(pair []string) bool { return len(pair) != 2 }) {
		problems.Add(table.At("ignore"), "ignore: write pairs of names, such as [[\"base\", \"floor\"]]")
	}
	if !table.Check {
		return
	}
	scene, err := r.Model.Scene()
	switch {
	case err != nil:
		problems.Add(table.At("ignore"), "robot %q: %v", r.Name, err)
		return
	case scene.Err() != nil && r.Model.NeedsCollisions():
		problems.Add(table.Place, "robot %q: %v; or set check = false under [robot.collision]", r.Name, scene.Err())
		return
	case scene.Err() != nil:
		b.warn(r.Config.At("model"), "motions of robot %s are not checked for collisions: %v", r.Name, scene.Err())
		return
	}
	// Only a pair that touches wherever the robot goes says that something is missing from the config.
	const postures = 30
	if r.Model.HasLoops() {
		return
	}
	if pairs, err := scene.AlwaysTouching(table.Margin, postures); err == nil && len(pairs) > 0 {
		var list []string
		for _, pair := range pairs {
			list = append(list, fmt.Sprintf("[%q, %q]", pair[0], pair[1]))
		}
		b.warn(table.Place, "these always touch, and will stop motions of robot %s; if they may, add under [robot.collision]: ignore = [%s]", r.Name, strings.Join(list, ", "))
	}
}

// addModelNet adds a mobile robot's odometry, and makes one signal of its force sensor's six.
func (b *Blueprint) addModelNet(r *Robot) {
	at := pos(r.Config.Place)
	if r.Config.Wheels != nil {
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: r.Signal("odometry"), Type: "odometry", Domain: b.BusDomain(), Pos: at,
			Resources: map[string]string{"model": r.ModelResource()},
			Ports: map[string]any{
				"position": r.Signal("measured.position"), "velocity": r.Signal("measured.velocity"),
				"pose": r.Signal("odometry"), "speed": r.Signal("base_speed"),
			},
		})
	}
	if sensor := r.Config.BusForceSensor(); sensor != nil {
		var inputs []string
		for _, name := range config.WrenchInputs {
			inputs = append(inputs, fmt.Sprintf("%s.%s", b.Config.Slaves[sensor.Slave.Index].Name, name))
		}
		b.Net.Blocks = append(b.Net.Blocks, domains.BlockSpec{
			Name: r.Signal("wrench"), Type: "pack", Domain: b.BusDomain(), Pos: at,
			Ports: map[string]any{"in": inputs, "out": r.Signal("wrench")},
		})
	}
}

// Restore puts saved setups in force, by robot, before anything is built from the blueprint.
func (b *Blueprint) Restore(setups map[string]kinematics.Setup) error {
	for _, r := range b.Robots {
		if setup, saved := setups[r.Name]; saved {
			model, err := r.Model.Build(setup)
			if err == nil {
				err = r.CheckOffsets(model.Offsets)
			}
			if err != nil {
				return fmt.Errorf("robot %s: %w", r.Name, err)
			}
			r.Model = model
		}
	}
	return nil
}

// Setups returns what Restore has put in force.
func (b *Blueprint) Setups() map[string]kinematics.Setup {
	setups := map[string]kinematics.Setup{}
	for _, r := range b.Robots {
		setups[r.Name] = r.Model.Setup
	}
	return setups
}

// OpenSetupQueues finds the queues by which tools and calibrations reach the core.
func (r *Robot) OpenSetupQueues(memory *cyclic.Memory) (setups, answers *cyclic.Ring, err error) {
	setups, err1 := memory.Ring(fmt.Sprintf("robot/%d/setups", r.index), kinematics.QueueSize)
	answers, err2 := memory.Ring(fmt.Sprintf("robot/%d/setup answers", r.index), kinematics.QueueSize)
	return setups, answers, errors.Join(err1, err2)
}

// RestoreState puts the tools and calibrations in force that are saved in a state directory.
func (b *Blueprint) RestoreState(dir string) error {
	var specs []*kinematics.Spec
	for _, r := range b.Robots {
		specs = append(specs, r.Model.Spec)
	}
	setups, err := kinematics.Restore(dir, specs)
	if err != nil {
		return err
	}
	if len(setups) > 0 && len(b.Config.Hosts) > 1 {
		return fmt.Errorf("%s would hold for this host only; write its values into the config, then %s", filepath.Join(dir, kinematics.StateFile), kinematics.Discard)
	}
	return b.Restore(setups)
}

// CheckOffsets refuses offsets of the robot's joints that their drives cannot take.
func (r *Robot) CheckOffsets(offsets []float64) error {
	for _, j := range r.Joints {
		axis := j.Axis
		axis.ZeroOffset -= j.AtMotor(func(moved *Joint) float64 { return offsets[moved.Index()] })
		if err := axis.Check(); err != nil {
			return fmt.Errorf("joint %s: %w", j.Name, err)
		}
	}
	return nil
}

// LoopTime is how long a change in the joints' readings takes to reach their setpoints.
func (r *Robot) LoopTime() time.Duration { return loopPeriods * r.Period }
