package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/simulation"
)

// coreArgument tells a sinewd that it is the core, and tells the two apart in ps.
const coreArgument = "(core)"

// The files that the core inherits. It exits when its standard input closes.
const (
	memoryFD = 3 + iota
	replyFD
	switchboardFD
	simulatorFD
)

// Orders is what the server tells a new core.
type Orders struct {
	ConfigPath string
	ConfigText []byte
	Host       string // of the config's, or empty
	Digest     string
	// Setups are the saved tools and calibrations, as the server has read them.
	Setups map[string]kinematics.Setup
	// Simulated puts the core on the paced clock, with the server's simulator for a bus.
	Simulated                     bool
	Interface, RedundantInterface string
	BestEffort                    bool
}

// reply is the core's answer, once it cycles or has given up.
type reply struct {
	Error      string
	Shortfalls []string
}

// IsThisProcess reports whether Launch started this process.
func IsThisProcess() bool { return IsCommandLine(os.Args) }

// IsCommandLine reports whether a process with these arguments is a core.
func IsCommandLine(args []string) bool { return len(args) == 2 && args[1] == coreArgument }

// Main is the core process. It returns the exit status.
func Main() int {
	// The server decides when to stop, and must be able to bring the robot to rest first.
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	// With the collector off, Go asks for huge pages for a sparse table. The kernel would fill that in
	// 2 MiB at a time while the core cycles. If it refuses this, that costs some memory and no more.
	_ = unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0)
	replies := json.NewEncoder(os.NewFile(replyFD, "reply"))
	p, err := start()
	if err != nil {
		_ = replies.Encode(reply{Error: err.Error()}) // if the server has gone, nobody is left to tell
		return 1
	}
	var answer reply
	for _, shortfall := range p.executive.Shortfalls() {
		answer.Shortfalls = append(answer.Shortfalls, shortfall.Error())
	}
	if replies.Encode(answer) == nil {
		_, _ = io.Copy(io.Discard, os.Stdin) // an error means the same as the end: the server has gone
	}
	if err := p.stop(); err != nil {
		fmt.Fprintln(os.Stderr, "sinewd core:", plain.Text(err.Error()))
		return 1
	}
	return 0
}

type process struct {
	orders    Orders
	links     Links
	core      *Core
	executive *cyclic.Executive
}

func start() (*process, error) {
	p := &process{}
	if err := json.NewDecoder(os.Stdin).Decode(&p.orders); err != nil {
		return nil, fmt.Errorf("the core is started by sinewd, not by hand: %w", err)
	}
	b, err := p.orders.blueprint()
	if err != nil {
		return nil, err
	}
	memory, err := cyclic.OpenSharedMemory(os.NewFile(memoryFD, "memory"))
	if err != nil {
		return nil, err
	}
	if b.Config.HasBus() {
		if p.links, err = p.orders.open(); err != nil {
			return nil, err
		}
	}
	if p.links.Peers, err = openPeers(b); err != nil {
		return nil, err
	}
	if p.core, err = New(b, memory, p.links); err != nil {
		return nil, err
	}
	go p.core.Switchboard.Serve(switchboardFD)
	p.executive, err = p.core.Start(cyclic.Options{Paced: p.orders.Simulated, BestEffort: p.orders.BestEffort})
	return p, err
}

func (o Orders) blueprint() (*blueprint.Blueprint, error) {
	cfg, err := config.Parse(o.ConfigPath, o.ConfigText)
	if err != nil {
		return nil, err
	}
	b, err := blueprint.New(cfg)
	if err == nil {
		b, err = b.Share(o.Host)
	}
	if err == nil {
		err = b.Restore(o.Setups)
	}
	if err != nil {
		return nil, err
	}
	digest, err := b.Digest()
	if err == nil && digest != o.Digest {
		err = errors.New("a file that the config refers to changed during the start; start again")
	}
	return b, err
}

func (o Orders) open() (links Links, err error) {
	if o.Simulated {
		file := os.NewFile(simulatorFD, "simulator")
		defer file.Close()
		socket, err := ethercat.SocketFromFile(file)
		return Links{Primary: &simulation.PacedLink{Link: socket}}, err
	}
	if links.Primary, err = ethercat.OpenInterface(o.Interface); err != nil || o.RedundantInterface == "" {
		return links, err
	}
	links.Redundant, err = ethercat.OpenInterface(o.RedundantInterface)
	return links, err
}

// stop ends the cycle. After an orderly shutdown the units are off already, and this is quick.
func (p *process) stop() error {
	const longestStop = 10 * time.Second
	p.core.TripAll(blueprint.TripServerLost)
	// A simulated bus has gone with the server, and its drives will never answer.
	for waited := time.Duration(0); !p.orders.Simulated && !p.core.Idle() && waited < longestStop; waited += 20 * time.Millisecond {
		time.Sleep(20 * time.Millisecond)
	}
	if err := p.executive.Stop(); err != nil {
		return err
	}
	if !p.orders.Simulated {
		for _, link := range []ethercat.Link{p.links.Primary, p.links.Redundant} {
			if link != nil {
				_ = ethercat.StopAll(link) // a bus that does not answer is left to its watchdogs
			}
		}
	}
	return nil
}
