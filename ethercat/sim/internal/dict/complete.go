package dict

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/bitfield"
)

// In a complete access, subindex 0 takes 16 bits, entries shorter than a byte
// are packed, and all others start on a byte.
const countBits = 16

func align(at int, e *Entry) int {
	if e.Bits >= 8 {
		return (at + 7) &^ 7
	}
	return at
}

func (d *Dictionary) record(index uint16, sub uint8) ([]Entry, Abort) {
	object := d.Object(index)
	switch {
	case len(object) == 0:
		return nil, AbortNoObject
	case sub > 1:
		return nil, AbortUnsupported
	case len(object) == 1 || object[0].Sub != 0:
		return nil, AbortNoCompleteAccess
	}
	return object, 0
}

// UploadComplete reads an object from subindex 0 or 1 up to its count.
func (d *Dictionary) UploadComplete(index uint16, sub uint8) ([]byte, Abort) {
	object, abort := d.record(index, sub)
	if abort != 0 {
		return nil, abort
	}
	var data []byte
	if sub == 0 {
		data = []byte{byte(object[0].Value), 0}
	}
	at := 8 * len(data)
	for i := 1; i < len(object) && uint64(object[i].Sub) <= object[0].Value; i++ {
		e := &object[i]
		at = align(at, e)
		data = append(data, make([]byte, (at+e.Bits+7)/8-len(data))...)
		if value := e.Bytes(); e.Access&Read != 0 {
			bitfield.Copy(data, at, value, 0, min(e.Bits, 8*len(value)))
		}
		at += e.Bits
	}
	return data, 0
}

// DownloadComplete writes an object from subindex 0 or 1. A refused write changes nothing.
func (d *Dictionary) DownloadComplete(index uint16, sub uint8, data []byte) Abort {
	object, abort := d.record(index, sub)
	if abort != 0 {
		return abort
	}
	before := slices.Clone(object)
	if abort = d.writeRecord(object, sub, data); abort != 0 {
		copy(object, before)
	}
	return abort
}

func (d *Dictionary) writeRecord(object []Entry, sub uint8, data []byte) Abort {
	if !slices.ContainsFunc(object, func(e Entry) bool { return e.Access&Write != 0 }) {
		return AbortReadOnly
	}
	head, at := &object[0], 0
	count, resizable := byte(head.Value), head.Access&Write != 0
	if sub == 0 {
		if len(data) < countBits/8 {
			return AbortTooShort
		}
		if at = countBits; resizable {
			count = data[0]
		}
	}
	if resizable {
		head.Value = 0
	}
	for i := 1; i < len(object); i++ {
		e := &object[i]
		if align(at, e)+e.Bits > 8*len(data) {
			if e.Sub <= count {
				return AbortTooShort
			}
			break
		}
		at = align(at, e)
		if e.Access&Write != 0 && e.Sub <= count {
			value := make([]byte, (e.Bits+7)/8)
			bitfield.Copy(value, 0, data, at, e.Bits)
			if abort := d.write(e, value); abort != 0 {
				return abort
			}
		}
		at += e.Bits
	}
	if (at+7)/8 < len(data) {
		return AbortTooLong
	}
	if resizable {
		return d.write(head, []byte{count})
	}
	return 0
}
