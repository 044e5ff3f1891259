package server

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/safety"
)

// progressBuffer is how many reports wait for a slow client before it misses some.
const progressBuffer = 1024

// runs are a robot's behaviours. A stop must end them too, even between two of their motions.
type runs struct {
	mu   sync.Mutex
	list []*run
}

type run struct {
	scope lease.Scope
	end   context.CancelCauseFunc
}

// add refuses a second behaviour on the same joints, which one lease would otherwise allow.
func (all *runs) add(r *run) (remove func(), err error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if slices.ContainsFunc(all.list, func(other *run) bool { return other.scope.Overlaps(r.scope) }) {
		return nil, refused("a behaviour is running on %v already; stop it first", r.scope)
	}
	all.list = append(all.list, r)
	return func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.list = slices.DeleteFunc(all.list, func(other *run) bool { return other == r })
	}, nil
}

// Stop is the Controller's, for the part's behaviours too.
func (r *robot) Stop(ctx context.Context, name string) error {
	if p, err := r.part(name); err == nil {
		r.runs.mu.Lock()
		for _, run := range r.runs.list {
			if run.scope.Overlaps(p.scope) {
				run.end(&motion.Fault{Code: motion.Stopped, Message: "the robot was told to stop"})
			}
		}
		r.runs.mu.Unlock()
	}
	return r.Controller.Stop(ctx, name)
}

type behaviourRequest interface {
	partRequest
	GetToml() string
	GetSource() string
}

func (s *Server) readBehaviour(ctx context.Context, request behaviourRequest) (*behaviour.Behaviour, *actor, error) {
	p, err := s.partOf(request)
	if err != nil {
		return nil, nil, err
	}
	a := &actor{server: s, whole: p, caller: access.CallerOf(ctx)}
	b, err := behaviourfile.Parse(cmp.Or(request.GetSource(), "behaviour"), []byte(request.GetToml()))
	if err == nil {
		err = behaviour.Check(b, a, behaviour.Options{Part: p.scope.Part})
	}
	if err != nil {
		return nil, nil, invalid("%w", err)
	}
	return b, a, nil
}

// CheckBehaviour implements the API.
func (s *Server) CheckBehaviour(ctx context.Context, request *sinewv1.CheckBehaviourRequest) (*sinewv1.CheckBehaviourResponse, error) {
	_, _, err := s.readBehaviour(ctx, request)
	return &sinewv1.CheckBehaviourResponse{}, err
}

// RunBehaviour implements the API.
func (s *Server) RunBehaviour(ctx context.Context, request *sinewv1.RunBehaviourRequest, stream *connect.ServerStream[sinewv1.RunBehaviourResponse]) error {
	b, a, err := s.readBehaviour(ctx, request)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reports, began, missed := make(chan *sinewv1.RunBehaviourResponse, progressBuffer), time.Now(), uint32(0)
	progress := func(e behaviour.Event) {
		report := &sinewv1.RunBehaviourResponse{Step: e.Step.Name, Depth: uint32(e.Depth), Kind: string(e.Kind), Time: time.Since(began).Seconds(), Missed: missed}
		if e.Err != nil {
			report.Cause = e.Err.Error()
		}
		select {
		case reports <- report:
			missed = 0
		default:
			missed++
		}
	}
	go func() {
		defer close(reports)
		err = s.withControl(ctx, a.whole, func(held context.Context, _ *lease.Lease) error { return s.behave(held, b, a, progress) })
	}()
	for report := range reports {
		if stream.Send(report) != nil {
			cancel()
		}
	}
	return err
}

func (s *Server) behave(held context.Context, b *behaviour.Behaviour, a *actor, progress func(behaviour.Event)) error {
	p := a.whole
	if err := s.checkEnabled(p.robot); err != nil {
		return s.motionError(p.robot, err)
	}
	ctx, end := context.WithCancelCause(held)
	defer end(nil)
	remove, err := p.runs.add(&run{p.scope, end})
	if err != nil {
		return err
	}
	defer remove()
	go func() {
		// A behaviour that only waits must not outlast a failure, and go on after the next enable.
		for ; ctx.Err() == nil; time.Sleep(behaviour.Poll) {
			if err := s.checkEnabled(p.robot); err != nil {
				end(err)
			}
		}
	}()
	err = behaviour.Run(ctx, b, a, behaviour.Options{Part: p.scope.Part, Progress: progress})
	if err == nil {
		return nil
	}
	detail := &sinewv1.Fault{Name: "behaviour_failed"}
	if fault, ok := errors.AsType[*motion.Fault](err); ok {
		detail = faultMessage(fault)
	} else if _, lost := errors.AsType[*lease.LostError](err); lost {
		detail.Name = "lease_lost"
	}
	if detail.Message, detail.Refused = err.Error(), false; motion.CodeOf(err) == motion.Disabled {
		detail.Message = cmp.Or(s.checkEnabled(p.robot), err).Error()
	}
	return faultError(connect.CodeAborted, detail)
}

// checkEnabled is checkRunning for the units alone: a behaviour may pass through a configuration that takes no motions.
func (s *Server) checkEnabled(r *robot) error {
	for _, plan := range r.plan.Units {
		if status := s.unitOf(plan).Status(); !status.Enabled || status.State == safety.Failure {
			message := "unit " + plan.Spec.Name + " was disabled"
			if why := s.checkRunning(r); why != nil {
				message = bare(why).Error()
			}
			return &motion.Fault{Code: motion.NotRunning, Refused: true, Message: message}
		}
	}
	return nil
}

// bare takes the RPC code off an error, which would otherwise appear in the middle of a message.
func bare(err error) error {
	if coded, ok := errors.AsType[*connect.Error](err); ok {
		return coded.Unwrap()
	}
	return err
}
