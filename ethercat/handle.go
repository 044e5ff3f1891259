package ethercat

import "fmt"

// Cause says why a slave's process data did not arrive in a cycle.
type Cause uint8

// The causes.
const (
	Arrived             Cause = iota // it did arrive
	NoBus                            // the slave has not been in OP yet
	FrameLost                        // its frame did not come back in time
	WrongWorkingCounter              // the frame came back, but the slave did not process it
	NotOperational                   // the slave has left OP
	NotMapped                        // the slave runs without this entry
)

func (c Cause) String() string {
	return enumName(c, "arrived", "no bus yet", "frame lost", "wrong working counter", "slave not in OP", "entry not mapped")
}

// A Handle gives the cycle access to one Entry. Use it only on the thread that calls Exchange.Cycle.
type Handle struct {
	slave  *slaveImage
	entry  Entry
	value  uint64
	offset int // in bits, within the slave's inputs or outputs
	bits   int // 0 while not mapped
}

// Handle returns the handle of an Entry of Config.Slaves[slave]. It works before the bus is known.
func (x *Exchange) Handle(slave int, index uint16, subindex uint8) (*Handle, error) {
	if slave < 0 || slave >= len(x.slaves) {
		return nil, fmt.Errorf("there is no slave %d: %d are configured", slave, len(x.slaves))
	}
	handles := x.slaves[slave].handles
	for i := range handles {
		if e := handles[i].entry; e.Index == index && e.Subindex == subindex {
			return &handles[i], nil
		}
	}
	return nil, fmt.Errorf("%s: 0x%04X:%02X is not among its entries", x.config.Slaves[slave].label(), index, subindex)
}

// Uint returns the last value that arrived for an input, or the value that an output will carry.
func (h *Handle) Uint() uint64 {
	if h.bits == 0 {
		return h.value
	}
	return h.value << (64 - h.bits) >> (64 - h.bits)
}

// Int is Uint for a signed object.
func (h *Handle) Int() int64 {
	if h.bits == 0 {
		return int64(h.value)
	}
	return int64(h.value<<(64-h.bits)) >> (64 - h.bits)
}

// SetUint sets an output, cut to its size, for the following frames. While the slave is not in OP the frames
// carry the Entry's Default, and when it leaves OP the value goes back to that.
func (h *Handle) SetUint(v uint64) {
	if h.entry.Direction == Output {
		h.value = v
	}
}

// SetInt is SetUint for a signed object.
func (h *Handle) SetInt(v int64) { h.SetUint(uint64(v)) }

// Mapped reports whether the entry has a place in the slave's process data.
func (h *Handle) Mapped() bool { return h.bits != 0 }

// Bits returns the entry's size, or 0 while it is not mapped.
func (h *Handle) Bits() int { return h.bits }

// Valid reports whether, in the last cycle, the slave was in OP and gave this input or took this output.
func (h *Handle) Valid() bool { return h.Cause() == Arrived }

// Cause says why the entry is not Valid.
func (h *Handle) Cause() Cause {
	if h.bits == 0 && h.slave.cause == Arrived {
		return NotMapped
	}
	return h.slave.cause
}

// Missing returns for how many cycles in a row the slave's data has not arrived.
func (h *Handle) Missing() int { return h.slave.missing }

// Generation counts how often the slave has been configured. It changes when the slave was lost and has come
// back, after which its inputs need not continue from where they were.
func (h *Handle) Generation() int { return h.slave.generation }
