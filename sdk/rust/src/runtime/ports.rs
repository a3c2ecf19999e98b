//! Waiting on queuing ports. The kernel never blocks and never wakes one partition for another, so
//! each waiting process polls its port. A poll is an alarm at the process's own priority, which
//! costs a more urgent process nothing.
//!
//! A poll takes no message out of the channel. It wakes the receivers in order and gives each a
//! *claim*, and each collects its message when it runs. A message therefore survives if its receiver
//! is stopped, or the partition restarts, before then.
//!
//! A shared channel's messages can be too long to copy under the runtime's lock. On such a *long* port
//! senders get claims too, on room in the queue, and each process copies for itself, where it can be
//! preempted.

use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::ErrorReturnCode::{NotAvailable, TimedOut};
use a653rs::bindings::{MessageRange, PortDirection, QueuingDiscipline, WaitingRange};

use super::queue::{Key, Queue};
use super::slots::Slot;
use super::waiting::{Delivery, Outcome, Resource, Timeout, Wait, WaitQueue};
use super::{Entered, Runtime};
use crate::apex::port::{self, ports};
use crate::apex::queuing::{attempt, queued};
use crate::memory::Message;
use crate::shared::End;
use crate::vcpu::Vcpu;
use crate::{Result, info, kernel};

/// While a port's other end runs on another core, the port is polled again after this fraction of
/// the wait so far, within these bounds. A busy channel stays quick, and a quiet one leaves the core
/// to other processes or asleep.
const POLL_FRACTION: u64 = 16;
const SHORTEST_POLL_NS: u64 = 20_000;
const LONGEST_POLL_NS: u64 = 500_000;

pub(super) struct PortQueue {
    waiters: WaitQueue,
    /// The receivers that have a claim, in the order of their messages.
    claims: Queue,
    claimed: u32,
}

/// A process's latest wait on a port.
#[derive(Clone, Copy, Default)]
pub(super) struct PortWait {
    port: usize,
    start: u64,
    time_out: u64,
}

impl PortWait {
    fn next_poll(self, now: u64, window_end: u64) -> u64 {
        let latest = self.time_out.min(window_end);
        if info::ports()[self.port].peer_runs_alongside == 0 {
            return latest;
        }
        let interval = now.saturating_sub(self.start) / POLL_FRACTION;
        latest.min(now + interval.clamp(SHORTEST_POLL_NS, LONGEST_POLL_NS))
    }
}

/// The other end of a port's channel, if this partition has created that too.
fn local_peer(port: usize) -> Option<usize> {
    info::local_peer(port).filter(|&peer| ports()[peer].is_created_queue())
}

fn long_end(port: usize) -> Option<&'static End> {
    ports()[port].shared().filter(|end| end.is_long())
}

impl Runtime {
    pub fn add_port_queue(&mut self, port: usize, discipline: QueuingDiscipline) -> Result {
        let waiters = WaitQueue::new(Resource::Port(port), discipline)?;
        let at = self.port_queues.push(PortQueue { waiters, claims: Queue::EMPTY, claimed: 0 })?;
        ports()[port].queue.store(at as u16, Relaxed);
        Ok(())
    }

    #[inline]
    fn port_queue(&mut self, port: usize) -> &mut PortQueue {
        &mut self.port_queues[usize::from(ports()[port].queue.load(Relaxed))]
    }

    /// Serves whoever can be served at a port and at its [`local_peer`].
    pub fn serve_channel(&mut self, port: usize) {
        let peer = local_peer(port);
        // What a waiting sender sends may be for a waiting receiver, so the source goes first.
        let mut ends = [Some(port), peer];
        if port::direction(port) == PortDirection::Destination {
            ends.reverse();
        }
        let mut is_contended = false;
        for end in ends.into_iter().flatten() {
            self.serve_port(end);
            let queue = self.port_queue(end);
            is_contended |= queue.waiters.length() + queue.claimed > 0;
        }
        ends.into_iter().flatten().for_each(|end| ports()[end].set_contended(is_contended));
    }

    fn serve_port(&mut self, port: usize) {
        while let Some(slot) = self.port_queue(port).waiters.first() {
            let outcome =
                if port::direction(port) == PortDirection::Source && long_end(port).is_none() {
                    // SAFETY: the process is inside `transfer`, whose caller lent the message.
                    unsafe { attempt(port, self.processes[slot].message) }
                } else {
                    self.claim(port, slot)
                };
            if let Err(NotAvailable) = outcome {
                return;
            }
            self.wake(slot, outcome);
        }
    }

    /// Sets the next unclaimed message aside for a process, or the room for one at a source.
    fn claim(&mut self, port: usize, slot: Slot) -> Outcome {
        let claimable = match ports()[port].shared() {
            Some(end) if port::direction(port) == PortDirection::Source => end.room(),
            _ => queued(port),
        };
        if claimable <= self.port_queue(port).claimed {
            return Err(NotAvailable);
        }
        let (entry, key) = (&slot.entries().claim, Key::new(0, 0, self.ticket()));
        let queue = self.port_queue(port);
        queue.claims.insert(entry, key);
        queue.claimed += 1;
        Ok(Delivery::default())
    }

    /// Delivers the oldest claimed message. False if there is none.
    fn collect(&mut self, port: usize) -> bool {
        let queue = self.port_queue(port);
        let Some(claim) = queue.claims.first() else { return false };
        queue.claims.remove(claim);
        queue.claimed -= 1;
        let process = &mut self.processes[claim.process()];
        // SAFETY: the process is inside `transfer`, whose caller lent the room.
        process.outcome = unsafe { attempt(port, process.message) };
        true
    }

    /// Passes what a process had claimed on to the next that waits, if it is still there.
    pub(super) fn give_up_claim(&mut self, slot: Slot) {
        let process = &self.processes[slot];
        let (port, claim) = (process.port_wait.port, &slot.entries().claim);
        if claim.is_queued() {
            let queue = self.port_queue(port);
            queue.claims.remove(claim);
            queue.claimed -= 1;
            self.serve_channel(port);
        }
    }

    /// The alarm of a process that waits on a port has rung. Returns whether it has timed out, which
    /// it does only if it cannot be served.
    pub(super) fn poll_port(&mut self, slot: Slot, port: usize, now: u64) -> bool {
        self.serve_channel(port);
        let process = &self.processes[slot];
        let (wait, is_waiting) = (process.port_wait, slot.entries().alarm.is_queued());
        if is_waiting && now < wait.time_out {
            // Another virtual CPU's windows are unknown here, so it must poll again itself.
            let is_own = process.vcpu == kernel::vcpu();
            let time =
                wait.next_poll(now, if is_own { Vcpu::current().window_end(now) } else { now });
            self.update(slot, |process| process.wake_time = time);
        }
        is_waiting && now >= wait.time_out
    }

    /// How many unclaimed messages a port shows, and how many processes wait on it.
    pub fn port_status(&mut self, port: usize) -> (MessageRange, WaitingRange) {
        self.serve_channel(port);
        let waiters = self.port_queue(port).waiters;
        let waiting = self.count_waiters(waiters);
        let destination = match port::direction(port) {
            PortDirection::Destination => Some(port),
            PortDirection::Source => local_peer(port),
        };
        let claimed = destination.map_or(0, |end| self.port_queue(end).claimed);
        (queued(port).saturating_sub(claimed), waiting)
    }

    /// Delivers the messages that receivers were waiting for, so that the rest can be discarded.
    pub fn collect_all(&mut self, port: usize) {
        self.serve_channel(port);
        while long_end(port).is_none() && self.collect(port) {}
    }
}

/// Sends or receives, as the port's direction has it, behind those who wait already.
///
/// # Safety
/// The caller may write to the room for a message that it receives, if that is mapped.
pub unsafe fn transfer(port: usize, message: Message, timeout: Timeout) -> Outcome {
    let mut has_failed = false;
    loop {
        // SAFETY: the caller's promise.
        let outcome = unsafe {
            match long_end(port) {
                Some(_) => transfer_long(port, message, timeout, has_failed),
                None => super::enter().transfer_once(port, message, timeout),
            }
        };
        // A lock-free receive that began before the wait can still take a claimed message, and the
        // source of a shared channel can overtake it every time.
        match (outcome, timeout) {
            (Err(NotAvailable), Timeout::At(time)) if kernel::get_time() >= time => {
                return Err(TimedOut);
            }
            (Err(NotAvailable), Timeout::At(_)) => has_failed = true,
            _ => return outcome,
        }
    }
}

/// After a failed copy it waits for a poll, so that the peer cannot keep it spinning.
#[cold]
unsafe fn transfer_long(
    port: usize,
    message: Message,
    timeout: Timeout,
    has_failed: bool,
) -> Outcome {
    let mut runtime = super::enter();
    let caller = runtime.caller();
    runtime.serve_channel(port);
    runtime.processes[caller].port_wait.port = port;
    let is_first = !has_failed && runtime.port_queue(port).waiters.length() == 0;
    let mut claimed = if is_first { runtime.claim(port, caller) } else { Err(NotAvailable) };
    if let (Err(NotAvailable), Timeout::At(time_out)) = (claimed, timeout) {
        claimed = runtime.wait_on_port(port, time_out);
    }
    runtime.serve_channel(port);
    drop(runtime);
    claimed?;
    // SAFETY: the caller's promise.
    let outcome = unsafe { attempt(port, message) };
    super::enter().give_up_claim(caller);
    outcome
}

impl Entered {
    #[inline(always)]
    unsafe fn transfer_once(&mut self, port: usize, message: Message, timeout: Timeout) -> Outcome {
        self.serve_channel(port);
        let caller = self.caller();
        let process = &mut self.processes[caller];
        (process.message, process.port_wait.port) = (message, port);
        let queue = self.port_queue(port);
        let mut outcome = match (queue.waiters.length(), queue.claimed) {
            // SAFETY: the caller's promise.
            (0, 0) => unsafe { attempt(port, message) },
            (0, _) => self.claim(port, caller),
            _ => Err(NotAvailable),
        };
        if let (Err(NotAvailable), Timeout::At(time_out)) = (outcome, timeout) {
            outcome = self.wait_on_port(port, time_out);
        }
        // Messages leave the channel in order, so those claimed earlier are delivered first.
        while caller.entries().claim.is_queued() && self.collect(port) {
            outcome = self.processes[caller].outcome;
        }
        self.serve_channel(port);
        outcome
    }

    fn wait_on_port(&mut self, port: usize, time_out: u64) -> Outcome {
        self.require_may_block()?;
        let (caller, now) = (self.caller(), kernel::get_time());
        let wait = PortWait { port, start: now, time_out };
        self.processes[caller].port_wait = wait;
        [port].into_iter().chain(local_peer(port)).for_each(|end| ports()[end].set_contended(true));
        let first_poll = wait.next_poll(now, Vcpu::current().window_end(now));
        let waiters = self.port_queue(port).waiters;
        self.block(Wait::In(waiters), first_poll)
    }
}
