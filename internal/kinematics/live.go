package kinematics

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// MaxSetups bounds the different setups in one run of the core, which never frees their models.
// Going back to an earlier setup costs nothing.
const MaxSetups = 500

// Live is the core's view of a robot: the Model in force, which the cycle reads without waiting.
// It is the resource ROBOT.model.
type Live struct {
	*Spec
	current atomic.Pointer[Model]

	mu      sync.Mutex // never taken by the cycle
	built   map[string]*Model
	readers []preparer
}

type preparer interface {
	// prepare makes what a model needs, and returns how to put that in force.
	prepare(*Model) (commit func(), err error)
}

// NewLive starts from a model.
func NewLive(m *Model) *Live {
	l := &Live{Spec: m.Spec, built: map[string]*Model{}}
	if key, err := json.Marshal(m.Setup); err == nil {
		l.built[string(key)] = m
	}
	l.current.Store(m)
	return l
}

// Model returns the model in force. The cycle may call it.
func (l *Live) Model() *Model { return l.current.Load() }

// Set puts another setup in force for every reader, or for none. The cycle must not call it.
func (l *Live) Set(setup Setup) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	key, err := json.Marshal(setup)
	if err != nil {
		return err
	}
	m := l.built[string(key)]
	if m == nil {
		if len(l.built) >= MaxSetups {
			return fmt.Errorf("the core holds %d different tools, payloads and calibrations; use one of those again, or restart the daemon", MaxSetups)
		}
		if m, err = l.Build(setup); err != nil {
			return err
		}
		l.built[string(key)] = m
	}
	commits := make([]func(), len(l.readers))
	for i, reader := range l.readers {
		if commits[i], err = reader.prepare(m); err != nil {
			return err
		}
	}
	for _, commit := range commits {
		commit()
	}
	l.current.Store(m)
	return nil
}

// Reader gives a block its own workspaces for whichever model is in force.
type Reader[T any] struct {
	live    *Live
	build   func(*Model) (*T, error)
	made    map[*Model]*T
	current atomic.Pointer[T]
}

// NewReader calls build now, and outside the cycle for each later model, which an error keeps out.
// A block calls it in Init, Get in each cycle, and Close in Kill.
func NewReader[T any](l *Live, build func(*Model) (*T, error)) (*Reader[T], error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.Robot.Mechanism == nil {
		return nil, ErrNoModel
	}
	r := &Reader[T]{live: l, build: build, made: map[*Model]*T{}}
	commit, err := r.prepare(l.Model())
	if err != nil {
		return nil, err
	}
	commit()
	l.readers = append(l.readers, r)
	return r, nil
}

func (r *Reader[T]) prepare(m *Model) (func(), error) {
	if r.made[m] == nil {
		made, err := r.build(m)
		if err != nil {
			return nil, err
		}
		r.made[m] = made
	}
	return func() { r.current.Store(r.made[m]) }, nil
}

// Get returns what was built for the model in force.
func (r *Reader[T]) Get() *T { return r.current.Load() }

// Close stops following the model. A nil Reader may be closed.
func (r *Reader[T]) Close() {
	if r == nil {
		return
	}
	r.live.mu.Lock()
	defer r.live.mu.Unlock()
	r.live.readers = slices.DeleteFunc(r.live.readers, func(other preparer) bool { return other == r })
}
