//! Building the monitor, which is the program of each partition that has a guest.

use crate::cargo::{self, Cargo};
use crate::rust::KERNEL_TARGET;
use crate::{Product, Progress, Result, Toolchain, product};

impl Toolchain {
    /// One serves every board. Like the kernel, it leaves the floating-point registers alone.
    pub fn monitor(&self) -> Result<Product> {
        let rust = self.rust()?;
        let workspace = self.sources.unpack(&self.cache, &["abi", "boards", "monitor", "sdk"])?;
        let arguments = ["--package=bulkhead-monitor", "--bin=monitor"];
        let (how, sources) = (cargo::recipe(rust), workspace.folder.to_string_lossy());
        let recipe = [&how, &*sources, &arguments.join(" ")];
        let monitor = product::remembered(&self.cache, &recipe, "monitor.elf", |_| {
            (self.report)(Progress::Compiling("the monitor for guests"));
            Cargo::for_own_code(rust, &self.cache, &workspace, KERNEL_TARGET)?
                .build_own(&arguments, "monitor")
        });
        Ok(monitor.map_err(|error| error.in_own_code("the monitor"))?.made_by(rust.description()))
    }
}
