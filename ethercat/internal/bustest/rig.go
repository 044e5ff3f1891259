// Package bustest runs a Master and an Exchange against the simulator, for tests under testing/synctest.
package bustest

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// Rig is a bus that moves only when the test ticks it.
type Rig struct {
	Sim      *sim.Bus
	Master   *ethercat.Master
	Exchange *ethercat.Exchange
	Period   time.Duration
	// OnTick runs after each cycle.
	OnTick func()
	// Now is the time of the last tick, and Host that time as the simulator has it.
	Now, Host time.Duration
}

// New starts the Master, and stops it when the test ends. A zero period means a millisecond.
func New(t *testing.T, config ethercat.Config, devices ...sim.Device) *Rig {
	t.Helper()
	if config.Period == 0 {
		config.Period = time.Millisecond
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	r := &Rig{Period: config.Period}
	var err error
	r.Sim, err = sim.New(devices...)
	must(err)
	down, up := ethercat.NewQueue(), ethercat.NewQueue()
	link := r.Sim.Link(sim.Primary, func() time.Duration { return r.Host })
	r.Exchange, err = ethercat.NewExchange(config, ethercat.ExchangeIO{Link: link, FromMaster: down, ToMaster: up})
	must(err)
	r.Master, err = ethercat.NewMaster(config, down, up)
	must(err)

	ctx, cancel := context.WithCancel(context.Background())
	done := start(func() { _ = r.Master.Run(ctx) })
	t.Cleanup(func() {
		cancel()
		r.OnTick = nil
		r.Until(time.Minute, done)
		r.Master.Close()
	})
	return r
}

// start runs f, and returns a function that says whether it has finished.
func start(f func()) func() bool {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	return func() bool {
		select {
		case <-done:
			return true
		default:
			return false
		}
	}
}

// Tick runs one cycle, and lets the Master finish with it.
func (r *Rig) Tick() {
	time.Sleep(r.Period)
	synctest.Wait()
	r.Now += r.Period
	r.Host += r.Period
	r.Host += r.Exchange.Cycle(r.Now)
	if r.OnTick != nil {
		r.OnTick()
	}
	synctest.Wait()
}

// Until ticks until the condition holds, and reports whether it did within the limit.
func (r *Rig) Until(limit time.Duration, condition func() bool) bool {
	for end := r.Now + limit; r.Now < end; {
		if r.Tick(); condition() {
			return true
		}
	}
	return false
}

// For ticks for a time.
func (r *Rig) For(d time.Duration) { r.Until(d, func() bool { return false }) }

// Do ticks while f, which may block on the Master, runs. f must not call t.Fatal.
func (r *Rig) Do(f func()) {
	if !r.Until(10*time.Minute, start(f)) {
		panic("bustest: the call does not return")
	}
}

// WaitOperational ticks until every slave is in OP, or says why one is not.
func (r *Rig) WaitOperational(limit time.Duration) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	r.Do(func() { err = r.Master.WaitOperational(ctx) })
	return err
}
