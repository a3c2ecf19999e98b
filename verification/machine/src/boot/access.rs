//! Which memory a core may touch during boot.
//!
//! Other cores may be past boot while this one is not. So only the first core touches what they
//! share, and it stops with the store that publishes it.

use bulkhead_a64::Order;
use bulkhead_abi::address_space::PAGE_SIZE;

use super::cpu::Step;
use super::memory::Mapping;
use super::value::Word;
use super::{Outcome, Stop};
use crate::objects::{Fixed, Kind};
use crate::{ONCE_COMPLETE, ZEROED_BLOCK};

impl Step<'_, '_> {
    /// With the MMU off every page is itself, and is treated as a device.
    pub fn translate(&mut self, address: u64, is_code: bool) -> Outcome<Mapping> {
        let (cpu, page) = (&mut *self.cpu, address - address % PAGE_SIZE);
        if let Some((_, mapping)) = cpu.translated[usize::from(is_code)].filter(|it| it.0 == page) {
            return Ok(mapping);
        }
        let mapping = match cpu.address_space()? {
            Some(root) => self.world.memory.translate(root, cpu.level, page),
            None => Some(Mapping {
                frame: page,
                is_normal: false,
                is_writable: true,
                is_executable: true,
            }),
        };
        let mapping = mapping.ok_or_else(|| fault("that is not mapped", address))?;
        cpu.translated[usize::from(is_code)] = Some((page, mapping));
        Ok(mapping)
    }

    pub fn check_fetch(&mut self) -> Outcome {
        let pc = self.cpu.pc;
        let mapping = self.translate(pc, true)?;
        match mapping.is_executable && mapping.frame + pc % PAGE_SIZE == pc {
            true => Ok(()),
            false => Err(fault("that is not mapped as the kernel's code", pc)),
        }
    }

    /// Returns what is loaded.
    pub fn access(
        &mut self,
        at: u64,
        bytes: u32,
        stored: Option<Word>,
        order: Order,
    ) -> Outcome<Word> {
        let mapping = self.translate(at, false)?;
        let is_plain = mapping.is_normal && order == Order::default();
        if !at.is_multiple_of(bytes.into()) {
            let misaligned = || Err(fault("that is not aligned", at));
            return if is_plain { self.bytewise(at, bytes, stored) } else { misaligned() };
        }
        if stored.is_some() && !mapping.is_writable || order.exclusive && !mapping.is_normal {
            return Err(fault("whose mapping does not allow the access", at));
        }
        let (physical, core) = (mapping.frame + at % PAGE_SIZE, self.cpu.number);
        if !self.world.is_ram(physical) {
            let devices = &mut self.world.devices;
            let done = match stored {
                Some(value) => devices.write(core, physical, bytes, value).map(|()| value),
                None => devices.read(core, physical, bytes),
            };
            return done.ok_or_else(|| stray("boot touches a device that has no rule", physical));
        }
        self.check_footprint(physical, stored.is_some(), mapping)?;
        let Some(value) = stored else { return Ok(self.world.memory.read(physical, bytes)) };
        self.world.memory.write(physical, bytes, value);
        self.note_publication(physical, bytes.into(), order.ordered).map(|()| value)
    }

    fn bytewise(&mut self, address: u64, bytes: u32, stored: Option<Word>) -> Outcome<Word> {
        (0..u64::from(bytes)).try_fold(Word::of(0), |all, index| {
            let part = |it: Word| Word {
                bits: it.bits >> (8 * index),
                unknown: it.unknown >> (8 * index),
            };
            let byte = self.access(address + index, 1, stored.map(part), Order::default())?;
            Ok(all
                .or(Word { bits: byte.bits << (8 * index), unknown: byte.unknown << (8 * index) }))
        })
    }

    pub fn zero_block(&mut self, address: u64) -> Outcome {
        let mapping = self.translate(address, false)?;
        let physical = mapping.frame + address % PAGE_SIZE / ZEROED_BLOCK * ZEROED_BLOCK;
        if !mapping.is_normal || !mapping.is_writable || !self.world.is_ram(physical) {
            return Err(fault("whose mapping does not allow the access", address));
        }
        if self.world.memory.is_in_image(physical) {
            return Err(stray("boot zeroes a part of the image", physical));
        }
        self.check_footprint(physical, true, mapping)?;
        self.world.memory.zero_block(physical);
        Ok(())
    }

    fn check_footprint(&self, address: u64, is_store: bool, mapping: Mapping) -> Outcome {
        let (world, kernel) = (&*self.world, self.world.kernel);
        let data = kernel.binary.constants.end..kernel.binary.boot_table;
        let is_constant = world.memory.is_in_image(address) && !data.contains(&address);
        let stacks = kernel.stacks..world.stack_of(kernel.board.cores.len() - 1).end;
        let is_shared = || {
            address.wrapping_sub(kernel.shared) < kernel.objects.size(Kind::Kernel)
                || kernel.fixed.iter().any(|(class, range)| {
                    (*class != Fixed::Flag || is_store) && range.contains(&address)
                })
        };
        let problem = match () {
            () if self.cpu.stack.contains(&address) => return Ok(()),
            () if is_constant && !is_store => return Ok(()),
            () if is_constant => "boot writes to the image's code or tables",
            () if is_store && !mapping.is_normal => "boot writes shared memory past the caches",
            () if stacks.contains(&address) => "boot touches another core's stack",
            () if data.contains(&address) && !is_shared() => return Ok(()),
            () if self.cpu.number != 0 => "a core other than the first touches the state in boot",
            () if world.is_published => "boot touches the state after it has published it",
            () => return Ok(()),
        };
        Err(stray(problem, address))
    }

    fn note_publication(&mut self, address: u64, bytes: u64, releases: bool) -> Outcome {
        let (status, size) = self.world.status();
        if address >= status + u64::from(size) || status >= address + bytes {
            return Ok(());
        }
        if super::cpu::known(self.world.memory.read(status, size))? != ONCE_COMPLETE {
            return Ok(());
        }
        if !releases {
            return Err(Stop::stray("boot publishes the state without release order"));
        }
        self.world.is_published = true;
        self.world.check_invariant()
    }
}

fn fault(which: &str, address: u64) -> Stop {
    Stop::unsafe_because(format!("boot faults on an address {which}")).with("the address", address)
}

fn stray(message: &str, address: u64) -> Stop {
    Stop::stray(message).with("the physical address", address)
}
