//! What the boards differ in: their drivers, loaders, cores' affinities and high addresses.

use bulkhead_boards::{Board, InterruptController, VIRT, VIRT_GICV3, ZCU102};
use bulkhead_image::booti;
use bulkhead_qemu::{Ending, Machine};
use bulkhead_test_kit::{Built, MS, Plan, Scenario, TIMEOUT, TOOLCHAIN, every_board};
use bulkhead_toolchain::{Sources, Toolchain};

use crate::board::{GREETINGS, built, disassembly, logged, register_writes};
use crate::kernel::interrupts::check_every_interrupt;

/// From Debian's `u-boot-qemu`. It starts QEMU's `-kernel` with `booti`.
const U_BOOT: &str = "/usr/lib/u-boot/qemu_arm64/u-boot.bin";

fn for_booti(mut built: Built) -> Built {
    built.image = booti::wrap(&built.image, built.machine.board);
    built
}

#[test]
fn u_boot_starts_an_image_at_el1_with_a_gicv2_and_at_el2_with_a_gicv3() {
    for (board, level) in [(&VIRT, 1), (&VIRT_GICV3, 2)] {
        let built = for_booti(built(board, &["-bios", U_BOOT]));
        let lines = built.run_until(|line| line == GREETINGS[3]).lines;
        assert!(lines.iter().any(|line| line.starts_with("Starting kernel")), "{lines:#?}");
        let greeting =
            format!("[kernel] Bulkhead on {}, entered at 0x40080000 in EL{level}", board.name);
        assert_eq!(lines[lines.len() - 6], greeting);
        assert_eq!(lines[lines.len() - 4..], GREETINGS);
    }
}

/// Debian has no U-Boot for QEMU's other machines, but QEMU obeys the same header.
#[test]
fn the_linux_header_puts_an_image_at_each_board_s_load_address() {
    for board in every_board() {
        assert_eq!(for_booti(built(board, &[])).run(2).lines[2..6], GREETINGS);
    }
}

#[test]
fn a_loader_that_leaves_the_data_cache_on_is_refused() {
    const SPARE: usize = 0x1F0;
    let mut built = built(&VIRT, &[]);
    let branch = |words: i32| 0x1400_0000 | words.cast_unsigned() & 0x03FF_FFFF;
    let start = i32::from(built.image[0]);
    // Sets `SCTLR_EL1.C` through x0, and goes on to the kernel's own start.
    let detour = [0xD538_1000, 0xB27E_0000, 0xD518_1000, branch(start - SPARE as i32 / 4 - 3)];
    built.image[SPARE..][..16].copy_from_slice(&detour.map(u32::to_le_bytes).concat());
    built.image[..4].copy_from_slice(&branch(SPARE as i32 / 4).to_le_bytes());
    let run = built.boot(Some(1), |_| false);
    assert_eq!(run.ending, Ending::Panicked);
    assert_eq!(run.of("kernel")[1], "panic on core 0: needs the MMU and the data cache off");
}

#[test]
fn a_gicv3_works_from_the_non_secure_side() {
    let run = built(&VIRT_GICV3, &["-machine", "secure=on"]).run(2);
    assert_eq!(run.lines[2..6], GREETINGS);
}

/// QEMU starts a second cluster at its seventeenth core. This board takes cores from both, in an
/// order that is not that of their redistributors.
#[test]
fn cores_in_two_clusters_are_started_woken_and_interrupted() {
    const CLUSTERS: Board = Board {
        cores: &[0, 0x101, 15, 0x100],
        interrupt_controller: InterruptController::GicV3 {
            distributor: 0x0800_0000,
            redistributors: 0x080A_0000,
            redistributors_size: 18 * 0x2_0000,
        },
        ..VIRT_GICV3
    };
    const FILE: &str = "boards/src/virt_gicv3.rs";
    let mut sources = Sources::embedded();
    let text = sources.text(FILE).unwrap().replace("8 * 0x2_0000", "18 * 0x2_0000");
    let cores = [&VIRT_GICV3, &CLUSTERS].map(|board| format!("{:?}", board.cores));
    sources.insert(FILE, text.replace(&cores[0], &cores[1]));
    let kernel = Toolchain::with_sources(sources).unwrap().kernel(&CLUSTERS, &[]).unwrap();

    check_every_interrupt(&CLUSTERS, |plan| {
        let Built { system, programs, .. } = plan.build(&VIRT_GICV3);
        let image = bulkhead_image::build(&system, &CLUSTERS, &kernel.bytes, &programs).unwrap();
        bulkhead_audit::audit(&image.bytes, &system, &CLUSTERS).unwrap();
        let machine =
            Machine { deterministic: true, timeout: Some(TIMEOUT), ..Machine::new(&CLUSTERS, 18) };
        Built { system, image: image.bytes, regions: image.regions, programs, machine }
    });
}

/// The first bank is cut short, since filling it would take minutes.
#[test]
fn a_partition_runs_in_the_zcu102_s_memory_above_4_gib() {
    const HIGH: u64 = ZCU102.memory[1].start;
    const SIZE: usize = 8 << 20;
    const CRAMPED: Board =
        Board { memory: &[0x8_0000..0x40_0000, HIGH..HIGH + (1 << 30)], ..ZCU102 };
    const PROGRAM: &str = r#"#include <stdio.h>
        #include <stdlib.h>
        int main(void) {
            char *text = malloc(7 << 20) + (6 << 20);
            sprintf(text, "at the %s end", "far");
            puts(text);
        }"#;
    let plan = Plan::new(1, 10 * MS).partition("a", "far.c", &format!("memory = {SIZE}"));
    let plan = plan.window(0, "a", 0, 10 * MS);
    let built = Scenario::new(plan).file("far.c", PROGRAM).build(&CRAMPED);
    let machine = Machine { shares_memory: true, frames: Some(5), ..built.machine };
    let mut console = machine.start(&built.image).unwrap();
    assert!(console.any(|line| line == "[a] at the far end"));
    let mut high = vec![0; SIZE];
    console.memory().unwrap().read(HIGH, &mut high).unwrap();
    assert!(high.windows(14).any(|bytes| bytes == b"at the far end"));
}

/// QEMU's `virt` has PCIe's configuration space there, which begins with its host bridge's identity.
#[test]
fn a_partition_reaches_a_device_above_4_gib() {
    const HIGH: Board = Board {
        devices: &[bulkhead_boards::Device::new("bridge", "", 0x40_1000_0000, 0x1000, &[])],
        reserved: &[],
        ..VIRT
    };
    const PROGRAM: &str = r#"#include <bulkhead.h>
        #include <stdio.h>
        int main(void) {
            bulkhead_device bridge;
            bulkhead_find_device("bridge", &bridge);
            printf("%08x\n", *(volatile unsigned *)bridge.registers);
        }"#;
    let plan = Plan::new(1, MS).partition("a", "probe.c", "devices = ['gpio']");
    let scenario = Scenario::new(plan.window(0, "a", 0, MS)).file("probe.c", PROGRAM);
    let mut system = scenario.build(&VIRT).system;
    system.partitions[0].devices[0].name = "bridge".into();
    assert_eq!(Built::new(system, &HIGH).run(2).of("a"), ["00081b36"]);
}

/// QEMU prints at any rate.
#[test]
fn the_cadence_uart_gets_115200_baud_and_no_interrupt() {
    let log = logged(&ZCU102, &["-trace", "memory_region_ops_write"]);
    let writes = register_writes(&log).map(|(address, value)| (address ^ 0xFF00_0000, value));
    let set_up: Vec<_> = writes.take_while(|&(offset, _)| offset != 0x30).collect();
    // 100 MHz / (124 * 7) is 115,207 Hz.
    let line = [(0x0C, 0x3FFF), (0x04, 0x20), (0x18, 124), (0x34, 6)];
    assert_eq!(set_up, [&[(0, 0x28)], &line[..], &[(0, 0x2B), (0, 0x18)]].concat());
}

#[test]
fn a_kernel_has_only_its_own_board_s_drivers() {
    for board in every_board() {
        let listing =
            disassembly(&TOOLCHAIN.kernel(board, &[]).unwrap().bytes, &["--line-numbers"]);
        let has = |file: &&str| listing.contains(&format!("{file}.rs:"));
        let drivers: Vec<_> = ["v2", "v3", "pl011", "cadence"].into_iter().filter(has).collect();
        let expected = match board.name {
            "virt-gicv3" => ["v3", "pl011"],
            "zcu102" => ["v2", "cadence"],
            _ => ["v2", "pl011"],
        };
        assert_eq!(drivers, expected);
    }
}

/// Each 64-bit multiply-accumulate straight after a memory access that it does not wait for.
fn exposed_to_erratum_835769(elf: &[u8]) -> Vec<String> {
    let listing = disassembly(elf, &[]);
    let code = listing.lines().filter_map(|line| Some(line.split_once('\t')?.1));
    let code: Vec<_> = code.map(|text| text.split_once('\t').unwrap_or((text, ""))).collect();
    let is_exposed = |pair: &&[(&str, &str)]| {
        let [(access, accessed), (operation, operands)] = [pair[0], pair[1]];
        let loaded = accessed.split('[').next().unwrap_or("").split(", ");
        let number = |register: &str| register.get(1..)?.parse::<u8>().ok();
        let sources: Vec<_> = operands.split(", ").skip(1).filter_map(number).collect();
        let waits = access.starts_with("ld")
            && loaded
                .filter(|it| it.starts_with(['x', 'w']))
                .filter_map(number)
                .any(|it| sources.contains(&it));
        ["madd", "msub"].iter().any(|it| operation.contains(it))
            && operands.starts_with('x')
            && ["ld", "st", "prfm"].iter().any(|it| access.starts_with(it))
            && !waits
    };
    code.windows(2).filter(is_exposed).map(|pair| format!("{pair:?}")).collect()
}

/// QEMU's Cortex-A53 has no errata, so this reads the instructions.
#[test]
fn the_zcu102_s_kernel_and_a_c_program_that_asks_avoid_erratum_835769() {
    const PROGRAM: &str = r#"int main(void) {
        __asm__ volatile("str xzr, [sp, #-16]!\n madd x0, x1, x2, x3\n add sp, sp, #16" ::: "x0");
    }"#;
    let exposed = |keys: &str| {
        let plan = Plan::new(1, MS).partition("a", "a.c", keys).window(0, "a", 0, MS);
        let built = Scenario::new(plan).file("a.c", PROGRAM).build(&ZCU102);
        exposed_to_erratum_835769(&built.programs[0])
    };
    assert!(exposed("").iter().any(|it| it.contains("x0, x1, x2, x3")));
    assert_eq!(exposed("cflags = ['-Wl,--fix-cortex-a53-835769']"), [""; 0]);
    assert_eq!(exposed_to_erratum_835769(&TOOLCHAIN.kernel(&ZCU102, &[]).unwrap().bytes), [""; 0]);
}
