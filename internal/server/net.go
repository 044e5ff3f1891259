package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/wiring"
)

// changePatience is how long the domains have to agree to a change before it is withdrawn.
const changePatience = 30 * time.Second

// Switch implements the API.
func (s *Server) Switch(ctx context.Context, request *sinewv1.SwitchRequest) (*sinewv1.SwitchResponse, error) {
	configurations := s.blueprint.Net.Configurations
	if len(configurations) == 0 {
		return nil, refused("the config has no [[configuration]] tables, so there is nothing to switch to")
	}
	if _, err := lookUp("configuration", request.Configuration, configurations, func(c domains.Configuration) string { return c.Name }); err != nil {
		return nil, err
	}
	at, err := s.change(ctx, domains.Change{Configuration: request.Configuration}, request.Moving, "switched to configuration "+request.Configuration)
	return &sinewv1.SwitchResponse{Time: at}, err
}

// ChangeBlocks implements the API.
func (s *Server) ChangeBlocks(ctx context.Context, request *sinewv1.ChangeBlocksRequest) (*sinewv1.ChangeBlocksResponse, error) {
	c, err := s.additions(request)
	if err != nil {
		return nil, err
	}
	var added []string
	for _, block := range c.Create {
		added = append(added, block.Name)
	}
	for _, transition := range c.CreateTransitions {
		added = append(added, transition.Name)
	}
	c.Remove, c.Off, c.Clear, c.On = request.Remove, request.Off, request.Clear, request.On
	var deeds []string
	for i, names := range [][]string{c.Remove, added, c.Off, c.Clear, c.On} {
		if len(names) > 0 {
			deeds = append(deeds, []string{"removed", "added", "switched off", "cleared", "switched on"}[i]+" "+strings.Join(names, ", "))
		}
	}
	if len(deeds) == 0 {
		return nil, invalid("the request changes nothing; name a block, or give a [[block]] table")
	}
	if !request.AddOff {
		c.On = slices.Concat(c.On, added)
	}
	at, err := s.change(ctx, c, request.Moving, strings.Join(deeds, "; "))
	if err != nil && request.Source == "" {
		err = withoutPlaces(err)
	}
	return &sinewv1.ChangeBlocksResponse{Time: at}, err
}

func (s *Server) additions(request *sinewv1.ChangeBlocksRequest) (domains.Change, error) {
	c, err := s.blueprint.Additions(request.Source, []byte(request.AddToml))
	if err != nil && request.Source == "" {
		return c, withoutPlaces(invalid("%w", err))
	} else if err != nil {
		return c, invalid("%w", err)
	}
	return c, nil
}

// withoutPlaces drops the line numbers from messages about text that the user has never seen as a file.
func withoutPlaces(err error) error {
	var lines []string
	if problems, ok := errors.AsType[tomlfile.Problems](err); ok {
		for _, p := range problems {
			lines = append(lines, p.Message)
		}
	} else if problems, ok := errors.AsType[domains.Problems](err); ok {
		for _, p := range problems {
			if p.Pos.File == "" {
				p.Pos.Line = 0
			}
			lines = append(lines, p.Error())
		}
	} else {
		return err
	}
	return invalid("%s", strings.Join(lines, "\n"))
}

// change is the one way in which a client alters the net. It returns the time at which that happened.
func (s *Server) change(ctx context.Context, c domains.Change, moving bool, deed string) (float64, error) {
	ctx, cancel := context.WithTimeout(ctx, changePatience)
	defer cancel()
	select {
	case s.changing <- struct{}{}:
		defer func() { <-s.changing }()
	case <-ctx.Done():
		return 0, aborted("another change to the net has not ended; nothing has changed")
	}
	for _, u := range s.units {
		if u.holdIfDisabled() {
			defer u.release()
		} else {
			s.protect(&c, u, moving)
		}
	}
	at, err := s.net.Apply(ctx, c)
	if err != nil {
		return 0, s.changeError(err)
	}
	s.logOf(logging.Net).InfoContext(ctx, deed, logging.NetChanged)
	return at.Seconds(), nil
}

// holdIfDisabled keeps a unit that follows no commands from starting to.
func (u *unit) holdIfDisabled() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.Status().Enabled {
		return false
	}
	u.holds++
	return true
}

func (u *unit) release() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.holds--
}

// protect makes a change conditional on what an enabled unit needs. The core judges it all.
func (s *Server) protect(c *domains.Change, u *unit, moving bool) {
	for i, member := range u.plan.Members {
		var rest []string
		if member.Joint != nil && !moving {
			r := member.Joint.Robot
			rest = []string{r.Signal("at_rest")}
			// The goal starts to move some ticks before the commands do.
			if goal := s.blueprint.GoalAtRest(r); goal != "" && s.checkCommands(r) == nil {
				rest = append(rest, goal)
			}
		}
		if c.Configuration != "" {
			c.Require = append(c.Require, rest...)
		}
		for _, guard := range s.blueprint.Guards(u.plan, i) {
			guard.Require = rest
			c.Guards = append(c.Guards, guard)
		}
	}
}

func (s *Server) changeError(err error) error {
	if problems, illegal := errors.AsType[domains.Problems](err); illegal {
		if slices.ContainsFunc(problems, func(p domains.Problem) bool { return strings.Contains(p.What, "a guarded signal") }) {
			problems = append(problems, domains.Problem{What: "the guarded signals are the commands of enabled units", Fix: "disabling the unit lifts that"})
		}
		return invalid("%w", problems)
	}
	refusal, ok := errors.AsType[*domains.Refusal](err)
	if !ok {
		return aborted("%w; see whether every domain cycles in \"sinewctl status\"", err)
	}
	for _, r := range s.blueprint.Robots {
		if refusal.Reason == domains.ConditionFalse && (refusal.Signal == r.Signal("at_rest") || refusal.Signal == s.blueprint.GoalAtRest(r)) {
			return refused("robot %s is not at rest, so nothing has changed; stop it first, or add --moving", r.Name)
		}
	}
	if refusal.Reason == domains.WouldStep {
		return refused("nothing has changed, because an actuator's command would jump: %w, or disable the unit", refusal)
	}
	return refused("nothing has changed: %w", refusal)
}

// checkCommands refuses a motion that no actuator would follow.
func (s *Server) checkCommands(r *blueprint.Robot) error {
	if err := s.checkHome(r); err != nil {
		return err
	}
	name := r.Signal("motion")
	block := s.blueprint.Block(name)
	if !wiring.OfBlock(block).Builtin {
		return refused("robot %s takes no motions: the config has replaced its block %s with a %s", r.Name, name, block.Type)
	}
	if !slices.Contains(wiring.OfServer(s.net).Feeds(name, s.blueprint.Commands(r)...), true) {
		where := "now"
		if configuration, _ := s.net.Configuration(); configuration != "" {
			where = "in configuration " + configuration
		}
		return refused("robot %s takes no motions %s: the output of block %s reaches none of its actuators; switch to a configuration in which it does", r.Name, where, name)
	}
	if block.Enable == "" && block.OnOverrun != domains.OverrunFail {
		return nil
	}
	for _, info := range s.net.Blocks() {
		if info.Name == name && info.State != domains.StateOn {
			return refused("robot %s takes no motions while its block %s is in state %s; see \"sinewctl block list\"", r.Name, name, info.State)
		}
	}
	return nil
}

// logBlockReports logs failures once each, and recoveries and overruns each time their number has doubled.
func (s *Server) logBlockReports(ctx context.Context) {
	for _, r := range s.net.Reports() {
		level, text := slog.LevelWarn, ""
		switch r.Kind {
		case domains.Failed:
			level = slog.LevelError
			text = fmt.Sprintf("block %s failed: %s; its outputs are invalid until \"sinewctl block clear --on %[1]s\"", r.Block, r.Cause)
		case domains.Recovered:
			text = fmt.Sprintf("block %s recovered from an error: %s (%s)", r.Block, r.Cause, tally(r.Count))
		default:
			text = fmt.Sprintf("block %s took %v, over its budget of %v (%s)", r.Block, r.Took, r.Budget, tally(r.Count))
		}
		s.logOf(logging.Net).Log(ctx, level, text, logging.BlockTrouble, "block", r.Block, "domain", r.Domain, "tick", r.Tick)
	}
}

func tally(count int64) string {
	return fmt.Sprintf("%d so far; logged again at %d", count, 2*count)
}
