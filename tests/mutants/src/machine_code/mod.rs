//! Shows what the proof of the machine code refutes by itself, with no test and no audit.

mod words;

use bulkhead_boards::{Board, VIRT, VIRT_GICV3};
use bulkhead_config::System;
use bulkhead_machine::{Failure, Kernel};
use bulkhead_toolchain::{Product, Sources, Toolchain};
use picore::prove::Options;

use crate::mutant::Mutant;
use crate::{Result, checkout};
pub use words::change_words;

const KERNEL_FOLDERS: [&str; 3] = ["kernel/", "boot/", "abi/"];

/// A system for one variant of the kernel, and its programs.
struct Subject {
    system: System,
    board: &'static Board,
    programs: Vec<Product>,
    kernel: Vec<u8>,
}

impl Subject {
    fn new(variant: &str, board: &'static Board) -> Result<Self> {
        let path = checkout().join(format!("verification/machine/systems/{variant}.toml"));
        let system = System::load_for(&path, Some(board)).map_err(|it| it.to_string())?;
        let build = bulkhead_build::build(&Toolchain::new()?, &system, board, &[])?;
        Ok(Self { system, board, programs: build.programs, kernel: build.kernel.bytes })
    }

    fn image(&self, elf: &[u8]) -> Result<Vec<u8>> {
        let programs: Vec<_> = self.programs.iter().map(|it| it.bytes.as_slice()).collect();
        Ok(bulkhead_image::build(&self.system, self.board, elf, &programs)?.bytes)
    }

    /// What keeps it from being proved, as `verify --machine-code` would find it.
    fn failure(&self, elf: &[u8]) -> Result<Option<Failure>> {
        let (kernel, image) = (Kernel::read(elf, self.board)?, self.image(elf)?);
        kernel.check_tables(&image)?;
        Ok(kernel.boot(&image).err().or_else(|| failure_after_boot(&kernel)))
    }
}

fn failure_after_boot(kernel: &Kernel<'_>) -> Option<Failure> {
    kernel.prove(&Options::default(), &|_| {}).failures.into_iter().min_by_key(|it| !it.is_refuted)
}

fn describe(failure: &Failure) -> String {
    let status = if failure.is_refuted { "refuted" } else { "undecided" };
    format!("{status}: {}: {}", failure.theorem.name(), failure.message)
}

/// The variant and board that have a mutant's code.
fn home_of(mutant: &Mutant) -> (&'static str, &'static Board) {
    let edits = |words: &[&str]| {
        mutant.edits.iter().any(|edit| words.iter().any(|word| edit.0.contains(word)))
    };
    match () {
        () if edits(&["guest"]) => ("guests", &VIRT),
        () if edits(&["dma", "pcie", "smmu/translation"]) => ("dma", &VIRT_GICV3),
        () if edits(&["v3", "smmu"]) => ("plain", &VIRT_GICV3),
        () => ("plain", &VIRT),
    }
}

/// Of the mutants, those in the kernel's sources are tried.
pub fn prove_mutants(mutants: &[&Mutant]) -> Result<()> {
    let (mut subjects, mut counts) = (Vec::new(), [0; 3]);
    for mutant in mutants {
        let is_kernel = |file: &str| KERNEL_FOLDERS.iter().any(|it| file.starts_with(it));
        if !mutant.edits.iter().any(|edit| is_kernel(edit.0)) {
            continue;
        }
        let (variant, board) = home_of(mutant);
        if !subjects.iter().any(|(home, _, _)| *home == (variant, board)) {
            let subject = Subject::new(variant, board)?;
            let failure = subject.failure(&subject.kernel)?;
            subjects.push(((variant, board), subject, failure));
        }
        let (_, subject, failure) =
            subjects.iter().find(|it| it.0 == (variant, board)).expect("it was just added");
        if failure.is_some() {
            println!("{:<32}not tried: the {variant} kernel is not proved as it is", mutant.name);
            continue;
        }
        let mut sources = Sources::embedded();
        let read = |file: &str| match sources.text(file) {
            Some(text) => Ok(text.into()),
            None => std::fs::read_to_string(checkout().join(file)),
        };
        for (file, text) in mutant.planted(read)?.into_iter().filter(|it| is_kernel(it.0)) {
            sources.insert(file, text);
        }
        let elf =
            Toolchain::with_sources(sources)?.kernel(board, &subject.system.kernel_features())?;
        if subject.image(&elf.bytes)? == subject.image(&subject.kernel)? {
            println!("{:<32}not tried: it leaves the kernel's code as it is", mutant.name);
            continue;
        }
        let failure = subject.failure(&elf.bytes)?;
        counts[failure.as_ref().map_or(2, |it| usize::from(!it.is_refuted))] += 1;
        println!("{:<32}{}", mutant.name, failure.as_ref().map_or("STILL PROVED".into(), describe));
    }
    let [refuted, undecided, proved] = counts;
    println!("{refuted} refuted, {undecided} undecided and {proved} still proved");
    Ok(())
}

/// Compiles the kernel's crates for speed instead of size. True if the result is proved.
pub fn prove_at_level(level: u8) -> Result<bool> {
    let (subject, mut sources) = (Subject::new("plain", &VIRT)?, Sources::embedded());
    let manifest = sources.text("Cargo.toml").ok_or("the sources have no manifest")?;
    sources.insert(
        "Cargo.toml",
        manifest.replace("opt-level = \"s\"", &format!("opt-level = {level}")),
    );
    let elf = Toolchain::with_sources(sources)?.kernel(&VIRT, &[])?;
    if subject.image(&elf.bytes)? == subject.image(&subject.kernel)? {
        return Err("the level makes no difference to the kernel".into());
    }
    let failure = subject.failure(&elf.bytes)?;
    println!("{}: {}", elf.path.display(), failure.as_ref().map_or("proved".into(), describe));
    Ok(failure.is_none())
}
