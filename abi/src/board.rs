//! The `virt` and `rpi4` boards, in the shape that programs written against release 0.1 expect.
//!
//! This is a fixed view of the crate `bulkhead-boards`, which has every board and all that is known
//! about it. Bulkhead's own code uses that crate, and the kernel is built without this module.

pub use bulkhead_boards::FRAME_LIMIT_MAGIC;
use bulkhead_boards::qemu::Emulation;

pub const VIRT: Board =
    view(&bulkhead_boards::VIRT, 10_000, &first::<6>(bulkhead_boards::VIRT.devices));
pub const RPI4: Board =
    view(&bulkhead_boards::RPI4, 40_000, &first::<18>(bulkhead_boards::RPI4.devices));

/// The first is the default.
pub const BOARDS: [&Board; 2] = [&VIRT, &RPI4];

#[derive(Debug, PartialEq, Eq)]
pub struct Board {
    pub name: &'static str,
    /// Where the loader puts a raw image and enters it.
    pub load_address: u64,
    /// The end of the memory, from `load_address` up, that a system may use.
    pub memory_end: u64,
    pub core_start: CoreStart,
    pub uart: Uart,
    pub gic_distributor: u64,
    pub gic_cpu_interface: u64,
    /// The firmware leaves the Cortex-A72's erratum and speculation settings to the kernel.
    pub needs_a72_workarounds: bool,
    /// The default switch margin of release 0.1. `Get_Window_End` tells a program of its own.
    pub switch_margin_ns: u64,
    pub devices: &'static [Device],
    /// The QEMU arguments that emulate this board.
    pub qemu_arguments: &'static [&'static str],
    /// The core count that QEMU insists on, if it does.
    pub qemu_cores: Option<usize>,
    /// The address and size of the emulated board's memory.
    pub qemu_memory: (u64, u64),
}

#[derive(Debug, PartialEq, Eq)]
pub enum CoreStart {
    Psci,
    /// Core `n` waits for an entry address at `table + 8 * n`.
    SpinTable {
        table: u64,
    },
}

/// The console, a PL011.
#[derive(Debug, PartialEq, Eq)]
pub struct Uart {
    pub address: u64,
    pub interrupt: u32,
    pub clock_hz: u32,
    /// The BCM2711 GPIO block that must route the UART to its pins.
    pub bcm2711_gpio: Option<u64>,
}

/// Something that `devices = [...]` can name.
#[derive(Debug, PartialEq, Eq)]
pub struct Device {
    pub name: &'static str,
    pub description: &'static str,
    pub address: u64,
    pub size: u64,
    /// GIC interrupt ids, all level-triggered.
    pub interrupts: &'static [u32],
    /// It can read or write memory by itself, which nothing on these boards would confine.
    pub dma: bool,
}

impl Board {
    pub const fn named(name: &str) -> Option<&'static Board> {
        let mut index = 0;
        while index < BOARDS.len() {
            if BOARDS[index].name.eq_ignore_ascii_case(name) {
                return Some(BOARDS[index]);
            }
            index += 1;
        }
        None
    }

    /// The board that a kernel is compiled for, given the value of `BULKHEAD_BOARD`.
    pub const fn for_build(name: Option<&str>) -> &'static Board {
        match name {
            Some(name) => Self::named(name).expect("BULKHEAD_BOARD names no board"),
            None => BOARDS[0],
        }
    }

    /// What the kernel allows for one of the console's turns, whatever margin a system sets.
    pub const fn console_turn_ns(&self) -> u64 {
        self.switch_margin_ns / 2
    }

    pub fn device(&self, name: &str) -> Option<&'static Device> {
        self.devices.iter().find(|device| device.name.eq_ignore_ascii_case(name))
    }

    /// The address and size of each device that the kernel keeps mapped for itself.
    pub const fn kernel_devices(&self) -> [(u64, u64); 3] {
        [
            (self.uart.address, 0x1000),
            (self.gic_distributor, 0x1000),
            (self.gic_cpu_interface, 0x1000),
        ]
    }

    /// Where an emulator may leave [`FRAME_LIMIT_MAGIC`] and then a number of major frames after
    /// which to halt. It is outside the image, so a limited run boots the same bytes as any other.
    pub const fn frame_limit_address(&self) -> u64 {
        self.load_address - 16
    }
}

const fn view(
    board: &bulkhead_boards::Board,
    switch_margin_ns: u64,
    devices: &'static [Device],
) -> Board {
    let bulkhead_boards::Uart { address, interrupt, clock_hz, bcm2711_gpio, .. } = board.uart;
    let [_, (gic_distributor, _), (gic_cpu_interface, _)] = board.kernel_devices();
    let qemu = Emulation::of(board).expect("QEMU has both boards");
    Board {
        name: board.name,
        load_address: board.load_address,
        memory_end: board.memory[0].end,
        core_start: match board.core_start {
            bulkhead_boards::CoreStart::Psci => CoreStart::Psci,
            bulkhead_boards::CoreStart::SpinTable { table } => CoreStart::SpinTable { table },
        },
        uart: Uart { address, interrupt, clock_hz, bcm2711_gpio },
        gic_distributor,
        gic_cpu_interface,
        needs_a72_workarounds: board.needs_a72_workarounds,
        switch_margin_ns,
        devices,
        qemu_arguments: qemu.arguments,
        qemu_cores: qemu.cores,
        qemu_memory: qemu.memory,
    }
}

const fn first<const COUNT: usize>(
    devices: &[bulkhead_boards::Device<'static>],
) -> [Device; COUNT] {
    const BLANK: Device =
        Device { name: "", description: "", address: 0, size: 0, interrupts: &[], dma: false };
    let (mut first, mut index) = ([BLANK; COUNT], 0);
    while index < COUNT {
        let bulkhead_boards::Device { name, description, address, size, interrupts, dma, .. } =
            devices[index];
        first[index] = Device { name, description, address, size, interrupts, dma };
        index += 1;
    }
    first
}
