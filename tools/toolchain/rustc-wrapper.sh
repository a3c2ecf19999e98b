#!/bin/sh
# Cargo runs rustc through this, so that an image's bytes do not depend on any folder's name.
# Folders reach the code in two ways: Cargo hashes a path dependency's into its symbols' names,
# which decide their order, and a panic's message holds its file. Debug information keeps real paths.
case " $* " in
*" --target aarch64-unknown-none"*) ;;
*) exec "$@" ;;
esac
# Passed here and not as rustflags, which would displace a package's own.
set -- "$@" ${BULKHEAD_RUST_SYSROOT:+"--sysroot=$BULKHEAD_RUST_SYSROOT"} \
    ${BULKHEAD_RUST_LINKER:+"-Clinker=$BULKHEAD_RUST_LINKER"}
[ -n "$CARGO_PKG_NAME" ] || exec "$@"

for argument; do
    shift
    case "$argument" in
    metadata=*) argument="metadata=$CARGO_PKG_NAME-$CARGO_PKG_VERSION-$CARGO_BIN_NAME" ;;
    esac
    set -- "$@" "$argument"
done
exec "$@" --remap-path-scope=macro \
    --remap-path-prefix="$BULKHEAD_RUST_ROOT=rust" \
    --remap-path-prefix="$CARGO_MANIFEST_DIR=$CARGO_PKG_NAME" \
    ${OUT_DIR:+"--remap-path-prefix=$OUT_DIR=$CARGO_PKG_NAME/out"}
