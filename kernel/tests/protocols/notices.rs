//! `mailbox.rs`, as a signal and a restart use it.

use std::cell::Cell;

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::Relaxed;
use crate::mailbox::{Mailbox, Notice};
use crate::search::{Cores, assert_outcomes, record, relax_each_ordering, require};

const CORE: usize = 1;

/// The cells are the test's own notes, which it judges when both cores have finished.
#[derive(Default)]
struct Vcpu {
    mailbox: Mailbox,
    /// A word of the partition's memory.
    memory: AtomicU64,
    was_interrupted: Cell<bool>,
    ran_unaware: Cell<bool>,
    /// What was in `memory` when a restart began to scrub it.
    scrubbed: Cell<Option<u64>>,
    has_left: Cell<bool>,
}

impl Drop for Vcpu {
    fn drop(&mut self) {
        let (ran, interrupted) = (self.ran_unaware.get(), self.was_interrupted.get());
        require(!ran || interrupted || self.has_left.get(), "a notice is seen, or interrupts");
        let is_last_store = |word| word == u64::from(ran);
        require(self.scrubbed.get().is_none_or(is_last_store), "no store outlives a cold start");
        let scrubbed = if self.scrubbed.get().is_some() { ", scrubbed" } else { "" };
        record(format_args!("{}{scrubbed}", if ran { "ran" } else { "saw the notice" }));
    }
}

fn signal(vcpu: &Vcpu) {
    vcpu.memory.store(1, Relaxed);
    vcpu.was_interrupted.set(vcpu.mailbox.post(Notice::Signalled) == Some(CORE));
}

fn open_and_stay(vcpu: &Vcpu) {
    vcpu.mailbox.arrive(CORE);
    vcpu.ran_unaware.set(vcpu.mailbox.is_empty());
    if !vcpu.ran_unaware.get() {
        require(vcpu.mailbox.take(Notice::Signalled), "a notice stays until it is taken");
        require(vcpu.memory.load(Relaxed) == 1, "a signal brings its sender's stores");
    }
}

fn restart(vcpu: &Vcpu) {
    vcpu.was_interrupted.set(vcpu.mailbox.post(Notice::Restarted) == Some(CORE));
    if !vcpu.mailbox.runs_old_code() {
        vcpu.scrubbed.set(Some(vcpu.memory.load(Relaxed)));
    }
}

fn open_and_store(vcpu: &Vcpu) {
    vcpu.mailbox.arrive(CORE);
    vcpu.ran_unaware.set(vcpu.mailbox.is_empty());
    if vcpu.ran_unaware.get() {
        vcpu.memory.store(1, Relaxed);
    }
}

fn run_and_close(vcpu: &Vcpu) {
    open_and_store(vcpu);
    vcpu.mailbox.depart();
    vcpu.has_left.set(true);
}

fn run_and_read_notices(vcpu: &Vcpu) {
    open_and_store(vcpu);
    vcpu.mailbox.take(Notice::Restarted);
}

const SIGNAL: Cores<Vcpu> = &[signal, open_and_stay];
const RESTARTS: [Cores<Vcpu>; 2] = [&[restart, run_and_close], &[restart, run_and_read_notices]];

#[test]
fn a_signal_that_races_the_opening_of_a_window_is_never_missed() {
    assert_outcomes(SIGNAL, &["ran", "saw the notice"]);
}

#[test]
fn a_restart_scrubs_memory_only_after_the_old_code_s_last_store() {
    for cores in RESTARTS {
        let outcomes = ["ran", "ran, scrubbed", "saw the notice", "saw the notice, scrubbed"];
        assert_outcomes(cores, &outcomes);
    }
}

#[test]
fn relaxing_any_one_ordering_breaks_a_promise() {
    let (source, cases) =
        (include_str!("../../src/mailbox.rs"), [SIGNAL, RESTARTS[0], RESTARTS[1]]);
    assert_eq!(relax_each_ordering(&cases, source, |_| true), 7);
}
