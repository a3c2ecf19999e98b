//! How QEMU emulates each board. Nothing that is trusted reads this.

use crate::{Board, RPI4, VIRT, VIRT_GICV3, ZCU102};

#[derive(Debug)]
pub struct Emulation {
    /// The name of the board.
    pub board: &'static str,
    pub arguments: &'static [&'static str],
    /// More arguments, each after a blank, that make it enter an image at EL2.
    pub for_guests: &'static str,
    /// The core count that QEMU insists on, if it does.
    pub cores: Option<usize>,
    /// The address and size of the emulated memory.
    pub memory: (u64, u64),
    /// If the memory is in two banks, the size of the first and the address of the second.
    pub split: Option<(u64, u64)>,
}

const EMULATIONS: &[Emulation] = &[
    Emulation {
        board: VIRT.name,
        arguments: &[
            "-machine",
            "virt,gic-version=2",
            "-cpu",
            "cortex-a72",
            "-m",
            "2G",
            "-nic",
            "none",
        ],
        for_guests: " -machine virtualization=on",
        cores: None,
        memory: (0x4000_0000, 2 << 30),
        split: None,
    },
    Emulation {
        board: RPI4.name,
        arguments: &["-machine", "raspi4b"],
        for_guests: "",
        cores: Some(RPI4.cores.len()),
        memory: (0, 2 << 30),
        split: None,
    },
    Emulation {
        board: VIRT_GICV3.name,
        arguments: &[
            "-machine",
            "virt,gic-version=3,its=off,virtualization=on,iommu=smmuv3,highmem-ecam=off",
            "-cpu",
            "cortex-a72",
            "-m",
            "2G",
            "-nic",
            "none",
        ],
        for_guests: "",
        cores: None,
        memory: (0x4000_0000, 2 << 30),
        split: None,
    },
    Emulation {
        board: ZCU102.name,
        arguments: &[
            "-machine",
            "xlnx-zcu102,virtualization=on",
            "-m",
            "4095M",
            "-audio",
            "none",
            "-nic",
            "none",
        ],
        for_guests: "",
        cores: Some(ZCU102.cores.len()),
        memory: (0, 4095 << 20),
        split: Some((2 << 30, 0x8_0000_0000)),
    },
];

impl Emulation {
    /// `None` for a board that QEMU does not have.
    pub const fn of(board: &Board) -> Option<&'static Self> {
        let mut index = 0;
        while index < EMULATIONS.len() {
            if EMULATIONS[index].board.eq_ignore_ascii_case(board.name) {
                return Some(&EMULATIONS[index]);
            }
            index += 1;
        }
        None
    }
}
