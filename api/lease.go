package api

import (
	"context"
	"errors"
	"net/http"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// LeaseHeader is the header in which a call names its lease.
const LeaseHeader = "Sinew-Lease"

// Lease is the sole right to move some joints. Calls through its Services are made under it. It renews
// itself until Release; if the program dies, freezes or is cut off, the robot ramps to rest.
type Lease struct {
	Services
	stop  context.CancelFunc
	ended chan struct{}
	err   error
}

type leaseCaller struct {
	transport http.RoundTripper
	token     string
}

func (c leaseCaller) Do(request *http.Request) (*http.Response, error) {
	request.Header.Set(LeaseHeader, c.token)
	return c.transport.RoundTrip(request)
}

// Acquire takes a lease, which also ends with the client's connection. ctx bounds only this call.
func (c *Client) Acquire(ctx context.Context, request *sinewv1.AcquireLeaseRequest) (*Lease, error) {
	request = proto.CloneOf(request)
	request.UntilDisconnect = true
	granted, err := c.Robots.AcquireLease(ctx, request)
	if err != nil {
		return nil, err
	}
	l := &Lease{Services: newServices(leaseCaller{c.transport, granted.Token}), ended: make(chan struct{})}
	ctx, l.stop = context.WithCancel(context.WithoutCancel(ctx))
	go l.renew(ctx, time.Duration(granted.Lease.GetTimeout()/4*float64(time.Second)))
	return l, nil
}

func (l *Lease) renew(ctx context.Context, interval time.Duration) {
	defer close(l.ended)
	for l.err == nil {
		select {
		case <-time.After(interval):
			_, l.err = l.Robots.RenewLease(ctx, &sinewv1.RenewLeaseRequest{})
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			l.err = errors.New("the lease was released")
		}
	}
}

// Done is closed when the lease has been released, or is known to be lost.
func (l *Lease) Done() <-chan struct{} { return l.ended }

// Err is nil until Done is closed, and then says why.
func (l *Lease) Err() error {
	select {
	case <-l.ended:
		return l.err
	default:
		return nil
	}
}

// Release stops whatever still moves under the lease, and returns at rest. Wait for queued motions first.
func (l *Lease) Release(ctx context.Context) error {
	l.stop()
	<-l.ended
	_, err := l.Robots.ReleaseLease(ctx, &sinewv1.ReleaseLeaseRequest{})
	return err
}

// FaultOf returns the fault that an error of a motion or a lease carries, or nil.
func FaultOf(err error) *sinewv1.Fault {
	rpc, ok := errors.AsType[*connect.Error](err)
	if !ok {
		return nil
	}
	for _, detail := range rpc.Details() {
		value, _ := detail.Value()
		if fault, ok := value.(*sinewv1.Fault); ok {
			return fault
		}
	}
	return nil
}
