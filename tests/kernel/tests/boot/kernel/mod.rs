//! The kernel under programs that misbehave. Those in `programs/bare` call it directly, so that no check in
//! the SDK stands in for one of its own; those in `with_sdk` are ordinary C programs.

mod binary;
mod console;
mod fuzz;
mod guest_controls;
mod guests;
mod health;
pub mod interrupts;
mod margins;
mod messages;
mod panic;
mod preemption;
mod schedule;
mod space;
mod time;
mod witness;

use bulkhead_test_kit::{MS, Run, US};

/// The whole numbers among a line's words.
#[track_caller]
fn numbers<const N: usize>(line: &str) -> [u64; N] {
    let numbers: Vec<_> = line.split([' ', ',']).filter_map(|word| word.parse().ok()).collect();
    numbers.try_into().unwrap_or_else(|_| panic!("`{line}` does not have {N} numbers"))
}

/// The kernel's lines that begin with `prefix`, without it.
fn reports<'a>(run: &'a Run, prefix: &str) -> Vec<&'a str> {
    run.of("kernel").into_iter().filter_map(|line| line.strip_prefix(prefix)).collect()
}

/// True from the line with which the last of `names` has ended its checks, or has faulted.
fn all_finish(names: &[&str]) -> impl FnMut(&str) -> bool + use<> {
    let ends = |name| [format!("[{name}] finished"), format!("[kernel] fault in {name}:")];
    let mut awaited: Vec<_> = names.iter().map(ends).collect();
    move |line| {
        awaited.retain(|ends| !ends.iter().any(|end| line.starts_with(end)));
        awaited.is_empty()
    }
}

/// The program's only line says that it made at least this many checks. One that fails adds a line.
#[track_caller]
fn assert_passed(run: &Run, name: &str, least: u64) {
    let [last] = run.of(name)[..] else { panic!("{name} printed {:#?}", run.of(name)) };
    let [checks] = numbers(last);
    assert!(last.starts_with("finished") && checks >= least, "{last}");
}
