//! The events are read from the model, so a kernel must not refine another model.

use bulkhead_boards::VIRT;
use bulkhead_toolchain::Toolchain;

use crate::decide::{Effort, follows};
use crate::run::explore;
use crate::term::Terms;
use crate::{Kernel, MODEL, Theorem};

/// A change to one event, and the complaint that only it can cause.
const CHANGES: [(&str, &str, &str); 5] = [
    ("received[c] := number + 1", "received[c] := number", "the count of received messages"),
    (
        ":= written[channel(k, port)] + 1",
        ":= written[channel(k, port)] + 2",
        "the count of written",
    ),
    ("length := length, stamp := 0", "length := 1, stamp := 0", "a slot does not change"),
    ("slot(channel(k, port), number)].stamp", "slot(channel(k, port), 0)].stamp", "another slot"),
    ("answer(min(written", "answer(max(written", "reply is not its event's"),
];

#[test]
fn each_change_to_an_event_leaves_its_own_goal_unproved() {
    let elf = Toolchain::new().unwrap().kernel(&VIRT, &[]).unwrap().bytes;
    let model = CHANGES.iter().fold(MODEL.to_owned(), |model, (old, new, _)| {
        assert!(model.contains(old), "{old}");
        model.replace(old, new)
    });
    let kernel = Kernel { model: &model, ..Kernel::read(&elf, &VIRT).unwrap() };
    let terms = Terms::default();
    let mut unproved = explore(&terms, &kernel).obligations;
    unproved.retain(|it| {
        it.theorem == Theorem::Refinement && !follows(&terms, &it.known, it.goal, Effort::Goal)
    });
    let mut complaints: Vec<_> = unproved.iter().map(|it| it.failure).collect();
    complaints.sort_unstable();
    complaints.dedup();
    assert_eq!(complaints.len(), CHANGES.len(), "{complaints:#?}");
    assert!(CHANGES.iter().all(|change| complaints.iter().any(|it| it.contains(change.2))));
}
