//! Building a partition's program from C files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use crate::cargo::{self, Cargo};
use crate::product::{self, Built};
use crate::rust::PARTITION_TARGET;
use crate::{Error, Product, Progress, Result, Tool, Toolchain, process};

/// The compiler's defaults are for Linux, and Ubuntu's add to Debian's.
const COMPILE_FLAGS: &[&str] = &[
    "-O2",
    "-g",
    "-Wall",
    "-march=armv8-a",
    "-mno-outline-atomics",
    "-fno-pie",
    "-fno-stack-protector",
    "-U_FORTIFY_SOURCE",
    // A large frame must not jump over a stack's guard gap.
    "-fstack-clash-protection",
    "--param=stack-clash-protection-guard-size=12",
    "-ffunction-sections",
    "-fdata-sections",
];
const LINK_FLAGS: &[&str] = &["-static", "-no-pie", "-nostartfiles", "-Wl,-z,max-page-size=4096"];
const LIBRARIES: &[&str] = &["-lc", "-lm", "-lgcc"];

/// GCC for AArch64, known to have picolibc.
#[derive(Clone, Debug)]
pub struct CCompiler {
    pub path: PathBuf,
    identity: String,
}

impl CCompiler {
    pub(crate) fn find() -> Result<Self> {
        let mut compiler = Self { path: Tool::CCompiler.find()?, identity: String::new() };
        // The predefined macros hold the versions of both the compiler and the library.
        let macros = ["-include", "picolibc.h", "-dM", "-E", "-xc", "/dev/null"];
        compiler.identity = process::ask(compiler.command().args(macros))
            .ok_or_else(|| Tool::CCompiler.missing())?;
        Ok(compiler)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        // These name the host's headers and libraries.
        for name in ["CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH"] {
            command.env_remove(name);
        }
        command.env("SOURCE_DATE_EPOCH", "0").arg("--specs=picolibc.specs");
        command
    }
}

impl Toolchain {
    pub(crate) fn c_program(&self, given: &[PathBuf]) -> Result<Product> {
        let (compiler, sdk) = (self.c_compiler()?, self.sdk()?);
        let absolute = |file: &PathBuf| std::path::absolute(file).map_err(Error::at(file));
        let mut files = given.iter().map(absolute).collect::<Result<Vec<_>>>()?;
        let is_runtime = |name: &&str| name.starts_with("sdk/c/src/") && name.ends_with(".c");
        files.extend(self.sources.names().filter(is_runtime).map(|name| sdk.join(name)));

        let (how, what) = (cargo::recipe(self.rust()?), format!("{files:?} {sdk:?}"));
        let recipe = [&how, &what, &compiler.identity, include_str!("c.rs")];
        product::remembered(&self.cache, &recipe, "program.elf", |scratch| {
            let names: Vec<String> = given.iter().map(|file| file.display().to_string()).collect();
            (self.report)(Progress::Compiling(&names.join(", ")));
            self.compile_and_link(&files, scratch)
        })
    }

    fn compile_and_link(&self, files: &[PathBuf], scratch: &Path) -> Result<Built> {
        let (compiler, sdk) = (self.c_compiler()?, self.sdk()?);
        let started = SystemTime::now();
        let (mut objects, mut inputs) = (Vec::new(), Vec::new());
        for (index, file) in files.iter().enumerate() {
            let object = format!("{index}-{}.o", file.file_stem().unwrap_or_default().display());
            let mut compile = compiler.command();
            compile
                .current_dir(scratch)
                .args(COMPILE_FLAGS)
                .arg("-I")
                .arg(sdk.join("sdk/c/include"));
            // `__FILE__`, as in an assertion's message, must not depend on where the folder is.
            for folder in [sdk].into_iter().chain(file.parent()) {
                compile.arg(format!("-fmacro-prefix-map={}/=", folder.display()));
            }
            compile.args(["-MD", "-MT", "object", "-MF", "rule", "-o", &object, "-c"]).arg(file);
            self.pass_on_warnings(&process::run(&mut compile)?);
            inputs.extend(product::read_dependency_file(&scratch.join("rule"))?);
            inputs.push(file.clone());
            objects.push(object);
        }

        let mut link = compiler.command();
        link.current_dir(scratch).args(LINK_FLAGS).arg("-T").arg(sdk.join("sdk/partition.ld"));
        link.args(objects).arg("-Wl,--start-group").arg(self.c_runtime()?.path).args(LIBRARIES);
        self.pass_on_warnings(&process::run(link.args(["-Wl,--end-group", "-o", "program"]))?);
        let output = scratch.join("program");
        Ok(Built { bytes: fs::read(&output).map_err(Error::at(&output))?, inputs, started })
    }

    /// The SDK as a static library.
    fn c_runtime(&self) -> Result<Product> {
        const FILE: &str = "libbulkhead_sdk_c.a";
        let (rust, sdk) = (self.rust()?, self.sdk()?);
        let recipe = [&cargo::recipe(rust), &*sdk.to_string_lossy(), FILE];
        let library = product::remembered(&self.cache, &recipe, FILE, |_| {
            (self.report)(Progress::Compiling("the SDK for C"));
            let cargo = Cargo::new(rust, &self.cache, sdk, PARTITION_TARGET, "kernel")?;
            cargo.build_own(&["--package=bulkhead-sdk-c", "--lib"], FILE)
        });
        library.map_err(|error| error.in_own_code("the SDK for C"))
    }
}
