package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/config"
)

// files are by path. A content of "-> X" is a link, and an empty one leaves the file out.
type files map[string]string

const (
	cpu3        = cpuFolder + "/cpu3"
	eth1        = netFolder + "/eth1"
	socketsHead = "sk       RefCnt Type Proto  Iface R Rmem   User   Inode\n"
	lowLimits   = "Max locked memory         8388608              8388608              bytes\nMax realtime priority     0                    0\n"
	highLimits  = "Max locked memory         unlimited            unlimited            bytes\nMax realtime priority     99                   99\n"
	userStatus  = "Uid:\t999\t999\t999\t999\nCapEff:\t0000000000002000\n"
)

func stat(pid int, name string, priority int) string {
	return fmt.Sprintf("%d (%s) S%s 3 %d 1 0 0 0", pid, name, strings.Repeat(" 0", 35), priority)
}

func with(sets ...files) files {
	all := files{}
	for _, set := range sets {
		maps.Copy(all, set)
	}
	return all
}

// tuned has four CPUs, the last for the cycle, and a PCIe interface with two interrupts.
var tuned = files{
	"/proc/sys/kernel/osrelease": "6.1.0-rt", "/proc/sys/kernel/version": "#1 SMP PREEMPT_RT Debian",
	"/proc/sys/kernel/sched_rt_runtime_us": "-1", "/proc/sys/kernel/sched_rt_period_us": "1000000",
	"/proc/self/limits": highLimits, "/proc/self/status": userStatus, "/proc/net/packet": socketsHead,
	"/proc/interrupts":               "     CPU0 CPU1\n 40:  0  0  PCI-MSI 1-edge\n 41:  5  9  PCI-MSI 2-edge eth1-TxRx-0\n 42:  1  1  PCI-MSI 3-edge eth10\nNMI:  0  0\n",
	"/proc/irq/40/smp_affinity_list": "3", "/proc/irq/41/smp_affinity_list": "3", "/proc/irq/42/smp_affinity_list": "0-3",
	"/proc/70/stat": stat(70, "irq/41-eth1-TxR", 90), "/proc/71/stat": stat(71, "irq/410-nvme", 50), "/proc/72/stat": stat(72, "odd) (name", 0),
	cpuFolder + "/online": "0-3", cpuFolder + "/isolated": "3", cpuFolder + "/cpu0/cpufreq/scaling_governor": "powersave",
	cpu3 + "/cpufreq/scaling_governor": "performance", cpu3 + "/power/pm_qos_resume_latency_us": "0",
	cpu3 + "/cpuidle/state1/name": "C1", cpu3 + "/cpuidle/state1/latency": "2", cpu3 + "/cpuidle/state1/disable": "0",
	cpu3 + "/cpuidle/state2/name": "C6", cpu3 + "/cpuidle/state2/latency": "133", cpu3 + "/cpuidle/state2/disable": "1",
	eth1 + "/ifindex": "3", eth1 + "/flags": "0x1003", eth1 + "/carrier": "1", eth1 + "/gro_flush_timeout": "0",
	eth1 + "/device/driver": "-> ../drivers/igb", eth1 + "/device/subsystem": "-> ../bus/pci",
	eth1 + "/device/msi_irqs/40": "msix", eth1 + "/device/msi_irqs/41": "msix", eth1 + "/device/msi_irqs/43": "msix",
}

var (
	onEth1      = files{"/proc/net/packet": socketsHead + "0000 3 3 88a4 3 1 0 999 555\n"}
	runningCore = with(onEth1, files{
		"/proc/200/stat": stat(200, "exe", 0), "/proc/200/cmdline": "/usr/bin/sinewd\x00(core)\x00", "/proc/200/status": userStatus, "/proc/200/limits": highLimits,
	})
	deepSleep = files{cpu3 + "/cpuidle/state2/disable": "0"}
)

// situation is how a machine and its config differ from the tuned ones.
type situation struct {
	files      files
	cpus       []int // nil for CPU 3
	iface      string
	coalescing coalescing
	driverErr  error
	addresses  []string
	measured   measurement
}

func (s situation) examine(t *testing.T) map[string]Finding {
	t.Helper()
	m := &Machine{
		root:         t.TempDir(),
		coalescingOf: func(string) (coalescing, error) { return s.coalescing, s.driverErr },
		addressesOf:  func(string) []string { return s.addresses },
		measure: func(context.Context, Domain, time.Duration) (measurement, error) {
			s.measured.ticks = 2000
			return s.measured, nil
		},
	}
	for path, content := range with(tuned, s.files) {
		var err error
		if content != "" {
			err = os.MkdirAll(filepath.Dir(m.root+path), 0o700)
		}
		if target, isLink := strings.CutPrefix(content, "-> "); isLink {
			err = errors.Join(err, os.Symlink(target, m.root+path))
		} else if content != "" {
			err = errors.Join(err, os.WriteFile(m.root+path, []byte(content+"\n"), 0o600))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	needs := Needs{Interfaces: []string{"eth1"}, Domains: []Domain{{"servo", time.Millisecond, []int{3}}}}
	if s.cpus != nil {
		needs.Domains[0].CPUs = s.cpus
	}
	if s.iface != "" {
		needs.Interfaces[0] = s.iface
	}
	byCheck := map[string]Finding{}
	for _, f := range Examine(t.Context(), m, needs, time.Second) {
		if byCheck[f.Check] = f; (f.Verdict == OK) != (f.Remedy == "") {
			t.Errorf("all but ok must have a remedy: %+v", f)
		}
	}
	return byCheck
}

func TestATunedMachinePassesEveryCheck(t *testing.T) {
	findings := situation{}.examine(t)
	for _, f := range findings {
		if f.Verdict != OK {
			t.Errorf("%+v", f)
		}
	}
	if len(findings) != 13 {
		t.Errorf("%d checks ran", len(findings))
	}
}

func TestEachFaultHasItsVerdictAndRemedy(t *testing.T) {
	unprivileged := errors.Join(fmt.Errorf("task: %w", &cyclic.PrivilegeError{}))
	for _, c := range []struct {
		check   string
		verdict Verdict
		text    string // in the finding or its remedy
		situation
	}{
		{"kernel", Warn, "apt install linux-image-rt-", situation{files: files{"/proc/sys/kernel/version": "#1 SMP PREEMPT_DYNAMIC"}}},
		{"kernel", OK, "6.1.0-rt", situation{files: files{"/proc/sys/kernel/version": "#1", "/sys/kernel/realtime": "1"}}},

		{"isolation", Warn, "isolcpus=managed_irq,domain,2-3 irqaffinity=0-1 ", situation{cpus: []int{2}}},
		{"isolation", Warn, "cpus = [1] in the [[domain]] table of servo", situation{cpus: []int{}, files: files{cpuFolder + "/isolated": "1"}}},
		{"isolation", Warn, "keep CPU 0 out", situation{cpus: []int{0, 1, 2, 3}}},
		{"isolation", Warn, "one CPU", situation{cpus: []int{}, files: files{cpuFolder + "/online": "0"}}},
		{"isolation", Fail, "run on CPU 7, and the machine has CPUs 0-3", situation{cpus: []int{3, 7}}},
		{"isolation", OK, "CPU 2", situation{cpus: []int{2}, files: files{"/sys/fs/cgroup/cpuset.cpus.isolated": "2"}}},

		{"governor", Warn, "echo performance | sudo tee " + cpuFolder + "/cpu{0,3}/cpufreq/scaling_governor",
			situation{cpus: []int{}, files: files{cpu3 + "/cpufreq/scaling_governor": "schedutil"}}},
		{"governor", OK, "does not change", situation{files: files{cpu3 + "/cpufreq/scaling_governor": ""}}},

		{"idle_states", Warn, "sleep in C6, and take 133 µs to wake echo 20 | sudo tee " + cpu3 + "/power/pm_qos_resume_latency_us", situation{files: deepSleep}},
		{"idle_states", OK, "20 µs", situation{files: with(deepSleep, files{cpu3 + "/power/pm_qos_resume_latency_us": "20"})}},
		{"idle_states", OK, "20 µs", situation{files: with(deepSleep, files{cpu3 + "/power/pm_qos_resume_latency_us": "n/a"})}},
		{"idle_states", OK, "20 µs", situation{files: with(deepSleep, files{"/dev/cpu_dma_latency": "\x00\x00\x00\x00"})}},

		{"throttling", Warn, "stopped for 50 ms", situation{files: files{"/proc/sys/kernel/sched_rt_runtime_us": "950000"}}},
		{"throttling", Fail, "kernel.sched_rt_runtime_us=-1", situation{files: files{"/proc/sys/kernel/sched_rt_runtime_us": "0"}}},

		{"memory_lock", Warn, `"$USER - memlock unlimited"`, situation{files: files{"/proc/self/limits": lowLimits}}},
		{"memory_lock", OK, "CAP_IPC_LOCK", situation{files: files{"/proc/self/limits": lowLimits, "/proc/self/status": "CapEff:\t4000"}}},
		{"memory_lock", OK, "core (pid 200)", situation{files: with(runningCore, files{"/proc/self/limits": lowLimits})}},
		{"memory_lock", Warn, "set LimitMEMLOCK=infinity in its unit", situation{files: with(runningCore, files{"/proc/200/limits": lowLimits})}},
		{"priority_limit", Warn, "rtprio 99", situation{files: files{"/proc/self/limits": lowLimits, "/proc/self/status": "CapEff:\t4000"}}},

		{"link", Fail, `did you mean "eth1"?`, situation{iface: "eth2"}},
		{"link", Fail, "no interface", situation{iface: "../net/eth1"}},
		{"link", Fail, "sudo ip link set dev eth1 up", situation{files: files{eth1 + "/flags": "0x1002"}}},
		{"link", Fail, `dev 'a;'\''b' up`, situation{iface: "a;'b", files: files{netFolder + "/a;'b/flags": "0x1002"}}},
		{"link", Fail, "no carrier", situation{files: files{eth1 + "/carrier": "0"}}},
		{"link", Fail, "no wired", situation{files: files{eth1 + "/wireless/x": "1"}}},
		{"link", Warn, "USB", situation{files: files{eth1 + "/device/subsystem": "-> ../bus/usb"}}},

		{"irq_affinity", Warn, "echo 2 | sudo tee /proc/irq/{40,41}/smp_affinity_list", situation{cpus: []int{2}}},
		{"irq_affinity", Warn, "IRQ 41 may go to CPUs 0-2", situation{files: files{"/proc/irq/41/smp_affinity_list": "0-3"}}},
		{"irq_affinity", Warn, "disable --now irqbalance", situation{files: files{"/proc/80/stat": stat(80, "irqbalance", 0)}}},
		{"irq_affinity", Warn, "no CPU of its own", situation{cpus: []int{}}},
		{"irq_affinity", Warn, "IRQ 42 may", situation{iface: "eth10", files: files{netFolder + "/eth10/device/x": "1"}}},
		{"irq_affinity", OK, "virtual", situation{iface: "veth0", files: files{netFolder + "/veth0/ifindex": "9"}}},
		{"irq_priority", Warn, "sudo chrt --fifo --pid 90 70", situation{files: files{"/proc/70/stat": stat(70, "irq/41-eth1-TxR", 80)}}},
		{"irq_priority", Warn, "--pid 90 81", situation{files: files{"/proc/81/stat": stat(81, "napi/eth1-8193", 0)}}},
		{"irq_priority", Unknown, "cannot be seen", situation{files: files{"/proc/70/stat": ""}}},
		{"irq_priority", OK, "no threads", situation{files: files{"/proc/70/stat": "", "/proc/sys/kernel/version": "#1"}}},

		{"coalescing", Warn, "sudo ethtool -C eth1 rx-usecs 0$", situation{coalescing: coalescing{rxMicroseconds: 3, rxFrames: 1}}},
		{"coalescing", Warn, "-C eth1 adaptive-rx off tx-usecs 0 tx-frames 1$", situation{coalescing: coalescing{adaptiveRx: 1, txMicroseconds: 8, txFrames: 64}}},
		{"coalescing", Warn, "echo 0 | sudo tee " + eth1 + "/gro_flush_timeout", situation{files: files{eth1 + "/gro_flush_timeout": "20000"}}},
		{"coalescing", OK, "no coalescing", situation{driverErr: unix.EOPNOTSUPP}},
		{"coalescing", Unknown, "ethtool -c eth1", situation{driverErr: unix.EPERM}},

		{"other_users", Warn, "ip address flush dev eth1", situation{addresses: []string{"fe80::1/64"}}},
		{"other_users", Fail, "a port of its own$", situation{addresses: []string{"10.0.0.2/8"}, files: files{"/proc/net/route": "Iface\tDestination\neth1\t00000000\t0100000A"}}},
		{"other_users", Warn, "br0 sudo ip link set dev eth1 nomaster$", situation{files: files{eth1 + "/master": "-> ../br0", eth1 + "/upper_br0": "-> ../br0"}}},
		{"other_users", Warn, "delete dev eth1.5", situation{files: files{eth1 + "/upper_eth1.5": "-> ../eth1.5"}}},
		{"other_users", Warn, "nmcli device set eth1 managed no", situation{files: files{"/run/NetworkManager/devices/3": "[device]\nmanaged=true"}}},
		{"other_users", Warn, "tcpdump (pid 90) has a raw socket", situation{files: files{
			"/proc/net/packet": socketsHead + "0000 3 3 0003 0 1 0 0 77\n", "/proc/90/stat": stat(90, "tcpdump", 0), "/proc/90/fd/3": "-> socket:[77]",
		}}},
		{"other_users", OK, "nothing else", situation{files: files{"/proc/net/packet": socketsHead + "0000 3 3 88a4 4 1 0 0 77\n0000 3 2 0800 0 1 0 0 78\n"}}},
		{"other_users", Fail, "user 999 has it open for EtherCAT", situation{files: onEth1}},
		{"other_users", Fail, "user 999", situation{files: with(runningCore, files{"/proc/200/fd/4": "-> socket:[556]"})}},
		{"other_users", OK, "core (pid 200)", situation{files: with(runningCore, files{"/proc/200/fd/4": "-> socket:[555]"})}},
		{"other_users", OK, "core (pid 200)", situation{files: runningCore}},

		{"latency", OK, "250 µs at worst", situation{measured: measurement{worst: 250 * time.Microsecond}}},
		{"latency", Warn, "over a quarter", situation{measured: measurement{worst: 251 * time.Microsecond}}},
		{"latency", Fail, "more than the period of 1ms", situation{measured: measurement{worst: 2 * time.Millisecond}}},
		{"latency", Unknown, "with sudo", situation{measured: measurement{worst: time.Second, shortfall: unprivileged}}},
		{"latency", Unknown, "sinewctl stats", situation{files: runningCore}},
	} {
		if f := c.examine(t)[c.check]; f.Verdict != c.verdict || !strings.Contains(f.Found+" "+f.Remedy+"$", c.text) {
			t.Errorf("want %s with %q; got %+v", c.verdict, c.text, f)
		}
	}
}

func TestWhatCannotBeReadIsUnknownAndNeverOK(t *testing.T) {
	for _, f := range Examine(t.Context(), &Machine{root: t.TempDir()}, Needs{Domains: []Domain{{Name: "servo", Period: time.Millisecond}}}, 0) {
		if f.Verdict != Unknown || f.Remedy == "" {
			t.Errorf("%+v", f)
		}
	}
}

func TestNeedsAreThoseOfOneHost(t *testing.T) {
	cfg, err := config.Parse("two.toml", []byte(`version = 1
		bus = { interface = "eth1", redundant_interface = "eth2" }
		network.key_file = "key"
		host = [{ name = "a", address = "10.0.0.1:7400" }, { name = "b", address = "10.0.0.2:7400", interface = "enp3s0" }]
		slave = [{ name = "io" }]
		domain = [
			{ name = "first", period = "4ms" }, { name = "second", period = "2ms", host = "b" },
			{ name = "slow", period = "1s", host = "b", kind = "soft" }, { name = "servo", period = "500us", cpus = [3] },
		]`))
	if err != nil {
		t.Fatal(err)
	}
	got, err := NeedsOf(cfg, "b")
	want := Needs{[]string{"enp3s0", "eth2"}, []Domain{{"servo", 500 * time.Microsecond, []int{3}}, {"second", 2 * time.Millisecond, nil}}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, err := NeedsOf(cfg, ""); err == nil || !strings.Contains(err.Error(), "--host with one of a, b") {
		t.Error(err)
	}
}

// The kernel writes the whole struct, so a short one would be overrun.
func TestCoalescingHasTheKernelsLayout(t *testing.T) {
	var c coalescing
	if got := [...]uintptr{unsafe.Offsetof(c.txMicroseconds), unsafe.Offsetof(c.adaptiveRx), unsafe.Sizeof(c)}; got != [...]uintptr{20, 40, 92} {
		t.Error(got)
	}
}
