//! The device tree of a guest's machine. It describes nothing but the guest's own partition.

use std::ops::Range;

use bulkhead_abi::guest_machine::{
    CONSOLE, CONSOLE_INTERRUPT, CPU_INTERFACE, DISTRIBUTOR, PCIE_CONFIGURATION, RAM,
    REDISTRIBUTOR_SIZE, REDISTRIBUTORS, TIMER_INTERRUPT, VIRTIO, VIRTIO_INTERRUPT,
};
use bulkhead_boards::{Board, Device, PcieHost, UartModel};
use bulkhead_config::{Guest, Partition, Pcie, RegionGrant, System};
use vm_fdt::{FdtWriter, FdtWriterResult as Result};

use crate::planner::length;

const GIC: u32 = 1;
const CLOCK: u32 = 2;
/// For the board's second UART.
const UART_CLOCK: u32 = 3;
const LEVEL_HIGH: u32 = 4;
/// The parts for which Linux has a driver that needs nothing of the board but a clock: what a
/// device's description names, the name of its node, and its `compatible`.
const PRIMECELLS: [(&str, &str, &str); 3] = [
    ("PL011", "serial", "arm,pl011"),
    ("PL031", "rtc", "arm,pl031"),
    ("PL061", "gpio", "arm,pl061"),
];

pub struct Machine<'a> {
    pub system: &'a System,
    pub board: &'a Board,
    pub partition: &'a Partition,
    pub guest: &'a Guest,
    pub gic_version: u32,
    pub initrd: Option<Range<u64>>,
    pub devices: &'a [Device<'a>],
    /// Those of `devices` that are on the PCIe bus, by name.
    pub pcie: &'a [(&'a str, &'a Pcie)],
    /// The board's id for each interrupt, and the guest's.
    pub lines: &'a [(u32, u32)],
    pub regions: &'a [(RegionGrant, Range<u64>)],
}

impl Machine<'_> {
    pub fn device_tree(&self) -> Result<Vec<u8>> {
        let mut tree = FdtWriter::new()?;
        node(&mut tree, "", |root| {
            root.property_string("compatible", "linux,dummy-virt")?;
            root.property_string("model", &format!("Bulkhead partition {}", self.partition.name))?;
            root.property_u32("#address-cells", 2)?;
            root.property_u32("#size-cells", 2)?;
            root.property_u32("interrupt-parent", GIC)?;
            self.boot_arguments(root)?;
            self.processors(root)?;
            self.interrupt_controller(root)?;
            emulated_devices(root)?;
            let mut others = self.devices.iter().filter(|it| self.slot_of(it).is_none());
            others.try_for_each(|device| self.own_device(root, device))?;
            self.pcie_bus(root)?;
            self.regions.iter().try_for_each(|(grant, pages)| self.region(root, grant, pages))
        })?;
        tree.finish()
    }

    fn boot_arguments(&self, root: &mut FdtWriter) -> Result<()> {
        let console = format!("/serial@{:x}", CONSOLE.start);
        node(root, "aliases", |it| it.property_string("serial0", &console))?;
        node(root, "chosen", |it| {
            it.property_string("bootargs", &self.guest.command_line)?;
            it.property_string("stdout-path", &console)?;
            if !self.pcie.is_empty() {
                // The BARs cannot be moved.
                it.property_u32("linux,pci-probe-only", 1)?;
            }
            let Some(initrd) = &self.initrd else { return Ok(()) };
            it.property_u64("linux,initrd-start", initrd.start)?;
            it.property_u64("linux,initrd-end", initrd.end)
        })?;
        device(root, "memory", RAM..RAM + self.guest.ram, &[], |it| {
            it.property_string("device_type", "memory")
        })
    }

    fn processors(&self, root: &mut FdtWriter) -> Result<()> {
        node(root, "cpus", |cpus| {
            cpus.property_u32("#address-cells", 1)?;
            cpus.property_u32("#size-cells", 0)?;
            (0..self.partition.vcpus as u32).try_for_each(|number| {
                node(cpus, &format!("cpu@{number}"), |it| {
                    it.property_string("device_type", "cpu")?;
                    it.property_string("compatible", "arm,armv8")?;
                    it.property_string("enable-method", "psci")?;
                    it.property_u32("reg", number)
                })
            })
        })?;
        node(root, "psci", |it| {
            it.property("compatible", b"arm,psci-1.0\0arm,psci-0.2\0")?;
            it.property_string("method", "hvc")
        })?;
        node(root, "timer", |it| {
            it.property_string("compatible", "arm,armv8-timer")?;
            it.property_null("always-on")?;
            // The binding lists the secure, physical, virtual and hypervisor timers, in that order.
            let ids = [29, 30, TIMER_INTERRUPT, 26];
            it.property_array_u32(
                "interrupts",
                ids.map(|id| [1, id - 16, LEVEL_HIGH]).as_flattened(),
            )
        })
    }

    fn interrupt_controller(&self, root: &mut FdtWriter) -> Result<()> {
        let redistributors = [REDISTRIBUTORS, self.partition.vcpus as u64 * REDISTRIBUTOR_SIZE];
        let (compatible, [start, size]) = match self.gic_version {
            2 => ("arm,cortex-a15-gic", [CPU_INTERFACE.start, length(&CPU_INTERFACE)]),
            _ => ("arm,gic-v3", redistributors),
        };
        node(root, &format!("intc@{:x}", DISTRIBUTOR.start), |it| {
            it.property_string("compatible", compatible)?;
            it.property_array_u64("reg", &[DISTRIBUTOR.start, length(&DISTRIBUTOR), start, size])?;
            it.property_null("interrupt-controller")?;
            it.property_u32("#interrupt-cells", 3)?;
            it.property_u32("#address-cells", 0)?;
            it.property_phandle(GIC)
        })
    }

    fn interrupts_of(&self, own: &Device) -> Vec<u32> {
        let ids = self.lines.iter().filter(|(line, id)| own.interrupts.contains(line) && *id != 0);
        ids.map(|(_, id)| *id).collect()
    }

    fn slot_of(&self, own: &Device) -> Option<u32> {
        self.pcie.iter().find(|(name, _)| *name == own.name).map(|(_, pcie)| pcie.slot)
    }

    fn pcie_bus(&self, root: &mut FdtWriter) -> Result<()> {
        const MEMORY_32: u32 = 0x0200_0000;
        const PIN_A: u32 = 1;
        let Some(host) = self.board.pcie.filter(|_| !self.pcie.is_empty()) else { return Ok(()) };
        let (window, size) = (host.window as u32, PcieHost::SLOTS * PcieHost::SLOT_WINDOW as u32);
        let route = |own: &Device| {
            let (slot, id) = (self.slot_of(own)?, *self.interrupts_of(own).first()?);
            Some([slot << 11, 0, 0, PIN_A, GIC, 0, id - 32, LEVEL_HIGH])
        };
        let routes: Vec<_> = self.devices.iter().filter_map(route).flatten().collect();
        device(root, "pcie", PCIE_CONFIGURATION, &[], |it| {
            it.property_string("compatible", "pci-host-ecam-generic")?;
            it.property_string("device_type", "pci")?;
            it.property_u32("#address-cells", 3)?;
            it.property_u32("#size-cells", 2)?;
            it.property_u32("#interrupt-cells", 1)?;
            it.property_array_u32("bus-range", &[0, 0])?;
            it.property_array_u32("ranges", &[MEMORY_32, 0, window, 0, window, 0, size])?;
            it.property_array_u32("interrupt-map-mask", &[0x1F << 11, 0, 0, 7])?;
            it.property_array_u32("interrupt-map", &routes)?;
            it.property_null("dma-coherent")
        })
    }

    fn own_device(&self, root: &mut FdtWriter, own: &Device) -> Result<()> {
        let ids = self.interrupts_of(own);
        let known = PRIMECELLS.iter().find(|(part, ..)| own.description.contains(part));
        let cadence = own.serial.filter(|serial| serial.model == UartModel::Cadence);
        let name = known.map_or(cadence.map_or("device", |_| "serial"), |(_, name, _)| name);
        if let Some(serial) = own.serial {
            clock(root, "uart-clock", serial.clock_hz, UART_CLOCK)?;
        }
        device(root, name, own.address..own.address + own.size, &ids, |it| {
            it.property_string("label", own.name)?;
            match known {
                Some((.., compatible)) => {
                    primecell(it, compatible, own.serial.map_or(CLOCK, |_| UART_CLOCK))
                }
                None if cadence.is_some() => {
                    it.property("compatible", b"xlnx,zynqmp-uart\0cdns,uart-r1p12\0")?;
                    it.property_array_u32("clocks", &[UART_CLOCK, CLOCK])?;
                    it.property("clock-names", b"uart_clk\0pclk\0")
                }
                None => it.property("compatible", b"bulkhead,device\0generic-uio\0"),
            }
        })
    }

    fn region(&self, root: &mut FdtWriter, grant: &RegionGrant, pages: &Range<u64>) -> Result<()> {
        let region = &self.system.regions[grant.region];
        let Some(name) = &region.name else { return Ok(()) };
        device(root, "region", pages.start..pages.start + region.size, &[], |it| {
            it.property("compatible", b"bulkhead,region\0generic-uio\0")?;
            it.property_string("label", name)?;
            if grant.writable { Ok(()) } else { it.property_null("read-only") }
        })
    }
}

fn emulated_devices(root: &mut FdtWriter) -> Result<()> {
    clock(root, "apb-pclk", 24_000_000, CLOCK)?;
    device(root, "serial", CONSOLE, &[CONSOLE_INTERRUPT], |it| primecell(it, "arm,pl011", CLOCK))?;
    device(root, "virtio_mmio", VIRTIO, &[VIRTIO_INTERRUPT], |it| {
        it.property_string("compatible", "virtio,mmio")?;
        it.property_null("dma-coherent")
    })
}

fn clock(root: &mut FdtWriter, name: &str, frequency_hz: u32, handle: u32) -> Result<()> {
    node(root, name, |it| {
        it.property_string("compatible", "fixed-clock")?;
        it.property_u32("#clock-cells", 0)?;
        it.property_u32("clock-frequency", frequency_hz)?;
        it.property_phandle(handle)
    })
}

fn primecell(node: &mut FdtWriter, compatible: &str, clock: u32) -> Result<()> {
    node.property("compatible", format!("{compatible}\0arm,primecell\0").as_bytes())?;
    node.property_array_u32("clocks", &[clock, CLOCK])?;
    node.property("clock-names", b"uartclk\0apb_pclk\0")?;
    if compatible == "arm,pl061" {
        node.property_null("gpio-controller")?;
        node.property_u32("#gpio-cells", 2)?;
    }
    Ok(())
}

fn device(
    parent: &mut FdtWriter,
    name: &str,
    extent: Range<u64>,
    interrupts: &[u32],
    fill: impl FnOnce(&mut FdtWriter) -> Result<()>,
) -> Result<()> {
    node(parent, &format!("{name}@{:x}", extent.start), |it| {
        it.property_array_u64("reg", &[extent.start, length(&extent)])?;
        if !interrupts.is_empty() {
            let cells: Vec<_> = interrupts.iter().flat_map(|id| [0, id - 32, LEVEL_HIGH]).collect();
            it.property_array_u32("interrupts", &cells)?;
        }
        fill(it)
    })
}

fn node(
    parent: &mut FdtWriter,
    name: &str,
    fill: impl FnOnce(&mut FdtWriter) -> Result<()>,
) -> Result<()> {
    let node = parent.begin_node(name)?;
    fill(parent)?;
    parent.end_node(node)
}
