//! The parts of the SDK that a program in C or C++ is linked with. Each is built once.

use std::path::{Path, PathBuf};

use crate::cargo::{self, Cargo};
use crate::product::{self, Built};
use crate::rust::PARTITION_TARGET;
use crate::{Product, Program, Progress, Result, Toolchain, parallel, process};

pub const RUNTIME: &str = "libbulkhead.a";
/// An object and not an archive, since its definitions must come before picolibc's.
pub const GLUE: &str = "bulkhead.o";
pub const CXX_RUNTIME: &str = "libbulkhead++.a";

/// The members of libstdc++.a that need neither glibc nor exceptions.
const PORTABLE_MEMBERS: &[&str] = &[
    // Containers and utilities
    "chrono.o",
    "functional.o",
    "hash_bytes.o",
    "hash_c++0x.o",
    "hashtable_c++0x.o",
    "limits.o",
    "list.o",
    "placeholders.o",
    "shared_ptr.o",
    "tree.o",
    "valarray.o",
    // `new`, and the base of the exception classes that headers define
    "bad_alloc.o",
    "eh_exception.o",
    "new_handler.o",
    // `typeid` and `dynamic_cast`
    "dyncast.o",
    "tinfo.o",
    "tinfo2.o",
];
const TYPE_INFO_MEMBERS: &str = "_type_info.o";

impl Toolchain {
    /// What is linked with every program, in the linker's order.
    pub(super) fn c_runtime(&self, with_cxx: bool) -> Result<Vec<Product>> {
        let parts: &[fn(&Self) -> Result<Product>] = &[Self::cxx_runtime, Self::glue, Self::apex];
        let built = parallel::map(&parts[usize::from(!with_cxx)..], |build| build(self));
        built.into_iter().map(|it| it.map_err(|error| error.in_own_code("the SDK for C"))).collect()
    }

    /// The ARINC 653 services, which are written in Rust.
    fn apex(&self) -> Result<Product> {
        let (rust, sdk) = (self.rust()?, self.sdk_workspace()?);
        let recipe =
            [&cargo::recipe(rust), &*sdk.folder.to_string_lossy(), self.sdk_features(), RUNTIME];
        product::remembered(&self.cache, &recipe, RUNTIME, |_| {
            (self.report)(Progress::Compiling("the SDK for C"));
            let cargo = Cargo::for_own_code(rust, &self.cache, sdk, PARTITION_TARGET)?;
            let features = if self.explains { "--features=explain" } else { "--features=" };
            cargo.build_own(&["--package=bulkhead-sdk-c", "--lib", features], "libbulkhead_sdk_c.a")
        })
    }

    fn glue(&self) -> Result<Product> {
        product::remembered(&self.cache, &[&self.c_recipe()?, GLUE], GLUE, |scratch| {
            let (mut link, output) = (self.c_compiler()?.command(), scratch.join(GLUE));
            link.args(["-r", "-nostdlib", "-o"]).arg(&output).args(self.own_objects(".c")?);
            process::run(&mut link)?;
            Built::from_recipe(&output)
        })
    }

    fn cxx_runtime(&self) -> Result<Product> {
        let compiler = self.c_compiler()?;
        let library = compiler.cxx()?;
        let recipe = [&self.c_recipe()?, &*format!("{library:?}")];
        product::remembered(&self.cache, &recipe, CXX_RUNTIME, |scratch| {
            let ar = |operation: &str, archive: &Path| {
                let mut ar = compiler.binutil("ar");
                ar.current_dir(scratch).arg(operation).arg(archive);
                ar
            };
            let listing = process::run(&mut ar("t", &library.archive))?.output;
            let is_portable =
                |it: &&str| PORTABLE_MEMBERS.contains(it) || it.ends_with(TYPE_INFO_MEMBERS);
            let members: Vec<_> = listing.lines().filter(is_portable).collect();
            process::run(ar("x", &library.archive).args(&members))?;
            let output = scratch.join(CXX_RUNTIME);
            process::run(ar("rcsD", &output).args(self.own_objects(".cpp")?).args(&members))?;
            Built::from_recipe(&output)
        })
    }

    fn own_objects(&self, extension: &str) -> Result<Vec<PathBuf>> {
        let sdk = self.sdk()?;
        let is_wanted = |name: &&str| name.starts_with("sdk/c/src/") && name.ends_with(extension);
        let files: Vec<_> = self.sources.names().filter(is_wanted).map(|it| sdk.join(it)).collect();
        let program = Program { folder: sdk.into(), ..Program::default() };
        let compile = |file: &PathBuf| Ok(self.object(&self.compilation(&program, file)?)?.path);
        parallel::map(&files, compile).into_iter().collect()
    }
}
