package test

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/rig"
)

const twoHosts = "../etc/two-hosts.toml"

// strictPair is the example with the tolerances of real-time machines, and pairs of text replaced.
func strictPair(t *testing.T, replacements ...string) rig.Options {
	text := regexp.MustCompile(`(?m)^.*# VM;.*$`).ReplaceAllString(readFile(t, twoHosts), "")
	return rig.Options{Path: twoHosts, Text: strings.NewReplacer(replacements...).Replace(text)}
}

// pairClocks are neither aligned nor of one rate.
var pairClocks = []rig.HostClock{{Drift: 80e-6}, {Start: 123456 * time.Microsecond, Drift: -90e-6, SystemError: 8 * time.Microsecond}}

type hostPair struct {
	*rig.Cluster
	left, right *rig.Rig
}

func withPair(t *testing.T, options rig.Options, seed uint64, test func(hostPair)) {
	t.Helper()
	rig.RunHosts(t, options, pairClocks, seed, func(c *rig.Cluster) {
		c.Switch.Delay = 100 * time.Microsecond
		c.Up()
		test(hostPair{c, c.Hosts[0], c.Hosts[1]})
	})
}

func (p hostPair) move(to float64) *rig.Call {
	return rig.Start(p.left, p.left.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "pair", Position: []float64{to, -to, to, -to}})
}

// underWay enables from the host that does not plan, and returns at full speed.
func (p hostPair) underWay() *rig.Call {
	p.right.Must(p.right.Enable("pair"))
	move := p.move(2)
	p.left.Pass(500 * time.Millisecond)
	return move
}

func (p hostPair) toldToRun() int { return toldToRun(p.Hosts[0]) + toldToRun(p.Hosts[1]) }

func (p hostPair) awaitOff() {
	p.left.Until("all drives to be off", func() bool { return allOffAndStill(p.Hosts[0]) && allOffAndStill(p.Hosts[1]) })
}

func (p hostPair) mustBe(state string) {
	p.left.T.Helper()
	for _, r := range p.Hosts {
		if u := r.Status().Units[0]; u.State != state {
			r.T.Fatalf("on host %s the unit is not %s: %v", r.Blueprint.ShareName(), state, u)
		}
	}
}

func shoulder(r *rig.Rig, joint int) float64 {
	return r.Simulation.Position(r.Blueprint.Robots[0].Joints[joint])
}

func TestJointsOnTwoHostsMoveInStepThoughTheirClocksDiffer(t *testing.T) {
	for source, bound := range map[string]float64{"round_trip": 1.1e-3, "ptp": 25e-6} {
		t.Run(source, func(t *testing.T) {
			withPair(t, strictPair(t, "[network]", "[network]\ntime = \""+source+"\""), 1, func(p hostPair) {
				move, apart := p.underWay(), 0.0
				if n := p.left.CoreAllocations(100); n != 0 {
					t.Errorf("the cores allocated %d times", n)
				}
				for !move.Done() {
					p.right.Frame()
					apart = max(apart, math.Abs(shoulder(p.left, 0)-shoulder(p.right, 2)))
				}
				p.left.Must(move.Wait())
				// The two simulators are read up to a tick apart.
				if lag := apart / (math.Pi / 2); lag > 1e-3+bound || math.Abs(shoulder(p.right, 2)-2) > 2e-3 {
					t.Errorf("the hosts were %g s apart, and the far joint is at %g", lag, shoulder(p.right, 2))
				}
				peer, now := p.right.Status().Network.Peers[0], p.right.Clock.Now()
				truth := p.right.WorldTime(now).Seconds()*(1+pairClocks[0].Drift) - now.Seconds()
				if peer.TimeSource != source || peer.OffsetBound > bound || math.Abs(peer.Offset-truth) > peer.OffsetBound+3e-6 {
					t.Errorf("the offset is %g; status says %v", truth, peer)
				}
				// Both actuators act on goals of the same age, which the far one must not understate.
				var latency [2]float64
				for range 20 {
					p.right.Frame()
					latency[0], latency[1] = max(latency[0], p.left.Status().Joints[0].Latency), max(latency[1], p.right.Status().Joints[2].Latency)
				}
				if math.Abs(latency[1]-latency[0]) > 1.1e-3+2*bound {
					t.Errorf("the latencies are %v", latency)
				}
				mustRefuse(t, rig.Start(p.right, p.right.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "pair", Position: make([]float64, 4)}).Wait(), "planned on host left")
			})
		})
	}
}

func TestAServoDomainRunsOnAnotherHostThanItsTrajectoryDomain(t *testing.T) {
	options := strictPair(t, "host = \"left\"\nslave = 0", "host = \"right\"\nslave = 2", "host = \"left\"\nslave = 1", "host = \"right\"\nslave = 3")
	withPair(t, options, 1, func(p hostPair) {
		p.right.Must(p.left.Enable("pair"))
		p.left.Must(p.move(0.3).Wait())
		if got := shoulder(p.right, 0); math.Abs(got-0.3) > 2e-3 || p.left.Status().Bus.State != "NONE" {
			t.Errorf("the joint is at %g", got)
		}
	})
}

func TestAFailureOnOneHostStopsTheOtherAndShowsItsCauseThere(t *testing.T) {
	withPair(t, strictPair(t), 1, func(p hostPair) {
		move := p.underWay()
		p.right.Simulation.Axis(p.right.Blueprint.Robots[0].Joints[3]).Fault(0x2310)
		// The fault comes in with one frame and the news leaves in that tick; the stop goes out a tick after it is heard.
		if p.left.Pass(5 * time.Millisecond); p.toldToRun() != 0 {
			t.Errorf("%d drives still run", p.toldToRun())
		}
		mustRefuse(t, move.Wait())
		p.awaitOff()
		p.mustBe("failure")
		mustContain(t, p.left.Status().Units[0].Cause, "host right", "joint right_elbow (slave 1)", "2310")
		if got := jointStates(p.left); got != "inhibited inhibited inhibited failure" {
			t.Error(got)
		}
		p.left.Must(p.left.Reset("pair"))
		p.mustBe("stopped")
		p.left.Must(p.left.Enable("pair"))
		p.left.Must(p.move(0.5).Wait())
	})
}

func TestAnEmergencyStopOnOneHostEndsAHoldOnTheOther(t *testing.T) {
	options := strictPair(t)
	options.Text += `
[[unit]]
name = "pair"
reaction = "hold"
emergency_stop = { signal = "io.estop" }
[[slave]]
name = "io"
position = 2
input = [{ name = "estop", index = 0x6000, subindex = 1, type = "bool" }, { name = "heat", index = 0x6010, subindex = 1, type = "int16" }]
[[monitor]]
name = "heat"
signal = "io.heat"
max = 80
`
	withPair(t, options, 1, func(p hostPair) {
		p.underWay()
		setInput(p.left, "io.heat", 81)
		if p.left.Pass(500 * time.Millisecond); p.toldToRun() != 4 {
			t.Errorf("only %d drives hold", p.toldToRun())
		}
		p.mustBe("failure")
		setInput(p.left, "io.estop", 0)
		if p.left.Pass(5 * time.Millisecond); p.toldToRun() != 0 {
			t.Errorf("%d drives still hold", p.toldToRun())
		}
	})
}

func TestADisableFromTheFarConsoleBrakesAlongThePathOnBothHosts(t *testing.T) {
	withPair(t, strictPair(t), 1, func(p hostPair) {
		move := p.underWay()
		p.right.Must(p.right.Disable("pair"))
		mustRefuse(t, move.Wait())
		p.mustBe("stopped")
		if p.toldToRun() != 0 || math.Abs(shoulder(p.left, 0)-shoulder(p.right, 2)) > 1e-3 {
			t.Errorf("%d drives run; the shoulders are at %g and %g", p.toldToRun(), shoulder(p.left, 0), shoulder(p.right, 2))
		}
	})
}

func TestAPartitionStopsBothHostsWithinTheTimeoutAndNothingRestarts(t *testing.T) {
	for name, cut := range map[string]func(from, to int) bool{
		"both ways": func(int, int) bool { return true }, "one way": func(from, _ int) bool { return from == 1 },
	} {
		t.Run(name, func(t *testing.T) {
			withPair(t, strictPair(t), 1, func(p hostPair) {
				p.underWay()
				p.Switch.Cut = cut
				// Beyond the timeout: a tick to notice and one to send. The host that still hears needs those again.
				bound := 12 * time.Millisecond
				if !cut(0, 1) {
					bound += 2200 * time.Microsecond
				}
				if p.left.Pass(bound); p.toldToRun() != 0 {
					t.Errorf("%d drives still run after %v", p.toldToRun(), bound)
				}
				p.awaitOff()
				mustContain(t, p.left.Status().Units[0].Cause, "host right: nothing has come")
				mustRefuse(t, p.left.Reset("pair"), "host right")
				p.Switch.Cut = nil
				for range 300 {
					if p.left.Frame(); p.toldToRun() != 0 {
						t.Fatal("a drive came on by itself")
					}
				}
				if u := p.left.Status().Units[0]; u.State != "failure" {
					t.Errorf("the failure is gone: %v", u)
				}
				p.right.Must(p.right.Reset("pair"))
				p.right.Must(p.right.Enable("pair"))
				p.mustBe("running")
			})
		})
	}
}

func TestAHostThatRestartsWithinTheTimeoutStillFailsTheUnit(t *testing.T) {
	withPair(t, rig.Options{Path: twoHosts}, 1, func(p hostPair) {
		p.right.Must(p.right.Enable("pair"))
		p.right = p.Restart(1, 0)
		p.left.Pass(100 * time.Millisecond)
		mustContain(t, p.left.Status().Units[0].Cause, "host right: its daemon has restarted")
		p.Up()
		mustRefuse(t, p.left.Enable("pair"), "sinewctl reset")
	})
}

func TestARestartedHostRejoinsStopped(t *testing.T) {
	withPair(t, strictPair(t), 1, func(p hostPair) {
		p.underWay()
		p.right = p.Restart(1, 20*time.Millisecond)
		p.Up()
		p.awaitOff()
		if s := p.left.Status(); s.Units[0].Check != "remote_silent" || s.Network.Peers[0].Restarts != 1 {
			t.Fatal(s.Units[0], s.Network)
		}
		mustRefuse(t, p.right.Enable("pair"), "host left")
		p.right.Must(p.right.Reset("pair"))
		p.right.Must(p.right.Enable("pair"))
		p.left.Must(p.move(0.2).Wait())
	})
}

func TestAClockThatJumpsCostsGoalsButBreaksNoLimit(t *testing.T) {
	for host := range 2 {
		withPair(t, rig.Options{Path: twoHosts}, 1, func(p hostPair) {
			move := p.underWay()
			p.Hosts[host].Freeze(60 * time.Millisecond)
			p.left.Must(move.Wait())
			p.mustBe("running")
			if n := p.right.Status().Network; n.Peers[0].ClockSteps == 0 || !slices.ContainsFunc(n.Bridges, func(b *sinewv1.BridgeStatus) bool { return b.Jumps > 0 }) {
				t.Errorf("no jump was counted: %v", n)
			}
		})
	}
}

func TestAnArmWithAModelMovesAlongALineWithItsWristOnAnotherHost(t *testing.T) {
	options := strictArm(t)
	options.Text = strings.NewReplacer("slave = 4", "host = \"b\"\nslave = 0", "slave = 5", "host = \"b\"\nslave = 1", "slave = 6", "host = \"b\"\nslave = 2").Replace(options.Text) + `
[network]
key_file = "k"
[[host]]
name = "a"
address = "127.0.0.1:1"
[[host]]
name = "b"
address = "127.0.0.1:2"
[[monitor]]
name = "wrist"
unit = "arm"
signal = "arm.j7.position"
max = 0.2
`
	withPair(t, options, 1, func(p hostPair) {
		p.left.Must(p.left.Enable("arm"))
		before := shoulder(p.right, 5)
		p.left.Must(rig.Start(p.left, p.left.Server.MoveCp, &sinewv1.MoveCpRequest{Robot: "arm", Pose: []float64{0, 0, -0.05}, Relative: true}).Wait())
		if math.Abs(shoulder(p.right, 5)-before) < 0.01 {
			t.Error("the wrist did not move")
		}
		mustRefuse(t, startJointMove(p.left, 0, 0.5, 0, -1.2, 0, 0.8, 1).Wait())
		p.awaitOff()
		mustContain(t, p.left.Status().Units[0].Cause, "host b", "monitor wrist")
	})
}

func TestAUnitOnOneHostOutlivesAPartition(t *testing.T) {
	options := strictPair(t)
	options.Text += `
[[domain]]
name = "own"
period = "10ms"
host = "right"
[[robot]]
name = "table"
trajectory_domain = "own"
joint = [{ name = "turn", type = "continuous", host = "right", slave = 2, counts_per_revolution = 131072, gear_ratio = 100, max_velocity = 1, max_acceleration = 5 }]
`
	withPair(t, options, 1, func(p hostPair) {
		mustRefuse(t, p.left.Enable("table"), "host right")
		p.right.Must(p.right.Enable("table"))
		p.Switch.Loss = 1
		p.right.Must(rig.Start(p.right, p.right.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: "table", Position: []float64{0.1}}).Wait())
		if s := p.left.Status(); len(s.Units) != 1 || s.Joints[4].State != "unknown" {
			t.Error(s.Units, s.Joints[4])
		}
	})
}

const threeHostNet = `version = 1
network = { key_file = "k", timeout = "50ms" }
host = [{ name = "a", address = "127.0.0.1:1" }, { name = "b", address = "127.0.0.1:2" }, { name = "c", address = "127.0.0.1:3" }]
domain = [{ name = "da", period = "1ms" }, { name = "db", period = "2ms", host = "b" }, { name = "dc", period = "1ms", host = "c" }]
block = [
  { name = "k", type = "constant", domain = "da", value = [1.5, 2.5], out = "x" },
  { name = "on", type = "constant_bool", domain = "da", value = true, out = "flag" },
]
transition = [
  { name = "to_b", from = "da", to = "db", divisor = 10, signals = [{ from = "flag", to = "flag_b" }, { from = "x", to = "x_b" }] },
  { name = "to_c", from = "da", to = "dc", kind = "linear", max_rate = "50Hz", signals = [{ from = "x[1]", to = "x_c" }] },
]
`

func TestTransitionsBetweenHostsAreThinnedOut(t *testing.T) {
	rig.RunHosts(t, rig.Options{Path: "net.toml", Text: threeHostNet}, append(slices.Clone(pairClocks), rig.HostClock{}), 1, func(c *rig.Cluster) {
		c.Hosts[0].Pass(300 * time.Millisecond)
		received := func(host int) uint64 { return c.Hosts[host].Status().Network.Bridges[0].Received }
		b0, c0 := received(1), received(2)
		c.Hosts[0].Pass(time.Second)
		if b, c := received(1)-b0, received(2)-c0; b < 99 || b > 101 || c < 49 || c > 51 {
			t.Errorf("%d and %d samples came in a second", b, c)
		}
		for host, want := range map[int]map[string][]float64{1: {"x_b": {1.5, 2.5}, "flag_b": {1}}, 2: {"x_c": {2.5}}} {
			for name, values := range want {
				if got := netSample(c.Hosts[host], name); !got.Valid || got.Quality != 1 || !slices.Equal(got.Floats, values) && !slices.Equal(got.Bools, []bool{true}) {
					t.Errorf("%s is %+v", name, got)
				}
			}
		}
		c.Switch.Loss = 1
		if c.Hosts[0].Pass(50 * time.Millisecond); netSample(c.Hosts[1], "x_b").Quality != 0 {
			t.Error("silence did not lower the quality")
		}
	})
}

func TestMistakesAboutHostsAreRefused(t *testing.T) {
	pair := strictPair(t).Text
	for _, c := range []struct{ text, old, new, want string }{
		{pair, `key_file = "two-hosts.key"`, "", "hosts need a key"},
		{pair, "127.0.0.1:7402", "127.0.0.1:7401", "another host has"},
		{pair, "127.0.0.1:7402", "robot:7402", "is not one machine's IP address"},
		{pair, "host = \"right\"\nslave = 1", "host = \"rihgt\"\nslave = 5", `there is no host "rihgt"`},
		{pair, "host = \"right\"\nslave = 1", "slave = 1", "has this drive already"},
		{pair, `period = "1ms"`, "period = \"1ms\"\nhost = \"left\"", "runs on every host"},
		{pair, "[network]", "[network]\ntimeout = \"2ms\"", "too short"},
		{threeHostNet, `kind = "linear"`, `kind = "cubic"`, "cubic needs velocities"},
		{threeHostNet, `, host = "c" }]`, " }]", "no periodic domain"},
	} {
		cfg, err := config.Parse(twoHosts, []byte(strings.Replace(c.text, c.old, c.new, 1)))
		if err == nil {
			_, err = blueprint.New(cfg)
		}
		mustRefuse(t, err, c.want)
	}
}
