package server

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/safety"
)

const (
	defaultStatePeriod = 20 * time.Millisecond
	// leaseEventBuffer is how many events of leases a watcher may fall behind.
	leaseEventBuffer = 256
)

// queueState sums up the queues that use the part's joints.
func (p part) queueState() motion.PartState {
	var own motion.PartState
	var motions []uint64
	for _, state := range p.State().Parts {
		if other, _ := p.part(state.Name); other.scope.Overlaps(p.scope) {
			motions = append(motions, state.Motions...)
		}
		if state.Name == p.scope.Part {
			own = state
		}
	}
	own.Motions = motions
	return own
}

func (s *Server) operatingState(r *robot) (state safety.State, cause string) {
	state = safety.Running
	for _, plan := range r.plan.Units {
		u := s.unitOf(plan)
		switch status := u.Status(); status.State {
		case safety.Failure:
			return safety.Failure, s.account(u, status)
		case safety.Running:
		default:
			state = safety.Stopped
		}
	}
	return state, ""
}

func (s *Server) robotState(p part) (*sinewv1.RobotState, error) {
	measured, err1 := s.measuredPosture(p, sinewv1.Encoder_ENCODER_PRIMARY)
	setpoint, err2 := s.setpointPosture(p)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, err
	}
	operating, cause := s.operatingState(p.robot)
	queue := p.queueState()
	state := &sinewv1.RobotState{OperatingState: operating.String(), Cause: cause, Motions: queue.Motions, Paused: queue.Paused, Override: queue.Override}
	if queue.Held != 0 {
		state.Held = queue.Held.String()
	}
	// These fail only for a part that has no tool or no sensor, and are then left out.
	state.MeasuredJs, _ = s.jointState(p, measured)
	state.SetpointJs, _ = s.jointState(p, setpoint)
	state.MeasuredCp, _ = s.toolPose(p, measured)
	state.SetpointCp, _ = s.toolPose(p, setpoint)
	state.MeasuredCv, _ = s.toolTwist(p, measured)
	state.MeasuredCf, _ = s.toolWrench(p)
	for _, l := range s.leasesOn(p.scope) {
		state.Leases = append(state.Leases, leaseMessage(l))
	}
	return state, nil
}

// GetState implements the API.
func (s *Server) GetState(_ context.Context, r *sinewv1.GetStateRequest) (*sinewv1.GetStateResponse, error) {
	response := &sinewv1.GetStateResponse{}
	return response, s.onPart(r, &reader{}, func(p part) (err error) {
		response.State, err = s.robotState(p)
		return err
	})
}

// WatchState implements the API.
func (s *Server) WatchState(ctx context.Context, r *sinewv1.WatchStateRequest, stream *connect.ServerStream[sinewv1.WatchStateResponse]) error {
	var fields reader
	period := cmp.Or(fields.duration("period", r.Period, time.Millisecond, time.Hour), defaultStatePeriod)
	return s.onPart(r, &fields, func(p part) error {
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for {
			state, err := s.robotState(p)
			if err == nil {
				err = stream.Send(&sinewv1.WatchStateResponse{State: state})
			}
			if err != nil {
				return err
			}
			select {
			case <-ticker.C:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	})
}

// watchers hands a robot's lease events to those who watch it, and never waits for them.
type watchers struct {
	mu   sync.Mutex
	list []*watcher
}

type watcher struct {
	events chan *sinewv1.RobotEvent
	missed uint32
}

func (all *watchers) add() (events <-chan *sinewv1.RobotEvent, remove func()) {
	w := &watcher{events: make(chan *sinewv1.RobotEvent, leaseEventBuffer)}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = append(all.list, w)
	return w.events, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.list = slices.DeleteFunc(all.list, func(other *watcher) bool { return other == w })
	}
}

func (all *watchers) send(event *sinewv1.RobotEvent) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, w := range all.list {
		own := proto.CloneOf(event)
		own.Missed = w.missed
		select {
		case w.events <- own:
			w.missed = 0
		default:
			w.missed++
		}
	}
}

// WatchEvents implements the API.
func (s *Server) WatchEvents(ctx context.Context, request *sinewv1.WatchEventsRequest, stream *connect.ServerStream[sinewv1.WatchEventsResponse]) error {
	r, err := s.robot(request.Robot)
	if err != nil {
		return err
	}
	motions := r.Events(ctx)
	leases, remove := r.watchers.add()
	defer remove()
	ticker := time.NewTicker(superviseInterval)
	defer ticker.Stop()
	for shown := ""; ; {
		var event *sinewv1.RobotEvent
		if state, cause := s.operatingState(r); state.String() != shown {
			shown = state.String()
			event = &sinewv1.RobotEvent{Kind: "state", Tick: r.State().Tick, OperatingState: shown, Cause: cause}
		} else {
			select {
			case <-ticker.C:
				continue
			case event = <-leases:
			case e, open := <-motions:
				if !open {
					return cmp.Or(ctx.Err(), aborted("the daemon is shutting down"))
				}
				event = &sinewv1.RobotEvent{Kind: string(e.Kind), Tick: e.Tick, Part: e.Part, Id: e.ID, Fault: faultMessage(e.Fault), Missed: uint32(e.Missed)}
			}
		}
		if err := stream.Send(&sinewv1.WatchEventsResponse{Event: event}); err != nil {
			return err
		}
	}
}
