#!/bin/bash
# Boots Debian's PREEMPT_RT kernel and systemd in QEMU, with no network, and runs guest.sh on a package.
# The Intel interface, for the doctor, is cabled to nothing. Emulation proves function, not timing.
set -euo pipefail
deb=$(realpath "$1")
cd "$(dirname "$0")/../.."

[[ $(id -u) == 0 ]] || { echo "make test-vm needs root, to build the guest's file system" >&2 && exit 1; }
for tool in mmdebstrap qemu-system-x86_64 mke2fs; do
	command -v $tool >/dev/null || { echo "make test-vm needs $tool: apt-get install mmdebstrap qemu-system-x86 e2fsprogs" >&2 && exit 1; }
done

base=${SINEW_VM_BASE:-.tools/vm-base}
if [[ ! -e $base ]]; then
	mkdir -p "$(dirname "$base")"
	rm -rf "$base.new"
	# A small initrd saves much of the boot.
	# shellcheck disable=SC2016
	mmdebstrap --variant=apt --arch=amd64 \
		--essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d" && echo MODULES=list >"$1/etc/initramfs-tools/conf.d/small"' \
		--essential-hook='mkdir -p "$1/usr/share/initramfs-tools/modules.d" && printf "%s\n" virtio_pci virtio_blk ext4 crc32c_generic >"$1/usr/share/initramfs-tools/modules.d/disk"' \
		--include=linux-image-rt-amd64,systemd-sysv,dbus,udev,iproute2,procps,passwd,ethtool bookworm "$base.new"
	mv "$base.new" "$base"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -a "$base" "$work/root"
install -D -m 644 "$deb" "$work/root/test/sinew.deb"
dpkg-deb --raw-extract "$deb" "$work/upgrade"
sed -i 's/^Version: .*/&+upgrade/' "$work/upgrade/DEBIAN/control"
dpkg-deb -Znone --build "$work/upgrade" "$work/root/test/upgrade.deb" >/dev/null
install -m 755 test/vm/guest.sh "$work/root/test/"
git clone -q . "$work/clone"
make -s -C "$work/clone" install DESTDIR="$work/root/test/from-source"
cat >"$work/root/etc/systemd/system/guest-test.service" <<'UNIT'
[Unit]
Wants=dbus.service
After=dbus.service
SuccessAction=poweroff-force
FailureAction=poweroff-force
[Service]
Type=oneshot
ExecStart=/test/guest.sh
StandardOutput=tty
TTYPath=/dev/ttyS0
UNIT
# These would spend minutes on caches that nothing here reads.
systemctl --quiet --root "$work/root" mask ldconfig systemd-hwdb-update systemd-journal-catalog-update
mke2fs -q -t ext4 -d "$work/root" "$work/disk" 3G

timeout 25m qemu-system-x86_64 -m 1536 -smp 2 -nic none -device e1000e,romfile= -display none -no-reboot -serial stdio \
	-drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" -kernel "$base"/boot/vmlinuz-* -initrd "$base"/boot/initrd.img-* \
	-append "root=/dev/vda rw console=ttyS0 net.ifnames=0 mitigations=off cryptomgr.notests quiet systemd.show_status=0 systemd.unit=guest-test.service" </dev/null | tee "$work/log"
grep -q '^ALL PASSED' "$work/log"
