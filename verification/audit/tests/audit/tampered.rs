//! Each case makes one change to an image that passes, and names the finding that must follow.

use bulkhead_abi::address_space::{DEVICE_BASE, INFO_ADDRESS, PAGE_SIZE, USER_BASE};
use bulkhead_abi::info::{PartitionInfo, PortInfo, RegionInfo};
use bulkhead_abi::tables::{
    BootTable, ImageHeader, List, PortKind, STACK_GUARD_MAGIC, Schedule, Zone,
};
use bulkhead_audit::Rule;
use bulkhead_boards::VIRT;

use crate::sample::*;

const DEVICE: u64 = 1 << 2;
const EL0: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const NOT_GLOBAL: u64 = 1 << 11;
const CONTIGUOUS: u64 = 1 << 52;
const NO_EL1_EXECUTE: u64 = 1 << 53;
const NO_EL0_EXECUTE: u64 = 1 << 54;

#[track_caller]
fn breaks(rule: Rule, words: &str, tamper: impl FnOnce(&mut Sample)) {
    let mut sample = Sample::usual();
    sample.audit().unwrap();
    tamper(&mut sample);
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(rule).any(|message| message.contains(words)), "{findings}");
}

/// Lets the descriptor of the page alone decide its rights.
fn lift_table_limits(image: &mut Sample, address: u64) {
    let [first, second, _] = image.descriptors(RED, address);
    let kernels_first = image.boot().kernel_address_space + first % PAGE_SIZE;
    for place in [second, first, image.descriptors(BLACK, address)[0], kernels_first] {
        image.edit(place, |table: &mut u64| *table &= !(0xF << 59));
    }
}

#[test]
fn format() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Format, words, tamper);
    breaks("no header", |it| it.bytes[8] ^= 1);
    breaks("of format 3", |it| it.bytes[4] = 3);
    breaks("outside the image", |it| it.bytes.truncate(it.bytes.len() - 1));
    breaks("in order", |it| it.edit(VIRT.load_address, |it: &mut ImageHeader| it.code_end = 0));
    breaks("outside the image", |it| it.edit_partition(RED, |red| red.ports.address = 0));
    breaks("not aligned", |it| it.edit_partition(RED, |red| red.pristine.address += 4));
    breaks("unsupported", |it| it.flip(RED, DATA, CONTIGUOUS));
    breaks("used in two places", |it| {
        let reds = it.partition(RED).address_space & ADDRESS_BITS;
        it.edit_partition(BLACK, |black| black.address_space = reds | 2 << 48);
    });
    breaks("used in two places", |it| {
        let [first, ..] = it.descriptors(RED, DATA);
        it.edit(first, |table: &mut u64| *table = first & ADDRESS_BITS | 3);
    });
}

#[test]
fn private_memory() {
    for (own, others) in [(DATA, DATA), (CONSTANTS, DATA), (CODE, CODE), (DEVICE_BASE, DEVICE_BASE)]
    {
        breaks(Rule::PrivateMemory, "reach the same page", |it| {
            it.remap(BLACK, own, it.physical(RED, others));
        });
    }
    // A block of 2 MiB, where there was nothing.
    breaks(Rule::PrivateMemory, "reach the same page", |it| {
        let page: u64 = it.get(it.descriptors(BLACK, DATA)[2]);
        let unused = it.descriptors(BLACK, DATA)[1] + 8;
        it.edit(unused, |block: &mut u64| *block = page & !0x1F_F002);
    });
}

#[test]
fn regions() {
    let fails = |words, tamper: fn(&mut Sample)| breaks(Rule::Regions, words, tamper);
    fails("`black` can write the region `log`", |it| it.flip(BLACK, LOG + PAGE_SIZE, READ_ONLY));
    fails("`red` cannot write the region `log`", |it| it.flip(RED, LOG, READ_ONLY));
    fails("`black` can execute the region `log`", |it| it.flip(BLACK, LOG, NO_EL0_EXECUTE));
    fails("`black` lacks a page", |it| it.flip(BLACK, LOG + PAGE_SIZE, 1));
    fails("`black` has other memory", |it| it.remap(BLACK, LOG, it.physical(BLACK, OWN)));
    fails("`log` is not zeroed", |it| it.edit_partition(RED, |red| red.zeroed_at_boot.length = 0));
    fails("`own` is not zeroed", |it| it.edit_partition(BLACK, |it| it.zeroed_at_boot.length = 0));
    fails("would zero what is not a region", |it| {
        it.edit(it.partition(BLACK).zeroed_at_boot.address, |part: &mut List| part.address = LOG);
    });
    fails("differs from its `contents`", |it| {
        it.edit(it.physical(BLACK, OWN), |a: &mut u8| *a ^= 1)
    });
    fails("differs from its `contents`", |it| {
        it.edit(it.physical(BLACK, OWN) + PAGE_SIZE - 1, |padding: &mut u8| *padding = 1);
    });
    fails("differs from its `contents`", |it| {
        let all = List { address: OWN, length: 2 * PAGE_SIZE };
        it.edit(it.partition(BLACK).zeroed_at_boot.address, |part: &mut List| *part = all);
    });
    fails("cannot be read", |it| it.system.regions[1].contents.as_mut().unwrap().0.push("gone"));
    fails("is told of a region", |it| {
        let info: PartitionInfo = it.get(it.physical(RED, INFO_ADDRESS));
        it.edit(it.physical(RED, info.regions.address), |told: &mut RegionInfo| told.size += 1);
    });

    let shares = |words, tamper: fn(&mut Sample)| breaks(Rule::PrivateMemory, words, tamper);
    shares("`red` and the region `own`", |it| it.remap(RED, CONSTANTS, it.physical(BLACK, OWN)));
    shares("`black` and the region `own`", |it| it.remap(BLACK, OWN, it.physical(BLACK, DATA)));
    shares("`log` and the region `own`", |it| it.remap(BLACK, OWN, it.physical(RED, LOG)));
    // A reader must not get a second, writable view just past the region's end.
    shares("the region `log`", |it| {
        let [.., last] = it.descriptors(BLACK, LOG + PAGE_SIZE);
        let page: u64 = it.get(last);
        it.edit(last + 8, |next: &mut u64| *next = page ^ READ_ONLY);
    });

    let zones = |words, change: fn(&mut Zone)| {
        breaks(Rule::Zones, words, |it| it.edit(it.partition(BLACK).region_zones.address, change));
    };
    zones("would write", |zone| zone.writable_start = zone.readable_start);
    zones("would read", |zone| zone.end += 1);
    zones("would refuse", |zone| zone.end -= 1);
    zones("malformed", |zone| zone.readable_start -= 1);
    breaks(Rule::Zones, "malformed", |it| it.edit_partition(RED, |it| it.region_zones.length = 0));
}

#[test]
fn hidden_kernel() {
    let usual = Sample::usual();
    for (what, address) in [
        ("the kernel's code or data", usual.header.load_address),
        ("the kernel's code or data", usual.header.constants_end),
        ("the boot tables", usual.header.boot_table),
        ("the boot tables", usual.partition(BLACK).pristine.address),
        ("the kernel's state", usual.port(RED, 0).channel),
        ("a page table", usual.descriptors(RED, DATA)[2]),
        ("one of the kernel's devices", VIRT.uart.address),
        ("one of the kernel's devices", VIRT.kernel_devices()[1].0),
    ] {
        let words = format!("`red` can reach {what}");
        breaks(Rule::HiddenKernel, &words, |it| it.remap(RED, CONSTANTS, address));
    }
    // The second makes the page execute-only at EL0.
    for bits in [EL0, NO_EL0_EXECUTE] {
        breaks(Rule::HiddenKernel, "open to EL0", |it| {
            it.flip(RED, VIRT.load_address, bits);
            assert!(it.audit().is_ok(), "the tables above still forbid it");
            lift_table_limits(it, VIRT.load_address);
        });
    }
}

#[test]
fn kernel_map() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::KernelMap, words, tamper);
    breaks("can write outside", |it| it.flip(RED, it.header.boot_table, READ_ONLY));
    breaks("guard page of a kernel stack", |it| {
        it.edit(it.header.constants_end, |mark: &mut [u8; 8]| *mark = STACK_GUARD_MAGIC);
    });
    breaks("can execute outside", |it| it.flip(RED, it.header.code_end, NO_EL1_EXECUTE));
    breaks("one to one", |it| it.remap(RED, it.boot().state.address, it.physical(RED, DATA)));
    breaks("data and state is missing", |it| it.flip(RED, it.boot().state.address, 1));
    breaks("not the board's RAM", |it| it.flip(RED, VIRT.uart.address, DEVICE));
    breaks("differently while `red` runs", |it| {
        it.edit(it.descriptors(RED, VIRT.load_address)[0], |table: &mut u64| *table = 0);
    });
    breaks("can execute a page of `red`", |it| {
        it.flip(RED, CODE, NO_EL1_EXECUTE);
        lift_table_limits(it, CODE);
    });
}

#[test]
fn write_or_execute() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::WriteOrExecute, words, tamper);
    breaks("`red` can execute", |it| it.flip(RED, DATA, NO_EL0_EXECUTE));
    breaks("`red` can execute", |it| it.flip(RED, CODE, READ_ONLY));
    breaks("`red` can execute", |it| it.remap(RED, DATA, it.physical(RED, CODE)));
    breaks("`red` can execute", |it| it.remap(BLACK, DATA, it.physical(RED, CODE)));
    breaks("`kernel` can execute", |it| it.flip(RED, VIRT.load_address, READ_ONLY));
}

#[test]
fn devices() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Devices, words, tamper);
    breaks("can execute a device", |it| it.flip(RED, DEVICE_BASE, NO_EL0_EXECUTE));
    breaks("kernel's devices is executable", |it| it.flip(RED, VIRT.uart.address, NO_EL1_EXECUTE));
    breaks("a device as memory", |it| it.flip(RED, DEVICE_BASE, DEVICE));
    breaks("nor a device of its own", |it| {
        let (reds, blacks) = (it.physical(RED, DEVICE_BASE), it.physical(BLACK, DEVICE_BASE));
        it.remap(RED, DEVICE_BASE, blacks);
        it.remap(BLACK, DEVICE_BASE, reds);
    });
    breaks("DMA", |it| it.remap(RED, DEVICE_BASE, VIRT.device("virtio").unwrap().address));
    breaks("does not find `rtc`", |it| it.flip(RED, DEVICE_BASE, 1));
    breaks("number of interrupts", |it| it.edit_partition(RED, |red| red.interrupt_count = 17));
    breaks("is [40], and should be [34]", |it| it.edit_partition(RED, |it| it.interrupts[0] = 40));
    breaks("`red` and `black` both", |it| it.edit_partition(BLACK, |it| it.interrupts[0] = 34));
    breaks("`kernel` and `red` both", |it| it.edit_partition(RED, |red| red.interrupts[0] = 30));
}

#[test]
fn asids() {
    // Only eight bits count.
    for (asid, words) in [(1, "`red` and `black`"), (0x101, "`red` and `black`"), (0, "`kernel`")] {
        breaks(Rule::Asids, words, |it| {
            it.edit_partition(BLACK, |it| {
                it.address_space = it.address_space & ADDRESS_BITS | asid << 48
            });
        });
    }
    breaks(Rule::Asids, "`red` has a global page", |it| it.flip(RED, DATA, NOT_GLOBAL));
}

#[test]
fn partition_map() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::PartitionMap, words, tamper);
    breaks("a cold start leaves", |it| it.flip(RED, CONSTANTS, READ_ONLY));
    breaks("not writable memory", |it| it.flip(RED, DATA, READ_ONLY));
    breaks("does not fill", |it| it.remap(RED, CONSTANTS, VIRT.memory[0].end - PAGE_SIZE));
    breaks("`memory` of `red`", |it| it.edit_partition(RED, |it| it.writable.length -= PAGE_SIZE));
    breaks("whole pages", |it| it.edit_partition(RED, |red| red.pristine.length -= 8));
    breaks("starts outside its code", |it| it.edit_partition(RED, |red| red.entry = DATA));
    breaks("the kernel's by its", |it| it.flip(RED, CONSTANTS, EL0));
}

#[test]
fn zones() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Zones, words, tamper);
    breaks("would read", |it| it.edit_partition(RED, |red| red.zones[0].end += 1));
    breaks("would read", |it| it.edit_partition(RED, |red| red.zones[0].readable_start -= 1));
    breaks("would write", |it| it.edit_partition(RED, |red| red.zones[0].writable_start -= 1));
    breaks("would refuse", |it| it.edit_partition(RED, |red| red.zones[0].end -= 1));
    breaks("malformed", |it| it.edit_partition(RED, |red| red.zones[0].readable_start = 0));
    // Zone 48 holds the smallest stacks, and 62 the devices.
    breaks("malformed", |it| it.edit_partition(RED, |red| red.zones[48].mapped_bit >>= 1));
    breaks("would write", |it| it.edit_partition(RED, |red| red.zones[48].mapped_bit = USER_BASE));
    breaks("would read", |it| {
        it.edit_partition(RED, |red| {
            red.zones[62] = red.zones[0];
            (red.zones[62].readable_start, red.zones[62].end) = (DEVICE_BASE, DEVICE_BASE + 4);
        });
    });
}

#[test]
fn state() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::State, words, tamper);
    breaks("the state of `red` overlaps the state of `black`", |it| {
        let reds = it.partition(RED).state;
        it.edit_partition(BLACK, |black| black.state = reds);
    });
    breaks("overlaps the state of `black.c`", |it| {
        let receivers = it.port(BLACK, 2).state;
        it.edit_port(RED, 2, |sender| sender.state = receivers);
    });
    breaks("`red.a` overlaps the channel from `red.b`", |it| {
        [RED, BLACK].into_iter().for_each(|end| it.edit_port(end, 0, |port| port.slot_size += 64));
    });
    breaks("the console buffer of `red` overlaps", |it| {
        it.edit_partition(RED, |red| red.console.address += 64)
    });
    breaks("outside the kernel's state", |it| {
        it.edit_port(RED, 0, |port| port.state = u64::MAX - 63)
    });
    breaks("a cache line", |it| it.edit_port(RED, 0, |port| port.state += 8));
    breaks("overlaps the initial data of `black`", |it| {
        let reds = it.partition(RED).pristine;
        it.edit_partition(BLACK, |black| black.pristine = reds);
    });
    breaks("the kernel's state overlaps a page table", |it| {
        it.edit(it.header.boot_table, |boot: &mut BootTable| {
            boot.state.length += boot.state.address - boot.kernel_address_space;
            boot.state.address = boot.kernel_address_space;
        });
    });
}

#[test]
fn partitions() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Partitions, words, tamper);
    breaks("`may_set_schedule` of `red`", |it| {
        it.edit_partition(RED, |it| it.may_set_schedule = 1)
    });
    breaks("access to counters", |it| it.edit_partition(RED, |red| red.counter_access = 1));
    breaks("`on_fault`", |it| it.edit_partition(RED, |red| red.on_fault[5] = 2));
    breaks("the index", |it| it.edit_partition(RED, |red| red.index = 1));
    breaks("virtual CPUs", |it| it.edit_partition(RED, |red| red.vcpus.length = 1));
    breaks("\"kernel\"", |it| {
        it.edit_partition(RED, |red| red.name[..6].copy_from_slice(b"kernel"))
    });
    breaks("the image has 1, the system 2", |it| {
        it.edit(it.header.boot_table, |boot: &mut BootTable| boot.partitions.length = 1);
    });
    breaks("the errors that `red` ignores", |it| {
        it.edit(it.physical(RED, INFO_ADDRESS), |info: &mut PartitionInfo| info.ignored_errors = 1);
    });
    breaks("is told of a heap", |it| {
        it.edit(it.physical(RED, INFO_ADDRESS), |info: &mut PartitionInfo| info.heap_end += 1);
    });
}

#[test]
fn ports() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Ports, words, tamper);
    breaks("`black.a` is not on the channel of its source", |it| {
        let (first, second) = (it.port(BLACK, 0), it.port(BLACK, 1));
        it.edit_port(BLACK, 0, |port| *port = second);
        it.edit_port(BLACK, 1, |port| *port = first);
    });
    breaks("`red.c` can see a receiver's state", |it| {
        let receivers = it.port(BLACK, 2).state;
        it.edit_port(RED, 2, |sender| sender.receiver_state = receivers);
    });
    breaks("`red.d` does not wait for its own", |it| {
        let others = it.port(BLACK, 2).state;
        it.edit_port(RED, 3, |sender| sender.receiver_state = others);
    });
    breaks("the kind of `black.a`", |it| {
        it.edit_port(BLACK, 0, |port| port.kind = PortKind::SamplingSource as u32);
    });
    breaks("`max_message_size`", |it| it.edit_port(RED, 2, |port| port.max_message_size = 16));
    breaks("number of slots", |it| it.edit_port(BLACK, 2, |port| port.slots = 0));
    breaks("do not suit", |it| it.edit_port(RED, 0, |port| port.slot_size -= 8));
    breaks("the image has 5", |it| it.edit_partition(RED, |red| red.ports.length += 1));
    breaks("is told of its port 0", |it| {
        let info: PartitionInfo = it.get(it.physical(RED, INFO_ADDRESS));
        it.edit(it.physical(RED, info.ports.address), |port: &mut PortInfo| port.name[0] = b'b');
    });
}

#[test]
fn windows() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Windows, words, tamper);
    breaks("`red` from 0 to 1000000 ns", |it| it.edit_window(0, 0, |it| it.preempt_ns = 1_000_000));
    breaks("should be `black`", |it| {
        let red = it.partition_at(RED);
        it.edit_window(0, 1, |window| window.partition = red);
    });
    breaks("on core 0", |it| {
        let reds = it.partition(RED).vcpus.address;
        it.edit_window(0, 1, |window| window.vcpu_state = reds);
    });
    breaks("should be idle time", |it| it.edit_window(1, 0, |idle| idle.start_ns = 1));
    breaks("number of entries", |it| {
        it.edit(it.boot().schedules.address, |it: &mut Schedule| it.windows[3].length = 0);
    });
    breaks("major frame", |it| {
        it.edit(it.boot().schedules.address, |it: &mut Schedule| it.major_frame_ns += 1);
    });
    breaks("cores", |it| it.edit(it.header.boot_table, |boot: &mut BootTable| boot.cores = 1));
}
