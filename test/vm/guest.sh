#!/bin/bash
# Runs inside the virtual machine of run.sh.
set -Eeuo pipefail
trap 'echo "FAILED on line $LINENO: $BASH_COMMAND"; journalctl --no-pager -n 40 -u "sinew*"; sinewctl status' ERR
export SYSTEMD_PAGER='' SYSTEMD_COLORS=0

passed() { echo "ok: $*"; }
has() { grep -E -- "$1" >/dev/null; }
member() { runuser -u operator1 -- "$@"; }
property() { systemctl show sinew -P "$1"; }
core() { pgrep -P "$(property MainPID)"; }
eventually() {
	for _ in $(seq 60); do
		if "$@"; then return; fi
		sleep 1
	done
	return 1
}
refused() {
	local reason=$1 said
	shift
	if said=$("$@" 2>&1); then return 1; fi
	has "$reason" <<<"$said"
}
logged() { journalctl -q -o cat "$@" | grep .; }
start() { timeout 60 systemctl start "$1"; }
unit_is() { sinewctl status | has "^unit arm: $1"; }

# Emulation is slow, so the cycle is too.
slow_arm() {
	sed -e 's/^period = "10ms"/period = "200ms"/' -e 's/^period = "1ms"/period = "20ms"/' \
		-e 's/^interface = .*/interface = "bus0"\ndistributed_clocks = false/' -e 's/^watchdog = "1s"/watchdog = "3s"/' "$1/share/sinew/examples/arm7.toml"
	printf '\n[[block]]\nname = "knob"\ntype = "constant"\nvalue = 1\n'
}

simulated_arm_moves() {
	local prefix=$1 ctl daemon
	slow_arm "$prefix" >/tmp/arm.toml
	ctl=(runuser -u outsider -- "$prefix/bin/sinewctl" --socket /home/outsider/s)
	runuser -u outsider -- "$prefix/bin/sinewd" --config /tmp/arm.toml --sim --socket /home/outsider/s --state-dir /home/outsider/state &
	daemon=$!
	"${ctl[@]}" status --wait 1m >/dev/null
	"${ctl[@]}" enable arm
	"${ctl[@]}" move joint arm --relative --to=0.1,0,0,0,0,0,0
	kill "$(pgrep -P $daemon)"
	wait $daemon
}

uname -v | has PREEMPT_RT
passed "the kernel is $(uname -r), PREEMPT_RT"

dpkg -i /test/sinew.deb >/dev/null
sinewd --version
test -e /usr/share/man/man1/sinewctl.1.gz -a -e /usr/share/bash-completion/completions/sinewctl
[[ $(property ActiveState) == inactive ]]
useradd -m -G sinew operator1
useradd -m outsider
passed "the package installs, and starts nothing"

# The remedies are run as they are printed, on a real driver.
sudo() { "$@"; }
sed -e 's/^period = .*/&\ncpus = [0]/' -e 's/^interface = .*/interface = "eth0"/' /usr/share/sinew/examples/arm7.toml >/tmp/pinned.toml
modprobe e1000e
ip link set dev eth0 up
eventually bash -c 'ip address show dev eth0 | grep -q inet6'
sinewctl doctor --config /tmp/pinned.toml --duration 0 | tee /tmp/doctor
mended='(throttling|irq_priority|coalescing|other_users)'
[[ $(grep -Ec "^warn +$mended" /tmp/doctor) == 4 ]]
eval "$(sed -nE 's/^ +remedy: (sudo|echo) /\1 /p' /tmp/doctor)" >/dev/null
sinewctl doctor --config /tmp/pinned.toml --duration 1s | tee /tmp/doctor
[[ $(grep -Ec "^ok +(kernel|link|irq_affinity|$mended)" /tmp/doctor) == 7 ]]
has 'latency +in [0-9]+ ticks' </tmp/doctor
ip link set dev eth0 down
passed "the doctor finds four faults, and its remedies mend them"

slow_arm /usr >/etc/sinew/sinew.toml
ip link add name bus0 type veth peer name bus1
ip link set dev bus0 addrgenmode none
ip link set dev bus0 up
ip link set dev bus1 up
systemctl start --no-block sinew
eventually bash -c 'systemctl show sinew -P StatusText | grep -q WAITING'
[[ $(property ActiveState) == activating ]]
systemd-run --quiet --nice=-20 --unit slaves sinewsim --interface bus1 --config /etc/sinew/sinew.toml
start sinew
sinewctl status | has '^bus: +OP'
property StatusText | has 'bus OP'
passed "the service waits for its bus, and is ready once that is in OP"

[[ $(ps -o user= -p "$(core)") == sinew ]]
[[ $(ps -L -o cls= -p "$(core)" | grep -c FF) == 2 ]]
has '^VmLck:[[:space:]]+[1-9]' <"/proc/$(core)/status"
has '^CapEff:[[:space:]]+0*2000$' <"/proc/$(core)/status"
systemd-analyze security --threshold=25 sinew | tail -n 1
passed "it runs as sinew with CAP_NET_RAW alone, two threads under SCHED_FIFO and its memory locked"

member sinewctl doctor >/tmp/doctor
has '^ok +memory_lock +the running core' </tmp/doctor
has "^ok +other_users +bus0: only Sinew's core" </tmp/doctor
passed "the doctor, run by a member, finds the core and that it has the interface to itself"

member sinewctl enable arm
member sinewctl move joint arm --to=0.2,0.5,0,-1.2,0,0.8,0
member sinewctl status
refused 'permission denied' runuser -u outsider -- sinewctl disable arm
unit_is running
passed "a member of the group moves the arm, and another user is refused"

pid=$(property MainPID)
sed -i 's/^value = 1/value = 2/' /etc/sinew/sinew.toml
systemctl reload sinew
sinewctl param get knob | has 'value +2$'
cp /etc/sinew/sinew.toml /tmp/good.toml
sed -i -e 's/^value = 2/value = 3/' -e 's/^gear_ratio = .*/gear_ratio = 50/' /etc/sinew/sinew.toml
refused 'failed' systemctl reload sinew
eventually logged -u sinew --grep 'gear_ratio changed from 100 to 50'
sinewctl param get knob | has 'value +2$'
cp /tmp/good.toml /etc/sinew/sinew.toml
[[ $(property MainPID) == "$pid" ]]
unit_is running
passed "a reload applies a parameter, and refuses a gear ratio with nothing changed"

ip link set dev bus1 down
eventually unit_is failure
ip link set dev bus1 up
eventually logged UNIT_NAME=arm JOINT=j1 PRIORITY=3
eventually bash -c 'sinewctl status | grep -Eq "^bus: +OP"'
unit_is failure
member sinewctl reset arm
member sinewctl enable arm
passed "a pulled cable fails the unit, and journalctl finds that by field"

eventually logged UNIT_NAME=arm --grep 'flight recorder saved'
flight=$(echo /var/lib/sinew/flight/*.mcap)
member sinewctl record info --config "$flight" | cmp - /tmp/good.toml
passed "the failure's flight recording has the reloaded config"

member sinewctl move joint arm --relative --to=0.1,0,0,0,0,0,0
find /etc/sinew /var/lib/sinew -type f -exec sha256sum {} + >/tmp/kept
dpkg -i /test/upgrade.deb | has 'keeps its old version'
[[ $(dpkg-query -W -f '${Version}' sinew) == *+upgrade && $(readlink "/proc/$pid/exe") == *'(deleted)' ]]
[[ $(property MainPID) == "$pid" && $(property NRestarts) == 0 ]]
sha256sum --quiet -c /tmp/kept
unit_is running
member sinewctl move joint arm --relative --to=-0.1,0,0,0,0,0,0
passed "an upgrade keeps the config, the state and the running robot"

kill -STOP "$(core)"
eventually bash -c '[[ $(systemctl show sinew -P NRestarts) == 1 && $(systemctl is-active sinew) == active ]]'
journalctl -u sinew | has 'Watchdog timeout'
unit_is stopped
passed "the watchdog catches a frozen core, and the restart leaves the unit stopped"

member sinewctl reset arm
member sinewctl enable arm
systemctl stop sinew
[[ $(property Result) == success ]]
sleep 1
journalctl -q -u slaves -o cat | grep 'drive arm.j1' | tail -n 1 | has '[Dd]isabled, still'
passed "it stops cleanly, with the drives off"

cp /etc/sinew/sinew.toml /etc/sinew/left.toml
start sinew@left
member sinewctl --socket /run/sinew-left/sinew.sock status | has '^bus: +OP'
passed "an instance of the template runs"

simulated_arm_moves /usr
dpkg --purge sinew >/dev/null
[[ $(systemctl is-active sinew@left || true) == inactive && -e /etc/sinew/sinew.toml ]]
passed "the package's programs run the simulated arm, and a purge stops the service and keeps the config"

simulated_arm_moves /opt/scratch
systemctl --quiet link /opt/scratch/lib/systemd/system/sinew.service
start sinew
systemctl reload sinew
passed "so do those from git clone and make install, whose service starts and reloads too"

echo "ALL PASSED"
