//! A system call as an occurrence of the model's event of the same name.
//!
//! Each parameter of that event takes the argument that has its name in the ABI's table. So a new
//! call needs an edit here only if it copies a message, or shares state with other partitions.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{Registers, Service};
use picore::model::{Field, Type};
use picore::semantics::Value;

use crate::abstraction::{NEVER_NS, Told, int};
use crate::claim::Drafter;
use crate::{Access, Shared};

/// A timer is rounded up to a tick, and the slowest counter that the kernel accepts is 4 MHz.
const LONGEST_TICK_NS: u64 = 250;
const STACK_ALIGNMENT: u64 = 16;

impl Drafter<'_> {
    pub fn call(&mut self, service: Service) {
        let mut events = self.twin.instance.model.events.iter();
        let event = events.find(|event| event.name == service.name());
        let arguments = event.and_then(|event| {
            event.parameters.iter().map(|it| self.value_of(service, it)).collect::<Option<Vec<_>>>()
        });
        let Some(arguments) = arguments else {
            return self.object("the model has no event with this call's name and arguments");
        };
        self.occurs(self.shared_by(service), arguments);

        let (reply, digest) = (self.event.reply(), self.event.message.map_or(0, |it| it.digest));
        let buffer = |data: u64| Some((self.id.partition, self.id.message_page(), data as i64));
        let mut told = Told::Reply(reply);
        match service {
            Service::WriteSamplingMessage | Service::SendQueuingMessage => {
                self.claim.buffer = buffer(digest);
            }
            // After `AGAIN` the buffer may hold anything from the channel. After any other reply it
            // holds what the model's does, which is 0 if nothing was copied.
            Service::ReadSamplingMessage | Service::ReceiveQueuingMessage => {
                self.claim.buffer = buffer(0);
                let is_whole = reply.code() != ReturnCode::Again as u32;
                self.state.delivered = is_whole.then_some((self.id, digest));
            }
            Service::Resume => {
                let readable = self.usable(self.event.begin.words[0], Access::Read);
                if readable >= size_of::<Registers>() as u64 {
                    told = Told::Resumed;
                }
            }
            _ => {}
        }
        self.tells(told);
    }

    /// A wrong answer here can make the replay refuse a good run, but never allow a bad one.
    fn shared_by(&self, service: Service) -> Option<Shared> {
        use Service::*;
        if let Some(port) = self.argument(service, "port") {
            let port = self.twin.ports[self.id.partition].get(usize::try_from(port).ok()?)?;
            return Some(Shared::Channel(port.channel));
        }
        match service {
            GetStateOf | SetModeOf => {
                let number = usize::try_from(self.argument(service, "partition")?).ok()?;
                let right =
                    self.twin.system.partitions[self.id.partition].supervises.get(number)?;
                Some(Shared::Partition(right.partition))
            }
            SetModuleSchedule | GetModuleScheduleStatus => Some(Shared::Plans),
            GetTime | GetWindowEnd | EnableInterrupt => None,
            SetUpcall | SetTimer | Wait | Resume | EnableUpcalls | RunGuest => None,
            _ => self.own_partition(),
        }
    }

    fn argument(&self, service: Service, name: &str) -> Option<u64> {
        let register = service.arguments().iter().position(|argument| argument.0 == name)?;
        Some(self.event.begin.words[register])
    }

    fn value_of(&self, service: Service, parameter: &Field) -> Option<Value> {
        let word = self.argument(service, &parameter.name);
        Some(match (parameter.name.as_str(), &parameter.ty) {
            ("now", _) => self.now(service),
            ("is_late", _) => self.event.is_put_off.into(),
            ("is_aligned", _) => {
                self.argument(service, "registers")?.is_multiple_of(STACK_ALIGNMENT).into()
            }
            // A trace does not show the record, or what the guest did.
            ("is_valid", _) => (self.event.reply().code() == ReturnCode::NoError as u32).into(),
            ("exit", _) => int(self.event.reply().detail().into()),
            ("page", _) => self.id.registers_page().into(),
            ("data" | "floating", _) => int(0),
            ("time", _) => self.timer(word?),
            ("registers", _) => self.buffer(word?, self.id.registers_page()),
            (_, Type::Record(_)) => self.buffer(word?, self.id.message_page()),
            (_, Type::Bool) => (word? != 0).into(),
            _ => int(word?),
        })
    }

    fn usable(&self, address: u64, access: Access) -> u64 {
        self.twin.spaces.usable(self.twin.roots[self.id.partition], address, access)
    }

    fn buffer(&self, address: u64, page: i64) -> Value {
        let [readable, writable] = [Access::Read, Access::Write].map(|it| self.usable(address, it));
        Value::Record([page.into(), int(readable), int(writable)].into())
    }

    /// The instant of the call that is nearest to the one that its results imply, so that the kernel
    /// can claim no other.
    fn now(&self, service: Service) -> Value {
        let (stamp, value) =
            (self.event.message.map_or(0, |it| it.stamp_ns), self.event.reply().value);
        // A message's stamp and its age are rounded down apart.
        let slack_ns = u64::from(service == Service::ReadSamplingMessage);
        let earliest = self.event.begin.time_ns.saturating_sub(slack_ns);
        int(stamp.wrapping_add(value).max(earliest).min(self.event.end.time_ns))
    }

    /// The time that the caller asked for, rounded as the kernel did if that is within a tick.
    fn timer(&self, asked_ns: u64) -> Value {
        let set = self.event.end.vcpu.map(|vcpu| vcpu.timer_ns);
        let is_near = |set: &u64| set.checked_sub(asked_ns).is_some_and(|by| by <= LONGEST_TICK_NS);
        let time_ns = set.filter(is_near).unwrap_or(asked_ns);
        if time_ns < NEVER_NS { int(time_ns) } else { Value::Int(-1) }
    }
}
