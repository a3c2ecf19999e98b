#!/bin/sh
# Leaves the Raspberry Pi 4's boot files in the current folder, from Debian 13's packages. It needs no root and
# changes nothing else. APT checks the archive's signature and each download. An argument names a mirror.
set -eu

# The firmware's package has no device tree, so that comes from the kernel's, whose name holds its version.
download='export APT_CONFIG="$MMDEBSTRAP_APT_CONFIG"
kernel=$(LC_ALL=C apt-cache depends linux-image-arm64 | sed -n "s/^ *Depends: \(linux-image-.*\)/\1/p")
apt-get -qq -o APT::Sandbox::User="$(id -un)" download raspi-firmware $kernel'
mmdebstrap --mode=chrootless --variant=extract --architectures=arm64 \
    --components=main,non-free-firmware --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
    --extract-hook="$download" -- trixie root "$@"

take() {
    package=$1
    shift
    dpkg-deb --fsys-tarfile "$package" | tar -x --no-same-owner --wildcards --transform='s|.*/||' "$@"
}
take raspi-firmware_*.deb '*/start4.elf' '*/fixup4.dat' '*/copyright'
mv copyright LICENCE.broadcom
take linux-image-*.deb '*/bcm2711-rpi-4-b.dtb'
rm -rf root ./*.deb
