//! Embeds the kernel's and the SDK's sources, so that `bulkhead` needs no checkout.

#[path = "src/source_list.rs"]
mod source_list;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("Cargo sets it"));
    let checkout = package.ancestors().nth(2).expect("the package is inside the workspace");
    for root in source_list::ROOTS.iter().map(|root| checkout.join(root)) {
        if root.exists() {
            println!("cargo::rerun-if-changed={}", root.display());
        }
    }
    let entries: String = source_list::list(checkout)?
        .iter()
        .map(|name| format!("({name:?}, include_bytes!({:?})),\n", checkout.join(name)))
        .collect();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    fs::write(out.join("embedded.rs"), format!("&[\n{entries}]"))
}
