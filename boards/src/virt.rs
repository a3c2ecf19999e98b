//! QEMU's `virt` machine with Cortex-A72 cores and a GICv2.

use crate::{Board, CoreStart, Device, InterruptController, Uart, UartKind, UartModel, VirtualGic};

pub const VIRT: Board = Board {
    name: "virt",
    load_address: 0x4008_0000,
    memory: &[0x4008_0000..0xC000_0000],
    cores: &[0, 1, 2, 3],
    core_start: CoreStart::Psci,
    bcm2711_watchdog: None,
    uart: Uart {
        kind: UartKind::Pl011,
        address: 0x0900_0000,
        interrupt: 33,
        clock_hz: 24_000_000,
        bcm2711_gpio: None,
    },
    interrupt_controller: InterruptController::GicV2 { distributor: 0x0800_0000, cpu_interface: 0x0801_0000 },
    virtual_gic: Some(VirtualGic { control: 0x0803_0000, cpu_interface: 0x0804_0000 }),
    needs_a72_workarounds: false,
    needs_a53_workarounds: false,
    // docs/performance.md derives these two.
    switch_margin_ns: 1_800,
    console_turn_ns: 5_000,
    caches: crate::Caches::CORTEX_A72,
    flush_ns: 3_200,
    devices: &[
        Device::new("rtc", "PL031 real-time clock", 0x0901_0000, 0x1000, &[34]),
        Device::new("gpio", "PL061 GPIO", 0x0903_0000, 0x1000, &[39]),
        Device::new("uart0", "PL011 UART", 0x0900_0000, 0x1000, &[33]),
        Device::new("fw_cfg", "firmware configuration", 0x0902_0000, 0x18, &[]).with_dma(),
        Device::new("virtio", "virtio transport", 0x0A00_0000, 0x200, &[48]).with_dma(),
        Device::new("pcie", "PCIe host bridge", 0x1000_0000, 0x2EFF_0000, &[35, 36, 37, 38])
            .with_dma(),
        Device::new("uart1", "second PL011 UART", 0x0904_0000, 0x1000, &[40])
            .with_serial(UartModel::Pl011, 24_000_000),
    ],
    reserved: &[
        (0x0800_0000..0x0900_0000, "the interrupt controller"),
        (0x0905_0000..0x0907_0000, "the SMMU"),
        (0x0A00_0000..0x0A00_4000, "the virtio transports, which can do DMA"),
        (0x3EFF_0000..0x4000_0000, "the PCIe host bridge, which can do DMA"),
        (0x4000_0000..0x40_0000_0000, "RAM"),
        (0x40_0000_0000..0x100_0000_0000, "the PCIe host bridge, which can do DMA"),
    ],
    interrupt_ids: 288,
    pcie: None,
};
