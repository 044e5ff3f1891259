package external

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/port"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

func (b *bench) age(signal string) time.Duration {
	s := b.Get(signal)
	return time.Duration(s.Tick)*period - s.Source
}

func TestAnAnswerWithinThePeriodAppearsOneTickLater(t *testing.T) {
	b := newBench(t)
	b.tick(1)
	b.expect(detached)
	d := b.attach()
	for i := range 10 {
		before := slices.Clone(b.x.Floats)
		b.x.Floats = []float64{float64(i), -1}
		d.step()
		y := b.Get("y")
		if y.Floats[0] != 2*before[0] || y.Floats[1] != 2*before[1] || b.Get("n").Ints[0] != 1-y.Tick || !b.Get("ok").Bools[0] || b.age("y") != period {
			t.Fatalf("after x = %v, y is %+v and n is %v", before, y, b.Get("n").Ints)
		}
	}
	if s := b.status(); s.Accepted != 11 || s.Late != 0 || s.Rejected != 0 || d.Period != period || d.Time != time.Duration(d.Tick)*period {
		t.Errorf("status %+v; the block sees a period of %v and tick %d at %v", s, d.Period, d.Tick, d.Time)
	}
}

func TestOutputsAreNoBetterAndNoYoungerThanTheInputsThatTheyAnswer(t *testing.T) {
	b := newBench(t)
	d := b.attach()
	check := func(quality domains.Quality, age time.Duration, origin string) {
		t.Helper()
		d.step()
		d.step()
		if y := b.Get("y"); !y.Valid || y.Quality != quality || b.age("y") != age || y.OriginName != origin {
			t.Errorf("y is %+v, %v old; want quality %v from %q, %v old", y, b.age("y"), quality, origin, age)
		}
	}
	b.x.Quality, b.x.Age, b.hint.Invalid, b.hint.Age = 0.6, 5*period, true, time.Second
	check(0.6, 6*period, "x")
	if !d.in.Valid || d.in.Quality != 0.6 || d.in.Age != 5*period {
		t.Errorf("the block sees %+v", d.in)
	}
	d.out.Quality, d.out.Age = 0.25, 20*period
	check(0.25, 21*period, "y")
	d.out.Quality = -1
	check(domains.InvalidQuality, 21*period, "y")

	d.out.Valid = false
	if d.step(); b.Get("y").Valid || !b.Get("n").Valid || b.status().Lapse != ratedDown.explain(testSpec) {
		t.Errorf("y is %+v and n is %+v; %s", b.Get("y"), b.Get("n"), b.status().Lapse)
	}
	b.x.Invalid = true
	d.step()
	if d.step(); d.in.Valid || b.Get("n").Valid || b.Get("n").OriginName != "x" {
		t.Errorf("the answer to an invalid input is %+v", b.Get("n"))
	}
}

func TestALoopThroughTheBlockStartsAndDoesNotAge(t *testing.T) {
	b := newBench(t, func(spec *domains.Spec) {
		spec.Blocks[0] = domains.BlockSpec{Name: "back", Type: "delay", Ports: map[string]any{"in": "y", "out": "x"}}
	})
	b.tick(5)
	d := b.attach()
	for range 100 {
		d.step()
	}
	if b.expect(answering); b.age("y") > 3*period {
		t.Errorf("y is %v old", b.age("y"))
	}
}

func TestALateAnswerAgesAndIsInvalidAfterTheTimeout(t *testing.T) {
	b := newBench(t)
	d := b.attach()
	for late := 1; late <= 2; late++ {
		b.tick(1)
		if b.expect(answering); b.age("y") != time.Duration(1+late)*period || b.status().Late != int64(late) {
			t.Fatalf("%d ticks late, y is %v old; %+v", late, b.age("y"), b.status())
		}
	}
	b.tick(1)
	b.expect(silent)
	// Sending again does not make an old answer fresh.
	b.must(d.Send())
	b.tick(1)
	b.expect(silent)
	d.step()
	b.expect(answering)
}

func TestRecWakesForNewInputsAndReturnsOnATimeoutOrADetachment(t *testing.T) {
	b := newBench(t)
	d := b.attach()
	for _, want := range []bool{true, false} {
		if fresh, err := d.Rec(time.Millisecond); fresh != want || err != nil {
			t.Fatalf("Rec gave %v, %v", fresh, err)
		}
	}
	results := make(chan error)
	rec := func() {
		_, err := d.Rec(-1)
		results <- err
	}
	go rec()
	b.tick(1)
	b.must(<-results)
	go rec()
	// This is all that a block sees of a daemon that is killed.
	b.must(b.desk.seats[0].holder.Load().conn.CloseWrite())
	if err := <-results; !errors.Is(err, port.ErrDetached) {
		t.Errorf("Rec gave %v", err)
	}
}

func TestThePacedClockWaitsForALiveProcessAndGivesUpOnceOnAStoppedOne(t *testing.T) {
	b := newBench(t)
	d := b.attach()
	e := b.switchboard.Endpoints[0]
	task := cyclic.Task{Name: "main", Cycle: func(*cyclic.Tick) { b.tick(1) }}
	b.switchboard.Pace(&task)

	e.spec.SimWait = time.Hour
	for _, answers := range []bool{true, false} {
		done := make(chan struct{})
		go func() {
			defer close(done)
			time.Sleep(10 * period)
			if _, _ = d.TryRec(); answers {
				_ = d.Send()
			} else {
				_, _ = d.TryRec() // coming back for more says that no answer will come
			}
		}()
		task.Cycle(&cyclic.Tick{})
		if <-done; (b.status().Late == 0) != answers {
			t.Fatalf("answers is %v, and the status %+v", answers, b.status())
		}
	}
	e.spec.SimWait = period
	task.Cycle(&cyclic.Tick{})
	e.spec.SimWait = time.Hour
	for range 3 {
		task.Cycle(&cyclic.Tick{})
	}
	b.expect(silent)

	d.step()
	if !e.owes() {
		t.Fatal("the clock does not wait for a process that has come back")
	}
	var closing sync.WaitGroup
	closing.Go(func() { d.Close() })
	task.Cycle(&cyclic.Tick{})
	closing.Wait()
	b.awaitVacancy()
	b.expect(detached)
}

func TestNeitherSideAllocatesInTheCycle(t *testing.T) {
	b := newBench(t)
	d := b.attach()
	if n := testing.AllocsPerRun(100, func() {
		_, _ = d.Rec(0)
		_ = d.Send()
		b.tick(1)
	}); n != 0 || b.status().Accepted < 100 {
		t.Errorf("%v allocations a tick; %+v", n, b.status())
	}
}
