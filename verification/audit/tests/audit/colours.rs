//! Coloured images pass, and one page out of place does not.

use bulkhead_abi::address_space::{INFO_ADDRESS, PAGE_SIZE};
use bulkhead_abi::tables::BootTable;
use bulkhead_audit::Rule;
use bulkhead_boards::{BOARDS, VIRT};
use bulkhead_config::{ColourGrant, Colours, System};
use bulkhead_test_kit::Shape;

use crate::sample::*;

/// `red` has colours 2 and 3, and `black` the others.
fn coloured() -> Sample {
    Sample::of(&USUAL.replace(r#"["rtc"]"#, r#"["rtc"], cache_colours = [2, 3]"#), &VIRT)
}

fn colour(address: u64) -> u64 {
    address / PAGE_SIZE % 16
}

#[track_caller]
fn breaks(rule: Rule, words: &str, tamper: impl FnOnce(&mut Sample)) {
    let mut sample = coloured();
    sample.audit().unwrap();
    tamper(&mut sample);
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(rule).any(|message| message.contains(words)), "{findings}");
}

/// Adds a copy of a page to the file, in colour 5.
fn copy_in_another_colour(sample: &mut Sample, page: u64) -> u64 {
    let start = sample.header.load_address;
    let copy = (start + sample.bytes.len() as u64).next_multiple_of(16 * PAGE_SIZE) + 5 * PAGE_SIZE;
    let offset = (page - start) as usize;
    let bytes = sample.bytes.get(offset..offset + PAGE_SIZE as usize).map(<[u8]>::to_vec);
    sample.bytes.resize((copy - start) as usize, 0);
    sample.bytes.extend(bytes.unwrap_or(vec![0; PAGE_SIZE as usize]));
    copy
}

#[test]
fn random_coloured_systems_pass_on_every_board() {
    for seed in 0..24 {
        let board = BOARDS[seed as usize % BOARDS.len()];
        let mut shape = Shape { regions: seed as usize % 4, ..Shape::small(seed) };
        shape.devices.retain(|name| board.device(name).is_some());
        shape.memory_kib = [64, 100, 1024, 9000][seed as usize / 2 % 4];
        let mut system = System::parse("system.toml", &shape.system(seed)).unwrap();
        let mut random = fastrand::Rng::with_seed(seed);
        for (index, partition) in system.partitions.iter_mut().enumerate() {
            let colours: Colours = (0..random.u64(1..6)).map(|_| random.u64(..15)).collect();
            let grant = ColourGrant { place: partition.place, colours };
            partition.cache_colours = (index == 0 || random.bool()).then_some(grant);
        }
        let sample = Sample::of_system(system, board).unwrap();
        sample.audit().unwrap_or_else(|findings| panic!("seed {seed}: {findings}"));
    }
}

#[test]
fn a_partitions_pages_alternate_between_its_colours() {
    let sample = coloured();
    let pages = (0..32).map(|page| colour(sample.physical(RED, INFO_ADDRESS + page * PAGE_SIZE)));
    assert_eq!(pages.collect::<Vec<_>>(), [2, 3].repeat(16));
    assert_eq!(colour(sample.physical(BLACK, LOG)), 2);
    assert_eq!(colour(sample.physical(BLACK, OWN)), 0);
}

#[test]
fn each_kind_of_page_is_checked() {
    let sample = coloured();
    let red = sample.partition(RED);
    let last_page = red.writable.address + red.writable.length - PAGE_SIZE;
    for (what, address) in [
        ("a page of its memory", INFO_ADDRESS),
        ("a page of its memory", CODE),
        ("a page of its memory", last_page),
        ("the region `log`", LOG + PAGE_SIZE),
        ("the copy of its initial data", red.pristine.address),
        ("the register store of `red`", red.vcpus.address),
        ("the console buffer of `red`", red.console.address + red.console.length),
        ("the channel from `red.d`", sample.port(RED, 3).channel),
    ] {
        breaks(Rule::Colours, &format!("{what} is outside the colours of `red`"), |it| {
            let copy = copy_in_another_colour(it, it.physical(RED, address) & ADDRESS_BITS);
            it.remap(RED, address, copy);
        });
    }
    breaks(Rule::Colours, "a page table is outside the colours of `red`", |it| {
        let [_, second, third] = it.descriptors(RED, CODE);
        let copy = copy_in_another_colour(it, third & ADDRESS_BITS);
        it.edit(second, |table: &mut u64| *table = *table & !ADDRESS_BITS | copy);
    });
    breaks(Rule::Colours, "outside the colours of `black`", |it| {
        it.remap(BLACK, DATA, VIRT.memory[0].end - 14 * PAGE_SIZE);
    });
    breaks(Rule::Colours, "outside the colours of `red`", |it| it.bytes = Sample::usual().bytes);
}

#[test]
fn the_kernels_scattered_pages_are_still_its_alone() {
    let sample = coloured();
    let red = sample.partition(RED);
    let (saved, data) = (red.vcpus.address, red.pristine.address);
    let frame = |address: u64| sample.physical(RED, address) & ADDRESS_BITS;
    for (rule, words, address, target) in [
        (Rule::State, "state overlaps the kernel's state", saved, frame(saved + PAGE_SIZE)),
        (Rule::State, "a page table", saved, red.address_space & ADDRESS_BITS),
        (Rule::State, "the initial data of `red`", saved, frame(data)),
        (Rule::State, "the kernel overlaps", saved, sample.header.constants_end),
        (Rule::State, "the boot table", data, sample.header.boot_table),
        (Rule::HiddenKernel, "the kernel's state", DATA, frame(saved)),
        (Rule::HiddenKernel, "memory that the kernel maps", DATA, frame(data)),
        (Rule::KernelMap, "not the board's RAM", saved, 0x0901_0000),
        (Rule::KernelMap, "one to one", sample.header.boot_table, frame(data)),
        (Rule::Format, "outside the image", data, frame(saved)),
    ] {
        breaks(rule, words, |it| it.remap(RED, address, target));
    }
    breaks(Rule::KernelMap, "data and state is missing", |it| it.flip(RED, saved, 1));
    breaks(Rule::KernelMap, "constants and tables is missing", |it| it.flip(RED, data, 1));
    breaks(Rule::KernelMap, "can write outside", |it| it.flip(RED, data, 1 << 7));
    breaks(Rule::KernelMap, "hides the image", |it| {
        let data = it.header.constants_end;
        it.edit(it.header.boot_table, |boot: &mut BootTable| boot.state.address = data);
    });
}

#[test]
fn the_flush_is_the_systems() {
    let mut sample = Sample::of(&format!("flush_on_switch = true{USUAL}"), &VIRT);
    sample.audit().unwrap();
    assert_eq!(sample.boot().switch_margin_ns, VIRT.switch_margin_ns + VIRT.flush_ns);
    for flush_ns in [0, VIRT.flush_ns - 1] {
        sample.edit(sample.header.boot_table, |boot: &mut BootTable| boot.flush_ns = flush_ns);
        let findings = sample.audit().unwrap_err();
        assert!(findings.of(Rule::Windows).any(|it| it.contains("for the flush")), "{findings}");
    }
}

#[test]
fn a_guests_ram_and_stage_2_have_its_colours() {
    let keys = r#"guest = { kernel = 'none' }, cache_colours = [2, 3], devices = ["rtc"]"#;
    let mut sample = Sample::of(&USUAL.replace(r#"devices = ["rtc"]"#, keys), &VIRT);
    sample.audit().unwrap();
    let root = sample.partition(RED).guest_address_space & ADDRESS_BITS;
    let copy = copy_in_another_colour(&mut sample, root);
    sample.edit_partition(RED, |red| red.guest_address_space ^= root ^ copy);
    let findings = sample.audit().unwrap_err();
    assert!(findings.of(Rule::Colours).any(|it| it.contains("a page table")), "{findings}");
}
