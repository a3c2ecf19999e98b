//! Finding a Rust that builds for AArch64: rustup's, or else Debian's with the libraries that
//! `setup.sh` built for it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::{Error, Result, process, tool};

pub const KERNEL_TARGET: &str = "aarch64-unknown-none-softfloat";
pub const PARTITION_TARGET: &str = "aarch64-unknown-none";
/// As in `setup.sh`. It brought `--remap-path-scope`.
const OLDEST_MINOR_VERSION: u32 = 95;

#[derive(Clone, Debug)]
pub struct CrossRust {
    /// The folder above `bin/rustc` and `bin/cargo`.
    pub root: PathBuf,
    /// Such as `1.95.0`.
    pub release: String,
    /// What sets this compiler apart from any other.
    pub(crate) identity: String,
    pub(crate) flags: Vec<String>,
}

impl CrossRust {
    pub(crate) fn find(cache: &Path) -> Result<Self> {
        let cargo_home = env::var_os("CARGO_HOME").map(PathBuf::from);
        let cargo_home = cargo_home.or_else(|| Some(env::home_dir()?.join(".cargo")));
        let candidates = [tool::on_path("rustc"), cargo_home.map(|home| home.join("bin/rustc"))];
        let with_targets = |rustc: PathBuf| Self::at(&rustc).filter(|rust| has_targets(&rust.root));
        candidates
            .into_iter()
            .flatten()
            .find_map(with_targets)
            .or_else(|| Self::debian(cache))
            .ok_or_else(|| {
                Error::missing(
                    &format!("Rust 1.{OLDEST_MINOR_VERSION} or later for AArch64"),
                    &format!("run `rustup target add {PARTITION_TARGET} {KERNEL_TARGET}`"),
                )
            })
    }

    fn at(rustc: &Path) -> Option<Self> {
        // From the root folder, where no project's choice of toolchain can sway rustup.
        let ask = |question| process::ask(Command::new(rustc).arg(question).current_dir("/"));
        let root = PathBuf::from(ask("--print=sysroot")?);
        let identity = ask("-vV")?;
        let release = field(&identity, "release")?.to_owned();
        let minor: u32 = release.split('.').nth(1)?.parse().ok()?;
        let is_usable = minor >= OLDEST_MINOR_VERSION && root.join("bin/cargo").exists();
        is_usable.then_some(Self { root, release, identity, flags: Vec::new() })
    }

    fn debian(cache: &Path) -> Option<Self> {
        let mut rust = Self::at(Path::new("/usr/bin/rustc"))?;
        let sysroot = cache.join("sysroot").join(&rust.release);
        let llvm = field(&rust.identity, "LLVM version")?.split('.').next()?;
        let linker = PathBuf::from(format!("/usr/bin/ld.lld-{llvm}"));
        rust.flags = vec![
            format!("--sysroot={}", sysroot.display()),
            format!("-Clinker={}", linker.display()),
        ];
        (has_targets(&sysroot) && linker.exists()).then_some(rust)
    }
}

fn field<'a>(verbose_version: &'a str, name: &str) -> Option<&'a str> {
    verbose_version.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

fn has_targets(sysroot: &Path) -> bool {
    [KERNEL_TARGET, PARTITION_TARGET].iter().all(|target| {
        let libraries = fs::read_dir(sysroot.join("lib/rustlib").join(target).join("lib"));
        libraries.is_ok_and(|mut files| files.next().is_some())
    })
}
