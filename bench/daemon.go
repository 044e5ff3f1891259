package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
)

// running is a daemon in use: its robots move, a client watches, and a recording runs.
type running struct {
	*process
	core     int // its process id
	memory   *cyclic.Memory
	servo    *cyclic.Monitor
	client   *api.Client
	recorder *process

	ctx     context.Context
	cancel  context.CancelCauseFunc
	clients sync.WaitGroup
}

func (b *bench) socket() string { return filepath.Join(b.scratch, "socket") }

func (b *bench) daemonArgs(config string) []string {
	return []string{"--config", config, "--socket", b.socket(), "--state-dir", filepath.Join(b.scratch, "state")}
}

func (b *bench) sinewd(config string, more ...string) *exec.Cmd {
	return b.program("sinewd", append(b.daemonArgs(config), more...)...)
}

// use starts a daemon and puts it to work.
func (b *bench) use(daemon *exec.Cmd, s system) (*running, error) {
	p, err := startUntil(daemon, "ready")
	if err != nil {
		return nil, err
	}
	r := &running{process: p, client: api.Dial(b.socket())}
	r.ctx, r.cancel = context.WithCancelCause(context.Background())
	if err = r.openStatistics(); err == nil {
		err = r.startClients(s)
	}
	if err == nil {
		err = r.startRecording(b, s)
	}
	if err != nil {
		r.stop()
		return nil, err
	}
	return r, nil
}

// openStatistics maps the core's own, which have the whole histograms.
func (r *running) openStatistics() (err error) {
	const memoryFD = 3
	if r.core, err = childOf(r.Process.Pid); err != nil {
		return err
	}
	file, err := os.OpenFile(fmt.Sprintf("/proc/%d/fd/%d", r.core, memoryFD), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	if r.memory, err = cyclic.OpenSharedMemory(file); err == nil {
		r.servo, err = r.memory.Monitor("servo")
	}
	return err
}

// keep repeats a client's call until the run ends. A call that fails ends the run.
func (r *running) keep(call func() error) {
	r.clients.Go(func() {
		for r.ctx.Err() == nil {
			if err := call(); err != nil {
				r.cancel(err)
			}
		}
	})
}

func (r *running) startClients(s system) error {
	for i, joints := range s.robots() {
		if _, err := r.client.System.Enable(r.ctx, &sinewv1.EnableRequest{Unit: robotName(i)}); err != nil {
			return err
		}
		step := -0.5
		r.keep(func() error {
			step = -step
			_, err := r.client.Robots.MoveJp(r.ctx, &sinewv1.MoveJpRequest{Robot: robotName(i), Position: slices.Repeat([]float64{step}, joints), Relative: true})
			return err
		})
	}
	r.keep(func() error {
		time.Sleep(50 * time.Millisecond)
		_, err := r.client.System.GetStatus(r.ctx, &sinewv1.GetStatusRequest{})
		return err
	})
	return nil
}

func (r *running) startRecording(b *bench, s system) (err error) {
	signals := "b0.out"
	if s.joints > 0 {
		signals = robotName(0) + ".measured.*"
	}
	file := filepath.Join(b.scratch, "recording.mcap")
	if err := os.RemoveAll(file); err != nil {
		return err
	}
	r.recorder, err = startUntil(b.program("sinewctl", "--socket", b.socket(), "record", signals, "--output", file, "--when-full", "overwrite", "--max-size", "20MB"), "recording")
	return err
}

// watch returns the servo domain's statistics over some time.
func (r *running) watch(window time.Duration) (cyclic.Stats, error) {
	r.servo.Reset()
	select {
	case <-r.ctx.Done():
		return cyclic.Stats{}, context.Cause(r.ctx)
	case <-time.After(window):
	}
	stats := r.servo.Stats()
	if stats.Cycles == 0 || !stats.RealTime {
		return stats, errors.New("the servo domain did not cycle under SCHED_FIFO")
	}
	return stats, nil
}

func (r *running) stopClients() {
	r.cancel(nil)
	r.clients.Wait()
	r.client.Close()
	if r.recorder != nil {
		r.recorder.stop()
		r.recorder = nil
	}
}

func (r *running) stop() {
	r.stopClients()
	r.process.stop()
	if r.memory != nil {
		r.memory.Close()
	}
}

// simulated runs a system without a wire, and returns its statistics and its core's memory.
func (b *bench) simulated(s system, window time.Duration) (stats cyclic.Stats, megabytes float64, err error) {
	config, err := b.writeConfig(s)
	if err != nil {
		return stats, 0, err
	}
	r, err := b.use(b.sinewd(config, fmt.Sprint("--sim=", s.joints > 0)), s)
	if err != nil {
		return stats, 0, err
	}
	defer r.stop()
	if stats, err = r.watch(window); err == nil {
		megabytes, err = residentMB(r.core)
	}
	return stats, megabytes, err
}
