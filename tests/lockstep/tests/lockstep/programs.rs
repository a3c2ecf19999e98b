//! What random partitions do: mostly what a program would, and often what none should.

use bulkhead_abi::address_space::{
    DEVICE_BASE, INFO_ADDRESS, PAGE_SIZE, PROGRAM_BASE, REGION_BASE, REGION_BIT, STACK_ORDERS,
    ZONE_SIZE, ZONES, region_address, stack_view,
};
use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::guest::GuestCpu;
use bulkhead_abi::limits::{MAX_LINE_LENGTH, MAX_MESSAGE_SIZE};
use bulkhead_abi::service::{NEVER, Registers, Service};
use bulkhead_config::ChannelMode;
use bulkhead_kernel::clock::Ticks;
use bulkhead_trace::Twin;
use fastrand::Rng;

use crate::board::Board;
use crate::hardware::Move;
use crate::memory::{DATA, HEAP};

/// What all partitions do most for a while, so that their calls meet.
#[derive(Clone, Copy)]
pub enum Fashion {
    Channel(usize),
    Processes,
    Restarts,
    Anything,
}

pub struct Program<'a> {
    pub random: &'a mut Rng,
    pub twin: &'a Twin<'a>,
    pub board: &'a Board,
    pub partition: usize,
    pub vcpu: usize,
}

impl Program<'_> {
    pub fn next(&mut self, fashion: Fashion) -> Move {
        use Service::*;
        let ports = &self.twin.ports[self.partition];
        let is_fashionable = self.random.u8(..10) != 0;
        match fashion {
            Fashion::Channel(channel) if is_fashionable && !ports.is_empty() => {
                let port = ports.iter().position(|port| port.channel == channel);
                port.map_or(Move::Compute, |port| self.use_port(port))
            }
            Fashion::Processes if is_fashionable => match self.random.u8(..12) {
                0 => self.call(SetUpcall),
                1 => self.fault_for_handler(),
                2 => self.call_one_of(&[EnableUpcalls, RunGuest, EnableDma]),
                _ => {
                    self.call_one_of(&[Resume, Resume, SetTimer, Wait, SignalVcpu, EnableInterrupt])
                }
            },
            Fashion::Restarts if is_fashionable => match self.random.u8(..16) {
                0 => self.fault(),
                1 => Move::BadStore,
                2..4 => self.call_one_of(&[SetPartitionMode, RaiseError]),
                4 | 5 => self.call(SetModeOf),
                6..10 => self.call_one_of(&[GetStateOf, EnterNormalMode]),
                _ => self.call_one_of(&[Print, Print, SignalVcpu]),
            },
            _ => {
                let is_fatal =
                    |it: &Service| matches!(it, SetPartitionMode | RaiseError | SetModeOf);
                let services: Vec<_> =
                    Service::ALL.into_iter().filter(|it| !is_fatal(it)).collect();
                let service = if self.random.u8(..5) == 0 { &[SignalVcpu] } else { &services[..] };
                self.call_one_of(service)
            }
        }
    }

    fn fault(&mut self) -> Move {
        match self.random.bool() {
            true => Move::Fault(self.pick(&ErrorCode::ALL)),
            false => Move::Call(self.pick(&[Service::ALL.len() as u64, 0xFFFF]), [0; 3]),
        }
    }

    /// Only where a handler will catch it, since a partition that has stopped tests nothing.
    fn fault_for_handler(&mut self) -> Move {
        let owner = Some((self.partition as u8, self.vcpu as u8));
        let latest = self.board.chip().records.iter().rfind(|it| it.owner == owner).copied();
        let is_caught = latest.and_then(|it| it.vcpu).is_some_and(|it| it.upcalls_on);
        if is_caught { self.fault() } else { self.call(Service::SetUpcall) }
    }

    fn use_port(&mut self, number: usize) -> Move {
        use Service::*;
        let port = self.twin.ports[self.partition][number];
        let samples = self.twin.system.channels[port.channel].mode == ChannelMode::Sampling;
        let service = match (samples, port.is_source, self.random.u8(..10)) {
            (true, _, 0) => GetSamplingPortStatus,
            (true, true, _) => WriteSamplingMessage,
            (true, false, _) => ReadSamplingMessage,
            (false, _, 0) => GetQueuingPortStatus,
            (false, true, _) => SendQueuingMessage,
            (false, false, 1 | 2) => ClearQueuingPort,
            (false, false, _) => ReceiveQueuingMessage,
        };
        Move::Call(service as u64, self.port_arguments(number as u64, port.is_source))
    }

    fn call_one_of(&mut self, services: &[Service]) -> Move {
        let service = self.pick(services);
        self.call(service)
    }

    /// Each argument is drawn by its name in the ABI's table, so a new call needs no edit here.
    fn call(&mut self, service: Service) -> Move {
        let names: Vec<_> = service.arguments().iter().map(|argument| argument.0).collect();
        let mut arguments = [(); 3].map(|()| self.noise());
        match names[..] {
            ["port", ..] => {
                let port = self.number(self.twin.ports[self.partition].len());
                let drawn = self.port_arguments(port, names.contains(&"length"));
                arguments[..names.len()].copy_from_slice(&drawn[..names.len()]);
            }
            // Zeros are a valid record, and what other calls have left there hardly ever is.
            ["registers"] if service == Service::RunGuest => {
                arguments[0] = self.buffer(size_of::<GuestCpu>() as u64);
                if self.random.u8(..4) != 0 {
                    let root = self.board.tables.partitions()[self.partition].address_space;
                    let _ =
                        self.board.memory.write(root, arguments[0], &[0; size_of::<GuestCpu>()]);
                }
            }
            ["buffer", "length"] => {
                let longest = MAX_LINE_LENGTH as u64;
                let odd = self.pick(&[0, longest - 1, longest, longest + 1, u64::MAX]);
                let length = self.mostly(1 + arguments[1] % 20, odd);
                (arguments[0], arguments[1]) = (self.buffer(length), length);
            }
            _ => arguments.iter_mut().zip(names).for_each(|(it, name)| *it = self.argument(name)),
        }
        Move::Call(service as u64, arguments)
    }

    fn argument(&mut self, name: &str) -> u64 {
        let system = self.twin.system;
        match name {
            "registers" => self.buffer(size_of::<Registers>() as u64) + self.mostly(0, 8),
            "catches_faults" => self.mostly(1, 0) << 40,
            "time" => self.time(),
            "vcpu" => self.number(system.partitions[self.partition].vcpus),
            "interrupt" => self.number(self.twin.irqs[self.partition].len()),
            "pcie_device" => self.number(system.pcie_devices_of(self.partition).len()),
            "mode" => self.number(3).max(self.mostly(1, 0)),
            "error" => self.number(ErrorCode::ALL.len()),
            "partition" => self.number(system.partitions[self.partition].supervises.len()),
            "schedule" => self.number(system.schedules.len()),
            _ => self.noise(),
        }
    }

    /// Mostly small, since that is what code would compare a register with.
    fn noise(&mut self) -> u64 {
        let (small, any) = (self.random.u64(..4), self.random.u64(..));
        let odd = any >> self.random.u8(..64);
        self.mostly(small, odd)
    }

    fn port_arguments(&mut self, number: u64, is_sending: bool) -> [u64; 3] {
        let port = self.twin.ports[self.partition].get(number as usize);
        let channel = port.map(|port| &self.twin.system.channels[port.channel]);
        let longest = channel.map_or(8, |channel| channel.max_message_size.into());
        let some = self.random.u64(1..=longest);
        let odd =
            [0, 1, some, longest, longest + 1, MAX_MESSAGE_SIZE as u64 + 1, 1 << 32 | 1, u64::MAX];
        let odd = self.pick(&odd);
        let length = self.mostly(if is_sending { some } else { longest }, odd);
        let buffer = self.buffer(length.min(longest));
        if is_sending {
            let mut message = vec![0; length.min(longest) as usize];
            self.random.fill(&mut message);
            let root = self.board.tables.partitions()[self.partition].address_space;
            let _ = self.board.memory.write(root, buffer, &message);
        }
        [number, buffer, length]
    }

    /// Mostly one of its own. Otherwise one at or just past an edge of what it may use.
    fn buffer(&mut self, length: u64) -> u64 {
        let own = HEAP + self.vcpu as u64 * PAGE_SIZE;
        let end = PROGRAM_BASE + self.twin.system.partitions[self.partition].memory;
        let block = 1 << STACK_ORDERS.start();
        let stack = stack_view(HEAP, block, HEAP.next_multiple_of(block));
        let mut edges = vec![INFO_ADDRESS, DATA, end, stack, stack + block, REGION_BASE];
        let mut region_end = 0;
        for grant in self.twin.system.regions_of(self.partition) {
            let size = self.twin.system.regions[grant.region].size.next_multiple_of(PAGE_SIZE);
            region_end = region_address(region_end, size) + size;
            edges.extend([region_end - size, region_end]);
        }
        let edge = self.pick(&edges);
        let at_edge = edge.wrapping_sub(self.pick(&[0, 1, length, length.saturating_sub(1)]));
        let kernels = self.board.tables.state.address;
        let aliases = [own + ZONES as u64 * ZONE_SIZE, own | 1 << 39, own | 1 << 63];
        let aliases =
            [&aliases[..], &[own | REGION_BIT, REGION_BIT, edge + 2 * ZONE_SIZE]].concat();
        let foreign = [0, PROGRAM_BASE, DEVICE_BASE, kernels, u64::MAX - 8, self.pick(&aliases)];
        let foreign = self.pick(&foreign);
        let odd = self.pick(&[at_edge, at_edge, foreign]);
        self.mostly(own, odd)
    }

    fn time(&mut self) -> u64 {
        let now = self.board.clock.time_at(Ticks(self.board.chip().now));
        let soon = now + self.random.u64(..8000);
        let odd = self.pick(&[0, now + 100_000, NEVER, 1 << 63]);
        self.mostly(soon, odd)
    }

    /// Mostly below `count`. Otherwise just too great, or in range if it were cut short.
    fn number(&mut self, count: usize) -> u64 {
        let good = self.random.u64(..count.max(1) as u64);
        let odd =
            self.pick(&[count as u64, count as u64, good | 1 << 32, good | 1 << 63, u64::MAX]);
        self.mostly(good, odd)
    }

    fn mostly(&mut self, usual: u64, odd: u64) -> u64 {
        if self.random.u8(..6) == 0 { odd } else { usual }
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }
}
