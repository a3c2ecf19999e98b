//! The partition's PCIe devices, and the regions that they can reach by DMA.

use a653rs::bindings::ErrorReturnCode::{self, InvalidConfig, InvalidMode};
use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::pcie::{DmaInfo, PcieInfo};

use crate::device::Device;
use crate::{info, kernel};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PcieDevice {
    device: Device,
    number: usize,
}

impl PcieDevice {
    /// The PCIe device of that name, or `InvalidConfig` if the partition has none.
    pub fn find(name: impl AsRef<[u8]>) -> Result<Self, ErrorReturnCode> {
        let device = Device::find(name)?;
        let is_it =
            |it: &PcieInfo| core::ptr::eq(&info::devices()[it.device as usize], device.info());
        let number = info::pcie_devices().iter().position(is_it).ok_or(InvalidConfig)?;
        Ok(Self { device, number })
    }

    /// The device with this [`number`](Self::number).
    pub fn numbered(number: usize) -> Result<Self, ErrorReturnCode> {
        let pcie = info::pcie_devices().get(number).ok_or(InvalidConfig)?;
        Ok(Self { device: Device(&info::devices()[pcie.device as usize]), number })
    }

    /// Its place among the partition's PCIe devices.
    pub fn number(self) -> usize {
        self.number
    }

    /// For its interrupt, and for its registers: all its BARs end to end, the largest first.
    pub fn device(self) -> Device {
        self.device
    }

    pub fn info(self) -> &'static PcieInfo {
        &info::pcie_devices()[self.number]
    }

    /// The address and size of a BAR's registers, if `bars` lists it.
    pub fn bar(self, index: usize) -> Option<(*mut u8, usize)> {
        let bar = self.info().bars.get(index).filter(|bar| bar.size != 0)?;
        let offset = u64::from(bar.address) - self.info().bus_address;
        Some((self.device.registers().wrapping_add(offset as usize), bar.size as usize))
    }

    /// The 32-bit word at `offset` bytes in its configuration space, which is read-only.
    ///
    /// # Panics
    /// If the offset is not a multiple of 4 below 4,096.
    #[track_caller]
    pub fn read_configuration(self, offset: usize) -> u32 {
        assert!(offset.is_multiple_of(4) && offset < 4096, "no configuration word at {offset:#x}");
        // SAFETY: the page is mapped, and reading it has no effect.
        unsafe { (self.info().configuration as *const u32).add(offset / 4).read_volatile() }
    }

    /// The regions that it can reach.
    pub fn regions(self) -> impl Iterator<Item = &'static DmaInfo> {
        info::dma_regions().iter().filter(move |it| it.device as usize == self.number)
    }

    /// The address at which the device reaches these bytes, if they lie in one of its regions.
    pub fn bus_address(self, bytes: *const u8, length: usize) -> Option<u64> {
        self.regions().find_map(|region| {
            let offset = (bytes as u64).checked_sub(region.address)?;
            (offset.checked_add(length as u64)? <= region.size).then(|| region.bus_address + offset)
        })
    }

    /// Lets the device transfer, until the partition next stops or restarts. Reset the device first,
    /// since it keeps whatever an earlier run told it to do. `InvalidMode` on any virtual CPU but 0.
    pub fn enable_dma(self) -> Result<(), ErrorReturnCode> {
        let is_done = kernel::enable_dma(self.number).code() == ReturnCode::NoError as u32;
        is_done.then_some(()).ok_or(InvalidMode)
    }
}
