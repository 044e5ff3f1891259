package server

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
	"github.com/sinew-rt/sinew/safety"
)

const keptInteractions = 1024

// interactions is what the robots have entered, left and touched.
type interactions struct {
	queues []*cyclic.Ring // by robot

	mu     sync.Mutex
	latest []*sinewv1.Interaction
	count  int64
}

func (s *Server) openInteractions(memory *cyclic.Memory) error {
	for _, plan := range s.blueprint.Robots {
		queue, err := plan.OpenEventQueue(memory)
		if err != nil {
			return err
		}
		s.interactions.queues = append(s.interactions.queues, queue)
	}
	return nil
}

// noteInteractions takes in the core's events. They are part of normal work, so only a debug log has them.
func (s *Server) noteInteractions() {
	in := &s.interactions
	in.mu.Lock()
	defer in.mu.Unlock()
	for i, queue := range in.queues {
		for e := new(collision.Event); queue.Get(kinematics.EventBytes(e)) > 0; {
			r := s.robots[i]
			scene, err := r.model().Scene()
			if err != nil {
				continue // the core has refused such a model
			}
			in.count++
			point := e.OnBody.Array()
			entry := &sinewv1.Interaction{
				Number: in.count, Robot: r.plan.Name, Kind: e.Kind.String(), Time: e.Time.Seconds(), Place: scene.PlaceName(e.Place),
				Body: frameName(scene, e.Body), Other: frameName(scene, e.Other) + scene.ObstacleName(e.Obstacle), Point: point[:],
			}
			in.latest = append(in.latest[max(0, len(in.latest)+1-keptInteractions):], entry)
			s.logOf(logging.Motion).Debug("robot "+entry.Robot+": "+entry.Kind, "robot", entry.Robot, "body", entry.Body, "place", entry.Place, "other", entry.Other)
		}
	}
}

func frameName(scene *collision.Scene, frame mechanism.Frame) string {
	if frame == collision.None {
		return ""
	}
	return scene.Model().FrameName(frame)
}

// ListInteractions implements the API.
func (s *Server) ListInteractions(_ context.Context, request *sinewv1.ListInteractionsRequest) (*sinewv1.ListInteractionsResponse, error) {
	s.noteInteractions()
	in := &s.interactions
	in.mu.Lock()
	defer in.mu.Unlock()
	list := slices.DeleteFunc(slices.Clone(in.latest), func(e *sinewv1.Interaction) bool { return e.Number <= request.After })
	return &sinewv1.ListInteractionsResponse{Interactions: list}, nil
}

func (s *Server) describeZone(_ *unit, m blueprint.Member, c safety.Cause) (what, remedy string) {
	if c.Check != safety.Zone && c.Check != safety.SlowZone && c.Check != safety.Collision {
		return "", ""
	}
	scene, err := s.robots[slices.Index(s.blueprint.Robots, m.Robot)].model().Scene()
	near := kinematics.ProximityOf(c)
	switch {
	case err != nil:
		return "", ""
	case c.Check == safety.SlowZone:
		return fmt.Sprintf("%q moved at %.3g m/s in or into slow zone %q, where %.3g is allowed", frameName(scene, near.Body), c.Value, m.Robot.Config.Zones[near.Zone].Region, c.Limit),
			"reset and enable; motions slow down there by themselves unless collision.check is off, so look at what else moved the robot"
	}
	return "it would have come to rest where " + scene.Describe(near), "reset, enable, and move back: any motion that goes no deeper is allowed"
}
