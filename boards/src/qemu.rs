//! How QEMU emulates each board. Nothing that is trusted reads this.

use crate::{Board, RPI4, VIRT};

#[derive(Debug)]
pub struct Emulation {
    /// The name of the board.
    pub board: &'static str,
    pub arguments: &'static [&'static str],
    /// The core count that QEMU insists on, if it does.
    pub cores: Option<usize>,
    /// The address and size of the emulated memory.
    pub memory: (u64, u64),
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
        cores: None,
        memory: (0x4000_0000, 2 << 30),
    },
    Emulation {
        board: RPI4.name,
        arguments: &["-machine", "raspi4b"],
        cores: Some(RPI4.cores.len()),
        memory: (0, 2 << 30),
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
