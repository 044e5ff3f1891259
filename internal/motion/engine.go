package motion

import (
	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

const (
	// maxMessages and maxCatchUp bound the work of one tick.
	maxMessages = 256
	maxCatchUp  = 8
	// lagTicks is how long a goal takes to pass the transition to the servo loop.
	lagTicks = 3
)

// Engine is the core's half of a robot's motion system: the resource "engine" of one block of type
// "motion". It allocates only when it is made.
type Engine struct {
	layout            *layout
	commands, reports Queue
	buffer            []float64
	codec             words.Codec // of the message being read; on the stack it would escape
	dt                float64

	in     inputs
	goal   []trajectory.State
	modes  []Mode
	lanes  []lane
	rested int // ticks
	report report
}

// inputs are the block's at one tick. Those that are invalid are nil.
type inputs struct {
	running                             bool
	inForce, position, velocity, wrench []float64
}

// NewEngine returns an engine that reads commands from a Controller and writes reports to it.
func NewEngine(config Config, commands, reports Queue) (*Engine, error) {
	l, err := config.layout()
	if err != nil {
		return nil, err
	}
	e := &Engine{
		layout: l, commands: commands, reports: reports, buffer: make([]float64, maxWords), dt: l.Period.Seconds(),
		goal: make([]trajectory.State, len(l.Joints)), modes: make([]Mode, len(l.Joints)),
		lanes: make([]lane, len(l.parts)), report: newReport(l),
	}
	for i := range e.lanes {
		e.lanes[i].init(e, i)
	}
	return e, nil
}

func (e *Engine) cycle(tick, elapsed int64, in inputs) {
	e.in = in
	e.report.signal, e.report.measuredValid = reading{}, in.position != nil
	if in.wrench != nil {
		e.report.signal = reading{valid: true, Wrench: wrenchOf([6]float64(in.wrench))}
	}
	if !in.running {
		e.disable()
	}
	if !e.report.running && in.inForce != nil {
		for i, q := range in.inForce {
			e.goal[i] = trajectory.State{Position: q}
		}
		e.report.running = in.running
	}
	e.receive()
	// Ticks that the domain skipped are made up for at the nominal period.
	for range max(1, min(elapsed, maxCatchUp)) {
		for i := range e.lanes {
			e.lanes[i].step()
		}
	}
	e.send(tick)
}

// disable aborts everything, and begins an epoch in which commands still on their way count for nothing.
func (e *Engine) disable() {
	if !e.report.running {
		return
	}
	e.report.running = false
	e.report.epoch++
	for i := range e.lanes {
		if l := &e.lanes[i]; l.active {
			l.end(cause{code: Disabled})
		}
	}
	for i := range e.goal {
		e.goal[i].Velocity, e.goal[i].Acceleration = 0, 0
	}
}

func (e *Engine) receive() {
	for range maxMessages {
		n := e.commands.Get(words.Bytes(e.buffer))
		if n == 0 {
			return
		}
		c := &e.codec
		*c = words.Reader(e.buffer[:n/8])
		var h header
		switch h.pass(c); {
		case !c.OK() || h.lane < 0 || h.lane >= len(e.lanes):
		case h.verb == verbSync:
			e.report.token = h.id
		default:
			e.lanes[h.lane].obey(h, c)
		}
	}
}

func (e *Engine) send(tick int64) {
	r := &e.report
	e.rested++
	for i, goal := range e.goal {
		if r.running && (goal != trajectory.State{Position: r.goal[i]} || e.modes[i] != TrackMode) {
			e.rested = 0
		}
		r.goal[i], r.velocity[i] = goal.Position, goal.Velocity
	}
	copy(r.measured, e.in.position)
	r.tick, r.atRest = tick, e.rested >= lagTicks
	c := words.Writer(e.buffer)
	r.pass(&c)
	e.reports.Put(words.Bytes(c.Done()))
}
