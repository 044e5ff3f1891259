package motion

import (
	"github.com/sinew-rt/sinew/internal/motion/internal/path"
	"github.com/sinew-rt/sinew/internal/motion/internal/words"
)

const (
	// knotMessages bounds what one report sends, so that a stop never waits behind knots.
	knotMessages = 8
	// cornerTicks is how long before the core would start braking for a corner it is told what follows.
	cornerTicks = 10
)

// A route is the path of one run, as far as it has been decided. The core always brakes for the
// last knot that it has, so a server that is late costs time and never a step.
type route struct {
	unsent []path.Knot
	sent   int
	// The parameter s of the last motion's path is offset + scale·s in the run.
	offset, scale float64
	// open is true while that path has been decided only up to its corner.
	open  bool
	reach float64
}

func (r *route) append(knots []path.Knot) {
	for _, k := range knots {
		r.unsent = append(r.unsent, k.Moved(r.offset, r.scale))
	}
}

// enter adds a plan's path from a parameter up to its corner.
func (r *route) enter(p *plan, from float64) {
	r.append(p.path.Between(from, p.corner))
	r.open = p.corner < p.path.End()
}

func (q *queue) beginRoute(p *plan) {
	q.route = route{scale: 1, unsent: []path.Knot{p.path.Knots[0]}}
	q.route.enter(p, 0)
	q.sendKnots(0)
}

// extendRoute decides the corners that the core is about to brake for, and sends what there is room for.
func (q *queue) extendRoute(lane *laneReport) {
	r := &q.route
	soon := lane.reach + cornerTicks*max(0, lane.reach-r.reach)
	r.reach = lane.reach
	for r.open && q.stopping == nil {
		last := q.motions[q.committed-1]
		p := last.plan
		if soon < (r.offset+r.scale*p.corner)*(1-1e-6) {
			break
		}
		if len(q.motions) == q.committed || q.motions[q.committed].plan.entry == nil {
			r.append(p.path.Between(p.corner, p.path.End()))
			r.open = false
			break
		}
		next := q.motions[q.committed].plan
		r.append(p.path.Between(p.corner, next.entry.bridge.Knots[0].S()))
		r.append(next.entry.bridge.Knots[1:])
		r.offset, r.scale = r.offset+r.scale*p.path.End(), r.scale*next.entry.scale
		last.handover = r.offset
		r.enter(next, next.entry.at)
		q.committed++
	}
	q.sendKnots(lane.passed)
}

func (q *queue) sendKnots(passed int) {
	r := &q.route
	for range knotMessages {
		n := min(len(r.unsent), path.Capacity-(r.sent-passed), (maxWords-headerWords)/path.KnotSize(len(q.joints)))
		if n == 0 || len(q.c.outbox) > 0 {
			return
		}
		h := header{verb: verbKnots, lane: q.lane, id: q.run}
		if n == len(r.unsent) && !r.open {
			h.value = 1
		}
		q.c.send(h, func(c *words.Codec) {
			for _, knot := range r.unsent[:n] {
				c.Floats(knot)
			}
		})
		r.unsent, r.sent = r.unsent[n:], r.sent+n
	}
}
