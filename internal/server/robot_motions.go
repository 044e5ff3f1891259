package server

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// keptResults is how many ended motions of a robot can still be asked about.
const keptResults = 1024

// record is a motion that a client started. Once the motion has ended, only its outcome is kept, not its path.
type record struct {
	id     uint64
	part   part
	live   *motion.Motion
	result motion.Result
	err    error
}

type history struct {
	mu          sync.Mutex
	live, ended []record
}

func (h *history) add(p part, m *motion.Motion) record {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sweep()
	h.live = append(h.live, record{id: m.ID(), part: p, live: m})
	return h.live[len(h.live)-1]
}

func (h *history) sweep() {
	h.live = slices.DeleteFunc(h.live, func(r record) bool {
		select {
		case <-r.live.Done():
		default:
			return false
		}
		r.result, r.err = r.live.Wait(context.Background())
		r.live, h.ended = nil, h.ended[max(0, len(h.ended)+1-keptResults):]
		h.ended = append(h.ended, r)
		return true
	})
}

func (h *history) find(id uint64) (record, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sweep()
	for _, list := range [][]record{h.live, h.ended} {
		if i := slices.IndexFunc(list, func(r record) bool { return r.id == id }); i >= 0 {
			return list[i], nil
		}
	}
	return record{}, connect.NewError(connect.CodeNotFound, errors.New("there is no motion with that id, or it is not among the last 1024 to have ended"))
}

// outcome waits for the motion's end. If ctx ends first, the error is ctx's cause.
func (s *Server) outcome(ctx context.Context, r record) (*sinewv1.Motion, error) {
	if r.live != nil {
		select {
		case <-r.live.Done():
			r.result, r.err = r.live.Wait(context.Background())
		case <-ctx.Done():
			return nil, leaseError(context.Cause(ctx), &sinewv1.Motion{Id: r.id})
		}
	}
	ended := &sinewv1.Motion{Id: r.id, Ended: true, Tick: r.result.Tick, Setpoint: r.result.Goal, Measured: r.result.Measured, Blended: r.result.Blended}
	if contact := r.result.Contact; contact != (mechanism.Wrench{}) {
		ended.Contact = sixValues(contact.Force, contact.Torque)
	}
	return ended, s.endError(r.part.robot, ended, r.err)
}

type motionRequest interface {
	partRequest
	GetQueue() bool
}

// perform is every call that starts a motion. fields holds what was wrong with the request, if anything.
func (s *Server) perform(ctx context.Context, request motionRequest, fields *reader, command motion.Command) (result *sinewv1.Motion, err error) {
	p, err := s.partOf(request)
	if err != nil {
		return nil, err
	}
	if fields.err != nil {
		return nil, s.motionError(p.robot, fields.err)
	}
	if request.GetQueue() {
		if _, err := s.heldLease(ctx, p); err != nil {
			return nil, err
		}
	}
	err = s.withControl(ctx, p, func(held context.Context, l *lease.Lease) error {
		r, err := s.start(held, p, command)
		if err != nil {
			return err
		}
		if result = (&sinewv1.Motion{Id: r.id}); request.GetQueue() {
			return nil
		}
		if l.Implicit {
			l.ReturnsAfter(r.live.Done())
		}
		defer r.live.Cancel()
		result, err = s.outcome(held, r)
		return err
	})
	return result, err
}

// checkStart refuses a motion that the part is in no state to make.
func (s *Server) checkStart(p part, command motion.Command) error {
	if why := s.checkRunning(p.robot); why != nil {
		return faultError(connect.CodeFailedPrecondition, &sinewv1.Fault{Name: motion.NotRunning.String(), Message: errors.Unwrap(why).Error(), Refused: true})
	}
	return s.checkHomed(p, command)
}

// start queues a motion, under the context of withControl.
func (s *Server) start(held context.Context, p part, command motion.Command) (record, error) {
	if err := s.checkStart(p, command); err != nil {
		return record{}, err
	}
	m, err := p.Start(held, p.scope.Part, command)
	if errors.Is(err, context.Canceled) {
		err = context.Cause(held)
	}
	if err != nil {
		return record{}, s.motionError(p.robot, err)
	}
	return p.history.add(p, m), nil
}

type idRequest interface {
	GetRobot() string
	GetId() uint64
}

func (s *Server) recordOf(request idRequest) (record, error) {
	r, err := s.robot(request.GetRobot())
	if err != nil {
		return record{}, err
	}
	return r.history.find(request.GetId())
}

// ownRecord returns a motion that the caller's lease covers.
func (s *Server) ownRecord(ctx context.Context, request idRequest) (record, error) {
	r, err := s.recordOf(request)
	if err == nil {
		_, err = s.heldLease(ctx, r.part)
	}
	return r, err
}

func (s *Server) feedMotion(ctx context.Context, request idRequest, values []float64) error {
	r, err := s.ownRecord(ctx, request)
	if err != nil {
		return err
	}
	if r.live != nil {
		return s.motionError(r.part.robot, r.live.Feed(values))
	}
	if _, err = s.outcome(ctx, r); err != nil {
		return err
	}
	return s.motionError(r.part.robot, badRequest("motion %d has ended; start a new one", r.id))
}

// Feed implements the API.
func (s *Server) Feed(ctx context.Context, request *sinewv1.FeedRequest) (*sinewv1.FeedResponse, error) {
	return &sinewv1.FeedResponse{}, s.feedMotion(ctx, request, request.Values)
}

// FeedStream implements the API.
func (s *Server) FeedStream(ctx context.Context, stream *connect.ClientStream[sinewv1.FeedStreamRequest]) (*sinewv1.FeedStreamResponse, error) {
	for stream.Receive() {
		if err := s.feedMotion(ctx, stream.Msg(), stream.Msg().Values); err != nil {
			return nil, err
		}
	}
	return &sinewv1.FeedStreamResponse{}, stream.Err()
}

// Finish implements the API.
func (s *Server) Finish(ctx context.Context, request *sinewv1.FinishRequest) (*sinewv1.FinishResponse, error) {
	r, err := s.ownRecord(ctx, request)
	if err != nil {
		return nil, err
	}
	if r.live != nil {
		r.live.Finish()
	}
	ended, err := s.outcome(ctx, r)
	return &sinewv1.FinishResponse{Motion: ended}, err
}

// Cancel implements the API.
func (s *Server) Cancel(ctx context.Context, request *sinewv1.CancelRequest) (*sinewv1.CancelResponse, error) {
	r, err := s.ownRecord(ctx, request)
	if err != nil {
		return nil, err
	}
	if r.live != nil {
		r.live.Cancel()
		_, _ = r.live.Wait(ctx) // its fault is what was asked for
	}
	return &sinewv1.CancelResponse{}, ctx.Err()
}

// Wait implements the API.
func (s *Server) Wait(ctx context.Context, request *sinewv1.WaitRequest) (*sinewv1.WaitResponse, error) {
	p, err := s.partOf(request)
	if err != nil {
		return nil, err
	}
	if request.Id != 0 {
		r, err := p.history.find(request.Id)
		if err != nil {
			return nil, err
		}
		ended, err := s.outcome(ctx, r)
		return &sinewv1.WaitResponse{Motion: ended}, err
	}
	// Controller.Wait would let observers fill the queue to the core, through which a stop must go.
	for ; len(p.queueState().Motions) > 0; time.Sleep(p.plan.Period) {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return &sinewv1.WaitResponse{}, nil
}
