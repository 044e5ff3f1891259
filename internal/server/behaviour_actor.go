package server

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/behaviour"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// actor is a robot as a behaviour sees it. It is held to the same rules as the client that runs it.
type actor struct {
	server *Server
	whole  part // what the lease is for
	caller access.Caller
}

func (a *actor) part(name string) (part, error) {
	p, err := a.whole.part(name)
	if err == nil && !a.whole.scope.Covers(p.scope) {
		err = fmt.Errorf("%v has joints outside %v, on which the behaviour is run; run it on the whole robot", p.scope, a.whole.scope)
	}
	return p, bare(err)
}

// own puts the robot's name into that of a signal or a block.
func (a *actor) own(name string) string {
	return strings.ReplaceAll(name, "{robot}", a.whole.plan.Name)
}

func (a *actor) Start(ctx context.Context, name string, command motion.Command) (behaviour.Motion, error) {
	p, err := a.part(name)
	if err == nil {
		err = a.server.checkEnabled(p.robot)
	}
	if follow, ok := command.(motion.Follow); ok && err == nil {
		command, err = p.follower(follow.Mode, follow.Joints)
	}
	if err == nil {
		err = a.server.checkStart(p, command)
	}
	if err != nil {
		return nil, bare(err)
	}
	m, err := p.Start(ctx, name, command)
	if err != nil {
		return nil, err
	}
	p.history.add(p, m)
	return m, nil
}

func (a *actor) Home(ctx context.Context, name string) error {
	p, err := a.part(name)
	if err == nil {
		_, err = a.server.home(ctx, p, nil)
	}
	return bare(err)
}

func (a *actor) Tare(ctx context.Context, name string, payload motion.Payload) error {
	return a.whole.Tare(ctx, name, payload)
}

func (a *actor) CheckParam(block, param string) error {
	_, _, err := a.server.param(a.own(block) + "." + param)
	return bare(err)
}

func (a *actor) Set(ctx context.Context, change behaviour.Set) error {
	setting := &sinewv1.ParamSetting{Name: a.own(change.Block) + "." + change.Param, Value: fmt.Sprint(change.Value)}
	if list, ok := change.Value.([]any); ok {
		texts := make([]string, len(list))
		for i, item := range list {
			texts[i] = fmt.Sprint(item)
		}
		setting.Value = strings.Join(texts, ",")
	}
	return a.changeNet(ctx, change.Moving, func() error {
		_, err := a.server.SetParams(ctx, &sinewv1.SetParamsRequest{Params: []*sinewv1.ParamSetting{setting}, Moving: change.Moving})
		return err
	})
}

func (a *actor) CheckConfiguration(name string) error {
	_, err := lookUp("configuration", name, a.server.blueprint.Net.Configurations, func(c domains.Configuration) string { return c.Name })
	return bare(err)
}

func (a *actor) Switch(ctx context.Context, change behaviour.Switch) error {
	return a.changeNet(ctx, change.Moving, func() error {
		_, err := a.server.Switch(ctx, &sinewv1.SwitchRequest{Configuration: change.Configuration, Moving: change.Moving})
		return err
	})
}

func (a *actor) changeNet(ctx context.Context, moving bool, change func() error) error {
	if err := a.server.checkNoOtherHolder(a.caller); err != nil {
		return bare(err)
	}
	// The commands count as at rest a little after the last motion has ended. If they never do, the change says so.
	_ = a.server.await(ctx, time.Second, func() bool {
		still, err := a.Signal(a.whole.plan.Signal("at_rest"))
		return moving || err == nil && still[0] != 0
	})
	return bare(change())
}

func (a *actor) Joints(name string) (names []string, goals []float64, err error) {
	p, err := a.part(name)
	if err != nil {
		return nil, nil, err
	}
	all := p.State().Goal
	for _, i := range p.scope.Joints {
		names, goals = append(names, p.plan.Joints[i].Name), append(goals, all[i])
	}
	return names, goals, nil
}

func (a *actor) Pose(name string, measured bool) (mechanism.Pose, error) {
	state := a.whole.State()
	if !measured {
		return a.whole.Pose(name, state.Goal)
	}
	if state.Measured == nil {
		return mechanism.Pose{}, fmt.Errorf("the tool's position %w", behaviour.ErrNoValue)
	}
	return a.whole.Pose(name, state.Measured)
}

func (a *actor) Wrench(name string) (mechanism.Wrench, error) { return a.whole.Wrench(name) }

func (a *actor) Signal(name string) ([]float64, error) {
	samples, err := a.server.net.Snapshot(a.own(name))
	if err != nil {
		return nil, err
	}
	sample := samples[0]
	if !sample.Valid || float64(sample.Quality) < a.whole.plan.Config.MinQuality {
		return nil, fmt.Errorf("signal %s %w; see \"sinewctl status\"", sample.Name, behaviour.ErrNoValue)
	}
	values := sample.Floats
	for _, v := range sample.Ints {
		values = append(values, float64(v))
	}
	for _, v := range sample.Bools {
		values = append(values, map[bool]float64{true: 1}[v])
	}
	return values, nil
}
