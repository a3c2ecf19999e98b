//! Proves the kernel's machine code. `docs/machine-code.md` states the theorems.
//!
//! | Module | Its job |
//! |---|---|
//! | `objects` | The invariant, by the names of types and fields |
//! | `run` | Runs the code on formulas, and says what must hold at each instruction |
//! | `term`, `decide` | The formulas, and the procedures that decide them |
//! | `conditions` | Checks that an image's tables are such as the proof assumed |
//! | `margins` | Checks that an image leaves time for the kernel's worst cases |
//! | `boot` | Runs an image's boot, and checks that it establishes the invariant |
#![forbid(unsafe_code)]

mod audited;
mod binary;
mod boot;
mod conditions;
mod decide;
mod graph;
mod layout;
mod margins;
mod objects;
mod proof;
mod run;
mod term;
mod theorem;
#[cfg(test)]
mod views;

use std::fmt;
use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::ImageHeader;
use bulkhead_boards::{Board, InterruptController};
use foldhash::fast::FixedState;

use binary::Binary;
pub use boot::Boot;
pub use decide::claims::CrossCheck;
use layout::Layouts;
pub use margins::{Margin, Work, WorstCase};
use objects::{Fixed, Kind, Objects};
pub use proof::{Failure, Progress, Proof, Verdict};
pub use theorem::Theorem;

type Map<K, V> = std::collections::HashMap<K, V, FixedState>;
type Set<T> = std::collections::HashSet<T, FixedState>;

/// Changes whenever the prover does, and so might answer otherwise for the same kernel.
pub const PROVER_DIGEST: &str = env!("PROVER_DIGEST");

/// How much stack boot must leave below the stack pointer.
const STACK_BYTES: u64 = 2 * PAGE_SIZE - 512;
/// What `dc zva` clears, on every core that a board here has.
const ZEROED_BLOCK: u64 = 64;
/// The state of a `spin::Once` that has its value.
const ONCE_COMPLETE: u64 = 2;

const SMMU_EVENT_INDICES: Range<u64> = 0x1_00A8..0x1_00B0;
/// The statics, other than `Kernel`, that may be touched after boot.
const STATICS: [(Fixed, &str); 3] = [
    (Fixed::Flag, "kernel::cores::ENTERED_AT_EL2"),
    (Fixed::Ending, "bulkhead_aarch64::stop::FAILED_CORE"),
    (Fixed::Strays, "bulkhead_aarch64::smmu::translation::EVENTS"),
];
const MODEL: &str = include_str!("../../proof/kernel.pic");

/// Why a file is not a kernel that can be proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unsuitable(String);

impl fmt::Display for Unsuitable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unsuitable {}

/// A kernel's binary, with the places in it that the invariant names.
pub struct Kernel<'a> {
    binary: Binary<'a>,
    board: &'a Board,
    objects: Objects,
    /// The text of `kernel.pic`.
    model: &'a str,
    /// Where the code after boot begins, and where every report of a failure does.
    entry: u64,
    panic: u64,
    /// Where the first core's stack guard lies.
    stacks: u64,
    /// The address of the static `Kernel`.
    shared: u64,
    /// It keeps EL2 for itself, so an `hvc` does not reach the firmware.
    has_guests: bool,
    fixed: Vec<(Fixed, Range<u64>)>,
}

impl<'a> Kernel<'a> {
    pub fn read(elf: &'a [u8], board: &'a Board) -> Result<Self, Unsuitable> {
        let binary = Binary::parse(elf)?;
        let tag = binary.bytes.get(size_of::<ImageHeader>()..).unwrap_or_default();
        if binary.code.start != board.load_address || !tag.starts_with(&board.tag()) {
            return Err(Unsuitable(format!("it is not linked for the board {}", board.name)));
        }
        let layouts = binary.dwarf().and_then(|dwarf| Layouts::read(&dwarf).ok());
        let objects =
            Objects::new(&layouts.ok_or(Unsuitable("its debug data is damaged".into()))?)?;
        if let Some(field) = audited::misplaced(&objects) {
            return Err(Unsuitable(format!("its {field} is not where the audit reads it")));
        }
        let shared = binary.symbol("bulkhead_aarch64::stop::KERNEL")?.start;
        let [uart, distributor, interface] =
            board.kernel_devices().map(|(start, size)| start..start + size);
        let mut fixed = vec![(Fixed::Uart, uart), (Fixed::Distributor, distributor)];
        if let InterruptController::GicV2 { .. } = board.interrupt_controller {
            fixed.push((Fixed::CoreInterface, interface));
        }
        let statics: Vec<_> = STATICS
            .iter()
            .filter_map(|&(class, name)| Some((class, binary.symbol(name).ok()?)))
            .collect();
        if let (Some(host), true) = (&board.pcie, statics.iter().any(|it| it.0 == Fixed::Strays)) {
            let [.., (start, size)] = host.kernel_devices();
            fixed.push((Fixed::PcieConfiguration, start..start + size));
            fixed.push((
                Fixed::Strays,
                host.smmu + SMMU_EVENT_INDICES.start..host.smmu + SMMU_EVENT_INDICES.end,
            ));
        }
        // The stacks come first in the data, and no two of the rest overlap.
        let stacks = binary.symbol("stacks")?.start;
        let mut data: Vec<_> = statics.iter().map(|it| it.1.clone()).collect();
        data.push(shared..shared.saturating_add(objects.size(Kind::Kernel)));
        data.sort_by_key(|range| range.start);
        let first = [
            binary.constants.end,
            stacks,
            stacks.saturating_add(board.cores.len() as u64 * 3 * PAGE_SIZE),
        ];
        let edges = first.into_iter().chain(data.iter().flat_map(|it| [it.start, it.end]));
        if !edges.chain([binary.boot_table]).is_sorted() {
            return Err(Unsuitable("its data does not lie as a kernel's does".into()));
        }
        fixed.extend(statics);
        Ok(Self {
            entry: binary.symbol("after_boot")?.start,
            panic: binary.symbol("bulkhead_aarch64::stop::begin")?.start,
            has_guests: binary.symbol("guest_vectors").is_ok(),
            stacks,
            shared,
            fixed,
            binary,
            board,
            objects,
            model: MODEL,
        })
    }

    fn has_gicv2(&self) -> bool {
        matches!(self.board.interrupt_controller, InterruptController::GicV2 { .. })
    }

    /// The function and the source line of an instruction.
    pub fn source(&self, address: u64) -> String {
        self.binary.source(address)
    }
}

fn gcd(a: i128, b: i128) -> i128 {
    let (mut a, mut b) = (a.unsigned_abs(), b.unsigned_abs());
    while a != 1 && b != 0 {
        (a, b) = if b == 1 { (1, 0) } else { (b, a % b) };
    }
    a as i128
}
