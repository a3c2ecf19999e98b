//! The builder's images pass, and each rule fails on one that was tampered with. No compiler runs.

mod colours;
mod dma;
mod guests;
mod mangled;
mod sample;
mod shared_channels;
mod supervision;
mod switch;
mod tampered;

use bulkhead_abi::address_space::{DEVICE_BASE, PAGE_SIZE};
use bulkhead_audit::{Rule, audit};
use bulkhead_boards::{BOARDS, Board, RPI4, VIRT};
use bulkhead_test_kit::Shape;

use sample::Sample;

#[test]
fn random_systems_pass_on_every_board() {
    for seed in 0..40 {
        let board = BOARDS[seed as usize % BOARDS.len()];
        let mut shape =
            Shape { regions: seed as usize % 4, supervision: true, ..Shape::small(seed) };
        shape.devices.retain(|name| board.device(name).is_some());
        // From no room for any stack view, to more than a zone.
        shape.memory_kib = [64, 100, 1024, 9000, 40_000][seed as usize % 5];
        let sample = Sample::of(&shape.system(seed), board);
        let summary = sample.audit().unwrap_or_else(|findings| panic!("seed {seed}: {findings}"));
        let windows = sample.system.schedules.iter().map(|it| it.windows.len()).sum();
        assert_eq!((summary.partitions, summary.windows), (shape.partitions, windows));
    }
}

#[test]
fn the_largest_promised_system_passes() {
    let shape =
        Shape { cores: 4, partitions: 64, channels: 1024, schedules: 8, ..Shape::default() };
    let summary = Sample::of(&shape.system(1), &VIRT).audit().unwrap();
    assert!(summary.ports >= 2048 && summary.mapped_pages >= 64 * 256, "{summary:?}");
}

#[test]
fn an_image_is_not_taken_for_another_board_s_or_system_s() {
    let sample = Sample::of(&Shape::default().system(1), &VIRT);
    let findings = audit(&sample.bytes, &sample.system, &RPI4).unwrap_err();
    assert_eq!(findings.of(Rule::Format).collect::<Vec<_>>(), ["it is for virt"]);
    for seed in 2..30 {
        let text = Shape::default().system(seed).replace(&format!("random-{seed}"), "random-1");
        assert!(audit(&sample.bytes, &Sample::of(&text, &VIRT).system, &VIRT).is_err());
    }
}

#[test]
fn an_image_names_its_board_unless_it_is_of_format_1() {
    let sample = Sample::of(&Shape::default().system(1), &bulkhead_boards::VIRT_GICV3);
    let board_of = |bytes: &[u8]| {
        let file = bulkhead_audit::ImageFile::open(bytes, Some(&bulkhead_boards::VIRT_GICV3));
        file.map(|file| file.board().name).map_err(|reason| reason.to_string())
    };
    let with = |at: usize, bytes: &[u8]| {
        let mut image = sample.bytes.clone();
        image[at..][..bytes.len()].copy_from_slice(bytes);
        board_of(&image)
    };
    assert_eq!(board_of(&sample.bytes), Ok("virt-gicv3"));
    assert_eq!(with(48, &VIRT.tag()), Ok("virt"));
    assert_eq!(with(4, &[1]), Ok("virt"));
    assert_eq!(with(48, b"rpi5\n\0").unwrap_err(), "is for an unknown board, `rpi5\\n`");
    assert!(with(48, &RPI4.tag()).unwrap_err().contains("loads it at 0x40080000"));
}

#[test]
fn devices_that_share_an_interrupt_share_its_number() {
    let owner = "partition = [{ name = 'owner', devices = ['i2c0', 'spi0', 'i2c1'] }]";
    let schedule = "schedule = [{ name = 'idle', major_frame = '1ms', windows = [] }]";
    let sample = Sample::of(&format!("name = 'buses'\ncores = 1\n{owner}\n{schedule}"), &RPI4);
    let entry = sample.partition(0);
    assert_eq!(entry.interrupts[..entry.interrupt_count as usize], [149, 150]);
    sample.audit().unwrap();
}

#[test]
fn a_device_that_is_declared_again_still_raises_the_boards_interrupt() {
    let owners =
        "partition = [{ name = 'a', devices = ['one'] }, { name = 'b', devices = ['two'] }]";
    let devices = "device = [{ name = 'one', address = 0xFE20_5000, size = 32 }, \
        { name = 'two', address = 0xFE80_4000, size = 32 }]";
    let schedule = "schedule = [{ name = 'idle', major_frame = '1ms', windows = [] }]";
    let text = format!("name = 's'\ncores = 1\n{owners}\n{devices}\n{schedule}");
    let mut sample = Sample::of(&text, &RPI4);
    sample.audit().unwrap();
    // As if `check` had let it through.
    sample.system.devices[0].interrupts.push(149);
    sample.edit_partition(0, |it| (it.interrupts[0], it.interrupt_count) = (149, 1));
    assert!(sample.audit().unwrap_err().to_string().contains("`b` can raise interrupt 149 of `a`"));
}

#[test]
fn a_declared_device_is_audited_as_the_boards_are_and_is_never_ram() {
    let owner = "partition = [{ name = 'owner', devices = ['uart1', 'fpga'] }]";
    let device =
        "device = [{ name = 'fpga', address = 0x0B00_0FF0, size = 32, interrupts = [121] }]";
    let schedule = "schedule = [{ name = 'idle', major_frame = '1ms', windows = [] }]";
    let sample =
        Sample::of(&format!("name = 's'\ncores = 1\n{owner}\n{device}\n{schedule}"), &VIRT);
    sample.audit().unwrap();
    let complaints = |sample: &Sample| sample.audit().unwrap_err().to_string();

    let mut moved = sample.clone();
    moved.system.devices[0].address += PAGE_SIZE;
    assert!(complaints(&moved).contains("neither RAM nor a device of its own"));
    let mut other_uart = sample.clone();
    other_uart.system.partitions[0].devices.reverse();
    assert!(complaints(&other_uart).contains("is told of its UARTs"));
    // As if `check` had let it through.
    for address in [VIRT.memory[0].end - PAGE_SIZE, 0x0801_1000] {
        let mut wrong = sample.clone();
        wrong.system.devices[0].address = address;
        wrong.remap(0, DEVICE_BASE + 2 * PAGE_SIZE, address);
        assert!(complaints(&wrong).contains("maps RAM or reserved registers as a device"));
    }
}

#[test]
fn regions_may_fill_the_board_and_lie_above_4_gib() {
    const HIGH: Board =
        Board { memory: &[VIRT.load_address..0x4100_0000, 1 << 35..9 << 32], ..VIRT };
    let region = |name, size| format!("{{ name = '{name}', size = '{size}', writers = ['p'] }}");
    let text = |regions: &[String]| {
        let rest = "schedule = [{ name = 'idle', major_frame = '1ms', windows = [] }]";
        format!(
            "name = 's'\ncores = 1\npartition = [{{ name = 'p' }}]\n{rest}\nregion = [{}]",
            regions.join(",")
        )
    };
    let many: Vec<_> = (0..200).map(|number| region(format!("r{number}"), "1")).collect();
    Sample::of(&text(&many), &VIRT).audit().unwrap();
    Sample::of(&text(&[region("all".into(), "2040MiB")]), &VIRT).audit().unwrap();
    let sample = Sample::of(&text(&[region("high".into(), "40MiB")]), &HIGH);
    sample.audit().unwrap();
    assert!(sample.physical(0, sample::LOG + (39 << 20)) >> 32 != 0);
}

#[test]
fn a_system_that_only_just_fits_its_first_bank_passes() {
    for other_bank in [None, Some(1 << 35..9 << 32)] {
        let on_pages = |pages: u64| {
            let first = VIRT.load_address..VIRT.load_address + pages * PAGE_SIZE;
            let memory = Vec::leak([first].into_iter().chain(other_bank.clone()).collect());
            Sample::if_it_fits(sample::USUAL, Box::leak(Box::new(Board { memory, ..VIRT }))).ok()
        };
        assert!(on_pages(8).is_none());
        for sample in (9..1024).filter_map(on_pages).take(24) {
            sample.audit().unwrap_or_else(|findings| panic!("{findings}"));
        }
        assert!(on_pages(1024).is_some());
    }
}

#[test]
fn padding_after_an_image_changes_nothing() {
    let mut sample = Sample::usual();
    let summary = sample.audit().unwrap();
    sample.bytes.resize(2 << 20, 0);
    assert_eq!(sample.audit().unwrap(), summary);
}
