package campaign

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	countsPerTurn   = 1 << 20
	gearRatio       = 50
	radiansPerCount = 2 * math.Pi / countsPerTurn / gearRatio
	watchdog        = 60 * time.Millisecond
	maxSilence      = 40 * time.Millisecond
	transit         = 100 * time.Microsecond // of a datagram between hosts
	maxTracking     = 0.12
	maxJump         = 0.03
	maxSlip         = 0.012 // between a joint's two encoders
	maxGauge        = 80
	// These three are for one simulated motor, after its gear.
	maxTorque, inertia, friction = 40.0, 0.25, 1.25
)

// The modes of a drive. Each is also the name of the actuator's input that the drive follows.
const (
	positionMode = "position"
	velocityMode = "velocity"
	torqueMode   = "torque"
)

// plant is a random installation. Each robot is the unit of the same name.
// The first has the I/O slave's monitors, and is the only one that can span two hosts.
type plant struct {
	servo, trajectory, timeout           time.Duration
	lostFrames, missedTicks, missedGoals int
	clocks                               bool
	gauge, contact                       string // the checks that watch io.gauge and io.contact
	debounce                             time.Duration
	limitSwitch                          bool // on the first joint
	slowMonitor                          bool // in a domain of its own
	linked                               bool // the second robot stops with the first
	robots                               []*robot
	joints                               []*joint
	drives                               []int // by host; on the first, the I/O slave follows them
}

type robot struct {
	name, reaction, onMissedGoal string
	joints                       []*joint
}

type joint struct {
	robot                         *robot
	name, mode                    string
	host, slave                   int
	limit, velocity, acceleration float64 // positions run from -limit to limit
	start                         float64
	brake, twoEncoders            bool
	// partner shares a differential: the first motor turns by the sum of the two joints, the second by their difference.
	partner *joint
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func between(random *rand.Rand, low, high float64) float64 { return low + (high-low)*random.Float64() }

func oneIn(random *rand.Rand, n int) bool { return random.IntN(n) == 0 }

func randomPlant(random *rand.Rand) *plant {
	p := &plant{
		servo: pick[time.Duration](random, 1, 2, 2, 4, 4, 4) * time.Millisecond, clocks: oneIn(random, 2),
		lostFrames: random.IntN(4), missedTicks: random.IntN(3), missedGoals: random.IntN(3),
		gauge:   pick(random, "monitor", "temperature", "current", "supply_voltage", "force"),
		contact: pick(random, "emergency_stop", "sto", "watchdog"), limitSwitch: oneIn(random, 2),
		drives: make([]int, pick(random, 1, 1, 1, 2)),
	}
	p.trajectory, p.debounce = p.servo*pick[time.Duration](random, 2, 3, 5), p.servo*pick[time.Duration](random, 0, 3)
	if p.hasBridge() {
		p.timeout, p.missedGoals = p.servo*time.Duration(p.missedTicks+5+random.IntN(6)), max(1, p.missedGoals)
	} else {
		p.slowMonitor = oneIn(random, 4)
	}
	p.addRobot(random, max(len(p.drives), pick(random, 1, 2, 2, 3, 3, 7)), p.hasBridge())
	if oneIn(random, 3) {
		p.addRobot(random, pick(random, 1, 2, 3), false)
		p.linked = !p.hasBridge() && oneIn(random, 2)
	}
	return p
}

func (p *plant) hasBridge() bool { return len(p.drives) > 1 }

func (p *plant) addRobot(random *rand.Rand, joints int, spansHosts bool) {
	r := &robot{
		name:     fmt.Sprint("r", len(p.robots)),
		reaction: pick(random, "quick_stop", "quick_stop", "torque_off", "ramp", "hold"), onMissedGoal: pick(random, "hold_velocity", "hold_position"),
	}
	modes := pick(random, []string{positionMode}, []string{positionMode}, []string{velocityMode}, []string{torqueMode}, []string{positionMode, velocityMode, torqueMode})
	onFirstHost := joints
	if spansHosts {
		onFirstHost = 1 + random.IntN(joints-1)
	}
	for i := range joints {
		j := &joint{
			robot: r, name: fmt.Sprint(r.name, "j", i), mode: pick(random, modes...), brake: r.reaction == "torque_off" || oneIn(random, 2),
			limit: between(random, 0.3, 0.6), velocity: between(random, 1.5, 3), acceleration: between(random, 30, 60),
		}
		if i >= onFirstHost {
			j.host = 1
		}
		j.slave, j.start = p.drives[j.host], between(random, -j.limit, j.limit)/2
		p.drives[j.host]++
		if i%2 == 1 && i != onFirstHost && oneIn(random, 3) {
			before := r.joints[i-1]
			j.partner, before.partner, j.mode, j.brake = before, j, before.mode, before.brake
		}
		if j.mode == torqueMode {
			// A law that acts some ticks late overshoots by the speed that the joint gains in them.
			j.acceleration = min(j.acceleration, j.velocity*between(random, 0.01, 0.02)/p.servo.Seconds())
		}
		r.joints = append(r.joints, j)
	}
	last := r.joints[joints-1]
	last.twoEncoders = last.partner == nil && oneIn(random, 4)
	p.robots, p.joints = append(p.robots, r), append(p.joints, r.joints...)
}

// motors is how many move the joint.
func (j *joint) motors() float64 {
	if j.partner != nil {
		return 2
	}
	return 1
}

// sign is the direction in which the joint's own motor turns it.
func (j *joint) sign() float64 {
	if j.partner != nil && j.partner.slave < j.slave {
		return -1
	}
	return 1
}

// brakingTime is the longest that one of the joints takes from full speed to rest, and at least 100 ms.
func (r *robot) brakingTime() time.Duration {
	seconds := 0.1
	for _, j := range r.joints {
		seconds = max(seconds, j.velocity/j.acceleration)
	}
	return time.Duration(seconds * float64(time.Second))
}

func (r *robot) isOn(host int) bool {
	return slices.ContainsFunc(r.joints, func(j *joint) bool { return j.host == host })
}

func (p *plant) robotsOn(host int) []*robot {
	return slices.DeleteFunc(slices.Clone(p.robots), func(r *robot) bool { return !r.isOn(host) })
}
