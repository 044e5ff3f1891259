package motion

import "github.com/sinew-rt/sinew/motion/internal/words"

// The server keeps the queues of motions, and gives each lane of the core one run at a time: a
// path, which may hold several blended motions, or a generator. The core answers at every tick with
// its whole state, so an answer that finds no room loses nothing.

// maxWords is the length of the longest message.
const maxWords = 2048

type verb uint8

const (
	verbSync      verb = iota + 1 // id is a token to echo
	verbRate                      // value is the share of full speed; 0 pauses
	verbStop                      // ramp the run to rest
	verbPath                      // begin a run: pathStart
	verbKnots                     // continue the path; value is 1 after the last knot
	verbGenerator                 // begin a run: generatorStart
	verbFeed                      // new values for the generator
	verbFinish                    // let the generator end
	verbWrench                    // a wrench from a client; value is its lifetime in seconds
)

// header begins every message to the core.
type header struct {
	verb verb
	lane int
	id   uint64
	// epoch is the enabling of the robot for which a run was planned.
	epoch uint64
	value float64
}

const headerWords = 5

func (h *header) pass(c *words.Codec) {
	words.Int(c, &h.verb)
	words.Int(c, &h.lane)
	words.Int(c, &h.id)
	words.Int(c, &h.epoch)
	c.Float(&h.value)
}

type pathStart struct {
	acceleration, jerk float64
}

func (p *pathStart) pass(c *words.Codec) {
	c.Float(&p.acceleration)
	c.Float(&p.jerk)
}

// report is the state of the core.
type report struct {
	tick            int64
	token, epoch    uint64
	running, atRest bool
	goal, velocity  []float64
	measured        []float64
	lanes           []laneReport
}

type laneReport struct {
	// run is the last that was begun; cause is why it ended, once it is no longer active.
	run            uint64
	active, moving bool
	cause          cause
	// position, reach and passed are those of the path's follower.
	position, reach float64
	passed          int
}

func newReport(l *layout) report {
	n := len(l.Joints)
	return report{goal: make([]float64, n), velocity: make([]float64, n), measured: make([]float64, n), lanes: make([]laneReport, len(l.parts))}
}

func (r *report) pass(c *words.Codec) {
	words.Int(c, &r.tick)
	words.Int(c, &r.token)
	words.Int(c, &r.epoch)
	c.Bool(&r.running)
	c.Bool(&r.atRest)
	c.Floats(r.goal)
	c.Floats(r.velocity)
	c.Floats(r.measured)
	for i := range r.lanes {
		l := &r.lanes[i]
		words.Int(c, &l.run)
		c.Bool(&l.active)
		c.Bool(&l.moving)
		words.Int(c, &l.cause.code)
		words.Int(c, &l.cause.joint)
		c.Float(&l.cause.value)
		c.Float(&l.cause.limit)
		c.Float(&l.position)
		c.Float(&l.reach)
		words.Int(c, &l.passed)
	}
}
