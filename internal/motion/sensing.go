package motion

import (
	"context"
	"time"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/mechanism"
)

const (
	// tareReports is the number of readings that a tare averages.
	tareReports = 16
	// maxLoad bounds a force or a torque that a client gives.
	maxLoad = 1e6
)

// Payload is what hangs on a force sensor.
type Payload struct {
	Mass float64
	// Center is the centre of mass, in the tool's frame.
	Center mechanism.Vec3
}

// A reading is a wrench that may be missing.
type reading struct {
	mechanism.Wrench
	valid bool
}

func (r *reading) pass(c *words.Codec) {
	c.Wrench(&r.Wrench)
	c.Bool(&r.valid)
}

// A tare is what a sensor reads without contact.
type tare struct {
	payload Payload
	bias    mechanism.Wrench // at the tool
}

// sensing turns a sensor's readings into the wrench of contact.
type sensing struct {
	tare
	sensor  mechanism.Pose // in the tool's frame
	gravity mechanism.Vec3 // in the base frame
	fed     bool
	// ready is false for a part without a sensor, or with one that must yet be tared.
	ready bool
}

func (s *sensing) pass(c *words.Codec) {
	c.Float(&s.payload.Mass)
	c.Vec(&s.payload.Center)
	c.Wrench(&s.bias)
	c.Pose(&s.sensor)
	c.Vec(&s.gravity)
	c.Bool(&s.fed)
	c.Bool(&s.ready)
}

func (s *sensing) source(r *report, lane *laneReport) reading {
	switch {
	case !s.ready:
		return reading{}
	case s.fed:
		return lane.fed
	}
	return r.signal
}

// atTool moves a reading to the tool's frame, and takes away the bias and the payload's weight.
func (s *sensing) atTool(raw mechanism.Wrench, tool mechanism.Rotation) mechanism.Wrench {
	w, weight := raw.Transform(s.sensor), tool.Inverse().Apply(s.gravity).Scale(s.payload.Mass)
	return mechanism.Wrench{
		Force:  w.Force.Sub(s.bias.Force).Sub(weight),
		Torque: w.Torque.Sub(s.bias.Torque).Sub(s.payload.Center.Cross(weight)),
	}
}

// loadLimit bounds the magnitudes of a force and a torque. Zero is no bound.
type loadLimit struct{ force, torque float64 }

func (l *loadLimit) pass(c *words.Codec) {
	c.Float(&l.force)
	c.Float(&l.torque)
}

func (l loadLimit) check(w mechanism.Wrench) cause {
	if force := w.Force.Norm(); l.force > 0 && force > l.force {
		return cause{code: ForceLimit, value: force, limit: l.force}
	}
	if torque := w.Torque.Norm(); l.torque > 0 && torque > l.torque {
		return cause{code: ForceLimit, value: torque, limit: l.torque}
	}
	return cause{}
}

// toolOf returns a part's queue and tool. The caller holds the lock.
func (c *Controller) toolOf(part string) (*queue, *tool, error) {
	lane, err := c.layout.part(part)
	if err != nil {
		return nil, nil, err
	}
	t, err := c.model.tool(lane, part)
	return &c.queues[lane], t, err
}

// contact returns the wrench on a tool as of the last report.
func (q *queue) contact(t *tool, tare *tare) (mechanism.Wrench, error) {
	r, s := &q.c.report, t.sensing(q.c.report.measured, tare)
	raw := s.source(r, &r.lanes[q.lane])
	switch err := t.checkSensor(tare); {
	case err != nil:
		return mechanism.Wrench{}, err
	case !raw.valid:
		return mechanism.Wrench{}, NoWrench.refusal()
	case !r.measuredValid:
		return mechanism.Wrench{}, NoMeasurement.refusal()
	}
	return s.atTool(raw.Wrench, t.pose(r.measured).R), nil
}

// Wrench returns what the surroundings apply to a part's tool, in the tool's frame and without the payload's weight.
func (c *Controller) Wrench(part string) (mechanism.Wrench, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	q, t, err := c.toolOf(part)
	if err != nil {
		return mechanism.Wrench{}, err
	}
	return q.contact(t, q.tare)
}

// Tare takes the present reading of a part's force sensor, less the payload's weight, as its bias.
// From then on both are taken out in every orientation. The part must be at rest and touch nothing.
func (c *Controller) Tare(ctx context.Context, part string, payload Payload) error {
	if !(payload.Mass >= 0 && payload.Mass <= maxLoad && payload.Center.Norm() <= maxReach) {
		return refuse(BadRequest, "the payload is %g kg at %v; give a finite mass that is not negative, and a finite centre", payload.Mass, payload.Center)
	}
	release, err := c.exclusive(ctx)
	if err != nil {
		return err
	}
	defer release()
	c.mu.Lock()
	defer c.mu.Unlock()
	q, t, err := c.toolOf(part)
	if err != nil {
		return err
	}
	if err := c.checkIdle(t.moved); err != nil {
		return err
	}
	next := tare{payload: payload}
	for range tareReports {
		if err := c.synchronise(ctx); err != nil {
			return err
		}
		w, err := q.contact(t, &tare{payload: payload})
		if err != nil {
			return err
		}
		next.bias.Force = next.bias.Force.Add(w.Force.Scale(1.0 / tareReports))
		next.bias.Torque = next.bias.Torque.Add(w.Torque.Scale(1.0 / tareReports))
	}
	q.tare = &next
	return nil
}

// FeedWrench gives a reading for a part whose Tool is Fed: the force along x, y and z of the
// sensor's frame, and then the torque. It counts for the lifetime, where zero means DefaultDeadline.
// A motion that finds no reading ramps to rest with a fault.
func (c *Controller) FeedWrench(part string, wrench []float64, lifetime time.Duration) error {
	seconds, err := checkDeadline(lifetime)
	if err := firstError(err, checkLoads("wrench", wrench)); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	q, t, err := c.toolOf(part)
	if err != nil {
		return err
	}
	if !t.Fed {
		return refuse(BadRequest, "the tool of part %q takes no wrench from clients; describe it as fed", part)
	}
	q.wrench = &fedWrench{wrenchOf([6]float64(wrench)), seconds}
	q.sendWrench()
	return nil
}

type fedWrench struct {
	mechanism.Wrench
	lifetime float64
}

// sendWrench sends the newest reading, but only one for each report.
func (q *queue) sendWrench() {
	if w := q.wrench; w != nil && !q.wrenchSent {
		q.wrench, q.wrenchSent = nil, true
		q.c.send(header{verb: verbWrench, lane: q.lane, value: w.lifetime}, func(c *words.Codec) { c.Wrench(&w.Wrench) })
	}
}

func checkLoads(what string, values []float64) error {
	if err := checkNumbers(what, values, 6); err != nil {
		return err
	}
	if w := wrenchOf([6]float64(values)); max(w.Force.Norm(), w.Torque.Norm()) > maxLoad {
		return refuse(BadRequest, "the %s is %v; give at most %g N and Nm", what, values, float64(maxLoad))
	}
	return nil
}
