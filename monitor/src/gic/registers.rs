//! The registers of the distributor, and of a GICv3's redistributors. There is one security state.

use bulkhead_abi::guest_machine::{INTERRUPT_IDS, REDISTRIBUTOR_SIZE};

use super::{BANKS, Gic, SOFTWARE_IDS};
use crate::bus::Write;

/// Arm's implementer code.
const IMPLEMENTER: u32 = 0x43B;
/// A virtual CPU interface has five bits of priority.
const PRIORITY_BITS: u32 = 0xF8F8_F8F8;
/// `GICD_CTLR.ARE` and `DS`.
const AFFINITY_ROUTING_WITHOUT_SECURITY: u32 = 1 << 4 | 1 << 6;

impl Gic {
    /// Reads the word at `offset` in the distributor, and then makes `write` to it.
    pub fn distributor(&mut self, vcpu: usize, offset: u32, write: Option<Write>) -> u32 {
        if write.is_some() && offset != 0xF00 {
            self.stale |= self.everyone();
        }
        let lines = BANKS as u32 - 1;
        match (offset, self.is_v3) {
            (0x000, is_v3) => {
                self.enabled_groups = Write::onto(write, self.enabled_groups) & 0b11;
                self.enabled_groups | if is_v3 { AFFINITY_ROUTING_WITHOUT_SECURITY } else { 0 }
            }
            (0x004, false) => lines | (self.vcpus as u32 - 1) << 5,
            // Ten bits of id, and no routing to any one of several.
            (0x004, true) => lines | 9 << 19 | 1 << 25,
            (0x008, _) => IMPLEMENTER,
            (0x800..0xC00, false) => self.target_list(vcpu, offset - 0x800, write),
            (0x080..0xD00, is_v3) => self.bank_register((!is_v3).then_some(vcpu), offset, write),
            (0xF00, false) => {
                if let Some(Write { value, .. }) = write {
                    let (others, own) = (!(1 << vcpu), 1 << vcpu);
                    let targets = [value >> 16 & 0xFF, others, own, 0][value as usize >> 24 & 3];
                    self.send(vcpu, value % SOFTWARE_IDS, targets);
                }
                0
            }
            (0xF10..0xF30, false) => self.senders(vcpu, offset - 0xF10, write),
            (0xFE8, false) => 0x2B,
            (0x6100..0x8000, true) if offset.is_multiple_of(8) => {
                let Some(targets) = self.targets.get_mut((offset as usize - 0x6000) / 8) else {
                    return 0;
                };
                let affinity = Write::onto(write, targets.trailing_zeros()) & 0xFF_FFFF;
                *targets = 1_u8.checked_shl(affinity).unwrap_or(0);
                affinity
            }
            (0xFFE8, true) => 0x3B,
            _ => 0,
        }
    }

    /// As [`Self::distributor`], with `offset` counted from the first redistributor.
    pub fn redistributor(&mut self, offset: u32, write: Option<Write>) -> Option<u32> {
        let size = REDISTRIBUTOR_SIZE as u32;
        let vcpu = Some((offset / size) as usize).filter(|&it| self.is_v3 && it < self.vcpus)?;
        self.stale |= u32::from(write.is_some()) << vcpu;
        Some(match offset % size {
            0x0004 => IMPLEMENTER,
            0x0008 => (vcpu as u32) << 8 | u32::from(vcpu + 1 == self.vcpus) << 4,
            0x000C => vcpu as u32,
            // `GICR_WAKER`, whose `ChildrenAsleep` follows `ProcessorSleep` at once.
            0x0014 => {
                let is_asleep = &mut self.private[vcpu].is_asleep;
                *is_asleep = Write::onto(write, u32::from(*is_asleep) << 1) & 2 != 0;
                if *is_asleep { 0b110 } else { 0 }
            }
            0xFFE8 => 0x3B,
            offset @ 0x1_0080..0x1_0D00 if first_id(offset - 0x1_0000) < 32 => {
                self.bank_register(Some(vcpu), offset - 0x1_0000, write)
            }
            _ => 0,
        })
    }

    /// A write to `ICC_SGI0R_EL1` or `ICC_SGI1R_EL1`. Only the lowest level of affinity is in use.
    pub fn generate(&mut self, vcpu: usize, value: u64) {
        const HIGHER_AFFINITIES: u64 = 0x00FF_F0FF_00FF_0000;
        let targets = match value {
            _ if value >> 40 & 1 != 0 => !(1 << vcpu),
            _ if value & HIGHER_AFFINITIES != 0 => 0,
            _ => value as u16 as u32,
        };
        self.send(vcpu, (value >> 24) as u32 % SOFTWARE_IDS, targets);
    }

    /// The registers that have a field for each interrupt. The first 32 are `vcpu`'s, or else absent.
    fn bank_register(&mut self, vcpu: Option<usize>, offset: u32, write: Option<Write>) -> u32 {
        let id = first_id(offset);
        if id >= INTERRUPT_IDS || (id < 32 && vcpu.is_none()) {
            return 0;
        }
        // In a GICv2 these registers cannot mask a software interrupt, or make one pending.
        let fixed = if id < 32 && !self.is_v3 { 0xFFFF } else { 0 };
        let (bank, _) = self.bank(vcpu.unwrap_or(0), id);
        let (bits, first) = (write.map_or(0, |it| it.value), id as usize % 32);
        match offset & !0x7F {
            0x080 => bank.group = Write::onto(write, bank.group),
            0x100 => bank.enabled |= bits,
            0x180 => bank.enabled &= !bits | fixed,
            0x200 => bank.latched |= bits & !fixed,
            0x280 => {
                bank.latched &= !bits | fixed;
                bank.release(bits & !bank.active & !bank.listed);
            }
            0x300 => bank.active |= bits,
            0x380 => {
                bank.release(bits & bank.active);
                bank.active &= !bits;
            }
            0x400..0x800 => return bytes(&mut bank.priorities[first..], write, PRIORITY_BITS),
            _ => {
                let spread =
                    |edges: u32| (0..16).fold(0, |all, n| all | (edges >> n & 1) << (2 * n + 1));
                let fields = Write::onto(write.filter(|_| id != 0), spread(bank.is_edge >> first));
                let edges = (0..16).fold(0, |all, n| all | (fields >> (2 * n + 1) & 1) << n);
                bank.is_edge = bank.is_edge & !(0xFFFF << first) | edges << first;
                return spread(edges);
            }
        }
        match offset >> 8 {
            0 => bank.group,
            1 => bank.enabled,
            2 => bank.pending(),
            _ => bank.active,
        }
    }

    fn target_list(&mut self, vcpu: usize, id: u32, write: Option<Write>) -> u32 {
        let everyone = self.everyone() * 0x0101_0101;
        match id {
            // As the architecture has it for a single processor.
            _ if self.vcpus == 1 => 0,
            0..32 => 0x0101_0101 << vcpu,
            32..INTERRUPT_IDS => bytes(&mut self.targets[id as usize..], write, everyone),
            _ => 0,
        }
    }

    /// `GICD_CPENDSGIR`, and 16 bytes later `GICD_SPENDSGIR`.
    fn senders(&mut self, vcpu: usize, offset: u32, write: Option<Write>) -> u32 {
        let bits = write.map_or(0, |it| it.value) & (self.everyone() * 0x0101_0101);
        let (private, first) = (&mut self.private[vcpu], offset as usize % 16);
        let change = Write { value: if offset < 16 { 0 } else { bits }, mask: bits };
        let word = bytes(&mut private.senders[first..], Some(change), u32::MAX);
        for id in first..first + 4 {
            let latched = &mut private.bank.latched;
            *latched = *latched & !(1 << id) | u32::from(private.senders[id] != 0) << id;
        }
        word
    }
}

/// The first interrupt that the word at `offset` has a field for, or one past all if it is no such word.
fn first_id(offset: u32) -> u32 {
    match offset {
        0x080..0x400 => offset % 0x80 * 8,
        0x400..0x800 => offset - 0x400,
        0xC00..0xD00 => (offset - 0xC00) * 4,
        _ => INTERRUPT_IDS,
    }
}

/// Accesses the first four of `fields` as a word, of which only the `kept` bits can be set.
fn bytes(fields: &mut [u8], write: Option<Write>, kept: u32) -> u32 {
    let Some(fields) = fields.first_chunk_mut() else { return 0 };
    let word = Write::onto(write, u32::from_le_bytes(*fields)) & kept;
    *fields = word.to_le_bytes();
    word
}
