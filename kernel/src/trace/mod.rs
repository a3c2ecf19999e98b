//! Records of what each core does. Only a kernel built with the feature `trace` has any of this.
//!
//! A record says what its core does next. So an event lies between its own record and its core's next
//! one, which also shows what came of it.

pub mod inspect;
pub mod ring;

use core::sync::atomic::Ordering::Relaxed;

use bulkhead_abi::service::{NEVER, Reply};

use crate::clock::{Clock, Ticks};
use crate::events::Caller;
use crate::hardware::{Hardware, Trap};
use crate::state::Life;
use crate::tables::{Message, Window};
use crate::{Core, OpenWindow};

macro_rules! trace {
    ($record:expr) => {{
        #[allow(unused_imports)]
        use crate::trace::Kind::*;
        $record
    }};
}

macro_rules! kinds {
    ($($(#[$meta:meta])* $kind:ident),+ $(,)?) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Kind {
            $($(#[$meta])* $kind),+
        }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$kind),+];
        }
    };
}

kinds! {
    #[default]
    CoreInit,
    /// Waits for the next window.
    Pad,
    /// Looks for a change of schedule.
    Schedule,
    /// Takes a window's virtual CPU. `detail`: the schedule. `words`: the start of the frame, the
    /// window's offset in it, and the start of the plan.
    OpenWindow,
    /// Gives the virtual CPU up.
    CloseWindow,
    /// Finds, in leaving, that the bus refused one of its stores.
    BusError,
    /// Enters the partition.
    Run,
    /// `detail`: the service. `words`: its arguments.
    Call,
    /// Has copied a message; the call goes on. `words`: its digest, length and time stamp.
    Message,
    /// Returns from a direct service. `words`: the reply.
    Return,
    /// `detail`: the `ErrorCode`.
    Fault,
    /// `detail`: the interrupt's id.
    Interrupt,
    /// Reads what other virtual CPUs have left for this one.
    ReadNotices,
    TimerExpiry,
    Upcall,
    /// Ends a `Wait`.
    Wake,
    /// Takes a step towards starting a virtual CPU that is off.
    TryToStart,
    /// Has moved a restart on; the step goes on. `words`: the phase, and the bytes still dirty.
    Life,
    Sleep,
    Halt,
    /// Finds the window too near its end for long work; the call goes on, to give `AGAIN`.
    PutOff,
    /// Looks for an order. `detail`: the slot of the supervisor that gave it, or one past the last
    /// slot for the schedule's change action. A `Life` record follows unless the lock was busy.
    TakeOrder,
    /// Finds, as a window opens, that the SMMU refused a transfer of the partition's.
    Stray,
}

impl Kind {
    /// Whether a record of this kind only adds to the event in progress.
    pub fn is_note(self) -> bool {
        matches!(self, Self::Message | Self::Life | Self::PutOff)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Record {
    pub kind: Kind,
    pub core: u8,
    pub time_ns: u64,
    /// The partition and virtual CPU, in a record that is made with one in hand.
    pub owner: Option<(u8, u8)>,
    pub detail: u16,
    /// `x0` to `x2`, unless the kind says otherwise.
    pub words: [u64; 3],
    pub vcpu: Option<Vcpu>,
}

/// What the kernel remembers of a virtual CPU, registers apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vcpu {
    /// Off, running or waiting, from 0.
    pub activity: u8,
    pub has_handler: bool,
    pub upcalls_on: bool,
    pub catches_faults: bool,
    pub causes: u32,
    pub enabled_interrupts: u32,
    pub timer_ns: u64,
}

/// Stands for the first `length` bytes of `words`.
pub fn digest(words: impl IntoIterator<Item = u64>, length: u64) -> u64 {
    let mut hash = length;
    for (word, bytes_left) in words.into_iter().zip((1..=length).rev().step_by(8)) {
        let own = word & u64::MAX >> (64 - 8 * bytes_left.min(8));
        hash = (hash.rotate_left(29) ^ own).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }
    hash
}

fn time_at(clock: &Clock, ticks: Ticks) -> u64 {
    clock.time_at(ticks.max(clock.epoch))
}

fn emit(hardware: impl Hardware, clock: &Clock, record: Record) {
    hardware.record(Record { time_ns: time_at(clock, hardware.now()), ..record });
}

impl<H: Hardware> Core<'_, H> {
    pub(crate) fn mark(&self, kind: Kind) {
        emit(self.hardware, &self.clock, Record { kind, ..Record::default() });
    }

    pub(crate) fn mark_window(&self, window: &Window) {
        let record = Record {
            kind: Kind::OpenWindow,
            owner: window.owner().map(|(partition, _)| (partition.index as u8, window.vcpu as u8)),
            detail: self.plan.schedule() as u16,
            words: [self.frame_start_ns, window.start_ns, self.plan.start_ns()],
            ..Record::default()
        };
        emit(self.hardware, &self.clock, record);
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    pub(crate) fn mark(&self, kind: Kind) {
        self.mark_with(kind, 0);
    }

    pub(crate) fn mark_life(&self, life: &Life) {
        let words = [life.phase as u64, life.dirty_bytes, 0];
        emit(
            self.hardware,
            &self.core.clock,
            Record { kind: Kind::Life, words, ..Record::default() },
        );
    }

    pub(crate) fn mark_trap(&self, trap: Trap) {
        match trap {
            Trap::Interrupt => {}
            Trap::Service(number) => self.mark_with(Kind::Call, number as u16),
            Trap::Fault { code, .. } => self.mark_with(Kind::Fault, code as u16),
        }
    }

    #[inline(never)]
    pub(crate) fn mark_with(&self, kind: Kind, detail: u16) {
        let context = &*self.context;
        // A context is all zeros until its first notice is read.
        let has_timer = ![Ticks(0), Ticks::NEVER].contains(&context.timer);
        let vcpu = Vcpu {
            activity: context.activity as u8,
            has_handler: context.upcall_registers != 0,
            upcalls_on: context.upcalls_on,
            catches_faults: context.catches_faults,
            causes: context.causes as u32,
            enabled_interrupts: context.enabled_interrupts,
            timer_ns: if has_timer { self.core.clock.time_at(context.timer) } else { NEVER },
        };
        let record = Record {
            kind,
            detail,
            owner: Some((self.partition.index as u8, self.window.vcpu as u8)),
            words: [context.registers.x[0], context.registers.x[1], context.registers.x[2]],
            vcpu: Some(vcpu),
            ..Record::default()
        };
        emit(self.hardware, &self.core.clock, record);
    }
}

impl<H: Hardware> Caller<'_, H> {
    pub(crate) fn mark_call(self, number: u64, arguments: [u64; 3]) {
        self.mark(Kind::Call, number as u16, arguments);
    }

    /// Reads the kernel's copy, which no other virtual CPU of the caller's can change.
    pub(crate) fn mark_message(self, message: &Message, length: u64) {
        let digest = digest(message.words.iter().map(|word| word.load(Relaxed)), length);
        let stamp = time_at(self.clock, Ticks(message.stamp.load(Relaxed)));
        self.mark(Kind::Message, 0, [digest, length, stamp]);
    }

    pub(crate) fn mark_put_off(self) {
        self.mark(Kind::PutOff, 0, [0; 3]);
    }

    pub(crate) fn mark_return(self, reply: Reply) {
        self.mark(Kind::Return, 0, [reply.status, reply.value, 0]);
    }

    #[inline(never)]
    fn mark(self, kind: Kind, detail: u16, words: [u64; 3]) {
        emit(self.hardware, self.clock, Record { kind, detail, words, ..Record::default() });
    }
}
