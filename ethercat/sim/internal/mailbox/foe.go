package mailbox

import "strings"

// The FoE operations.
const (
	foeRead = iota + 1
	foeWrite
	foeData
	foeAck
	foeError
	foeBusy
)

// The FoE error codes.
const (
	foeNotFound      = 0x8001
	foeDiskFull      = 0x8003
	foeIllegal       = 0x8004
	foePacketNumber  = 0x8005
	foeBootstrapOnly = 0x8008
	foeNoRights      = 0x800A
)

const (
	foeHeader = 6
	maxFile   = 64 << 20
)

type fileTransfer struct {
	reading, writing bool
	name             string
	packet           uint32
	data             []byte // still to send, or received so far
	finished         bool   // the short packet that ends a read has been sent
	busy             int
}

func (s *Server) handleFoE(m []byte) {
	if len(m) < foeHeader {
		s.fail(errTooShort)
		return
	}
	f, number, body := &s.file, le.Uint32(m[2:]), m[foeHeader:]
	switch operation := m[0]; {
	case operation == foeRead || operation == foeWrite:
		s.openFile(operation == foeRead, strings.TrimRight(string(body), "\x00"), number)
	case operation == foeError:
		*f = fileTransfer{}
	case operation == foeData && f.writing:
		s.receivePacket(number, body)
	case operation != foeAck || !f.reading:
		s.failFile(foeIllegal, "unexpected operation")
	case number != f.packet:
		s.failFile(foePacketNumber, "wrong packet number")
	case f.finished:
		*f = fileTransfer{}
	default:
		s.sendPacket()
	}
}

func (s *Server) openFile(read bool, name string, password uint32) {
	data, exists := s.Files[name]
	switch {
	case s.FilesBootOnly && !s.boot:
		s.failFile(foeBootstrapOnly, "only in BOOT")
	case s.FilePassword != 0 && password != s.FilePassword:
		s.failFile(foeNoRights, "wrong password")
	case read && !exists:
		s.failFile(foeNotFound, "no such file")
	case read:
		s.file = fileTransfer{reading: true, data: data}
		s.sendPacket()
	default:
		s.file = fileTransfer{writing: true, name: name}
		s.sendFoE(foeAck, 0, nil)
	}
}

// sendPacket sends the next part of a file. A packet that does not fill the
// mailbox is the last, so a file may end with an empty one.
func (s *Server) sendPacket() {
	f, full := &s.file, s.room()-foeHeader
	n := min(len(f.data), full)
	f.packet++
	s.sendFoE(foeData, f.packet, f.data[:n])
	f.data, f.finished = f.data[n:], n < full
}

func (s *Server) receivePacket(number uint32, data []byte) {
	f := &s.file
	switch {
	case number != f.packet+1:
		s.failFile(foePacketNumber, "wrong packet number")
	case len(f.data)+len(data) > maxFile:
		s.failFile(foeDiskFull, "file too large")
	case f.busy < s.FileBusy: // the master must send the packet again
		f.busy++
		s.sendFoE(foeBusy, uint32(f.busy)|uint32(s.FileBusy)<<16, nil)
	default:
		f.packet, f.busy, f.data = number, 0, append(f.data, data...)
		s.sendFoE(foeAck, number, nil)
		if len(data) < s.requestSize-headerSize-foeHeader {
			s.Files[f.name] = f.data
			*f = fileTransfer{}
		}
	}
}

func (s *Server) sendFoE(operation byte, number uint32, body []byte) {
	s.send(typeFoE, []byte{operation, 0}, u32(number), body)
}

func (s *Server) failFile(code uint32, text string) {
	s.file = fileTransfer{}
	s.sendFoE(foeError, code, []byte(text))
}
