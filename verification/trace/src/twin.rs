//! The kernel's model, set up for one image.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_boards::Board;
use bulkhead_config::{Port, System, interrupt_lines};
use bulkhead_proof::Configuration;
use picore::semantics::Instance;

use crate::AddressSpaces;

/// Its ports, windows and rights come from the system, as they do in the proof. Only what the
/// programs decide, their memory, comes from the image.
pub struct Twin<'a> {
    pub system: &'a System,
    pub configuration: Configuration<'a>,
    pub instance: Instance<'static>,
    pub ports: Vec<Vec<Port<'a>>>,
    pub(crate) spaces: AddressSpaces<'a>,
    /// For each partition, its `TTBR0_EL1`.
    pub(crate) roots: Vec<u64>,
    /// For each partition, its interrupts' elements of `Irq`.
    pub irqs: Vec<Vec<usize>>,
}

impl<'a> Twin<'a> {
    /// `None` if the image lacks some of the system's partitions.
    pub fn new(system: &'a System, board: &'a Board, spaces: AddressSpaces<'a>) -> Option<Self> {
        let entries = (0..system.partitions.len()).map(|index| spaces.partition(index));
        let entries: Vec<_> = entries.collect::<Option<_>>()?;
        let mut configuration = Configuration::new(system, board);
        configuration.writable_pages =
            entries.iter().map(|entry| entry.writable.length / PAGE_SIZE).collect();
        let irqs = (0..system.partitions.len()).map(|partition| {
            let devices = system.devices_of(board, partition);
            let element = |id| configuration.irqs.iter().position(|&each| each == id);
            interrupt_lines(&devices).into_iter().filter_map(element).collect()
        });
        Some(Self {
            system,
            instance: configuration.instance(),
            ports: system.kernel_ports(),
            spaces,
            roots: entries.iter().map(|entry| entry.address_space).collect(),
            irqs: irqs.collect(),
            configuration,
        })
    }
}
