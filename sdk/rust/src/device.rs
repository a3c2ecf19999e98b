//! The devices that `devices = [...]` grants to the partition.

use a653rs::bindings::ApexSystemTime;
use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, InvalidParam};
use bulkhead_abi::info::DeviceInfo;

use crate::runtime::waiting::Timeout;
use crate::serial::uart::complete_accesses;
use crate::{info, runtime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device(pub(crate) &'static DeviceInfo);

impl Device {
    /// The device of that name, or `InvalidConfig` if the partition has none.
    pub fn find(name: impl AsRef<[u8]>) -> Result<Self, ErrorReturnCode> {
        let devices = info::devices();
        let index = info::position(devices.iter().map(|device| &device.name), name.as_ref());
        Ok(Self(&devices[index.ok_or(InvalidConfig)?]))
    }

    pub fn info(self) -> &'static DeviceInfo {
        self.0
    }

    /// The address of its first register.
    pub fn registers(self) -> *mut u8 {
        self.0.address as *mut u8
    }

    /// Reads the 32-bit register at `offset` bytes.
    ///
    /// # Panics
    /// If the device has none there.
    #[track_caller]
    pub fn read(self, offset: usize) -> u32 {
        // SAFETY: the register is mapped, and a device can reach no memory but regions.
        let value = unsafe { self.register(offset).read_volatile() };
        complete_accesses();
        value
    }

    /// Writes the 32-bit register at `offset` bytes.
    ///
    /// # Panics
    /// If the device has none there.
    #[track_caller]
    pub fn write(self, offset: usize, value: u32) {
        // SAFETY: the register is mapped, and a device can reach no memory but regions.
        unsafe { self.register(offset).write_volatile(value) }
        complete_accesses();
    }

    #[track_caller]
    fn register(self, offset: usize) -> *mut u32 {
        let exists = offset.is_multiple_of(4) && (offset as u64) < self.0.size;
        assert!(exists, "the device has no register at offset {offset:#x}");
        self.registers().wrapping_add(offset).cast()
    }

    /// Waits for the device's interrupt number `interrupt`, counted from 0, as a process waits for
    /// a semaphore. `main` may wait too. The interrupt then stays masked until the next wait, so
    /// clear its cause in the device before that.
    pub fn wait_for_interrupt(
        self,
        interrupt: u32,
        time_out: ApexSystemTime,
    ) -> Result<(), ErrorReturnCode> {
        if interrupt >= self.0.interrupts {
            return Err(InvalidParam);
        }
        wait_for_interrupt(self.0.first_interrupt + interrupt, time_out)
    }
}

/// Like [`Device::wait_for_interrupt`], with interrupts numbered across all the partition's devices.
pub fn wait_for_interrupt(interrupt: u32, time_out: ApexSystemTime) -> Result<(), ErrorReturnCode> {
    if info::devices().iter().all(|device| interrupt >= device.first_interrupt + device.interrupts)
    {
        return Err(InvalidParam);
    }
    let timeout = Timeout::new(time_out)?;
    runtime::enter().wait_for_interrupt(interrupt, timeout)
}
