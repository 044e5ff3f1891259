package ethercat_test

import (
	"bytes"
	"context"
	"errors"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

// privateNetwork moves the test's thread, and the commands that it starts, into a network namespace that ends with
// the test.
func privateNetwork(t *testing.T) (ip func(args string)) {
	if _, err := exec.LookPath("ip"); err != nil {
		t.Skip("needs the ip command")
	}
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skip("needs CAP_SYS_ADMIN for a network namespace:", err)
	}
	return func(args string) {
		t.Helper()
		if out, err := exec.Command("ip", strings.Fields(args)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v: %s", args, err, out)
		}
	}
}

func testFrame() []byte {
	return append(append(bytes.Repeat([]byte{0xFF}, 6), 0, 0, 0x5E, 0, 0x53, 1, 0x88, 0xA4), make([]byte, 46)...)
}

// awaitCarrier waits until frames get through, which the kernel arranges some time after an interface is up.
// It returns when the newest frame has arrived, as a busy kernel may hold earlier ones back for any time.
func awaitCarrier(t *testing.T, from, to *ethercat.Socket) {
	probe, buf := testFrame(), make([]byte, ethercat.MaxFrameSize)
	for start := time.Now(); time.Since(start) < 20*time.Second; time.Sleep(10 * time.Millisecond) {
		probe[len(probe)-1]++
		sendErr := from.Send(probe)
		for {
			n, err := to.Receive(buf, 100*time.Millisecond)
			if err != nil {
				break
			}
			if sendErr == nil && bytes.Equal(buf[:n], probe) {
				return
			}
		}
	}
	t.Fatal("no frame gets through")
}

// onEachLink runs a test with the two ends of each kind of Socket.
func onEachLink(t *testing.T, test func(t *testing.T, master, slaves *ethercat.Socket)) {
	run := func(t *testing.T, master, slaves *ethercat.Socket) {
		defer master.Close()
		defer slaves.Close()
		awaitCarrier(t, master, slaves)
		test(t, master, slaves)
	}
	t.Run("socket pair", func(t *testing.T) {
		master, end, err := ethercat.SocketPair()
		check(t, err)
		file := must(end.File())
		slaves := must(ethercat.SocketFromFile(file))
		check(t, errors.Join(file.Close(), end.Close()))
		slaves.Cooperate()
		run(t, master, slaves)
	})
	t.Run("veth", func(t *testing.T) {
		ip := privateNetwork(t)
		ip("link add ec0 up type veth peer name ec1")
		ip("link set ec1 up")
		run(t, must(ethercat.OpenInterface("ec0")), must(ethercat.OpenSlaveInterface("ec1")))
	})
}

func TestSocketCarriesFramesWithoutEchoOrAllocation(t *testing.T) {
	onEachLink(t, func(t *testing.T, master, slaves *ethercat.Socket) {
		f, buf := testFrame(), make([]byte, ethercat.MaxFrameSize)
		allocations := testing.AllocsPerRun(20, func() {
			f[20]++
			check(t, master.Send(f))
			if n, err := slaves.Receive(buf, 10*time.Second); err != nil || !bytes.Equal(buf[:n], f) {
				t.Fatalf("received %x, %v", buf[:n], err)
			}
			if _, err := master.Receive(buf, 50*time.Microsecond); err != ethercat.ErrTimeout { //nolint:errorlint // a fixed value
				t.Fatalf("the sender's own Receive gives %v", err)
			}
		})
		if allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
		go slaves.Close()
		if _, err := slaves.Receive(buf, time.Minute); !errors.Is(err, ethercat.ErrClosed) {
			t.Errorf("Receive on a closed Socket gives %v", err)
		}
	})
}

func TestBusRunsOverASocketOnTheRealClock(t *testing.T) {
	onEachLink(t, func(t *testing.T, link, slaves *ethercat.Socket) {
		config := configFor(drives(3)...)
		config.Watchdog, config.ReceiveTimeout = 5*time.Second, time.Second
		bus, start := must(sim.New(drives(3)...)), time.Now()
		now := func() time.Duration { return time.Since(start) }
		link.Cooperate()
		m, x, err := ethercat.New(config, link)
		check(t, err)
		defer m.Close()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		var group sync.WaitGroup
		defer group.Wait()
		defer m.Close()
		defer cancel()
		group.Go(func() { _ = bus.Serve(ctx, now, slaves) })
		group.Go(func() { _ = m.Run(ctx) })
		target := must(x.Handle(2, targetPosition, 0))
		for target.SetInt(31337); bus.Axis(2).State().Command.TargetPosition != 31337; time.Sleep(config.Period / 2) {
			if ctx.Err() != nil {
				t.Fatal(m.Status().Reason)
			}
			x.Cycle(now())
			x.Spare(config.Period / 2)
		}
	})
}

func TestWarmingSendsNothing(t *testing.T) {
	onEachLink(t, func(t *testing.T, link, slaves *ethercat.Socket) {
		m, x, err := ethercat.New(configFor(drive()), link)
		check(t, err)
		defer m.Close()
		if allocations := testing.AllocsPerRun(5, x.Warm); allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
		marker, buf := testFrame(), make([]byte, ethercat.MaxFrameSize)
		check(t, link.Send(marker))
		if n, err := slaves.Receive(buf, 10*time.Second); err != nil || !bytes.Equal(buf[:n], marker) {
			t.Errorf("the first frame is %x, %v", buf[:n], err)
		}
	})
}

func TestSecondMasterOnAnInterfaceIsRefused(t *testing.T) {
	ip := privateNetwork(t)
	ip("link add ec0 type veth peer name ec1")
	first := must(ethercat.OpenInterface("ec0"))
	if _, err := ethercat.OpenInterface("ec0"); !errors.Is(err, ethercat.ErrInterfaceBusy) {
		t.Errorf("got %v", err)
	}
	check(t, must(ethercat.OpenSlaveInterface("ec0")).Close())
	check(t, must(ethercat.OpenInterface("ec1")).Close())
	check(t, first.Close())
	check(t, must(ethercat.OpenInterface("ec0")).Close())
	if _, err := ethercat.OpenSlaveInterface("absent"); !errors.Is(err, ethercat.ErrNoInterface) {
		t.Errorf("got %v", err)
	}
}

func TestInterfaceIsWaitedForAndBoundLate(t *testing.T) {
	ip := privateNetwork(t)
	link, f := must(ethercat.OpenInterface("ec0")), testFrame()
	defer link.Close()
	await := func(want error) {
		t.Helper()
		var before, after runtime.MemStats
		for start := time.Now(); ; time.Sleep(5 * time.Millisecond) {
			previous := runtime.GOMAXPROCS(1)
			runtime.ReadMemStats(&before)
			err := link.Send(f)
			runtime.ReadMemStats(&after)
			runtime.GOMAXPROCS(previous)
			if after.Mallocs != before.Mallocs {
				t.Fatalf("Send allocated on its way to %v", err)
			}
			if errors.Is(err, want) {
				return
			} else if time.Since(start) > 20*time.Second {
				t.Fatalf("Send gives %v, want %v", err, want)
			}
		}
	}
	for range 2 {
		await(ethercat.ErrNoInterface)
		ip("link add ec0 type veth peer name ec1")
		await(ethercat.ErrInterfaceDown)
		ip("link set ec0 up")
		await(ethercat.ErrNoCarrier)
		ip("link set ec1 up")
		slaves := must(ethercat.OpenSlaveInterface("ec1"))
		await(nil)
		awaitCarrier(t, link, slaves)
		if _, err := ethercat.OpenInterface("ec0"); !errors.Is(err, ethercat.ErrInterfaceBusy) {
			t.Errorf("after a late bind a second master gets %v", err)
		}
		slaves.Close()
		ip("link delete ec0")
	}
}
