//! The kit that `bulkhead sdk` exports, with which Make or CMake builds a partition.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::compiler::GCC_VARIABLES;
use super::flags::{self, Headers};
use super::runtime::{CXX_RUNTIME, GLUE, RUNTIME};
use crate::{Error, Result, Tool, Toolchain, pattern};

const DRIVER: &str = include_str!("../../kit/bulkhead-cc.sh");
const CMAKE_TOOLCHAIN: &str = include_str!("../../kit/toolchain.cmake");

/// The first file of a kit, by which a folder is known to hold one.
pub const KIT_MARK: &str = "bin/bulkhead-cc";

/// A path within the kit, and the file's contents. A script starts with `#!`.
pub type KitFile = (PathBuf, Vec<u8>);

impl Toolchain {
    /// Everything but GCC itself. No file depends on where the kit is.
    pub fn kit(&self) -> Result<Vec<KitFile>> {
        let (compiler, sdk) = (self.c_compiler()?, self.sdk_workspace()?);
        let mut files: Vec<KitFile> = vec![
            (KIT_MARK.into(), driver(false).into()),
            ("bin/bulkhead-c++".into(), driver(true).into()),
            ("toolchain.cmake".into(), CMAKE_TOOLCHAIN.into()),
        ];
        for (name, bytes) in sdk.files() {
            let place = match name.strip_prefix("sdk/c/include/") {
                Some(header) => Path::new("include").join(header),
                None if name == "sdk/partition.ld" => "lib/partition.ld".into(),
                None => continue,
            };
            files.push((place, bytes.into()));
        }
        files.extend(
            sdk.files().map(|(name, bytes)| (Path::new("crates").join(name), bytes.into())),
        );
        for part in self.c_runtime(compiler.has_cxx())? {
            files.push((
                Path::new("lib").join(part.path.file_name().unwrap_or_default()),
                part.bytes,
            ));
        }

        // The runtime was compiled against this picolibc, so the two travel together.
        let headers = compiler.picolibc.join("include");
        let mut copies =
            ["lib/libc.a", "lib/libm.a"].map(|it| (it.into(), compiler.picolibc.join(it))).to_vec();
        for header in pattern::expand(&headers.join("**/*.h")) {
            let name = header.strip_prefix(&headers).unwrap_or(&header);
            // Debian adds the headers of a second build of the library.
            if !name.starts_with("release") {
                copies.push((Path::new("include/picolibc").join(name), header));
            }
        }
        for (place, source) in copies {
            files.push((place, fs::read(&source).map_err(Error::at(&source))?));
        }
        Ok(files)
    }
}

/// The paths here are words of the script, which sets the variables.
fn driver(is_cxx: bool) -> String {
    let headers = Headers {
        sdk: "$kit/include".into(),
        cxx: is_cxx.then(|| ["$cxx", "$cxx_target", "$cxx/backward"].map(PathBuf::from).into()),
        picolibc: "$kit/include/picolibc".into(),
        compiler: Some("$builtin".into()),
    };
    let quoted = |flag: OsString| format!("\"{}\"", flag.display());
    let compile: Vec<_> = headers.compile_flags().into_iter().map(quoted).collect();
    let gcc = Tool::CCompiler.program();
    let values = [
        ("@COMPILER@", if is_cxx { gcc.replace("gcc", "g++") } else { gcc.into() }),
        ("@IS_CXX@", is_cxx.to_string()),
        ("@VARIABLES@", GCC_VARIABLES.join(" ")),
        ("@COMPILE@", compile.join(" \\\n    ")),
        ("@LINK@", flags::LINK.join(" ")),
        ("@CXX_RUNTIME@", CXX_RUNTIME.into()),
        ("@RUNTIME@", format!("\"$kit/lib/{GLUE}\" \"$kit/lib/{RUNTIME}\"")),
        ("@LIBRARIES@", flags::LIBRARIES.join(" ")),
    ];
    values.iter().fold(DRIVER.into(), |script: String, (name, value)| script.replace(name, value))
}
