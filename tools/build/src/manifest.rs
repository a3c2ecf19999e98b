//! `manifest.json`: the record of what a build put in an image, and where.

use std::fs;
use std::ops::Range;
use std::path::Path;

use bulkhead_audit::{Findings, ImageFile, LoadedProgram};
use bulkhead_config::{Guest, System};
use bulkhead_toolchain::Product;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Build;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The release that made the build.
    pub bulkhead: String,
    pub system: String,
    pub board: String,
    pub image: Contents,
    pub kernel: Elf,
    pub partitions: Vec<PartitionRecord>,
    #[serde(default)]
    pub machine_code: MachineCode,
}

/// What has been proved of the kernel's machine code, in this image.
#[derive(Default, Serialize, Deserialize)]
pub struct MachineCode {
    pub proved: bool,
    /// The names of the theorems that were proved.
    pub theorems: Vec<String>,
    /// What the proof does not show. Empty if there is no proof.
    pub left_out: Vec<String>,
}

#[derive(Serialize, Deserialize, PartialEq, Eq)]
pub struct Contents {
    pub sha256: String,
    pub size: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Elf {
    /// Its name beside the manifest.
    pub file: String,
    #[serde(flatten)]
    pub contents: Contents,
    /// `None` for a program that was given as an ELF file.
    pub compiler: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct PartitionRecord {
    pub name: String,
    #[serde(flatten)]
    pub elf: Elf,
    /// What the image loads. Unlike the ELF file, it has no debug information, and so no paths.
    pub loaded: Contents,
    pub memory: Vec<Extent>,
    /// The kernel and the initrd of its guest. `loaded` covers them too, as they lie in its RAM.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub guest_files: Vec<GuestFile>,
}

#[derive(Serialize, Deserialize)]
pub struct GuestFile {
    /// Without its folder.
    pub name: String,
    #[serde(flatten)]
    pub contents: Contents,
}

/// A run of physical memory.
#[derive(Serialize, Deserialize, PartialEq, Eq)]
pub struct Extent {
    pub address: u64,
    pub size: u64,
    pub writable: bool,
}

impl Manifest {
    pub const FILE_NAME: &str = "manifest.json";

    /// `image` is the build's, which is read back as an audit reads it.
    pub fn of(build: &Build, image: &ImageFile<'_>, system: &System) -> Result<Self, Findings> {
        let loaded = image.programs(system)?;
        let partitions = system.partitions.iter().zip(&build.programs).zip(&loaded);
        let partitions = partitions.map(|((partition, elf), loaded)| PartitionRecord {
            name: partition.name.clone(),
            elf: Elf::new(&partition.name, elf),
            loaded: Contents::of_program(loaded),
            memory: memory_of(loaded),
            guest_files: partition
                .guest
                .iter()
                .flat_map(Guest::files)
                .filter_map(|it| GuestFile::at(it))
                .collect(),
        });
        Ok(Self {
            format: FORMAT,
            bulkhead: env!("CARGO_PKG_VERSION").into(),
            system: system.name.clone(),
            board: image.board().name.into(),
            image: Contents::of(&build.image),
            kernel: Elf::new("kernel", &build.kernel),
            partitions: partitions.collect(),
            machine_code: MachineCode::default(),
        })
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let json: serde_json::Value = serde_json::from_slice(bytes).map_err(|it| it.to_string())?;
        match json["format"].as_u64() {
            Some(format) if format > FORMAT.into() => {
                Err(format!("it has format {format}, and this release reads format {FORMAT}"))
            }
            _ => serde_json::from_slice(bytes).map_err(|error| error.to_string()),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("it holds only text and numbers") + "\n"
    }

    /// A sentence for each way in which an image's programs are not the recorded ones.
    pub fn differences(&self, system: &System, programs: &[LoadedProgram<'_>]) -> Vec<String> {
        let mut differences = Vec::new();
        for (partition, program) in system.partitions.iter().zip(programs) {
            let name = &partition.name;
            differences.extend(match self.partition(name) {
                None => Some(format!("`{name}` is not in the manifest")),
                Some(record) if record.loaded != Contents::of_program(program) => {
                    Some(format!("`{name}` has another program"))
                }
                Some(record) if record.memory != memory_of(program) => {
                    Some(format!("`{name}` has the same program, but at other physical addresses"))
                }
                Some(_) => None,
            });
        }
        let is_absent = |name: &&String| system.partitions.iter().all(|it| it.name != **name);
        let absent = self.partitions.iter().map(|record| &record.name).filter(is_absent);
        differences.extend(absent.map(|name| format!("`{name}` is not in the image")));
        differences
    }

    pub fn partition(&self, name: &str) -> Option<&PartitionRecord> {
        self.partitions.iter().find(|record| record.name == name)
    }
}

impl Elf {
    fn new(name: &str, product: &Product) -> Self {
        let (contents, compiler) = (Contents::of(&product.bytes), product.compiler.clone());
        Self { file: format!("{name}.elf"), contents, compiler }
    }
}

impl GuestFile {
    fn at(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().into();
        Some(Self { name, contents: Contents::of(&fs::read(path).ok()?) })
    }
}

impl Contents {
    pub fn of(bytes: &[u8]) -> Self {
        Self { sha256: format!("{:x}", Sha256::digest(bytes)), size: bytes.len() as u64 }
    }

    /// Stored manifests depend on this order, which the manual gives.
    fn of_program(program: &LoadedProgram<'_>) -> Self {
        let mut hash = Sha256::new();
        for number in [program.entry, program.data_address, program.constant_pages.len() as u64] {
            hash.update(number.to_le_bytes());
        }
        for page in &program.constant_pages {
            hash.update((page.address | u64::from(page.is_executable)).to_le_bytes());
            hash.update(page.bytes);
        }
        hash.update(&program.data);
        let constants: usize = program.constant_pages.iter().map(|page| page.bytes.len()).sum();
        let size = (constants + program.data.len()) as u64;
        Self { sha256: format!("{:x}", hash.finalize()), size }
    }
}

fn memory_of(program: &LoadedProgram<'_>) -> Vec<Extent> {
    let extent = |writable| {
        move |range: &Range<u64>| Extent {
            address: range.start,
            size: range.end - range.start,
            writable,
        }
    };
    let read_only = program.read_only_memory.iter().map(extent(false));
    read_only.chain(program.writable_memory.iter().map(extent(true))).collect()
}
