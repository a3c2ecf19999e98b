//! Each case makes one change to the switch to a guest, or to EL2's tables.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::BootTable;
use bulkhead_audit::Rule;
use bulkhead_boards::VIRT;

use crate::guests::breaks;
use crate::sample::*;

const ISB: u32 = 0xD503_3FDF;
const NOP: u32 = 0xD503_201F;
const VTTBR: u32 = 0xD51C_2102;

/// What the stand-in for the kernel has, at [`OFFSET`].
pub const SWITCH: [u32; 19] = [
    0xB279_0000, // orr x0, x0, #1 << 7
    0xB269_0000, // orr x0, x0, #1 << 23
    0xB240_0021, // orr x1, x1, #1
    0xD518_2040, // msr tcr_el1, x0
    ISB,
    0xD518_1001, // msr sctlr_el1, x1
    ISB,
    0xD518_2002, // msr ttbr0_el1, x2
    0xD518_2022, // msr ttbr1_el1, x2
    0xD518_A202, // msr mair_el1, x2
    0xD518_D022, // msr contextidr_el1, x2
    VTTBR,
    0xD51C_1102, // msr hcr_el2, x2
    ISB,
    0xD518_1002, // msr sctlr_el1, x2
    ISB,
    0xD518_2042, // msr tcr_el1, x2
    ISB,
    0xD65F_03C0, // ret
];
pub const OFFSET: u64 = 0x400;

fn put(image: &mut Sample, index: usize, instruction: u32) {
    image.edit(VIRT.load_address + OFFSET + 4 * index as u64, |it: &mut u32| *it = instruction);
}

#[test]
fn the_switch_needs_each_of_its_instructions_in_its_place() {
    for index in 0..SWITCH.len() - 1 {
        breaks(Rule::Guests, "to a guest", |it| put(it, index, NOP));
    }
    for index in (2..7).chain(12..17) {
        breaks(Rule::Guests, "the order of the switch", |it| {
            put(it, index, SWITCH[index + 1]);
            put(it, index + 1, SWITCH[if index == 2 { 1 } else { index }]);
        });
    }
    // A branch back into the middle of it.
    breaks(Rule::Guests, "the order of the switch", |it| put(it, 20, 0x17FF_FFF3));
    breaks(Rule::Guests, "VTTBR_EL2 changes outside", |it| {
        (20..22).for_each(|at| put(it, at, VTTBR))
    });
}

#[test]
fn el2_maps_exactly_the_kernels_binary_and_devices() {
    let change = |image: &mut Sample, address: u64, change: &dyn Fn(u64) -> u64| {
        let mut table = image.boot().switch_address_space;
        let [.., place] = [30, 21, 12].map(|shift| {
            let place = (table & ADDRESS_BITS) + 8 * (address >> shift & 511);
            table = image.get(place);
            place
        });
        image.edit(place, |page: &mut u64| *page = change(*page));
    };
    let (code, data) = (VIRT.load_address, VIRT.load_address + 2 * PAGE_SIZE);
    let more = "EL2 maps more";
    breaks(Rule::Guests, more, |it| change(it, code, &|page| page ^ 1 << 7));
    breaks(Rule::Guests, more, |it| change(it, data, &|page| page ^ 1 << 54));
    breaks(Rule::Guests, more, |it| {
        let theirs = it.physical(RED, DATA);
        change(it, data, &|page| page & !ADDRESS_BITS | theirs);
    });
    let lists = VIRT.virtual_gic.unwrap().control;
    breaks(Rule::Guests, "lacks the kernel's devices", |it| change(it, lists, &|_| 0));
    breaks(Rule::Guests, "whether EL2 has page tables", |it| {
        it.edit(it.header.boot_table, |boot: &mut BootTable| boot.switch_address_space = 0);
    });
}
