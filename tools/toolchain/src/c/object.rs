//! Compiling one source file, and finding out what the compiler and the assembler read for it.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::FileKind;
use super::flags::{Headers, hide_folder, joined};
use crate::inputs::{self, Inputs};
use crate::product::{self, Built};
use crate::program::absolute;
use crate::{Product, Program, Result, Toolchain, process};

/// How one file is compiled. Every path is absolute.
#[derive(Debug)]
pub struct Compilation {
    pub file: PathBuf,
    /// Where the compiler runs.
    pub folder: PathBuf,
    pub flags: Vec<OsString>,
    /// The user's folders that are searched for headers.
    include: Vec<PathBuf>,
    /// The SDK's and the libraries'.
    system_include: Vec<PathBuf>,
}

impl Toolchain {
    pub(super) fn compilation(&self, program: &Program, file: &Path) -> Result<Compilation> {
        let compiler = self.c_compiler()?;
        let is_cxx = FileKind::of(file) == Some(FileKind::Cxx);
        let cxx = is_cxx.then(|| compiler.cxx()).transpose()?;
        let headers = Headers {
            sdk: self.sdk()?.join("sdk/c/include"),
            cxx: cxx.map(|library| library.headers.clone()),
            picolibc: compiler.picolibc.join("include"),
            compiler: cxx.map(|library| library.compiler_headers.clone()),
        };
        let (file, folder) = (absolute(file)?, program.working_folder()?);
        let beside = file.parent().unwrap_or(&folder).to_owned();
        let mut include =
            program.include.iter().map(|it| absolute(it)).collect::<Result<Vec<_>>>()?;

        let mut flags: Vec<OsString> = ["-O2", "-g", "-Wall"].map(Into::into).into();
        flags.extend(headers.compile_flags());
        flags.extend(
            [&folder].into_iter().chain(&include).chain([&beside]).map(|it| hide_folder(it)),
        );
        flags.extend(include.iter().map(|it| joined(["-I".as_ref(), it.as_os_str()])));
        flags
            .extend(program.defines.iter().map(|(name, value)| format!("-D{name}={value}").into()));
        // One list serves both languages, and each takes only its own standard from it.
        let is_for_other =
            |flag: &&String| flag.starts_with("-std=") && flag.contains("++") != is_cxx;
        flags.extend(program.cflags.iter().filter(|flag| !is_for_other(flag)).map(Into::into));

        let named_in_flags = program.cflags.iter().filter_map(|flag| flag.strip_prefix("-I"));
        include.extend(named_in_flags.map(|name| folder.join(name)));
        Ok(Compilation { file, folder, flags, include, system_include: headers.folders() })
    }

    pub(super) fn object(&self, compilation: &Compilation) -> Result<Product> {
        let recipe = [&self.c_recipe()?, &*format!("{compilation:?}")];
        product::remembered(&self.cache, &recipe, &compilation.object_name(), |scratch| {
            let started = SystemTime::now();
            let [object, compiler_rule, assembler_rule] =
                ["object", "compiler.d", "assembler.d"].map(|name| scratch.join(name));
            let mut gcc = self.c_compiler()?.command();
            gcc.current_dir(&compilation.folder).args(&compilation.flags);
            gcc.args(["-pipe", "-MD", "-MT", "object", "-MF"]).arg(&compiler_rule);
            // For `.incbin` and `.include`, which C can hold too.
            if !compilation.is_assembled_by_linker() {
                for (option, path) in [("-I", compilation.beside()), ("--MD", &assembler_rule)] {
                    gcc.args(["-Xassembler", option, "-Xassembler"]).arg(path);
                }
            }
            gcc.arg("-c").arg(&compilation.file).arg("-o").arg(&object);
            self.pass_on_warnings(&process::run(&mut gcc)?);

            // Plain assembly is not preprocessed, and so has no rule from the compiler.
            let rules = [compiler_rule, assembler_rule].map(|it| fs::read(it).unwrap_or_default());
            let read = rules.iter().flat_map(|rule| inputs::prerequisites(rule));
            Built::read(&object, compilation.inputs(read), started)
        })
    }
}

impl Compilation {
    fn beside(&self) -> &Path {
        self.file.parent().unwrap_or(&self.folder)
    }

    /// With link-time optimisation, GCC keeps the assembler's options for then.
    fn is_assembled_by_linker(&self) -> bool {
        FileKind::of(&self.file) != Some(FileKind::Assembly)
            && self.flags.iter().any(|flag| flag.as_encoded_bytes().starts_with(b"-flto"))
    }

    /// The linker's messages name it.
    fn object_name(&self) -> String {
        format!("{}.o", self.file.file_stem().unwrap_or_default().display())
    }

    /// The files that were read, and every place where a new file would be found in place of one.
    fn inputs(&self, read: impl Iterator<Item = PathBuf>) -> Inputs {
        let mut files: BTreeSet<PathBuf> = read.map(|file| self.folder.join(file)).collect();
        files.insert(self.file.clone());
        let flag_files = self.flags.iter().filter_map(|flag| flag.to_str()?.strip_prefix('@'));
        files.extend(flag_files.map(|name| self.folder.join(name)));

        let is_system = |file: &&PathBuf| self.system_include.iter().any(|it| file.starts_with(it));
        let (system, own): (Vec<_>, Vec<_>) = files.iter().partition(is_system);
        let searched = self.include.iter().map(PathBuf::as_path).chain([&*self.folder]);
        let searched: BTreeSet<_> =
            own.iter().filter_map(|it| it.parent()).chain(searched).collect();
        let are_incomplete =
            self.is_assembled_by_linker() && own.iter().any(|it| inputs::has_assembler_input(it));
        let mut places = Vec::new();
        for file in system {
            let names = self.system_include.iter().filter_map(|it| file.strip_prefix(it).ok());
            let folders = || self.include.iter().map(PathBuf::as_path).chain([self.beside()]);
            places.extend(names.flat_map(|name| folders().map(move |folder| folder.join(name))));
        }
        for file in own {
            let text = String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned();
            let names = searched.iter().filter_map(|folder| file.strip_prefix(folder).ok());
            for name in names.chain(names_asked_about(&text)) {
                places.extend(searched.iter().map(|folder| folder.join(name)));
            }
        }
        files.extend(places.into_iter().filter(|place| !place.is_dir()));
        Inputs { files, are_incomplete, ..Inputs::default() }
    }
}

/// The operands of `__has_include`, which the compiler's rule leaves out.
fn names_asked_about(source: &str) -> impl Iterator<Item = &Path> {
    let operands = source.split("__has_include").skip(1).filter_map(|it| it.split(')').next());
    operands.filter_map(|operand| operand.split(['"', '<', '>']).nth(1)).map(Path::new)
}
