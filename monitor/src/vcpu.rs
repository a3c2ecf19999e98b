//! One virtual CPU's loop: list its interrupts, run the guest, take them back, and serve the exit.

use core::mem;

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::guest::{Exit, GuestCpu, LIST_ENTRIES, entry};
use bulkhead_abi::service::{NEVER, Service, cause};
use spin::mutex::SpinMutexGuard;

use crate::bus::Machine;
use crate::gic::Listed;
use crate::physical_timer::{self, PhysicalTimer};
use crate::psci::Power;
use crate::{MACHINE, boot, clock, fail, info, kernel, set_bits};

/// How often ports and the console are looked at, while the guest waits for one.
const POLL_INTERVAL_US: u64 = 1000;
/// Longer than most exits hold the lock, and than the time in which the kernel puts long work off.
const WINDOW_GUARD_US: u64 = 10;
const TRIES_BEFORE_SLEEPING: u32 = 200;
const RETRY_US: u64 = 20;

type Locked = SpinMutexGuard<'static, Machine>;

pub struct Vcpu {
    pub number: usize,
    pub cpu: GuestCpu,
    pub timer: PhysicalTimer,
    /// The first entry of the list is the kernel's, and these follow it.
    listed: [Listed; LIST_ENTRIES - 1],
    listed_count: usize,
    /// What the kernel has said, and the monitor has not acted on.
    causes: u64,
    /// What the kernel's timer is set for.
    alarm: u64,
    next_poll: u64,
    /// A bit for each of the partition's interrupts that is unmasked.
    unmasked: u32,
    /// When the window ends, as far as this was asked.
    window_end: u64,
}

impl Vcpu {
    pub fn new(number: usize) -> Self {
        Self {
            number,
            cpu: GuestCpu::default(),
            timer: PhysicalTimer::default(),
            listed: Default::default(),
            listed_count: 0,
            causes: 0,
            alarm: NEVER,
            next_poll: NEVER,
            unmasked: 0,
            window_end: 0,
        }
    }

    pub fn run(&mut self) -> ! {
        let mut machine = self.lock();
        loop {
            if let Power::Starting { entry, argument } = machine.power[self.number] {
                machine.power[self.number] = Power::On;
                (self.cpu, self.timer) = (GuestCpu::at_reset(entry, argument), Default::default());
            }
            let deadline = self.serve_devices(&mut machine);
            let held_until = match machine.power[self.number] {
                // The guest must not start a transfer before the first virtual CPU has allowed it.
                Power::On if machine.pcie.wanting_dma != 0 => {
                    Some(clock::now() + clock::ticks_in_us(RETRY_US))
                }
                Power::On => machine.pl011.console.busy_until(self.number),
                _ => Some(NEVER),
            };
            if let Some(until) = held_until {
                self.unlock(machine);
                self.sleep_until(until.min(self.next_poll));
                machine = self.lock();
                continue;
            }
            self.list(&mut machine);
            self.unlock(machine);
            let has_trapped = self.enter(deadline);
            machine = self.lock();
            self.take_back(&mut machine);
            if let Some(exit) = has_trapped {
                self.serve_trap(&mut machine, exit);
            }
        }
    }

    /// Runs the guest until the monitor has work, and gives the exit if that is a trap or an error.
    fn enter(&mut self, deadline: u64) -> Option<Exit> {
        if deadline != self.alarm {
            kernel::set_timer(clock::time_at(deadline));
            self.alarm = deadline;
        }
        loop {
            let record = (&raw mut self.cpu) as u64;
            // SAFETY: the kernel writes the record, and the guest only memory that no reference covers.
            let reply = unsafe { kernel::repeat::<{ Service::RunGuest as u16 }>(record, 0, 0) };
            let has_ended = |it: &u32| it & (entry::EXIT_AT_END | LIVE) == entry::EXIT_AT_END;
            match Exit::from_number(reply.detail().into()) {
                _ if reply.code() != ReturnCode::NoError as u32 => {
                    fail(ErrorCode::IllegalRequest, 0, self.cpu.pc)
                }
                Some(Exit::Causes) => {
                    self.causes |= reply.value;
                    return None;
                }
                Some(Exit::Interrupt) if self.cpu.list[1..].iter().any(has_ended) => return None,
                Some(Exit::Interrupt) => {}
                // A guest that waits for another CPU must not keep the lock from it.
                Some(Exit::Trap) if self.skips_wait_for_event() => kernel::relax(),
                exit => return exit,
            }
        }
    }

    /// Acts on timers and real interrupts, and gives the tick at which to do so again.
    fn serve_devices(&mut self, machine: &mut Machine) -> u64 {
        let causes = mem::take(&mut self.causes);
        if causes & cause::TIMER != 0 {
            self.alarm = NEVER;
        }
        let now = clock::now();
        if now >= self.next_poll {
            machine.poll(self.number);
            self.next_poll = NEVER;
        }
        if self.next_poll == NEVER && machine.needs_polling(self.number) {
            self.next_poll = now + clock::ticks_in_us(POLL_INTERVAL_US);
        }
        if self.number == 0 && !info::devices().is_empty() {
            machine.pcie.enable_dma();
            self.pass_interrupts_on(machine, (causes / cause::FIRST_INTERRUPT) as u32);
        }
        let has_expired = now >= self.timer.deadline();
        machine.gic.set_level(self.number, physical_timer::INTERRUPT, has_expired);
        self.next_poll.min(if has_expired { NEVER } else { self.timer.deadline() })
    }

    fn pass_interrupts_on(&mut self, machine: &mut Machine, fired: u32) {
        self.unmasked &= !fired;
        for (number, &id) in (0..).zip(&boot().interrupts).filter(|(_, id)| **id != 0) {
            if fired >> number & 1 != 0 {
                machine.gic.hold(id.into());
            } else if self.unmasked >> number & 1 == 0 && machine.gic.awaits(id.into()) {
                kernel::enable_interrupt(number);
                self.unmasked |= 1 << number;
            }
        }
    }

    fn list(&mut self, machine: &mut Machine) {
        self.listed_count = machine.gic.list(self.number, &mut self.listed);
        self.cpu.list[1..].fill(0);
        for (place, listed) in self.cpu.list[1..].iter_mut().zip(&self.listed[..self.listed_count])
        {
            *place = encoded(listed);
        }
        self.cpu.timer_entry =
            machine.gic.template(self.number, entry::TIMER_ID).map_or(0, |it| encoded(&it));
        if self.cpu.timer_entry == 0 && self.cpu.list[0] & entry::ACTIVE == 0 {
            self.cpu.list[0] = 0;
        }
    }

    fn take_back(&mut self, machine: &mut Machine) {
        for (listed, &left) in self.listed[..self.listed_count].iter().zip(&self.cpu.list[1..]) {
            machine.gic.take_back(
                self.number,
                listed,
                left & entry::PENDING != 0,
                left & entry::ACTIVE != 0,
            );
        }
        // Enabled, not masked, and expired.
        let is_high = self.cpu.system.cntv_ctl_el0 & 0b111 == 0b101;
        machine.gic.show_timer(self.number, is_high, self.cpu.list[0] & entry::ACTIVE != 0);
    }

    fn sleep_until(&mut self, tick: u64) {
        self.causes |= kernel::wait(clock::time_at(tick)).value;
        // Which is to say that the timer must be set again.
        self.alarm = 0;
    }

    /// A virtual CPU that is preempted with the lock stops the others until its next window. So none
    /// takes it just before its window ends.
    fn lock(&mut self) -> Locked {
        let mut tries = 0;
        loop {
            if info::partition().vcpus > 1 {
                self.await_room_in_window();
            }
            if let Some(machine) = MACHINE.try_lock() {
                return machine;
            }
            tries += 1;
            match tries < TRIES_BEFORE_SLEEPING {
                true => kernel::relax(),
                false => self.sleep_until(clock::now() + clock::ticks_in_us(RETRY_US)),
            }
        }
    }

    fn await_room_in_window(&mut self) {
        let guard =
            clock::ticks_in_us(WINDOW_GUARD_US.min(info::partition().shortest_window_ns / 4000));
        let now = clock::now();
        if now >= self.window_end {
            let left_ns = kernel::get_window_end().value.saturating_sub(kernel::get_time());
            self.window_end = now + clock::ticks_in_us(left_ns / 1000);
        }
        if now + guard > self.window_end {
            self.causes |= kernel::wait(kernel::get_window_end().value).value;
            self.alarm = 0;
        }
    }

    fn unlock(&self, mut machine: Locked) {
        let stale = mem::take(&mut machine.gic.stale) & machine.gic.everyone();
        drop(machine);
        for other in set_bits(stale & !(1 << self.number)) {
            kernel::signal_vcpu(other as usize);
        }
    }
}

const LIVE: u32 = entry::PENDING | entry::ACTIVE;

fn encoded(listed: &Listed) -> u32 {
    let flag = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
    listed.id
        | u32::from(listed.sender) << entry::SENDER_SHIFT
        | u32::from(listed.priority >> 3) << entry::PRIORITY_SHIFT
        | flag(listed.is_group_1, entry::GROUP_1)
        | flag(listed.is_pending, entry::PENDING)
        | flag(listed.is_active, entry::ACTIVE)
        | flag(listed.reports_end, entry::EXIT_AT_END)
}
