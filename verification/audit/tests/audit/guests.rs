//! Each case makes one change to the stage 2 of an image that passes.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::guest_machine::{CPU_INTERFACE, FLASH_SETTINGS, RAM, RAM_IN_MONITOR};
use bulkhead_audit::Rule;
use bulkhead_boards::VIRT;

use crate::sample::*;

const WRITE_BACK: u64 = 0b1111 << 2;
const WRITE: u64 = 1 << 7;
const CONTIGUOUS: u64 = 1 << 52;
const NO_EXECUTE: u64 = 1 << 54;
const GPIO: u64 = 0x0903_0000;

fn guests() -> Sample {
    Sample::of(&USUAL.replace("devices", "guest = { kernel = 'none' }, devices"), &VIRT)
}

/// Where the stage-2 descriptor of a page is, at each level.
pub fn descriptors(image: &Sample, partition: u64, address: u64) -> [u64; 3] {
    let mut table = image.partition(partition).guest_address_space;
    [30, 21, 12].map(|shift| {
        let place = (table & ADDRESS_BITS) + 8 * (address >> shift & 511);
        table = image.get(place);
        place
    })
}

fn descriptor(image: &Sample, address: u64) -> u64 {
    descriptors(image, BLACK, address)[2]
}

fn flip(image: &mut Sample, address: u64, bits: u64) {
    image.edit(descriptor(image, address), |page: &mut u64| *page ^= bits);
}

fn remap(image: &mut Sample, address: u64, physical: u64) {
    image.edit(descriptor(image, address), |page: &mut u64| {
        *page = *page & !ADDRESS_BITS | physical & ADDRESS_BITS;
    });
}

#[track_caller]
pub fn breaks(rule: Rule, words: &str, tamper: impl FnOnce(&mut Sample)) {
    let mut sample = guests();
    sample.audit().unwrap();
    tamper(&mut sample);
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(rule).any(|message| message.contains(words)), "{findings}");
}

#[test]
fn guests_pass_on_every_board() {
    let as_guest = |text: &str, device: &str| {
        text.replace(&format!("devices = [\"{device}\"]"), "guest = { kernel = 'none' }")
    };
    let text = as_guest(&as_guest(USUAL, "rtc"), "gpio");
    for board in bulkhead_boards::BOARDS {
        Sample::of(&text, board).audit().unwrap_or_else(|findings| panic!("{findings}"));
    }
}

#[test]
fn a_guest_has_only_its_own_memory() {
    let targets: [fn(&Sample) -> u64; _] = [
        |it| it.physical(RED, RAM_IN_MONITOR),
        |it| it.physical(BLACK, CODE),
        |it| it.physical(BLACK, DATA),
        |it| it.physical(BLACK, LOG),
        |it| it.boot().state.address,
        |it| it.partition(BLACK).guest_address_space,
        |_| VIRT.load_address,
    ];
    for target in targets {
        breaks(Rule::Guests, "RAM that is not its own", |it| {
            remap(it, RAM + PAGE_SIZE, target(it))
        });
    }
    breaks(Rule::Guests, "outside its RAM", |it| {
        let last: u64 = it.get(descriptor(it, RAM + (124 << 10)));
        it.edit(descriptor(it, RAM + (128 << 10)), |page: &mut u64| *page = last + PAGE_SIZE);
    });
    breaks(Rule::Guests, "other flash", |it| flip(it, FLASH_SETTINGS.start, WRITE));
    breaks(Rule::Guests, "other flash", |it| {
        remap(it, FLASH_SETTINGS.start, it.physical(RED, DATA))
    });
    breaks(Rule::Guests, "lacks RAM", |it| flip(it, RAM, 1));
    breaks(Rule::HiddenKernel, "can reach a page table", |it| {
        it.remap(BLACK, DATA, it.partition(BLACK).guest_address_space & ADDRESS_BITS);
    });
    breaks(Rule::Format, "in stage 2 of `black`", |it| flip(it, RAM, CONTIGUOUS));
}

#[test]
fn a_guest_has_its_partitions_rights_to_regions_and_devices() {
    let fails = |words, tamper: fn(&mut Sample)| breaks(Rule::Guests, words, tamper);
    fails("other memory or rights for a region", |it| flip(it, LOG, WRITE));
    fails("other memory or rights for a region", |it| remap(it, OWN, it.physical(BLACK, LOG)));
    fails("can execute a region", |it| flip(it, OWN, NO_EXECUTE));
    fails("lacks a page of a region", |it| flip(it, LOG + PAGE_SIZE, 1));
    fails("a device that is not its own", |it| remap(it, GPIO, 0x0901_0000));
    fails("a device that is not its own", |it| remap(it, GPIO, it.physical(RED, DATA)));
    fails("can execute a device", |it| flip(it, GPIO, NO_EXECUTE));
    fails("outside its RAM", |it| flip(it, GPIO, WRITE_BACK));
    // The real CPU interface, and the list registers.
    fails("a device that is not its own", |it| remap(it, CPU_INTERFACE.start, 0x0801_0000));
    fails("a device that is not its own", |it| remap(it, CPU_INTERFACE.start, 0x0803_0000));
}

#[test]
fn each_guest_has_tables_and_a_vmid_of_its_own() {
    let vmid = |vmid: u64| {
        move |it: &mut Sample| {
            it.edit_partition(BLACK, |it| {
                it.guest_address_space = it.guest_address_space & ADDRESS_BITS | vmid << 48;
            });
        }
    };
    breaks(Rule::Guests, "`red` and `black` both have VMID 1", vmid(0x101));
    breaks(Rule::Guests, "`kernel` and `black` both have VMID 0", vmid(0));
    breaks(Rule::Guests, "should have a guest", |it| {
        it.edit_partition(RED, |red| red.guest_address_space = 0);
    });
    breaks(Rule::Guests, "should have no guest", |it| it.system.partitions[0].guest = None);
    breaks(Rule::Format, "used in two places", |it| {
        let reds = it.partition(RED).guest_address_space;
        it.edit_partition(BLACK, |black| black.guest_address_space = reds + (1 << 48));
    });
}
