package daemon

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/internal/external"
	"github.com/sinew-rt/sinew/internal/logging"
)

// startExternals runs each external block's command once under --sim, where systemd does not.
// The function that it returns ends them.
func (d *daemon) startExternals() (stop func()) {
	var running sync.WaitGroup
	stopping := make(chan struct{})
	for _, block := range d.blueprint.Config.Externals {
		if !d.sim || len(block.Command) == 0 {
			continue
		}
		running.Go(func() {
			cmd, err := external.Command(d.blueprint.Config, &block, d.socket)
			if err == nil {
				err = runUntil(stopping, cmd)
			}
			if err != nil {
				d.logs.Of(logging.Net).Warn(fmt.Sprintf("external block %s: %v", block.Name, err), "block", block.Name)
			}
		})
	}
	return func() {
		close(stopping)
		running.Wait()
	}
}

// runUntil returns an error if the program ends before it is told to.
func runUntil(stopping <-chan struct{}, cmd *exec.Cmd) error {
	// The parent's death signal comes when the starting thread ends, so that thread is kept.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// A group of its own keeps Ctrl-C from the block, which the robot needs until it is at rest.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("cannot start its command: %w", err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // see ProcessState
		close(exited)
	}()
	select {
	case <-exited:
		return fmt.Errorf("its program ended (%v); start it again with \"sinewctl external run\"", cmd.ProcessState)
	case <-stopping:
	}
	const patience = 2 * time.Second
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		_ = syscall.Kill(-cmd.Process.Pid, signal) // it fails only if the group has just ended
		select {
		case <-exited:
			return nil
		case <-time.After(patience):
		}
	}
	return nil
}
