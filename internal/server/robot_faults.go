package server

import (
	"errors"
	"fmt"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/motion"
)

// faultError is an error that has the fault as its detail.
func faultError(code connect.Code, fault *sinewv1.Fault) error {
	err := connect.NewError(code, errors.New(fault.Message))
	if detail, detailErr := connect.NewErrorDetail(fault); detailErr == nil {
		err.AddDetail(detail)
	}
	return err
}

func badRequest(format string, args ...any) *motion.Fault {
	return &motion.Fault{Code: motion.BadRequest, Refused: true, Message: fmt.Sprintf(format, args...)}
}

func faultMessage(f *motion.Fault) *sinewv1.Fault {
	if f == nil {
		return nil
	}
	return &sinewv1.Fault{Name: f.Code.String(), Message: f.Message, Refused: f.Refused, Joint: f.Joint, Value: f.Value, Limit: f.Limit, Along: f.Along}
}

func faultCode(f *motion.Fault) connect.Code {
	if !f.Refused {
		return connect.CodeAborted
	}
	switch f.Code {
	case motion.Stopped, motion.Disabled, motion.Flushed:
		return connect.CodeAborted
	case motion.NotRunning, motion.Busy, motion.NoModel, motion.NoWrench, motion.NoMeasurement:
		return connect.CodeFailedPrecondition
	case motion.QueueFull:
		return connect.CodeResourceExhausted
	case motion.NoCore:
		return connect.CodeUnavailable
	}
	return connect.CodeInvalidArgument
}

// motionError gives the error of a motion or a lease its RPC code and its detail. It leaves others, and nil, as they are.
func (s *Server) motionError(r *robot, err error) error { return s.endError(r, nil, err) }

// endError is motionError for a motion that may have begun.
func (s *Server) endError(r *robot, ended *sinewv1.Motion, err error) error {
	fault, ok := errors.AsType[*motion.Fault](err)
	if !ok {
		return leaseError(err, ended)
	}
	detail := faultMessage(fault)
	if fault.Code == motion.Disabled {
		if why := s.checkRunning(r); why != nil {
			detail.Message = "the motion ended early: " + errors.Unwrap(why).Error()
		}
	}
	detail.Message, detail.Motion = fmt.Sprintf("robot %s: %s", r.plan.Name, detail.Message), ended
	return faultError(faultCode(fault), detail)
}

func leaseError(err error, ended *sinewv1.Motion) error {
	if held, ok := errors.AsType[*lease.HeldError](err); ok {
		return faultError(connect.CodeFailedPrecondition, &sinewv1.Fault{Name: "lease_held", Message: held.Error(), Refused: true, Lease: leaseMessage(held.Lease)})
	}
	if lost, ok := errors.AsType[*lease.LostError](err); ok {
		return faultError(connect.CodeAborted, &sinewv1.Fault{Name: "lease_lost", Message: lost.Error(), Refused: ended == nil, Motion: ended})
	}
	return err
}

func leaseNeeded(format string, args ...any) error {
	return faultError(connect.CodeFailedPrecondition, &sinewv1.Fault{Name: "lease_needed", Message: fmt.Sprintf(format, args...), Refused: true})
}
