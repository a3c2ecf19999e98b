use std::collections::BTreeSet;

use bulkhead_boards::{AFFINITY_BITS, BOARDS, Board, Device, RPI4, VIRT, ZCU102};
use bulkhead_config::System;

fn owning(devices: &str) -> System {
    let text = crate::one_partition(&format!("devices = [{devices}]"), 1000, &[(0, 1000)]);
    System::parse("system.toml", &text).unwrap()
}

#[test]
fn a_system_that_names_no_board_may_fit_only_one() {
    let system = owning("'spi0'");
    assert!(system.check_board(&RPI4).is_ok());
    let refusal = system.check_board(&VIRT).unwrap_err().to_string();
    assert!(
        refusal.starts_with("system.toml:5:12: error: unknown device `spi0` on virt"),
        "{refusal}"
    );
}

#[test]
fn the_default_margin_is_the_boards() {
    let window = RPI4.switch_margin_ns / 1000;
    let system = System::parse("s", &crate::one_partition("", 1000, &[(0, window)])).unwrap();
    assert!(system.check_board(&RPI4).is_err());
    assert!(system.check_board(&Board { switch_margin_ns: window * 1000 - 1, ..RPI4 }).is_ok());
}

/// Neither real board has devices like these.
#[test]
fn interrupts_are_limited_and_the_consoles_is_kept() {
    const fn gpio(interrupts: &'static [u32]) -> Device<'static> {
        Device::new("gpio", "", 0x1000, 4, interrupts)
    }
    const MANY: [u32; 17] = [50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66];
    let verdict = |devices| owning("'gpio'").check_board(&Board { devices, ..VIRT });
    assert!(verdict(const { &[gpio(MANY.split_at(16).0)] }).is_ok());
    let too_many = verdict(const { &[gpio(&MANY)] }).unwrap_err();
    assert!(too_many.to_string().contains("17 interrupts, over the limit of 16"));
    let consoles = verdict(const { &[gpio(&[VIRT.uart.interrupt])] }).unwrap_err();
    assert!(consoles.to_string().contains("shares an interrupt with the kernel"));
}

#[test]
fn a_partition_has_at_most_sixteen_pcie_devices() {
    let verdict = |count: u32| {
        let names: Vec<_> = (1..=count).map(|slot| format!("'d{slot}'")).collect();
        let devices = format!("devices = [{}]", names.join(", "));
        let mut text = crate::one_partition(&devices, 1000, &[(0, 1000)]) + "\n";
        for slot in 1..=count {
            text += &format!(
                "[[device]]\nname = 'd{slot}'\n\
                 pcie = {{ slot = {slot}, id = '1234:11e8', bars = {{ 0 = 16 }}, polled = true }}\n"
            );
        }
        System::parse("s", &text)
    };
    verdict(16).unwrap();
    assert!(verdict(17).unwrap_err().to_string().contains("17 PCIe devices, over the limit of 16"));
}

#[test]
fn a_board_must_have_the_cores() {
    let text = crate::one_partition("", 1000, &[(0, 1000)]).replace("cores = 1", "cores = 3");
    let system = System::parse("s", &text).unwrap();
    assert!(system.check_board(&Board { cores: &[0, 1, 0x100], ..VIRT }).is_ok());
    let refusal = system.check_board(&Board { cores: &[0, 0x100], ..VIRT }).unwrap_err();
    assert!(
        refusal.to_string().starts_with("s:2:9: error: the system uses 3 cores, and virt has 2")
    );
}

/// What the kernel and the planner take for granted of a board's description.
#[test]
fn every_board_is_well_formed() {
    for board in BOARDS {
        let edges: Vec<_> = board.memory.iter().flat_map(|bank| [bank.start, bank.end]).collect();
        assert!(edges.is_sorted() && edges.iter().all(|edge| edge % 4096 == 0), "{}", board.name);
        assert!(edges[0] == board.load_address && edges[1] <= 1 << 32, "{}", board.name);
        assert!(board.kernel_devices().iter().all(|(at, size)| at + size <= 1 << 32));
        let affinities = BTreeSet::from_iter(board.cores.iter().map(|core| core & AFFINITY_BITS));
        assert!(board.cores.iter().all(|core| affinities.contains(core)), "{}", board.name);
        assert_eq!(affinities.len(), board.cores.len(), "{}", board.name);
        assert!(board.cores.len() <= 8, "the kernel keeps a set of cores in a byte");
        assert!(board.tag().starts_with(board.name.as_bytes()));
        assert_eq!(Board::named(board.name), Some(board));
    }
}

/// Its owner could stop or delay every partition, with no flow to any.
#[test]
fn no_declared_device_can_reset_the_board_or_set_the_kernels_clock() {
    let controls = [0xFD1A_0104, 0xFD5C_0040, 0xFF26_0008, 0xFF5E_0218].map(|it| (&ZCU102, it));
    for (board, address) in [(&RPI4, RPI4.bcm2711_watchdog.unwrap())].into_iter().chain(controls) {
        let device = format!("[[device]]\nname = 'own'\naddress = {address}\nsize = 4");
        let text = crate::one_partition("devices = ['own']", 1000, &[(0, 1000)]);
        let system = System::parse("s", &format!("{text}\n{device}")).unwrap();
        let refusal = system.check_board(board).unwrap_err().to_string();
        assert!(refusal.contains("the device `own` overlaps the"), "{refusal}");
    }
}
