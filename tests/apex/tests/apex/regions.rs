//! Shared regions and memory blocks, on the board.

use std::fs;

use bulkhead_abi::address_space::{INFO_ADDRESS, REGION_BASE, ZONE_SIZE};
use bulkhead_boards::Board;
use bulkhead_test_kit::{MS, Plan, Run, boards};

use super::suite::scenario;

/// The outsider shares a core with the others, and only has a region of its own.
fn run(board: &'static Board, with_the_others_regions: bool) -> Run {
    let mut plan = Plan::new(1, 0);
    for name in ["writer", "reader", "outsider"] {
        plan = plan.partition(name, "program.c", "on_fault = 'cold_start'").then(name, 0, 2 * MS);
        plan = plan.loopbacks(name, 8);
    }
    let others = [
        "name = 'a_writers'; size = 4; writers = ['writer']",
        "name = 'a_readers'; size = 4; writers = ['reader']",
        "name = 'frames'; size = '33MiB'; writers = ['writer']; readers = ['reader']",
        "name = 'table'; size = 9000; writers = ['writer']; contents = 'table.bin'",
    ];
    let others = others.into_iter().filter(|_| with_the_others_regions);
    let regions = others.chain(["name = 'outsiders'; size = 4; writers = ['outsider']"]);
    let plan = regions.fold(plan, |plan, region| plan.table("region", region));
    let source =
        format!("#define INFO_ADDRESS {INFO_ADDRESS}\n{}", include_str!("programs/regions.c"));
    let mut built = scenario(&plan, &source).file("table.bin", "picture").build(board);

    // QEMU's memory starts as zeros, and a board's does not.
    let junk = tempfile::NamedTempFile::new().unwrap();
    fs::write(&junk, vec![0xA5; 48 << 20]).unwrap();
    let address = board.load_address + built.image.len() as u64;
    let loader = format!("loader,file={},addr={address:#x},force-raw=on", junk.path().display());
    built.machine.extra_arguments.extend(["-device".into(), loader.into()]);
    built.run(6)
}

#[test]
fn a_region_outlives_restarts_and_gives_each_partition_only_its_own_rights() {
    for board in boards() {
        let (with, without) = (run(board, true), run(board, false));
        let faults = |run: &Run, name: &str| -> Vec<String> {
            let start = format!("[kernel] fault in {name}: ");
            let lines = run.lines.iter().filter_map(|line| line.strip_prefix(&start));
            lines.map(|line| line.split(", pc").next().unwrap().into()).collect()
        };
        let violations = |at: [u64; 2]| at.map(|it| format!("MEMORY_VIOLATION, address {it:#x}"));
        let frames = REGION_BASE + ZONE_SIZE;
        for name in ["writer", "reader"] {
            assert_eq!(with.of(name), ["picturepicture", "done at stage 2"]);
        }
        assert_eq!(faults(&with, "writer"), violations([frames, frames + (33 << 20)]));
        assert_eq!(faults(&with, "reader"), violations([frames; 2]));
        assert_eq!(faults(&with, "outsider"), violations([frames, frames + ZONE_SIZE]));

        let [seen, otherwise] =
            [&with, &without].map(|run| (run.of("outsider"), faults(run, "outsider")));
        assert!(
            seen == otherwise,
            "the outsider saw {seen:?} in one boot and {otherwise:?} in the other"
        );
        assert!(seen.0[0].starts_with("4 4 ") && seen.0[3] == "done at stage 2");
    }
}
