#!/usr/bin/env bash
# Installs whatever Bulkhead needs and this machine lacks.
#
#   setup.sh               for building and running systems
#   setup.sh flash         the same, and what fetches the Raspberry Pi's firmware
#   setup.sh linux         the same, and what fetches Debian's kernel for examples/linux
#   setup.sh test          the same, and what only the tests use
#   setup.sh theory        only what `make theory` needs: Coq, and Rust for this machine
#   setup.sh cargo ARGS    runs the Cargo that can build for AArch64
#
# tools/toolchain/src finds the tools where this script leaves them.
set -euo pipefail

readonly CACHE="${BULKHEAD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/bulkhead}"
readonly TARGETS=(aarch64-unknown-none aarch64-unknown-none-softfloat)
readonly OLDEST_RUST=1.95
readonly OLDEST_QEMU=9
readonly UNPACKED_QEMU="$CACHE/qemu/qemu-system-aarch64"
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"

say() { printf 'set-up: %s\n' "$*" >&2; }
give_up() { say "$*"; exit 3; }
have() { command -v "$1" >/dev/null; }
# Whether version $1 is at least $2.
at_least() { [ -n "$1" ] && [ "$(printf '%s\n' "$1" "$2" | sort -V | head -n 1)" = "$2" ]; }
version_of() { "$1" --version 2>/dev/null | grep -oE '[0-9]+\.[0-9]+\.[0-9]+' | head -n 1 || true; }

wanted=()
reasons=()
# want PACKAGES REASON: notes packages for the next `install_wanted`.
want() {
    local packages
    read -ra packages <<<"$1"
    wanted+=("${packages[@]}")
    reasons+=("$1: $2")
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        give_up "this needs root, and there is no sudo. As root, run: $*"
    fi
}

refresh_package_lists() {
    [ -z "${refreshed:-}" ] || return 0
    refreshed=yes
    # One unreachable third-party source must not stop an install from the others.
    as_root apt-get update -qq >&2 || say "some package lists could not be refreshed; going on"
}

install_wanted() {
    [ ${#wanted[@]} -gt 0 ] || return 0
    if ! have apt-get; then
        say "only Debian and Ubuntu are set up automatically. Install your system's equivalent of:"
        printf '  %s\n' "${reasons[@]}" >&2
        exit 3
    fi
    say "installing"
    printf '  %s\n' "${reasons[@]}" >&2
    refresh_package_lists
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "${wanted[@]}" >/dev/null ||
        give_up "apt-get could not install: ${wanted[*]}"
    wanted=()
    reasons=()
}

candidate_version() {
    LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9]*:\)\{0,1\}\([0-9][0-9.]*\).*/\2/p'
}

has_picolibc() {
    have aarch64-linux-gnu-gcc &&
        aarch64-linux-gnu-gcc --specs=picolibc.specs -E -x c /dev/null >/dev/null 2>&1
}

want_mmdebstrap() {
    have mmdebstrap || want mmdebstrap "$1"
    [ -f /usr/share/keyrings/debian-archive-keyring.gpg ] ||
        want debian-archive-keyring "checks the signature on Debian's packages"
}

set_up_packages() {
    have cc || want "gcc libc6-dev" "links the bulkhead command and Cargo's build scripts"
    have z3 || want z3 "proves a system's flow policy"
    have aarch64-linux-gnu-gcc || want gcc-aarch64-linux-gnu "compiles C partitions"
    has_picolibc || want picolibc-aarch64-linux-gnu "the C library of C partitions"
    if [ -n "$1" ] && have apt-get; then want_mmdebstrap "fetches Debian's files for arm64"; fi
    [ "$1" != linux ] || have xz || want xz-utils "unpacks Linux's virtio driver"
    if [ "$1" = test ]; then
        have curl || want curl "tests downloading firmware from a mirror"
        have cvc5 || want cvc5 "a second solver, to check the first"
        have git || want git "tests installing from a repository"
        have mcopy || want mtools "reads SD card images back"
        have xz || want xz-utils "unpacks the files kept from the release"
        [ -x /sbin/fsck.fat ] || want dosfstools "checks their file systems"
        have aarch64-linux-gnu-g++ || want g++-aarch64-linux-gnu "compiles C++ partitions"
        [ -f /usr/lib/u-boot/qemu_arm64/u-boot.bin ] || want u-boot-qemu "tests images for U-Boot"
        have cmake || want cmake "tests the exported SDK"
        have gdb-multiarch || want gdb-multiarch "tests 'run --gdb'"
    fi
    have apt-get || has_new_qemu || want qemu-system-aarch64 "version $OLDEST_QEMU or later boots systems"
    install_wanted
}

set_up_host_rust() {
    if ! at_least "$(version_of rustc)" $OLDEST_RUST; then
        have rustup || give_up "Rust $OLDEST_RUST or later is missing. Install it with rustup."
        say "installing stable Rust: Bulkhead needs $OLDEST_RUST or later"
        rustup toolchain install stable --no-self-update >&2 || true
        at_least "$(version_of rustc)" $OLDEST_RUST ||
            give_up "Rust $OLDEST_RUST or later is needed. Run: rustup update stable && rustup default stable"
    fi
    if [ "$1" = test ] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
        say "installing clippy and rustfmt: they check the source"
        rustup component add clippy rustfmt >&2
    fi
}

has_targets() {
    local target
    for target in "${TARGETS[@]}"; do
        compgen -G "$1/lib/rustlib/$target/lib/libcore-*.rlib" >/dev/null || return 1
    done
}

default_rust_has_targets() { has_targets "$(rustc --print sysroot 2>/dev/null)"; }
debian_sysroot() { printf '%s/sysroot/%s' "$CACHE" "$(version_of /usr/bin/rustc)"; }
# The linker of the same LLVM as Debian's rustc.
debian_lld() { /usr/bin/rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/lld-\1/p'; }
debian_rust_has_targets() { has_targets "$(debian_sysroot)" && have "ld.$(debian_lld)"; }
debian_cargo() { PATH="/usr/bin:$PATH" RUSTC=/usr/bin/rustc /usr/bin/cargo "$@"; }

# Where rustup cannot download, Debian's Rust ships the sources to build the targets' libraries from.
build_debian_sysroot() {
    have apt-get || give_up "install Rust's targets ${TARGETS[*]}"
    local packages="rustc-web cargo-web rust-web-src rust-web-clippy" listed
    read -ra listed <<<"$packages"
    if ! dpkg -s "${listed[@]}" >/dev/null 2>&1; then
        refresh_package_lists
        [ -n "$(candidate_version rustc-web)" ] ||
            give_up "no other source has them. Mend the network, then run: rustup target add ${TARGETS[*]}"
        want "$packages" "a Rust with its library's sources, to build for AArch64"
        install_wanted
    fi
    have "ld.$(debian_lld)" || want "$(debian_lld)" "links Rust for AArch64"
    install_wanted

    local sysroot target libraries
    sysroot="$(debian_sysroot)"
    mkdir -p "$work/empty/src" "$CACHE/sysroot"
    printf '[package]\nname = "empty"\nedition = "2024"\n[workspace]\n' >"$work/empty/Cargo.toml"
    printf '#![no_std]\n' >"$work/empty/src/lib.rs"
    for target in "${TARGETS[@]}"; do
        say "building core and alloc for $target, once"
        (cd "$work/empty" && RUSTC_BOOTSTRAP=1 \
            RUSTFLAGS="-Cembed-bitcode=yes -Zforce-unstable-if-unmarked" \
            debian_cargo build --quiet --release --target-dir target --target "$target" -Zbuild-std=core,alloc)
        libraries="$work/sysroot/lib/rustlib/$target/lib"
        mkdir -p "$libraries"
        cp "$work/empty/target/$target/release/deps"/lib{core,alloc,compiler_builtins}-*.{rlib,rmeta} "$libraries"
    done
    rm -rf "$sysroot"
    mv "$work/sysroot" "$sysroot"
}

set_up_cross_rust() {
    default_rust_has_targets && return
    debian_rust_has_targets && return
    say "adding Rust's targets ${TARGETS[*]}: the kernel and the partitions are built for them"
    have rustup && rustup target add "${TARGETS[@]}" >&2 && default_rust_has_targets && return
    say "rustup could not add them"
    build_debian_sysroot
}

has_new_qemu() {
    at_least "$(version_of qemu-system-aarch64)" $OLDEST_QEMU ||
        at_least "$(version_of "$UNPACKED_QEMU")" $OLDEST_QEMU
}

# Debian 13's QEMU runs from a folder of its own, on its own C library, and leaves the system alone.
unpack_qemu() {
    say "unpacking Debian 13's QEMU into $CACHE/qemu: this system's is older than $OLDEST_QEMU," \
        "so it has no Raspberry Pi 4 and starves a core under --deterministic"
    local root="$work/qemu/root" loader
    mkdir -p "$work/qemu"
    mmdebstrap --quiet --mode=chrootless --variant=extract --include=qemu-system-arm \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg trixie "$root" >&2 || return 1
    loader="$(cd "$root" && compgen -G 'usr/lib/*-linux-gnu/ld-linux*')" || return 1
    cat >"$work/qemu/qemu-system-aarch64" <<LAUNCHER
#!/bin/sh
root="\${0%/*}/root"
libraries="\$root/${loader%/*}"
QEMU_MODULE_DIR="\$libraries/qemu" exec "\$root/$loader" --library-path "\$libraries" \\
    "\$root/usr/bin/qemu-system-aarch64" -L "\$root/usr/share/qemu" "\$@"
LAUNCHER
    chmod +x "$work/qemu/qemu-system-aarch64"
    rm -rf "$CACHE/qemu"
    mv "$work/qemu" "$CACHE/qemu"
}

set_up_qemu() {
    has_new_qemu && return
    refresh_package_lists
    if ! at_least "$(candidate_version qemu-system-arm)" $OLDEST_QEMU; then
        want_mmdebstrap "unpacks a newer QEMU than this system's"
        install_wanted
        unpack_qemu && has_new_qemu && return
        [ "$1" != test ] || give_up "the tests need QEMU $OLDEST_QEMU or later, and it could not be unpacked"
        say "that failed; the system's QEMU will do for the virt board in real time"
        have qemu-system-aarch64 && return
    fi
    want qemu-system-arm "boots systems"
    install_wanted
}

cross_cargo() {
    default_rust_has_targets && exec cargo "$@"
    debian_rust_has_targets || give_up "no Rust here builds for AArch64. Run: make setup"
    local flags
    flags="['--sysroot', '$(debian_sysroot)', '-Clinker=ld.$(debian_lld)']"
    debian_cargo "$1" --config "target.'cfg(target_os = \"none\")'.rustflags = $flags" "${@:2}"
}

case "${1:-}" in
cargo) cross_cargo "${@:2}" ;;
"" | flash | linux | test)
    mkdir -p "$CACHE"
    exec 9>"$CACHE/setup.lock"
    ! have flock || flock 9
    # Beside its destination, so that finished work moves into place in one step.
    work="$(mktemp -d "$CACHE/setup.XXXXXX")"
    trap 'rm -rf "$work"' EXIT
    set_up_packages "${1:-}"
    set_up_host_rust "${1:-}"
    set_up_cross_rust
    set_up_qemu "${1:-}"
    ;;
theory)
    have cc || want "gcc libc6-dev" "links Rust programs"
    have coqc || want coq "checks the proofs of the prover's rules"
    install_wanted
    set_up_host_rust theory
    ;;
*)
    say "usage: setup.sh [flash | linux | test | theory | cargo ARGUMENTS]"
    exit 2
    ;;
esac
