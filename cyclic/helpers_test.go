package cyclic

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

const (
	ms = time.Millisecond
	us = time.Microsecond

	// patience is how long a test waits for something that should take milliseconds.
	patience = 60 * time.Second
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(ms) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func sharedMemory(t testing.TB) *Memory {
	m := must(NewSharedMemory())
	t.Cleanup(func() { m.Close() })
	return m
}

// onBothMemories runs a test on the heap and on a memfd.
func onBothMemories(t *testing.T, test func(*testing.T, *Memory)) {
	t.Run("heap", func(t *testing.T) { test(t, NewHeapMemory()) })
	t.Run("shared", func(t *testing.T) { test(t, sharedMemory(t)) })
}

func isChild() bool { return os.Getenv("CYCLIC_TEST_CHILD") != "" }

func parentsMemory() *Memory { return must(OpenSharedMemory(os.NewFile(3, "memory"))) }

// child is this test, run again in another process.
type child struct {
	*exec.Cmd
	output bytes.Buffer
}

func startChild(t *testing.T, files ...*os.File) *child {
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	pattern := "^" + strings.ReplaceAll(t.Name(), "/", "$/^") + "$"
	c := &child{Cmd: exec.CommandContext(ctx, os.Args[0], "-test.v", "-test.run", pattern, "-test.timeout", (2 * patience).String())}
	c.Env = append(os.Environ(), "CYCLIC_TEST_CHILD=1", "GORACE=atexit_sleep_ms=0")
	c.ExtraFiles, c.Stdout, c.Stderr = files, &c.output, &c.output
	if err := c.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); _ = c.Wait() })
	return c
}

// finish waits for the child, and takes over its verdict.
func (c *child) finish(t *testing.T) {
	t.Helper()
	err := c.Wait()
	switch output := c.output.String(); {
	case err == nil && strings.Contains(output, "--- SKIP"):
		t.Skip(output)
	case err != nil || !strings.Contains(output, "--- PASS: "+t.Name()):
		t.Fatalf("child: %v\n%s", err, output)
	}
}

// inOwnProcess returns true in a fresh process. In the caller's, it waits for that one.
func inOwnProcess(t *testing.T) bool {
	t.Helper()
	if !isChild() {
		startChild(t).finish(t)
	}
	return isChild()
}
