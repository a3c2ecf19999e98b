//! What a real Raspberry Pi 4 does and its emulation does not, as near as QEMU can be made to come.

use std::fs;
use std::process::Command;

use bulkhead_boards::{Board, RPI4, VIRT};
use bulkhead_qemu::Ending;
use tempfile::NamedTempFile;

use bulkhead_test_kit::{Built, Scenario, every_board};

const SYSTEM: &str = r#"
name = "board"
cores = 4
partition = [
  { name = "a", program = "hello.c" }, { name = "b", program = "hello.c" },
  { name = "c", program = "hello.c" }, { name = "d", program = "hello.c" },
]

[[schedule]]
name = "only"
major_frame = "10ms"
windows = [
  { core = 0, partition = "a", start = "0ms", duration = "2ms" },
  { core = 1, partition = "b", start = "2ms", duration = "2ms" },
  { core = 2, partition = "c", start = "4ms", duration = "2ms" },
  { core = 3, partition = "d", start = "6ms", duration = "2ms" },
]
"#;

const HELLO: &str = r#"#include <bulkhead.h>
#include <stdio.h>
int main(void) {
    SYSTEM_TIME_TYPE now;
    RETURN_CODE_TYPE code;
    bulkhead_wait_for_next_window();
    GET_TIME(&now, &code);
    printf("at %d ms\n", (int)(now / 1000000));
}
"#;

pub const GREETINGS: [&str; 4] = ["[a] at 10 ms", "[b] at 12 ms", "[c] at 14 ms", "[d] at 16 ms"];

pub fn built(board: &'static Board, qemu_arguments: &[&str]) -> Built {
    let mut built = Scenario::new(SYSTEM).file("hello.c", HELLO).build(board);
    built.machine.extra_arguments = qemu_arguments.iter().map(Into::into).collect();
    built
}

/// What QEMU logged of two frames, given these arguments.
pub fn logged(board: &'static Board, arguments: &[&str]) -> String {
    let log = NamedTempFile::new().unwrap();
    built(board, &[arguments, &["-D", log.path().to_str().unwrap()]].concat()).run(2);
    fs::read_to_string(log).unwrap()
}

pub fn disassembly(elf: &[u8], flags: &[&str]) -> String {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, elf).unwrap();
    let mut objdump = Command::new("aarch64-linux-gnu-objdump");
    objdump.args(["-d", "--no-show-raw-insn"]).args(flags).arg(file.path());
    String::from_utf8(objdump.output().unwrap().stdout).unwrap()
}

fn mnemonics(elf: &[u8]) -> Vec<String> {
    disassembly(elf, &[])
        .lines()
        .filter_map(|line| line.split('\t').nth(1))
        .map(String::from)
        .collect()
}

#[test]
fn four_cores_run_on_each_board() {
    for board in every_board() {
        let entry =
            format!("{:#x} in EL{}", board.load_address, if board == &VIRT { 1 } else { 2 });
        let lines = built(board, &[]).run(2).lines;
        assert_eq!(lines[0], format!("[kernel] Bulkhead on {}, entered at {entry}", board.name));
        assert_eq!(lines[2..6], GREETINGS);
    }
}

/// `raspi4b` has none of this, but `virt` can be given it all.
#[test]
fn it_runs_non_secure_with_interrupts_in_group_1_and_a_counter_at_54_mhz() {
    let as_the_firmware_leaves_it =
        ["-machine", "secure=on,virtualization=on", "-cpu", "cortex-a72,cntfrq=54000000"];
    let lines = built(&VIRT, &as_the_firmware_leaves_it).run(2).lines;
    assert!(lines[0].ends_with("in EL2") && lines[1].ends_with("counter 54000000 Hz"));
    assert_eq!(lines[2..6], GREETINGS);
}

#[test]
fn a_core_that_does_not_arrive_is_named() {
    for board in every_board() {
        let two_cores =
            if board == &RPI4 { ["-global", "bcm2838.enabled-cpus=2"] } else { ["-smp", "2"] };
        let run = built(board, &two_cores).in_real_time().boot(Some(1), |_| false);
        assert_eq!(run.ending, Ending::Panicked);
        assert_eq!(run.of("kernel").last(), Some(&"panic on core 0: core 2 did not start"));
    }
}

#[test]
fn an_image_loaded_in_the_wrong_place_says_so() {
    const BRANCH_ONE_PAGE_ON: u32 = 0x1400_0400;
    let mut built = built(&RPI4, &[]);
    built.image.splice(..0, BRANCH_ONE_PAGE_ON.to_le_bytes().repeat(1024));
    let run = built.boot(Some(1), |_| false);
    let expected = [
        "Bulkhead on rpi4, entered at 0x81000 in EL2",
        "panic on core 0: needs EL1 or EL2 at 0x80000",
    ];
    assert_eq!(run.of("kernel"), expected);
}

/// QEMU prints whether or not the UART is set up.
#[test]
fn the_uart_gets_its_pins_and_115200_baud() {
    let log = logged(&RPI4, &["-trace", "memory_region_ops_write"]);
    let writes: Vec<_> = register_writes(&log).collect();
    let before_first_byte = writes.iter().take_while(|(address, _)| *address != RPI4.uart.address);
    let expected = [
        (0xFE20_1030, 0),          // off
        (0xFE20_000C, 0),          // pins 30 to 33 are inputs
        (0xFE20_0004, 0o44 << 12), // pins 14 and 15 are the UART's
    ];
    let set_up: Vec<_> = before_first_byte.copied().collect();
    assert_eq!(set_up[..3], expected);
    assert_eq!((set_up[3].0, set_up[3].1 >> 28), (0xFE20_00E4, 0b0100));
    let line = [(0xFE20_1024, 26), (0xFE20_1028, 3), (0xFE20_102C, 0x70), (0xFE20_1030, 0x101)];
    assert!(set_up.ends_with(&line), "{set_up:x?}");
}

/// The address and value of each, from QEMU's `memory_region_ops_write` trace.
pub fn register_writes(log: &str) -> impl Iterator<Item = (u64, u64)> {
    log.lines().filter_map(|line| {
        let hex = |key| u64::from_str_radix(line.split_once(key)?.1.split(' ').next()?, 16).ok();
        Some((hex(" addr 0x")?, hex(" value 0x")?))
    })
}

/// On the board they would never succeed. Every core runs this same code.
#[test]
fn no_exclusive_access_runs_before_the_mmu_is_on() {
    let log = logged(&RPI4, &["-d", "in_asm"]);
    let (before, after) = log.split_once("sctlr_el1, x").unwrap();
    let has_exclusives =
        |code: &str| ["ldxr", "ldaxr", "ldxp", "ldaxp"].iter().any(|it| code.contains(it));
    assert!(before.contains("hcr_el2") && !has_exclusives(before));
    assert!(has_exclusives(after));
}

/// Or the interrupt could come again, for a cause that the owner's store has yet to clear.
#[test]
fn a_barrier_comes_before_a_device_s_interrupt_is_unmasked() {
    let toolchain = bulkhead_toolchain::Toolchain::new().unwrap();
    let kernel = mnemonics(&toolchain.kernel(&RPI4, &[]).unwrap().bytes);
    let accesses = ["ld", "st", "dsb"];
    let kernel: Vec<_> =
        kernel.iter().filter(|it| accesses.iter().any(|kind| it.starts_with(kind))).collect();
    // The target is the only register that is a byte wide.
    assert!(kernel.windows(3).any(|it| it == ["strb", "dsb", "str"]));
}

/// QEMU's Cortex-A72 has the cryptographic extension, and refuses all that is newer than ARMv8.0
/// only if it happens to run it.
#[test]
fn all_code_keeps_to_the_instructions_of_the_bcm2711() {
    let lacking =
        ["aes", "sha1", "sha256", "cas", "swp", "ldadd", "ldclr", "ldset", "ldeor", "ldapr"];
    let toolchain = bulkhead_toolchain::Toolchain::new().unwrap();
    for board in every_board() {
        let kernel = mnemonics(&toolchain.kernel(board, &[]).unwrap().bytes);
        let program = mnemonics(&built(board, &[]).programs[0]);
        assert!(kernel.iter().any(|it| it == "eret") && program.iter().any(|it| it == "svc"));
        for mnemonic in kernel.iter().chain(&program) {
            assert!(!lacking.iter().any(|prefix| mnemonic.starts_with(prefix)), "{mnemonic}");
        }
        // With none, there is no branch target in the kernel for a partition to mistrain.
        assert!(!kernel.iter().any(|it| it == "br" || it == "blr"), "an indirect branch");
    }
}
