package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/external"
)

// Process is a running core, as the server sees it.
type Process struct {
	// Switchboard hands the core the ports of external blocks.
	Switchboard *external.Remote

	cmd      *exec.Cmd
	lifeline io.WriteCloser
	replies  *os.File
	exited   chan struct{}
	err      error
}

// Launch executes this program again as the core. Call AwaitCycle next.
// The simulator is the core's end of the wire when the orders say Simulated.
func Launch(orders Orders, memory *cyclic.Memory, simulator *os.File) (*Process, error) {
	replies, replyEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	switchboard, switchboardEnd, err := external.NewRemote()
	if err != nil {
		replies.Close()
		replyEnd.Close()
		return nil, err
	}
	defer switchboardEnd.Close()
	p := &Process{Switchboard: switchboard, replies: replies, exited: make(chan struct{}), cmd: &exec.Cmd{
		// This path stays the running binary even when an upgrade has replaced the file.
		Path: "/proc/self/exe", Args: []string{os.Args[0], coreArgument},
		Stdout: os.Stdout, Stderr: os.Stderr, ExtraFiles: []*os.File{memory.File(), replyEnd, switchboardEnd, simulator},
		// A group of its own keeps the terminal's Ctrl-Z and Ctrl-\ from the cycle.
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}}
	if p.lifeline, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	replyEnd.Close()
	if err != nil {
		replies.Close()
		return nil, fmt.Errorf("cannot start the core: %w", err)
	}
	go func() {
		p.err = p.cmd.Wait()
		switchboard.Close()
		close(p.exited)
	}()
	_ = json.NewEncoder(p.lifeline).Encode(orders) // it fails only if the core has ended, which AwaitCycle reports
	return p, nil
}

// AwaitCycle returns once the core cycles, with the real-time privileges that it runs without.
// After an error the core has ended.
func (p *Process) AwaitCycle() (shortfalls []string, err error) {
	defer p.replies.Close()
	var answer reply
	if err := json.NewDecoder(p.replies).Decode(&answer); err != nil {
		return nil, fmt.Errorf("the core ended while starting: %w", errors.Join(p.Stop(), err))
	}
	if answer.Error != "" {
		_ = p.Stop() // its reason says more than its exit status
		return nil, errors.New(answer.Error)
	}
	return answer.Shortfalls, nil
}

// PID is the core's process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Resident returns the bytes of private memory that the core has in use.
func (p *Process) Resident() (int64, error) {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.cmd.Process.Pid))
	if err != nil {
		return 0, err
	}
	var size, resident, shared int64
	_, err = fmt.Sscan(string(statm), &size, &resident, &shared)
	return (resident - shared) * int64(os.Getpagesize()), err
}

// Exited is closed when the core has ended, for whatever reason.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Stop asks the core to stop its units and exit, kills it if it does not, and returns how it ended.
func (p *Process) Stop() error {
	const patience = 15 * time.Second
	p.lifeline.Close()
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.Kill()
	}
	return p.err
}

// Kill ends the core at once.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it fails only if the core has just ended by itself
	<-p.exited
}
