//! The Raspberry Pi 4 (BCM2711) with its stock firmware, in low-peripheral mode.

use crate::{Board, CoreStart, Device, Exposure, InterruptController, Uart, UartKind, UartModel, VirtualGic};

const GPIO: u64 = 0xFE20_0000;
const WATCHDOG: u64 = 0xFE10_0000;
/// The owner of the GPIO block can read and reroute every pin, and so whatever uses one.
const ON_GPIO_PINS: &[Exposure] = &[
    Exposure::Console,
    Exposure::Device("spi0"),
    Exposure::Device("i2c0"),
    Exposure::Device("i2c1"),
    Exposure::Device("pwm0"),
    Exposure::Device("pwm1"),
    Exposure::Device("aux"),
];

pub const RPI4: Board = Board {
    name: "rpi4",
    load_address: 0x8_0000,
    // The GPU's memory follows. The device tree lies lower, but the kernel never reads it.
    memory: &[0x8_0000..0x3B40_0000],
    cores: &[0, 1, 2, 3],
    core_start: CoreStart::SpinTable { table: 0xD8 },
    bcm2711_watchdog: Some(WATCHDOG),
    uart: Uart {
        kind: UartKind::Pl011,
        address: 0xFE20_1000,
        interrupt: 153,
        clock_hz: 48_000_000,
        bcm2711_gpio: Some(GPIO),
    },
    interrupt_controller: InterruptController::GicV2 { distributor: 0xFF84_1000, cpu_interface: 0xFF84_2000 },
    virtual_gic: Some(VirtualGic { control: 0xFF84_4000, cpu_interface: 0xFF84_6000 }),
    needs_a72_workarounds: true,
    needs_a53_workarounds: false,
    // Estimates, which docs/performance.md derives.
    switch_margin_ns: 40_000,
    console_turn_ns: 20_000,
    caches: crate::Caches::CORTEX_A72,
    flush_ns: 60_000,
    devices: &[
        Device::new("gpio", "GPIO pins", GPIO, 0xF4, &[145, 146, 147, 148]).exposing(ON_GPIO_PINS),
        // Channels 0 and 2 are the GPU's.
        Device::new(
            "system_timer",
            "1 MHz system timer, channels 1 and 3",
            0xFE00_3000,
            0x1C,
            &[97, 99],
        ),
        Device::new("spi0", "SPI controller 0", 0xFE20_4000, 0x18, &[150]),
        Device::new("i2c0", "I2C controller 0", 0xFE20_5000, 0x20, &[149]),
        Device::new("i2c1", "I2C controller 1", 0xFE80_4000, 0x20, &[149]),
        Device::new("pwm0", "PWM controller 0", 0xFE20_C000, 0x28, &[]),
        Device::new("pwm1", "PWM controller 1", 0xFE20_C800, 0x28, &[]),
        Device::new("aux", "mini UART and SPI controllers 1 and 2", 0xFE21_5000, 0x100, &[125])
            .with_serial(UartModel::Bcm2835Mini, 500_000_000),
        Device::new("uart0", "PL011 UART 0", 0xFE20_1000, 0x200, &[153]),
        Device::new("uart2", "PL011 UART 2", 0xFE20_1400, 0x200, &[153]),
        Device::new("uart3", "PL011 UART 3", 0xFE20_1600, 0x200, &[153]),
        Device::new("uart4", "PL011 UART 4", 0xFE20_1800, 0x200, &[153]),
        Device::new("uart5", "PL011 UART 5", 0xFE20_1A00, 0x200, &[153]),
        Device::new("dma", "DMA controller", 0xFE00_7000, 0x1000, &[]).with_dma(),
        Device::new("mailbox", "mailbox to the GPU's firmware", 0xFE00_B880, 0x40, &[65])
            .with_dma(),
        Device::new("emmc2", "SD card controller", 0xFE34_0000, 0x100, &[158]).with_dma(),
        Device::new("ethernet", "GENET Ethernet", 0xFD58_0000, 0x1_0000, &[189, 190]).with_dma(),
        Device::new("pcie", "PCIe host bridge and USB", 0xFD50_0000, 0x9310, &[]).with_dma(),
    ],
    reserved: &[
        (0..0xFC00_0000, "RAM"),
        (WATCHDOG..WATCHDOG + 0x1000, "the watchdog, which resets the board"),
        (0xFF80_0000..0x1_0000_0000, "the cores' own registers and the interrupt controller"),
        (0x1_0000_0000..0x4_0000_0000, "RAM"),
        (0x4_0000_0000..0x8_0000_0000, "other views of RAM and of the devices, and PCIe"),
    ],
    interrupt_ids: 256,
    pcie: None,
};
