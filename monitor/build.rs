//! Links the monitor as a partition's program.

use std::env;

fn main() -> Result<(), env::VarError> {
    println!("cargo::rerun-if-changed=monitor.ld");
    if env::var("CARGO_CFG_TARGET_OS")? == "none" {
        println!("cargo::rustc-link-arg-bins=-T{}/monitor.ld", env::var("CARGO_MANIFEST_DIR")?);
        println!("cargo::rustc-link-arg-bins=-zmax-page-size=4096");
    }
    Ok(())
}
