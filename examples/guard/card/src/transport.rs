//! A card behind an SMMU works only if its driver accepts `VIRTIO_F_ACCESS_PLATFORM`, and the network
//! driver of `virtio-drivers` does not ask for it. This transport adds it.

use bulkhead_sdk::pcie::PcieDevice;
use virtio_drivers::transport::pci::PciTransport;
use virtio_drivers::transport::pci::bus::{DeviceFunction, PciRoot};
use virtio_drivers::transport::{DeviceStatus, DeviceType, InterruptStatus, Transport};
use virtio_drivers::{PhysAddr, Result};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::platform::{Configuration, Platform};

const ACCESS_PLATFORM: u64 = 1 << 33;
/// `virtio-drivers` 0.13 compares event indices without allowing for their wrap, and so could miss a
/// notification after 65,536 frames.
const EVENT_INDICES: u64 = 1 << 29;

pub struct ConfinedTransport(PciTransport);

impl ConfinedTransport {
    pub fn open(device: PcieDevice) -> Self {
        let function = DeviceFunction { bus: 0, device: device.info().slot as u8, function: 0 };
        let mut root = PciRoot::new(Configuration { device, probed: None });
        let mut transport = PciTransport::new::<Platform, _>(&mut root, function).unwrap();
        // After a restart the card still has the old queues, so it is reset before it may transfer.
        transport.set_status(DeviceStatus::empty());
        while transport.get_status() != DeviceStatus::empty() {}
        device.enable_dma().unwrap();
        Self(transport)
    }
}

macro_rules! unchanged {
    ($(fn $name:ident(&$($mutable:ident)?; $($argument:ident: $type:ty),*) $(-> $result:ty)?;)+) => {$(
        fn $name(&$($mutable)? self, $($argument: $type),*) $(-> $result)? {
            self.0.$name($($argument),*)
        }
    )+};
}

impl Transport for ConfinedTransport {
    fn read_device_features(&mut self) -> u64 {
        self.0.read_device_features() & !EVENT_INDICES
    }

    fn write_driver_features(&mut self, features: u64) {
        self.0.write_driver_features(features | ACCESS_PLATFORM);
    }

    fn read_config_space<T: FromBytes + IntoBytes>(&self, offset: usize) -> Result<T> {
        self.0.read_config_space(offset)
    }

    fn write_config_space<T: IntoBytes + Immutable>(&mut self, offset: usize, value: T) -> Result {
        self.0.write_config_space(offset, value)
    }

    unchanged! {
        fn device_type(&;) -> DeviceType;
        fn max_queue_size(&mut; queue: u16) -> u32;
        fn notify(&mut; queue: u16);
        fn get_status(&;) -> DeviceStatus;
        fn set_status(&mut; status: DeviceStatus);
        fn set_guest_page_size(&mut; size: u32);
        fn requires_legacy_layout(&;) -> bool;
        fn queue_set(&mut; queue: u16, size: u32, table: PhysAddr, offered: PhysAddr, used: PhysAddr);
        fn queue_unset(&mut; queue: u16);
        fn queue_used(&mut; queue: u16) -> bool;
        fn ack_interrupt(&mut;) -> InterruptStatus;
        fn read_config_generation(&;) -> u32;
    }
}
