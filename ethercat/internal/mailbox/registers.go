package mailbox

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	regSyncManagers = 0x0800
	regInActivate   = 0x080E

	modeMask      = 0x0F // control byte: buffer type and direction
	modeOut       = 0x06
	modeIn        = 0x02
	statusFull    = 0x08
	activateOn    = 0x01
	repeatBit     = 0x02 // the request in the activate byte, its acknowledgement in the PDI control byte
	minSize       = HeaderSize + 10
	maxSize       = 1486 // what one datagram holds
	maxLostFrames = 10   // in a row
)

// syncManager is the eight registers of one sync manager.
type syncManager struct {
	address, size                  uint16
	control, status, activate, pdi byte
}

func parseSyncManager(b []byte) syncManager {
	return syncManager{binary.LittleEndian.Uint16(b), binary.LittleEndian.Uint16(b[2:]), b[4], b[5], b[6], b[7]}
}

func (sm syncManager) full() bool { return sm.status&statusFull != 0 }

func (sm syncManager) check(mode byte) error {
	if sm.activate&activateOn == 0 || sm.control&modeMask != mode {
		return ErrClosed
	}
	if sm.size < minSize || sm.size > maxSize {
		return fmt.Errorf("%w (its size is %d bytes, outside %d to %d)", ErrClosed, sm.size, minSize, maxSize)
	}
	return nil
}

// look reads the registers of both sync managers.
func (s *Session) look(ctx context.Context) error {
	var b [16]byte
	if err := register(ctx, s.memory.Read, regSyncManagers, b[:]); err != nil {
		return err
	}
	s.out, s.in = parseSyncManager(b[:]), parseSyncManager(b[8:])
	if err := s.out.check(modeOut); err != nil {
		return err
	}
	return s.in.check(modeIn)
}

// register makes an access that does no harm when repeated.
func register(ctx context.Context, access func(context.Context, uint16, []byte) (int, error), address uint16, data []byte) error {
	for lost := 1; ; lost++ {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		count, err := access(ctx, address, data)
		switch {
		case errors.Is(err, ErrLost) && lost < maxLostFrames:
		case err != nil:
			return err
		case count != 1:
			return fmt.Errorf("%w (working counter %d, expected 1)", ErrAbsent, count)
		default:
			return nil
		}
	}
}
