package domains

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/wire"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// trace implements wiring.Trace.
type trace struct {
	server  *Server
	domains []traceReader
	asked   time.Duration // when the states last were
	// versions holds the net as of each request that a domain may still be at. The server's mutex guards it.
	versions []netVersion
}

type netVersion struct {
	request  int64
	model    *model
	change   *Change // nil if only taps changed
	baseline Change
}

type traceReader struct {
	ring     *cyclic.Ring
	buffer   []uint64
	waiting  int // the size of a message in the buffer whose request the server has yet to adopt
	previous []uint64
	request  int64
	started  bool
	earlier  uint64
}

// traceNotes come with the states, and with the first tick after a change.
type traceNotes struct {
	Domain        string
	Period, Phase time.Duration
	// Baseline leads from the config's net to that of this tick, and Changes from that of the tick before.
	Baseline *Change  `json:",omitempty"`
	Changes  []Change `json:",omitempty"`
	Signals  []tracedSignal
	Blocks   []tracedBlock
}

type tracedSignal struct {
	Name         string
	ID           SignalID
	Kind         Kind
	Size, Offset int
}

type tracedBlock struct {
	Name         string
	Slot, Status int
	// Blocks of equal Shape can take each other's state. Tuning sums up the parameters that can change.
	Shape, Tuning uint32
	// Inputs has, for a played block, what each port reads.
	Inputs map[string]string `json:",omitempty"`
}

func (s daemonServer) Trace() (wiring.Trace, error) {
	s.lock()
	defer s.mu.Unlock()
	if s.trace != nil {
		return nil, errors.New("another recording for replay is under way; end it first")
	}
	t := &trace{server: s.Server, asked: s.monitors[0].ClockTime()}
	t.versions = []netVersion{{s.adopted, s.model, nil, s.history.baseline(s.model)}}
	for d := range s.tables {
		ring, err := s.shared.traceQueue(d)
		if err != nil {
			return nil, fmt.Errorf("there is no room for a recording for replay: %w", err)
		}
		r := traceReader{ring: ring, buffer: make([]uint64, traceHeaderWords+s.model.tableLimits[d]+traceStateBytes/8)}
		for ring.Get(wire.Bytes(r.buffer)) > 0 { // what an earlier trace left
		}
		r.earlier = ring.Dropped()
		t.domains = append(t.domains, r)
	}
	s.trace = t
	s.orderStates()
	return t, nil
}

func (s *Server) orderStates() {
	s.traceOrders++
	s.shared.counters[traceOrder].Store(s.traceOrders)
}

// remember is called, under the mutex, for each request that the core has accepted.
func (s *Server) remember(p *plan) {
	if p.applied != nil {
		s.history.note(p)
	}
	if t := s.trace; t != nil {
		t.versions = append(t.versions, netVersion{s.adopted, p.model, p.applied, s.history.baseline(p.model)})
	}
}

func (t *trace) Close() {
	s := t.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.trace == t {
		s.trace = nil
		s.shared.counters[traceOrder].Store(0)
	}
}

func (t *trace) Dropped() (n uint64) {
	for _, r := range t.domains {
		n += r.ring.Dropped() - r.earlier
	}
	return n
}

func (t *trace) Read() (records []wiring.TraceRecord, err error) {
	s := t.server
	s.lock()
	versions, adopted, open := t.versions, s.adopted, s.trace == t
	if now := s.monitors[0].ClockTime(); open && now-t.asked >= time.Second {
		t.asked = now
		s.orderStates()
	}
	s.mu.Unlock()
	if !open {
		return nil, nil
	}
	oldest := adopted
	for d := range t.domains {
		r, spec := &t.domains[d], versions[0].model.spec.Domains[d]
		// About one queue's worth at most, so that a fast domain cannot keep the caller here.
		for room := s.shared.traceBytes[d]; room > 0; room, r.waiting = room-r.waiting, 0 {
			if r.waiting == 0 {
				r.waiting = r.ring.Get(wire.Bytes(r.buffer))
			}
			if r.waiting == 0 || int64(r.buffer[traceRequest]) > adopted {
				break
			}
			if r.started = r.started || r.buffer[traceFlags]&traceHasState != 0; !r.started {
				continue
			}
			data, err := r.encode(d, versions)
			if err != nil {
				return nil, err
			}
			records = append(records, wiring.TraceRecord{Time: time.Duration(r.buffer[traceHeaderWords])*spec.Period + spec.Phase, Data: data})
		}
		oldest = min(oldest, r.request)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(t.versions) > 1 && t.versions[1].request <= oldest {
		t.versions = t.versions[1:]
	}
	return records, nil
}

// encode makes a record of the waiting message: the domain, the flags, the notes after their size, the
// table's size, each of its words as a difference from the tick before, and the states. A record with
// states stands alone: its differences are from zero.
func (r *traceReader) encode(domain int, versions []netVersion) ([]byte, error) {
	request, flags := int64(r.buffer[traceRequest]), r.buffer[traceFlags]
	table := r.buffer[traceHeaderWords:][:r.buffer[traceTableWords]]
	var notes traceNotes
	current, news := versions[0], false
	for _, v := range versions[1:] {
		if v.request > request {
			break
		}
		if current, news = v, news || v.request > r.request; v.request > r.request && v.change != nil {
			notes.Changes = append(notes.Changes, *v.change)
		}
	}
	if r.request = request; flags&traceHasState != 0 {
		notes.Baseline, r.previous = &current.baseline, nil
	}
	var text []byte
	if news || notes.Baseline != nil {
		var err error
		notes.describe(current.model, domain)
		if text, err = json.Marshal(notes); err != nil {
			return nil, fmt.Errorf("a change to the net cannot be recorded: %w", err)
		}
	}
	data := make([]byte, 0, len(text)+3*len(table))
	data = append(binary.AppendUvarint(append(data, byte(domain), byte(flags)), uint64(len(text))), text...)
	data = binary.AppendUvarint(data, uint64(len(table)))
	r.previous = resized(r.previous, len(table))
	for i, word := range table {
		data, r.previous[i] = binary.AppendVarint(data, int64(word-r.previous[i])), word
	}
	return append(data, wire.Bytes(r.buffer)[8*(traceHeaderWords+len(table)):r.waiting]...), nil
}

func resized(words []uint64, n int) []uint64 {
	return append(words[:min(n, len(words))], make([]uint64, max(0, n-len(words)))...)
}

func (notes *traceNotes) describe(m *model, domain int) {
	spec := m.spec.Domains[domain]
	notes.Domain, notes.Period, notes.Phase = spec.Name, spec.Period, spec.Phase
	for _, s := range m.signals {
		if s.domain == domain {
			notes.Signals = append(notes.Signals, tracedSignal{s.name, s.id, s.kind, s.size, s.offset})
		}
	}
	slices.SortFunc(notes.Signals, func(a, b tracedSignal) int { return a.Offset - b.Offset })
	for n := range m.all() {
		if n.domain == domain && !n.sends() {
			notes.Blocks = append(notes.Blocks, n.traced())
		}
	}
}

func (n *node) traced() tracedBlock {
	b := tracedBlock{Name: n.name, Slot: n.slot, Status: n.status}
	if n.typ.played() {
		b.Inputs = map[string]string{}
		n.eachInput(func(port string, in *binding) { b.Inputs[port] = in.String() })
		return b
	}
	shape, tuning := fnv.New32a(), fnv.New32a()
	fmt.Fprintln(shape, n.typ.Name, n.sizes, n.divisor, n.trigger)
	for _, f := range n.typ.state.fields {
		fmt.Fprintln(shape, f.name)
	}
	for i, info := range n.typ.Params {
		if info.InitOnly {
			fmt.Fprintln(shape, n.params[i])
		} else {
			fmt.Fprintln(tuning, n.params[i])
		}
	}
	b.Shape, b.Tuning = shape.Sum32(), tuning.Sum32()
	return b
}

// eachInput visits the connected inputs. The entries of a list port after the first are numbered.
func (n *node) eachInput(visit func(port string, in *binding)) {
	for i, list := range n.ports {
		for j := range list {
			if in, port := &list[j], n.typ.Ports[i]; in.name != "" && !port.Output && j == 0 {
				visit(port.Name, in)
			} else if in.name != "" && !port.Output {
				visit(fmt.Sprintf("%s[%d]", port.Name, j), in)
			}
		}
	}
}
