package server

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/lease"
	"github.com/sinew-rt/sinew/internal/logging"
	"github.com/sinew-rt/sinew/internal/motion"
)

const (
	minLeaseTimeout = 50 * time.Millisecond
	maxLeaseTimeout = time.Minute
	maxLabelBytes   = 100
)

// part is the joints that a request is about.
type part struct {
	*robot
	scope lease.Scope
}

type partRequest interface {
	GetRobot() string
	GetPart() string
}

func (s *Server) partOf(request partRequest) (part, error) {
	r, err := s.robot(request.GetRobot())
	if err != nil {
		return part{}, err
	}
	return r.part(request.GetPart())
}

func (r *robot) part(name string) (part, error) {
	p := part{r, lease.Scope{Robot: r.plan.Name, Part: name}}
	if name == "" {
		for i := range r.plan.Joints {
			p.scope.Joints = append(p.scope.Joints, i)
		}
		return p, nil
	}
	found, err := lookUp("part", name, r.plan.MotionConfig().Parts, func(p motion.Part) string { return p.Name })
	for _, joint := range found.Joints {
		p.scope.Joints = append(p.scope.Joints, slices.IndexFunc(r.plan.Joints, func(j *blueprint.Joint) bool { return j.Name == joint }))
	}
	return p, err
}

// scopes returns the unit's joints.
func (u *unit) scopes() (scopes []lease.Scope) {
	for _, member := range u.plan.Members {
		if j := member.Joint; j != nil {
			scopes = append(scopes, lease.Scope{Robot: j.Robot.Name, Joints: []int{slices.Index(j.Robot.Joints, j)}})
		}
	}
	return scopes
}

func leaseMessage(l *lease.Lease) *sinewv1.Lease {
	return &sinewv1.Lease{
		Robot: l.Robot, Part: l.Part, Holder: l.Holder, Label: l.Label, Implicit: l.Implicit,
		Timeout: l.Timeout.Seconds(), Age: time.Since(l.Since).Seconds(),
	}
}

func (s *Server) leasesOn(scope lease.Scope) []*lease.Lease {
	return slices.DeleteFunc(s.leases.List(), func(l *lease.Lease) bool { return !l.Overlaps(scope) })
}

func (s *Server) stopLeased(scope lease.Scope) {
	r, _ := s.robot(scope.Robot)
	ctx, cancel := context.WithTimeout(context.Background(), stopPatience)
	defer cancel()
	if s.checkCommands(r.plan) != nil {
		cancel() // no motion moves it now, so there is nothing to wait for; but none may be left to start later
	}
	_ = r.Stop(ctx, scope.Part) // the request stands, and a core that does not answer is reported elsewhere
}

func (s *Server) announceLease(l *lease.Lease, why string) {
	r, _ := s.robot(l.Robot)
	event := &sinewv1.RobotEvent{Kind: "acquired", Tick: r.State().Tick, Part: l.Part, Lease: leaseMessage(l), Cause: why}
	if why != "" {
		event.Kind = "released"
	}
	r.watchers.send(event)
	if why != "" && why != lease.Returned {
		// A log that blocks must not hold up the stop.
		go s.logOf(logging.Motion).Log(context.Background(), slog.LevelInfo, "the lease on "+l.String()+" has ended: "+why, "holder", l.Holder)
	}
}

// ownLease returns and renews the lease that came with a call, or returns nil if none did.
func (s *Server) ownLease(c access.Caller) (*lease.Lease, error) {
	if c.Lease == "" {
		return nil, nil
	}
	l, err := s.leases.Renew(c.Lease)
	return l, leaseError(err, nil)
}

// checkHolder refuses a caller while another client has acquired a lease on one of the joints. An
// implicit lease does not count: it keeps other motions out, and nothing else.
func (s *Server) checkHolder(ctx context.Context, scopes ...lease.Scope) error {
	return s.checkHolders(access.CallerOf(ctx), func(l *lease.Lease) bool { return slices.ContainsFunc(scopes, l.Overlaps) })
}

// checkNoOtherHolder is checkHolder for a call that may affect any joint.
func (s *Server) checkNoOtherHolder(c access.Caller) error {
	return s.checkHolders(c, func(*lease.Lease) bool { return true })
}

func (s *Server) checkHolders(c access.Caller, concerned func(*lease.Lease) bool) error {
	own, err := s.ownLease(c)
	if err != nil {
		return err
	}
	for _, l := range s.leases.List() {
		if l != own && !l.Implicit && concerned(l) {
			return leaseError(&lease.HeldError{Lease: l}, nil)
		}
	}
	return nil
}

// heldLease returns the caller's acquired lease, which must cover the part.
func (s *Server) heldLease(ctx context.Context, p part) (*lease.Lease, error) {
	l, err := s.ownLease(access.CallerOf(ctx))
	switch {
	case err != nil:
		return nil, err
	case l == nil:
		if others := s.leasesOn(p.scope); len(others) > 0 {
			return nil, leaseError(&lease.HeldError{Lease: others[0]}, nil)
		}
		return nil, leaseNeeded("a motion that outlasts its call needs a lease; call AcquireLease, and send its token in the header %s", api.LeaseHeader)
	case !l.Covers(p.scope):
		return nil, leaseNeeded("the lease is for %v, which lacks joints of %v; acquire one for those", l.Scope, p.scope)
	}
	return l, nil
}

// withControl runs do under the caller's lease or, without one, under an implicit lease that lasts as
// long as do. do's context ends with the call or the lease. If the call's has ended, or the caller falls
// silent, an implicit lease stops the part; otherwise do must leave nothing moving under one.
func (s *Server) withControl(ctx context.Context, p part, do func(context.Context, *lease.Lease) error) error {
	l, err := s.leaseFor(ctx, p)
	if err != nil {
		return err
	}
	// Deriving from the lease, not the call, makes the context end before the lease's stop is sent.
	held, cancel := context.WithCancel(access.WithCaller(l.Context(), access.CallerOf(ctx)))
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	if err = ctx.Err(); err == nil {
		err = do(held, l)
	}
	switch {
	case !l.Implicit:
	case ctx.Err() != nil:
		l.End("its holder gave up the call or closed the connection")
	default:
		l.Return()
	}
	return err
}

func (s *Server) leaseFor(ctx context.Context, p part) (*lease.Lease, error) {
	c := access.CallerOf(ctx)
	if c.Lease != "" {
		return s.heldLease(ctx, p)
	}
	l, err := s.leases.Acquire(ctx, lease.Terms{Scope: p.scope, Holder: c.Name, Implicit: true, Timeout: s.blueprint.Config.API.LeaseTimeout, Silence: c.Silence})
	return l, leaseError(err, nil)
}

// AcquireLease implements the API.
func (s *Server) AcquireLease(ctx context.Context, request *sinewv1.AcquireLeaseRequest) (*sinewv1.AcquireLeaseResponse, error) {
	p, err := s.partOf(request)
	if err != nil {
		return nil, err
	}
	var fields reader
	timeout := fields.duration("timeout", request.Timeout, minLeaseTimeout, maxLeaseTimeout)
	if len(request.Label) > maxLabelBytes || strings.ContainsFunc(request.Label, unicode.IsControl) {
		fields.refuse("the label is too long or has a control character; keep it to %d bytes on one line", maxLabelBytes)
	}
	if fields.err != nil {
		return nil, s.motionError(p.robot, fields.err)
	}
	c := access.CallerOf(ctx)
	l, err := s.leases.Acquire(ctx, lease.Terms{Scope: p.scope, Holder: c.Name, Label: request.Label, Timeout: cmp.Or(timeout, s.blueprint.Config.API.LeaseTimeout)})
	if err != nil {
		return nil, leaseError(err, nil)
	}
	if l.EndWith(c.Admitted, "its holder's credential was revoked"); request.UntilDisconnect {
		l.EndWith(c.Connected, "its holder's connection closed")
	}
	return &sinewv1.AcquireLeaseResponse{Token: l.Token, Lease: leaseMessage(l)}, nil
}

func (s *Server) namedLease(ctx context.Context) (*lease.Lease, error) {
	l, err := s.ownLease(access.CallerOf(ctx))
	if l == nil && err == nil {
		err = leaseNeeded("the call names no lease; send the token in the header %s", api.LeaseHeader)
	}
	return l, err
}

// RenewLease implements the API.
func (s *Server) RenewLease(ctx context.Context, _ *sinewv1.RenewLeaseRequest) (*sinewv1.RenewLeaseResponse, error) {
	_, err := s.namedLease(ctx)
	return &sinewv1.RenewLeaseResponse{}, err
}

// ReleaseLease implements the API.
func (s *Server) ReleaseLease(ctx context.Context, _ *sinewv1.ReleaseLeaseRequest) (*sinewv1.ReleaseLeaseResponse, error) {
	l, err := s.namedLease(ctx)
	if err != nil {
		return nil, err
	}
	return &sinewv1.ReleaseLeaseResponse{}, endLeases(ctx, "its holder released it", l)
}

// RevokeLease implements the API.
func (s *Server) RevokeLease(ctx context.Context, request *sinewv1.RevokeLeaseRequest) (*sinewv1.RevokeLeaseResponse, error) {
	p, err := s.partOf(request)
	if err != nil {
		return nil, err
	}
	leases, response := s.leasesOn(p.scope), &sinewv1.RevokeLeaseResponse{}
	for _, l := range leases {
		response.Revoked = append(response.Revoked, leaseMessage(l))
	}
	return response, endLeases(ctx, "it was revoked by "+access.CallerOf(ctx).Name, leases...)
}

// endLeases returns when their joints are at rest.
func endLeases(ctx context.Context, why string, leases ...*lease.Lease) error {
	for _, l := range leases {
		l.End(why)
	}
	for _, l := range leases {
		select {
		case <-l.Gone():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
