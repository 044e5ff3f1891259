package test

import (
	"fmt"
	"os"
	"os/exec"
	"sync/atomic"
	"testing"
)

// namespace is a network namespace of the test's own. No frame leaves it.
type namespace struct {
	t    *testing.T
	name string
}

var namespaces atomic.Int64

func newNamespace(t *testing.T) namespace {
	t.Helper()
	needRoot(t, "for a network namespace and raw sockets")
	needTool(t, "ip")
	ns := namespace{t, fmt.Sprintf("sinew-test-%d-%d", os.Getpid(), namespaces.Add(1))}
	if _, err := output("ip", "netns", "add", ns.name); err != nil {
		t.Skipf("needs CAP_SYS_ADMIN for a network namespace: %v", err)
	}
	t.Cleanup(func() { mustRun(t, "ip", "netns", "delete", ns.name) })
	return ns
}

// args prefixes a command so that it runs in the namespace.
func (ns namespace) args(args ...string) []string {
	return append([]string{"ip", "netns", "exec", ns.name}, args...)
}

func (ns namespace) command(args ...string) *exec.Cmd {
	return exec.Command("ip", ns.args(args...)[1:]...)
}

// cable adds a veth pair, with both ends up.
func (ns namespace) cable(a, b string) {
	ns.t.Helper()
	mustRun(ns.t, "ip", "-n", ns.name, "link", "add", "name", a, "type", "veth", "peer", "name", b)
	mustRun(ns.t, "ip", "-n", ns.name, "link", "set", "dev", a, "up")
	mustRun(ns.t, "ip", "-n", ns.name, "link", "set", "dev", b, "up")
}

// wire is sinewsim at the far end of the interface "master".
type wire struct {
	namespace
	config string
	slaves *process
}

func newWire(t *testing.T, config string) wire {
	t.Helper()
	sinewsim := program(t, "sinewsim")
	w := wire{namespace: newNamespace(t), config: config}
	w.cable("master", "slaves")
	w.slaves = startProcess(t, w.command(sinewsim, "--interface", "slaves", "--config", config))
	w.slaves.await("simulating")
	return w
}

// daemon runs sinewd on the wire until it is ready.
func (w wire) daemon() *daemon {
	w.t.Helper()
	d := startDaemon(w.t, w.command(program(w.t, "sinewd"), "--config", w.config, "--interface", "master"))
	d.await("ready")
	return d
}
