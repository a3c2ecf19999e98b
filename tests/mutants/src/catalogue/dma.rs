//! Mutants in the confinement of DMA.

use crate::check::{AUDIT, Check, DMA, PROOF};
use crate::mutant::Mutant;

const DMA_AUDIT: Check = AUDIT.only(&["systems_with_pcie_devices_pass"]);

pub const MUTANTS: &[Mutant] = &[
    Mutant {
        name: "device-writes-for-reader",
        summary: "a device can write a region that it should only read",
        edits: &[(
            "tools/image/src/dma.rs",
            "if writable { Access::Data } else { Access::Constant }",
            "if writable || true { Access::Data } else { Access::Constant }",
        )],
        caught_by: &[DMA_AUDIT],
    },
    Mutant {
        name: "unused-streams-pass",
        summary: "the SMMU lets a device that the system does not declare reach all memory",
        edits: &[("tools/image/src/dma.rs", "[VALID, 0,", "[VALID | 0b1000, 0,")],
        caught_by: &[DMA_AUDIT],
    },
    Mutant {
        name: "writable-configuration",
        summary: "an owner can write its device's configuration, and so move its BARs",
        edits: &[("tools/image/src/dma.rs", "Access::ReadOnlyDevice", "Access::Device")],
        caught_by: &[DMA_AUDIT],
    },
    Mutant {
        name: "smmu-left-open",
        summary: "transfers pass the SMMU while it is off",
        edits: &[(
            "kernel/aarch64/src/smmu/mod.rs",
            "BOARD.pcie.is_some()",
            "BOARD.pcie.is_none()",
        )],
        caught_by: &[DMA],
    },
    Mutant {
        name: "dma-outlives-restart",
        summary: "a device goes on transferring after its owner has stopped or restarted",
        edits: &[("kernel/src/events/dma.rs", "self.window.vcpu == 0", "self.window.vcpu == 1")],
        caught_by: &[DMA],
    },
    Mutant {
        name: "everyone-drains-strays",
        summary: "an owner whose strays are not reported still empties the SMMU's queue",
        edits: &[("kernel/src/events/dma.rs", "hears_strays == 0", "hears_strays == 2")],
        caught_by: &[DMA],
    },
    Mutant {
        name: "model-device-writes-anywhere",
        summary: "in the model, a device can write any region",
        edits: &[("verification/proof/kernel.pic", "is_write AND dma_writes[d][r]", "is_write")],
        caught_by: &[PROOF],
    },
    Mutant {
        name: "stray-starts-stopped-owner",
        summary: "the report of a stray transfer restarts a partition that has stopped",
        edits: &[(
            "kernel/src/events/dma.rs",
            "self.context.activity != Activity::Off &&",
            "(self.context.activity != Activity::Off || self.window.vcpu == 0) &&",
        )],
        caught_by: &[DMA.only(&["a_supervisor_hears"])],
    },
    Mutant {
        name: "polled-device-interrupts",
        summary: "a `polled` device can raise the interrupt of another partition's",
        edits: &[(
            "kernel/aarch64/src/pcie.rs",
            "if device.has_interrupt == 0 {",
            "if device.has_interrupt == 2 {",
        )],
        caught_by: &[DMA.only(&["a_supervisor_hears"])],
    },
];
