package server

import (
	"cmp"
	"context"
	"errors"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

func vectorList(v mechanism.Vec3) []float64 { return []float64{v.X, v.Y, v.Z} }

// ComputeDistance implements the API.
func (s *Server) ComputeDistance(_ context.Context, request *sinewv1.ComputeDistanceRequest) (*sinewv1.ComputeDistanceResponse, error) {
	const anyDistance = 1e6
	v, err := s.modelOf(request)
	if err != nil {
		return nil, err
	}
	q, err1 := s.postureOf(v, request.Position)
	root, err2 := s.rootInWorld(v.robot)
	scene, err3 := v.Scene()
	if err := cmp.Or(err1, err2, v.invalid(err3)); err != nil {
		return nil, err
	}
	w := scene.NewWorkspace()
	err = cmp.Or(w.SetBase(root), w.Update(q))
	describe := func(p collision.Proximity, queryErr error) *sinewv1.Nearness {
		if err = cmp.Or(err, queryErr); err != nil || p.Body == collision.None {
			return nil
		}
		n := &sinewv1.Nearness{Distance: p.Distance, Body: v.Mechanism.FrameName(p.Body), OnBody: vectorList(p.OnBody), OnOther: vectorList(p.OnOther)}
		if p.Other != collision.None {
			n.Other = v.Mechanism.FrameName(p.Other)
		} else {
			n.Other = scene.ObstacleName(p.Obstacle)
		}
		return n
	}
	response := &sinewv1.ComputeDistanceResponse{}
	if len(request.Bodies) == 0 && len(request.Others) == 0 {
		response.Self, response.Obstacle = describe(w.SelfDistance(anyDistance)), describe(w.ObstacleDistance(anyDistance))
		return response, v.invalid(cmp.Or(scene.Err(), err))
	}
	if len(request.Bodies) == 0 || len(request.Others) == 0 {
		return nil, v.invalid(errors.New("a distance is between two sets of bodies; name both, or neither"))
	}
	bodies, err1 := scene.Group(request.Bodies...)
	others, err2 := scene.Group(request.Others...)
	if err := cmp.Or(err1, err2); err != nil {
		return nil, v.invalid(err)
	}
	response.Between = describe(w.Distance(bodies, others, anyDistance))
	return response, v.invalid(err)
}
