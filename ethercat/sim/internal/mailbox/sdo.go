package mailbox

import "github.com/sinew-rt/sinew/ethercat/sim/internal/dict"

// The CoE services.
const (
	serviceEmergency = 1
	serviceRequest   = 2
	serviceResponse  = 3
	serviceInfo      = 8
)

// The command specifiers of requests, and the bits below them.
const (
	downloadSegment = iota
	downloadInitiate
	uploadInitiate
	uploadSegment
	abortTransfer

	bitSized     = 0x01
	bitExpedited = 0x02
	bitComplete  = 0x10
	bitLast      = 0x01
	bitToggle    = 0x10
)

const (
	sdoSize       = 10 // CoE header, command, index, subindex and four bytes
	segmentHeader = 3  // CoE header and command
	minSegment    = 7  // shorter segments are padded
	maxDownload   = 1 << 20
)

// transfer is a segmented SDO in progress.
type transfer struct {
	active, upload bool
	index          uint16
	sub            uint8
	complete       bool
	toggle         byte
	segments       int
	size           int
	data           []byte // still to send, or received so far
}

func (s *Server) handleCoE(m []byte) {
	if len(m) < 2 {
		s.fail(errTooShort)
		return
	}
	switch service := m[1] >> 4; {
	case service == serviceInfo && s.Info:
		s.handleInfo(m[2:])
	case service != serviceRequest:
		s.fail(errUnsupportedService)
	case len(m) < sdoSize:
		s.fail(errTooShort)
	default:
		s.handleSDO(m)
	}
}

func (s *Server) handleSDO(m []byte) {
	command := m[2]
	if command>>5 == abortTransfer {
		s.sdo = transfer{}
		return
	}
	for i := range s.Emergencies {
		s.Emergency(0xFF00+uint16(i), 0x81, [5]byte{})
	}
	for range s.EoEFragments {
		s.EoE()
	}
	var abort dict.Abort
	switch command >> 5 {
	case downloadInitiate, uploadInitiate:
		s.sdo = transfer{upload: command>>5 == uploadInitiate, index: le.Uint16(m[3:]), sub: m[5], complete: command&bitComplete != 0}
		abort = s.initiate(command, m[6:])
	case downloadSegment, uploadSegment:
		abort = s.segment(command, m[segmentHeader:])
	default:
		s.sdo = transfer{index: le.Uint16(m[3:]), sub: m[5]}
		abort = dict.AbortCommand
	}
	if abort != 0 {
		s.sendSDO(serviceRequest, abortTransfer<<5, s.sdo.index, s.sdo.sub, u32(uint32(abort)))
		s.sdo = transfer{}
	}
}

func (s *Server) sendSDO(service uint16, command byte, index uint16, sub uint8, rest ...[]byte) {
	head := []byte{0, byte(service << 4), command, byte(index), byte(index >> 8), sub}
	s.send(typeCoE, append([][]byte{head}, rest...)...)
}

func (s *Server) initiate(command byte, body []byte) dict.Abort {
	t := &s.sdo
	if t.complete && !s.CompleteAccess {
		return dict.AbortUnsupported
	}
	if s.Refuse != nil {
		if abort := s.Refuse(t.index, t.complete); abort != 0 {
			return abort
		}
	}
	if t.upload {
		return s.startUpload(command & bitComplete)
	}
	if command&bitExpedited != 0 {
		t.size = 4 - int(command>>2&3)
		if e := s.Dictionary.Find(t.index, t.sub); command&bitSized == 0 && e != nil && !t.complete {
			t.size = min(4, (e.Bits+7)/8)
		}
		t.data = body[:t.size]
	} else if t.size, t.data = int(le.Uint32(body)), body[4:]; t.size > maxDownload {
		return dict.AbortTooLong
	}
	if len(t.data) >= t.size {
		if abort := s.store(t.data[:t.size]); abort != 0 {
			return abort
		}
	} else {
		if _, abort := s.Dictionary.Lookup(t.index, t.sub); abort != 0 {
			return abort
		}
		t.active, t.data = true, append([]byte(nil), t.data...)
	}
	// Real slaves answer in the request's buffer, so its data shows in the reserved bytes.
	s.sendSDO(serviceResponse, 0x60|command&bitComplete, t.index, t.sub, body[:4])
	return 0
}

func (s *Server) store(data []byte) dict.Abort {
	if s.sdo.complete {
		return s.Dictionary.DownloadComplete(s.sdo.index, s.sdo.sub, data)
	}
	return s.Dictionary.Download(s.sdo.index, s.sdo.sub, data)
}

func (s *Server) startUpload(completeBit byte) dict.Abort {
	t, read := &s.sdo, s.Dictionary.Upload
	if t.complete {
		read = s.Dictionary.UploadComplete
	}
	data, abort := read(t.index, t.sub)
	if abort != 0 {
		return abort
	}
	command := 0x40 | completeBit | bitSized
	if n := len(data); n >= 1 && n <= 4 {
		s.sendSDO(serviceResponse, command|bitExpedited|byte(4-n)<<2, t.index, t.sub, data, make([]byte, 4-n))
		return 0
	}
	n := min(len(data), s.room()-sdoSize)
	if n < len(data) && s.EmptyInitialUpload {
		n = 0
	}
	s.sendSDO(serviceResponse, command, t.index, t.sub, u32(uint32(len(data)+s.UploadSizeError)), data[:n])
	t.active, t.data = n < len(data), data[n:]
	return 0
}

func (s *Server) segment(command byte, data []byte) dict.Abort {
	t := &s.sdo
	t.segments++
	switch {
	case !t.active || t.upload != (command>>5 == uploadSegment):
		return dict.AbortCommand
	case command&bitToggle != t.toggle:
		return dict.AbortToggle
	case t.segments == s.AbortAtSegment:
		return dict.AbortGeneral
	}
	reply := t.toggle
	t.toggle ^= bitToggle
	if t.upload {
		s.sendSegment(reply)
		return 0
	}
	if len(data) == minSegment {
		data = data[:minSegment-command>>1&7]
	}
	t.data = append(t.data, data...)
	t.active = command&bitLast == 0
	if len(t.data) > t.size || !t.active && len(t.data) < t.size {
		return dict.AbortLength
	}
	if !t.active {
		if abort := s.store(t.data); abort != 0 {
			return abort
		}
	}
	s.sendSDO(serviceResponse, 0x20|reply, 0, 0, u32(0))
	return 0
}

func (s *Server) sendSegment(command byte) {
	t := &s.sdo
	if s.EmptySegment {
		s.send(typeCoE, u16(serviceResponse<<12), []byte{command})
		le.PutUint16(s.queue[len(s.queue)-1], 0)
		return
	}
	n := min(len(t.data), s.room()-segmentHeader)
	padding := max(0, minSegment-n)
	if t.active = n < len(t.data); !t.active {
		command |= bitLast
	}
	s.send(typeCoE, u16(serviceResponse<<12), []byte{command | byte(padding)<<1}, t.data[:n], make([]byte, padding))
	t.data = t.data[n:]
}
