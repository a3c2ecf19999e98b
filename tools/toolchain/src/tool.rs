//! Where the programs that Bulkhead starts are. `setup.sh` installs them.

use std::env;
use std::ffi::OsStr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Error, Result, cache, process};

/// The first QEMU with a Raspberry Pi 4, and that is fair to every core when counting instructions.
pub const OLDEST_FULL_QEMU: u32 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tool {
    CCompiler,
    Z3,
    Cvc5,
    Qemu,
    Curl,
    Mmdebstrap,
    Gdb,
}

impl Tool {
    pub fn program(self) -> &'static str {
        match self {
            Self::CCompiler => "aarch64-linux-gnu-gcc",
            Self::Z3 => "z3",
            Self::Cvc5 => "cvc5",
            Self::Qemu => "qemu-system-aarch64",
            Self::Curl => "curl",
            Self::Mmdebstrap => "mmdebstrap",
            Self::Gdb => "gdb-multiarch",
        }
    }

    pub fn find(self) -> Result<PathBuf> {
        let found = on_path(self.program());
        match self {
            Self::Qemu => newest_qemu(found),
            Self::Gdb => found.or_else(|| on_path("aarch64-linux-gnu-gdb")),
            _ => found,
        }
        .ok_or_else(|| self.missing())
    }

    pub(crate) fn missing(self) -> Error {
        let name = self.program();
        match self {
            Self::CCompiler => Error::missing(
                &format!("the C compiler for AArch64 ({name}, with picolibc)"),
                "install the equivalents of gcc-aarch64-linux-gnu and picolibc-aarch64-linux-gnu",
            ),
            Self::Qemu => Error::missing(name, "install QEMU 9 or later"),
            Self::Z3 | Self::Mmdebstrap => Error::missing(name, &format!("put {name} on PATH")),
            // Set-up leaves these out, since most people never need them.
            Self::Cvc5 | Self::Curl | Self::Gdb => {
                Error::Machine(format!("{name} is missing\nInstall the package {name}."))
            }
        }
    }
}

/// The first thing like `10.0.2` in a program's answer to `--version`.
pub fn version_of(program: &Path) -> Option<String> {
    let answer = process::ask(Command::new(program).arg("--version"))?;
    let is_version =
        |word: &&str| word.contains('.') && word.split('.').all(|part| part.parse::<u32>().is_ok());
    answer.split([' ', '\n', '-']).find(is_version).map(String::from)
}

pub fn major_version_of(program: &Path) -> Option<u32> {
    version_of(program)?.split('.').next()?.parse().ok()
}

fn newest_qemu(on_path: Option<PathBuf>) -> Option<PathBuf> {
    let unpacked = cache::root().ok().map(|root| root.join("qemu/qemu-system-aarch64"));
    match (on_path, unpacked.filter(|path| is_program(path))) {
        (Some(system), Some(_)) if major_version_of(&system) >= Some(OLDEST_FULL_QEMU) => {
            Some(system)
        }
        (system, unpacked) => unpacked.or(system),
    }
}

pub(crate) fn on_path(name: impl AsRef<OsStr>) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    let found = env::split_paths(&path)
        .map(|folder| folder.join(name.as_ref()))
        .find(|path| is_program(path));
    std::path::absolute(found?).ok()
}

fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}
