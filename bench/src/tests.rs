//! The exact figures hold, and each check on them can fail.

use std::sync::LazyLock;

use bulkhead_boards::{BOARDS, VIRT};

use crate::figures::{self, Measured};
use crate::page::Table;
use crate::rig::Rig;
use crate::{Shortfalls, checks, guard, guests, meters, paths, proved, record, runtime, toolchain};

/// Only the kernel's own paths are measured on the other boards. `make bench` measures everything.
const IN_FULL: usize = 2;

static MEASURED: LazyLock<[Measured; IN_FULL]> = LazyLock::new(|| {
    let measure = |board| figures::measure(&Rig::new(&toolchain()?, board)?);
    std::array::from_fn(|index| measure(BOARDS[index]).unwrap_or_else(|error| panic!("{error}")))
});

#[track_caller]
fn assert_none(shortfalls: &Shortfalls) {
    assert!(shortfalls.is_empty(), "\n{}", shortfalls.join("\n"));
}

#[test]
fn no_measurement_has_grown_past_its_record() {
    let growth = MEASURED.iter().flat_map(|Measured { board, figures, .. }| {
        record::growth(board, &record::read(board).unwrap(), figures)
    });
    assert_none(&growth.collect());
}

#[test]
fn the_method_the_margins_and_the_largest_system_check_out() {
    assert_none(&MEASURED.iter().flat_map(checks::of_measurement).collect());
}

#[test]
fn the_other_boards_kernels_keep_to_their_margins_and_records() {
    let toolchain = toolchain().unwrap();
    for board in &BOARDS[IN_FULL..] {
        let figures = figures::of_kernel(&Rig::new(&toolchain, board).unwrap()).unwrap();
        assert_none(&checks::of_margins(board, &figures));
        let mut recorded = record::read(board).unwrap();
        recorded.retain(|name, _| figures.contains_key(name));
        assert_none(&record::growth(board, &recorded, &figures));
    }
}

#[test]
fn a_datagram_through_the_guard_costs_no_more_than_its_record() {
    let figures = guard::measure(&toolchain().unwrap()).unwrap();
    let mut recorded = record::read(guard::BOARD).unwrap();
    recorded.retain(|name, _| figures.contains_key(name));
    assert_none(&record::growth(guard::BOARD, &recorded, &figures));
}

#[test]
fn growth_of_any_figure_by_more_than_five_percent_is_reported() {
    let recorded = MEASURED[0].figures.clone();
    for (name, was) in &recorded {
        let mut figures = recorded.clone();
        figures.insert(name.clone(), was + was / 20);
        assert_none(&record::growth(&VIRT, &recorded, &figures));
        figures.insert(name.clone(), was + was / 20 + 1);
        let growth = record::growth(&VIRT, &recorded, &figures);
        assert!(matches!(&growth[..], [only] if only.contains(name)), "{growth:?}");
        figures.remove(name);
        assert_eq!(record::growth(&VIRT, &recorded, &figures).len(), 1);
        assert_eq!(record::growth(&VIRT, &figures, &recorded).len(), 1);
    }
}

#[test]
fn each_check_notices_a_wrong_figure() {
    let cases = [
        (meters::KNOWN_LOOP, 1, "for 1001 instructions"),
        (paths::GET_TIME, 1, "listed as"),
        (proved::LONG, 5000, "does not cover"),
        (paths::PRINT, 5000, "a run took"),
        (paths::OTHER, 1000, "the least margin"),
        (guests::SHORT_WORK, 1000, "does not cover \"guest"),
        (paths::CONSOLE_TURN, 5000, "over \"proved: console turn"),
        (meters::BARE_CALL, 1, "beside a guest"),
        (paths::SWITCH, 1, "in the largest system"),
        ("c: shared read, 32 bytes", 60, "more than a bare copy"),
        ("traits: shared send, 32 on the stack", 10, "more than a bare copy"),
        ("largest: GET_SEMAPHORE_STATUS", 1, "may grow only with nothing"),
        ("largest: SIGNAL_SEMAPHORE, waking", 2 * 128, "may grow only with log of processes"),
        ("largest: GET_EVENT_ID", 256 * 256, "may grow only with objects"),
    ];
    for (name, excess, complaint) in cases {
        let mut figures = MEASURED[0].figures.clone();
        *figures.get_mut(name).unwrap() += excess;
        let crowded = MEASURED[0].crowded.clone();
        let beside_a_guest = MEASURED[0].beside_a_guest.clone();
        let shortfalls =
            checks::of_measurement(&Measured { board: &VIRT, figures, crowded, beside_a_guest });
        assert!(shortfalls.iter().any(|it| it.contains(complaint)), "{name}: {shortfalls:?}");
    }
}

#[test]
fn a_service_that_is_not_measured_is_reported() {
    for name in ["smallest: REPLENISH", "largest: REPLENISH"] {
        let mut figures = MEASURED[0].figures.clone();
        figures.remove(name);
        let shortfalls = runtime::check(&figures);
        assert!(matches!(&shortfalls[..], [only] if only.contains("REPLENISH")), "{shortfalls:?}");
    }
}

#[test]
fn a_table_replaces_only_its_old_self() {
    let mut table = Table::new(&["Path", "Count"]);
    table.row("a", [crate::page::number(1_002_030)]);
    let new = "| Path |     Count |\n|------|----------:|\n| a    | 1,002,030 |";
    let page = |table: &str| format!("Path\n\n| Paths |\n|---|\n\n{table}\n\nMore.\n");
    assert_eq!(table.replace_in(&page("| Path | 1 |\n| b | 2 |")).unwrap(), page(new));
    assert!(table.replace_in(&page("None.")).is_err());
}
