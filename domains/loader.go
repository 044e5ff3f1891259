package domains

import (
	"errors"
	"reflect"
	"time"
	"unsafe"

	"github.com/sinew-rt/sinew/domains/internal/pool"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// loader creates and destroys blocks, away from the domains' threads. The core
// never frees memory, so everything that it makes comes from a pool.
type loader struct {
	core      *Core
	resources map[string]reflect.Value
	types     map[string]*blockType
	spare     map[*blockType]*instance
	strings   map[string]string
	budget    pool.Budget
	words     pool.Pool[uint64]
	inputs    pool.Pool[inPort]
	outputs   pool.Pool[outPort]
	lists     pool.Pool[*outPort]
	events    pool.Pool[*Event]
	constants pool.Pool[constant]
	setup     Setup

	// replaying leaves the blocks that are played without resources, and never calls them.
	replaying bool

	serving    int64 // the request under way, or 0
	removed    []int
	traceOrder int64 // the last that was prepared for
}

// leases is the pooled memory of one block.
type leases struct {
	words     pool.Lease[uint64]
	inputs    pool.Lease[inPort]
	outputs   pool.Lease[outPort]
	lists     pool.Lease[*outPort]
	events    pool.Lease[*Event]
	constants pool.Lease[constant]
}

func (l *loader) init(c *Core, resources map[string]reflect.Value) {
	l.core, l.resources, l.strings = c, resources, map[string]string{}
	l.types = map[string]*blockType{senderType.Name: senderType, receiverType.Name: receiverType}
	for _, t := range Types() {
		l.types[t.Name] = typeNamed(t.Name)
	}
	l.spare = make(map[*blockType]*instance, len(l.types))
	b := &l.budget
	l.words.Budget, l.inputs.Budget, l.outputs.Budget, l.lists.Budget, l.events.Budget, l.constants.Budget = b, b, b, b, b, b
}

func (l *loader) poll() {
	c, h := l.core, &l.core.handover
	counters := c.shared.counters
	l.prepareTraces()
	if l.serving == 0 {
		number := counters[asked].Load()
		if number == counters[answered].Load() {
			return
		}
		if l.serving = number; l.build(c.shared.request) {
			h.offer(c.domains)
		} else {
			h.state.Store(refused)
		}
	}
	if counters[withdrawn].Load() == l.serving && h.state.CompareAndSwap(open, refused) {
		h.reply.reason = withdrawnInTime
	}
	if !h.settled(c.domains) {
		return
	}
	if h.state.Load() == refused {
		for _, d := range c.domains {
			for _, slot := range d.section.created {
				l.destroy(slot)
			}
		}
	} else {
		h.reply.at = time.Duration(h.at.Load())
		for _, slot := range l.removed {
			l.destroy(slot)
		}
	}
	*c.shared.reply = h.reply
	counters[answered].Store(l.serving)
	l.serving = 0
}

// build decodes a request and creates its blocks. If one fails, the handover's reply says why.
func (l *loader) build(request wire.Reader) bool {
	l.core.handover.reply = reply{}
	l.removed = wire.Get[int](&request)
	for _, d := range l.core.domains {
		d.section.decode(&request)
	}
	for range request.Int() {
		if !l.create(&request) {
			return false
		}
	}
	return true
}

func (l *loader) create(r *wire.Reader) (ok bool) {
	birth := &wire.Get[birth](r)[0]
	reply := &l.core.handover.reply
	reply.slot, reply.reason = birth.slot, BlockFailed
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			if reply.text.set("Init panicked: ", cause.Error()); errors.Is(cause, errMemoryCeiling) {
				reply.reason = OutOfMemory
				reply.text.set(cause.Error())
			}
		case string:
			reply.text.set("Init panicked: ", cause)
		default:
			reply.text.set("Init panicked")
		}
	}()
	t := l.types[string(r.Text())]
	if t == nil {
		reply.text.set("the core does not know its type")
		return false
	}
	b := l.instance(t)
	l.core.slots[birth.slot] = b
	d := l.core.domains[birth.domain]
	b.slot, b.domain, b.status = birth.slot, d, statusAt(d.table, birth.status)
	b.divisor, b.budget, b.onOverrun = birth.divisor, birth.budget, overrunActions[birth.onOverrun]
	b.mixed, b.onInputs, b.actuator = birth.mixed != 0, birth.onInputs != 0, t.Role == Actuator
	b.bindPorts(r)
	l.setParams(b, r)
	if l.replaying && t.played() {
		for range t.Resources {
			r.Text()
		}
		b.hooks, b.committer = hooks{}, nil
	} else if !l.bindResources(b, r, &reply.text) {
		return false
	}
	b.initialised = true // so that Kill can release what a failed Init took
	if init := b.hooks.init; init != nil {
		l.setup = Setup{Period: d.tick.Period * time.Duration(b.divisor), words: &b.memory.words}
		if birth.peer >= 0 {
			l.setup.peer = l.core.slots[birth.peer].block
		}
		if err := init.Init(&l.setup); err != nil {
			reply.text.set("Init failed: ", err.Error())
			return false
		}
	}
	reply.reason = accepted
	return true
}

// lease is Get for the loader, whose create turns the panic into a refusal.
func lease[T any](l *pool.Lease[T], n int) []T {
	if n == 0 {
		return nil
	}
	items := l.Get(n)
	if items == nil {
		panic(errMemoryCeiling)
	}
	return items
}

func (l *loader) spend(bytes int) {
	if !l.budget.Take(bytes) {
		panic(errMemoryCeiling)
	}
}

// instance returns a zeroed block of a type, recycled if there is one.
func (l *loader) instance(t *blockType) *instance {
	b := l.spare[t]
	if b != nil {
		l.spare[t] = b.nextSpare
		b.value.SetZero()
		*b = instance{identity: b.identity, block: b.block, committer: b.committer, hooks: b.hooks}
	} else {
		l.spend(int(unsafe.Sizeof(*b) + t.structType.Size()))
		pointer := reflect.New(t.structType)
		b = &instance{identity: identity{typ: t, value: pointer.Elem(), base: pointer.UnsafePointer()}, block: pointer.Interface().(Block)}
		b.hooks.find(b.block)
		b.committer, _ = b.block.(Committer)
	}
	m := &b.memory
	m.words.Pool, m.inputs.Pool, m.outputs.Pool = &l.words, &l.inputs, &l.outputs
	m.lists.Pool, m.events.Pool, m.constants.Pool = &l.lists, &l.events, &l.constants
	return b
}

func (l *loader) destroy(slot int) {
	b := l.core.slots[slot]
	if b == nil {
		return
	}
	if b.initialised && b.hooks.kill != nil {
		b.hooks.kill.Kill()
	}
	m := &b.memory
	m.words.Release()
	m.inputs.Release()
	m.outputs.Release()
	m.lists.Release()
	m.events.Release()
	m.constants.Release()
	l.core.slots[slot], b.nextSpare, l.spare[b.typ] = nil, l.spare[b.typ], b
}

func (l *loader) setParams(b *instance, r *wire.Reader) {
	for i := range b.typ.Params {
		info := &b.typ.Params[i]
		field := unsafe.Add(b.base, info.offset)
		if info.Kind == String {
			*(*string)(field) = l.intern(r.Text())
			continue
		}
		words := r.Nested()
		if info.Kind == Floats && len(words) > 0 {
			*(*[]float64)(field) = Make[float64](&Setup{words: &b.memory.words}, len(words))
		}
		setParam(field, info.Kind, words)
	}
}

func (l *loader) intern(text []byte) string {
	s, known := l.strings[string(text)]
	if !known {
		const mapEntry = 128 // generous, for the tables that the map outgrows
		l.spend(len(text) + mapEntry)
		s = string(text)
		l.strings[s] = s
	}
	return s
}

func (l *loader) bindResources(b *instance, r *wire.Reader, why *text) bool {
	for i := range b.typ.Resources {
		info, bytes := &b.typ.Resources[i], r.Text()
		name := unsafe.String(unsafe.SliceData(bytes), len(bytes))
		switch object := l.resources[name]; {
		case name == "":
		case !object.IsValid():
			why.set(`the core has no resource "`, name, `" for its port "`, info.Name, `"`)
			return false
		case !object.Type().AssignableTo(info.Type):
			why.set(`resource "`, name, `" is a `, object.Type().String(), `, but its port "`, info.Name, `" takes a `, info.Type.String())
			return false
		default:
			b.value.FieldByIndex(info.index).Set(object)
		}
	}
	return true
}
