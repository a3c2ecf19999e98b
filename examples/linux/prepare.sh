#!/bin/sh
# Writes Debian 13's arm64 kernel, and an initrd with its busybox, to a folder:
#
#   prepare.sh [FOLDER [INIT]]      by default, target and init beside this script
#
# The packages are downloaded once, into Bulkhead's cache, and APT checks the archive's signature. That
# needs mmdebstrap but not root. BULKHEAD_DEBIAN_MIRROR names another mirror.
set -eu
here=$(dirname "$0")
folder=${1:-$here/target}
init=${2:-$here/init}
debian=${BULKHEAD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/bulkhead}/linux

take() {
    package=$1
    shift
    dpkg-deb --fsys-tarfile "$package" | tar -x --no-same-owner --wildcards --transform='s|.*/||' "$@"
}

download() {
    echo "Downloading Debian's kernel and busybox into $debian" >&2
    # The name of the kernel's package holds its version.
    hook='export APT_CONFIG="$MMDEBSTRAP_APT_CONFIG"
    kernel=$(LC_ALL=C apt-cache depends linux-image-cloud-arm64 | sed -n "s/^ *Depends: \(linux-image-.*\)/\1/p")
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download busybox-static $kernel'
    mmdebstrap --quiet --mode=chrootless --variant=extract --architectures=arm64 \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
        --extract-hook="$hook" -- trixie root ${BULKHEAD_DEBIAN_MIRROR:+"$BULKHEAD_DEBIAN_MIRROR"}
    take busybox-static_*.deb './usr/bin/busybox'
    take linux-image-*.deb './boot/vmlinuz-*' '*/virtio_mmio.ko.xz'
    mv vmlinuz-* Image
    xz --decompress virtio_mmio.ko.xz
    rm -rf root ./*.deb
    sha256sum Image busybox virtio_mmio.ko >checksums
}

# entry NAME MODE FILE: one member of a cpio archive in the newc format.
entry() {
    size=$(wc -c <"$3")
    printf '070701%08x%08x%016x%08x%08x%08x%032x%08x%08x%s\0' 0 "$2" 0 1 0 "$size" 0 $((${#1} + 1)) 0 "$1"
    head -c $((3 - (${#1} + 110) % 4)) /dev/zero
    cat "$3"
    head -c $((3 - (size + 3) % 4)) /dev/zero
}

mkdir -p "$debian" "$folder"
exec 9>"$debian.lock"
flock 9
(
    cd "$debian"
    sha256sum --check --status checksums 2>/dev/null && exit
    rm -rf ./*
    download
)

ln -sf "$(realpath "$debian/Image")" "$folder/Image"
{
    entry busybox 0100755 "$debian/busybox"
    entry virtio_mmio.ko 0100644 "$debian/virtio_mmio.ko"
    entry init 0100755 "$init"
    entry TRAILER!!! 0 /dev/null
} >"$folder/initrd.cpio.part"
mv "$folder/initrd.cpio.part" "$folder/initrd.cpio"
