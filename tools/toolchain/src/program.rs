//! Telling what kind of program a partition names, and building all of a system's at once.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{self, Path, PathBuf};

use crate::c::FileKind;
use crate::inputs::Inputs;
use crate::{Error, Product, Result, Toolchain, parallel, pattern};

/// Far more than any board's memory needs, debug information included.
const LARGEST_ELF: u64 = 1 << 30;

/// What a partition's program is made from.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Program {
    /// A Cargo package's folder, an ELF file, or any number of files and patterns for GCC.
    pub paths: Vec<PathBuf>,
    /// Where GCC runs, which relative paths in `cflags` start from.
    pub folder: PathBuf,
    pub include: Vec<PathBuf>,
    /// Macros' names and values.
    pub defines: Vec<(String, String)>,
    pub cflags: Vec<String>,
    /// A Cargo package's features.
    pub features: Vec<String>,
}

pub(crate) enum Kind {
    Files(Vec<PathBuf>),
    Package(PathBuf),
    Elf(PathBuf),
}

impl Program {
    /// Whether everything that it names is there.
    pub fn exists(&self) -> bool {
        !self.paths.is_empty() && self.files().is_ok()
    }

    pub(crate) fn kind(&self) -> Result<Kind> {
        let files = self.files()?;
        let is_foreign = |path: &&PathBuf| FileKind::of(path).is_none() || !path.is_file();
        let kind = match (files.as_slice(), files.iter().find(is_foreign)) {
            ([], _) => return Err(Error::Program("the list of files is empty".into())),
            ([elf], None) if is_linked(elf) => Kind::Elf(elf.clone()),
            (_, None) => Kind::Files(files),
            ([folder], _) if folder.join("Cargo.toml").is_file() => Kind::Package(folder.clone()),
            ([folder], _) if folder.is_dir() => {
                return Err(Error::Program(format!(
                    "{} has no Cargo.toml: name a Cargo package's folder, source files such as \
                     \"src/*.c\", or an ELF file",
                    folder.display()
                )));
            }
            ([manifest], _) if manifest.ends_with("Cargo.toml") => {
                Kind::Package(manifest.with_file_name("."))
            }
            ([elf], _) => Kind::Elf(elf.clone()),
            (_, Some(other)) => {
                return Err(Error::Program(format!(
                    "{} is not a .c file, nor C++, assembly, an object or an archive, and a list \
                     can hold nothing else",
                    other.display()
                )));
            }
        };
        self.check_options(&kind).map(|()| kind)
    }

    /// The paths with their patterns expanded, and each file once.
    fn files(&self) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in &self.paths {
            if pattern::is_pattern(path) {
                let mut found = pattern::expand(path);
                found.retain(|file| FileKind::of(file).is_some() && file.is_file());
                if found.is_empty() {
                    return Err(Error::Program(format!(
                        "no source file matches {}",
                        path.display()
                    )));
                }
                files.extend(found);
                continue;
            }
            let file = path.metadata().map_err(|error| unreadable(path, error))?;
            if !file.is_file() && !file.is_dir() {
                return Err(unreadable(path, "it is neither a file nor a folder"));
            }
            files.push(path.clone());
        }
        let mut seen = BTreeSet::new();
        files.retain(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone())));
        Ok(files)
    }

    /// An option that had no effect would leave the user with another program than they asked for.
    fn check_options(&self, kind: &Kind) -> Result<()> {
        let (is_for_gcc, is_package) =
            (matches!(kind, Kind::Files(_)), matches!(kind, Kind::Package(_)));
        let for_gcc = "C, C++ and assembly files";
        let options = [
            ("include", self.include.is_empty() || is_for_gcc, for_gcc),
            ("defines", self.defines.is_empty() || is_for_gcc, for_gcc),
            ("cflags", self.cflags.is_empty() || is_for_gcc, for_gcc),
            ("features", self.features.is_empty() || is_package, "a Cargo package"),
        ];
        if let Some((key, _, home)) = options.into_iter().find(|(_, is_fine, _)| !is_fine) {
            return Err(Error::Program(format!("`{key}` applies only to {home}")));
        }
        match self.include.iter().find(|folder| !folder.is_dir()) {
            Some(folder) => Err(unreadable(folder, "`include` names it, and it is not a folder")),
            None => Ok(()),
        }
    }
}

impl Toolchain {
    /// The program's ELF file.
    pub fn program(&self, program: &Program) -> Result<Product> {
        match program.kind()? {
            Kind::Files(files) => self.c_program(program, &files),
            Kind::Package(folder) => self.cargo_package(&folder, &program.features),
            Kind::Elf(path) => Product::ready_made(&path),
        }
    }

    /// One result for each program, in order. Partitions that share a program share its build.
    pub fn programs(&self, programs: &[Program]) -> Vec<Result<Product>> {
        let distinct = Vec::from_iter(BTreeSet::from_iter(programs));
        let results = parallel::map(&distinct, |program| self.program(program));
        let index_of = |program| distinct.binary_search(&program).ok();
        programs.iter().filter_map(index_of).map(|index| results[index].clone()).collect()
    }
}

/// Whether the file is an ELF executable, whatever its name says.
fn is_linked(path: &Path) -> bool {
    let mut header = [0; 18];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok();
    is_read && header.starts_with(b"\x7fELF") && header.ends_with(&[2, 0])
}

impl Product {
    /// An ELF file that was built elsewhere.
    pub fn ready_made(path: &Path) -> Result<Self> {
        if path.metadata().is_ok_and(|file| file.len() > LARGEST_ELF) {
            return Err(unreadable(path, "it is larger than 1 GiB"));
        }
        let bytes = fs::read(path).map_err(|error| unreadable(path, error))?;
        let path = absolute(path)?;
        let inputs = Inputs { files: [path.clone()].into(), ..Inputs::default() };
        Ok(Self { path, bytes, compiler: None, inputs })
    }
}

/// The empty path is the current folder.
pub(crate) fn absolute(path: &Path) -> Result<PathBuf> {
    path::absolute(Path::new(".").join(path)).map_err(|error| unreadable(path, error))
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Program(format!("cannot read {}: {cause}", path.display()))
}
