#!/bin/sh
# Compiles and links a Bulkhead partition. It takes the same arguments as GCC, which it runs.
set -eu
kit="$(dirname "$(dirname "$(readlink -f "$0")")")"
compiler=@COMPILER@
unset @VARIABLES@
export SOURCE_DATE_EPOCH="${SOURCE_DATE_EPOCH:-0}"
if ! command -v "$compiler" >/dev/null; then
    echo "${0##*/}: $compiler is missing. On Debian or Ubuntu, install ${compiler##*-}-aarch64-linux-gnu." >&2
    exit 127
fi

links=true
for argument; do
    case "$argument" in
    --version | --help* | -dump* | -print-* | --print-*) exec "$compiler" "$@" ;;
    -c | -S | -E | -M | -MM | -r | -fsyntax-only) links=false ;;
    -shared)
        echo "${0##*/}: a partition is linked statically, so build a static library" >&2
        exit 1
        ;;
    esac
done
[ $# -gt 0 ] && [ "$*" != -v ] || exec "$compiler" "$@"

builtin="$("$compiler" -print-file-name=include)"
if @IS_CXX@; then
    folders="$("$compiler" -xc++ -E -v - </dev/null 2>&1 | sed -n '/ -/d; s|^ \(/.*/c++/.*\)|\1|p')"
    cxx="$(echo "$folders" | sed -n 1p)"
    cxx_target="$(echo "$folders" | sed -n 2p)"
fi

if $links; then
    set -- @LINK@ \
        -T "$kit/lib/partition.ld" -L "$kit/lib" -Wl,--start-group "$@" -x none
    [ ! -e "$kit/lib/@CXX_RUNTIME@" ] || set -- "$@" "$kit/lib/@CXX_RUNTIME@"
    set -- "$@" @RUNTIME@ @LIBRARIES@ -Wl,--end-group
fi
exec "$compiler" @COMPILE@ \
    "$@"
