//! Finds the cross compilers, the solvers and QEMU, and builds the kernel and partitions' programs.
//!
//! Everything is built in the user's cache folder, from sources that this crate embeds. The same
//! sources and compilers give the same loaded bytes, whatever the folders are called.
#![forbid(unsafe_code)]

mod c;
mod cache;
mod cargo;
mod error;
mod inputs;
mod kernel;
mod monitor;
mod package;
mod parallel;
mod pattern;
mod process;
mod product;
mod program;
mod rust;
mod source_list;
mod sources;
mod tool;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

pub use c::{CCompiler, KIT_MARK, KitFile, is_own_compilation_database};
pub use cache::{digest, root as cache_folder, write as write_whole, write_if_changed};
pub use error::{Error, Result};
pub use package::SDK_COPY;
pub use product::Product;
pub use program::Program;
pub use rust::CrossRust;
use sources::SDK_FOLDERS;
pub use sources::Sources;
pub use tool::{OLDEST_FULL_QEMU, Tool, major_version_of, version_of};

/// The Bash script that installs whatever this crate cannot find.
pub const SETUP_SCRIPT: &str = include_str!("../setup.sh");

#[derive(Clone, Copy, Debug)]
pub enum Progress<'a> {
    /// This is not in the cache, so there will be a wait.
    Compiling(&'a str),
    /// What a compiler said about a program that it accepted.
    Warnings(&'a str),
}

/// Each tool is looked for once, when first needed, so a system in Rust needs no C compiler.
pub struct Toolchain {
    cache: PathBuf,
    sources: Sources,
    explains: bool,
    report: Box<dyn Fn(Progress) + Send + Sync>,
    rust: OnceLock<Result<CrossRust>>,
    c_compiler: OnceLock<Result<CCompiler>>,
    sdk: OnceLock<Result<sources::Workspace>>,
}

impl Toolchain {
    pub fn new() -> Result<Self> {
        Self::with_sources(Sources::embedded())
    }

    /// Builds the kernel and the SDK from other sources than the embedded ones.
    pub fn with_sources(sources: Sources) -> Result<Self> {
        Ok(Self {
            cache: cache::root()?,
            sources,
            explains: false,
            report: Box::new(|_| ()),
            rust: OnceLock::new(),
            c_compiler: OnceLock::new(),
            sdk: OnceLock::new(),
        })
    }

    pub fn reporting(self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { report: Box::new(report), ..self }
    }

    /// Whether programs get an SDK that prints why a `CREATE_*` or `START` fails.
    pub fn explaining(self, explains: bool) -> Self {
        Self { explains, ..self }
    }

    /// The features of the SDK's crates.
    fn sdk_features(&self) -> &'static str {
        if self.explains { "bulkhead-sdk/explain" } else { "" }
    }

    pub fn rust(&self) -> Result<&CrossRust> {
        self.rust.get_or_init(|| CrossRust::find(&self.cache)).as_ref().map_err(Error::clone)
    }

    pub fn c_compiler(&self) -> Result<&CCompiler> {
        self.c_compiler.get_or_init(CCompiler::find).as_ref().map_err(Error::clone)
    }

    /// The unpacked workspace that holds `sdk/` and `abi/`.
    pub fn sdk(&self) -> Result<&Path> {
        Ok(&self.sdk_workspace()?.folder)
    }

    fn sdk_workspace(&self) -> Result<&sources::Workspace> {
        let unpack = || self.sources.unpack(&self.cache, SDK_FOLDERS);
        self.sdk.get_or_init(unpack).as_ref().map_err(Error::clone)
    }

    fn pass_on_warnings(&self, printed: &process::Printed) {
        if !printed.warnings.is_empty() {
            (self.report)(Progress::Warnings(&printed.warnings));
        }
    }
}
