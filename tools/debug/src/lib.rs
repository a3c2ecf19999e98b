//! Looks into an emulated system from the host. Nothing here adds a system call, and no partition
//! can read what it finds.
//!
//! | Module | Finds | From |
//! |---|---|---|
//! | `runtime` | A partition's processes, stacks and counters | Its memory, and a table in its ELF file |
//! | `crash` | The process and the calls behind a fault | QEMU's debugger port, through `stub` |
//! | `exits` | That a partition has exited | Lines that the SDK prints when the image asks for them |
//! | `meter`, `usage` | What each partition used | The trace kernel's records, and memory after the run |
#![forbid(unsafe_code)]

mod crash;
mod exits;
mod meter;
mod runtime;
mod stub;
mod usage;

use bulkhead_abi::service::Service;
use bulkhead_abi::tables::VCPU_STATE_SIZE;
use bulkhead_qemu::Symbols;
use bulkhead_trace::{AddressSpaces, SAVED_REGISTERS};
use serde_json::json;

pub use crash::{Crash, Probe, Target};
pub use exits::Exits;
pub use meter::Meter;
pub use usage::{Table, Usage};

/// A Python script that teaches GDB about one partition. `kernel` and `program` are ELF files, or empty.
pub fn gdb_script(
    partition: &str,
    index: usize,
    image: &[u8],
    kernel: &[u8],
    program: &[u8],
) -> String {
    let kernel = Symbols::of(kernel);
    let find = |ending| kernel.as_ref()?.function_ending_in(ending);
    let symbols = Symbols::of(program);
    let is_rust = |address| {
        let places = symbols.iter().flat_map(|symbols| symbols.places(address));
        places.last().is_some_and(|place| place.is_in(|file| file.ends_with(".rs")))
    };
    let mut functions: Vec<_> = symbols.iter().flat_map(Symbols::frames).collect();
    functions.retain(|(code, _)| !code.is_empty() && is_rust(code.start));
    functions.sort_by_key(|(code, _)| code.start);
    let functions = functions.into_iter().map(|(code, frames)| {
        let frames = frames.into_iter().map(|it| (it.address, it.size, Vec::from_iter(it.saves)));
        (code.start, code.end, Vec::from_iter(frames))
    });
    let tables = AddressSpaces::of_image(image).and_then(|spaces| spaces.partition(index));
    let facts = json!({
        "saved_registers": tables.map(|it| it.vcpus.address + SAVED_REGISTERS as u64),
        "vcpu_state_size": VCPU_STATE_SIZE,
        "rust_functions": Vec::from_iter(functions),
        "partition": partition,
        "fault": find(">::fault"),
        "health_monitor": find(">::health_monitor"),
        "run_partition": find("run_partition"),
        "raise_error": Service::RaiseError as u16,
        "layout": runtime::Layout::of(program).map(|layout| layout.0),
    });
    // A JSON string is also a Python string.
    let facts = json!(facts.to_string());
    format!("import json\nFACTS: dict = json.loads({facts})\n{}", include_str!("bulkhead_gdb.py"))
}
