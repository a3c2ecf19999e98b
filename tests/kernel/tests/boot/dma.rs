//! PCIe devices behind the SMMU, with QEMU's `edu` device.

use std::fs;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::pcie::{CONFIGURATION_BASE, STREAM_ENTRY_SIZE};
use bulkhead_abi::tables::{BootTable, ImageHeader};
use bulkhead_boards::{Board, PcieHost, VIRT_GICV3};
use bulkhead_image::Purpose;
use bulkhead_qemu::{Ending, PcieModel};
use bulkhead_test_kit::{Built, MS, Plan, Run};

use crate::board::register_writes;

const BOARD: &Board = &VIRT_GICV3;
const HOST: PcieHost = BOARD.pcie.unwrap();
/// `GITS_TRANSLATER`.
const MSI_DOORBELL: u64 = 0x0809_0040;

fn with_edu(plan: Plan, name: &str, slot: u32, keys: &str) -> Plan {
    let edu = "pcie.id = '1234:11e8'; pcie.bars = { 0 = '1MiB' }";
    plan.table("device", &format!("name = '{name}'; pcie.slot = {slot}; {edu}; {keys}"))
}

/// The code and address of each of a partition's faults.
fn faults(run: &Run, name: &str) -> Vec<(String, u64)> {
    let fault = |line: &str| {
        let (code, rest) =
            line.strip_prefix(&format!("fault in {name}: "))?.split_once(", address 0x")?;
        Some((code.into(), u64::from_str_radix(rest.split_once(',')?.0, 16).ok()?))
    };
    run.of("kernel").into_iter().filter_map(fault).collect()
}

/// The driver, and the bus addresses at which it has its device write.
fn aimed_at_everything() -> (Built, Vec<u64>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let targets = format!("readers = ['driver']; contents = {:?}", file.path());
    let plan = Plan::new(1, 40 * MS)
        .partition("driver", "with_sdk/dma_driver.c", "devices = ['edu']; on_fault = 'cold_start'")
        .partition("neighbour", "with_sdk/dma_neighbour.c", "devices = ['spare']")
        .window(0, "driver", 0, MS)
        .window(0, "neighbour", MS, MS)
        .table("region", "name = 'secret'; size = 4096; writers = ['neighbour']")
        .table("region", "name = 'notes'; size = 4096; writers = ['driver']")
        .table("region", &format!("name = 'targets'; size = 4096; {targets}"))
        .table(
            "region",
            "name = 'buffer'; size = 8192; writers = ['driver']; readers = ['neighbour']",
        );
    let plan = with_edu(plan, "edu", 1, "pcie.writes = ['buffer']; pcie.reads = ['targets']");
    let plan = with_edu(plan, "spare", 2, "pcie.report_strays = false");

    // What a file holds moves nothing.
    let first = plan.build(BOARD);
    let start_of =
        |purpose| first.regions.iter().find(|it| it.purpose == purpose).unwrap().extent.start;
    let grants = first.system.dma_grants(first.system.pcie_devices()[0].2);
    let memory = [
        Purpose::Shared(0),
        Purpose::PartitionWritable(1),
        Purpose::KernelCode,
        Purpose::KernelState,
        Purpose::PageTables,
        Purpose::PartitionWritable(0),
    ];
    let interrupt_controller = BOARD.kernel_devices()[1].0;
    let configuration = HOST.configuration + PcieHost::configuration_offset(2);
    let registers =
        [interrupt_controller, MSI_DOORBELL, HOST.smmu, configuration, HOST.window_of(2)];
    let (past_the_buffer, read_only) =
        (grants[0].bus_address + 2 * PAGE_SIZE, grants[1].bus_address);
    let others = [past_the_buffer, read_only, 0, 1 << 50];
    let targets = [&memory.map(start_of)[..], &registers, &others].concat();
    let words = [targets.len() as u64].into_iter().chain(targets.iter().copied());
    fs::write(&file, words.flat_map(u64::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let built = plan.build(BOARD);
    assert_eq!(built.regions, first.regions);
    (built, targets)
}

#[test]
fn a_device_reaches_only_its_regions_and_a_stray_transfer_is_its_owner_s_fault() {
    let (mut built, targets) = aimed_at_everything();
    let run = built.run(4 * targets.len() as u64 + 40);
    assert_eq!(
        run.of("driver"),
        [
            "id 11e81234, BAR 11000000",
            "copied by the device",
            "the stray read gave nothing",
            "after a restart: untouched, BAR 11000000",
        ]
    );
    let strays = targets.iter().chain(&targets[..1]).map(|&it| ("HARDWARE_FAULT".into(), it));
    let configuration = |slot| CONFIGURATION_BASE + PcieHost::configuration_offset(slot);
    let accesses = [configuration(1) + 0x10, configuration(2)];
    let accesses = accesses.map(|address| ("MEMORY_VIOLATION".into(), address));
    assert_eq!(faults(&run, "driver"), strays.chain(accesses).collect::<Vec<_>>());
    // The last transfer would have changed the buffer, had the driver not stopped.
    assert_eq!(run.of("neighbour"), ["secret own 0", "secret own 1"]);

    // The first attempt does harm if the SMMU lets the device's stream pass.
    let word = |at: usize| u64::from_le_bytes(built.image[at..][..8].try_into().unwrap());
    let in_file = |address: u64| (address - BOARD.load_address) as usize;
    let boot_table = in_file(word(std::mem::offset_of!(ImageHeader, boot_table)));
    let streams = word(boot_table + std::mem::offset_of!(BootTable, stream_table));
    let entry = in_file(streams + u64::from(PcieHost::stream(1)) * STREAM_ENTRY_SIZE);
    built.image[entry] = 0b1001;
    assert_eq!(built.run(5).of("neighbour"), ["secret own 0", " own 0"]);
}

/// The flood lands while the observer runs, just before the observer's own stray does.
fn observed(floods: bool, [flood_reports, own_reports]: [bool; 2]) -> Run {
    let keys =
        format!("devices = ['flood0', 'flood1', 'flood2']; defines.FLOODS = {}", u8::from(floods));
    let mut plan = Plan::new(1, 49 * MS)
        .partition("flooder", "with_sdk/dma_flood.c", &format!("{keys}; on_fault = 'warm_start'"))
        .partition(
            "observer",
            "with_sdk/dma_observer.c",
            "devices = ['own']; on_fault = 'warm_start'",
        )
        .window(0, "flooder", 0, MS / 2)
        .window(0, "observer", MS / 2, 6 * MS);
    for number in 0..3 {
        let keys = format!("pcie.report_strays = {flood_reports}");
        plan = with_edu(plan, &format!("flood{number}"), 1 + number, &keys);
    }
    with_edu(plan, "own", 4, &format!("pcie.report_strays = {own_reports}")).build(BOARD).run(8)
}

#[test]
fn a_flood_of_strays_shows_only_to_a_partition_that_shares_the_smmu_s_queue() {
    for reports in [[true, false], [false, true]] {
        let [calm, flooded] = [false, true].map(|floods| observed(floods, reports));
        let (one, other) = (calm.of("observer"), flooded.of("observer"));
        assert!(
            one.len() > 4 && one == other,
            "saw {one:?} in one boot and {other:?} in the other"
        );
        let has_faults = ["flooder", "observer"].map(|name| !faults(&flooded, name).is_empty());
        assert_eq!(has_faults, reports);
        assert!(!flooded.lines.iter().any(|line| line.contains("overrun")));
    }
    // This is the flow that `verify` demands. The observer's report is lost in a full queue.
    let [calm, flooded] = [false, true].map(|floods| observed(floods, [true, true]));
    assert!(faults(&flooded, "observer").len() < faults(&calm, "observer").len());
}

#[test]
fn only_virtual_cpu_0_enables_dma_and_only_for_its_own_device() {
    let plan = Plan::new(1, 0).partition("a", "bare/enable_dma.c", "devices = ['own']").partition(
        "b",
        "bare/idle.c",
        "devices = ['other']",
    );
    let plan = plan.then("a", 0, MS).then("a", 1, MS);
    let run = with_edu(with_edu(plan, "own", 1, ""), "other", 2, "").build(BOARD).run(1);
    assert_eq!(run.of("a"), ["virtual CPU 0 got 0", "virtual CPU 1 got 5"]);
}

fn idle_owner(keys: &str) -> Built {
    let plan = Plan::new(1, 0).partition("a", "bare/idle.c", "devices = ['edu']").then("a", 0, MS);
    with_edu(plan, "edu", 3, keys).build(BOARD)
}

#[test]
fn the_kernel_stops_if_a_slot_holds_another_device_than_the_system_says() {
    let (mut missing, mut other) = (idle_owner(""), idle_owner(""));
    missing.machine.pcie.clear();
    other.machine.pcie = vec![(3, PcieModel::VirtioNet)];
    let smaller = idle_owner("pcie.bars = { 0 = '512KiB' }");
    for built in [missing, other, smaller, idle_owner("pcie.bars = { 0 = '1MiB', 1 = 4096 }")] {
        let run = built.boot(Some(1), |_| false);
        assert_eq!(run.ending, Ending::Panicked);
        assert!(run.lines.last().unwrap().contains("PCIe slot 3 does not hold the device"));
    }
}

#[test]
fn the_smmu_refuses_everything_first_even_if_the_system_has_no_pcie_device() {
    const REFUSE: (u64, u64) = (HOST.smmu + 0x44, 1 << 31 | 1 << 20);
    let plain = Plan::new(1, 0).partition("a", "bare/idle.c", "").then("a", 0, MS).build(BOARD);
    for mut built in [plain, idle_owner("")] {
        let log = tempfile::NamedTempFile::new().unwrap();
        let arguments = ["-trace", "memory_region_ops_write", "-D", log.path().to_str().unwrap()];
        built.machine.extra_arguments = arguments.map(Into::into).into();
        built.run(1);
        let log = fs::read_to_string(log).unwrap();
        let mut writes = register_writes(&log).filter(|it| it.0 >> 12 != BOARD.uart.address >> 12);
        assert_eq!([writes.next(), writes.next()], [Some(REFUSE), Some((HOST.smmu + 0x20, 0))]);
    }
}

#[test]
fn a_supervisor_hears_of_a_stray_and_its_order_stops_a_transfer() {
    let program = "with_sdk/dma_supervised.c";
    let driver =
        "devices = ['edu']; on_fault = 'cold_start'; max_restarts = 1; cache_colours = [3]";
    let plan = Plan::new(2, 200 * MS)
        .keys("flush_on_switch = true")
        .partition("driver", program, driver)
        .partition("boss", program, "devices = ['own']; supervises = ['driver']")
        .window(0, "driver", 0, 200 * MS)
        .window(1, "boss", 0, 200 * MS)
        .table("region", "name = 'notes'; size = 8192; writers = ['driver']; readers = ['boss']");
    let plan = with_edu(plan, "edu", 1, "pcie.writes = ['notes']");
    let plan = with_edu(plan, "own", 5, "pcie.polled = true; pcie.report_strays = false");
    let run = plan.build(BOARD).run(9);
    assert_eq!(run.of("driver"), ["the transfer wrote 0"]);
    assert_eq!(
        run.of("boss"),
        [
            "stopped after 0 restarts and 0 strays",
            "stopped after 2 restarts and 1 strays",
            "the target holds 1"
        ]
    );
}

#[test]
fn every_function_of_the_bus_is_silenced_before_the_smmu_translates() {
    let (mut built, log) = (idle_owner(""), tempfile::NamedTempFile::new().unwrap());
    let arguments = ["-trace", "memory_region_ops_write", "-D", log.path().to_str().unwrap()];
    built.machine.extra_arguments = arguments.map(Into::into).into();
    built.run(1);
    let log = fs::read_to_string(log).unwrap();
    let is_off = |it: &(u64, u64)| it.0 != HOST.smmu + 0x20 || it.1 & 1 == 0;
    let writes: Vec<_> = register_writes(&log).take_while(is_off).collect();
    for function in 8..256 {
        // QEMU logs these by their offset in the configuration space.
        let command = function * PcieHost::FUNCTION_SIZE + 4;
        assert!(writes.contains(&(command, 1 << 10)), "function {function}");
    }
}
