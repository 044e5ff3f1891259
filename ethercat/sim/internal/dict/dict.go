// Package dict is a slave's CoE object dictionary.
package dict

import (
	"cmp"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/bitfield"
)

// Abort is an SDO abort code. Zero means success.
type Abort uint32

// The abort codes that a simulated slave sends.
const (
	AbortToggle           Abort = 0x05030000
	AbortCommand          Abort = 0x05040001
	AbortUnsupported      Abort = 0x06010000
	AbortWriteOnly        Abort = 0x06010001
	AbortReadOnly         Abort = 0x06010002
	AbortCountNotZero     Abort = 0x06010003
	AbortNoCompleteAccess Abort = 0x06010004
	AbortMapped           Abort = 0x06010006
	AbortNoObject         Abort = 0x06020000
	AbortNotMappable      Abort = 0x06040041
	AbortPDOTooLong       Abort = 0x06040042
	AbortLength           Abort = 0x06070010
	AbortTooLong          Abort = 0x06070012
	AbortTooShort         Abort = 0x06070013
	AbortNoSubindex       Abort = 0x06090011
	AbortRange            Abort = 0x06090030
	AbortTooHigh          Abort = 0x06090031
	AbortGeneral          Abort = 0x08000000
	AbortState            Abort = 0x08000022
)

// Access holds an entry's rights, in the bits that SDO information reports.
type Access uint16

// The rights. Read and Write have a bit each for PRE-OP, SAFE-OP and OP.
const (
	Read       Access = 0x07
	WritePreOp Access = 0x08
	Write      Access = 0x38
	RxPDO      Access = 0x40
	TxPDO      Access = 0x80
)

// Entry is one subindex.
type Entry struct {
	Index    uint16
	Sub      uint8
	Type     uint16
	Access   Access
	Bits     int
	Name     string
	Value    uint64 // an entry of up to 64 bits
	Data     []byte // a longer one, or a string
	Variable bool   // Data may be shorter than Bits
	Mapped   bool   // process data overwrites it
}

// Bytes returns the value as it goes on the wire.
func (e *Entry) Bytes() []byte {
	if e.Variable || e.Bits > 64 {
		return slices.Clone(e.Data)
	}
	b := make([]byte, (e.Bits+7)/8)
	bitfield.Put(b, 0, e.Bits, e.Value)
	return b
}

// SetBytes stores a value whose length has been checked.
func (e *Entry) SetBytes(b []byte) {
	if e.Variable || e.Bits > 64 {
		e.Data = slices.Clone(b)
		return
	}
	e.Value = bitfield.Get(b, 0, e.Bits)
}

// Dictionary holds entries in the order of index and subindex.
type Dictionary struct {
	Entries []Entry
	// Phase is 0 in PRE-OP, 1 in SAFE-OP and 2 in OP.
	Phase int
	// Check, if set, may refuse a write that the entry's rights and size allow.
	Check func(e *Entry, value uint64) Abort
}

func key(index uint16, sub uint8) int { return int(index)<<8 | int(sub) }

// New makes a dictionary of entries. Of several with one address, the first counts.
func New(entries []Entry) *Dictionary {
	// Sorting keys instead of entries keeps a bus cheap to build.
	order := make([]uint64, len(entries))
	for i := range entries {
		order[i] = uint64(key(entries[i].Index, entries[i].Sub))<<32 | uint64(i)
	}
	slices.Sort(order)
	order = slices.CompactFunc(order, func(a, b uint64) bool { return a>>32 == b>>32 })
	d := &Dictionary{Entries: make([]Entry, len(order))}
	for i, o := range order {
		d.Entries[i] = entries[uint32(o)]
	}
	return d
}

func (d *Dictionary) search(want int) int {
	low, high := 0, len(d.Entries)
	for low < high {
		if mid := (low + high) / 2; key(d.Entries[mid].Index, d.Entries[mid].Sub) < want {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// Object returns the entries of an index, or none.
func (d *Dictionary) Object(index uint16) []Entry {
	return d.Entries[d.search(key(index, 0)):d.search(key(index, 0xFF)+1)]
}

// Find returns an entry, or nil.
func (d *Dictionary) Find(index uint16, sub uint8) *Entry {
	if i := d.search(key(index, sub)); i < len(d.Entries) && d.Entries[i].Index == index && d.Entries[i].Sub == sub {
		return &d.Entries[i]
	}
	return nil
}

// Lookup is Find with the abort code for a missing entry.
func (d *Dictionary) Lookup(index uint16, sub uint8) (*Entry, Abort) {
	if e := d.Find(index, sub); e != nil {
		return e, 0
	}
	if len(d.Object(index)) == 0 {
		return nil, AbortNoObject
	}
	return nil, AbortNoSubindex
}

// Upload reads one entry for the master.
func (d *Dictionary) Upload(index uint16, sub uint8) ([]byte, Abort) {
	e, abort := d.Lookup(index, sub)
	switch {
	case abort != 0:
		return nil, abort
	case e.Access&Read == 0:
		return nil, AbortWriteOnly
	case e.Access&(1<<d.Phase) == 0:
		return nil, AbortState
	}
	return e.Bytes(), 0
}

// Download writes one entry for the master.
func (d *Dictionary) Download(index uint16, sub uint8, data []byte) Abort {
	e, abort := d.Lookup(index, sub)
	return cmp.Or(abort, d.write(e, data))
}

func (d *Dictionary) write(e *Entry, data []byte) Abort {
	switch {
	case e == nil:
		return AbortNoSubindex
	case e.Access&Write == 0:
		return AbortReadOnly
	case e.Access&(WritePreOp<<d.Phase) == 0:
		return AbortState
	case len(data) > (e.Bits+7)/8:
		return AbortTooLong
	case len(data) < (e.Bits+7)/8 && !e.Variable:
		return AbortTooShort
	}
	if d.Check != nil {
		if abort := d.Check(e, bitfield.Get(data, 0, min(64, e.Bits, 8*len(data)))); abort != 0 {
			return abort
		}
	}
	e.SetBytes(data)
	return 0
}
