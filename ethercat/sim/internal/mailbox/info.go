package mailbox

import (
	"slices"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
)

// The SDO information requests. Each reply's code is one higher.
const (
	infoList   = 1
	infoObject = 3
	infoEntry  = 5
	infoError  = 7

	infoHeader     = 4
	infoIncomplete = 0x80

	// The bytes of a description before its name.
	objectDescription = 6
	entryDescription  = 10
)

// The object codes.
const (
	objectVariable = 7
	objectArray    = 8
	objectRecord   = 9
)

func (s *Server) handleInfo(m []byte) {
	if len(m) < infoHeader+2 || m[0] == infoEntry && len(m) < infoHeader+4 {
		s.fail(errTooShort)
		return
	}
	var reply []byte
	abort := dict.AbortCommand
	switch argument := le.Uint16(m[infoHeader:]); m[0] {
	case infoList:
		reply, abort = s.list(argument)
	case infoObject:
		reply, abort = s.describeObject(argument)
	case infoEntry:
		reply, abort = s.describeEntry(argument, m[infoHeader+2])
	}
	if abort != 0 {
		s.sendInfo(infoError, u32(uint32(abort)))
		return
	}
	if s.CutNames && m[0] != infoList {
		fixed := objectDescription
		if m[0] == infoEntry {
			fixed = entryDescription
		}
		reply = reply[:min(len(reply), max(s.fragmentSize(), fixed))]
	}
	s.sendInfo(m[0]+1, reply)
}

func (s *Server) fragmentSize() int { return (s.room() - 2 - infoHeader) &^ 1 }

// sendInfo splits a reply into fragments that count down to zero.
func (s *Server) sendInfo(opcode byte, data []byte) {
	each := s.fragmentSize()
	left := (len(data) + each - 1) / each
	for fragment := range slices.Chunk(data, each) {
		code := opcode
		if left--; left > 0 {
			code |= infoIncomplete
		}
		s.send(typeCoE, u16(serviceInfo<<12), []byte{code, 0}, u16(uint16(left)), fragment)
	}
}

// listRights gives, for the lists of all, RxPDO, TxPDO, backup and settings
// objects, the right that puts an object on it.
var listRights = [...]dict.Access{0xFFFF, dict.RxPDO, dict.TxPDO, 0, 0}

func (s *Server) indexes(rights dict.Access) (list []byte) {
	last := -1
	for i := range s.Dictionary.Entries {
		if e := &s.Dictionary.Entries[i]; e.Access&rights != 0 && int(e.Index) != last {
			list, last = le.AppendUint16(list, e.Index), int(e.Index)
		}
	}
	return list
}

func (s *Server) list(kind uint16) ([]byte, dict.Abort) {
	reply := u16(kind)
	switch {
	case kind == 0:
		for _, rights := range listRights {
			reply = le.AppendUint16(reply, uint16(len(s.indexes(rights))/2))
		}
		return reply, 0
	case int(kind) > len(listRights):
		return nil, dict.AbortRange
	}
	return append(reply, s.indexes(listRights[kind-1])...), 0
}

func (s *Server) describeObject(index uint16) ([]byte, dict.Abort) {
	object := s.Dictionary.Object(index)
	if len(object) == 0 {
		return nil, dict.AbortNoObject
	}
	last := &object[len(object)-1]
	code, dataType := byte(objectArray), last.Type
	if last.Sub == 0 {
		code = objectVariable
	} else if slices.ContainsFunc(object[1:], func(e dict.Entry) bool { return e.Type != last.Type }) {
		code, dataType = objectRecord, 0
	}
	reply := le.AppendUint16(u16(index), dataType)
	return append(append(reply, last.Sub, code), object[0].Name...), 0
}

func (s *Server) describeEntry(index uint16, sub uint8) ([]byte, dict.Abort) {
	e, abort := s.Dictionary.Lookup(index, sub)
	if abort != 0 {
		return nil, abort
	}
	reply := append(u16(index), sub, 0) // no unit, default or limits follow
	for _, v := range [...]uint16{e.Type, uint16(e.Bits), uint16(e.Access)} {
		reply = le.AppendUint16(reply, v)
	}
	return append(reply, e.Name...), 0
}
