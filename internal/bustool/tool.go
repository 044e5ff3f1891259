// Package bustool is the work behind "sinewctl bus", "sdo", "sii" and "foe". One Tool does it, whether
// over a free interface in sinewctl or over the running master in the daemon.
package bustool

import (
	"context"
	"errors"
	"fmt"
	"math"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
)

// Bus is the API's BusService, with each stream as a function that gets the messages.
type Bus interface {
	GetBus(context.Context, *sinewv1.GetBusRequest) (*sinewv1.GetBusResponse, error)
	Scan(context.Context, *sinewv1.ScanRequest) (*sinewv1.ScanResponse, error)
	DraftConfig(context.Context, *sinewv1.DraftConfigRequest) (*sinewv1.DraftConfigResponse, error)
	Capture(context.Context, *sinewv1.CaptureRequest, func(*sinewv1.CaptureResponse) error) error
	ReadSdo(context.Context, *sinewv1.ReadSdoRequest) (*sinewv1.ReadSdoResponse, error)
	WriteSdo(context.Context, *sinewv1.WriteSdoRequest) (*sinewv1.WriteSdoResponse, error)
	ListObjects(context.Context, *sinewv1.ListObjectsRequest, func(*sinewv1.ListObjectsResponse) error) error
	ReadSii(context.Context, *sinewv1.ReadSiiRequest) (*sinewv1.ReadSiiResponse, error)
	WriteSii(context.Context, *sinewv1.WriteSiiRequest) (*sinewv1.WriteSiiResponse, error)
	ReadFile(context.Context, *sinewv1.ReadFileRequest, func(*sinewv1.ReadFileResponse) error) error
	WriteFile(context.Context, *sinewv1.WriteFileRequest, func(*sinewv1.WriteFileResponse) error) error
}

// WholeBus stands for a slave in Daemon.Hold when a write can upset every slave.
const WholeBus = -1

// Daemon is what a Tool needs to share a bus with running units.
type Daemon struct {
	Blueprint *blueprint.Blueprint
	// Hold keeps the units that depend on a slave of the config off until release is called.
	// It fails unless they are off now.
	Hold func(slave int) (release func(), err error)
	// Tap has the frames while the master's tap is on.
	Tap ethercat.Queue
}

// Tool implements Bus. It is safe for concurrent use.
type Tool struct {
	master     *ethercat.Master
	interfaces []string
	daemon     *Daemon       // nil on a free interface
	link       *countingLink // nil in a daemon
	capturing  chan struct{}
}

// InDaemon returns a Tool that works beside a running master.
func InDaemon(master *ethercat.Master, interfaces []string, daemon Daemon) *Tool {
	return &Tool{master: master, interfaces: interfaces, daemon: &daemon, capturing: make(chan struct{}, 1)}
}

func refused(format string, args ...any) error {
	return connect.NewError(connect.CodeFailedPrecondition, fmt.Errorf(format, args...))
}

func invalid(format string, args ...any) error {
	return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf(format, args...))
}

// Message returns an error without the RPC code that the Tool gives to its refusals.
func Message(err error) error {
	if coded, ok := errors.AsType[*connect.Error](err); ok {
		return coded.Unwrap()
	}
	return err
}

// device finds a slave, and on a free interface looks for the slaves first.
func (t *Tool) device(ctx context.Context, position int32) (ethercat.Device, error) {
	status := t.master.Status()
	if len(status.Devices) == 0 && t.daemon != nil {
		return ethercat.Device{}, refused("the daemon has found no slaves: %s", status.Reason)
	}
	if len(status.Devices) == 0 {
		if err := t.master.Survey(ctx); err != nil {
			return ethercat.Device{}, t.onInterface(err)
		}
		status = t.master.Status()
	}
	return at(status.Devices, position)
}

func at(devices []ethercat.Device, position int32) (ethercat.Device, error) {
	if position < 0 || int(position) >= len(devices) {
		return ethercat.Device{}, connect.NewError(connect.CodeNotFound,
			fmt.Errorf("there is no slave at position %d: the first is at 0 and the last at %d; see \"sinewctl bus scan\"", position, len(devices)-1))
	}
	return devices[position], nil
}

func (t *Tool) onInterface(err error) error {
	if len(t.interfaces) == 0 || errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("interface %q: %w", t.interfaces[0], err)
}

// hold keeps units from running during a write. A free interface has none.
func (t *Tool) hold(slave int) (release func(), err error) {
	if t.daemon == nil {
		return func() {}, nil
	}
	return t.daemon.Hold(slave)
}

func label(d ethercat.Device) string {
	if d.Name == "" {
		return fmt.Sprintf("slave %d", d.Position)
	}
	return fmt.Sprintf("slave %d (%q)", d.Position, d.Name)
}

// object is the address of an entry in an object dictionary.
type object struct {
	index    uint16
	subindex uint8
}

func (o object) String() string { return fmt.Sprintf("0x%04X:%02X", o.index, o.subindex) }

func newObject(index, subindex uint32) (object, error) {
	if index > math.MaxUint16 || subindex > math.MaxUint8 {
		return object{}, invalid("0x%X:%X is no object: an index goes up to 0xFFFF and a subindex up to 0xFF", index, subindex)
	}
	return object{uint16(index), uint8(subindex)}, nil
}
