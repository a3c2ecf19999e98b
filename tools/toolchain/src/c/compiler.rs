//! Finding GCC for AArch64, picolibc and the C++ library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::{Error, Result, Tool, process};

/// Each of these changes what GCC reads or writes.
pub const GCC_VARIABLES: [&str; 8] = [
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "LIBRARY_PATH",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
    "DEPENDENCIES_OUTPUT",
    "SUNPRO_DEPENDENCIES",
];

/// GCC for AArch64, known to have picolibc.
#[derive(Clone, Debug)]
pub struct CCompiler {
    pub path: PathBuf,
    /// Such as `GCC 12.2.0 with picolibc 1.8`.
    pub description: String,
    /// The folder above picolibc's `include` and `lib`.
    pub(crate) picolibc: PathBuf,
    /// What sets this compiler and C library apart from any other.
    pub(crate) identity: String,
    cxx: OnceLock<Option<CxxLibrary>>,
}

/// libstdc++, which comes with g++.
#[derive(Clone, Debug)]
pub struct CxxLibrary {
    pub headers: Vec<PathBuf>,
    /// The folder of the compiler's own headers, such as `stddef.h`.
    pub compiler_headers: PathBuf,
    pub archive: PathBuf,
}

impl CCompiler {
    pub(crate) fn find() -> Result<Self> {
        Self::at(Tool::CCompiler.find()?).ok_or_else(|| Tool::CCompiler.missing())
    }

    fn at(path: PathBuf) -> Option<Self> {
        let question =
            ["--specs=picolibc.specs", "-include", "picolibc.h", "-dD", "-E", "-xc", "-"];
        let macros = process::ask(command(&path).args(question).current_dir("/"))?;
        let header = macros.split('"').find(|text| text.ends_with("/include/picolibc.h"))?;
        let picolibc = PathBuf::from(header.strip_suffix("/include/picolibc.h")?);
        let text_of = |name: &str| macros.split_once(&format!(" {name} \""))?.1.split('"').next();
        let (gcc, libc) = (text_of("__VERSION__")?, text_of("__PICOLIBC_VERSION__")?);
        // A distribution may mend either without a new version number.
        let stamps = [&path, &picolibc.join("lib/libc.a")]
            .map(|file| file.metadata().ok().map(|found| (found.len(), found.modified().ok())));
        Some(Self {
            description: format!("GCC {gcc} with picolibc {libc}"),
            identity: format!("{macros}{stamps:?}"),
            path,
            picolibc,
            cxx: OnceLock::new(),
        })
    }

    pub(crate) fn command(&self) -> Command {
        command(&self.path)
    }

    /// One of the binutils that go with this compiler, such as `ar`.
    pub(crate) fn binutil(&self, name: &str) -> Command {
        let file = Tool::CCompiler.program().replace("gcc", name);
        Command::new(self.path.with_file_name(file))
    }

    pub fn has_cxx(&self) -> bool {
        self.cxx().is_ok()
    }

    pub fn describe_cxx(&self) -> Result<String> {
        Ok(self.cxx()?.archive.display().to_string())
    }

    pub(crate) fn cxx(&self) -> Result<&CxxLibrary> {
        self.cxx.get_or_init(|| self.find_cxx()).as_ref().ok_or_else(|| {
            let advice = "Install the package g++-aarch64-linux-gnu, or your system's equivalent.";
            Error::Machine(format!("the C++ compiler for AArch64 is missing\n{advice}"))
        })
    }

    fn find_cxx(&self) -> Option<CxxLibrary> {
        let verbose = process::run(self.command().args(["-xc++", "-E", "-v", "-"])).ok()?.warnings;
        let folders = verbose.lines().filter(|it| it.starts_with(" /") && !it.contains(" -"));
        let headers = folders.filter(|folder| folder.contains("/c++/"));
        let file = |name: &str| {
            let path = process::ask(self.command().arg(format!("-print-file-name={name}")))?;
            Path::new("/").join(path).canonicalize().ok()
        };
        Some(CxxLibrary {
            headers: headers.filter_map(|it| Path::new(it.trim()).canonicalize().ok()).collect(),
            compiler_headers: file("include")?,
            archive: file("libstdc++.a")?,
        })
    }
}

fn command(gcc: &Path) -> Command {
    let mut command = Command::new(gcc);
    for name in GCC_VARIABLES {
        command.env_remove(name);
    }
    // `__DATE__` must not change an image, and the linker's messages are read in English.
    command.env("SOURCE_DATE_EPOCH", "0").env("LC_ALL", "C");
    command
}
