package esc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
)

// An access that may be repeated is given up after so many lost frames, or after so long.
const (
	maxTries  = 10
	retryTime = 300 * time.Millisecond
)

// Errors of an access.
var (
	ErrAbsent = errors.New("it does not answer")
	ErrSilent = errors.New("no frame comes back: check the cable to the first slave and its power")
)

var le = binary.LittleEndian

// Retry sends datagrams that do no harm when repeated until they come back.
func Retry(t *lockstep.Task, datagrams ...*lockstep.Datagram) error {
	for start, tries := t.Now(), 1; ; tries++ {
		err := t.Try(datagrams...)
		if !errors.Is(err, lockstep.ErrLost) {
			return err
		}
		if tries == maxTries || t.Now()-start >= retryTime {
			return ErrSilent
		}
	}
}

// Broadcast writes a register of all slaves.
func Broadcast(register uint16, data ...byte) *lockstep.Datagram {
	return &lockstep.Datagram{Command: frame.BWR, Address: frame.Station(0, register), Data: data}
}

// A Port reaches one slave by its station address. A register takes a write only at the end of the frame, so
// datagrams that depend on each other do not belong in one call.
type Port struct {
	Station uint16
	// Gone says that the address is no longer this slave's. Every access fails from then on.
	Gone bool
}

// Read makes a datagram for Do.
func (p *Port) Read(register uint16, size int) *lockstep.Datagram {
	return &lockstep.Datagram{Command: frame.FPRD, Address: frame.Station(p.Station, register), Data: make([]byte, size)}
}

// Write makes a datagram for Do.
func (p *Port) Write(register uint16, data ...byte) *lockstep.Datagram {
	return &lockstep.Datagram{Command: frame.FPWR, Address: frame.Station(p.Station, register), Data: data}
}

// Offer is Retry for registers that the slave need not have.
func (p *Port) Offer(t *lockstep.Task, datagrams ...*lockstep.Datagram) error {
	if p.Gone {
		return ErrAbsent
	}
	return Retry(t, datagrams...)
}

// Do is Retry for datagrams that exactly one slave must answer.
func (p *Port) Do(t *lockstep.Task, datagrams ...*lockstep.Datagram) error {
	if err := p.Offer(t, datagrams...); err != nil {
		return err
	}
	for _, d := range datagrams {
		if d.WorkingCounter != 1 {
			return fmt.Errorf("%w (register 0x%04X: working counter %d, expected 1)", ErrAbsent, d.Address>>16, d.WorkingCounter)
		}
	}
	return nil
}

// U16 encodes a register's value.
func U16(v uint16) []byte { return le.AppendUint16(nil, v) }

// U32 encodes a register's value.
func U32(v uint32) []byte { return le.AppendUint32(nil, v) }

// U64 encodes a register's value.
func U64(v uint64) []byte { return le.AppendUint64(nil, v) }

// SetSyncManager makes the datagram that sets up sync manager n.
func (p *Port) SetSyncManager(n int, start, length uint16, control uint8, enable bool) *lockstep.Datagram {
	b := append(le.AppendUint16(U16(start), length), control, 0, 0, 0)
	if enable {
		b[6] = 1
	}
	return p.Write(uint16(SyncManagers+n*SyncManagerSize), b...)
}

// SetFMMU makes the datagram that has FMMU n map whole bytes.
func (p *Port) SetFMMU(n int, logical uint32, physical, length uint16, write bool) *lockstep.Datagram {
	b := make([]byte, FMMUSize)
	le.PutUint32(b, logical)
	le.PutUint16(b[4:], length)
	le.PutUint16(b[8:], physical)
	b[7], b[11], b[12] = 7, 1, 1
	if write {
		b[11] = 2
	}
	return p.Write(uint16(FMMUs+n*FMMUSize), b...)
}
