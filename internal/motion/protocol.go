package motion

import "github.com/sinew-rt/sinew/internal/motion/internal/words"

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
	verbPath                      // begin a run: runStart
	verbKnots                     // continue the path; value is 1 after the last knot
	verbGenerator                 // begin a run: runStart
	verbFeed                      // new values for the generator
	verbFinish                    // let the generator end
	verbWrench                    // a wrench from a client; value is its lifetime in seconds
	verbCeiling                   // value is the share of their velocity limits that the joints may use in a generator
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

// runStart follows the header of verbPath and verbGenerator. After it come the part's chain and
// sensing if it has them, and a generator's parameters.
type runStart struct {
	hasChain bool
	// acceleration and jerk limit a path's parameter. Contact, if not zero, ends the path early.
	acceleration, jerk float64
	contact            loadLimit
	// kind is a generator's index in the registry. It must be fed within deadline seconds, unless that is zero.
	kind     int
	deadline float64
}

func (s *runStart) pass(c *words.Codec) {
	c.Bool(&s.hasChain)
	c.Float(&s.acceleration)
	c.Float(&s.jerk)
	s.contact.pass(c)
	words.Int(c, &s.kind)
	c.Float(&s.deadline)
}

// report is the state of the core.
type report struct {
	tick            int64
	token, epoch    uint64
	running, atRest bool
	goal, velocity  []float64
	measured        []float64
	measuredValid   bool
	signal          reading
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
	// held is what keeps a generator from going as fast as it asks.
	held Code
	// fed is the wrench from a client, and touch that at the tool when a guarded move made contact.
	fed, touch reading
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
	c.Bool(&r.measuredValid)
	r.signal.pass(c)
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
		words.Int(c, &l.held)
		l.fed.pass(c)
		l.touch.pass(c)
	}
}
