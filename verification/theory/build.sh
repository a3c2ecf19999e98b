#!/usr/bin/env bash
# Compiles the Coq files in a copy under target/theory, or under THEORY_BUILD.
#
#   build.sh                      all of them
#   build.sh Language/Steps.vo    one, with what it needs
set -euo pipefail
sources="$(cd "$(dirname "$0")" && pwd)"
build="${THEORY_BUILD:-$sources/../../target/theory}"

mkdir -p "$build/coq"
cd "$build/coq"
# Compiled files are of no use to another version of Coq, or once their source is gone.
[ "$(cat version 2>/dev/null)" = "$(coqc --version)" ] || find . -mindepth 1 -delete
coqc --version >version
find . -name '*.v' | while read -r file; do
    [ -f "$sources/$file" ] || rm -f "$file" "${file}o"
done
mapfile -t files < <(cd "$sources" && find . -name '*.v' -printf '%P\n' | sort)
for file in "${files[@]}"; do
    cmp -s "$sources/$file" "$file" || install -D -m 644 "$sources/$file" "$file"
done
coq_makefile -Q . Bulkhead "${files[@]}" -o Makefile >/dev/null
exec make --no-print-directory --silent -j2 "$@"
