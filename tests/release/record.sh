#!/usr/bin/env bash
# record.sh CHECKOUT BULKHEAD: makes stored.tar.xz and the transcripts with a release's sources and program.
set -euo pipefail
checkout="$(realpath "$1")" bulkhead="$(realpath "$2")"
release="$(realpath "$(dirname "$0")/0.1.0")"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cp -R "$release/." "$work"
cd "$work"

# The debugger's command is the one place where the release names the programs that it built.
timeout 600 "$bulkhead" build system.toml -o unused.img
timeout 10 "$bulkhead" run system.toml --gdb >attach 2>&1 || true
mapfile -t programs < <(grep -o '/[^ "'\'']*/program.elf' attach)
aarch64-linux-gnu-strip -o pilot.elf "${programs[0]}"
aarch64-linux-gnu-strip -o gauge.elf "${programs[1]}"
sed -e 's/^program = \[.*/program = "pilot.elf"/' -e 's/^program = "gauge"/program = "gauge.elf"/' \
    system.toml >prebuilt.toml
for board in virt rpi4; do
    "$bulkhead" build prebuilt.toml --board $board -o $board.img
done

# Stand-ins for the Raspberry Pi's firmware.
mkdir firmware
for name in start4.elf fixup4.dat bcm2711-rpi-4-b.dtb; do echo $name >firmware/$name; done
sed 's/^allow = .*/allow = []/' prebuilt.toml >leaky.toml
sed 's/duration = "2ms"/duration = "1ms"/' prebuilt.toml >other.toml
sed 's/^cores = 2/cores = 0/' prebuilt.toml >invalid.toml
echo 'VAR x: nothing' >invalid.pic
cp -R "$checkout/examples/models" .
cp "$(find "$checkout" -name classic.xml -not -path '*/target/*')" module.xml
tar --sort=name --mtime=@0 --owner=0 --group=0 -cJf "$release/stored.tar.xz" \
    ./*.elf virt.img rpi4.img {prebuilt,leaky,other,invalid}.toml invalid.pic module.xml firmware models

cd "$release/../../.."
BULKHEAD_RECORD="$bulkhead" ${TEST:-cargo test --package bulkhead --test release}
