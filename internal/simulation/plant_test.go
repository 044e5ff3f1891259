package simulation

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/sim"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/mechanism"
)

// pendulum is 2 kg at 0.5 m from a level axis, on a motor of 1 Nm behind a reversed 10:1 gear. At zero it is level.
const pendulum = `version = 1
[[robot]]
name = "r"
%s
[robot.model]
element = [{name = "base"}, {name = "bob", mass = 2, center = [0.5, 0, 0], port = [{name = "end", xyz = [0.5, 0, 0]}]}]
pair = [{name = "swing", parent = "base", child = "bob", axis = [0, 1, 0], min_position = -1, max_position = 4}]
[[robot.joint]]
name = "swing"
slave = 0
counts_per_revolution = 4096
gear_ratio = 10
reverse = true
zero_offset = 0.3
rated_torque = 1
rotor_inertia = 1e-3
max_velocity = 10
max_acceleration = 100
%s
`

const (
	frictionless    = "sim = {friction = 0, damping = 0}"
	pendulumInertia = 2*0.5*0.5 + 1e-3*10*10
	pendulumTorque  = 2 * 0.5 * 9.81
)

// bench steps a plant by itself, without drives.
type bench struct {
	*Simulation
	*plant
	efforts []sim.Effort
	motions []sim.Motion
}

func newBench(t testing.TB, cfg *config.Config, err error) *bench {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	plan, err := blueprint.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	s, err := New(plan)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{Simulation: s, plant: s.plants[plan.Robots[0]]}
	for _, m := range b.motors {
		b.efforts, b.motions = append(b.efforts, sim.Effort{}), append(b.motions, s.Axis(m.joint).State().Motion)
	}
	return b
}

func benchOf(t testing.TB, text string) *bench {
	t.Helper()
	cfg, err := config.Parse("test.toml", []byte(text))
	return newBench(t, cfg, err)
}

func (b *bench) run(d time.Duration) {
	for range d / time.Millisecond {
		b.Step(time.Millisecond, b.efforts, b.motions)
	}
}

func (b *bench) at(i int) (position, velocity, torque float64) {
	m := &b.motors[i]
	return m.output(b.motions[i].Position), b.motions[i].Velocity / m.turns, b.motions[i].Torque * m.turns
}

func (b *bench) hold(maxTorque float64) {
	for i := range b.efforts {
		b.efforts[i] = sim.Effort{Kind: sim.PositionServo, Position: b.motions[i].Position, MaxTorque: maxTorque}
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g within %g", what, got, want, tolerance)
	}
}

func TestAFreePendulumKeepsItsEnergyAndItsPeriod(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "", frictionless))
	// From level, a swing takes 1.18034 times as long as a small one.
	half := time.Duration(1.18034 * math.Pi * math.Sqrt(pendulumInertia/pendulumTorque) * 1e9)
	b.run(half / 2)
	_, speed, _ := b.at(0)
	near(t, "the speed at the bottom", speed, math.Sqrt(2*pendulumTorque/pendulumInertia), 0.01)
	b.run(19*half - half/2)
	position, _, _ := b.at(0)
	near(t, "the far end of the tenth swing", position, math.Pi, 0.01)
}

func TestABrakeHoldsUntilItIsOverpowered(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "", ""))
	b.efforts[0].Brake = true
	b.run(time.Second)
	position, _, torque := b.at(0)
	near(t, "the position", position, 0, 1e-12)
	near(t, "the motor's torque", torque, 0, 0)
	if err := b.Push(b.robot, Push{Joint: b.robot.Joints[0], Torque: 120, Duration: 50 * time.Millisecond}); err != nil {
		t.Fatal(err)
	}
	b.run(time.Second)
	if position, velocity, _ := b.at(0); position < 0.03 || position > 0.2 || velocity != 0 {
		t.Errorf("after a blow it is at %g, moving at %g; want it to have slipped and stopped", position, velocity)
	}
}

func TestAServoReportsTheTorqueThatHoldsTheLoad(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "", ""))
	b.hold(3)
	if err := b.Push(b.robot, Push{Frame: "bob.end", Wrench: mechanism.Wrench{Force: mechanism.Vec3{Z: -10}}}); err != nil {
		t.Fatal(err)
	}
	b.run(100 * time.Millisecond)
	position, _, torque := b.at(0)
	near(t, "the position", position, 0, 1e-9)
	near(t, "the torque", torque, -pendulumTorque-5, 1e-6)
}

func TestAWeakServoSaturatesAndSags(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "", "sim = {friction = 0, damping = 3}"))
	b.hold(pendulumTorque / 2 / 10)
	b.run(10 * time.Second)
	position, _, torque := b.at(0)
	near(t, "the position at which half the torque holds it", position, math.Pi/3, 1e-3)
	near(t, "the torque", torque, -pendulumTorque/2, 1e-9)
}

func TestTorqueAndVelocityModesMeetFriction(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "gravity = [0, 0, 0]", "sim = {friction = 1, damping = 4}"))
	b.efforts[0] = sim.Effort{Kind: sim.TorqueOnly, Torque: -0.09, MaxTorque: 3}
	b.run(time.Second)
	position, _, _ := b.at(0)
	near(t, "the position under less than the dry friction", position, 0, 1e-12)
	b.efforts[0].Torque = -0.3
	b.run(2 * time.Second)
	_, velocity, _ := b.at(0)
	near(t, "the final speed", velocity, (3-1)/4.0, 1e-4)
	b.efforts[0] = sim.Effort{Kind: sim.VelocityServo, Velocity: 2.5, MaxTorque: 3}
	b.run(time.Second)
	_, velocity, torque := b.at(0)
	near(t, "the servo's speed", velocity, -0.25, 1e-9)
	near(t, "its torque", torque, -1-4*0.25, 1e-6)
}

func TestAHardStopEndsTheTravel(t *testing.T) {
	b := benchOf(t, fmt.Sprintf(pendulum, "", "max_position = 0.5"))
	b.run(2 * time.Second)
	position, velocity, _ := b.at(0)
	near(t, "the position", position, 0.6, 1e-3)
	near(t, "the velocity", velocity, 0, 1e-5)
}

func TestAPlaneCarriesTheWeightHoweverStiffItIs(t *testing.T) {
	for _, stiffness := range []float64{1e3, 1e5, 1e9} {
		b := benchOf(t, fmt.Sprintf(pendulum, fmt.Sprintf("flange = \"bob.end\"\nsim.plane = [{point = [0, 0, -0.05], stiffness = %g, damping = 100}]", stiffness), frictionless))
		b.run(3 * time.Second)
		truth, _ := b.Truth(b.robot)
		position, _, _ := b.at(0)
		near(t, "the force", truth.Contact.Z, 2*9.81, 1e-2)
		near(t, "the depth", 0.5*math.Sin(position)-0.05, 2*9.81/stiffness, 1e-5)
	}
}

// parallelogram keeps a 3 kg coupler level on two cranks of 0.3 m.
const parallelogram = `version = 1
[[robot]]
name = "r"
flange = "coupler.far"
position_only = true
fixed = {knee = -0.4, rocker = 0.4}
[robot.model]
element = [{name = "base"}, {name = "crank"}, {name = "rocker", port = [{name = "end", xyz = [0.3, 0, 0]}]},
  {name = "coupler", mass = 3, center = [0.2, 0, 0], port = [{name = "far", xyz = [0, 0, 0.1]}]}]
pair = [
  {name = "crank", parent = "base", child = "crank", axis = [0, 1, 0], min_position = -1, max_position = 1},
  {name = "knee", parent = "crank", child = "coupler", xyz = [0.3, 0, 0], axis = [0, 1, 0], passive = true},
  {name = "rocker", parent = "base", child = "rocker", xyz = [0, 0, 0.1], axis = [0, 1, 0], passive = true},
  {name = "close", parent = "coupler.far", child = "rocker.end", axis = [0, 1, 0], loop = true},
]
[[robot.joint]]
name = "crank"
slave = 0
counts_per_revolution = 4096
gear_ratio = 10
rated_torque = 1
rotor_inertia = 1e-3
max_velocity = 10
max_acceleration = 100
sim = {position = 0.5, friction = 0, damping = 0}
`

func TestAClosedLoopWeighsOnItsOneDrive(t *testing.T) {
	b := benchOf(t, parallelogram)
	b.hold(3)
	b.run(100 * time.Millisecond)
	_, _, torque := b.at(0)
	near(t, "the holding torque", torque, -3*9.81*0.3*math.Cos(0.5), 1e-6)
	b.efforts[0] = sim.Effort{}
	b.run(100 * time.Millisecond)
	position, velocity, _ := b.at(0)
	near(t, "the kinetic energy", (3*0.3*0.3+0.1)*velocity*velocity/2, 3*9.81*0.3*(math.Sin(position)-math.Sin(0.5)), 0.02)
}

func exampleBench(t testing.TB) *bench {
	cfg, err := config.Load("../../etc/coupled7.toml")
	return newBench(t, cfg, err)
}

func TestALimpArmComesToRestWithoutAllocating(t *testing.T) {
	b := exampleBench(t)
	b.run(30 * time.Second)
	for i := range b.motors {
		_, velocity, _ := b.at(i)
		near(t, "the speed of "+b.motors[i].joint.Name, velocity, 0, 1e-4)
	}
	b.efforts[0] = sim.Effort{Kind: sim.VelocityServo, Velocity: 50, MaxTorque: 4}
	if n := testing.AllocsPerRun(2, func() { b.run(100 * time.Millisecond) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkPlant(bm *testing.B) {
	for name, kind := range map[string]sim.EffortKind{"servo": sim.VelocityServo, "limp": sim.Unpowered} {
		bm.Run(name, func(bm *testing.B) {
			b := exampleBench(bm)
			for step := 0; bm.Loop(); step++ {
				for i := range b.efforts {
					b.efforts[i] = sim.Effort{Kind: kind, Velocity: 20 * math.Cos(float64(step)/200), MaxTorque: 4}
				}
				b.run(time.Millisecond)
			}
		})
	}
}
