package esc

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/lockstep"
)

// Bits of the EEPROM control register.
const (
	eepromWriteEnable = 0x0001
	eepromReads8      = 0x0040
	eepromRead        = 0x0100
	eepromWrite       = 0x0200
	eepromNoAck       = 0x2000
	eepromWriteDenied = 0x4000
	eepromBusy        = 0x8000
)

const (
	eepromTimeout = time.Second
	// A chip does not acknowledge during the milliseconds that it takes to store a word.
	eepromTries      = 20
	eepromRetryPause = time.Millisecond
	// eepromStoreTime is the longest that common chips take for a word. Not every controller recovers from
	// a command that comes sooner, and a write that ends halfway leaves a bad checksum.
	eepromStoreTime = 5 * time.Millisecond
	eepromMaxSize   = 512 << 10
)

// ErrNoAck is also what some chips say to an address past their end.
var ErrNoAck = errors.New("the EEPROM does not acknowledge")

// An EEPROM is a slave's EEPROM as the master has seen it. It remembers what it has read.
type EEPROM struct {
	Port  *Port
	words map[int][2]byte
	owned bool
}

// Forget drops what was read.
func (e *EEPROM) Forget() { e.words = nil }

// Extent is the offset after the last byte that has been read.
func (e *EEPROM) Extent() (end int) {
	for word := range e.words {
		end = max(end, 2*word+2)
	}
	return end
}

// Release gives the EEPROM to the slave's firmware, which may need it to leave INIT.
func (e *EEPROM) Release(t *lockstep.Task) error {
	if !e.owned {
		return nil
	}
	e.owned = false
	return e.Port.Do(t, e.Port.Write(EEPROMOwner, 1))
}

func (e *EEPROM) take(t *lockstep.Task) error {
	if e.owned {
		return nil
	}
	// The first write breaks the firmware's hold.
	if err := e.Port.Do(t, e.Port.Write(EEPROMOwner, 2)); err != nil {
		return err
	}
	status := e.Port.Read(EEPROMControl, 2)
	if err := e.Port.Do(t, e.Port.Write(EEPROMOwner, 0), status); err != nil {
		return err
	}
	e.owned = true
	if le.Uint16(status.Data)&eepromBusy != 0 {
		_, err := e.idle(t)
		return err
	}
	return nil
}

// idle waits for the end of a command, and returns the control, address and data registers.
func (e *EEPROM) idle(t *lockstep.Task) ([]byte, error) {
	status := e.Port.Read(EEPROMControl, 14)
	err := t.Poll(eepromTimeout, func() (bool, error) {
		err := e.Port.Do(t, status)
		return le.Uint16(status.Data)&eepromBusy == 0, err
	})
	if errors.Is(err, lockstep.ErrTimeout) {
		err = fmt.Errorf("the EEPROM is still busy after %v: cycle the slave's power", eepromTimeout)
	}
	return status.Data, err
}

// command runs a read or a write, and returns the bytes that a read yields.
func (e *EEPROM) command(t *lockstep.Task, command uint16, word int, data []byte) ([]byte, error) {
	var datagrams []*lockstep.Datagram
	if data != nil {
		datagrams = append(datagrams, e.Port.Write(EEPROMData, data...))
	}
	datagrams = append(datagrams, e.Port.Write(EEPROMControl, le.AppendUint32(U16(command), uint32(word))...))
	problem := ErrNoAck
	for range eepromTries {
		if err := e.take(t); err != nil {
			return nil, err
		}
		// A busy controller ignores the command, as when it is the repeat of one whose reply was lost.
		if err := e.Port.Offer(t, datagrams...); err != nil {
			return nil, err
		}
		registers, err := e.idle(t)
		if err != nil {
			return nil, err
		}
		switch status := le.Uint16(registers); {
		case status&eepromNoAck != 0:
			problem = ErrNoAck
		case data != nil && status&eepromWriteDenied != 0:
			problem = errors.New("the EEPROM is write-protected")
		case datagrams[len(datagrams)-1].WorkingCounter != 1 || le.Uint32(registers[2:]) != uint32(word):
			problem = errors.New("the slave's firmware does not give up the EEPROM")
			e.owned = false
		case status&eepromReads8 != 0:
			return registers[6:14], nil
		default:
			return registers[6:10], nil
		}
		// An empty command clears the error bits.
		if err := e.Port.Offer(t, e.Port.Write(EEPROMControl, 0, 0)); err != nil {
			return nil, err
		}
		if err := t.Sleep(eepromRetryPause); err != nil {
			return nil, err
		}
	}
	return nil, problem
}

// Reader reads the EEPROM on behalf of a task. Call Release afterwards.
func (e *EEPROM) Reader(t *lockstep.Task) io.ReaderAt { return eepromReader{e, t} }

type eepromReader struct {
	*EEPROM
	task *lockstep.Task
}

func (r eepromReader) ReadAt(p []byte, offset int64) (int, error) {
	if r.words == nil {
		r.words = map[int][2]byte{}
	}
	for n := range p {
		at := int(offset) + n
		if at >= eepromMaxSize {
			return n, io.EOF
		}
		if _, known := r.words[at/2]; !known {
			data, err := r.command(r.task, eepromRead, at/2, nil)
			if err != nil {
				return n, err
			}
			for i := 0; i < len(data); i += 2 {
				r.words[(at+i)/2] = [2]byte(data[i:])
			}
		}
		p[n] = r.words[at/2][at%2]
	}
	return len(p), nil
}

// Write stores the words of data that differ from what is there, and reads them back. Call Release afterwards.
func (e *EEPROM) Write(t *lockstep.Task, offset int, data []byte) error {
	stored := make([]byte, len(data))
	read := func() error {
		e.Forget()
		_, err := e.Reader(t).ReadAt(stored, int64(offset))
		return err
	}
	if err := read(); err != nil {
		return err
	}
	e.Forget()
	for i := 0; i < len(data); i += 2 {
		if le.Uint16(stored[i:]) == le.Uint16(data[i:]) {
			continue
		}
		if _, err := e.command(t, eepromWrite|eepromWriteEnable, (offset+i)/2, data[i:i+2]); err != nil {
			return fmt.Errorf("writing EEPROM word 0x%04X: %w", (offset+i)/2, err)
		}
		if err := t.Sleep(eepromStoreTime); err != nil {
			return err
		}
	}
	if err := read(); err != nil {
		return err
	}
	for i := 0; i < len(data); i += 2 {
		if got, want := le.Uint16(stored[i:]), le.Uint16(data[i:]); got != want {
			return fmt.Errorf("EEPROM word 0x%04X reads 0x%04X after 0x%04X was written: it is protected or worn", (offset+i)/2, got, want)
		}
	}
	return nil
}
