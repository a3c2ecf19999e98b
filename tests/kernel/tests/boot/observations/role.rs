//! What one partition of a twin boot does. It is written into a copy of the one compiled program.

use bulkhead_abi::address_space::{DEVICE_BASE, PAGE_SIZE};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::service::{DIRECT_SERVICES, Service};
use bulkhead_abi::tables::PortKind;
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::{ChannelMode, System};

const MAGIC: u64 = 0x656C_6F52_6F74_6341;
const ELF_ENTRY: usize = 24;

/// How a window is spent, after a few calls on each port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conduct {
    Idle,
    Spin,
    CaughtFault,
    /// Asks for another schedule, with or without the right.
    Switch,
    Restart,
    Fault,
    Flood,
    /// Fills and drains its queues.
    Traffic,
    /// Of its device's interrupts.
    Storm,
}

impl Conduct {
    pub const ALL: [Self; 9] = {
        use Conduct::*;
        [Idle, Spin, CaughtFault, Switch, Restart, Fault, Flood, Traffic, Storm]
    };
}

#[derive(Clone, Debug)]
pub struct Role {
    /// Fills its registers and its messages.
    pub secret: u64,
    pub seed: u64,
    /// With none, it does nothing at all.
    pub conducts: Vec<Conduct>,
    pub is_observer: bool,
}

/// The device whose interrupt the program knows how to raise.
pub fn device_of(board: &Board) -> &'static str {
    if *board == VIRT { "rtc" } else { "aux" }
}

/// The constants that the program shares with the ABI and with this file.
pub fn header() -> String {
    let services = Service::ALL.map(|it| (format!("{it:?}"), it as u64));
    let kinds = PortKind::ALL.map(|it| (format!("{it:?}"), it as u64));
    let conducts = Conduct::ALL.map(|it| (format!("{it:?}"), it as u64));
    let others = [
        ("RoleMagic", MAGIC),
        ("Services", Service::ALL.len() as u64),
        ("DirectServices", DIRECT_SERVICES),
        ("Again", ReturnCode::Again as u64),
    ];
    let others = others.map(|(name, value)| (name.into(), value));
    let define = |(name, value): (String, u64)| {
        let words =
            name.chars().flat_map(|it| it.is_uppercase().then_some('_').into_iter().chain([it]));
        format!("#define {} {value}\n", words.skip(1).collect::<String>().to_uppercase())
    };
    services.into_iter().chain(kinds).chain(conducts).chain(others).map(define).collect()
}

impl Role {
    /// The program, playing this role as partition `index`.
    pub fn played_by(
        &self,
        program: &[u8],
        system: &System,
        index: usize,
        board: &Board,
    ) -> Vec<u8> {
        let (partition, ports) = (&system.partitions[index], &system.ports()[index]);
        let device = partition.devices.first().and_then(|grant| board.device(&grant.name));
        let mut words = vec![
            self.secret,
            self.seed,
            self.conducts.iter().fold(0, |bits, &conduct| bits | 1 << conduct as u64),
            self.is_observer.into(),
            (system.cores == 1).into(),
            partition.vcpus as u64,
            if partition.may_set_schedule { system.schedules.len() as u64 } else { 0 },
        ];
        assert!(system.schedules.len() <= 4 && ports.len() <= 8);
        words.extend((0..4).map(|at| system.schedules.get(at).map_or(0, |it| it.major_frame_ns)));
        words.push(device.map_or(0, |device| DEVICE_BASE + device.address % PAGE_SIZE));
        words.extend([(*board == VIRT).into(), ports.len() as u64]);
        for port in ports {
            let channel = &system.channels[port.channel];
            // The program treats both kinds of queue alike.
            let kind = match (channel.mode, port.is_source) {
                (ChannelMode::Sampling, true) => PortKind::SamplingSource,
                (ChannelMode::Sampling, false) => PortKind::SamplingDestination,
                (_, true) => PortKind::OverwritingSource,
                (_, false) => PortKind::QueuingDestination,
            };
            words.extend([kind as u64, channel.max_message_size.into()]);
        }

        let mut elf = program.to_vec();
        let role = 8 * elf.chunks(8).position(|word| word == MAGIC.to_le_bytes()).unwrap();
        elf.copy_within(role + 8..role + 16, ELF_ENTRY);
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        elf[role + 16..][..bytes.len()].copy_from_slice(&bytes);
        elf
    }
}
