//! Arm's Power State Coordination Interface, version 1.1. A virtual CPU's affinity is its number.

use bulkhead_abi::codes::Recovery;
use bulkhead_abi::limits::MAX_VCPUS;

use crate::info;
use crate::ram::Span;

pub const NOT_SUPPORTED: u64 = error(1);
const INVALID_PARAMETERS: u64 = error(2);
const ALREADY_ON: u64 = error(4);
const ON_PENDING: u64 = error(5);
const INVALID_ADDRESS: u64 = error(9);

/// Set in the numbers of the calls that take 64-bit arguments.
const WIDE: u32 = 1 << 30;
const VERSION: u32 = 0x8400_0000;
const CPU_SUSPEND: u32 = 0x8400_0001;
const CPU_OFF: u32 = 0x8400_0002;
const CPU_ON: u32 = 0x8400_0003;
const AFFINITY_INFO: u32 = 0x8400_0004;
const MIGRATE_INFO_TYPE: u32 = 0x8400_0006;
const SYSTEM_OFF: u32 = 0x8400_0008;
const SYSTEM_RESET: u32 = 0x8400_0009;
const FEATURES: u32 = 0x8400_000A;

const fn error(number: u64) -> u64 {
    number.wrapping_neg()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Power {
    Off,
    Starting { entry: u64, argument: u64 },
    On,
}

pub enum Effect {
    Reply(u64),
    /// The reply is 0, and this virtual CPU is to be woken.
    Started(usize),
    End(Recovery),
}

pub fn call(
    power: &mut [Power; MAX_VCPUS],
    vcpu: usize,
    function: u32,
    arguments: [u64; 3],
) -> Effect {
    let [first, second, third] =
        arguments.map(|it| if function & WIDE != 0 { it } else { it & 0xFFFF_FFFF });
    // Programs often pass all of `MPIDR_EL1`, whose other bits are no part of the affinity.
    let number = (first & 0xFF_00FF_FFFF) as usize;
    let target = power[..info::partition().vcpus as usize].get_mut(number);
    Effect::Reply(match (function & !WIDE, target) {
        (VERSION, _) => 0x1_0001,
        // Any wake-up may be spurious, and this one comes at once.
        (CPU_SUSPEND, _) => 0,
        (CPU_OFF, _) => {
            power[vcpu] = Power::Off;
            if power.iter().all(|it| *it == Power::Off) {
                return Effect::End(Recovery::Stop);
            }
            0
        }
        (CPU_ON | AFFINITY_INFO, None) => INVALID_PARAMETERS,
        (CPU_ON, Some(Power::On)) => ALREADY_ON,
        (CPU_ON, Some(Power::Starting { .. })) => ON_PENDING,
        (CPU_ON, _) if Span::in_guest(second, 4).is_none() => INVALID_ADDRESS,
        (CPU_ON, Some(target)) => {
            *target = Power::Starting { entry: second, argument: third };
            return Effect::Started(number);
        }
        (AFFINITY_INFO, Some(Power::On)) => 0,
        (AFFINITY_INFO, Some(Power::Off)) => 1,
        (AFFINITY_INFO, _) => 2,
        // There is no trusted OS to move.
        (MIGRATE_INFO_TYPE, _) => 2,
        (SYSTEM_OFF, _) => return Effect::End(Recovery::Stop),
        (SYSTEM_RESET, _) => return Effect::End(Recovery::ColdStart),
        (FEATURES, _) => match first as u32 & !WIDE {
            VERSION..=AFFINITY_INFO | MIGRATE_INFO_TYPE | SYSTEM_OFF..=FEATURES => 0,
            _ => NOT_SUPPORTED,
        },
        _ => NOT_SUPPORTED,
    })
}
