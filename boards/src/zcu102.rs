//! The ZCU102 (Zynq UltraScale+ MPSoC), entered by U-Boot under Trusted Firmware-A.

use crate::{Board, Caches, CoreStart, Device, InterruptController, Uart, UartKind, UartModel, VirtualGic};

pub const ZCU102: Board = Board {
    name: "zcu102",
    load_address: 0x8_0000,
    // The last MiB of the first bank is the PMU firmware's. That of the second is left out because
    // QEMU boots no raw image with all 4 GiB.
    memory: &[0x8_0000..0x7FF0_0000, 0x8_0000_0000..0x8_7FF0_0000],
    cores: &[0, 1, 2, 3],
    core_start: CoreStart::Psci,
    bcm2711_watchdog: None,
    uart: Uart {
        kind: UartKind::Cadence,
        address: 0xFF00_0000,
        interrupt: 53,
        clock_hz: 100_000_000,
        bcm2711_gpio: None,
    },
    // Each page of this GIC repeats through 64 KiB. The last copy of the CPU interface's first page
    // adjoins its second.
    interrupt_controller: InterruptController::GicV2 { distributor: 0xF901_0000, cpu_interface: 0xF902_F000 },
    virtual_gic: Some(VirtualGic { control: 0xF904_0000, cpu_interface: 0xF906_F000 }),
    needs_a72_workarounds: false,
    needs_a53_workarounds: true,
    caches: Caches::CORTEX_A53,
    // Estimates, which docs/performance.md derives.
    switch_margin_ns: 40_000,
    console_turn_ns: 20_000,
    flush_ns: 60_000,
    devices: &[
        Device::new("uart1", "Cadence UART 1", 0xFF01_0000, 0x1000, &[54]).with_serial(UartModel::Cadence, 100_000_000),
        Device::new("rtc", "real-time clock: alarm and seconds", 0xFFA6_0000, 0x100, &[58, 59]),
        Device::new("ttc0", "triple timer counter 0", 0xFF11_0000, 0x1000, &[68, 69, 70]),
        Device::new("ttc1", "triple timer counter 1", 0xFF12_0000, 0x1000, &[71, 72, 73]),
        Device::new("ttc2", "triple timer counter 2", 0xFF13_0000, 0x1000, &[74, 75, 76]),
        Device::new("ttc3", "triple timer counter 3", 0xFF14_0000, 0x1000, &[77, 78, 79]),
        Device::new("gpio", "GPIO pins", 0xFF0A_0000, 0x1000, &[48]),
        Device::new("i2c0", "I2C controller 0", 0xFF02_0000, 0x1000, &[49]),
        Device::new("i2c1", "I2C controller 1", 0xFF03_0000, 0x1000, &[50]),
        Device::new("can1", "CAN controller 1", 0xFF07_0000, 0x1000, &[56]),
        Device::new("uart0", "Cadence UART 0", 0xFF00_0000, 0x1000, &[53]),
        Device::new("ethernet", "GEM 3 Ethernet", 0xFF0E_0000, 0x1000, &[95]).with_dma(),
        Device::new("sd", "SD card controller 1", 0xFF17_0000, 0x1000, &[81]).with_dma(),
        Device::new("usb", "USB controller 0", 0xFE20_0000, 0x4_0000, &[97]).with_dma(),
    ],
    reserved: &[
        (0..0x8000_0000, "RAM"),
        (0xF900_0000..0xF910_0000, "the interrupt controller"),
        (0xFD0C_0000..0xFD10_0000, "the SATA and PCIe controllers, which can do DMA"),
        (0xFD1A_0000..0xFD1C_0000, "the cores' clocks and resets"),
        (0xFD4B_0000..0xFD4D_0000, "the GPU and the display's DMA controller"),
        (0xFD50_0000..0xFD58_0000, "the full-power DMA controllers"),
        (0xFD5C_0000..0xFD5D_0000, "the cores' configuration"),
        (0xFD80_0000..0xFE00_0000, "the SMMU"),
        (0xFE20_0000..0xFE40_0000, "the USB controllers, which can do DMA"),
        (0xFE80_0000..0xFF00_0000, "the cores' debug registers"),
        (0xFF0B_0000..0xFF0F_0000, "the Ethernet controllers, which can do DMA"),
        (0xFF0F_0000..0xFF11_0000, "the flash controllers, which can do DMA"),
        (0xFF16_0000..0xFF18_0000, "the SD card controllers, which can do DMA"),
        (0xFF25_0000..0xFF27_0000, "the counter by which the kernel keeps time"),
        (0xFF5E_0000..0xFF60_0000, "the board's clocks and resets"),
        (0xFFA8_0000..0xFFB0_0000, "the low-power DMA controllers"),
        (0xFFC8_0000..0xFFCC_0000, "the security unit, which can do DMA"),
        (0xFFE0_0000..0xFFF0_0000, "the Cortex-R5's RAM"),
        (0xFFFC_0000..0x1_0000_0000, "the on-chip RAM"),
        (0x8_0000_0000..0x10_0000_0000, "RAM"),
    ],
    interrupt_ids: 192,
    pcie: None,
};
