// Package lease lets one client at a time move a set of joints, and stops them when that client vanishes.
package lease

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"slices"
	"sync"
	"time"
)

// remembered is how many ended leases can still tell their holders why.
const remembered = 256

// Returned is why a lease ends in Return.
const Returned = "its call has returned"

// Scope is the joints that a lease is for.
type Scope struct {
	Robot, Part string
	// Joints are indices among the robot's.
	Joints []int
}

// Overlaps reports whether the scopes share a joint.
func (s Scope) Overlaps(other Scope) bool {
	return s.Robot == other.Robot && slices.ContainsFunc(other.Joints, s.has)
}

// Covers reports whether s has every joint of other.
func (s Scope) Covers(other Scope) bool {
	return s.Robot == other.Robot && !slices.ContainsFunc(other.Joints, func(joint int) bool { return !s.has(joint) })
}

func (s Scope) has(joint int) bool { return slices.Contains(s.Joints, joint) }

func (s Scope) String() string {
	if s.Part == "" {
		return "robot " + s.Robot
	}
	return fmt.Sprintf("part %s of robot %s", s.Part, s.Robot)
}

// Terms are what a lease is asked for with.
type Terms struct {
	Scope
	Holder, Label string
	// An Implicit lease lasts for one call.
	Implicit bool
	// Timeout is how long the holder may be silent.
	Timeout time.Duration
	// Silence is how long it has been. For an explicit lease the table supplies that, from Renew.
	// An implicit one without it never times out.
	Silence func() time.Duration
}

// Lease is held, then ending while its joints come to rest, and then gone.
type Lease struct {
	Terms
	Token string
	Since time.Time

	table *Table
	held  context.Context
	end   context.CancelCauseFunc
	gone  chan struct{}

	// These are under the table's lock.
	renewed time.Time
	timer   *time.Timer
	over    <-chan struct{}
}

// HeldError refuses a client because of another's lease.
type HeldError struct{ Lease *Lease }

func (e *HeldError) Error() string {
	l := e.Lease
	holder := l.Holder
	if l.Label != "" {
		holder = fmt.Sprintf("%q of %s", l.Label, holder)
	}
	return fmt.Sprintf("%v is held by %s, and has been for %v; wait for that client to finish, or end its hold with \"sinewctl lease revoke %s\"",
		l.Scope, holder, time.Since(l.Since).Round(100*time.Millisecond), l.Robot)
}

// LostError tells a holder why its lease has ended.
type LostError struct{ Why string }

func (e *LostError) Error() string { return "the lease has ended: " + e.Why }

// Table holds all leases. It is safe for concurrent use.
type Table struct {
	// Stop brings joints to rest and empties their queue. Nobody gets them before it has returned.
	Stop func(Scope)
	// Announce is told, in order, of each lease as it is granted and, with why, as it ends. It must not block.
	Announce func(l *Lease, why string)

	mu     sync.Mutex
	leases []*Lease
	ended  []*Lease
}

// Acquire grants a lease, or returns a *HeldError. It waits for leases that are already ending.
func (t *Table) Acquire(ctx context.Context, terms Terms) (*Lease, error) {
	for {
		t.mu.Lock()
		i := slices.IndexFunc(t.leases, func(l *Lease) bool { return l.Overlaps(terms.Scope) })
		if i < 0 {
			defer t.mu.Unlock()
			return t.grant(terms), nil
		}
		other := t.leases[i]
		ending := other.ending()
		t.mu.Unlock()
		if !ending {
			return nil, &HeldError{other}
		}
		select {
		case <-other.gone:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t *Table) grant(terms Terms) *Lease {
	now := time.Now()
	l := &Lease{Terms: terms, Token: rand.Text(), Since: now, renewed: now, table: t, gone: make(chan struct{})}
	l.held, l.end = context.WithCancelCause(context.Background())
	if !l.Implicit {
		l.Silence = func() time.Duration { return time.Since(l.renewed) }
	}
	if l.Silence != nil {
		l.timer = time.AfterFunc(l.Timeout, l.checkSilence)
	}
	t.leases = append(t.leases, l)
	t.Announce(l, "")
	return l
}

func (l *Lease) ending() bool {
	select {
	case <-l.over:
		return true
	default:
		return l.held.Err() != nil
	}
}

func (l *Lease) checkSilence() {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	if left := l.Timeout - l.Silence(); left <= 0 {
		l.finish(fmt.Sprintf("its holder was silent for %v", l.Timeout), true)
	} else if l.held.Err() == nil {
		l.timer.Reset(left)
	}
}

// Renew returns the lease of a token and restarts its timeout, or returns a *LostError.
func (t *Table) Renew(token string) (*Lease, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, list := range [][]*Lease{t.leases, t.ended} {
		for _, l := range list {
			if !l.Implicit && subtle.ConstantTimeCompare([]byte(l.Token), []byte(token)) == 1 {
				l.renewed = time.Now()
				return l, l.Err()
			}
		}
	}
	return nil, &LostError{"the daemon does not know it, and may have been restarted"}
}

// List returns the leases that are held, oldest first.
func (t *Table) List() []*Lease {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(t.leases), (*Lease).ending)
}

// Context ends with the lease, and before its joints are told to stop. So a motion that is started
// under it is either refused or stopped.
func (l *Lease) Context() context.Context { return l.held }

// Err is nil while the lease is held, and then a *LostError.
func (l *Lease) Err() error { return context.Cause(l.held) }

// Gone is closed once the lease has ended and its joints are at rest.
func (l *Lease) Gone() <-chan struct{} { return l.gone }

// End takes the lease away and stops its joints. It does not wait.
func (l *Lease) End(why string) {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	l.finish(why, true)
}

// EndWith calls End when ctx ends.
func (l *Lease) EndWith(ctx context.Context, why string) {
	unwatch := context.AfterFunc(ctx, func() { l.End(why) })
	context.AfterFunc(l.held, func() { unwatch() })
}

// Return ends a lease under which nothing moves any more.
func (l *Lease) Return() {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	l.finish(Returned, false)
}

// ReturnsAfter promises a Return soon after over is closed, so that others then wait instead of being refused.
func (l *Lease) ReturnsAfter(over <-chan struct{}) {
	l.table.mu.Lock()
	defer l.table.mu.Unlock()
	l.over = over
}

func (l *Lease) finish(why string, stop bool) {
	t := l.table
	if l.held.Err() != nil {
		return
	}
	if l.end(&LostError{why}); l.timer != nil {
		l.timer.Stop()
	}
	t.Announce(l, why)
	if !stop {
		t.remove(l)
		return
	}
	go func() {
		t.Stop(l.Scope)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.remove(l)
	}()
}

func (t *Table) remove(l *Lease) {
	t.leases = slices.DeleteFunc(t.leases, func(other *Lease) bool { return other == l })
	if !l.Implicit {
		t.ended = append(t.ended[max(0, len(t.ended)+1-remembered):], l)
	}
	close(l.gone)
}
