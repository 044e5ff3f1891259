package domains

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
)

// ServerOptions adjusts a Server.
type ServerOptions struct {
	// Pause is called while a change waits for the core. The default sleeps for
	// 2 ms; a test on the virtual clock can step the core instead.
	Pause func()
}

// Server is the half of a net that changes and observes it. It is safe for
// concurrent use. Observing never waits for the core, or for a change.
type Server struct {
	shared   *shared
	monitors []*cyclic.Monitor
	pause    func()

	// changing holds a token during a change. It is a channel so that waiting for it can be given up.
	changing chan struct{}

	mu    sync.Mutex
	model *model
	// pending is the plan of a request that the core has not answered, and outcome the last answer.
	pending *plan
	outcome outcome
	tables  [][]uint64 // scratch, by domain
	names   map[SignalID]string
	fed     map[string]map[*signal]bool // what Feeds has found in this model, by block
	reports []Report
	errors  map[int]string // the cause of each block's last failure, by slot

	adopted     int64 // the number of the last request whose answer is known
	history     history
	trace       *trace
	traceOrders int64
}

type outcome struct {
	at  time.Duration
	err error
}

// NewServer verifies the net and joins the Core in the same memory, which need
// not exist yet.
func NewServer(spec Spec, mem *cyclic.Memory, options ServerOptions) (*Server, error) {
	m, startup, err := compile(spec)
	if err != nil {
		return nil, err
	}
	s := &Server{model: m, pause: options.Pause, changing: make(chan struct{}, 1), errors: map[int]string{}, fed: map[string]map[*signal]bool{}}
	s.history = history{initial: m, removed: map[string]bool{}}
	if s.pause == nil {
		s.pause = func() { time.Sleep(pollPeriod) }
	}
	if s.shared, err = openShared(mem, m, startup); err != nil {
		return nil, err
	}
	for d, words := range m.tableLimits {
		monitor, err := mem.Monitor(m.domainName(d))
		if err != nil {
			return nil, err
		}
		s.monitors, s.tables = append(s.monitors, monitor), append(s.tables, make([]uint64, words))
	}
	return s, nil
}

// Refusal is the error of a change that was legal, but that the core declined.
type Refusal struct {
	Reason Reason
	// Block or Signal names the cause.
	Block, Signal string
	message       string
}

func (r *Refusal) Error() string { return r.message }

func (m *model) explain(r *reply) *Refusal {
	refusal := &Refusal{Reason: r.reason}
	if r.reason == BlockFailed || r.reason == OutOfMemory {
		n := m.nodes[r.slot]
		refusal.Block, refusal.message = n.name, fmt.Sprintf("%v: %s", n, &r.text)
		if r.text.String() == errMemoryCeiling.Error() {
			refusal.message += fmt.Sprintf(" (%d bytes); remove blocks, or raise the limit on spare memory", m.spec.Limits.SpareMemory)
		}
		return refusal
	}
	shown := reference{element: whole}
	for _, s := range m.signals {
		if s.id == r.signal {
			if refusal.Signal, shown.name = s.name, s.name; s.size > 1 {
				shown.element = r.element
			}
		}
	}
	switch {
	case r.reason == ConditionFalse:
		refusal.message = fmt.Sprintf("the change needs %q to be true, but it is %s", refusal.Signal, &r.text)
	case r.text.length > 0:
		refusal.message = fmt.Sprintf("%q would %s; give the incoming blocks valid inputs first", refusal.Signal, &r.text)
	default:
		refusal.message = fmt.Sprintf("%q would step from %.9g to %.9g, by more than %.3g; bring the old and the new value together first", shown, r.from, r.to, r.max)
	}
	return refusal
}

// Apply makes a change and returns the time from which it is in effect: each
// domain adopts it at its first tick from then. An illegal change gives
// [Problems], and one that the core declines a [*Refusal]; nothing has changed then.
//
// If ctx ends first, Apply withdraws the change. Should the core not confirm
// that within a second, the error says that the outcome is unknown, and the
// server catches up whenever the core answers.
func (s *Server) Apply(ctx context.Context, c Change) (at time.Duration, err error) {
	return s.transact(ctx, func(p *plan) {
		p.change(c, s.failed(c))
		p.applied = new(c.withValues(portable))
	})
}

// Verify checks a change without making it. The core may still refuse it.
func (s *Server) Verify(c Change) error {
	s.lock()
	p := newPlan(s.model)
	s.mu.Unlock()
	p.change(c, s.failed(c))
	return p.err()
}

// failed returns the slots of the blocks in error, if the change needs them.
func (s *Server) failed(c Change) map[int]bool {
	if len(c.Clear) == 0 {
		return nil
	}
	s.lock()
	defer s.mu.Unlock()
	failed, reader := map[int]bool{}, tableReader{Server: s}
	for n := range s.model.all() {
		if table := reader.table(n.domain); table != nil && statusAt(table, n.status).state == stateError {
			failed[n.slot] = true
		}
	}
	return failed
}

// withdrawalPauses is how long the core has to confirm a withdrawal.
const withdrawalPauses = int(time.Second / pollPeriod)

func (s *Server) transact(ctx context.Context, edit func(*plan)) (time.Duration, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	select {
	case s.changing <- struct{}{}:
		defer func() { <-s.changing }()
	case <-ctx.Done():
		return 0, fmt.Errorf("waiting for another change to the net: %w", ctx.Err())
	}
	for !s.answered() {
		if ctx.Err() != nil {
			return 0, fmt.Errorf("the core has not answered an earlier change: %w", ctx.Err())
		}
		s.pause()
	}
	s.lock()
	old := s.model
	s.mu.Unlock()
	p := newPlan(old)
	if edit(p); len(p.Problems) > 0 {
		return 0, p.Problems
	}
	request := p.encode()
	if len(request) > len(s.shared.request) {
		return 0, Problems{{What: fmt.Sprintf("the change takes %d bytes, and the limit is %d", 8*len(request), 8*len(s.shared.request)), Fix: "make it in several steps"}}
	}
	copy(s.shared.request, request)
	s.mu.Lock()
	s.pending = p
	number := s.shared.counters[asked].Add(1)
	s.mu.Unlock()
	for patience := withdrawalPauses; !s.answered(); s.pause() {
		if ctx.Err() == nil {
			continue
		}
		s.shared.counters[withdrawn].Store(number)
		if patience--; patience < 0 {
			return 0, fmt.Errorf("the core does not answer, so it is unknown whether the change took effect: %w", ctx.Err())
		}
	}
	if s.shared.reply.reason == withdrawnInTime {
		return 0, fmt.Errorf("the change was withdrawn before every domain had agreed to it: %w", ctx.Err())
	}
	return s.outcome.at, s.outcome.err
}

func (s *Server) answered() bool {
	s.lock()
	defer s.mu.Unlock()
	return s.pending == nil
}

// lock takes the mutex, and adopts the core's answer if one has come.
func (s *Server) lock() {
	s.mu.Lock()
	p := s.pending
	if p == nil || s.shared.counters[answered].Load() != s.shared.counters[asked].Load() {
		return
	}
	s.collectReports() // while the removed blocks still have names
	s.pending, s.outcome = nil, outcome{at: s.shared.reply.at}
	s.adopted = s.shared.counters[asked].Load()
	if s.shared.reply.reason != accepted {
		s.outcome.err = p.explain(s.shared.reply)
		return
	}
	s.model, s.names = p.model, nil
	s.remember(p)
	clear(s.fed)
	for _, n := range p.removed {
		delete(s.errors, n.slot)
	}
}

// nodeAt returns the block in a slot, which a change under way may have filled.
func (s *Server) nodeAt(slot int) *node {
	if n := s.model.nodeAt(slot); n != nil || s.pending == nil {
		return n
	}
	return s.pending.nodeAt(slot)
}

func (s daemonServer) Running() []string {
	s.lock()
	defer s.mu.Unlock()
	var names []string
	for _, running := range s.shared.running {
		if slot := int(peek(running)) - 1; slot >= 0 && s.nodeAt(slot) != nil {
			names = append(names, s.nodeAt(slot).name)
		}
	}
	return names
}

// peek reads a word that a domain stores without synchronising, which would
// cost it more than a small block does.
//
//go:norace
func peek(word *int64) int64 { return *word }
