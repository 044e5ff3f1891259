package external

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/segment"
)

// Plugger changes which segments the core uses for a block. Calls for one block must take turns.
type Plugger interface {
	// Plug replaces the block's segments. The caller keeps the files.
	Plug(block int, number int64, in, out int) error
	// Unplug returns once the segments can no longer affect the net.
	Unplug(block int) error
}

// Switchboard is the core's half. It allocates nothing after NewSwitchboard.
type Switchboard struct{ Endpoints []*Endpoint }

// NewSwitchboard makes an endpoint for each block, with no process attached.
func NewSwitchboard(specs []Spec, memory *cyclic.Memory) (*Switchboard, error) {
	s := &Switchboard{}
	for i, spec := range specs {
		counters, err := openCounters(memory, i)
		if err != nil {
			return nil, err
		}
		s.Endpoints = append(s.Endpoints, newEndpoint(spec, counters))
	}
	return s, nil
}

// Plug implements Plugger.
func (s *Switchboard) Plug(block int, number int64, in, out int) error {
	if err := s.Unplug(block); err != nil {
		return err
	}
	e := s.Endpoints[block]
	// Without these seals, a read in the cycle could fault.
	if seals, err := unix.FcntlInt(uintptr(out), unix.F_GET_SEALS, 0); err != nil || seals&allSeals != allSeals {
		return unix.EPERM
	}
	inputs, err := mapSegment(in, e.spec.Inputs, unix.PROT_READ|unix.PROT_WRITE)
	if err != nil {
		return err
	}
	outputs, err := mapSegment(out, e.spec.Outputs, unix.PROT_READ)
	if err != nil {
		unmap(inputs)
		return err
	}
	clear(inputs) // which takes any fault of a first write
	inputs.SetPeriod(e.spec.Period)
	e.socket = attachment{inputs, outputs, number}
	e.plugged.Store(&e.socket)
	return nil
}

// Unplug implements Plugger.
func (s *Switchboard) Unplug(block int) error {
	e := s.Endpoints[block]
	a := e.plugged.Swap(nil)
	if a == nil {
		return nil
	}
	for uses := e.uses.Load(); uses%2 == 1 && e.uses.Load() == uses; {
		time.Sleep(pollInterval)
	}
	a.in.Closed().Store(1)
	a.in.Wake()
	unmap(a.in)
	unmap(a.out)
	return nil
}

// mapSegment faults the pages in. The core locks all its memory, so they stay.
func mapSegment(file int, ports []segment.Port, access int) (segment.Channel, error) {
	size := segment.Size(ports)
	start, err := unix.MmapPtr(file, 0, nil, uintptr(size), access, unix.MAP_SHARED|unix.MAP_POPULATE)
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(start), size), nil
}

func unmap(c segment.Channel) {
	_ = unix.MunmapPtr(unsafe.Pointer(&c[0]), uintptr(len(c))) // it fails only for what is not mapped
}

const pollInterval = 100 * time.Microsecond

// Pace makes each tick of a task first wait for the answers to the tick before. It is for the paced
// clock, where that stretches simulated time: a block that the host holds up is then not late.
func (s *Switchboard) Pace(task *cyclic.Task) {
	for _, e := range s.Endpoints {
		if cycle := task.Cycle; e.spec.Domain == task.Name && e.spec.SimWait > 0 {
			task.Cycle = func(tick *cyclic.Tick) {
				if e.owes() {
					tick.BeginWait()
					e.await()
					tick.EndWait()
				}
				cycle(tick)
			}
		}
	}
}

// await gives up on a process that takes longer than SimWait, and then leaves it to the timeout.
func (e *Endpoint) await() {
	// A longer nap is a stall of the core too, and says nothing about the process.
	const longestNap = 20 * time.Millisecond
	for waited := time.Duration(0); e.owes(); {
		if waited >= e.spec.SimWait {
			e.patient = false
			return
		}
		nap, start := unix.NsecToTimespec(int64(pollInterval)), time.Now()
		_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&nap)), 0, 0)
		waited += min(time.Since(start), longestNap)
	}
}
