//! The folder that `build --artifacts` writes: the ELF files and their manifest.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use bulkhead_audit::ImageFile;
use bulkhead_boards::Board;
use bulkhead_build::Build;
use bulkhead_build::manifest::{Contents, Elf, MachineCode, Manifest};
use bulkhead_config::System;
use bulkhead_toolchain::Product;

use crate::failure::{Outcome, Status};
use crate::{output, overwrite};

/// With cache colours it may list a million runs of memory.
const LARGEST_MANIFEST: u64 = 128 << 20;

/// The files of the folder that do not have their contents yet, with the manifest last. It makes the
/// folder, and checks that each can be written.
pub fn prepare(
    folder: &Path,
    system: &System,
    board: &'static Board,
    build: &Build,
    image_file: &[u8],
    machine_code: MachineCode,
) -> Outcome<Vec<(PathBuf, Vec<u8>)>> {
    let image =
        ImageFile::open(&build.image, Some(board)).map_err(|it| Status::Refuted.because(it))?;
    let manifest = Manifest::of(build, &image, system).map_err(|it| Status::Refuted.because(it))?;
    let manifest = Manifest { image: Contents::of(image_file), machine_code, ..manifest };
    let records = manifest.partitions.iter().map(|record| &record.elf);
    let elves = records.zip(&build.programs).chain([(&manifest.kernel, &build.kernel)]);
    let mut files: Vec<_> =
        elves.map(|(elf, it)| (folder.join(&elf.file), it.bytes.clone())).collect();
    files.push((folder.join(Manifest::FILE_NAME), manifest.to_json().into()));
    // A partition's `program` may be its ELF file in this very folder.
    files.retain(|(path, bytes)| !(path.is_file() && fs::read(path).is_ok_and(|it| it == *bytes)));

    output::create_folder(folder)?;
    for (path, _) in &files {
        overwrite::spare_named_files(system, path)?;
        overwrite::spare_sources(build, path)?;
        output::check_writable(path)?;
    }
    Ok(files)
}

/// A manifest, and the folder that it is in.
pub struct Artifacts {
    pub manifest: Manifest,
    folder: PathBuf,
}

impl Artifacts {
    /// `path` is the manifest or its folder.
    pub fn open(path: &Path) -> Outcome<Self> {
        let path = if path.is_dir() { path.join(Manifest::FILE_NAME) } else { path.into() };
        let refuse = |why: String| Status::BadInput.because(format!("{} {why}", path.display()));
        let mut bytes = Vec::new();
        let read =
            File::open(&path).and_then(|it| it.take(LARGEST_MANIFEST).read_to_end(&mut bytes));
        read.map_err(|error| refuse(format!("cannot be read: {error}")))?;
        let manifest =
            Manifest::parse(&bytes).map_err(|it| refuse(format!("is not a manifest: {it}")))?;
        Ok(Self { manifest, folder: path.with_file_name("") })
    }

    /// An empty product unless the file is there, and is the one that the manifest describes.
    pub fn elf(&self, elf: &Elf) -> Product {
        let path = self.folder.join(&elf.file);
        let product = path.is_file().then(|| Product::ready_made(&path).ok()).flatten();
        product.filter(|it| Contents::of(&it.bytes) == elf.contents).unwrap_or_else(|| {
            let path = bulkhead_config::printable(&path.to_string_lossy());
            eprintln!("warning: {path} is missing or has changed, so its symbols are not used");
            Product::default()
        })
    }
}
