#!/bin/sh
# Installs the programs in the given folder, and all that goes with them, under $DESTDIR$PREFIX.
# It never touches /etc/sinew's contents, the state directory or a running service.
set -eu
umask 022
cd "$(dirname "$0")/.."
programs=$1
root=${DESTDIR:-}$PREFIX
units=${DESTDIR:-}${UNITDIR:-$PREFIX/lib/systemd/system}

install -D -m 755 -t "$root/bin" "$programs/sinewd" "$programs/sinewctl" "$programs/sinewsim"
install -D -m 644 -t "$root/include" api/c/*.h
install -D -m 644 systemd/sinew.sysusers "$root/lib/sysusers.d/sinew.conf"
install -D -m 644 -t "$root/share/doc/sinew" README.md LICENSE
mkdir -p "$units" "$root/share/sinew/examples" "$root/share/sinew/python"
for unit in systemd/*.service systemd/*.target; do
	sed "s|/usr/bin/sinew|$PREFIX/bin/sinew|" "$unit" >"$units/${unit##*/}"
done
cp -R docs "$root/share/doc/sinew/"
cp -R etc/. examples/. "$root/share/sinew/examples/"
cp -R api/python/. "$root/share/sinew/python/"
GOOS='' GOARCH='' CGO_ENABLED=0 ${GO:-go} run ./internal/manual/generate -share "$root/share"

if [ -z "${DESTDIR:-}" ] && [ "$(id -u)" = 0 ] && [ -d /run/systemd/system ]; then
	mkdir -p /etc/sinew
	systemd-sysusers "$root/lib/sysusers.d/sinew.conf"
	systemctl daemon-reload
fi
