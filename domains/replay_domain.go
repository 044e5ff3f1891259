package domains

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// domainReplay replays one domain, in a core of its own. It needs no other, since transitions are played.
type domainReplay struct {
	*replay
	core    *Core
	model   *model
	domain  *domain
	differs bool
	timing  bool // the stopwatch has been started

	recorded []uint64
	reach    int // how much of it the signals and blocks take
	signals  map[string]*signal
	blocks   map[string]tracedBlock
	origins  map[SignalID]string
	// stateless holds the slots of blocks that are played because the trace lacks their state.
	stateless map[int]bool
}

func (d *domainReplay) close() {
	if d.core != nil {
		d.core.Close()
		d.core = nil
	}
}

func (d *domainReplay) culprit() string {
	if d.core != nil && d.domain != nil && *d.domain.running > 0 {
		return d.model.nodes[*d.domain.running-1].String()
	}
	return "the net"
}

// adopt takes the layout of the recorded table from the notes, if any, and reports whether it fits.
func (d *domainReplay) adopt(notes *traceNotes) bool {
	if notes == nil {
		return d.reach <= len(d.recorded)
	}
	d.signals, d.blocks, d.origins, d.reach = map[string]*signal{}, map[string]tracedBlock{}, map[SignalID]string{}, 0
	fits := func(offset, words int) bool {
		d.reach = max(d.reach, offset+words)
		return offset >= 0 && offset <= len(d.recorded)-words
	}
	for _, s := range notes.Signals {
		d.signals[s.Name], d.origins[s.ID] = &signal{name: s.Name, kind: s.Kind, size: s.Size, offset: s.Offset}, s.Name
		if s.Kind < Float || s.Kind > Bool || s.Size < 1 || s.Size > maxSignalSize || !fits(s.Offset, d.signals[s.Name].words()) {
			return false
		}
	}
	for _, b := range notes.Blocks {
		if d.blocks[b.Name] = b; !fits(b.Status, statusWords) {
			return false
		}
	}
	return true
}

func (d *domainReplay) failedBlocks() (names []string) {
	for name, b := range d.blocks {
		if d.core != nil && b.Status+statusWords <= len(d.recorded) && statusAt(d.recorded, b.Status).state == stateError {
			names = append(names, name)
		}
	}
	return names
}

// stopwatch makes each block take as long as it did, so that it overruns its budget at the same ticks.
func (d *domainReplay) stopwatch() time.Duration {
	if d.timing = !d.timing; !d.timing {
		if b, ok := d.blocks[d.model.nodes[*d.domain.running-1].name]; ok {
			return statusAt(d.recorded, b.Status).last
		}
	}
	return 0
}

// begin builds the net as it was at the end of the recorded tick.
func (d *domainReplay) begin(notes *traceNotes, states []byte) (err error) {
	index := slices.IndexFunc(d.spec.Domains, func(s DomainSpec) bool {
		return s.Name == notes.Domain && s.Period == notes.Period && s.Phase == notes.Phase
	})
	if index < 0 {
		return fmt.Errorf("the net has no domain %q with a period of %v and a phase of %v; a replay needs the recorded domains", notes.Domain, notes.Period, notes.Phase)
	}
	if d.model, _, err = compile(d.spec); err != nil {
		return err
	}
	if d.core, err = newCore(d.spec, cyclic.NewHeapMemory(), CoreOptions{Stopwatch: d.stopwatch}, true); err != nil {
		return err
	}
	d.domain, d.stateless = d.core.domains[index], map[int]bool{}
	if err := d.change(*notes.Baseline, nil); err != nil {
		return fmt.Errorf("a change from before the recording does not fit this net: %w", err)
	}
	for _, s := range d.model.signals {
		if s.domain == index {
			d.play(s)
		}
	}
	bySlot := map[int][]byte{}
	for len(states) >= 8 {
		slot, size := binary.LittleEndian.Uint32(states), int(binary.LittleEndian.Uint32(states[4:]))
		if states = states[8:]; size > len(states) {
			return errDamagedTrace
		}
		bySlot[int(slot)], states = states[:size], states[size:]
	}
	for n := range d.model.all() {
		if n.domain == index && !n.typ.played() {
			d.restore(n, bySlot)
		}
	}
	return nil
}

func (d *domainReplay) restore(n *node, states map[int][]byte) {
	b, ours := d.core.slots[n.slot], n.traced()
	theirs, known := d.blocks[n.name]
	state, on := states[theirs.Slot], b.on
	switch {
	case known && theirs.Shape == ours.Shape && state == nil:
		d.stateless[n.slot] = true
		d.notes[fmt.Sprintf("%v was played, since the states in its domain exceed %d KiB", n, traceStateBytes>>10)] = true
	case known && theirs.Shape == ours.Shape && b.takeState(state, false):
		b.takeState(state, true)
		if b.stale = b.stale || theirs.Tuning != ours.Tuning; b.on != on {
			if b.progress = (progress{}); on {
				b.switchOn()
			}
		}
	default:
		d.notes[fmt.Sprintf("%v started afresh, since the recording has none like it", n)] = true
	}
}

// takeState reports whether a state fits the block, and with write copies it in.
func (b *instance) takeState(state []byte, write bool) bool {
	fits := true
	b.eachPiece(func(piece []byte, list *sliceHeader, elemSize int) {
		if fits = fits && len(state) >= 4; !fits {
			return
		}
		size := int(binary.LittleEndian.Uint32(state))
		if list != nil && size != len(piece) && elemSize > 0 && size%elemSize == 0 && size <= list.cap*elemSize {
			if piece = unsafe.Slice((*byte)(list.data), size); write {
				list.len = size / elemSize
			}
		}
		if fits = size == len(piece) && size <= len(state)-4; fits {
			if write {
				copy(piece, state[4:])
			}
			state = state[4+size:]
		}
	})
	return fits && len(state) == 0
}

// change makes a change at once. Its conditions were met when it was recorded.
func (d *domainReplay) change(c Change, failed []string) error {
	p, slots := newPlan(d.model), map[int]bool{}
	for _, name := range failed {
		if slot, ok := d.model.byName[name]; ok {
			slots[slot] = true
		}
	}
	if p.change(c.withValues(native), slots); len(p.Problems) > 0 {
		return p.Problems
	}
	loader := &d.core.loader
	if loader.budget = math.MaxInt64; !loader.build(p.encode()) {
		return p.explain(&d.core.handover.reply)
	}
	d.model = p.model
	for _, each := range d.core.domains {
		if !each.section.empty() {
			each.prepare()
			each.check(&each.tick, &reply{}) // for the Clear methods
			each.apply(&each.tick)
			for _, slot := range each.section.hold {
				d.core.slots[slot].held = true
			}
		}
	}
	for _, slot := range loader.removed {
		loader.destroy(slot)
		delete(d.stateless, slot)
	}
	return nil
}

// play copies a signal from the trace, and reports whether that has it.
func (d *domainReplay) play(s *signal) bool {
	from := d.signals[s.name]
	if from == nil || from.kind != s.kind || from.size != s.size {
		return false
	}
	copy(d.domain.table[s.offset:][:s.words()], d.recorded[from.offset:])
	if e := eventAt(d.domain.table, s.offset); e.Origin != 0 {
		origin := d.model.signals[d.origins[e.Origin]]
		if e.Origin = s.id; origin != nil {
			e.Origin = origin.id
		}
	}
	return true
}

func (d *domainReplay) played(b *instance) bool { return b.typ.played() || d.stateless[b.slot] }

func (d *domainReplay) playOutputs(b *instance) {
	n := d.model.nodes[b.slot]
	for out := range n.outputs() {
		if !d.play(out.signal) {
			d.notes[fmt.Sprintf("signal %q had no value: %v cannot be run, and the recording lacks it", out.name, n)] = true
		}
	}
}

// tick is domain.step, with the played blocks' outputs appearing when they did.
func (d *domainReplay) tick(notes *traceNotes, failed []string, holding bool) error {
	t, spec := &d.domain.tick, d.domain.spec
	t.Number = int64(d.recorded[0])
	t.Time, t.Elapsed = time.Duration(t.Number)*spec.Period+spec.Phase, 1
	if notes != nil {
		for _, c := range notes.Changes {
			if err := d.change(c, failed); err != nil {
				return fmt.Errorf("the change at tick %d of domain %s does not fit this net: %w", t.Number, spec.Name, err)
			}
			d.result.Changes += flag(d.domain == d.core.domains[0])
		}
	}
	schedule := d.domain.schedule[:d.domain.firstSender]
	for _, b := range schedule {
		switch b.held = b.held && holding; {
		case b.mixed && d.played(b):
			d.playOutputs(b)
		case b.mixed:
			b.prime(t)
			b.publish(t)
		}
	}
	for _, b := range schedule {
		if d.roles[d.model.nodes[b.slot].name] = !d.played(b); d.played(b) {
			d.playOutputs(b)
		} else {
			b.run(t)
		}
	}
	*d.domain.running = 0
	d.result.Ticks++
	for _, b := range schedule {
		d.compareBlock(d.model.nodes[b.slot], d.played(b))
	}
	return nil
}

func (d *domainReplay) compareBlock(n *node, played bool) {
	if !played {
		for out := range n.outputs() {
			d.compare(n, out, out.reference, out.name)
		}
		return
	}
	n.eachInput(func(port string, in *binding) {
		if was := d.blocks[n.name].Inputs[port]; was != "" && was != in.String() {
			d.compare(n, in, parseReference(was), fmt.Sprintf("%v (at its port %s, in place of %s)", in.reference, port, was))
		}
	})
}

// compare holds a signal of the replay against one of the trace.
func (d *domainReplay) compare(n *node, ours *binding, name reference, label string) {
	theirs := binding{reference: name, size: 1, signal: d.signals[name.name]}
	if d.differs || theirs.signal == nil || theirs.signal.kind != ours.signal.kind || name.element >= theirs.signal.size {
		return
	}
	if name.element == whole {
		theirs.size = theirs.signal.size
	}
	t := &d.domain.tick
	differ := func(what string, recorded, replayed any) {
		if d.differs = true; d.result.First == nil || t.Time < d.result.First.Time {
			d.result.First = &wiring.Difference{
				Domain: d.domain.spec.Name, Tick: t.Number, Time: t.Time, Block: n.name, Signal: label,
				What: what, Recorded: fmt.Sprint(recorded), Replayed: fmt.Sprint(replayed),
			}
		}
	}
	a, b := place(&theirs), place(ours)
	was, is := eventAt(d.recorded, a.event), eventAt(d.domain.table, b.event)
	if was.Valid != is.Valid {
		differ("validity", was.Valid, is.Valid)
	}
	if !was.Valid || !is.Valid {
		return
	}
	for i := range min(a.size, b.size) {
		x, y := element(ours.signal.kind, a.data(d.recorded), i), element(ours.signal.kind, b.data(d.domain.table), i)
		if f, ok := x.(float64); x != y && (!ok || !(math.Abs(f-y.(float64)) <= d.tolerance)) {
			if b.size > 1 {
				label += fmt.Sprintf("[%d]", i)
			}
			differ("value", x, y)
			return
		}
	}
	switch {
	case was.Quality != is.Quality:
		differ("quality", was.Quality, is.Quality)
	case was.Tick != is.Tick:
		differ("tick", was.Tick, is.Tick)
	case was.Source != is.Source:
		differ("source time", was.Source, is.Source)
	}
}

func element(kind Kind, data unsafe.Pointer, i int) any {
	switch kind {
	case Float:
		return *(*float64)(unsafe.Add(data, 8*i))
	case Int:
		return *(*int64)(unsafe.Add(data, 8*i))
	}
	return *(*byte)(unsafe.Add(data, i)) != 0
}
