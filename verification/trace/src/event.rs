//! An event: what a core did between two of its records.

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::{Reply, Service};
use bulkhead_kernel::trace::{Kind, Record};

const RUNNING: u8 = 1;

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub begin: Record,
    /// What it copied to or from a channel.
    pub message: Option<Message>,
    /// The phase and dirty bytes to which it moved a restart on.
    pub life: Option<(u64, u64)>,
    /// It found the window too near its end for long work.
    pub is_put_off: bool,
    pub end: Record,
}

#[derive(Clone, Copy, Debug)]
pub struct Message {
    pub digest: u64,
    pub length: u64,
    pub stamp_ns: u64,
}

impl Event {
    /// The event that the first record begins, unless the records stop before its end.
    pub fn at_start_of(records: &[Record]) -> Option<Self> {
        let (&begin, later) = records.split_first()?;
        let (mut message, mut life, mut is_put_off) = (None, None, false);
        for &end in later.iter().filter(|record| record.core == begin.core) {
            match (end.kind, end.words) {
                (Kind::Message, [digest, length, stamp_ns]) => {
                    message = Some(Message { digest, length, stamp_ns });
                }
                (Kind::Life, [phase, dirty_bytes, _]) => life = Some((phase, dirty_bytes)),
                (Kind::PutOff, _) => is_put_off = true,
                _ => return Some(Self { begin, message, life, is_put_off, end }),
            }
        }
        None
    }

    /// For a step that leaves a virtual CPU running which was off.
    pub fn enters(&self) -> bool {
        self.begin.kind == Kind::TryToStart
            && self.end.vcpu.is_some_and(|vcpu| vcpu.activity == RUNNING)
    }

    /// A `Try_To_Start` or `Take_Order` that changed nothing, as it waits for another core or its
    /// partition has stopped.
    pub fn is_futile(&self) -> bool {
        matches!(self.begin.kind, Kind::TryToStart | Kind::TakeOrder)
            && !(self.enters() || self.life.is_some() || self.end.kind == Kind::Sleep)
    }

    /// Whether a record of this kind begins a fault that is found as a window opens or closes.
    pub(crate) fn is_late_fault(kind: Kind) -> bool {
        matches!(kind, Kind::BusError | Kind::Stray)
    }

    pub fn service(&self) -> Option<Service> {
        Service::from_number(self.begin.detail.into()).filter(|_| self.begin.kind == Kind::Call)
    }

    /// For a fault. A call of no service is one.
    pub fn error(&self) -> Option<ErrorCode> {
        match self.begin.kind {
            Kind::Fault => ErrorCode::from_number(self.begin.detail.into()),
            Kind::BusError | Kind::Stray => Some(ErrorCode::HardwareFault),
            Kind::Call if self.service().is_none() => Some(ErrorCode::IllegalRequest),
            _ => None,
        }
    }

    /// For a service.
    pub fn reply(&self) -> Reply {
        Reply { status: self.end.words[0], value: self.end.words[1] }
    }

    /// As in the model, if it has such an event.
    pub fn name(&self) -> &'static str {
        match self.begin.kind {
            Kind::Call => self.service().map_or("Fault", Service::name),
            Kind::CoreInit => "Core_Init",
            Kind::Pad => "Pad",
            Kind::Schedule => "Schedule",
            Kind::OpenWindow => "Open_Window",
            Kind::CloseWindow => "Close_Window",
            Kind::Run | Kind::Return => "Run",
            Kind::Message | Kind::Life | Kind::PutOff => "Note",
            Kind::Fault | Kind::BusError | Kind::Stray => "Fault",
            Kind::Interrupt => "Interrupt",
            Kind::ReadNotices => "Read_Notices",
            Kind::TimerExpiry => "Timer_Expiry",
            Kind::Upcall => "Upcall",
            Kind::Wake => "Wake",
            Kind::TryToStart => "Try_To_Start",
            Kind::TakeOrder => "Take_Order",
            Kind::Sleep => "Sleep",
            Kind::Halt => "Halt",
        }
    }

    /// What went in and what came out, for people.
    pub fn details(&self) -> Vec<(&'static str, String)> {
        let mut details = Vec::new();
        if self.service().is_some() {
            let [x0, x1, x2] = self.begin.words.map(number);
            details.push(("arguments", format!("{x0}, {x1}, {x2}")));
            let reply = self.reply();
            let code = ReturnCode::from_number(reply.code().into());
            // A `Resume` that works leaves another frame's registers, and no reply.
            if self.service() != Some(Service::Resume) {
                details.push(("code", code.map_or("none", ReturnCode::name).into()));
                details.extend([
                    ("detail", reply.detail().to_string()),
                    ("value", number(reply.value)),
                ]);
            }
        }
        details.extend(self.error().map(|error| ("error", error.name().into())));
        details.extend(self.message.map(|it| ("digest", format!("{:016x}", it.digest))));
        match (self.begin.kind, self.begin.vcpu) {
            (Kind::Interrupt, _) => details.push(("id", self.begin.detail.to_string())),
            (Kind::Upcall | Kind::Wake, Some(vcpu)) => {
                details.push(("causes", format!("{:#x}", vcpu.causes)));
            }
            _ => {}
        }
        details
    }
}

/// Addresses read better in hexadecimal.
fn number(word: u64) -> String {
    if word >> 32 == 0 { word.to_string() } else { format!("{word:#x}") }
}
