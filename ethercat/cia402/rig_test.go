package cia402_test

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	. "github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/ethercat/internal/bustest"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

const (
	ms     = time.Millisecond
	counts = 1 << 17 // to a turn of the simulator's motor
	count  = 2 * math.Pi / counts
)

var allModes = []Mode{PositionMode, VelocityMode, TorqueMode}

// scene is one axis of the first slave, and the simulated drive behind it.
type scene struct {
	axis   Config
	motor  sim.AxisConfig
	quirks sim.Quirks
	device *sim.Device // instead of a drive made from motor and quirks
	slave  ethercat.SlaveConfig
	period time.Duration
}

// joint runs an Axis as an application would: Read, decide, Write.
type joint struct {
	*bustest.Rig
	t       *testing.T
	axis    *Axis
	motor   *sim.Axis
	command Command
	each    func() // runs between Read and Write
	fb      Feedback
}

// play runs a test on a scene whose drive has reached OP.
func play(t *testing.T, s scene, test func(*testing.T, *joint)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		j := s.build(t)
		j.waitOperational()
		test(t, j)
	})
}

// refused checks that the scene's drive is kept out of OP, with a reason.
func refused(t *testing.T, s scene, reason string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		j := s.build(t)
		if err := j.WaitOperational(2 * time.Second); err == nil || !strings.Contains(j.status(), reason) {
			t.Errorf("got %v, want %q in %s", err, reason, j.status())
		}
	})
}

func (s scene) build(t *testing.T) *joint {
	t.Helper()
	if s.device == nil {
		s.device = new(sim.Drive(sim.DriveConfig{Axes: []sim.AxisConfig{s.motor}}))
		s.device.Quirks = s.quirks
	}
	s.axis.CountsPerRevolution, s.axis.RatedTorque = cmp.Or(s.axis.CountsPerRevolution, counts), cmp.Or(s.axis.RatedTorque, 1)
	config, devices := ethercat.Config{Period: s.period, Slaves: []ethercat.SlaveConfig{s.slave}}, []sim.Device{*s.device}
	if b := s.axis.Brake.Output; b != nil && b.Slave == 1 {
		config.Slaves, devices = append(config.Slaves, ethercat.SlaveConfig{Position: 1}), append(devices, sim.DigitalOutputs(4))
	}
	if err := Add(&config, s.axis); err != nil {
		t.Fatal(err)
	}
	return newJoint(t, bustest.New(t, config, devices...), s.axis)
}

func newJoint(t *testing.T, rig *bustest.Rig, config Config) *joint {
	t.Helper()
	axis, err := NewAxis(rig.Exchange, config, rig.Period)
	if err != nil {
		t.Fatal(err)
	}
	j := &joint{Rig: rig, t: t, axis: axis, motor: rig.Sim.Slave(0).Axis(config.Axis)}
	others := rig.OnTick
	rig.OnTick = func() {
		if others != nil {
			others()
		}
		if j.fb = axis.Read(); j.each != nil {
			j.each()
		}
		axis.Write(j.command)
	}
	return j
}

func (j *joint) status() string {
	status := j.Master.Status()
	text := status.Reason
	for _, device := range status.Devices {
		text += fmt.Sprint(device.Warnings)
	}
	return text
}

func (j *joint) await(what string, limit time.Duration, condition func() bool) {
	j.t.Helper()
	if !j.Until(limit, condition) {
		j.t.Fatalf("not %s after %v: %+v\nthe drive: %+v\nthe bus: %s", what, limit, j.fb, j.motor.State(), j.status())
	}
}

func (j *joint) waitOperational() {
	j.t.Helper()
	j.await("operational", 15*time.Second, func() bool { return j.fb.Fresh && j.fb.State != NotReady })
	if err := j.WaitOperational(15 * time.Second); err != nil {
		j.t.Fatal(err)
	}
}

// enable switches off, then on, and leaves a command that keeps the axis still.
func (j *joint) enable(mode Mode) {
	j.t.Helper()
	j.command = Command{Intent: Off}
	j.Tick()
	j.command = Command{Intent: Run, Mode: mode, Wait: true}
	j.await("running", time.Second, func() bool { return j.fb.Running })
	j.command = Command{Intent: Run, Mode: mode, Position: j.fb.Position}
}

// move goes a distance in position mode, and checks that the axis arrives.
func (j *joint) move(distance float64, over time.Duration) {
	j.t.Helper()
	from, steps := j.command.Position, int(over/j.Period)
	for i := 1; i <= steps; i++ {
		j.command.Position = from + distance*(1-math.Cos(math.Pi*float64(i)/float64(steps)))/2
		j.Tick()
	}
	j.await("there", 200*ms, func() bool { return j.fb.Running && math.Abs(j.fb.Position-from-distance) < 1e-3 })
}

func (j *joint) awaitProblem(code ProblemCode, limit time.Duration) {
	j.t.Helper()
	j.await("in trouble", limit, func() bool { return j.fb.Problem.Code != NoProblem })
	if j.fb.Problem.Code != code || j.fb.Running {
		j.t.Fatalf("problem %d (%v), running %v; want problem %d", j.fb.Problem.Code, j.fb.Problem, j.fb.Running, code)
	}
}

// shaft is where the motor really is.
func (j *joint) shaft() float64 { return j.motor.State().Position }

// stayPut fails the test if the shaft strays from where it is now, until each is replaced.
func (j *joint) stayPut(tolerance float64) {
	start := j.shaft()
	j.each = func() {
		if moved := j.shaft() - start; math.Abs(moved) > tolerance {
			j.t.Fatalf("the shaft moved by %g: %+v\nthe drive: %+v", moved, j.fb, j.motor.State())
		}
	}
}

// staysDisabled keeps up the present command, and fails the test if the drive is ever enabled.
func (j *joint) staysDisabled(d time.Duration) {
	j.t.Helper()
	if j.Until(d, func() bool { return j.fb.Running || j.motor.State().State == sim.OperationEnabled }) {
		j.t.Fatalf("enabled without a new request: %+v", j.fb)
	}
}

// sent is the controlword that the next frame takes to the drive.
func (j *joint) sent() uint16 {
	j.Tick()
	return j.motor.State().Command.Controlword
}
