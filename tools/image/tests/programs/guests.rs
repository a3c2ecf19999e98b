//! How a guest's kernel and initrd are placed in its RAM, and each way in which they are refused.

use std::fs;
use std::io::Write;

use bulkhead_abi::guest_machine::{BOOT_ADDRESS, Boot, RAM, RAM_IN_MONITOR, RAW_ENTRY};
use bulkhead_boards::VIRT;
use bulkhead_config::System;
use bulkhead_image::Program;
use flate2::Compression;
use flate2::write::GzEncoder;
use zerocopy::FromBytes;

use crate::{CODE, elf, ordinary};

const MIB: u64 = 1 << 20;
const DEVICE_TREE: &[u8] = b"\xd0\x0d\xfe\xed";

struct Loaded(Program);

impl Loaded {
    fn boot(&self) -> Boot {
        let offset = BOOT_ADDRESS - self.0.writable().start;
        Boot::read_from_prefix(&self.0.data[offset as usize..]).unwrap().0
    }

    fn at(&self, address: u64) -> &[u8] {
        &self.0.data[(address - RAM + RAM_IN_MONITOR - self.0.writable().start) as usize..]
    }

    fn tree_has(&self, bytes: &[u8]) -> bool {
        self.at(self.boot().device_tree)[..4096].windows(bytes.len()).any(|it| it == bytes)
    }
}

/// With 8 MiB of RAM. An error is its message.
fn load_with(keys: &str, kernel: &[u8], initrd: &[u8]) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("k"), kernel).unwrap();
    fs::write(folder.path().join("i"), initrd).unwrap();
    let text = format!(
        "name = 's'\ncores = 1\nschedule = [{{ name = 's', major_frame = '1s', windows = [] }}]\n\
         [[partition]]\nname = 'g'\nmemory = '8MiB'\n{keys}"
    );
    let system = System::parse(folder.path().join("system.toml"), &text);
    let system = system.map_err(|rejection| rejection.diagnostics[0].message.clone())?;
    bulkhead_image::load(&system, &VIRT, 0, &ordinary()).map(Loaded).map_err(|it| it.message)
}

fn load(kernel: &[u8]) -> Result<Loaded, String> {
    load_with("guest = { kernel = 'k' }", kernel, &[])
}

fn load_initrd(initrd: &[u8]) -> Result<Loaded, String> {
    load_with("guest = { kernel = 'k', initrd = 'i' }", &image(0, 3 * MIB), initrd)
}

#[track_caller]
fn refused(result: Result<Loaded, String>, words: &str) {
    let message = result.err().expect("it was accepted");
    assert!(message.contains(words), "{message}");
}

/// An `Image` of 4 KiB, with one section for EFI.
fn image(offset: u64, size: u64) -> Vec<u8> {
    let mut file = [0x5A4D, offset, size, 0, 0, 0, 0].map(u64::to_le_bytes).concat();
    file.extend(b"ARM\x64\x40\0\0\0PE\0\0\x64\xaa\x01\0");
    file.resize(64 + 24 + 16, 0);
    file.extend([0xE00_u32, 0x200].map(u32::to_le_bytes).concat());
    file.resize(4096, 7);
    file
}

/// One segment, with this virtual and physical address, entered 4 bytes in.
fn linked(virtual_address: u64, physical: u64, size: u64) -> Vec<u8> {
    let mut file = elf(&[(CODE | 2, 0, size)]);
    for (at, value) in [(24, virtual_address + 4), (80, virtual_address), (88, physical)] {
        file[at..at + 8].copy_from_slice(&value.to_le_bytes());
    }
    file
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn cpio() -> Vec<u8> {
    let entry = |name: &str, text: &str| {
        let (before, between) = ("0".repeat(48), "0".repeat(32));
        let (size, name_size) = (text.len(), name.len() + 1);
        let mut entry = format!("070701{before}{size:08x}{between}{name_size:08x}00000000{name}\0");
        entry.extend(std::iter::repeat_n('\0', entry.len().wrapping_neg() % 4));
        entry + text
    };
    (entry("init", "TRAILER!!!\0\0") + &entry("TRAILER!!!", "")).into()
}

#[test]
fn each_kind_of_kernel_is_placed_as_qemu_would() {
    let linux = image(0, 3 * MIB);
    let zboot = [&b"MZ\0\0zimg\x10\0\0\0\0\0\0\0"[..], &gzip(&linux)].concat();
    for (file, entry, start, first) in [
        (linux.clone(), RAM + 2 * MIB, RAM + 2 * MIB, &linux[..]),
        (gzip(&linux), RAM + 2 * MIB, RAM + 2 * MIB, &linux),
        (zboot, RAM + 2 * MIB, RAM + 2 * MIB, &linux),
        (image(0x10_0000, MIB), RAM + MIB, RAM + MIB, b"MZ"),
        (image(0, 0), RAW_ENTRY, RAW_ENTRY, b"MZ"),
        (b"\0\0\0\x14".to_vec(), RAW_ENTRY, RAW_ENTRY, b"\0\0\0\x14"),
        (linked(RAM + MIB, RAM + MIB, 8), RAM + MIB + 4, RAM + MIB, b"\x01\0"),
        (linked(1 << 63, RAM + MIB, 8), RAM + MIB + 4, RAM + MIB, b"\x01\0"),
    ] {
        let loaded = load(&file).unwrap();
        assert_eq!((loaded.boot().entry, loaded.boot().device_tree), (entry, RAM));
        assert!(loaded.at(start).starts_with(first) && loaded.at(RAM).starts_with(DEVICE_TREE));
    }
    let loaded = load(&linked(RAM, RAM, MIB)).unwrap();
    assert_eq!(loaded.boot().device_tree, RAM + MIB);
    assert!(loaded.at(RAM + MIB).starts_with(DEVICE_TREE));
}

#[test]
fn an_initrd_follows_all_that_the_kernel_takes() {
    for initrd in [cpio(), gzip(&cpio()), b"anything else".to_vec()] {
        let (loaded, start) = (load_initrd(&initrd).unwrap(), RAM + 5 * MIB);
        assert!(loaded.at(start).starts_with(&initrd));
        for address in [start, start + initrd.len() as u64] {
            assert!(loaded.tree_has(&address.to_be_bytes()));
        }
    }
}

#[test]
fn the_device_tree_has_what_the_partition_is_given() {
    let keys = "devices = ['rtc']\nvcpus = 2\nguest = { kernel = 'k', command_line = '''a=\"b\"\n c''' }\n\
                [[region]]\nname = 'log'\nsize = 1\nwriters = ['g']";
    let loaded = load_with(keys, &image(0, MIB), &[]).unwrap();
    for text in ["a=\"b\" c\0", "cpu@1\0", "rtc@9010000\0", "arm,pl031\0", "region@4100000000\0"] {
        assert!(loaded.tree_has(text.as_bytes()), "{text}");
    }
    assert!(!loaded.tree_has(b"cpu@2") && loaded.boot().interrupts[..2] == [34, 0]);
}

#[test]
fn bad_files_are_refused_with_their_cause() {
    let (linux, packed) = (image(0, MIB), gzip(&image(0, MIB)));
    refused(
        load_with("guest = { kernel = 'x' }", &[], &[]),
        "x, the kernel of `g`, cannot be read",
    );
    refused(load_with("guest = { kernel = '.' }", &[], &[]), "is not an ordinary file");
    refused(load(&[]), "is empty");
    for length in [2, 59, 70, 4095] {
        refused(load(&linux[..length]), "truncated");
    }
    refused(load(&packed[..packed.len() - 1]), "truncated or damaged gzip");
    refused(load(&linked(RAM, RAM, 8)[..120]), "truncated or damaged ELF");
    refused(load(b"\x28\xb5\x2f\xfd"), "compressed with zstd");
    refused(load(&cpio()), "is a cpio archive");
    refused(load(&ordinary()), "is linked at 0x100280000");
    refused(load(&image(0, 7 * MIB)), "takes 9MiB of RAM, and there is 8MiB");
    refused(load(&image(0, u64::MAX)), "does not fit");
    refused(load(&vec![0; 8 << 20]), "does not fit");
    refused(load(&linked(RAM, RAM, 8 * MIB)), "no room for the device tree");
    refused(load(&gzip(&vec![0; 9 << 20])), "decompresses to more than 8MiB");

    refused(load_initrd(&[]), "the initrd of `g`, is empty");
    refused(load_initrd(&vec![1; 4 << 20]), "the initrd of `g`, does not fit");
    refused(load_initrd(&cpio()[..140]), "truncated or damaged cpio");
    refused(load_initrd(&gzip(&cpio()[..140])), "truncated or damaged cpio");
    refused(load_initrd(&gzip(&cpio())[..30]), "truncated or damaged gzip");
}

#[test]
fn bad_keys_are_refused() {
    let keys = |keys: &str| load_with(keys, b"raw", &[]);
    refused(keys("guest = {}"), "has no `kernel`");
    refused(keys("guest = { kernel = 'k', command_line = \"\\u0000\" }"), "control character");
    refused(
        keys("guest = { kernel = 'k', console = 'rtc' }"),
        "not one of the partition's devices",
    );
    refused(keys("devices = ['rtc']\nguest = { kernel = 'k', console = 'rtc' }"), "is not a UART");
}
