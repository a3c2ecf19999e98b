//! Finding a Rust that builds for AArch64: rustup's, or else Debian's with the libraries that
//! `setup.sh` built for it.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::settings;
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
    /// Where the libraries for AArch64 and the linker are, if they did not come with it.
    pub(crate) sysroot: Option<PathBuf>,
    pub(crate) linker: Option<PathBuf>,
}

impl CrossRust {
    pub(crate) fn find(cache: &Path) -> Result<Self> {
        let in_home = settings::users_home().map(|home| home.join("bin/rustc"));
        let candidates = [tool::on_path("rustc"), in_home];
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

    /// The Rust that a package's `rust-toolchain.toml` chooses, or else this one.
    pub(crate) fn for_package(&self, folder: &Path) -> Result<Cow<'_, Self>> {
        let names = ["rust-toolchain", "rust-toolchain.toml"];
        let mut files = folder.ancestors().flat_map(|above| names.map(|name| above.join(name)));
        let Some(file) = files.find(|file| file.is_file()) else { return Ok(Cow::Borrowed(self)) };
        let in_home = settings::users_home().map(|home| home.join("bin/rustup"));
        let mut rustup =
            Command::new(tool::on_path("rustup").or(in_home).unwrap_or("rustup".into()));
        // `cargo run` sets the variable, which would overrule the file.
        rustup.args(["which", "rustc"]).current_dir(folder).env_remove("RUSTUP_TOOLCHAIN");
        let chosen = process::run(rustup.env("RUSTUP_AUTO_INSTALL", "0"));
        let problem = match chosen.map(|printed| Self::at(Path::new(&printed.output))) {
            Ok(Some(rust)) if has_library(&rust.root, PARTITION_TARGET) => {
                return Ok(Cow::Owned(rust));
            }
            // As where Debian's Rust stands in for one that rustup has no targets for.
            Ok(Some(rust)) if rust.release == self.release => return Ok(Cow::Borrowed(self)),
            Ok(Some(_)) => format!(
                "lacks its target. In that folder, run `rustup target add {PARTITION_TARGET}`"
            ),
            Ok(None) => format!(
                "does not run, or is older than 1.{OLDEST_MINOR_VERSION}, which the SDK needs"
            ),
            Err(error) => format!("rustup cannot find\n{error}"),
        };
        Err(Error::Machine(format!("{} chooses a Rust that {problem}", file.display())))
    }

    /// Such as `rustc 1.95.0 (59807616e 2026-04-14)`.
    pub fn description(&self) -> String {
        self.identity.lines().next().unwrap_or_default().into()
    }

    fn at(rustc: &Path) -> Option<Self> {
        // From the root folder, where no project's choice of toolchain can sway rustup.
        let ask = |question| process::ask(Command::new(rustc).arg(question).current_dir("/"));
        let root = PathBuf::from(ask("--print=sysroot")?);
        let identity = ask("-vV")?;
        let release = field(&identity, "release")?.to_owned();
        let minor: u32 = release.split('.').nth(1)?.parse().ok()?;
        let is_usable = minor >= OLDEST_MINOR_VERSION && root.join("bin/cargo").exists();
        is_usable.then_some(Self { root, release, identity, sysroot: None, linker: None })
    }

    fn debian(cache: &Path) -> Option<Self> {
        let mut rust = Self::at(Path::new("/usr/bin/rustc"))?;
        let sysroot = cache.join("sysroot").join(&rust.release);
        let llvm = field(&rust.identity, "LLVM version")?.split('.').next()?;
        let linker = PathBuf::from(format!("/usr/bin/ld.lld-{llvm}"));
        let is_usable = has_targets(&sysroot) && linker.exists();
        rust.identity += &format!("\n{sysroot:?} {linker:?}");
        is_usable.then_some(Self { sysroot: Some(sysroot), linker: Some(linker), ..rust })
    }
}

fn field<'a>(verbose_version: &'a str, name: &str) -> Option<&'a str> {
    verbose_version.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
}

fn has_targets(sysroot: &Path) -> bool {
    has_library(sysroot, KERNEL_TARGET) && has_library(sysroot, PARTITION_TARGET)
}

fn has_library(sysroot: &Path, target: &str) -> bool {
    let libraries = fs::read_dir(sysroot.join("lib/rustlib").join(target).join("lib"));
    libraries.is_ok_and(|mut files| files.next().is_some())
}
