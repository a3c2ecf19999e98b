//! The emulator's list of the instructions that the kernel executes. Unlike the cycle counter, it
//! tells work from waiting.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader};

use object::{Object, ObjectSection, ObjectSymbol};

use crate::Result;
use crate::rig::Rig;

/// The instructions of a kernel.
pub struct Text<'a> {
    elf: object::File<'a>,
    start: u64,
    pub bytes: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Instruction {
    Return,
    Sleep,
    ReadClock,
    SetTimer,
    SetAddressSpace,
    Other,
}

impl<'a> Text<'a> {
    pub fn of(kernel: &'a [u8]) -> Result<Self> {
        let elf = object::File::parse(kernel).map_err(|error| error.to_string())?;
        let text = elf.section_by_name(".text").ok_or("the kernel has no text")?;
        let (start, bytes) = (text.address(), text.data().map_err(|error| error.to_string())?);
        Ok(Self { elf, start, bytes })
    }

    pub fn at(&self, address: u64) -> Instruction {
        const REGISTER: u32 = 0x1F;
        let word = self.bytes.as_chunks().0[(address - self.start) as usize / 4];
        match u32::from_le_bytes(word) {
            0xD69F_03E0 => Instruction::Return,
            0xD503_207F => Instruction::Sleep,
            word if word & !REGISTER == 0xD53B_E020 => Instruction::ReadClock,
            word if word & !REGISTER == 0xD51B_E240 => Instruction::SetTimer,
            word if word & !REGISTER == 0xD518_2000 => Instruction::SetAddressSpace,
            _ => Instruction::Other,
        }
    }

    /// Where the function of this name starts. It must not have been inlined.
    pub fn function(&self, name: &str) -> Result<u64> {
        let mangled = format!("{}{name}", name.len());
        let mut symbols = self.elf.symbols();
        let symbol = symbols.find(|symbol| symbol.name().is_ok_and(|it| it.contains(&mangled)));
        Ok(symbol.ok_or(format!("the kernel has no function `{name}`"))?.address())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Reset,
    Interrupt,
    Service(u64),
    Fault,
}

/// From one way into the kernel up to the next instruction of any partition.
pub struct Entry {
    pub cause: Cause,
    pub addresses: Vec<u64>,
}

/// Runs a system and returns each entry of core 0 that came back.
pub fn entries(rig: &Rig, system: &str, frames: u64) -> Result<Vec<Entry>> {
    let text = Text::of(&rig.kernel.bytes)?;
    let log = tempfile::NamedTempFile::new()?;
    let options = format!(
        "-accel tcg,one-insn-per-tb=on -d exec,nochain,int -dfilter {:#x}+{:#x} -D",
        text.start,
        text.bytes.len()
    );
    let options = options.split(' ').map(OsString::from).chain([log.path().into()]);
    rig.run(system, frames, options.collect())?;
    let mut entries = read(BufReader::new(File::open(log.path())?))?;
    entries.pop();
    let returns = |entry: &Entry| {
        entry.addresses.last().is_some_and(|&last| text.at(last) == Instruction::Return)
    };
    if entries.is_empty() || !entries.iter().all(returns) {
        return Err("cannot follow the emulator's list of instructions".into());
    }
    Ok(entries)
}

fn read(log: impl BufRead) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let mut entry = Entry { cause: Cause::Reset, addresses: Vec::new() };
    let mut cause = Cause::Fault;
    for line in log.lines() {
        let line = line?;
        if let Some(rest) = line.strip_prefix("Trace 0: ") {
            let address = u64::from_str_radix(rest.split('/').nth(1).unwrap_or_default(), 16)?;
            // An instruction that the emulator starts again is listed again. None loops to itself.
            if entry.addresses.last() != Some(&address) {
                entry.addresses.push(address);
            }
        } else if line.starts_with("Taking exception") {
            cause = if line.contains("[IRQ]") { Cause::Interrupt } else { Cause::Fault };
        } else if let Some(syndrome) = line.strip_prefix("...with ESR 0x15/0x") {
            // An interrupt leaves the last syndrome as it was.
            if cause == Cause::Fault {
                cause = Cause::Service(u64::from_str_radix(syndrome, 16)? & 0xFFFF);
            }
        } else if line.starts_with("...to EL1") {
            entries.push(std::mem::replace(&mut entry, Entry { cause, addresses: Vec::new() }));
        }
    }
    entries.push(entry);
    Ok(entries)
}
