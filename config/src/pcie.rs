//! PCIe devices, which do DMA behind an SMMU.

use bulkhead_abi::pcie::{BARS, Bar};
use bulkhead_boards::{BOARDS, Board, Device};

use crate::limits::PAGE_SIZE;
use crate::{DeclaredDevice, Diagnostic, Place, System};

pub(crate) const DESCRIPTION: &str = "PCIe device";
/// Below this nothing is mapped for a device, so that a null pointer is a stray transfer.
const FIRST_BUS_ADDRESS: u64 = 1 << 20;

/// The `pcie` table of a `[[device]]`.
#[derive(Clone, Debug)]
pub struct Pcie {
    pub place: Place,
    pub slot: u32,
    pub vendor_id: u16,
    pub device_id: u16,
    /// Each is a power of two, or 0 for a BAR that its driver does not use.
    pub bar_sizes: [u64; BARS],
    /// Indices in [`System::regions`], each with whether the device can write it.
    pub regions: Vec<(usize, bool)>,
    /// It has no interrupt.
    pub polled: bool,
    /// A transfer that the SMMU refuses is a fault of its owner's.
    pub report_strays: bool,
}

/// A region, as a device has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DmaGrant {
    /// An index in [`System::regions`].
    pub region: usize,
    pub writable: bool,
    pub bus_address: u64,
}

impl Pcie {
    /// The first word of its configuration space.
    pub fn id(&self) -> u32 {
        u32::from(self.device_id) << 16 | u32::from(self.vendor_id)
    }

    /// From the start of its slot's window. The largest come first, so each is aligned and there are
    /// no gaps.
    pub fn bars(&self, window: u64) -> [Bar; BARS] {
        std::array::from_fn(|index| {
            let size = self.bar_sizes[index];
            let all = self.bar_sizes.into_iter().enumerate();
            let before = all.filter(|&(at, other)| other > size || other == size && at < index);
            let address = window + before.map(|it| it.1).sum::<u64>();
            Bar { address: if size == 0 { 0 } else { address as u32 }, size: size as u32 }
        })
    }

    /// `dma` is set only if nothing would confine it.
    pub(crate) fn as_device<'a>(&self, name: &'a str, board: &Board) -> Device<'a> {
        let device = Device::new(name, DESCRIPTION, 0, self.bar_sizes.iter().sum(), &[]);
        let Some(host) = board.pcie else { return device.with_dma() };
        let line = &host.interrupts[self.slot as usize % host.interrupts.len()..][..1];
        let interrupts = if self.polled { &[] } else { line };
        Device { address: host.window_of(self.slot), interrupts, ..device }
    }
}

impl System {
    /// A partition's PCIe devices, in the order in which it numbers them.
    pub fn pcie_devices_of(&self, partition: usize) -> Vec<(&str, &Pcie)> {
        let grants = self.partitions[partition].devices.iter();
        let declared = grants.filter_map(|grant| self.declared_device(&grant.name));
        declared.filter_map(|it| Some((it.name.as_str(), it.pcie.as_ref()?))).collect()
    }

    /// Each PCIe device that has an owner, after that owner.
    pub fn pcie_devices(&self) -> Vec<(usize, &str, &Pcie)> {
        let of = |owner| self.pcie_devices_of(owner).into_iter().map(move |it| (owner, it.0, it.1));
        (0..self.partitions.len()).flat_map(of).collect()
    }

    /// Whether one of its devices has its stray transfers recorded, in the queue that all such share.
    pub fn hears_strays(&self, partition: usize) -> bool {
        self.pcie_devices_of(partition).iter().any(|(_, pcie)| pcie.report_strays)
    }

    /// All that a device can reach, with an unmapped page after each. Nothing but its own grants
    /// decides their addresses.
    pub fn dma_grants(&self, pcie: &Pcie) -> Vec<DmaGrant> {
        let mut next = FIRST_BUS_ADDRESS;
        let grant = |&(region, writable): &(usize, bool)| {
            let bus_address = next;
            next += self.regions[region].size.next_multiple_of(PAGE_SIZE) + PAGE_SIZE;
            DmaGrant { region, writable, bus_address }
        };
        pcie.regions.iter().map(grant).collect()
    }
}

/// Why the board cannot have this PCIe device.
pub(crate) fn unconfined(device: &DeclaredDevice, board: &Board) -> Option<Diagnostic> {
    let able = BOARDS.into_iter().filter(|other| other.pcie.is_some());
    let able: Vec<_> = able.map(|other| other.name).collect();
    board.pcie.is_none().then(|| {
        Diagnostic::error(format!(
            "the PCIe device `{}` can do DMA, and {} has no SMMU to confine it",
            device.name, board.name
        ))
        .with_hint(format!("choose a board that has one: {}", able.join(", ")))
    })
}
