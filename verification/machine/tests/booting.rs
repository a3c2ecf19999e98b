//! Boot passes for each kind of kernel, and fails when an instruction that it needs is taken away.

use std::path::Path;

use bulkhead_a64::system::{self, Effect};
use bulkhead_a64::{Instruction, decode};
use bulkhead_boards::{BOARDS, Board, VIRT, VIRT_GICV3};
use bulkhead_build::Build;
use bulkhead_config::System;
use bulkhead_machine::{Failure, Kernel};
use bulkhead_toolchain::Toolchain;

const NOP: u32 = 0xD503_201F;

fn build(variant: &str, board: &'static Board) -> Build {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("systems/{variant}.toml"));
    let system = System::load_for(&path, Some(board)).unwrap();
    bulkhead_build::build(&Toolchain::new().unwrap(), &system, board, &[]).unwrap()
}

/// Changes each chosen word that boot runs, one at a time.
fn with_changes(
    (variant, board): (&str, &'static Board),
    change: impl Fn(Instruction, u32) -> Option<u32>,
) -> Vec<(Instruction, Option<Failure>)> {
    let Build { kernel, image, .. } = build(variant, board);
    let text = kernel.bytes.windows(64).position(|it| it == &image[..64]).unwrap();
    let reached = Kernel::read(&kernel.bytes, board).unwrap().boot(&image).unwrap().reached;
    let outcome = |address: u64| {
        let offset = (address - board.load_address) as usize;
        let word = u32::from_le_bytes(*image[offset..].first_chunk().unwrap());
        let instruction = decode(word, address).unwrap();
        let new = change(instruction, word)?.to_le_bytes();
        let (mut elf, mut image) = (kernel.bytes.clone(), image.clone());
        elf[text + offset..][..4].copy_from_slice(&new);
        image[offset..][..4].copy_from_slice(&new);
        Some((instruction, Kernel::read(&elf, board).unwrap().boot(&image).err()))
    };
    reached.into_iter().filter_map(outcome).collect()
}

#[test]
fn every_board_and_variant_boots_on_each_core() {
    let plain = BOARDS.map(|board| ("plain", board));
    for (variant, board) in plain.into_iter().chain([("dma", &VIRT_GICV3), ("guests", &VIRT)]) {
        let build = build(variant, board);
        let kernel = Kernel::read(&build.kernel.bytes, board).unwrap();
        kernel.check_tables(&build.image).unwrap();
        let boot = kernel.boot(&build.image).unwrap();
        let levels = if variant == "guests" { vec![2] } else { vec![1, 2] };
        assert_eq!((boot.cores, boot.levels), (4, levels), "{variant} on {}", board.name);
    }
}

#[test]
fn no_control_can_be_left_as_the_loader_had_it() {
    use system::*;
    // The first two are written again for each partition, and the others are not controls.
    let spare = [CNTKCTL_EL1, PMUSERENR_EL0, TPIDRRO_EL0, ICC_SGI1R_EL1];
    let outcomes = with_changes(("plain", &VIRT_GICV3), |instruction, _| match instruction {
        Instruction::WriteSystem(register, _) => (!spare.contains(&register)).then_some(NOP),
        Instruction::System(Effect::Mask(_) | Effect::InvalidateTranslations, _) => Some(NOP),
        _ => None,
    });
    assert!(outcomes.len() > 30);
    for (instruction, failure) in outcomes {
        assert!(failure.is_some(), "{instruction:?}");
    }
}

#[test]
fn a_timer_that_is_open_on_the_other_cores_is_refuted() {
    // Of the two writes, the first core repeats one for each partition.
    let outcomes = with_changes(("plain", &VIRT), |instruction, _| {
        matches!(instruction, Instruction::WriteSystem(system::CNTKCTL_EL1, _)).then_some(NOP)
    });
    let failure = outcomes.into_iter().find_map(|it| it.1).unwrap();
    assert!(failure.is_refuted && failure.message.contains("CNTKCTL_EL1"), "{failure:?}");
    assert_eq!(failure.values[0], ("the core".into(), 1));
}

#[test]
fn the_state_must_be_zeroed_unlocked_and_published_with_release_order() {
    let outcomes = with_changes(("plain", &VIRT), |instruction, word| match instruction {
        Instruction::System(Effect::ZeroBlock, _) => Some(NOP),
        // `stlrb` becomes `strb`.
        _ if word & !0x3FF == 0x089F_FC00 => Some(0x3900_0000 | word & 0x3FF),
        _ => None,
    });
    let messages: Vec<_> = outcomes.into_iter().filter_map(|it| Some(it.1?.message)).collect();
    for part in ["without release order", "nothing has set"] {
        assert!(messages.iter().any(|it| it.contains(part)), "{part} is not in {messages:?}");
    }
    let outcomes =
        with_changes(("plain", &VIRT), |_, word| (word & !0x3E0 == 0x089F_FC1F).then_some(NOP));
    assert!(
        outcomes.iter().any(|it| it.1.as_ref().is_some_and(|it| it.message.contains("be free")))
    );
}

#[test]
fn boot_must_end_unaided_and_before_the_first_frame() {
    const RETRY: u32 = 0x35FF_FFA0;
    const CLEAR: u32 = 0xD280_0000;
    let outcomes = with_changes(("one-core", &VIRT), |instruction, word| match instruction {
        Instruction::ReadSystem(_, system::CNTPCT_EL0) => Some(CLEAR | word & 0x1F),
        _ => (word & !0x1F == RETRY).then_some(word ^ 1 << 24),
    });
    let messages: Vec<_> = outcomes.into_iter().filter_map(|it| Some(it.1?.message)).collect();
    for part in ["boot does not end", "the first frame does not begin"] {
        assert!(messages.iter().any(|it| it.contains(part)), "{part} is not in {messages:?}");
    }
}

#[test]
fn boot_must_record_where_the_firmware_is() {
    // Each `strb` stores zero.
    let outcomes = with_changes(("one-core", &VIRT), |_, word| {
        (word & 0xFFC0_0000 == 0x3900_0000 && word & 0x1F != 0x1F).then_some(word | 0x1F)
    });
    let messages: Vec<_> = outcomes.into_iter().filter_map(|it| Some(it.1?.message)).collect();
    assert!(messages.iter().any(|it| it.contains("where the firmware is")), "{messages:?}");
}

#[test]
fn no_device_is_left_to_write_or_answer_where_the_loader_had_it() {
    // Each `str wzr`, and each `add` or `mov` of the size of the SMMU's queue.
    let outcomes = with_changes(("dma", &VIRT_GICV3), |_, word| match word {
        _ if word & 0xFFC0_001F == 0xB900_001F => Some(NOP),
        _ if word & 0x7FFF_FC00 == 0x1100_2C00 => Some(word + (1 << 10)),
        _ if word & 0x7FFF_FFE0 == 0x5280_0160 => Some(word + (1 << 5)),
        _ => None,
    });
    let messages: Vec<_> = outcomes.into_iter().filter_map(|it| Some(it.1?.message)).collect();
    for part in ["name the kernel's queue", "keep the device's ROM", "the SMMU's interrupts off"] {
        assert!(messages.iter().any(|it| it.contains(part)), "{part} is not in {messages:?}");
    }
}

#[test]
fn a_kernel_without_the_variant_that_its_system_needs_is_refuted() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("systems/dma.toml");
    let (system, toolchain) = (System::load(&path).unwrap(), Toolchain::new().unwrap());
    let plain = toolchain.kernel(&VIRT_GICV3, &[]).unwrap();
    let build = bulkhead_build::build_around(&toolchain, &system, &VIRT_GICV3, plain).unwrap();
    let failure = Kernel::read(&build.kernel.bytes, &VIRT_GICV3).unwrap().boot(&build.image);
    assert!(failure.unwrap_err().message.contains("turn the SMMU and its queues on"));
}
