package ethercat

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/linkerr"
)

// MaxFrameSize is the size of the largest Ethernet frame, without its checksum.
const MaxFrameSize = 1514

// A Link carries whole Ethernet frames to and from the slaves.
type Link interface {
	// Send hands one frame to the wire. It does not wait, and does not keep frame.
	Send(frame []byte) error
	// Receive waits at most timeout for one frame and returns its length, or ErrTimeout.
	// With a timeout of zero it only takes a frame that is already there.
	Receive(buf []byte, timeout time.Duration) (int, error)
	Close() error
}

// Errors of a Link. They are fixed values, so that a pinned thread can return them.
var (
	ErrTimeout       = linkerr.ErrTimeout
	ErrClosed        = linkerr.ErrClosed
	ErrNoInterface   = errors.New("the network interface does not exist: compare its name with \"ip link\"")
	ErrInterfaceDown = errors.New("the network interface is down: bring it up with \"ip link set NAME up\"")
	ErrNoCarrier     = linkerr.ErrNoCarrier
	ErrInterfaceBusy = errors.New("another master is using the network interface: stop it first")
	errLinkFailed    = errors.New("the network interface refuses frames: see the kernel log")
)

// linkErrors numbers the errors that the Exchange can report to the Master.
var linkErrors = [...]error{nil, errLinkFailed, ErrClosed, ErrNoInterface, ErrInterfaceDown, ErrNoCarrier, ErrInterfaceBusy}

func linkErrorCode(err error) uint8 {
	for code, known := range &linkErrors {
		if err == known { //nolint:errorlint // errors.Is may lock and allocate on first use
			return uint8(code)
		}
	}
	return 1
}
