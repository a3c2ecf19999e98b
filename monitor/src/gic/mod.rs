//! The virtual interrupt controller: all of a GICv2 or GICv3 but its CPU interface.
//!
//! The state of every interrupt is kept here. Before a virtual CPU runs, its most urgent interrupts
//! are [listed](Gic::list) for the hardware to deliver. Afterwards what the guest did with them is
//! [taken back](Gic::take_back).

mod registers;

use bulkhead_abi::guest_machine::{INTERRUPT_IDS, TIMER_INTERRUPT};
use bulkhead_abi::limits::MAX_VCPUS;

use crate::set_bits;

const IDS: usize = INTERRUPT_IDS as usize;
const BANKS: usize = IDS / 32;
const SOFTWARE_IDS: u32 = 16;

/// 32 interrupts, with a bit for each.
#[derive(Clone, Copy)]
struct Bank {
    group: u32,
    enabled: u32,
    is_edge: u32,
    /// Made pending by an edge or by a write.
    latched: u32,
    /// The line is high.
    level: u32,
    active: u32,
    /// In a list register of a virtual CPU that is running.
    listed: u32,
    /// The line is a real device's, and stays high until the guest has ended the interrupt.
    is_held: u32,
    priorities: [u8; 32],
}

impl Bank {
    const RESET: Self = Self {
        group: 0,
        enabled: 0,
        is_edge: 0,
        latched: 0,
        level: 0,
        active: 0,
        listed: 0,
        is_held: 0,
        priorities: [0; 32],
    };

    fn pending(&self) -> u32 {
        self.latched | self.level & !self.is_edge
    }

    /// Lowers the line of a real device, which will interrupt again if it still has cause.
    fn release(&mut self, bits: u32) {
        self.level &= !(bits & self.is_held);
        self.is_held &= !bits;
    }
}

/// What each virtual CPU has for itself.
#[derive(Clone, Copy)]
struct Private {
    bank: Bank,
    /// For each software interrupt of a GICv2, a bit for each sender that it is pending from.
    senders: [u8; SOFTWARE_IDS as usize],
    /// And the sender of the one that is active.
    active_sender: [u8; SOFTWARE_IDS as usize],
    /// What its redistributor says. Interrupts come all the same.
    is_asleep: bool,
}

/// The contents of a list register.
#[derive(Clone, Copy, Default)]
pub struct Listed {
    pub id: u32,
    pub priority: u8,
    pub is_group_1: bool,
    pub sender: u8,
    pub is_pending: bool,
    pub is_active: bool,
    /// The guest's end of this interrupt is to come to the monitor.
    pub reports_end: bool,
    /// It is pending because it was latched, and not only because its line is high.
    was_latched: bool,
}

pub struct Gic {
    pub is_v3: bool,
    vcpus: usize,
    /// `GICD_CTLR`'s bits for the two groups.
    enabled_groups: u32,
    private: [Private; MAX_VCPUS],
    /// The first is not used.
    shared: [Bank; BANKS],
    /// For each shared interrupt, a bit for each virtual CPU that it may go to. The lowest gets it.
    targets: [u8; IDS],
    /// For each shared interrupt that is active or listed, the virtual CPU that has it.
    holders: [u8; IDS],
    /// A bit for each virtual CPU that must list its interrupts anew.
    pub stale: u32,
}

impl Gic {
    pub const fn new() -> Self {
        let bank = Bank { is_edge: 0xFFFF, ..Bank::RESET };
        Self {
            is_v3: false,
            vcpus: 1,
            enabled_groups: 0,
            private: [Private { bank, senders: [0; _], active_sender: [0; _], is_asleep: true }; _],
            shared: [Bank::RESET; _],
            targets: [0; _],
            holders: [0; _],
            stale: 0,
        }
    }

    pub fn configure(&mut self, is_v3: bool, vcpus: usize) {
        (self.is_v3, self.vcpus) = (is_v3, vcpus);
        if is_v3 || vcpus == 1 {
            self.targets = [1; _];
        }
        if !is_v3 {
            self.private.iter_mut().for_each(|it| it.bank.enabled = 0xFFFF);
        }
    }

    /// The bank that has interrupt `id` for `vcpu`, and its bit there.
    fn bank(&mut self, vcpu: usize, id: u32) -> (&mut Bank, u32) {
        let bank = match id / 32 {
            0 => &mut self.private[vcpu].bank,
            index => &mut self.shared[index as usize],
        };
        (bank, 1 << (id % 32))
    }

    pub fn everyone(&self) -> u32 {
        (1 << self.vcpus) - 1
    }

    /// The virtual CPU that a shared interrupt goes to. It is past the last if there is none.
    fn destination(&self, id: u32) -> usize {
        let bank = &self.shared[id as usize / 32];
        match (bank.active | bank.listed) >> (id % 32) & 1 {
            0 => (u32::from(self.targets[id as usize]) | 1 << MAX_VCPUS).trailing_zeros() as usize,
            _ => self.holders[id as usize].into(),
        }
    }

    /// Drives the line of an emulated device. `vcpu` matters only for a private interrupt.
    pub fn set_level(&mut self, vcpu: usize, id: u32, is_high: bool) {
        let (bank, bit) = self.bank(vcpu, id);
        if !is_high {
            bank.level &= !bit;
        } else if bank.level & bit == 0 {
            bank.level |= bit;
            bank.latched |= bit & bank.is_edge;
            self.stale |= 1 << if id < 32 { vcpu } else { self.destination(id) };
        }
    }

    /// The kernel lists the virtual timer's interrupt, so its state is kept only for the guest to read.
    pub fn show_timer(&mut self, vcpu: usize, is_high: bool, is_active: bool) {
        let (bank, bit) = self.bank(vcpu, TIMER_INTERRUPT);
        bank.level = if is_high { bank.level | bit } else { bank.level & !bit };
        bank.active = if is_active { bank.active | bit } else { bank.active & !bit };
    }

    /// A real device has interrupted, and the kernel has masked it.
    pub fn hold(&mut self, id: u32) {
        self.set_level(0, id, true);
        let (bank, bit) = self.bank(0, id);
        bank.is_held |= bit;
    }

    /// Whether the guest is ready for this interrupt of a real device.
    pub fn awaits(&mut self, id: u32) -> bool {
        let (bank, bit) = self.bank(0, id);
        bank.enabled & !bank.is_held & bit != 0
    }

    /// Sends a software interrupt to each virtual CPU that has its bit in `targets`.
    fn send(&mut self, sender: usize, id: u32, targets: u32) {
        for target in set_bits(targets & self.everyone()) {
            let private = &mut self.private[target as usize];
            private.bank.latched |= 1 << id;
            private.senders[id as usize] |= if self.is_v3 { 1 } else { 1 << sender };
            self.stale |= 1 << target;
        }
    }

    /// The interrupts of a bank that the distributor passes on.
    fn forwarded(&self, bank: &Bank) -> u32 {
        let group = |number: u32| 0_u32.wrapping_sub(self.enabled_groups >> number & 1);
        bank.enabled & (!bank.group & group(0) | bank.group & group(1))
    }

    /// How a private interrupt would be listed, if it is enabled.
    pub fn template(&self, vcpu: usize, id: u32) -> Option<Listed> {
        let bank = &self.private[vcpu].bank;
        (self.forwarded(bank) >> id & 1 != 0).then(|| Listed {
            id,
            priority: bank.priorities[id as usize],
            is_group_1: bank.group >> id & 1 != 0,
            ..Listed::default()
        })
    }

    /// Fills the start of `list` with the active and then the most urgent pending interrupts of `vcpu`,
    /// and gives their number.
    pub fn list(&mut self, vcpu: usize, list: &mut [Listed]) -> usize {
        self.stale &= !(1 << vcpu);
        let (mut count, mut overflows) = (0, false);
        for index in 0..BANKS {
            let bank = if index == 0 { &self.private[vcpu].bank } else { &self.shared[index] };
            let ours = !(u32::from(index == 0) << TIMER_INTERRUPT);
            if (bank.latched | bank.level | bank.active) & ours == 0 {
                continue;
            }
            // A line that is still high makes an interrupt pending again only once it has ended.
            let pending = (bank.latched | bank.pending() & !bank.active) & self.forwarded(bank);
            for number in set_bits((pending | bank.active) & ours) {
                let (id, has) = (32 * index as u32 + number, |bits: u32| bits >> number & 1 != 0);
                if index != 0 && self.destination(id) != vcpu {
                    continue;
                }
                let entry = Listed {
                    id,
                    priority: bank.priorities[number as usize],
                    is_group_1: has(bank.group),
                    sender: 0,
                    is_pending: has(pending),
                    is_active: has(bank.active),
                    reports_end: has(bank.level & !bank.is_edge | bank.is_held),
                    was_latched: has(pending & bank.latched),
                };
                overflows |= count == list.len();
                count = insert_by_urgency(list, count, entry);
            }
        }
        for entry in &mut list[..count] {
            entry.reports_end |= overflows;
            self.hand_over(vcpu, entry);
        }
        count
    }

    /// A listed interrupt is no longer latched here, so that a new edge makes it pending again.
    fn hand_over(&mut self, vcpu: usize, entry: &mut Listed) {
        let id = entry.id as usize;
        let mut has_more = false;
        if entry.id < SOFTWARE_IDS {
            let private = &mut self.private[vcpu];
            let senders = &mut private.senders[id];
            entry.sender = match entry.is_active {
                true => private.active_sender[id],
                false => senders.trailing_zeros() as u8 % 8,
            };
            entry.is_pending &= *senders == 0 || *senders >> entry.sender & 1 != 0;
            entry.was_latched = entry.is_pending;
            *senders &= !(u8::from(entry.is_pending) << entry.sender);
            has_more = *senders != 0;
            entry.reports_end |= has_more;
        }
        self.holders[id] = vcpu as u8;
        let (bank, bit) = self.bank(vcpu, entry.id);
        bank.listed |= bit;
        if entry.was_latched && !has_more {
            bank.latched &= !bit;
        }
    }

    /// Records the state in which the guest left an interrupt that was listed as `entry`.
    pub fn take_back(&mut self, vcpu: usize, entry: &Listed, is_pending: bool, is_active: bool) {
        let (bank, bit) = self.bank(vcpu, entry.id);
        bank.listed &= !bit;
        bank.active = if is_active { bank.active | bit } else { bank.active & !bit };
        if is_pending && entry.was_latched {
            bank.latched |= bit;
        }
        let has_ended = !is_pending && !is_active;
        let was_held = has_ended && bank.is_held & bit != 0;
        if has_ended {
            bank.release(bit);
        }
        let is_due = bank.pending() & bit != 0;
        if entry.id < SOFTWARE_IDS {
            let private = &mut self.private[vcpu];
            private.senders[entry.id as usize] |= u8::from(is_pending) << entry.sender;
            private.active_sender[entry.id as usize] = entry.sender;
        } else if entry.id >= 32 && is_due {
            // Its target may have changed while it was listed.
            self.stale |= 1 << self.destination(entry.id);
        }
        // Only the first virtual CPU can unmask a real interrupt.
        self.stale |= u32::from(was_held);
    }
}

/// Keeps the first `count` of `list` in order, drops the last if it is full, and gives the new count.
fn insert_by_urgency(list: &mut [Listed], count: usize, entry: Listed) -> usize {
    let rank = |it: &Listed| (!it.is_active, it.priority);
    let place = list[..count].iter().position(|it| rank(&entry) < rank(it)).unwrap_or(count);
    let count = list.len().min(count + 1);
    if place < count {
        (place + 1..count).rev().for_each(|index| list[index] = list[index - 1]);
        list[place] = entry;
    }
    count
}
