package campaign

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

type configText struct{ strings.Builder }

func (c *configText) add(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

// config is the plant's file. Each robot's setpoints pass through one of two blocks, between which the net is switched.
func (p *plant) config() string {
	var c configText
	c.add("version = 1\n[bus]\nwatchdog = %q\nmax_lost_frames = %d\ndistributed_clocks = %v", watchdog, p.lostFrames, p.clocks)
	if p.hasBridge() {
		c.add("[network]\nkey_file = 'unused'\ntimeout = %q", p.timeout)
		c.add("[[host]]\nname = 'h0'\naddress = '127.0.0.1:1'\n[[host]]\nname = 'h1'\naddress = '127.0.0.1:2'")
	}
	c.add("[[domain]]\nname = 'servo'\nperiod = %q\n[[domain]]\nname = 'trajectory'\nperiod = %q", p.servo, p.trajectory)
	p.writeInputs(&c)
	for _, r := range p.robots {
		p.writeUnit(&c, r)
		p.writeRobot(&c, r)
	}
	for _, side := range []string{"a", "b"} {
		c.add("[[configuration]]\nname = %q\nblocks = [", side)
		for _, r := range p.robots {
			c.add("'%s.%s',", r.name, side)
		}
		c.add("]")
	}
	return c.String()
}

func (p *plant) writeInputs(c *configText) {
	c.add(`[[slave]]
name = 'io'
position = %d
input = [
  {name = 'gauge', index = 0x6000, subindex = 1, type = 'int16'},
  {name = 'slow', index = 0x6000, subindex = 2, type = 'int16'},
  {name = 'contact', index = 0x6010, subindex = 1, type = 'uint16', bit = 0},
  {name = 'end', index = 0x6010, subindex = 2, type = 'uint16', bit = 0},
]`, p.drives[0])
	if p.gauge == "monitor" {
		c.add("[[monitor]]\nname = 'gauge'\nunit = 'r0'\nsignal = 'io.gauge'\nmax = %d\ndebounce = %q", maxGauge, p.debounce)
	}
	if p.slowMonitor {
		c.add("[[domain]]\nname = 'slow'\nperiod = %q", p.trajectory)
		c.add("[[transition]]\nname = 'down'\nfrom = 'servo'\nto = 'slow'\ntolerance = %q\nsignals = [{from = 'io.slow', to = 'slowly'}]", maxSilence)
		c.add("[[monitor]]\nname = 'slow_gauge'\nunit = 'r0'\nsignal = 'slowly'\nmax = %d", maxGauge)
	}
}

func (p *plant) writeUnit(c *configText, r *robot) {
	const contact = "{signal = 'io.contact', active = true}"
	c.add("[[unit]]\nname = %q\nreaction = %q\nreset_timeout = %q\nmax_silence = %q", r.name, r.reaction, r.brakingTime()+100*time.Millisecond, maxSilence)
	switch first := r == p.robots[0]; {
	case first && p.contact == "watchdog":
		c.add("heartbeat = {feedback = %s}", contact)
	case first:
		c.add("%s = %s", p.contact, contact)
	case p.linked:
		c.add("stop_with = ['r0']")
	}
}

func (p *plant) writeRobot(c *configText, r *robot) {
	c.add("[[robot]]\nname = %q\ntrajectory_domain = 'trajectory'", r.name)
	c.add("max_missed_ticks = %d\nmax_missed_goals = %d\non_missed_goal = %q", p.missedTicks, p.missedGoals, r.onMissedGoal)
	switched := "position"
	if slices.ContainsFunc(r.joints, func(j *joint) bool { return j.mode == torqueMode }) {
		switched = "velocity" // a position of the config's own would cost the law its acceleration feed-forward
	}
	c.add("command.%s = '%s.passed'", switched, r.name)
	for _, j := range r.joints {
		p.writeJoint(c, j)
		if j.sign() < 0 {
			c.add("[[robot.transmission]]\nkind = 'differential'\njoints = [%q, %q]", j.partner.name, j.name)
		}
	}
	for _, side := range []string{"a", "b"} {
		c.add("[[block]]\nname = '%s.%s'\ntype = 'gain'\ngain = 1\nin = '%[1]s.setpoint.%[3]s'\nout = '%[1]s.passed'", r.name, side, switched)
	}
}

func (p *plant) writeJoint(c *configText, j *joint) {
	c.add("[[robot.joint]]\nname = %q\nslave = %d\ncounts_per_revolution = %d\ngear_ratio = %d\nrated_torque = 1", j.name, j.slave, countsPerTurn, gearRatio)
	c.add("min_position = %v\nmax_position = %v\nmax_velocity = %v\nmax_acceleration = %v\nmax_jerk = 1e6", -j.limit, j.limit, j.velocity, j.acceleration)
	c.add("max_tracking_error = %v\nmax_encoder_jump = %v\nsim.position = %v\nmode = %q", maxTracking, maxJump, j.start, j.mode)
	switch j.mode {
	case velocityMode:
		c.add("servo = {law = 'pid'}")
	case torqueMode:
		mass, bandwidth := j.motors()*inertia, 0.1/p.servo.Seconds()
		c.add("max_torque = %v\nservo = {law = 'pid', kp = %v, kd = %v, ka = %v, kv = %v}",
			j.motors()*maxTorque, mass*bandwidth*bandwidth, 1.5*mass*bandwidth, mass, j.motors()*friction)
	}
	if j.host == 1 {
		c.add("host = 'h1'")
	}
	if j.brake {
		c.add("brake = {release_delay = '8ms', engage_delay = '8ms'}")
	}
	if j.twoEncoders {
		c.add("redundant_encoder = {index = 0x60E4, subindex = 1, type = 'int32', scale = 1e-6, max_difference = %v}", maxSlip)
	}
	if j == p.joints[0] && p.gauge != "monitor" {
		c.add("%s = {signal = 'io.gauge', max = %d, debounce = %q}", p.gauge, maxGauge, p.debounce)
	}
	if j == p.joints[0] && p.limitSwitch {
		c.add("max_switch = {signal = 'io.end', active = true}\nswitch_debounce = %q", p.debounce)
	}
}
