//! The events are read from the model, so a kernel must not refine another model. Nor may another
//! kernel refine this one. Each proof takes seconds, so the changes to each share one.

use bulkhead_boards::VIRT;
use bulkhead_toolchain::{Sources, Toolchain};

use crate::decide::{Effort, follows};
use crate::run::explore;
use crate::term::Terms;
use crate::{Kernel, MODEL, Theorem};

/// A change to one event, and the complaint that only it can cause.
const CHANGES: &[(&str, &str, &str)] = &[
    ("received[c] := number + 1", "received[c] := number", "the count of received messages"),
    (
        ":= written[channel(k, port)] + 1",
        ":= written[channel(k, port)] + 2",
        "the count of written",
    ),
    ("length := length, stamp := 0", "length := 1, stamp := 0", "a slot does not change"),
    ("slot(channel(k, port), number)].stamp", "slot(channel(k, port), 0)].stamp", "another slot"),
    ("max(now - message.stamp, 0)", "max(message.stamp - now, 0)", "reply is not its event's"),
    ("stamp := now,", "stamp := now - 1,", "stamp is not the event's"),
    ("THEN contents[region(p, page)] ELSE", "THEN memory[p][page] ELSE", "the caller's buffer"),
    ("[buffer.page] := message.data;", "[buffer.page] := 0;", "the caller's memory does not"),
    ("contents[region(p, page) := data]", "contents[region(p, page) := 0]", "in a shared region"),
];

const COPY: &str = "kernel/aarch64/src/copy.rs";
const HARDWARE: &str = "kernel/aarch64/src/hardware.rs";
const SAMPLING: &str = "kernel/src/events/sampling.rs";
const HEALTH: &str = "kernel/src/events/health.rs";
const SUPERVISION: &str = "kernel/src/events/supervision.rs";
const WINDOW: &str = "kernel/src/events/window.rs";
const RING: &str = "kernel/src/ring.rs";
const TIME: &str = "kernel/src/events/time.rs";

/// A file, a text in it, what replaces that, and the complaint that only this can cause.
const FAULTS: &[(&str, &str, &str, &str)] = &[
    // No page is so short that a cold start gets here.
    (COPY, "stp {a}, {b}, [{to}], #16", "stp {b}, {a}, [{to}], #16", "not the same byte"),
    (HARDWARE, "to.length().min(", "to.length().min(16_383).min(", "a message is not copied"),
    (
        HARDWARE,
        "from.length().min(size_of_val(to) as u64)",
        "(from.length() + 1).min(size_of_val(to) as u64)",
        "a byte outside its message",
    ),
    (SAMPLING, "store(self.hardware.now().0,", "store(self.clock.cutoff.0,", "stamp is not"),
    (SAMPLING, "self.clock.time_at(Ticks(stamp))", "stamp - self.clock.epoch.0", "reply is not"),
    (
        TIME,
        "GetTime) -> Outcome {",
        "GetTime) -> Outcome { self.upcalls_on.set(false);",
        "changes something",
    ),
    (
        TIME,
        "GetWindowEnd) -> Outcome {",
        "GetWindowEnd) -> Outcome { \
         drop(self.partition.ports().first().map(|it| it.state().lock.try_lock()));",
        "outside the port services",
    ),
    ("kernel/aarch64/src/vectors.s", "ldp x18, x30,", "ldp x19, x30,", "its caller's registers"),
    (HEALTH, "as usize / 8..", "as usize / 16..", "a page's first contents"),
    (HEALTH, "_ => hardware.zero(page)", "_ => {}", "a page counts as pristine"),
    (HEALTH, "writable.length;", "writable.length / 2 / PAGE_SIZE * PAGE_SIZE;", "cover all"),
    (HEALTH, "dirty_bytes != 0", "dirty_bytes > PAGE_SIZE", "starts before its memory"),
    (
        HEALTH,
        "Phase::Stopped => return false",
        "Phase::Stopped => self.context.activity = Activity::Running",
        "starts before its partition",
    ),
    (
        WINDOW,
        "self.attend_to_notices()",
        "now.0 == 7 || self.attend_to_notices()",
        "no look for a restart",
    ),
    (
        WINDOW,
        "Activity::Running => break",
        "Activity::Running => break, _ if now.0 == 9 => break",
        "that is off is entered",
    ),
    (HEALTH, "restart_limit - 1", "restart_limit", "max_restarts"),
    (SUPERVISION, "life.switched_at_ns = self.core.switched_at_ns;", "", "for no cause"),
    (SUPERVISION, ".take(MAX_VCPUS)", ".take(MAX_VCPUS - 1)", "not told of an order"),
    (
        SUPERVISION,
        "mailbox.take(Notice::Ordered)",
        "mailbox.take(Notice::Restarted)",
        "loses the notice",
    ),
    (
        RING,
        "let taken = take(number % self.slots);",
        "let early = self.written.load(Relaxed); let taken = take(number % self.slots); \
         if early - number < self.slots { fence(Acquire); self.written.load(Acquire); return taken; }",
        "loads its count again",
    ),
    (
        SAMPLING,
        "return Err(port.misuse(Mode::Sampling));",
        "let moves = port.ring().queued(&0.into()) != port.ring().queued(&0.into()); \
         return if moves { Ok(Reply::DONE) } else { Err(port.misuse(Mode::Sampling)) };",
        "also works outside it",
    ),
    (
        TIME,
        "Ok(Reply::of(self.clock",
        "self.hardware.set_timer(crate::clock::Ticks(0)); Ok(Reply::of(self.clock",
        "writes a system register",
    ),
    (
        "kernel/src/events/schedule.rs",
        "post(Notice::Overran)",
        "post(Notice::Restarted)",
        "a restart that was not ordered",
    ),
    (
        SUPERVISION,
        "orders.publish(Status",
        "orders.give(0, Recovery::ColdStart); orders.publish(Status",
        "in its supervisor's name",
    ),
    (
        "kernel/src/events/queuing.rs",
        "|receiver| port.ring().queued(&receiver.received)",
        "|_| port.ring().queued(&port.state().received)",
        "receives nothing has its count used",
    ),
    (HEALTH, "self.hardware.sleep();", "self.upcall();", "a virtual CPU that may not run"),
];

/// Refinement must fail with each of these complaints, and with no other.
fn assert_complaints(sources: Sources, model: &str, wanted: Vec<&str>) {
    let elf = Toolchain::with_sources(sources).unwrap().kernel(&VIRT, &[]).unwrap().bytes;
    let (kernel, terms) =
        (Kernel { model, ..Kernel::read(&elf, &VIRT).unwrap() }, Terms::default());
    let mut complaints = Vec::new();
    for it in explore(&terms, &kernel).obligations {
        let is_new = it.theorem == Theorem::Refinement && !complaints.contains(&it.failure);
        if is_new && !follows(&terms, &it.known, it.goal, Effort::Goal) {
            complaints.push(it.failure);
        }
    }
    assert_eq!(complaints.len(), wanted.len(), "{complaints:#?}");
    for part in wanted {
        assert!(complaints.iter().any(|it| it.contains(part)), "{part}: {complaints:#?}");
    }
}

#[test]
fn each_change_to_an_event_leaves_its_own_goal_unproved() {
    let model = CHANGES.iter().fold(MODEL.to_owned(), |model, (old, new, _)| {
        assert!(model.contains(old), "{old}");
        model.replace(old, new)
    });
    assert_complaints(Sources::embedded(), &model, CHANGES.iter().map(|it| it.2).collect());
}

#[test]
fn each_fault_in_the_kernel_leaves_its_own_goal_unproved() {
    let mut sources = Sources::embedded();
    for &(file, old, new, _) in FAULTS {
        let text = sources.text(file).unwrap();
        assert!(text.contains(old), "{file} does not have {old}");
        sources.insert(file, text.replacen(old, new, 1));
    }
    assert_complaints(sources, MODEL, FAULTS.iter().map(|it| it.3).collect());
}
