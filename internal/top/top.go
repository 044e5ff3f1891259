// Package top is the live view of "sinewctl top". It only looks: no key commands the daemon.
package top

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// Snapshot is what the daemon said at one moment.
type Snapshot struct {
	Status     *sinewv1.GetStatusResponse
	Statistics *sinewv1.GetStatisticsResponse
	Log        []*sinewv1.LogMessage
}

// Source asks the daemon.
type Source func(context.Context) (Snapshot, error)

// patience is how long the last answer stays on the screen when no new one comes.
const patience = 2 * time.Second

type answer struct {
	Snapshot
	err error
}

// Run shows the view until the user quits or ctx ends, and leaves the terminal as it found it.
func Run(ctx context.Context, source Source, interval time.Duration) error {
	ctx, cancel := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
	defer cancel()
	changes := make(chan os.Signal, 1)
	signal.Notify(changes, syscall.SIGWINCH)
	defer signal.Stop(changes)
	t, err := openTerminal()
	if err != nil {
		return err
	}
	defer t.leave()
	answers, keys := make(chan answer), make(chan string)
	go poll(ctx, source, interval, answers)
	go t.readKeys(ctx, keys)
	for v := new(view); ; {
		if err := t.draw(v.frame(t.size())); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changes:
		case a := <-answers:
			v.take(a.Snapshot, a.err)
		case key, open := <-keys:
			switch {
			case !open || key == "q" || key == keyInterrupt || key == keyQuit:
				return nil
			case key == keySuspend:
				if err := t.suspend(); err != nil {
					return err
				}
			default:
				v.press(key)
			}
		}
	}
}

// poll runs apart from the keys, so that a frozen daemon cannot hold up the user.
func poll(ctx context.Context, source Source, interval time.Duration, answers chan<- answer) {
	for {
		call, cancel := context.WithTimeout(ctx, patience)
		snapshot, err := source(call)
		cancel()
		select {
		case answers <- answer{snapshot, err}:
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return
		}
	}
}
