//! Shows what the proof of the machine code refutes by itself, with no test and no audit.

mod liveness;
mod misses;
mod mutants;
mod survivors;
mod words;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bulkhead_boards::{Board, VIRT, VIRT_GICV3};
use bulkhead_config::System;
use bulkhead_machine::{CrossCheck, Failure, Kernel, Proof};
use bulkhead_toolchain::{Product, Sources, Toolchain};
use picore::prove::Options;

use crate::{Result, checkout};
pub use mutants::prove_mutants;
pub use words::change_words;

/// The name of a system in `verification/machine/systems`, and a board.
type Variant = (&'static str, &'static Board);

const PLAIN: Variant = ("plain", &VIRT);
const GUESTS: Variant = ("guests", &VIRT);
const DMA: Variant = ("dma", &VIRT_GICV3);

/// A system for one variant of the kernel, and its programs.
struct Subject {
    system: System,
    board: &'static Board,
    programs: Vec<Product>,
    kernel: Vec<u8>,
}

impl Subject {
    fn new((name, board): Variant) -> Result<Self> {
        let path = checkout().join(format!("verification/machine/systems/{name}.toml"));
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
        Ok(kernel.boot(&image).err().or_else(|| prove_after_boot(&kernel, &image).err()))
    }
}

fn solver(seconds: u64) -> Options {
    Options { timeout: Duration::from_secs(seconds), ..Options::default() }
}

fn prove_after_boot(kernel: &Kernel<'_>, image: &[u8]) -> std::result::Result<Proof, Failure> {
    let proof = kernel.prove(&solver(10), &|_| {});
    match proof.failures.first() {
        Some(failure) => Err(failure.clone()),
        None => kernel.check_margins(&proof, image).map(|_| proof),
    }
}

fn describe(failure: &Failure) -> String {
    let status = if failure.is_refuted { "refuted" } else { "undecided" };
    let source = failure.sources.first().map_or(String::new(), |it| format!(", in {it}"));
    format!("{status}: {}: {}{source}", failure.theorem.name(), failure.message)
}

/// Shares the items among the cores. The results are in the items' order.
fn in_parallel<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let take_turns = || {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        Vec::from_iter(turns.map_while(|at| Some((at, work(items.get(at)?)))))
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(take_turns)).collect();
        threads.into_iter().flat_map(|it| it.join().expect("no worker panics")).collect()
    });
    results.sort_by_key(|it| it.0);
    results.into_iter().map(|it| it.1).collect()
}

/// Compiles the kernel's crates for speed instead of size. True if the result is proved.
pub fn prove_at_level(level: u8) -> Result<bool> {
    let (subject, mut sources) = (Subject::new(PLAIN)?, Sources::embedded());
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

fn cross_check_variant(variant: Variant, count: usize, seconds: u64) -> Result<CrossCheck> {
    let subject = Subject::new(variant)?;
    Ok(Kernel::read(&subject.kernel, subject.board)?.cross_check(&solver(seconds), 0, count))
}

/// Puts so many steps of each variant's proof to the solver. True if it confirms some and disputes none.
pub fn cross_check(count: usize) -> Result<bool> {
    let verdicts = in_parallel(&[GUESTS, DMA], |&variant| {
        let CrossCheck { claims, confirmed, undecided, disputed } =
            cross_check_variant(variant, count, 2)?;
        disputed.iter().for_each(|formula| println!("DISPUTED: {formula}"));
        println!(
            "{}:{}: of {claims} steps, {confirmed} confirmed, {undecided} undecided and {} disputed",
            variant.1.name,
            variant.0,
            disputed.len()
        );
        Ok(confirmed > 0 && disputed.is_empty())
    })?;
    Ok(!verdicts.contains(&false))
}

#[test]
fn the_solver_confirms_a_sample_of_a_proofs_steps() {
    let check = cross_check_variant(PLAIN, 12, 5).unwrap();
    assert!(check.claims > 5000 && check.confirmed >= 8 && check.disputed.is_empty(), "{check:?}");
}
