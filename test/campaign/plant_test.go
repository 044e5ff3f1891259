package campaign

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"
)

const (
	countsPerTurn   = 1 << 20
	gearRatio       = 50
	radiansPerCount = 2 * math.Pi / countsPerTurn / gearRatio
	watchdog        = 60 * time.Millisecond
	maxTracking     = 0.12
	maxJump         = 0.03
	maxHeat         = 80
)

// plant is a random installation. Robot i is the unit of the same name.
type plant struct {
	servo, trajectory                    time.Duration
	lostFrames, missedTicks, missedGoals int
	clocks                               bool
	robots                               []*robot
	joints                               []*joint // in the order of the wire; an I/O slave follows them
}

type robot struct {
	name, reaction, onMissedGoal string
	joints                       []*joint
}

type joint struct {
	robot                         *robot
	index, slave                  int
	limit, velocity, acceleration float64 // positions run from -limit to limit
	start                         float64
	brake                         bool
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func between(random *rand.Rand, low, high float64) float64 { return low + (high-low)*random.Float64() }

func randomPlant(random *rand.Rand) *plant {
	p := &plant{
		servo: pick[time.Duration](random, 1, 2, 2, 4, 4, 4) * time.Millisecond, clocks: random.IntN(2) == 0,
		lostFrames: random.IntN(4), missedTicks: random.IntN(3), missedGoals: random.IntN(3),
	}
	p.trajectory = p.servo * pick[time.Duration](random, 2, 3, 5)
	for r := range pick(random, 1, 1, 2) {
		robot := &robot{
			name:     fmt.Sprint("r", r),
			reaction: pick(random, "quick_stop", "quick_stop", "torque_off", "ramp", "hold"), onMissedGoal: pick(random, "hold_velocity", "hold_position"),
		}
		for i := range pick(random, 1, 2, 2, 3, 3, 7-4*r) {
			j := &joint{
				robot: robot, index: i, slave: len(p.joints), brake: robot.reaction == "torque_off" || random.IntN(2) == 0,
				limit: between(random, 0.3, 0.6), velocity: between(random, 1.5, 3), acceleration: between(random, 30, 60),
			}
			j.start = between(random, -j.limit, j.limit) / 2
			robot.joints, p.joints = append(robot.joints, j), append(p.joints, j)
		}
		p.robots = append(p.robots, robot)
	}
	return p
}

// config puts a switchable block and a saboteur between each robot's setpoints and its actuators.
func (p *plant) config() string {
	var text strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	add("version = 1\n[bus]\nwatchdog = %q\nmax_lost_frames = %d\ndistributed_clocks = %v", watchdog, p.lostFrames, p.clocks)
	add("[[domain]]\nname = 'servo'\nperiod = %q\n[[domain]]\nname = 'trajectory'\nperiod = %q", p.servo, p.trajectory)
	add("[[slave]]\nname = 'io'\nposition = %d", len(p.joints))
	add("input = [{name = 'heat', index = 0x6000, subindex = 1, type = 'int16'}, {name = 'stop', index = 0x6010, subindex = 1, type = 'uint16', bit = 0}]")
	add("[[monitor]]\nname = 'heat'\nunit = 'r0'\nsignal = 'io.heat'\nmax = %d", maxHeat)
	for i, r := range p.robots {
		add("[[unit]]\nname = %q\nreaction = %q\nreset_timeout = '200ms'", r.name, r.reaction)
		if i == 0 {
			add("emergency_stop = {signal = 'io.stop', active = true}")
		}
		add("[[robot]]\nname = %q\nmax_missed_ticks = %d\nmax_missed_goals = %d\non_missed_goal = %q", r.name, p.missedTicks, p.missedGoals, r.onMissedGoal)
		add("command.position = '%s.saboteur.out'", r.name)
		for _, j := range r.joints {
			add("[[robot.joint]]\nname = '%sj%d'\nslave = %d\ncounts_per_revolution = %d\ngear_ratio = %d\nrated_torque = 1", r.name, j.index, j.slave, countsPerTurn, gearRatio)
			add("min_position = %v\nmax_position = %v\nmax_velocity = %v\nmax_acceleration = %v\nmax_jerk = 1e6", -j.limit, j.limit, j.velocity, j.acceleration)
			add("max_tracking_error = %v\nmax_encoder_jump = %v\nsim.position = %v", maxTracking, maxJump, j.start)
			if j.brake {
				add("brake = {release_delay = '8ms', engage_delay = '8ms'}")
			}
		}
		for _, side := range []string{"a", "b"} {
			add("[[block]]\nname = '%s.%s'\ntype = 'gain'\ngain = 1\nin = '%[1]s.setpoint.position'\nout = '%[1]s.passed'", r.name, side)
		}
		add("[[block]]\nname = '%s.saboteur'\ntype = 'saboteur'\nin = '%[1]s.passed'\nrobot = %d", r.name, i)
	}
	for _, side := range []string{"a", "b"} {
		add("[[configuration]]\nname = %q\nblocks = [", side)
		for _, r := range p.robots {
			add("'%s.%s',", r.name, side)
		}
		add("]")
	}
	return text.String()
}
