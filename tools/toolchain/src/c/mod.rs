//! Building a partition's program with GCC, from C, C++, assembly, objects and archives.

mod compiler;
mod database;
mod flags;
mod kit;
mod object;
mod runtime;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

pub use compiler::CCompiler;
pub use database::is_own_compilation_database;
pub use kit::{KIT_MARK, KitFile};

use crate::inputs::Inputs;
use crate::product::{self, Built};
use crate::program::absolute;
use crate::{
    Error, Product, Program, Progress, Result, Toolchain, cache, cargo, parallel, process,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    C,
    Cxx,
    Assembly,
    /// An object or an archive.
    Compiled,
}

impl FileKind {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" => Some(Self::C),
            "cpp" | "cc" | "cxx" | "c++" | "C" => Some(Self::Cxx),
            "S" | "s" | "sx" => Some(Self::Assembly),
            "o" | "a" => Some(Self::Compiled),
            _ => None,
        }
    }
}

/// Signs in GCC's output of what a partition does not have, and what to tell the user.
const EXPLANATIONS: [(&[&str], &str); 4] = [
    (
        &[
            "exception handling disabled",
            "`__cxa_throw'",
            "`__cxa_begin_catch'",
            "`_Unwind_Resume'",
        ],
        "C++ exceptions do not work in a partition, with or without -fexceptions",
    ),
    (
        &["`std::ios_base::", "`std::locale::"],
        "C++ streams and locales do not work in a partition: use snprintf and printf",
    ),
    (
        &[
            "'mutex' in namespace 'std'",
            "'mutex' is not a member of 'std'",
            "pthread.h",
            "`pthread_",
        ],
        "a partition has no POSIX or C++ threads: use ARINC 653 processes and mutexes",
    ),
    (
        &["/include/bits/types.h:"],
        "the program includes a header that picolibc lacks, so GCC found the one for Linux",
    ),
];

impl Program {
    fn working_folder(&self) -> Result<PathBuf> {
        let folder = absolute(&self.folder)?;
        Ok(folder.ancestors().find(|it| it.is_dir()).unwrap_or(&folder).into())
    }
}

impl Toolchain {
    pub(crate) fn c_program(&self, program: &Program, files: &[PathBuf]) -> Result<Product> {
        let files = files.iter().map(|file| absolute(file)).collect::<Result<Vec<_>>>()?;
        let include = program.include.iter().map(|it| absolute(it)).collect::<Result<_>>()?;
        let resolved =
            Program { paths: files, folder: program.working_folder()?, include, ..program.clone() };
        let what = format!("{resolved:?} {}", self.sdk_features());
        let recipe = [&self.c_recipe()?, &cargo::recipe(self.rust()?), &*what];
        let product = product::remembered(&self.cache, &recipe, "program.elf", |scratch| {
            let names: Vec<_> = program.paths.iter().map(|it| it.display().to_string()).collect();
            (self.report)(Progress::Compiling(&names.join(", ")));
            self.compile_and_link(&resolved, scratch)
        });
        Ok(product.map_err(explain)?.made_by(self.c_compiler()?.description.clone()))
    }

    /// What every recipe must say about how GCC was run.
    fn c_recipe(&self) -> Result<String> {
        let code = [
            include_str!("mod.rs"),
            include_str!("compiler.rs"),
            include_str!("flags.rs"),
            include_str!("object.rs"),
            include_str!("runtime.rs"),
        ];
        let (compiler, sdk) = (self.c_compiler()?, self.sdk()?.to_string_lossy());
        Ok(cache::digest(code.into_iter().chain([&*compiler.identity, &sdk])))
    }

    fn compile_and_link(&self, program: &Program, scratch: &Path) -> Result<Built> {
        let started = SystemTime::now();
        let compile = |file: &PathBuf| match FileKind::of(file) {
            Some(FileKind::Compiled) => Ok((file.clone(), given_inputs(file))),
            _ => self.object(&self.compilation(program, file)?).map(|it| (it.path, it.inputs)),
        };
        let (mut objects, mut inputs) = (Vec::new(), Inputs::default());
        for result in parallel::map(&program.paths, compile) {
            let (object, read) = result?;
            objects.push(object);
            inputs.files.extend(read.files);
            inputs.are_incomplete |= read.are_incomplete;
        }

        let compiler = self.c_compiler()?;
        let has = |kind| program.paths.iter().any(|file| FileKind::of(file) == Some(kind));
        let with_cxx = has(FileKind::Cxx) || has(FileKind::Compiled) && compiler.has_cxx();
        let [output, rule] = ["program", "linker.d"].map(|name| scratch.join(name));
        let mut link = compiler.command();
        link.current_dir(&program.folder).args(flags::LINK);
        link.arg("-T").arg(self.sdk()?.join("sdk/partition.ld"));
        link.arg("-L").arg(compiler.picolibc.join("lib")).arg("-o").arg(&output);
        link.arg("-Xlinker").arg(flags::joined(["--dependency-file=".as_ref(), rule.as_os_str()]));
        // The user's archives come first, so that their definitions replace the SDK's weak ones.
        link.arg("-Wl,--start-group").args(objects).args(&program.cflags).args(["-x", "none"]);
        link.args(self.c_runtime(with_cxx)?.into_iter().map(|part| part.path));
        self.pass_on_warnings(&process::run(link.args(flags::LIBRARIES).arg("-Wl,--end-group"))?);

        // `cflags` may name libraries too. The linker ends its rule with a line for each file.
        let rule = fs::read(&rule).map_err(Error::at(&rule))?;
        let linked = rule.split(|&byte| byte == b'\n').filter_map(|line| line.strip_suffix(b":"));
        let linked = linked.map(|name| program.folder.join(OsStr::from_bytes(name)));
        let is_compilers =
            |it: &PathBuf| it.starts_with(&compiler.picolibc) || it.ends_with("libgcc.a");
        inputs.files.extend(linked.filter(|file| !is_compilers(file)));
        Built::read(&output, inputs, started)
    }
}

/// A thin archive holds only the names of its members.
fn given_inputs(file: &Path) -> Inputs {
    let mut magic = [0; 8];
    let is_read = File::open(file).and_then(|mut file| file.read_exact(&mut magic)).is_ok();
    let are_incomplete = is_read && magic == *b"!<thin>\n";
    Inputs { files: [file.into()].into(), are_incomplete, ..Inputs::default() }
}

fn explain(error: Error) -> Error {
    let Error::Program(mut output) = error else { return error };
    for (signs, explanation) in EXPLANATIONS {
        if signs.iter().any(|sign| output.contains(sign)) {
            output += &format!("\nnote: {explanation}");
        }
    }
    Error::Program(output)
}
