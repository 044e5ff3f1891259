// Package systemd lets a daemon report to systemd: its state, a watchdog that follows real
// progress, and structured logs. Outside systemd, notifications do nothing and logs are plain text.
//
// The folder also holds Sinew's unit and its sysusers.d entry.
package systemd

import (
	"context"
	"fmt"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Ready says that start-up is done. The status is shown by systemctl status.
func Ready(status string) error { return notify(daemon.SdNotifyReady + "\n" + statusLine(status)) }

// Status replaces the line that systemctl status shows.
func Status(status string) error { return notify(statusLine(status)) }

// Stopping says that the daemon is shutting down.
func Stopping(status string) error {
	return notify(daemon.SdNotifyStopping + "\n" + statusLine(status))
}

// maxStatus keeps a notification under the 4096 bytes above which systemd ignores all of it.
const maxStatus = 1024

func statusLine(status string) string { return "STATUS=" + shorten(escape(status), maxStatus) }

func notify(message string) error {
	if _, err := daemon.SdNotify(false, message); err != nil {
		return fmt.Errorf("notify systemd at $NOTIFY_SOCKET: %w", err)
	}
	return nil
}

// FeedWatchdog looks at progress four times per WatchdogSec, and feeds the watchdog if the value has
// changed since the last look. It returns when ctx ends, or at once if the unit has no watchdog.
// A failed notification does not end it; the first one is returned in the end.
func FeedWatchdog(ctx context.Context, progress func() uint64) error {
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		return fmt.Errorf("read the watchdog's settings from systemd: %w", err)
	}
	if timeout == 0 {
		return nil
	}
	ticker := time.NewTicker(timeout / 4)
	defer ticker.Stop()
	var failure error
	for last := progress(); ; {
		select {
		case <-ctx.Done():
			return failure
		case <-ticker.C:
		}
		if now := progress(); now != last {
			last = now
			if err := notify(daemon.SdNotifyWatchdog); failure == nil {
				failure = err
			}
		}
	}
}
