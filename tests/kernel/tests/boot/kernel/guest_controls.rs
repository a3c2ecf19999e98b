//! What the switch at EL2 does for a real core's sake. QEMU ignores most of it, so this test reads the
//! system instructions that ran, and their operands, in QEMU's log.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use bulkhead_abi::guest_machine::RAM_IN_MONITOR;
use bulkhead_boards::Board;
use bulkhead_test_kit::{Plan, TOOLCHAIN, boards};

use super::MS;
use super::guests::GUEST;
use crate::board::disassembly;

const RAM_SIZE: u64 = 1 << 20;

/// All that ARMv8.0 lets EL1 write without a trap, apart from the floating-point registers.
const SWITCHED: &str = "sctlr_el1 tcr_el1 ttbr0_el1 ttbr1_el1 mair_el1 amair_el1 contextidr_el1 \
    vbar_el1 cpacr_el1 cntkctl_el1 elr_el1 spsr_el1 esr_el1 far_el1 afsr0_el1 afsr1_el1 par_el1 \
    csselr_el1 sp_el0 sp_el1 tpidr_el0 tpidrro_el0 tpidr_el1 cntv_ctl_el0 cntv_cval_el0";

/// Each register of EL2, and the bits that it must have while a guest runs.
const CONTROLS: [(&str, &[u32]); 3] = [
    // VM, PTW, FMO, IMO, AMO, TWE, TSC, TIDCP, TACR, TSW and RW.
    ("msr hcr_el2", &[0, 2, 3, 4, 5, 14, 19, 20, 21, 22, 31]),
    // TPMCR, TPM, TDA, TDOSA and TDRA.
    ("msr mdcr_el2", &[5, 6, 9, 10, 11]),
    // TTA.
    ("msr cptr_el2", &[20]),
];

/// An instruction without its general register, and what that register held before it.
type Step = (String, u64);

/// By address, each with the number of its general register.
fn system_instructions(board: &'static Board) -> BTreeMap<u64, (String, Option<u32>)> {
    let text = disassembly(&TOOLCHAIN.kernel(board, &["guests"]).unwrap().bytes, &[]);
    let instructions = text.lines().filter_map(|line| {
        let (address, text) = line.split_once(":\t")?;
        let (mut words, mut register) = (Vec::new(), None);
        for word in text.split(['\t', ' ', ',']).filter(|word| !word.is_empty()) {
            match word.strip_prefix('x') {
                Some(number) => register = number.parse().ok(),
                None => words.push(word),
            }
        }
        let is_wanted = ["msr", "mrs", "dsb", "tlbi", "ic", "eret", "hvc"].contains(words.first()?)
            || words == ["dc", "civac"];
        let address = u64::from_str_radix(address.trim(), 16).ok()?;
        is_wanted.then(|| (address, (words.join(" "), register)))
    });
    instructions.collect()
}

/// Of two windows, in each of which a guest runs twice.
fn steps(board: &'static Board) -> Vec<Step> {
    let plan = Plan::new(1, 0).partition("a", "bare/guest_twice.c", GUEST).then("a", 0, MS);
    let (mut built, instructions) = (plan.build(board), system_instructions(board));
    let log = tempfile::NamedTempFile::new().unwrap();
    let filter: Vec<_> = instructions.keys().map(|address| format!("{address:#x}+4")).collect();
    let options = ["-accel", "tcg,one-insn-per-tb=on", "-d", "cpu,nochain", "-dfilter"];
    let options = options.map(Into::into).into_iter().chain([filter.join(",").into(), "-D".into()]);
    built.machine.extra_arguments = options.chain([log.path().into()]).collect();
    built.run(2);

    let hex = |text: &str| u64::from_str_radix(&text[..16], 16).unwrap();
    let log = fs::read_to_string(log).unwrap();
    let steps = log.split(" PC=").skip(1).map(|state| {
        let (text, register) = &instructions[&hex(state)];
        let operand = register.and_then(|number| state.split_once(&format!("X{number:02}=")));
        (text.clone(), operand.map_or(0, |(_, rest)| hex(rest)))
    });
    steps.collect()
}

#[track_caller]
fn assert_in_order(steps: &[Step], wanted: &[&str]) {
    let mut rest = steps.iter();
    let is_so = wanted.iter().all(|wanted| rest.any(|(text, _)| text == wanted));
    assert!(is_so, "the switch lacks {wanted:?} in {steps:x?}");
}

fn last<'a>(steps: impl IntoIterator<Item = &'a Step>, wanted: &str) -> u64 {
    let step = steps.into_iter().filter(|(text, _)| text == wanted).last();
    step.unwrap_or_else(|| panic!("the switch lacks `{wanted}`")).1
}

#[test]
fn the_switch_sets_the_traps_and_does_the_maintenance_that_qemu_ignores() {
    for board in boards() {
        let steps = steps(board);
        let mut parts = steps.split(|(text, _)| text == "hvc #0x0");
        let boot = parts.next().unwrap();
        let cleaned = boot.iter().filter(|(text, _)| text == "dc civac");
        let cleaned: BTreeSet<_> = cleaned.map(|&(_, line)| line).collect();
        let mut lines = (RAM_IN_MONITOR..RAM_IN_MONITOR + RAM_SIZE).step_by(64);
        assert_eq!(
            lines.find(|line| !cleaned.contains(line)),
            None,
            "a line of RAM is not cleaned"
        );

        let mut empties_tlb = Vec::new();
        for call in parts.filter(|call| !call.is_empty()) {
            let mut halves = call.split(|(text, _)| text == "eret").filter(|it| !it.is_empty());
            let [way_in, way_out] = [(); 2].map(|()| halves.next().unwrap());
            for (register, bits) in CONTROLS {
                let value = last(boot.iter().chain(way_in), register);
                let missing = bits.iter().find(|&bit| value >> bit & 1 == 0);
                assert_eq!(missing, None, "the switch lacks a bit of `{register}`");
            }
            if board.virtual_gic.is_none() {
                assert_eq!(last(way_in, "msr icc_sre_el2") & 0b1000, 0, "`ICC_SRE_EL1` is open");
            }
            for name in SWITCHED.split(' ') {
                for half in [way_in, way_out] {
                    assert_in_order(half, &[&format!("mrs {name}"), &format!("msr {name}")]);
                }
            }
            // Walks and accesses that began on one side must end before the registers change.
            assert_in_order(way_in, &["dsb nsh", "mrs tcr_el1"]);
            assert_in_order(way_out, &["dsb sy", "mrs tcr_el1"]);
            empties_tlb.push(way_in.iter().any(|(text, _)| text == "tlbi vmalle1"));
            if empties_tlb.last() == Some(&true) {
                assert_in_order(way_in, &["msr vttbr_el2", "tlbi vmalle1", "ic iallu", "dsb nsh"]);
            }
        }
        assert_eq!(empties_tlb, [true, false, true, false], "the switch lacks a window's `tlbi`");
    }
}
