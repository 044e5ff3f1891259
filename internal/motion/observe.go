package motion

import (
	"context"
	"slices"
)

// eventBuffer is how many events a listener may fall behind.
const eventBuffer = 256

// State is a robot's motion system as of the core's last report.
type State struct {
	// Tick is that of the block's domain.
	Tick            int64
	Running, AtRest bool
	// Goal, Velocity and Measured have a value for each of the robot's joints. Measured is nil while it is invalid.
	Goal, Velocity, Measured []float64
	// Parts begins with the whole robot.
	Parts []PartState
}

// PartState is the queue of one part.
type PartState struct {
	Name string
	// Motions are the IDs of the running motion and of those behind it.
	Motions  []uint64
	Paused   bool
	Override float64
	// Held is PositionLimit or Singularity while that slows a jog, a stream or a force motion.
	Held Code
}

// State returns the newest state, without waiting.
func (c *Controller) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := &c.report
	s := State{Tick: r.tick, Running: r.running, AtRest: r.atRest, Goal: slices.Clone(r.goal), Velocity: slices.Clone(r.velocity)}
	if r.measuredValid {
		s.Measured = slices.Clone(r.measured)
	}
	for i := range c.queues {
		q := &c.queues[i]
		part := PartState{Name: q.name, Paused: q.rate == 0, Override: slices.Min(q.pick(c.overrides)), Held: r.lanes[i].held}
		for _, m := range q.motions {
			part.Motions = append(part.Motions, m.id)
		}
		s.Parts = append(s.Parts, part)
	}
	return s
}

// EventKind says what happened to a motion.
type EventKind string

// Every motion is Queued and Ended. In between it is Started, unless it is dropped first.
const (
	Queued  EventKind = "queued"
	Started EventKind = "started"
	Ended   EventKind = "ended"
)

// Event is news of a motion.
type Event struct {
	Kind EventKind
	Part string
	ID   uint64
	Tick int64
	// Fault is nil, unless the motion has ended with one.
	Fault *Fault
	// Missed counts the events before this one that the listener was too slow for.
	Missed int
}

type listener struct {
	events chan Event
	missed int
}

// Events returns the events from now on. The channel is closed when ctx or Run ends. A listener
// that falls behind delays nothing, and misses events.
func (c *Controller) Events(ctx context.Context) <-chan Event {
	l := &listener{events: make(chan Event, eventBuffer)}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.listeners = append(c.listeners, l); c.closed {
		c.dismiss(l)
	}
	context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.dismiss(l)
	})
	return l.events
}

func (c *Controller) dismiss(l *listener) {
	if i := slices.Index(c.listeners, l); i >= 0 {
		c.listeners = slices.Delete(c.listeners, i, i+1)
		close(l.events)
	}
}

func (c *Controller) announce(kind EventKind, m *Motion) {
	for _, l := range c.listeners {
		select {
		case l.events <- Event{Kind: kind, Part: m.queue.name, ID: m.id, Tick: c.report.tick, Fault: m.fault, Missed: l.missed}:
			l.missed = 0
		default:
			l.missed++
		}
	}
}
