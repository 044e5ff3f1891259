#!/bin/sh
# Runs the simulated arm through a move, a drive fault and a recovery. Needs no privileges.
set -eu
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
export SINEW_SOCKET="$scratch/sinew.sock"
bin/sinewd --config etc/arm7.toml --sim --state-dir "$scratch/state" 2>"$scratch/log" &
daemon=$!

finish() {
	result=$?
	kill "$daemon" 2>/dev/null && wait "$daemon" || result=1
	[ "$result" = 0 ] || { echo "The demo failed. The daemon's log:" && cat "$scratch/log"; } >&2
	rm -rf "$scratch"
	exit "$result"
}
trap finish EXIT
trap 'exit 1' INT TERM

show() {
	printf '\n$ sinewctl %s\n' "$*"
	bin/sinewctl "$@"
}

joints_in() {
	bin/sinewctl status | grep -c "^arm  *j[0-9]  *$1 " || true
}

echo '$ sinewd --config etc/arm7.toml --sim &'
bin/sinewctl status --wait 30s >/dev/null

show enable arm
show move joint arm --to=30deg,45deg,-20deg,-90deg,15deg,60deg,45deg
show status
show sim fault j4
show status
[ "$(joints_in failure)" = 1 ]
[ "$(joints_in inhibited)" = 6 ]
show reset arm
show enable arm
show move joint arm --to=0,0.5,0,-1.2,0,0.8,0
show disable arm
