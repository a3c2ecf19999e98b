//! The flags that make GCC build for a partition. `bulkhead build` and the exported kit share them.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// The compiler's defaults are for Linux, and Ubuntu's add to Debian's.
const TARGET: &[&str] = &[
    "-march=armv8-a",
    "-mno-outline-atomics",
    "-fno-pie",
    "-ftls-model=local-exec",
    "-fno-stack-protector",
    "-U_FORTIFY_SOURCE",
    "-U__linux__",
    "-U__linux",
    "-Ulinux",
    "-U__gnu_linux__",
    "-U__unix__",
    "-U__unix",
    "-Uunix",
    OWN_MACRO,
    // A large frame must not jump over a stack's guard gap.
    "-fstack-clash-protection",
    "--param=stack-clash-protection-guard-size=12",
    // Backtraces need call frame information, which these move to the debug sections.
    "-fno-asynchronous-unwind-tables",
    "-fno-unwind-tables",
    "-ffunction-sections",
    "-fdata-sections",
];
pub const OWN_MACRO: &str = "-D__bulkhead__";
pub const CXX: &[&str] = &["-std=gnu++17", "-fno-exceptions"];
pub const LINK: &[&str] = &[
    "-static",
    "-no-pie",
    "-nostdlib",
    "-Wl,-z,max-page-size=4096,-z,noexecstack,--gc-sections,--build-id=none",
    // See sdk/c/src/printf.c.
    "-Wl,--wrap=vfprintf",
];
/// These follow the SDK's runtime, within one group.
pub const LIBRARIES: &[&str] = &["-lc", "-lm", "-lgcc"];

/// Where the headers are, in the order of the search.
pub struct Headers {
    pub sdk: PathBuf,
    /// libstdc++'s folders, when compiling C++.
    pub cxx: Option<Vec<PathBuf>>,
    pub picolibc: PathBuf,
    /// The compiler's own folder. Without it, the compiler goes on to search where it usually does.
    pub compiler: Option<PathBuf>,
}

impl Headers {
    pub fn folders(&self) -> Vec<PathBuf> {
        let cxx = self.cxx.iter().flat_map(|library| [vec![self.sdk.join("c++")], library.clone()]);
        let last = [Some(self.picolibc.clone()), self.compiler.clone()].into_iter().flatten();
        [self.sdk.clone()].into_iter().chain(cxx.flatten()).chain(last).collect()
    }

    pub fn compile_flags(&self) -> Vec<OsString> {
        let language = if self.cxx.is_some() { CXX } else { &[] };
        let closed = self.compiler.as_ref().map(|_| &"-nostdinc");
        let mut flags: Vec<OsString> =
            TARGET.iter().chain(language).chain(closed).map(Into::into).collect();
        for folder in self.folders() {
            flags.extend([hide_folder(&folder), "-isystem".into(), folder.into()]);
        }
        flags
    }
}

/// `__FILE__`, as in an assertion's message, must not depend on where a folder is. Of two such
/// flags that match a file, the later counts.
pub fn hide_folder(folder: &Path) -> OsString {
    joined(["-fmacro-prefix-map=".as_ref(), folder.join("").as_os_str(), "=".as_ref()])
}

pub fn joined<'a>(parts: impl IntoIterator<Item = &'a OsStr>) -> OsString {
    parts.into_iter().collect()
}
