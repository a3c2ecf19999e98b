//! Links the kernel at its board's load address.

use std::env;

use bulkhead_boards::Board;

fn main() -> Result<(), env::VarError> {
    let board = Board::for_build(env::var("BULKHEAD_BOARD").ok().as_deref());
    println!("cargo::rerun-if-env-changed=BULKHEAD_BOARD");
    println!("cargo::rerun-if-changed=kernel.ld");
    println!("cargo::rustc-link-arg-bins=--defsym=load_address={:#x}", board.load_address);
    println!("cargo::rustc-link-arg-bins=-T{}/kernel.ld", env::var("CARGO_MANIFEST_DIR")?);
    Ok(())
}
