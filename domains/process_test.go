package domains_test

import (
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

const coreRole = "SINEW_TEST_CORE"

// TestMain lets the test binary stand in for the core's process.
func TestMain(tests *testing.M) {
	role := map[string]func(*cyclic.Memory) error{"threads": runThreads, "lockstep": runInLockstep}[os.Getenv(coreRole)]
	if role == nil {
		_ = flag.Set("rapid.checks", fmt.Sprint(100/raceSlowdown)) // the command line overrides it
		os.Exit(tests.Run())
	}
	mem, err := cyclic.OpenSharedMemory(os.NewFile(3, "memory"))
	if err == nil {
		err = role(mem)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// startCore returns the memory of a core in another process, which ends when its input does.
func startCore(t *testing.T, role string) (*cyclic.Memory, io.Writer, io.Reader) {
	mem, err := cyclic.NewSharedMemory()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(os.Args[0])
	cmd.Env, cmd.ExtraFiles, cmd.Stderr = append(os.Environ(), coreRole+"="+role), []*os.File{mem.File()}, os.Stderr
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		in.Close()
		if err := cmd.Wait(); err != nil {
			t.Error("the core:", err)
		}
		mem.Close()
	})
	return mem, in, out
}

func newServer(t *testing.T, r *rig, mem *cyclic.Memory, pause func()) *domains.Server {
	s, err := domains.NewServer(r.Spec, mem, domains.ServerOptions{Pause: pause})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// runInLockstep runs 10 ms for each byte that it reads, and answers with the bytes allocated so far.
func runInLockstep(mem *cyclic.Memory) error {
	debug.SetGCPercent(-1)
	r := churnRig()
	core, err := domains.NewCore(r.Spec, mem, domains.CoreOptions{Resources: r.objects})
	if err != nil {
		return err
	}
	clock, err := cyclic.NewVirtual(mem, core.Tasks()...)
	if err != nil {
		return err
	}
	k, buf := meter{core: core, clock: clock}, make([]byte, 8)
	var stats runtime.MemStats
	for {
		if n, _ := os.Stdin.Read(buf[:1]); n == 0 {
			return nil
		}
		if k.pause(); buf[0] == 'm' {
			runtime.ReadMemStats(&stats)
		}
		binary.LittleEndian.PutUint64(buf, stats.TotalAlloc)
		if _, err := os.Stdout.Write(buf); err != nil {
			return err
		}
	}
}

func TestTheHeapOfACoreWithoutACollectorStaysFlatAsBlocksComeAndGo(t *testing.T) {
	rounds := 1000 / raceSlowdown
	if os.Getenv("SINEW_LONG") != "" {
		rounds = 10_000
	}
	mem, in, out := startCore(t, "lockstep")
	ask := func(what byte) uint64 {
		buf := []byte{what, 7: 0}
		_, _ = in.Write(buf[:1]) // a failure shows in the read
		if _, err := io.ReadFull(out, buf); err != nil {
			t.Fatal(err)
		}
		return binary.LittleEndian.Uint64(buf)
	}
	server := newServer(t, churnRig(), mem, func() { ask('.') })
	ask('m')
	var warm uint64
	for round := range churnVariants + rounds {
		if round == churnVariants {
			warm = ask('m')
		}
		churn(t, server, round)
	}
	// The runtime may start a thread meanwhile. A leak of one word a change would be more.
	growth := ask('m') - warm
	if t.Logf("the heap grew by %d bytes in %d rounds", growth, rounds); growth >= 16_000 {
		t.Error("that is a leak")
	}
}

// uniform fails if the elements of its inputs are not all equal.
type uniform struct {
	In  []domains.In[float64] `port:"in" size:"n"`
	Out domains.Out[float64]  `port:"out" size:"n"`
}

func (b *uniform) Cycle(domains.Tick) error {
	for _, in := range b.In {
		for _, v := range in.Values() {
			if v != b.In[0].Get() {
				return errBroken
			}
		}
	}
	copy(b.Out.Values(), b.In[0].Values())
	return nil
}

func init() { domains.Register[uniform]("uniform", domains.Info{}) }

// tortureRig passes 1 kB vectors of equal elements round three domains.
func tortureRig() *rig {
	r := &rig{}
	for i, name := range []string{"a", "b", "c"} {
		r.in(domains.DomainSpec{Name: name, Period: time.Duration(i+1) * 200 * time.Microsecond, Kind: domains.Soft})
		next := string("bca"[i])
		r.block(name+".count", "ticks", nil, nil).Sizes = map[string]int{"n": 128}
		for _, variant := range []string{".0", ".1"} {
			r.block(name+variant, "gain", m{"in": name + ".count.out", "out": name + ".scaled"}, nil)
		}
		r.block(name+".copy", "gain", m{"in": name + ".scaled"}, nil)
		r.block(name+".check", "uniform", m{"in": names{name + ".first", name + ".second"}}, nil)
		r.cross(domains.TransitionSpec{From: name, To: next},
			domains.Crossing{From: name + ".scaled", To: next + ".first"}, domains.Crossing{From: name + ".copy.out", To: next + ".second"})
	}
	r.configuration("0", "a.0", "b.0", "c.0")
	r.configuration("1", "a.1", "b.1", "c.1")
	return r
}

// torture observes and changes a running tortureRig from several goroutines.
func torture(t *testing.T, s *domains.Server, switches int) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	signals := names{"a.scaled", "a.copy.out", "b.first", "b.second", "c.first", "c.second"}
	var seen atomic.Int64
	inspect := func(samples []domains.Sample) {
		for pair := range slices.Chunk(samples, 2) {
			all := slices.Concat(pair[0].Floats, pair[1].Floats)
			if seen.Add(1); slices.Min(all) != slices.Max(all) || pair[0].Tick != pair[1].Tick {
				t.Errorf("torn: %+v", pair)
				cancel()
			}
		}
	}
	tap, err := s.Tap(ctx, 1, signals...)
	if err != nil {
		t.Fatal(err)
	}
	var observers sync.WaitGroup
	observers.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(50 * time.Microsecond) {
			samples, _ := s.Snapshot(signals...)
			inspect(samples)
		}
	})
	observers.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(ms) {
			for _, f := range tap.Read() {
				inspect(f.Samples)
			}
		}
	})
	for i := 1; i <= switches && !t.Failed(); i++ {
		variant := fmt.Sprint(i % 2)
		c := domains.Change{Configuration: variant, Params: setParam("a."+variant, "gain", i).Params, Remove: names{"extra"}, On: names{"extra"},
			Create: []domains.BlockSpec{{Name: "extra", Type: "uniform", Domain: "b", Ports: m{"in": "b.first"}}}}
		if i == 1 {
			c.Remove = nil
		}
		if _, err := s.Apply(ctx, c); err != nil {
			t.Error(err)
		}
	}
	cancel()
	observers.Wait()
	for _, b := range s.Blocks() {
		if b.State == domains.StateError || b.Type == "uniform" && b.Name != "extra" && b.Cycles == 0 {
			t.Errorf("%+v", b)
		}
	}
	if t.Logf("inspected %d pairs of vectors", seen.Load()); seen.Load() < int64(switches) {
		t.Error("that is too few")
	}
}

func TestNoValueIsTornBetweenThreads(t *testing.T) {
	r, mem := tortureRig(), cyclic.NewHeapMemory()
	core, err := domains.NewCore(r.Spec, mem, domains.CoreOptions{})
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	var threads sync.WaitGroup
	defer threads.Wait()
	defer stop()
	threads.Go(func() { core.Serve(ctx) })
	// The clock moves whenever any domain is done, so they race flat out and skip ticks.
	var now atomic.Int64
	for _, task := range core.Tasks() {
		threads.Go(func() {
			for last := int64(-1); ctx.Err() == nil; runtime.Gosched() {
				if number := now.Add(int64(100*time.Microsecond)) / int64(task.Period); number > last {
					task.Cycle(&cyclic.Tick{Number: number, Time: time.Duration(number) * task.Period})
					last = number
				}
			}
		})
	}
	torture(t, newServer(t, r, mem, nil), 60)
}

// runThreads runs the core as the daemon does, but without real-time priority.
func runThreads(mem *cyclic.Memory) error {
	core, err := domains.NewCore(tortureRig().Spec, mem, domains.CoreOptions{})
	if err != nil {
		return err
	}
	executive, err := cyclic.Start(mem, cyclic.Options{BestEffort: true}, core.Tasks()...)
	if err != nil {
		return err
	}
	go core.Serve(context.Background())
	_, _ = io.Copy(io.Discard, os.Stdin)
	return executive.Stop()
}

func TestNoValueIsTornBetweenProcesses(t *testing.T) {
	mem, _, _ := startCore(t, "threads")
	torture(t, newServer(t, tortureRig(), mem, nil), 30+120/raceSlowdown)
}
