#!/bin/sh
# Packs the programs in dist/ARCH as dist/sinew_VERSION_ARCH.deb.
set -eu
umask 022
cd "$(dirname "$0")/.."
version=$1 arch=$2
command -v dpkg-deb >/dev/null || { echo "make deb needs dpkg-deb; install the package dpkg, or use make install" >&2 && exit 1; }

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
chmod 755 "$stage"
DESTDIR=$stage PREFIX=/usr UNITDIR=/lib/systemd/system packaging/install.sh "dist/$arch"
gzip -9n "$stage"/usr/share/man/man*/*
mv "$stage/usr/share/doc/sinew/LICENSE" "$stage/usr/share/doc/sinew/copyright"
mv "$stage/usr/share/zsh/site-functions" "$stage/usr/share/zsh/vendor-completions"
mkdir -p "$stage/etc/sinew" "$stage/DEBIAN"
install -m 755 packaging/debian/postinst packaging/debian/prerm packaging/debian/postrm "$stage/DEBIAN"
sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$arch/" -e "s/@SIZE@/$(du -sk "$stage" | cut -f1)/" packaging/debian/control >"$stage/DEBIAN/control"
dpkg-deb --root-owner-group -Zgzip --build "$stage" "dist/sinew_${version}_$arch.deb"
