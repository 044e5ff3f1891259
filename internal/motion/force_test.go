package motion_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

var payload = motion.Payload{Mass: 2, Center: mechanism.Vec3{X: 0.02, Z: -0.05}}

// A table is a plane below the tip of arm6, whose sensor also feels the payload and has a bias.
type table struct {
	height, stiffness float64
	push              mechanism.Vec3 // a hand on the tip
	force, peak       float64
}

// setTable puts a table a gap below the tip, and tares the sensor.
func (r *rig) setTable(s setup, gap, stiffness float64) *table {
	model := s.kinematics.Model
	tipFrame, sensorFrame := must(model.Frame("hand.tip")), must(model.Frame("hand.sensor"))
	plane := &table{height: r.pose(r.positions()).P.Z - gap, stiffness: stiffness}
	r.do(func() {
		r.sense = func(q []float64) mechanism.Wrench {
			tip, sensor := model.Pose(q, tipFrame), model.Pose(q, sensorFrame)
			plane.force = plane.stiffness * max(0, plane.height-tip.P.Z)
			plane.peak = max(plane.peak, plane.force)
			contact, weight := plane.push.Add(mechanism.Vec3{Z: plane.force}), mechanism.Vec3{Z: -9.81 * payload.Mass}
			torque := tip.P.Sub(sensor.P).Cross(contact).Add(tip.Apply(payload.Center).Sub(sensor.P).Cross(weight))
			own := sensor.R.Inverse()
			return mechanism.Wrench{
				Force:  own.Apply(contact.Add(weight)).Add(mechanism.Vec3{X: 3, Y: -7, Z: 12}),
				Torque: own.Apply(torque).Add(mechanism.Vec3{X: 0.4, Z: -0.2}),
			}
		}
	})
	r.sleep(3 * period)
	r.ok(r.Tare(r.ctx, "", payload))
	return plane
}

func (r *rig) felt(plane *table) (now table) {
	r.do(func() { now = *plane })
	return now
}

var press = motion.ForceControl{Wrench: []float64{0, 0, -10, 0, 0, 0}}

func TestForceControlSettlesAgainstAStiffPlane(t *testing.T) {
	// The controller is told 50 kN/m each time.
	for _, stiffness := range []float64{20e3, 50e3, 150e3} {
		s := arm6()
		s.run(t, func(r *rig) {
			plane := r.setTable(s, 0.001, stiffness)
			m, touched, outside := r.start(press), time.Time{}, time.Time{}
			for range 500 {
				r.sleep(period)
				if force := r.felt(plane).force; math.Abs(force-10) > 0.2 {
					if outside = time.Now(); force == 0 {
						touched = outside
					}
				}
			}
			t.Logf("%g N/m: within 2%% after %v of contact, with a peak of %.2f N, and %.4f N at the end", stiffness, outside.Sub(touched), r.felt(plane).peak, r.felt(plane).force)
			if r.near("the force", r.felt(plane).force, 10, 0.02); outside.Sub(touched) > 1500*time.Millisecond {
				t.Error("it settled late")
			}
			m.Finish()
			r.wait(m)
		})
	}
}

func TestForceIsHeldWhileSlidingAndEndsWhenSteady(t *testing.T) {
	s := arm6()
	s.run(t, func(r *rig) {
		plane, command := r.setTable(s, 0.0005, 50e3), press
		command.Tolerance = 0.1
		r.move(command)
		r.near("the force", r.felt(plane).force, 10, 0.1)
		from := r.pose(r.positions()).P
		command.Tolerance, command.Slide, command.Duration = 0, mechanism.Vec3{Y: 0.02}, 2*time.Second
		m := r.start(command)
		for range 190 {
			r.sleep(period)
			r.near("the force while sliding", r.felt(plane).force, 10, 0.5)
		}
		r.wait(m)
		r.near("the slide", r.pose(r.positions()).P.Y-from.Y, 0.04, 1e-3)
	})
}

func TestWrenchIsMovedToTheToolAndFreeOfItsWeightInAnyOrientation(t *testing.T) {
	s := arm6()
	s.run(t, func(r *rig) {
		r.refused(press, motion.NoWrench)
		plane := r.setTable(s, 10, 0)
		r.move(to(0.5, 0.3, 1, 1, -0.8, 2))
		r.sleep(5 * period)
		w := must(r.Wrench(""))
		r.near("the wrench without contact", w.Force.Norm()+w.Torque.Norm(), 0, 1e-6)

		r.do(func() { plane.push = mechanism.Vec3{Y: 5} })
		r.sleep(3 * period)
		from := r.pose(r.positions())
		w = must(r.Wrench(""))
		r.near("the error of a push on the tip", from.R.Apply(w.Force).Sub(mechanism.Vec3{Y: 5}).Norm()+w.Torque.Norm(), 0, 1e-6)

		// On springs, the tool gives way along the push and does not turn.
		r.move(motion.Admittance{
			Frame: motion.ToolFrame, Bounds: motion.Bounds{Duration: 3 * time.Second},
			Mass: []float64{2, 2, 2, 0, 0, 0}, Damping: []float64{100, 100, 100, 2, 2, 2}, Stiffness: []float64{500, 500, 500, 5, 5, 5},
		})
		moved := from.To(r.pose(r.positions()))
		r.near("the error of the deflection", moved.Linear.Sub(mechanism.Vec3{Y: 0.01}).Norm()+moved.Angular.Norm(), 0, 1e-5)
	})
}

func TestForceMotionEndsOnItsBoundsAndOnALostSensor(t *testing.T) {
	s := arm6()
	s.run(t, func(r *rig) {
		plane, command := r.setTable(s, 10, 0), press
		command.MaxTravel = 0.002
		r.fails(r.start(command), motion.TravelLimit)
		command.Tolerance, command.Duration = 0.1, 300*time.Millisecond
		r.fails(r.start(command), motion.SettleTimeout)
		m := r.start(press)
		r.do(func() { plane.push.X = 101 })
		r.fails(m, motion.ForceLimit)
		r.do(func() { plane.push.X = 0 })
		m = r.start(press)
		r.sleep(200 * time.Millisecond)
		r.do(func() { r.sense = nil })
		r.fails(m, motion.NoWrench)
		r.fails(r.start(motion.GuardedMove{Line: by(0, 0, -0.1), Force: 5}), motion.NoWrench)
	})
}

func TestFedWrenchMovesTheToolUntilItsDeadline(t *testing.T) {
	s := arm6()
	s.kinematics.Tools[0].Sensor, s.kinematics.Tools[0].Fed = "", true
	s.run(t, func(r *rig) {
		from, push := r.pose(bent), []float64{0, 0, 4, 0, 0, 0}
		r.ok(r.FeedWrench("", push, 0))
		m := r.start(motion.Admittance{Damping: []float64{200, 200, 200, 0, 0, 0}})
		for range 16 {
			r.sleep(50 * time.Millisecond)
			r.ok(r.FeedWrench("", push, 0))
		}
		r.fails(m, motion.NoWrench)
		r.near("the miss", r.pose(r.positions()).P.Sub(from.Apply(mechanism.Vec3{Z: 0.02})).Norm(), 0, 1e-3)
	})
}

func TestGuardedMoveStopsOnContact(t *testing.T) {
	s := arm6()
	s.run(t, func(r *rig) {
		plane := r.setTable(s, 0.02, 50e3)
		r.fails(r.start(motion.GuardedMove{Line: by(0, 0, -0.01), Force: 5}), motion.NoContact)
		line := by(0, 0, -0.05)
		line.ToolSpeed = 0.005
		m := r.start(motion.GuardedMove{Line: line, Force: 5})
		_, err := r.Start(r.ctx, "", by(0, 0, 0.1))
		r.expect(err, motion.Busy)
		result := r.wait(m)
		t.Logf("contact at %.1f N, and a peak of %.1f N", result.Contact.Force.Norm(), r.felt(plane).peak)
		r.near("the force at contact", result.Contact.Force.Norm(), 6.3, 1.3)
		r.near("the tool's height", r.pose(result.Goal).P.Z, plane.height, 0.5e-3)
		if slices.Max(r.State().Velocity) != 0 {
			t.Error("it still moves")
		}
	})
}
