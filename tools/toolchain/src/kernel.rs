//! Building the kernel for a board.

use bulkhead_boards::Board;

use crate::cargo::{self, Cargo};
use crate::rust::KERNEL_TARGET;
use crate::{Product, Progress, Result, Toolchain, product};

/// An indirect branch is a target for speculation attacks; a chain of comparisons is not.
const RUSTFLAG: &str = "-Cjump-tables=n";
/// The same, and the workarounds. Rust warns that it does not know the feature, which is LLVM's.
const A53_RUSTFLAGS: &str =
    "-Cjump-tables=n -Ctarget-feature=+fix-cortex-a53-835769 -Clink-arg=--fix-cortex-a53-843419";

impl Toolchain {
    /// The kernel's ELF, with these Cargo features, such as `trace`.
    pub fn kernel(&self, board: &'static Board, features: &[&str]) -> Result<Product> {
        let rust = self.rust()?;
        let workspace = self.sources.unpack(&self.cache, &["abi", "boards", "boot", "kernel"])?;
        let features = features.join(",");
        let arguments = ["--package=bulkhead-boot", "--bin=kernel", "--features", &features];
        let (how, sources) = (cargo::recipe(rust), workspace.folder.to_string_lossy());
        let flags = if board.needs_a53_workarounds { A53_RUSTFLAGS } else { RUSTFLAG };
        let recipe = [&how, &*sources, board.name, flags, &arguments.join(" ")];
        let kernel = product::remembered(&self.cache, &recipe, "kernel.elf", |_| {
            (self.report)(Progress::Compiling(&format!("the kernel for {}", board.name)));
            let mut cargo = Cargo::for_own_code(rust, &self.cache, &workspace, KERNEL_TARGET)?;
            cargo.environment.push(("RUSTFLAGS", flags));
            cargo.environment.push(("BULKHEAD_BOARD", board.name));
            cargo.build_own(&arguments, "kernel")
        });
        Ok(kernel.map_err(|error| error.in_own_code("the kernel"))?.made_by(rust.description()))
    }
}
