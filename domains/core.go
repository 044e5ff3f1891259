package domains

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/pool"
)

// CoreOptions holds what only the core's process has.
type CoreOptions struct {
	// Resources are the objects that resource ports receive, by name.
	Resources map[string]any
	// Stopwatch times the blocks. The default is the host's monotonic clock.
	Stopwatch func() time.Duration
}

// Core is the half of a net that runs the blocks. After [NewCore] its tasks
// never allocate, and its loader only until its pools are warm, within
// Limits.SpareMemory.
type Core struct {
	shared    *shared
	specs     []DomainSpec
	domains   []*domain
	slots     []*instance
	taps      []tapWriter
	stopwatch func() time.Duration
	handover  handover
	loader    loader
	// slotReaders counts the domains that look through all slots, or is -1 while the loader may change them.
	slotReaders atomic.Int32
}

// NewCore verifies the net, creates all its blocks, and switches on those of
// the initial configuration. Nothing runs until the tasks do.
func NewCore(spec Spec, mem *cyclic.Memory, options CoreOptions) (*Core, error) {
	return newCore(spec, mem, options, false)
}

func newCore(spec Spec, mem *cyclic.Memory, options CoreOptions, replaying bool) (*Core, error) {
	m, startup, err := compile(spec)
	if err != nil {
		return nil, err
	}
	c := &Core{specs: m.spec.Domains, slots: make([]*instance, m.slotLimit), stopwatch: options.Stopwatch}
	if c.shared, err = openShared(mem, m, startup); err != nil {
		return nil, err
	}
	if c.stopwatch == nil {
		start := time.Now()
		c.stopwatch = func() time.Duration { return time.Since(start) }
	}
	for i := range c.specs {
		c.domains = append(c.domains, newDomain(c, i, m.tableLimits[i]))
	}
	for _, ring := range c.shared.taps {
		c.taps = append(c.taps, newTapWriter(ring, m.spec.Limits.TapBytes))
	}
	resources := map[string]reflect.Value{}
	for name, object := range options.Resources {
		resources[name] = reflect.ValueOf(object)
	}
	c.loader.init(c, resources)
	c.loader.budget, c.loader.replaying = maxStartMemory, replaying
	if !c.loader.build(startup) {
		c.Close()
		refusal := m.explain(&c.handover.reply)
		return nil, Problems{{Pos: m.nodes[c.handover.reply.slot].pos, What: refusal.Error(), Fix: "check its parameters and resources"}}
	}
	c.loader.budget = pool.Budget(m.spec.Limits.SpareMemory)
	for _, d := range c.domains {
		d.prepare()
		d.apply(&Tick{})
	}
	return c, nil
}

// Tasks returns one task for each domain, in the order of Spec.Domains. A
// caller may wrap a task's Cycle to do work before or after the blocks.
func (c *Core) Tasks() []cyclic.Task {
	tasks := make([]cyclic.Task, len(c.specs))
	for i, priority := range priorities(c.specs) {
		d := c.specs[i]
		tasks[i] = cyclic.Task{Name: d.Name, Period: d.Period, Phase: d.Phase, CPUs: slices.Clone(d.CPUs), Priority: priority, Cycle: c.domains[i].step}
	}
	return tasks
}

// topPriority leaves room above for the interrupt threads of a network interface.
const topPriority = 80

// priorities ranks the hard domains by criticality, then by rate. The others get 0.
func priorities(domains []DomainSpec) []int {
	compare := func(a, b DomainSpec) int {
		return cmp.Or(cmp.Compare(b.Criticality, a.Criticality), cmp.Compare(a.Period, b.Period))
	}
	ranks := slices.DeleteFunc(slices.Clone(domains), func(d DomainSpec) bool { return d.Kind != Hard })
	slices.SortFunc(ranks, compare)
	ranks = slices.CompactFunc(ranks, func(a, b DomainSpec) bool { return compare(a, b) == 0 })
	result := make([]int, len(domains))
	for i, d := range domains {
		if rank, _ := slices.BinarySearchFunc(ranks, d, compare); d.Kind == Hard {
			result[i] = topPriority - rank
		}
	}
	return result
}

// pollPeriod is how often each half looks for the other's next move in a change.
const pollPeriod = 2 * time.Millisecond

// Load does the loader's pending work, such as creating blocks that the server
// has asked for, and returns without waiting. Call it from one ordinary
// goroutine, or between steps of a virtual clock; never in a real-time thread.
func (c *Core) Load() {
	if c.slotReaders.CompareAndSwap(0, -1) {
		defer c.slotReaders.Store(0)
		c.loader.poll()
	}
}

// Serve calls Load every 2 ms until ctx ends.
func (c *Core) Serve(ctx context.Context) {
	for ctx.Err() == nil {
		c.Load()
		time.Sleep(pollPeriod)
	}
}

// Close switches off and kills every block. The tasks and the loader must have stopped.
func (c *Core) Close() {
	for _, d := range c.domains {
		for _, b := range d.schedule {
			b.stop(&d.tick)
		}
		d.schedule = nil
	}
	for slot := range c.slots {
		c.loader.destroy(slot)
	}
}
