// Package mailbox is the slave's side of the mailbox protocols CoE and FoE.
package mailbox

import (
	"encoding/binary"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/dict"
)

var le = binary.LittleEndian

const (
	headerSize = 6
	// MinSize is the smallest mailbox that holds an SDO.
	MinSize = 16
	// maxQueue bounds the unsolicited messages that wait for a master that never reads.
	maxQueue = 64
)

// The mailbox types.
const (
	typeError = 0
	typeEoE   = 2
	typeCoE   = 3
	typeFoE   = 4
)

// The details of a mailbox error reply.
const (
	errUnsupportedProtocol = 2
	errUnsupportedService  = 4
	errTooShort            = 6
	errInvalidSize         = 8
)

// Options say what a server supports and how it misbehaves.
type Options struct {
	CoE, FoE, CompleteAccess, Info bool

	CounterOffset      int
	Emergencies        int // before each SDO reply
	EoEFragments       int // before each SDO reply
	EmptyInitialUpload bool
	EmptySegment       bool
	UploadSizeError    int
	CutNames           bool
	AbortAtSegment     int
	// Refuse may answer an SDO request with an abort code before the dictionary sees it.
	Refuse func(index uint16, complete bool) dict.Abort

	FilePassword  uint32
	FilesBootOnly bool
	FileBusy      int
}

// Server answers the messages of one slave's mailbox.
type Server struct {
	Options
	Dictionary *dict.Dictionary
	Files      map[string][]byte

	size          int // of the mailbox that the master reads
	requestSize   int
	boot          bool
	queue         [][]byte
	received      byte // the last counter from the master
	sent          byte
	offered, read []byte // the message in the mailbox, and the last that the master took

	sdo  transfer
	file fileTransfer
}

// Start forgets everything in progress and sets the sizes of the two mailboxes.
func (s *Server) Start(requestSize, replySize int, boot bool) {
	*s = Server{Options: s.Options, Dictionary: s.Dictionary, Files: s.Files, requestSize: requestSize, size: replySize, boot: boot}
	s.sent = byte(s.CounterOffset % 7)
}

// Idle reports whether no message waits to be sent.
func (s *Server) Idle() bool { return len(s.queue) == 0 }

// Handle takes the content of the master's mailbox and queues the replies.
func (s *Server) Handle(box []byte) {
	length, kind, counter := int(le.Uint16(box)), box[5]&0x0F, box[5]>>4&7
	if counter != 0 && counter == s.received {
		return // the master repeated a write that had arrived
	}
	s.received = counter
	switch {
	case length > len(box)-headerSize:
		s.fail(errInvalidSize)
	case kind == typeCoE && s.CoE && !s.boot:
		s.handleCoE(box[headerSize:][:length])
	case kind == typeFoE && s.FoE:
		s.handleFoE(box[headerSize:][:length])
	default:
		s.fail(errUnsupportedProtocol)
	}
}

// Next is called while the master's read mailbox is empty. It returns the
// message to put there, or nil.
func (s *Server) Next() []byte {
	if s.offered != nil {
		s.read, s.offered = s.offered, nil
	}
	if len(s.queue) == 0 {
		return nil
	}
	s.offered, s.queue = s.queue[0], s.queue[1:]
	if s.offered[5]>>4 == 0 { // a repeated message keeps its counter
		s.sent = s.sent%7 + 1
		s.offered[5] |= s.sent << 4
	}
	return s.offered
}

// Repeat queues the last message that the master read, ahead of any other.
// withdrawn says that an unread message was taken back out of the mailbox.
func (s *Server) Repeat(withdrawn bool) {
	if s.offered != nil && withdrawn {
		s.queue = append([][]byte{s.offered}, s.queue...)
	} else if s.offered != nil {
		s.read = s.offered
	}
	s.offered = nil
	if s.read != nil && (len(s.queue) == 0 || &s.queue[0][0] != &s.read[0]) {
		s.queue = append([][]byte{s.read}, s.queue...)
	}
}

// room is the most that a reply can carry after the mailbox header.
func (s *Server) room() int { return s.size - headerSize }

func (s *Server) send(kind byte, parts ...[]byte) {
	message := make([]byte, headerSize, 32)
	for _, p := range parts {
		message = append(message, p...)
	}
	message = message[:min(len(message), max(s.size, MinSize))]
	le.PutUint16(message, uint16(len(message)-headerSize))
	message[5] = kind
	s.queue = append(s.queue, message)
}

func (s *Server) fail(detail uint16) { s.send(typeError, u16(1), u16(detail)) }

// Emergency queues a CoE emergency message.
func (s *Server) Emergency(code uint16, register byte, data [5]byte) {
	if s.CoE && !s.boot && len(s.queue) < maxQueue {
		s.send(typeCoE, u16(serviceEmergency<<12), u16(code), []byte{register}, data[:])
	}
}

// EoE queues the only fragment of an Ethernet frame that nobody asked for.
func (s *Server) EoE() { s.send(typeEoE, []byte{0x00, 0x01, 0x80, 0x00}, make([]byte, 60)) }

// StaleReply queues the answer to a request of a master that has gone.
func (s *Server) StaleReply() {
	s.sendSDO(serviceResponse, 0x43, 0x1000, 0, u32(0x0BADF00D))
}

func u16(v uint16) []byte { return le.AppendUint16(nil, v) }
func u32(v uint32) []byte { return le.AppendUint32(nil, v) }
