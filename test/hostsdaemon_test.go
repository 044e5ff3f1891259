package test

import (
	"bytes"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// pairConfig is the example with addresses, sockets and a key of the test's own.
func pairConfig(t *testing.T, dir, left, right string) string {
	text := strings.NewReplacer("127.0.0.1:7401", left, "127.0.0.1:7402", right, "/tmp/sinew-", dir+"/",
		"two-hosts.key", filepath.Join(dir, "key")).Replace(readFile(t, twoHosts))
	return writeFile(t, "pair.toml", text)
}

func startHost(t *testing.T, prefix []string, dir, config, host string) *daemon {
	d := &daemon{socket: filepath.Join(dir, host+".sock"), stateDir: filepath.Join(dir, host)}
	args := append(prefix, program(t, "sinewd"), "--config", config, "--host", host, "--sim", "--state-dir", d.stateDir)
	d.process = startProcess(t, exec.Command(args[0], args[1:]...))
	return d
}

func TestTwoDaemonsInTwoNamespacesMoveOneRobotAndStopOnAPartition(t *testing.T) {
	needTool(t, "nft")
	ctl, dir := program(t, "sinewctl"), scratch(t)
	a, b := newNamespace(t), newNamespace(t)
	mustRun(t, "ip", "-n", a.name, "link", "add", "name", "link", "type", "veth", "peer", "name", "link", "netns", b.name)
	for i, ns := range []namespace{a, b} {
		mustRun(t, "ip", "-n", ns.name, "address", "add", fmt.Sprintf("10.0.0.%d/24", i+1), "dev", "link")
		mustRun(t, "ip", "-n", ns.name, "link", "set", "dev", "link", "up")
	}
	config := pairConfig(t, dir, "10.0.0.1:7400", "10.0.0.2:7400")
	mustRun(t, ctl, "system", "key", filepath.Join(dir, "key"))
	left := startHost(t, a.args(), dir, config, "left")
	left.await("ready")
	_, err := output(ctl, "system", "up", "--config", config, "--wait", "0s")
	mustRefuse(t, err, "nothing was enabled", "host right does not answer")
	right := startHost(t, b.args(), dir, config, "right")
	mustContain(t, mustRun(t, ctl, "system", "up", "--config", config, "--wait", "80s"), "right connected", "pair running")
	left.ctl("move", "joint", "pair", "--to=0.3,0.2,-0.3,-0.2")
	if got := right.status().Joints[2].Position; math.Abs(got+0.3) > 2e-3 {
		t.Errorf("the far joint is at %g", got)
	}

	move := left.background("move", "joint", "pair", "--to=2.9,2.9,2.9,2.9")
	eventually(t, "the far joint to move", func() bool { return right.status().Joints[2].Position > -0.25 })
	mustRun(t, a.args("nft", "add table inet cut; add chain inet cut in { type filter hook input priority 0; policy drop; }; "+
		"add chain inet cut out { type filter hook output priority 0; policy drop; }")...)
	both := func(holds func(*sinewv1.GetStatusResponse) bool) func() bool {
		return func() bool { return holds(left.status()) && holds(right.status()) }
	}
	failed := both(func(s *sinewv1.GetStatusResponse) bool { return s.Units[0].State == "failure" })
	eventually(t, "both hosts to fail", failed)
	if move.wait() == 0 {
		t.Error("the move went on to its end")
	}
	mustRun(t, a.args("nft", "delete table inet cut")...)
	eventually(t, "the link to heal", both(func(s *sinewv1.GetStatusResponse) bool { return s.Network.Peers[0].State == "connected" }))
	healed := right.status().Time
	eventually(t, "some time to pass", func() bool { return right.status().Time > healed+0.3 })
	if !failed() {
		t.Error("a unit left its failure by itself")
	}
	right.ctl("reset", "pair")
	right.ctl("enable", "pair")
	mustContain(t, mustRun(t, ctl, "system", "down", "--config", config), "pair stopped")
	right.signal(syscall.SIGTERM)
	right.wait()
	stdout, err := output(ctl, "system", "status", "--config", config)
	mustRefuse(t, err, "host right does not answer")
	mustContain(t, stdout, "no answer", "pair stopped")
}

func listenLoopback(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestADaemonIgnoresForgedAndReplayedDatagrams(t *testing.T) {
	ctl, dir := program(t, "sinewctl"), scratch(t)
	// The left host is told that the right one is at the relay, which passes everything on and keeps a copy.
	relay, free1, free2 := listenLoopback(t), listenLoopback(t), listenLoopback(t)
	leftAddress, rightAddress := free1.LocalAddr(), free2.LocalAddr()
	config, key := pairConfig(t, dir, leftAddress.String(), rightAddress.String()), filepath.Join(dir, "key")
	mustRun(t, ctl, "system", "key", key)
	if err := os.Chmod(key, 0o644); err != nil {
		t.Fatal(err)
	}
	startHost(t, nil, dir, config, "left").await("chmod 600")
	if err := os.Chmod(key, 0o600); err != nil {
		t.Fatal(err)
	}
	free1.Close()
	free2.Close()
	left := startHost(t, nil, dir, pairConfig(t, dir, leftAddress.String(), relay.LocalAddr().String()), "left")
	right := startHost(t, nil, dir, config, "right")
	right.await("ready")
	var mu sync.Mutex
	var recording [][]byte
	go func() {
		for buffer := make([]byte, 2000); ; {
			n, _, err := relay.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = relay.WriteTo(buffer[:n], rightAddress) // a loss is the bridge's to bear
			mu.Lock()
			recording = append(recording, bytes.Clone(buffer[:n]))
			mu.Unlock()
		}
	}()
	mustRun(t, ctl, "system", "up", "--config", config, "--wait", "80s")
	mu.Lock()
	// The end of the recording has the request to enable.
	enabling := recording[max(0, len(recording)-400):]
	mu.Unlock()
	left.ctl("disable", "pair")

	dropped := func(s *sinewv1.GetStatusResponse) (n uint64) {
		for _, b := range s.Network.Bridges {
			n += b.Duplicated + b.Reordered
		}
		return n + s.Network.Peers[0].Stale
	}
	before, sent := right.status(), uint64(0)
	for len(enabling) > 0 {
		// The batches are small enough for the sockets to hold.
		batch := enabling[:min(40, len(enabling))]
		enabling, sent = enabling[len(batch):], sent+uint64(len(batch))
		for _, datagram := range batch {
			forged := bytes.Clone(datagram)
			forged[28] ^= 1 // a sequence number far ahead
			_, _ = relay.WriteTo(datagram, rightAddress)
			_, _ = relay.WriteTo(forged, rightAddress)
			_, _ = relay.WriteTo(datagram, leftAddress)
		}
		if s := right.status(); s.Units[0].State != "stopped" || s.Joints[2].State != "stopped" {
			t.Fatalf("a replay had an effect: %v", s.Units[0])
		}
	}
	eventually(t, "the datagrams to be counted", func() bool {
		s := right.status()
		return s.Network.Rejected > sent/2 && dropped(s)-dropped(before) > sent/2 && left.status().Network.Rejected > sent/2
	})
	right.ctl("enable", "pair")
}
