//! Stands in for the firmware that enables a board's Cadence UART.
//!
//! QEMU's model drops what arrives while it is off, where the other UARTs make it wait. So this code
//! runs before the image: it enables the UART, sends a byte, and waits for the host to send it back.

use std::path::Path;
use std::process::Command;
use std::{fs, io};

use bulkhead_boards::{Board, Device, UartModel};

const CODE: [u32; 10] = [
    0x5800_0141, //    ldr  x1, uart
    0x5280_0282, //    mov  w2, #0x14
    0xB900_0022, //    str  w2, [x1]          enable it
    0xB900_3022, //    str  w2, [x1, #0x30]   send a byte
    0xB940_2C22, // 1: ldr  w2, [x1, #0x2C]
    0x370F_FFE2, //    tbnz w2, #1, 1b        until one has come
    0xB940_3022, //    ldr  w2, [x1, #0x30]
    0x5800_00A1, //    ldr  x1, image
    0xD61F_0020, //    br   x1
    0,           //    the addresses `uart` and `image` follow
];

/// Whether the board's second UART needs this.
pub fn enable_before_boot(board: &Board, folder: &Path, qemu: &mut Command) -> io::Result<bool> {
    let is_cadence = |it: &&Device| it.serial.is_some_and(|it| it.model == UartModel::Cadence);
    let Some(uart) = board.devices.iter().find(is_cadence) else { return Ok(false) };
    let addresses = [uart.address, board.load_address].map(u64::to_le_bytes);
    let path = folder.join("enable-uart");
    fs::write(&path, [CODE.map(u32::to_le_bytes).concat(), addresses.concat()].concat())?;
    let (path, address) = (path.to_string_lossy().replace(',', ",,"), board.load_address - 0x100);
    qemu.args(["-device", &format!("loader,file={path},addr={address:#x},force-raw=on,cpu-num=0")]);
    Ok(true)
}
