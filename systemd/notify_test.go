package systemd

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// listen makes a datagram socket, and returns its path and a function that takes what has arrived.
func listen(t *testing.T) (path string, drain func() []string) {
	dir, err := os.MkdirTemp("", "sd") // t.TempDir is too long for a socket's address
	if err != nil {
		t.Fatal(err)
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { unix.Close(fd); os.RemoveAll(dir) })
	path = filepath.Join(dir, "socket")
	if err := unix.Bind(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		t.Fatal(err)
	}
	return path, func() (messages []string) {
		for buf := make([]byte, 1<<16); ; {
			n, err := unix.Read(fd, buf)
			if err != nil {
				return messages
			}
			messages = append(messages, string(buf[:n]))
		}
	}
}

func listenForNotifications(t *testing.T) (drain func() []string) {
	path, drain := listen(t)
	t.Setenv("NOTIFY_SOCKET", path)
	return drain
}

func TestNotificationsFollowTheProtocol(t *testing.T) {
	drain := listenForNotifications(t)
	for pattern, send := range map[string]func(string) error{
		`^READY=1\nSTATUS=bus OP$`:    Ready,
		`^STATUS=bus OP$`:             Status,
		`^STOPPING=1\nSTATUS=bus OP$`: Stopping,
	} {
		err := send("bus OP")
		if got := drain(); err != nil || len(got) != 1 || !regexp.MustCompile(pattern).MatchString(got[0]) {
			t.Errorf("got %q, %v; want %s", got, err, pattern)
		}
	}
}

func TestStatusStaysOneShortLine(t *testing.T) {
	drain := listenForNotifications(t)
	if err := Status("x\nREADY=1 " + strings.Repeat("é", 5000)); err != nil {
		t.Fatal(err)
	}
	got := drain()[0]
	if !strings.HasPrefix(got, `STATUS=x\nREADY=1 é`) || len(got) > 2048 || !utf8.ValidString(got) {
		t.Errorf("got %d bytes: %q", len(got), got)
	}
}

func TestOutsideSystemdNothingHappens(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	t.Setenv("WATCHDOG_USEC", "")
	if err := Ready(""); err != nil {
		t.Error(err)
	}
	if err := FeedWatchdog(t.Context(), nil); err != nil {
		t.Error(err)
	}
}

func TestBadEnvironmentIsAnError(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", filepath.Join(t.TempDir(), "gone"))
	t.Setenv("WATCHDOG_USEC", "soon")
	if Ready("") == nil || FeedWatchdog(t.Context(), nil) == nil {
		t.Error("no error")
	}
}

func TestWatchdogIsFedOnlyWhileProgressAdvances(t *testing.T) {
	drain := listenForNotifications(t)
	t.Setenv("WATCHDOG_USEC", "4000000")
	t.Setenv("WATCHDOG_PID", strconv.Itoa(os.Getpid()))
	synctest.Test(t, func(t *testing.T) {
		var progress atomic.Uint64
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- FeedWatchdog(ctx, progress.Load) }()
		synctest.Wait()
		for second, ticks := range []int{0, 1, 1, 0, 0, 0, 0, 0, 1} {
			progress.Add(uint64(ticks))
			time.Sleep(time.Second)
			synctest.Wait()
			if got, want := drain(), slices.Repeat([]string{"WATCHDOG=1"}, ticks); !slices.Equal(got, want) {
				t.Errorf("second %d: got %q, want %q", second, got, want)
			}
		}
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}
