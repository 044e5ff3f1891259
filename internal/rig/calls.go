package rig

import (
	"context"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// Start begins a call to one of the server's methods, such as r.Server.MoveJp.
func Start[Request, Response any](r *Rig, method func(context.Context, *Request) (*Response, error), request *Request) *Call {
	return r.Go(func(ctx context.Context) error {
		_, err := method(ctx, request)
		return err
	})
}

// Ask calls one of the server's methods, and lets time pass until it returns.
func Ask[Request, Response any](r *Rig, method func(context.Context, *Request) (*Response, error), request *Request) (response *Response, err error) {
	r.T.Helper()
	err = r.Go(func(ctx context.Context) (err error) {
		response, err = method(ctx, request)
		return err
	}).Wait()
	return response, err
}

// Up lets time pass until the bus is up.
func (r *Rig) Up() {
	r.T.Helper()
	r.Until("the bus to come up", func() bool { return closed(r.Server.Ready()) })
}

// Enable returns as the API's call does.
func (r *Rig) Enable(unit string) error {
	return Start(r, r.Server.Enable, &sinewv1.EnableRequest{Unit: unit}).Wait()
}

// Disable returns as the API's call does.
func (r *Rig) Disable(unit string) error {
	return Start(r, r.Server.Disable, &sinewv1.DisableRequest{Unit: unit}).Wait()
}

// Reset returns as the API's call does.
func (r *Rig) Reset(unit string) error {
	return Start(r, r.Server.Reset, &sinewv1.ResetRequest{Unit: unit}).Wait()
}

// Status returns what a client would be told now.
func (r *Rig) Status() *sinewv1.GetStatusResponse {
	r.T.Helper()
	status, err := r.Server.GetStatus(context.Background(), &sinewv1.GetStatusRequest{})
	r.Must(err)
	return status
}

// Drives returns the truth about every joint's drive, in the order of the config.
func (r *Rig) Drives() []sim.AxisState {
	var states []sim.AxisState
	for _, robot := range r.Blueprint.Robots {
		for _, joint := range robot.Joints {
			if !joint.Remote() {
				states = append(states, r.Simulation.Axis(joint).State())
			}
		}
	}
	return states
}
