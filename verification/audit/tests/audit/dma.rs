//! The SMMU's tables and a PCIe device's configuration, each tampered with.

use bulkhead_abi::address_space::{DEVICE_BASE, INFO_ADDRESS, PAGE_SIZE};
use bulkhead_abi::info::PartitionInfo;
use bulkhead_abi::pcie::{CONFIGURATION_BASE, DmaInfo, PcieDevice, STREAM_ENTRY_SIZE};
use bulkhead_abi::tables::BootTable;
use bulkhead_audit::Rule;
use bulkhead_boards::{PcieHost, VIRT_GICV3};

use crate::sample::*;

/// `red` has `card` in slot 1, and `black` has `disk` in slot 6.
const SYSTEM: &str = r#"
name = "devices"
cores = 1
partition = [
  { name = "red", memory = "128KiB", devices = ["rtc", "card"] },
  { name = "black", memory = "128KiB", devices = ["disk"] },
]
region = [
  { name = "log", size = "8KiB", writers = ["red"], readers = ["black"] },
  { name = "own", size = "9KiB", writers = ["black"], contents = "file" },
]
device = [
  { name = "card", pcie = { slot = 1, id = "1af4:1041", bars = { 1 = 4096, 4 = "16KiB" }, writes = ["log"] } },
  { name = "disk", pcie = { slot = 6, id = "1234:11e8", bars = { 0 = 256 }, writes = ["own"], reads = ["log"], polled = true, report_strays = false } },
]
schedule = [{ name = "idle", major_frame = "1ms", windows = [] }]
"#;
const FIRST: u64 = 1 << 20;
/// Where `disk` has `log`.
const SECOND: u64 = FIRST + 4 * PAGE_SIZE;
const CONFIGURATION: u64 = CONFIGURATION_BASE + PcieHost::configuration_offset(1);
const HOST: PcieHost = VIRT_GICV3.pcie.unwrap();

impl Sample {
    fn stream_word(&self, slot: u32, word: u64) -> u64 {
        self.boot().stream_table + u64::from(PcieHost::stream(slot)) * STREAM_ENTRY_SIZE + 8 * word
    }

    fn flip_stream(&mut self, slot: u32, word: u64, bits: u64) {
        self.edit(self.stream_word(slot, word), |it: &mut u64| *it ^= bits);
    }

    fn context_word(&self, slot: u32, word: u64) -> u64 {
        (self.get::<u64>(self.stream_word(slot, 0)) & !0x3F) + 8 * word
    }

    fn flip_context(&mut self, slot: u32, word: u64, bits: u64) {
        self.edit(self.context_word(slot, word), |it: &mut u64| *it ^= bits);
    }

    /// Where the descriptor of a bus address's page is.
    fn dma_descriptor(&self, slot: u32, address: u64) -> u64 {
        let next = |place: u64, shift: u32| {
            (self.get::<u64>(place) & ADDRESS_BITS) + 8 * (address >> shift & 511)
        };
        [30, 21, 12].into_iter().fold(self.context_word(slot, 1), next)
    }

    fn map_for_device(&mut self, slot: u32, address: u64, physical: u64) {
        let rights = self.get::<u64>(self.dma_descriptor(slot, FIRST)) & !ADDRESS_BITS;
        self.edit(self.dma_descriptor(slot, address), |it: &mut u64| *it = rights | physical);
    }

    fn edit_card(&mut self, change: impl FnOnce(&mut PcieDevice)) {
        self.edit(self.partition(RED).pcie_devices.address, change);
    }
}

#[track_caller]
fn breaks(rule: Rule, words: &str, tamper: impl FnOnce(&mut Sample)) {
    let mut sample = Sample::of(SYSTEM, &VIRT_GICV3);
    tamper(&mut sample);
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(rule).any(|message| message.contains(words)), "{findings}");
}

#[test]
fn systems_with_pcie_devices_pass() {
    let coloured = SYSTEM.replace(r#"name = "red","#, r#"name = "red", cache_colours = [0, 1],"#);
    let large = SYSTEM.replace("8KiB\", writers", "1100MiB\", writers");
    let channel = r#"channel = [{ mode = "queuing", source = "red.a", destinations = ["black.a"], max_message_size = "1MiB", max_messages = 2, when_full = "block", shared = true }]"#;
    let all = coloured.replace("8KiB\", writers", "40MiB\", writers") + channel;
    for text in [SYSTEM, &coloured, &large, &all] {
        Sample::of(text, &VIRT_GICV3).audit().unwrap_or_else(|findings| panic!("{findings}"));
    }
}

#[test]
fn a_device_reaches_exactly_its_regions() {
    let breaks = |words, tamper: fn(&mut Sample)| breaks(Rule::Dma, words, tamper);
    breaks("not granted", |it| it.map_for_device(1, 0, VIRT_GICV3.load_address));
    breaks("not granted", |it| it.map_for_device(1, FIRST + 2 * PAGE_SIZE, it.physical(RED, DATA)));
    breaks("other memory", |it| it.map_for_device(1, FIRST, it.physical(BLACK, DATA)));
    breaks("other memory", |it| it.map_for_device(1, FIRST, it.boot().stream_table));
    breaks("can write", |it| it.edit(it.dma_descriptor(6, SECOND), |it: &mut u64| *it ^= 1 << 7));
    breaks("lacks a page", |it| it.edit(it.dma_descriptor(6, FIRST), |it: &mut u64| *it = 0));
    breaks("one ASID", |it| it.flip_context(6, 0, (6 ^ 1) << 48));
    breaks("global page", |it| it.edit(it.dma_descriptor(6, FIRST), |it: &mut u64| *it ^= 1 << 11));
    breaks("`report_strays`", |it| it.flip_context(6, 0, 1 << 45));
    breaks("hears of stray", |it| it.edit_partition(BLACK, |black| black.hears_strays = 1));
    breaks("may not have", |it| it.system.regions[0].readers.clear());
    breaks("no tables", |it| {
        it.edit(it.header.boot_table, |it: &mut BootTable| it.stream_table = 0)
    });
    breaks("no device has it", |it| {
        let entry: [u64; 8] = it.get(it.stream_word(6, 0));
        it.edit(it.stream_word(7, 0), |it: &mut [u64; 8]| *it = entry);
        it.flip_stream(6, 0, 0b1010);
    });
}

#[test]
fn a_guests_device_also_reaches_exactly_its_ram() {
    const RAM: u64 = bulkhead_abi::guest_machine::RAM;
    let text = SYSTEM.replace(r#"name = "red","#, r#"name = "red", guest = { kernel = "none" },"#);
    let sound = Sample::of(&text, &VIRT_GICV3);
    sound.audit().unwrap_or_else(|findings| panic!("{findings}"));
    for (address, words) in [(RAM, "other RAM"), (RAM + (128 << 10), "not granted")] {
        let mut sample = sound.clone();
        sample.map_for_device(1, address, sample.physical(RED, DATA));
        let findings = sample.audit().expect_err("the change went unnoticed");
        assert!(findings.of(Rule::Dma).any(|message| message.contains(words)), "{findings}");
    }
}

#[test]
fn a_guest_cannot_reach_its_devices_configuration() {
    const RTC: u64 = 0x0901_0000;
    let text = SYSTEM.replace(r#"name = "red","#, r#"name = "red", guest = { kernel = "none" },"#);
    let mut sample = Sample::of(&text, &VIRT_GICV3);
    let page = sample.physical(RED, CONFIGURATION);
    // The clock's last table and its descriptor move to that page's own address.
    let [_, table, leaf] = crate::guests::descriptors(&sample, RED, RTC);
    for (place, shift, output) in [(table, 21, None), (leaf, 12, Some(page))] {
        let old: u64 = sample.get(place);
        let new = output.map_or(old, |output| old & !ADDRESS_BITS | output);
        sample.edit(place, |it: &mut u64| *it = 0);
        sample.edit((place & ADDRESS_BITS) + 8 * (page >> shift & 511), |it: &mut u64| *it = new);
    }
    let findings = sample.audit().expect_err("the change went unnoticed");
    assert!(findings.of(Rule::Guests).any(|it| it.contains("not its own")), "{findings}");
}

#[test]
fn no_bit_of_a_stream_s_entry_or_context_goes_unchecked() {
    breaks(Rule::Format, "not translated", |it| it.flip_stream(0, 0, 0b1000));
    breaks(Rule::Format, "unsupported", |it| it.flip_stream(31, 0, 1));
    breaks(Rule::Format, "not aligned", |it| {
        it.edit(it.header.boot_table, |it: &mut BootTable| it.stream_table -= 64);
    });
    let sample = Sample::of(SYSTEM, &VIRT_GICV3);
    for bit in 0..512 {
        let (mut entry, mut context) = (sample.clone(), sample.clone());
        entry.flip_stream(1, bit / 64, 1 << (bit % 64));
        context.flip_context(1, bit / 64, 1 << (bit % 64));
        assert!(entry.audit().is_err(), "bit {bit} of the entry");
        // Any ASID will do that no other stream has.
        assert_eq!(context.audit().is_ok(), (48..56).contains(&bit), "bit {bit} of the context");
    }
}

#[test]
fn an_owner_has_its_own_registers_and_cannot_configure_anything() {
    let others = HOST.configuration + PcieHost::configuration_offset(6);
    breaks(Rule::Dma, "more than read", |it| it.flip(RED, CONFIGURATION, 1 << 7));
    breaks(Rule::Dma, "not its own", |it| it.remap(RED, CONFIGURATION, others));
    breaks(Rule::HiddenKernel, "can reach", |it| it.remap(RED, DEVICE_BASE, others));
    breaks(Rule::HiddenKernel, "can reach", |it| it.remap(RED, DEVICE_BASE, HOST.smmu));
    breaks(Rule::HiddenKernel, "can reach", |it| it.remap(RED, DATA, it.boot().stream_table));
    breaks(Rule::Devices, "nor a device", |it| it.remap(RED, DEVICE_BASE, HOST.window_of(6)));
    breaks(Rule::Dma, "own window", |it| it.edit_card(|it| it.bars[4].address += 5 << 24));
    breaks(Rule::Dma, "own window", |it| it.edit_card(|it| it.bars[0].address = 0x1600_0000));
    breaks(Rule::Dma, "overlap", |it| it.edit_card(|it| it.bars[1].address = it.bars[4].address));
    breaks(Rule::Dma, "kernel is told", |it| it.edit_card(|it| it.slot = 6));
    breaks(Rule::Dma, "kernel is told", |it| it.edit_card(|it| it.has_interrupt = 0));
    breaks(Rule::Dma, "PCIe devices of", |it| {
        it.edit_partition(RED, |it| it.pcie_devices.length = 0)
    });
    breaks(Rule::Dma, "is told of", |it| {
        let info: PartitionInfo = it.get(it.physical(RED, INFO_ADDRESS));
        it.edit(it.physical(RED, info.dma_regions.address), |it: &mut DmaInfo| it.bus_address = 0);
    });
}
