//! Watching, stopping and restarting the partitions that `supervises` names in `system.toml`.
//!
//! ```
//! use bulkhead_sdk::a653rs::bindings::{ErrorReturnCode, OperatingMode};
//! use bulkhead_sdk::supervision::{get_state_of, set_mode_of};
//!
//! fn revive_camera() -> Result<(), ErrorReturnCode> {
//!     if get_state_of("camera")?.mode == OperatingMode::Idle {
//!         set_mode_of("camera", OperatingMode::ColdStart)?;
//!     }
//!     Ok(())
//! }
//! ```

use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, InvalidParam};
use a653rs::bindings::{ErrorCode, OperatingMode};
use bulkhead_abi::codes::{self, Recovery};
use bulkhead_abi::service::Status;

use crate::runtime::errors::apex_code;
use crate::{info, kernel};

/// What a supervisor can see of a partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PartitionState {
    pub mode: OperatingMode,
    /// The partition has yet to obey the caller's last order, and `mode` is the one that was ordered.
    pub order_is_waiting: bool,
    /// Since boot, whatever caused them.
    pub restarts: u32,
    /// How many errors have reached the health monitor since boot, up to 65,535.
    pub faults: u32,
    /// The latest of those. A restart does not clear it.
    pub last_fault: Option<ErrorCode>,
}

/// The state of a partition, or `InvalidConfig` unless the caller supervises one of that name.
pub fn get_state_of(partition: impl AsRef<[u8]>) -> Result<PartitionState, ErrorReturnCode> {
    let reply = kernel::get_state_of(number_of(partition.as_ref())?);
    let status = Status::unpack(u64::from(reply.detail()) | reply.value << 32);
    let last_fault = codes::ErrorCode::from_number(status.last_fault.into()).map(apex_code);
    Ok(PartitionState {
        mode: u32::from(status.mode & !Status::WAITING).try_into().unwrap_or(OperatingMode::Idle),
        order_is_waiting: status.mode & Status::WAITING != 0,
        restarts: status.restarts,
        faults: status.faults.into(),
        last_fault: last_fault.filter(|_| status.faults != 0),
    })
}

/// Orders a partition to stop or restart, which it does in its own window. `InvalidConfig` unless the
/// caller supervises one of that name, and `InvalidParam` for the mode `Normal`.
pub fn set_mode_of(
    partition: impl AsRef<[u8]>,
    mode: OperatingMode,
) -> Result<(), ErrorReturnCode> {
    let number = number_of(partition.as_ref())?;
    let order = Recovery::from_number(mode as u64).ok_or(InvalidParam)?;
    kernel::set_mode_of(number, order);
    Ok(())
}

fn number_of(name: &[u8]) -> Result<usize, ErrorReturnCode> {
    info::position(info::supervised().iter(), name).ok_or(InvalidConfig)
}
