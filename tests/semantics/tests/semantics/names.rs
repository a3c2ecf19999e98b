//! System instructions do nothing that the harness could see, so what matters is which is which.

use bulkhead_a64::system::{Barrier, Effect, NAMES};
use bulkhead_a64::{Instruction, Register, decode};

use crate::assemble;

#[track_caller]
fn assert_decoded(wanted: &[(String, Option<Instruction>)]) {
    let source: String = wanted.iter().map(|(line, _)| format!("{line}\n")).collect();
    let words = assemble(&format!(".arch armv8.5-a\n{source}"));
    assert_eq!(words.len(), wanted.len());
    for ((line, instruction), word) in wanted.iter().zip(words) {
        assert_eq!(decode(word, 0), *instruction, "{line}");
    }
}

#[test]
fn each_system_register_has_the_assemblers_number() {
    let read = |&(register, name): &(_, &str)| {
        // The second is the Cortex-A53's and A72's own, so the assembler has no name for it.
        let name = name.replace("CURRENT_EL", "CurrentEL").replace("CPUACTLR_EL1", "S3_1_C15_C2_0");
        let line = format!("mrs x3, {name}");
        (line, Some(Instruction::ReadSystem(Register::X(3), register)))
    };
    assert_decoded(&NAMES.iter().map(read).collect::<Vec<_>>());
}

#[test]
fn each_effect_is_that_of_the_assemblers_instruction() {
    use Effect::*;
    let effects = [
        ("nop; yield; csdb", Hint),
        ("wfi", WaitForInterrupt),
        ("wfe", WaitForEvent),
        ("sev", SendEvent),
        ("clrex", ClearExclusive),
        ("isb", InstructionBarrier),
        ("dmb ishld", MemoryBarrier(Barrier(0b1001))),
        ("dsb nshst", CompletionBarrier(Barrier(0b0110))),
        ("msr spsel, #1", SelectStack(1)),
        ("dc zva, x3", ZeroBlock),
        ("dc cvac, x3; dc cvau, x3; dc civac, x3", CleanByAddress),
        ("dc csw, x3; dc cisw, x3", CleanBySet),
        ("ic iallu; ic ialluis", InvalidateInstructions),
        ("tlbi vmalle1; tlbi vmalle1is", InvalidateTranslations),
        ("tlbi aside1, x3", InvalidateAddressSpace),
        ("hvc #7", HypervisorCall(7)),
        ("smc #7", MonitorCall(7)),
    ];
    let mut wanted = vec![("eret".into(), Some(Instruction::ExceptionReturn))];
    for (lines, effect) in effects {
        let operand =
            |line: &str| if line.ends_with("x3") { Register::X(3) } else { Register::Zero };
        wanted.extend(
            lines.split("; ").map(|it| (it.into(), Some(Instruction::System(effect, operand(it))))),
        );
    }
    assert_decoded(&wanted);
}

#[test]
fn a_barrier_orders_what_its_name_says() {
    let options = [
        "sy", "st", "ld", "ish", "ishst", "ishld", "osh", "oshst", "oshld", "nsh", "nshst", "nshld",
    ];
    for (option, word) in
        options.into_iter().zip(assemble(&options.map(|it| format!("dmb {it}\n")).concat()))
    {
        let Some(Instruction::System(Effect::MemoryBarrier(barrier), _)) = decode(word, 0) else {
            panic!("{option}")
        };
        let is_shared = !option.starts_with("nsh");
        let wanted = (is_shared && !option.ends_with("st"), is_shared && !option.ends_with("ld"));
        assert_eq!((barrier.orders_loads(), barrier.orders_stores()), wanted, "{option}");
    }
}

#[test]
fn an_instruction_without_a_semantics_is_refused() {
    let lines = "udf #0; ldadd x0, x1, [x2]; cas x0, x1, [x2]; ldtr x0, [x1]; fadd d0, d1, d2; paciasp; retaa; \
        dc ivac, x0; dc isw, x0; ldxp x0, x1, [x2]; crc32b w0, w1, w2; hlt #0; drps; msr pan, #0";
    assert_decoded(&lines.split("; ").map(|line| (line.into(), None)).collect::<Vec<_>>());
}
