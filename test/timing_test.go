package test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
)

const slowInit = 90 * time.Millisecond

type slowStarter struct {
	Out domains.Out[float64] `port:"out"`
}

func (*slowStarter) Init(*domains.Setup) error {
	time.Sleep(slowInit)
	return nil
}

func (b *slowStarter) Cycle(domains.Tick) error {
	b.Out.Set(2)
	return nil
}

func init() {
	domains.Register[slowStarter]("test_slow_starter", domains.Info{Doc: "Takes long to prepare."})
}

func TestAControllerThatIsSlowToPrepareDelaysNoTickAndTakesOverAtOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ports := map[string]any{"out": "command"}
		memory, spec := cyclic.NewHeapMemory(), domains.Spec{
			Domains: []domains.DomainSpec{{Name: "servo", Period: time.Millisecond}},
			Blocks:  []domains.BlockSpec{{Name: "old", Type: "constant", Ports: ports, Params: map[string]any{"value": 1}}},
		}
		core := must(domains.NewCore(spec, memory, domains.CoreOptions{}))(t)
		server := must(domains.NewServer(spec, memory, domains.ServerOptions{}))(t)
		clock := must(cyclic.NewVirtual(memory, core.Tasks()...))(t)
		ctx, cancel := context.WithCancel(t.Context())
		defer time.Sleep(time.Second) // for Serve to end
		defer cancel()
		go core.Serve(ctx)
		go func() {
			change := domains.Change{Create: []domains.BlockSpec{{Name: "new", Type: "test_slow_starter", Ports: ports}}, Off: []string{"old"}, On: []string{"new"}}
			if _, err := server.Apply(ctx, change); err != nil {
				t.Error(err)
			}
		}()
		began, ticksOf := time.Now(), map[float64]int{}
		for tick := range int64(200) {
			time.Sleep(time.Millisecond)
			synctest.Wait()
			clock.Step()
			sample := must(server.Snapshot("command"))(t)[0]
			if ticksOf[sample.Floats[0]]++; !sample.Valid || sample.Tick != tick {
				t.Errorf("tick %d has no command: %+v", tick, sample)
			}
		}
		// The first tick is a period after the start.
		if took := time.Since(began); took != 200*time.Millisecond || ticksOf[1] < int(slowInit.Milliseconds())-1 || ticksOf[2] == 0 {
			t.Errorf("200 ticks took %v, and had these commands: %v", took, ticksOf)
		}
	})
}

// A test cannot step the host's clock, so this one asks the kernel what the core's threads wait for.
func TestTheCoreSleepsOnTheMonotonicClockSoThatAStepOfTheWallClockCannotStallIt(t *testing.T) {
	d := simulate(t, "../etc/pid.toml")
	threads := must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/syscall", d.corePID())))(t)
	sleepers := map[string]bool{}
	eventually(t, "both domains to be seen asleep", func() bool {
		for _, thread := range threads {
			text, err := os.ReadFile(thread)
			if os.IsPermission(err) {
				t.Skip("needs the right to read the system calls of a child process")
			}
			if call := strings.Fields(string(text)); len(call) > 2 && call[0] == strconv.Itoa(unix.SYS_CLOCK_NANOSLEEP) {
				if sleepers[thread] = true; call[1] != fmt.Sprintf("%#x", unix.CLOCK_MONOTONIC) || call[2] != fmt.Sprintf("%#x", unix.TIMER_ABSTIME) {
					t.Fatalf("a thread sleeps on clock %s with flags %s", call[1], call[2])
				}
			}
		}
		return len(sleepers) >= 2
	})
}
