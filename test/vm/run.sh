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
		--essential-hook='mkdir -p "$1/usr/share/initramfs-tools/modules.d" && printf "%s\n" nfit nd_pmem ext4 crc32c_generic >"$1/usr/share/initramfs-tools/modules.d/disk"' \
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
make -s -C "$work/clone" install PREFIX=/opt/scratch DESTDIR="$work/root"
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
# These would spend minutes on caches and devices that nothing here needs.
systemctl --quiet --root "$work/root" mask ldconfig systemd-hwdb-update systemd-journal-catalog-update systemd-udev-trigger
mke2fs -q -t ext4 -b 4096 -d "$work/root" "$work/disk" 2G

# The guest's clock counts instructions and skips idle time, so a busy host cannot make a tick late. Its disk
# is memory, since the clock would race through any wait for a real one.
timeout 40m qemu-system-x86_64 -icount shift=0,sleep=off -machine pc,nvdimm=on -cpu qemu64,+rdrand -m 1536,slots=1,maxmem=4G \
	-object "memory-backend-file,id=disk,mem-path=$work/disk,size=2G" -device nvdimm,memdev=disk \
	-nic none -device e1000e,romfile= -vga none -display none -no-reboot -serial stdio \
	-kernel "$base"/boot/vmlinuz-* -initrd "$base"/boot/initrd.img-* \
	-append "root=/dev/pmem0 rw console=ttyS0 net.ifnames=0 tsc=reliable mitigations=off cryptomgr.notests quiet systemd.show_status=0 systemd.unit=guest-test.service" \
	</dev/null | tee "$work/log"
grep -q '^ALL PASSED' "$work/log"
