//! What `virtio-drivers` asks of its platform: memory that the card can reach, and the card's addresses.

use core::ptr::NonNull;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use bulkhead_sdk::pcie::PcieDevice;
use virtio_drivers::transport::pci::bus::{ConfigurationAccess, DeviceFunction};
use virtio_drivers::{BufferDirection, Hal, PAGE_SIZE, PhysAddr};

fn card() -> PcieDevice {
    PcieDevice::numbered(0).unwrap()
}

fn bus_address(bytes: &[u8]) -> PhysAddr {
    card().bus_address(bytes.as_ptr(), bytes.len()).expect("the card cannot reach this buffer")
}

/// Zeros from the card's region, aligned to their size. They are never given back.
pub fn allocate(size: usize) -> &'static mut [u8] {
    static USED: AtomicUsize = AtomicUsize::new(0);
    let (region, start) = (card().regions().next().unwrap(), USED.load(Relaxed));
    let start = start.next_multiple_of(size);
    assert!(start + size <= region.size as usize, "the card's region is too small");
    USED.store(start + size, Relaxed);
    // SAFETY: the region is this partition's alone, and no other call is given these bytes.
    let bytes =
        unsafe { core::slice::from_raw_parts_mut((region.address as *mut u8).add(start), size) };
    // A restart leaves a region as it was.
    bytes.fill(0);
    bytes
}

pub struct Platform;

// SAFETY: `allocate` gives zeroed pages that nothing else uses, and the registers are mapped.
unsafe impl Hal for Platform {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let bytes = allocate(pages * PAGE_SIZE);
        (bus_address(bytes), NonNull::from(bytes).cast())
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(address: PhysAddr, _: usize) -> NonNull<u8> {
        let offset = (address - card().info().bus_address) as usize;
        NonNull::new(card().device().registers().wrapping_add(offset)).unwrap()
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        // SAFETY: the caller's promise.
        bus_address(unsafe { buffer.as_ref() })
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}

/// The configuration space is read-only. `virtio-drivers` only writes it to measure a BAR, so this
/// answers from the sizes in `system.toml`.
#[derive(Clone, Copy)]
pub struct Configuration {
    pub device: PcieDevice,
    /// The offset of the register that has just been set to all ones.
    pub probed: Option<u8>,
}

impl ConfigurationAccess for Configuration {
    fn read_word(&self, _: DeviceFunction, offset: u8) -> u32 {
        const FIRST_BAR: u8 = 0x10;
        let word = self.device.read_configuration(offset.into());
        if self.probed != Some(offset) {
            return word;
        }
        let bar = self.device.bar(usize::from(offset - FIRST_BAR) / 4);
        bar.map_or(u32::MAX, |(_, size)| !(size as u32 - 1) | word & 0xF)
    }

    fn write_word(&mut self, _: DeviceFunction, offset: u8, value: u32) {
        self.probed = (value == u32::MAX).then_some(offset);
    }

    unsafe fn unsafe_clone(&self) -> Self {
        *self
    }
}
