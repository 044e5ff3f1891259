package segment

import (
	"encoding/hex"
	"errors"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A change here needs a new Version, and the same change in the manual, the C header and the Python module.
func TestTheBytesOfVersionOne(t *testing.T) {
	ports := []Port{{"on", Bool, 2}, {"x", Float64, 1}}
	c, s := make(Channel, Size(ports)), NewSample(ports)
	s.Stamp(5, 5*time.Millisecond)
	s.Fields[0].Rate(true, 1, 0)
	s.Fields[1].Rate(false, 0.5, 256)
	copy(s.Fields[0].Values(), Raw([]bool{false, true}))
	copy(s.Fields[1].Values(), Raw([]float64{-2}))
	c.Write(s)
	want := strings.ReplaceAll("03b993fa 01000000 0500000000000000 404b4c0000000000 "+
		"0100000000000000 000000000000f03f 0000000000000000 0001000000000000 "+
		"0000000000000000 000000000000e03f 0001000000000000 00000000000000c0", " ", "")
	if got := hex.EncodeToString(c[64+128:][:88]); got != want || len(c) != 64+4*128 || c[0] != 1 {
		t.Errorf("%d bytes, with the sample\n%s, want\n%s", len(c), got, want)
	}
}

const kilobyte = 1024

// exchanges make a function that sends 1 kB on one segment, and one that polls for it on the other.
var exchanges = map[string]func(out, in Channel) (send, receive func()){
	"ports": func(out, in Channel) (send, receive func()) {
		ports := []Port{{"x", Float64, kilobyte / 8}}
		sent, received, data := NewSample(ports), NewSample(ports), make([]byte, kilobyte)
		return func() {
				copy(sent.Fields[0].Values(), data)
				out.Write(sent)
			}, func() {
				awaitChange(in, received.Number())
				if !in.Read(received) {
					panic("a sample was damaged")
				}
				copy(data, received.Fields[0].Values())
			}
	},
	"bare": func(out, in Channel) (send, receive func()) {
		data, seen := make([]byte, kilobyte), uint32(0)
		return func() {
				copy(out[64:], data)
				out.Head().Add(1)
			}, func() {
				awaitChange(in, seen)
				seen++
				copy(data, in[64:])
			}
	},
}

// awaitChange polls, but sleeps once the other process is plainly not running, and gives up on one that
// stays away. An endless spin under a real-time policy would take the whole machine.
func awaitChange(in Channel, seen uint32) {
	const spinsBeforeSleep, nap, sleeps = 50_000, 100 * time.Microsecond, 20_000
	for range sleeps {
		for range spinsBeforeSleep {
			if in.Head().Load() != seen {
				return
			}
		}
		time.Sleep(nap)
	}
	panic("the other process does not answer")
}

const segmentRoom = 8192

func mapBoth(tb testing.TB, file *os.File) (first, second Channel) {
	memory, err := unix.Mmap(int(file.Fd()), 0, 2*segmentRoom, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = unix.Munmap(memory) })
	return memory[:segmentRoom], memory[segmentRoom:]
}

// Benchmark1kBBetweenTwoProcesses reports half a round trip, polled. It needs two idle processors; the
// median batch is given too, which a busy machine disturbs less.
func Benchmark1kBBetweenTwoProcesses(b *testing.B) {
	if kind := os.Getenv("SINEW_ECHO"); kind != "" {
		first, second := mapBoth(b, os.NewFile(3, "segments"))
		pinTo(b, 0)
		for send, receive := exchanges[kind](second, first); ; send() {
			receive()
		}
	}
	if runtime.NumCPU() < 2 {
		b.Skip("needs two processors")
	}
	for _, kind := range []string{"bare", "ports"} {
		b.Run(kind, func(b *testing.B) {
			send, receive := startEcho(b, kind)
			const batch = 50
			var batches []time.Duration
			for b.Loop() {
				start := time.Now()
				for range batch {
					send()
					receive()
				}
				batches = append(batches, time.Since(start))
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/batch/2, "ns/op")
			slices.Sort(batches)
			b.ReportMetric(float64(batches[len(batches)/2])/batch/2, "median-ns/op")
		})
	}
}

func startEcho(b *testing.B, kind string) (send, receive func()) {
	fd, err := unix.MemfdCreate("segments", unix.MFD_CLOEXEC)
	if err != nil {
		b.Fatal(err)
	}
	file := os.NewFile(uintptr(fd), "segments")
	defer file.Close()
	if err := file.Truncate(2 * segmentRoom); err != nil {
		b.Fatal(err)
	}
	echo := exec.Command(os.Args[0], "-test.run=^$", "-test.bench=1kBBetweenTwoProcesses")
	echo.Env, echo.ExtraFiles = append(os.Environ(), "SINEW_ECHO="+kind), []*os.File{file}
	echo.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := echo.Start(); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() {
		_ = echo.Process.Kill()
		_ = echo.Wait() // it was killed
	})
	pinTo(b, 1)
	send, receive = exchanges[kind](mapBoth(b, file))
	send()
	receive()
	return send, receive
}

// pinTo gives the goroutine the nth of the allowed processors. Two pollers on one would time the scheduler.
func pinTo(b *testing.B, nth int) {
	runtime.LockOSThread()
	var allowed, one unix.CPUSet
	err := unix.SchedGetaffinity(0, &allowed)
	for cpu := 0; nth >= 0 && cpu < 1024; cpu++ {
		if allowed.IsSet(cpu) {
			one.Zero()
			one.Set(cpu)
			nth--
		}
	}
	if err = errors.Join(err, unix.SchedSetaffinity(0, &one)); err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() {
		_ = unix.SchedSetaffinity(0, &allowed) // it was allowed a moment ago
		runtime.UnlockOSThread()
	})
}
