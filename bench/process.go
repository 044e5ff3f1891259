package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// patience bounds every wait for a child.
const patience = 90 * time.Second

func self(role string, args ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", args...)
	cmd.Args[0], cmd.Env = "bench", append(os.Environ(), roleVariable+"="+role)
	return cmd
}

// peerCommand splits a command at spaces. No shell comes between, so the process is the peer's own.
func peerCommand(command string, args ...string) *exec.Cmd {
	words := append(strings.Fields(command), args...)
	return exec.Command(words[0], words[1:]...)
}

func (b *bench) program(name string, args ...string) *exec.Cmd {
	path, _ := filepath.Abs(filepath.Join(b.bin, name)) // on an error, starting it fails
	return exec.Command(path, args...)
}

// output runs a command to its end.
func output(cmd *exec.Cmd) (string, error) {
	var stderr bytes.Buffer
	cmd.Stderr, cmd.SysProcAttr = &stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %.300s", filepath.Base(cmd.Args[0]), err, strings.TrimSpace(stderr.String()))
	}
	return string(out), nil
}

// process is a child that runs beside the benchmark.
type process struct {
	*exec.Cmd
	lines chan string // of both its outputs
}

func start(cmd *exec.Cmd) (*process, error) {
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stderr, cmd.SysProcAttr = cmd.Stdout, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd, make(chan string, 10_000)}
	go func() {
		defer close(p.lines)
		lines := bufio.NewScanner(out)
		for lines.Buffer(nil, 1<<20); lines.Scan(); {
			select {
			case p.lines <- lines.Text():
			default: // a child must never wait for us
			}
		}
	}()
	return p, nil
}

// startUntil starts a child and waits for a line that has the given text.
func startUntil(cmd *exec.Cmd, text string) (*process, error) {
	p, err := start(cmd)
	if err != nil {
		return nil, err
	}
	if _, err := p.await(text); err != nil {
		p.stop()
		return nil, err
	}
	return p, nil
}

func (p *process) await(text string) (string, error) {
	var last string
	for timeout := time.After(patience); ; {
		select {
		case line, open := <-p.lines:
			if !open {
				return "", fmt.Errorf("%s ended before it printed %q: %.300s", filepath.Base(p.Args[0]), text, last)
			} else if last = line; strings.Contains(line, text) {
				return line, nil
			}
		case <-timeout:
			return "", fmt.Errorf("%s did not print %q within %v: %.300s", filepath.Base(p.Args[0]), text, patience, last)
		}
	}
}

// stop asks the child to end, and kills it if it does not.
func (p *process) stop() {
	_ = p.Process.Signal(syscall.SIGTERM) // it may have ended
	defer time.AfterFunc(20*time.Second, func() { _ = p.Process.Kill() }).Stop()
	_ = p.Wait() // what it measured is in already
}

// realTimeCPU is the processor time that a process's SCHED_FIFO threads have used.
func realTimeCPU(pid int) (used time.Duration, err error) {
	const policyField, fifo = 38, "1"
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid))
	for _, thread := range threads {
		stat, _ := os.ReadFile(thread + "/stat") // a thread may have ended
		if fields := statFields(stat); len(fields) > policyField && fields[policyField] == fifo {
			var ran time.Duration
			text, _ := os.ReadFile(thread + "/schedstat")
			if _, err := fmt.Sscan(string(text), &ran); err != nil {
				return 0, fmt.Errorf("%s/schedstat: %w", thread, err)
			}
			used += ran
		}
	}
	if used == 0 {
		return 0, fmt.Errorf("process %d has no thread under SCHED_FIFO", pid)
	}
	return used, nil
}

// statFields are those after the name.
func statFields(stat []byte) []string {
	return strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
}

func childOf(pid int) (int, error) {
	const parentField = 1
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range stats {
		stat, _ := os.ReadFile(path) // a process may have ended
		if fields := statFields(stat); len(fields) > parentField && fields[parentField] == strconv.Itoa(pid) {
			return strconv.Atoi(filepath.Base(filepath.Dir(path)))
		}
	}
	return 0, fmt.Errorf("process %d has no child", pid)
}

// residentMB counts the program, the heap and the shared memory.
func residentMB(pid int) (float64, error) {
	rollup, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", pid))
	if err != nil {
		return 0, err
	}
	var kiB float64
	_, rest, _ := strings.Cut(string(rollup), "Rss:")
	_, err = fmt.Sscan(rest, &kiB)
	return kiB * 1024 / 1e6, err
}
