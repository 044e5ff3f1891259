package ethercat_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

var le = binary.LittleEndian

// An eepromRead is one read as a real slave answered it.
type eepromRead struct {
	command  []byte
	statuses []uint16 // polled after the command
	data     []byte
}

// A recordedSlave answers with what a real one did in a capture.
type recordedSlave struct {
	registers map[uint16]byte // the first value seen of each
	reads     map[uint32]*eepromRead
	words     map[uint32][]byte
	delay     uint32 // as the capture's master wrote it

	station  uint16
	address  uint32
	pending  *eepromRead
	polls    int
	replayed int
}

func recordSlaves(t *testing.T, path string) []*recordedSlave {
	file := must(os.Open(path))
	defer file.Close()
	var slaves []*recordedSlave
	stations := map[uint16]*recordedSlave{}
	for reader := must(capture.NewReader(file)); ; {
		f, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return slaves
		}
		check(t, err)
		for _, d := range f.Datagrams {
			for d.Command == capture.BRD && len(slaves) < int(d.WKC) {
				slaves = append(slaves, &recordedSlave{registers: map[uint16]byte{}, reads: map[uint32]*eepromRead{}, words: map[uint32][]byte{}})
			}
			s := stations[d.Slave()]
			if position := len(slaves) - int(d.Slave()); (d.Command == capture.APRD || d.Command == capture.APWR) && position >= 0 && position < len(slaves) {
				s = slaves[position]
			}
			if s == nil || d.WKC != 1 {
				continue
			}
			switch write := d.Command == capture.APWR || d.Command == capture.FPWR; {
			case write && d.Register() == 0x0010:
				stations[le.Uint16(d.Data)] = s
			case write && d.Register() == 0x0928:
				s.delay = le.Uint32(d.Data)
			case write && d.Register() == 0x0502 && len(d.Data) == 6:
				s.pending = &eepromRead{command: d.Data}
			case d.Command == capture.APRD || d.Command == capture.FPRD:
				s.recordRead(d.Register(), d.Data)
			}
		}
	}
}

func (s *recordedSlave) recordRead(register uint16, data []byte) {
	for i, b := range data {
		if _, seen := s.registers[register+uint16(i)]; !seen {
			s.registers[register+uint16(i)] = b
		}
	}
	read := s.pending
	if read != nil && register == 0x0502 {
		read.statuses = append(read.statuses, le.Uint16(data))
		register, data = 0x0508, data[min(6, len(data)):]
	}
	if read == nil || register != 0x0508 || len(data) == 0 || len(read.statuses) == 0 || read.statuses[len(read.statuses)-1]&0x8000 != 0 {
		return
	}
	word := le.Uint32(read.command[2:])
	read.data, s.reads[word], s.pending = data, read, nil
	for i := range min(len(data)/2, 2+int(read.statuses[0]&0x40)/0x20) {
		s.words[word+uint32(i)] = data[2*i : 2*i+2]
	}
}

// access plays one datagram. EEPROM words that the capture's master never read come out as erased.
func (s *recordedSlave) access(t *testing.T, write bool, register uint16, data []byte) (answered bool) {
	switch {
	case write && register == 0x0010:
		s.station, s.pending = le.Uint16(data), nil
	case write && register == 0x0502:
		s.address, s.polls = le.Uint32(data[2:]), 0
		if s.pending = s.reads[s.address]; s.pending != nil {
			if s.replayed++; !bytes.Equal(data, s.pending.command) {
				t.Errorf("the command is %X, and the real master's %X", data, s.pending.command)
			}
		}
	case write:
	case register == 0x0010:
		le.PutUint16(data, s.station)
	case register == 0x0130:
		data[0] = byte(ethercat.Init)
	case register == 0x0502:
		status, registers := uint16(s.registers[0x0502]), bytes.Repeat([]byte{0xA5}, 14)
		if s.pending != nil {
			status = s.pending.statuses[min(s.polls, len(s.pending.statuses)-1)]
		}
		s.polls++
		le.PutUint16(registers, status)
		le.PutUint32(registers[2:], s.address)
		for i := 0; status&0x8000 == 0 && i < 2+int(status&0x40)/0x20; i++ {
			copy(registers[6+2*i:], []byte{0xFF, 0xFF})
			copy(registers[6+2*i:], s.words[s.address+uint32(i)])
		}
		if s.pending != nil && status&0x8000 == 0 {
			copy(registers[6:], s.pending.data)
		}
		copy(data, registers)
	default:
		for i := range data {
			data[i] = s.registers[register+uint16(i)]
		}
		_, seen := s.registers[0x0918]
		return seen || register != 0x0918
	}
	return true
}

type recordedBus struct {
	t       *testing.T
	slaves  []*recordedSlave
	replies [][]byte
}

func (b *recordedBus) Send(f []byte) error {
	f = slices.Clone(f)
	for d, rest := frame.Next(f[frame.BodyAt:]); d != nil; d, rest = frame.Next(rest) {
		for position, s := range b.slaves {
			addressed := map[frame.Command]bool{
				frame.APRD: uint16(d.Address()) == uint16(-position), frame.APWR: uint16(d.Address()) == uint16(-position),
				frame.FPRD: uint16(d.Address()) == s.station, frame.FPWR: uint16(d.Address()) == s.station, frame.BRD: true, frame.BWR: true,
			}
			if addressed[d.Command()] && s.access(b.t, !d.Command().Reads(), uint16(d.Address()>>16), d.Data()) {
				d[len(d)-2]++
			}
		}
	}
	f[6] |= 2
	b.replies = append(b.replies, f)
	return nil
}

func (b *recordedBus) Receive(buf []byte, _ time.Duration) (int, error) {
	if len(b.replies) == 0 {
		return 0, ethercat.ErrTimeout
	}
	n := copy(buf, b.replies[0])
	b.replies = b.replies[1:]
	return n, nil
}

func (*recordedBus) Close() error { return nil }

func TestScanReadsRealSlavesFromTheirRecordedReplies(t *testing.T) {
	type slave struct {
		vendor, product uint32
		name            string // where the capture has it
		clockBits       int
	}
	ek1100, el2828, el2889 := slave{2, 0x044C2C52, "EK1100", 64}, slave{2, 0x0B0C3052, "EL2828", 0}, slave{2, 0x0B493052, "EL2889", 64}
	ek1914, el3004, akd := slave{2, 0x077A2C52, "EK1914", 0}, slave{2, 0x0BBC3052, "EL3004", 0}, slave{0x6A, 0x00414B44, "", 32}
	for name, want := range map[string][]slave{
		"dc": {ek1100, el2828, el2889}, "ek1100-alias-address": {ek1100, el2828, el2889},
		"ek1914-el3004-configure": {ek1914, el3004}, "ek1914-no-complete-access": {ek1914, el3004},
		"soem-dual-lan9252": {{9, 0x9252, "", 64}, {9, 0x9252, "", 64}}, "soem-sdinfo-akd": {akd}, "twincat-akd-nc-mode": {akd}, //nolint:misspell // file names
	} {
		bubble(t, name, func(t *testing.T) {
			bus := &recordedBus{t: t, slaves: recordSlaves(t, corpus.Files(t, "captures/"+name+".pcapng")[0])}
			m := ethercat.NewDirectMaster(bus)
			defer m.Close()
			found := must(m.Scan(t.Context()))
			if len(found) != len(want) {
				t.Fatalf("found %d slaves", len(found))
			}
			for i, d := range found {
				recorded := bus.slaves[i]
				if got := (slave{d.Identity.VendorID, d.Identity.ProductCode, d.SII.OrderCode, d.ClockBits}); got != want[i] {
					t.Errorf("slave %d is %#v, want %#v", i, got, want[i])
				}
				if d.Parent != i-1 || d.EntryPort != 0 || recorded.replayed < 2 {
					t.Errorf("slave %d has parent %d and entry port %d, after %d real reads", i, d.Parent, d.EntryPort, recorded.replayed)
				}
				if d.ClockBits != 0 && d.Delay != time.Duration(recorded.delay) {
					t.Errorf("slave %d has a delay of %v, and the real master wrote %d ns", i, d.Delay, recorded.delay)
				}
				if strings.HasPrefix(d.SII.OrderCode, "EL28") && len(d.Layout.SyncManagers) == 0 {
					t.Errorf("slave %d has no outputs: %q", i, d.Warnings)
				}
			}
		})
	}
}
