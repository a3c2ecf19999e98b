//! Turns a fault's addresses into places in the user's own source.

use bulkhead_debug::Crash;
use bulkhead_qemu::Symbols;
use bulkhead_toolchain::cache_folder;

const LIBRARIES: [&str; 8] = [
    "/rustc/",
    "/rustlib/",
    "/registry/",
    "/include/c++/",
    "/.bulkhead/",
    "/newlib/",
    "/picolibc",
    "/libgcc/",
];

/// What `run` adds to the kernel's line about a fault.
pub struct Explanation {
    /// For the end of that line.
    pub place: Option<String>,
    /// For the lines below it.
    pub backtrace: Vec<String>,
}

pub fn explain(symbols: &Symbols, pc: u64, crash: Option<&Crash>) -> Explanation {
    let cache = cache_folder().unwrap_or_default();
    let is_users = |file: &str| {
        !LIBRARIES.iter().any(|it| file.contains(it))
            && !file.starts_with(&*cache.to_string_lossy())
    };
    let addresses = crash.map_or(&[pc][..], |crash| &crash.addresses).to_vec();
    let places: Vec<_> = addresses.iter().flat_map(|&address| symbols.places(address)).collect();
    let is_own = |index: usize| places.get(index).is_some_and(|place| place.is_in(is_users));
    let innermost = (0..places.len()).find(|&index| is_own(index));
    let place = innermost.map(|index| places[index].to_string());
    let place = place.or_else(|| symbols.places(pc).last().map(ToString::to_string));

    // Of a library's calls, only the one that the user's code made is of interest.
    let describe = |index: usize| match &places[index] {
        place if is_own(index) || innermost.is_none() => Some(place.to_string()),
        place => place.function().filter(|_| is_own(index + 1)).map(String::from),
    };
    let frames: Vec<_> = (0..places.len()).filter_map(describe).collect();
    let has_own = |&address: &u64| symbols.places(address).iter().any(|it| it.is_in(is_users));
    let is_only_in_main =
        |crash: &Crash| crash.is_in_main && addresses.iter().rposition(has_own) == Some(0);
    let Some(crash) = crash.filter(|crash| !is_only_in_main(crash)) else {
        return Explanation { place, backtrace: Vec::new() };
    };
    let mut backtrace =
        Vec::from_iter(crash.process.iter().map(|it| format!("    process \"{it}\"")));
    let mut number = 0;
    for run in frames.chunk_by(|one, other| one == other) {
        let times = if run.len() > 1 { format!(", {} times", run.len()) } else { String::new() };
        backtrace.push(format!("    #{number} {}{times}", run[0]));
        number += run.len();
    }
    Explanation { place, backtrace }
}
