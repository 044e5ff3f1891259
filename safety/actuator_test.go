package safety_test

import (
	"math"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/safety"
)

const dt = 0.001

// drive does at once what it is told.
type drive struct {
	feedback           safety.Feedback
	order              safety.Order
	position, velocity float64
}

func (d *drive) Feedback() safety.Feedback { return d.feedback }

func (d *drive) Apply(o safety.Order) {
	on, before := o.Action == safety.Follow, d.position
	d.order, d.feedback.Running, d.feedback.Off, d.feedback.Homing = o, on, !on, on && o.Mode == safety.HomingMode
	switch {
	case !on || o.Wait:
	case o.Mode == safety.PositionMode:
		d.position = o.Position
	case o.Mode == safety.VelocityMode:
		d.position += o.Velocity * dt
	}
	d.velocity = (d.position - before) / dt
}

// joint is an actuator with limits of ±1, a speed of 1 and an acceleration of 10, alone in its unit.
type joint struct {
	*blocktest.Bench
	drive
	t    *testing.T
	unit *safety.Unit
	at   float64 // the setpoint
}

func runningJoint(t *testing.T, at float64) *joint {
	t.Helper()
	spec := safety.UnitSpec{Members: make([]safety.MemberSpec, 1), StartTimeout: time.Second, MaxSilence: time.Second, Reaction: safety.ReactRamp}
	unit, err := safety.NewUnit(spec, make([]atomic.Uint64, spec.Words()))
	if err != nil {
		t.Fatal(err)
	}
	j := &joint{t: t, unit: unit, at: at, drive: drive{position: at}}
	j.Bench = blocktest.New(t, domains.BlockSpec{
		Name: "joint", Type: "actuator", Ports: map[string]any{"velocity": "velocity", "torque": "torque", "mode": "mode", "guided": "guided"},
		Params: map[string]any{
			"min_position": -1.0, "max_position": 1.0, "max_velocity": 1.0, "max_acceleration": 10.0, "max_torque": 5.0,
			"max_tracking_error": 0.05, "max_latency": time.Second,
		},
	}, blocktest.Options{Resources: map[string]any{"drive": &j.drive, "member": unit.Member(0)}})
	j.tick(3)
	unit.Enable()
	j.tick(5)
	j.expect(safety.None)
	return j
}

func (j *joint) tick(n int) {
	for range n {
		j.feedback.Hold = j.position
		j.Set("position", j.at)
		j.Set("measured_position", j.position)
		j.Set("measured_velocity", j.velocity)
		j.Step(1)
	}
}

func (j *joint) mode(m safety.Mode) { j.Input("mode").Ints = []int64{int64(m)} }

// expect wants the unit to have failed on a check, or with None to run.
func (j *joint) expect(check safety.Check) {
	j.t.Helper()
	if s := j.unit.Status(); s.Cause.Check != check || check == safety.None && s.State != safety.Running {
		j.t.Fatalf("want %v: %+v", check, s)
	}
}

// accelerate moves the setpoint toward a speed for some ticks.
func (j *joint) accelerate(speed float64, ticks int) {
	for n := range ticks {
		v := math.Copysign(min(math.Abs(speed), 5*dt*float64(n)), speed)
		j.at += v * dt
		j.Set("velocity", v)
		j.tick(1)
	}
}

func TestACommandThatRunsOnIsBrakedBeforeTheLimit(t *testing.T) {
	j := runningJoint(t, 0.5)
	j.accelerate(0.9, 1000)
	if j.expect(safety.PositionLimit); j.position > 1 || j.position < 0.99 || j.order.Action == safety.Follow {
		t.Errorf("%+v", j.drive)
	}
}

func TestOutsideItsLimitsAJointMayOnlyCreepInward(t *testing.T) {
	for speed, check := range map[float64]safety.Check{-0.09: safety.None, -0.5: safety.VelocityLimit, 0.01: safety.PositionLimit} {
		j := runningJoint(t, 1.2)
		j.accelerate(speed, 100)
		j.expect(check)
	}
}

func TestNoiseOnALimitStopsNothingInAnyMode(t *testing.T) {
	j := runningJoint(t, 1)
	for n := range 300 {
		if n >= 100 && n <= 200 {
			j.position = 1 + 1e-5*float64(1-n%3)
		}
		j.mode([]safety.Mode{safety.VelocityMode, safety.TorqueMode, safety.PositionMode}[n/100])
		j.tick(1)
	}
	j.expect(safety.None)
}

func TestATorqueBeyondTheLimitNeverReachesTheDrive(t *testing.T) {
	j := runningJoint(t, 0)
	j.mode(safety.TorqueMode)
	j.Set("torque", 5.1)
	j.tick(1)
	if j.expect(safety.TorqueLimit); j.order.Torque != 0 {
		t.Errorf("%+v", j.order)
	}
}

func TestAChangeIntoPositionModeClosesTheTrackingErrorWithoutAJump(t *testing.T) {
	j := runningJoint(t, 0)
	j.mode(safety.TorqueMode)
	for range 30 {
		j.position -= 0.001
		j.tick(1)
	}
	j.mode(safety.PositionMode)
	for range 1500 {
		if j.tick(1); math.Abs(j.velocity) > 0.041 || j.Float("in_force") > 1e-12 {
			t.Fatalf("%+v", j.drive)
		}
	}
	if j.expect(safety.None); j.position != 0 {
		t.Errorf("it ended at %v", j.position)
	}
}

func TestAChangeIntoVelocityModeMayNotStepTheVelocity(t *testing.T) {
	j := runningJoint(t, 0)
	j.mode(safety.TorqueMode)
	j.tick(2)
	j.mode(safety.VelocityMode)
	j.Set("velocity", 0.5)
	j.tick(1)
	j.expect(safety.AccelerationLimit)
}

func TestAGuidedJointsSetpointFollowsTheHandButItsLimitsStay(t *testing.T) {
	j := runningJoint(t, 0.7)
	j.mode(safety.TorqueMode)
	j.Input("guided").Bools = []bool{true}
	push := func(ticks int) {
		for range ticks {
			j.position, j.velocity = j.position+0.5*dt, 0.5
			j.tick(1)
		}
	}
	push(400)
	if j.expect(safety.None); j.Float("in_force") != j.position {
		t.Errorf("in force: %v", j.Float("in_force"))
	}
	push(400)
	j.expect(safety.PositionLimit)
}

func TestHomingLetsThePositionStepAndHandsBackWithoutAJump(t *testing.T) {
	j := runningJoint(t, 0.9)
	j.feedback.Homed = true // from an earlier search
	j.mode(safety.HomingMode)
	if j.tick(5); j.order.Mode != safety.HomingMode || j.Get("homed").Bools[0] {
		t.Fatalf("%+v", j.drive)
	}
	j.feedback.Homed, j.position = false, 1.5
	j.tick(5)
	j.feedback.Homed, j.position = true, 0.1
	if j.tick(3); j.Get("homing").Bools[0] || !j.Get("homed").Bools[0] || j.Float("in_force") != 0.1 || !j.order.Wait {
		t.Fatalf("%+v", j.drive)
	}
	j.at = 0.1001
	j.mode(safety.PositionMode)
	if j.tick(1); math.Abs(j.velocity) > 1e-9 || j.order.Wait {
		t.Errorf("%+v", j.drive)
	}
	j.accelerate(0.5, 200)
	j.expect(safety.None)
}

func TestHomingThatIsCalledOffIsAQuickStop(t *testing.T) {
	j := runningJoint(t, 0)
	j.mode(safety.HomingMode)
	j.tick(5)
	j.mode(safety.PositionMode)
	j.tick(1)
	if j.expect(safety.HomingAborted); j.order.Action != safety.QuickStop {
		t.Errorf("%+v", j.order)
	}
}

func TestADriveThatIsOnWhenItShouldBeOffFailsTheUnit(t *testing.T) {
	j := runningJoint(t, 0)
	j.unit.Disable()
	j.tick(200)
	j.feedback.Powered = true
	j.tick(1)
	j.expect(safety.UnexpectedlyOn)
}

func TestAResetDuringAStopNeitherCutsItShortNorCompletesEarly(t *testing.T) {
	j := runningJoint(t, -0.5)
	j.accelerate(0.9, 300)
	j.unit.Trip(1, 0)
	j.unit.BeginReset()
	for j.velocity > 0.011 {
		before := j.velocity
		if j.tick(1); j.unit.CompleteReset() || before-j.velocity > 10.001*dt {
			t.Fatalf("from %v: %+v", before, j.drive)
		}
	}
	if j.tick(5); !j.unit.CompleteReset() {
		t.Errorf("%+v", j.unit.Status())
	}
}

func TestAJointThatFallsBehindDuringADisableFailsTheUnit(t *testing.T) {
	j := runningJoint(t, -0.5)
	j.accelerate(0.9, 300)
	j.unit.Disable()
	j.at += 0.9 * dt
	for n := range 10 {
		j.position -= 0.009 * float64(n)
		j.tick(1)
	}
	j.expect(safety.TrackingError)
}
