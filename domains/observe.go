package domains

import (
	"maps"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// Sample is an event of a signal, with its value.
type Sample struct {
	// Name is the name that was asked for.
	Name   string
	Domain string
	Event
	// OriginName is the name of Event.Origin, if that signal still exists.
	OriginName string
	Kind       Kind
	// The slice of the signal's Kind holds the elements.
	Floats []float64
	Ints   []int64
	Bools  []bool
}

// sample reads a bound signal from its event, and words that begin with its values.
func (s *Server) sample(name string, b *binding, e Event, values []uint64) Sample {
	sample := s.view(name, b, values).clone()
	s.setEvent(&sample, &e)
	return sample
}

// view is a sample without its event, whose elements stay in values.
func (s *Server) view(name string, b *binding, values []uint64) Sample {
	at := place(b)
	at.event = -eventWords
	sample := Sample{Name: name, Domain: s.model.domainName(b.signal.domain), Kind: b.signal.kind}
	switch data := at.data(values); sample.Kind {
	case Float:
		sample.Floats = unsafe.Slice((*float64)(data), at.size)
	case Int:
		sample.Ints = unsafe.Slice((*int64)(data), at.size)
	default:
		sample.Bools = unsafe.Slice((*bool)(data), at.size)
	}
	return sample
}

func (s *Server) setEvent(sample *Sample, e *Event) {
	if e.Origin != sample.Origin {
		sample.OriginName = s.signalName(e.Origin)
	}
	sample.Event = Event{Tick: e.Tick, Source: e.Source, Quality: e.Quality, Origin: e.Origin, Valid: e.Valid}
}

func (s Sample) clone() Sample {
	s.Floats, s.Ints, s.Bools = slices.Clone(s.Floats), slices.Clone(s.Ints), slices.Clone(s.Bools)
	return s
}

// tableReader loads each domain's newest table once. The server's mutex must be held.
type tableReader struct {
	*Server
	loaded [maxDomains]bool
	ran    [maxDomains]bool
}

// table returns nil before the domain's first tick.
func (r *tableReader) table(domain int) []uint64 {
	if !r.loaded[domain] {
		_, version := r.shared.tables[domain].Load(wire.Bytes(r.tables[domain]))
		r.loaded[domain], r.ran[domain] = true, version > 0
	}
	if !r.ran[domain] {
		return nil
	}
	return r.tables[domain]
}

// Snapshot returns the newest events of the named signals or elements, in
// order. Those of one domain are all from the end of the same tick.
func (s *Server) Snapshot(names ...string) ([]Sample, error) {
	s.lock()
	defer s.mu.Unlock()
	var problems Problems
	reader := tableReader{Server: s}
	samples := make([]Sample, 0, len(names))
	for _, name := range names {
		b, ok := s.model.find(name, &problems)
		if !ok {
			continue
		}
		words := reader.table(b.signal.domain)
		if words != nil {
			words = words[b.signal.offset:]
		} else {
			words = make([]uint64, b.signal.words())
			*eventAt(words, 0) = Event{Tick: -1, Origin: b.signal.id}
		}
		samples = append(samples, s.sample(name, &b, *eventAt(words, 0), words[eventWords:]))
	}
	if len(problems) > 0 {
		return nil, problems
	}
	return samples, nil
}

// SignalName returns the name of a signal, such as the origin of an event, or
// "" if there is none with that ID.
func (s *Server) SignalName(id SignalID) string {
	s.lock()
	defer s.mu.Unlock()
	return s.signalName(id)
}

func (s *Server) signalName(id SignalID) string {
	if id != 0 && s.names == nil {
		s.names = make(map[SignalID]string, len(s.model.signals))
		for name, signal := range s.model.signals {
			s.names[signal.id] = name
		}
	}
	return s.names[id]
}

// SignalInfo describes a signal.
type SignalInfo struct {
	Name, Domain, Unit string
	Kind               Kind
	Size               int
	// Writer and Readers name the blocks and transitions that are on and use it.
	Writer  string
	Readers []string
}

// Signals returns every signal, sorted by name.
func (s *Server) Signals() []SignalInfo {
	m := s.current()
	infos := make([]SignalInfo, len(m.signals))
	index := make(map[*signal]*SignalInfo, len(infos))
	for i, name := range slices.Sorted(maps.Keys(m.signals)) {
		sig := m.signals[name]
		infos[i] = SignalInfo{Name: name, Domain: m.domainName(sig.domain), Unit: sig.unit, Kind: sig.kind, Size: sig.size}
		index[sig] = &infos[i]
	}
	for n := range m.all() {
		if !m.on[m.byName[n.name]] {
			continue
		}
		for b := range n.outputs() {
			index[b.signal].Writer = n.name
		}
		for b := range n.inputs() {
			if info := index[b.signal]; len(info.Readers) == 0 || info.Readers[len(info.Readers)-1] != n.name {
				info.Readers = append(info.Readers, n.name)
			}
		}
	}
	return infos
}

func (s *Server) current() *model {
	s.lock()
	defer s.mu.Unlock()
	return s.model
}

// State is where a block is in its life cycle.
type State string

// The states. A disabled block is on, but its enable signal is not true.
const (
	StateOff      State = "off"
	StateOn       State = "on"
	StateDisabled State = "disabled"
	StateError    State = "error"
)

// BlockInfo describes a block or a transition as it is now.
type BlockInfo struct {
	Name string
	// Type is, for a transition, its kind followed by "_transition".
	Type   string
	Domain string
	State  State
	// Error is the cause of StateError.
	Error string
	Fixed bool
	// Inputs and Outputs name the signals that it is bound to.
	Inputs, Outputs []string
	Cycles          int64
	// Mean and Max are the times of Cycle. Without a Budget, one cycle in 16 is timed.
	Mean, Max time.Duration
	Budget    time.Duration
	Overruns  int64
}

// Blocks returns every block and transition, sorted by name.
func (s *Server) Blocks() []BlockInfo {
	s.lock()
	defer s.mu.Unlock()
	m, reader := s.model, tableReader{Server: s}
	for d := range m.tables {
		reader.table(d) // before the reports, so that each error in a table has its cause
	}
	s.collectReports()
	var infos []BlockInfo
	for n := range m.all() {
		if n.sends() {
			continue
		}
		status := blockStatus{state: stateCode(flag(m.on[n.slot]))}
		if table := reader.table(n.domain); table != nil {
			status = *statusAt(table, n.status)
		}
		info := BlockInfo{
			Name: n.name, Type: n.typeName(), Domain: m.domainName(n.domain), Fixed: n.fixed,
			State:  [...]State{StateOff, StateOn, StateDisabled, StateError}[status.state],
			Cycles: status.cycles, Mean: status.total / time.Duration(max(status.timed, 1)), Max: status.max,
			Budget: n.budget, Overruns: status.overruns,
		}
		if info.State == StateError {
			info.Error = s.errors[n.slot]
		}
		for b := range n.reader().inputs() {
			info.Inputs = append(info.Inputs, b.String())
		}
		for b := range n.outputs() {
			info.Outputs = append(info.Outputs, b.name)
		}
		infos = append(infos, info)
	}
	slices.SortFunc(infos, func(a, b BlockInfo) int { return strings.Compare(a.Name, b.Name) })
	return infos
}

func (n *node) typeName() string {
	if n.transition != nil {
		return string(n.transition.Kind) + "_transition"
	}
	return n.typ.Name
}

// reader returns the node that has the inputs: for a transition, its sender.
func (n *node) reader() *node {
	if n.receives() {
		return n.peer
	}
	return n
}

// Param is a parameter and its present value.
type Param struct {
	ParamInfo
	// Value is a float64, int64, bool, string, time.Duration or []float64.
	Value any
}

// Params returns the parameters of a block or of an instance of a group.
func (s *Server) Params(block string) ([]Param, error) {
	p := plan{model: s.current()}
	slots := p.lookup(p.members(), Pos{}, block)
	var params []Param
	for _, name := range p.paramNames(slots, block) {
		target := p.paramTargets(slots, paramHandle{block, name})[0]
		n := p.nodes[target[0]]
		param := Param{n.typ.Params[target[1]], n.params[target[1]]}
		if list, ok := param.Value.([]float64); ok {
			param.Value = slices.Clone(list)
		} else if param.Value == nil {
			param.Value = [...]any{Float: 0.0, Int: int64(0), Bool: false, String: "", Duration: time.Duration(0), Floats: []float64{}}[param.Kind]
		}
		param.Name = name
		params = append(params, param)
	}
	return params, p.err()
}

// Configuration returns the configuration last switched to, and whether blocks
// that it governs have since been switched or removed one by one.
func (s *Server) Configuration() (name string, modified bool) {
	m := s.current()
	if m.configuration == "" {
		return "", false
	}
	p := newPlan(m)
	p.configure(m.configuration)
	return m.configuration, len(p.Problems) > 0 || !slices.Equal(p.on, m.on)
}

// ReportKind says what happened to a block.
type ReportKind int64

const (
	// Failed means that the block is now in error.
	Failed ReportKind = iota + 1
	// Recovered means that a method failed, and Recover kept the block on.
	Recovered
	// Overran means that a cycle took longer than the budget.
	Overran
)

func (k ReportKind) String() string { return [...]string{"", "failed", "recovered", "overran"}[k] }

// Report is news of a block. Recoveries and overruns are reported the 1st, 2nd, 4th, 8th... time.
type Report struct {
	Block, Domain string
	Kind          ReportKind
	Tick          int64
	Cause         string
	// Took is the time of the block's last timed cycle.
	Took   time.Duration
	Budget time.Duration
	// Count is the number of recoveries or of overruns so far.
	Count int64
}

const maxReports = 1024

// Reports returns what has happened since the last call, up to the first 1024 reports.
func (s *Server) Reports() []Report {
	s.lock()
	defer s.mu.Unlock()
	s.collectReports()
	reports := s.reports
	s.reports = nil
	return reports
}

func (s *Server) collectReports() {
	var r report
	for d, ring := range s.shared.reports {
		for ring.Get(r.bytes()) > 0 {
			n := s.nodeAt(r.slot)
			if n == nil {
				continue
			}
			if r.kind == Failed {
				s.errors[r.slot] = r.text.String()
			}
			if len(s.reports) < maxReports {
				s.reports = append(s.reports, Report{n.name, s.model.domainName(d), r.kind, r.tick, r.text.String(), r.took, n.budget, r.count})
			}
		}
	}
}
