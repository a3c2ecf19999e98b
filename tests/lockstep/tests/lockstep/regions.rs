//! The kernel's part in shared regions: zeroing them once, and using buffers in them.

use bulkhead_abi::address_space::{PAGE_SIZE, REGION_BASE};
use bulkhead_abi::codes::Recovery;
use bulkhead_abi::codes::ReturnCode::{InvalidParam, NoError};
use bulkhead_abi::service::Service::{ReadSamplingMessage, SetPartitionMode, WriteSamplingMessage};
use bulkhead_test_kit::{MS, Plan};

use crate::bench::{Bench, call, give};
use crate::memory::HEAP;
use crate::sweeps::answer;

const SIZE: usize = 3 * PAGE_SIZE as usize;
const END: u64 = REGION_BASE + SIZE as u64;

#[test]
fn a_region_is_zeroed_at_boot_and_then_changed_only_for_its_writers() {
    let names = ["writer", "reader", "outsider"];
    let mut plan = Plan::new(3, 2 * MS);
    for (core, name) in names.into_iter().enumerate() {
        plan = plan.partition(name, "p.c", "memory = '64KiB'").window(core, name, 0, 2 * MS);
        plan = plan.loopbacks(name, 8);
    }
    let region = format!("name = 'r'; size = {SIZE}; writers = ['writer']; readers = ['reader']");
    Bench::with(&plan.table("region", &region).to_string(), |bench| {
        let board = bench.boot(&[], true);
        let [writer, reader] = [0, 1].map(|it| board.tables.partitions()[it].address_space);
        board.memory.write(writer, REGION_BASE, &[0xEE; SIZE]).unwrap();
        let board = bench.boot(&[], true);
        let mut expected = vec![0; SIZE];
        assert!(board.memory.read(reader, REGION_BASE, SIZE).unwrap() == expected);

        board.memory.write(writer, HEAP, b"a secret").unwrap();
        for (core, service, buffer, code) in [
            (0, WriteSamplingMessage, HEAP, NoError),
            (0, ReadSamplingMessage, END - 7, InvalidParam),
            (0, ReadSamplingMessage, END - 8, NoError),
            (1, WriteSamplingMessage, END - 7, InvalidParam),
            (1, WriteSamplingMessage, END - 8, NoError),
            (1, ReadSamplingMessage, REGION_BASE, InvalidParam),
            (1, ReadSamplingMessage, HEAP, NoError),
            (2, WriteSamplingMessage, END - 8, InvalidParam),
        ] {
            let port = u64::from(service == ReadSamplingMessage);
            let [status, _] = answer(board, core, service, [port, buffer, 8]);
            assert_eq!(status as u32, code as u32, "{service:?} by the {}", names[core]);
        }
        assert_eq!(board.memory.read(reader, HEAP, 8).unwrap(), b"a secret");

        for core in 0..2 {
            give(board, call(core, SetPartitionMode, [Recovery::ColdStart as u64, 0, 0]), None);
        }
        assert_eq!(board.memory.read(writer, HEAP, 8).unwrap(), [0; 8]);
        expected[SIZE - 8..].copy_from_slice(b"a secret");
        assert!(board.memory.read(reader, REGION_BASE, SIZE).unwrap() == expected);
        bench.check("with buffers in a region");
    });
}
