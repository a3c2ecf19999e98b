//! How programs are loaded and placed, and each way in which an ELF file is refused.

mod guests;

use bulkhead_abi::address_space::PROGRAM_BASE;
use bulkhead_abi::tables::ImageHeader;
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::System;
use bulkhead_image::{Program, ProgramFault, Purpose, Region, lay_out};

const CODE: u32 = 5;
const CONSTANTS: u32 = 4;
const DATA: u32 = 6;
const PAGE: u64 = 0x1000;

/// Each segment is its flags, its offset from the program's base and its size in memory. Its first
/// byte is its number, from 1.
fn elf(segments: &[(u32, u64, u64)]) -> Vec<u8> {
    let mut file = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\xb7\0\x01\0\0\0".to_vec();
    file.extend([PROGRAM_BASE, 64, 0].map(u64::to_le_bytes).concat());
    file.extend([0, 0, 64, 56, segments.len() as u16, 64, 0, 0].map(u16::to_le_bytes).concat());
    for (index, &(flags, offset, size)) in segments.iter().enumerate() {
        let (address, place) =
            (PROGRAM_BASE.wrapping_add(offset), 64 + 56 * segments.len() + index);
        file.extend([1, flags].map(u32::to_le_bytes).concat());
        file.extend([place as u64, address, address, 1, size, PAGE].map(u64::to_le_bytes).concat());
    }
    file.extend(1..=segments.len() as u8);
    file
}

fn ordinary() -> Vec<u8> {
    elf(&[(CODE, 0, 0x1800), (CONSTANTS, 2 * PAGE, 8), (DATA, 3 * PAGE + 8, 2 * PAGE)])
}

fn system(settings: &str) -> System {
    let text = format!(
        "name = 's'\ncores = 1\n[[partition]]\nname = 'p'\n{settings}\n[[schedule]]\nname = 'main'\n\
         major_frame = '1ms'\nwindows = [{{ core = 0, partition = 'p', start = '0ms', duration = '1ms' }}]"
    );
    System::parse("system.toml", &text).unwrap()
}

fn load(file: &[u8]) -> Result<Program, ProgramFault> {
    Program::load(file, &system("memory = '64KiB'").partitions[0])
}

#[test]
fn an_ordinary_program_is_cut_into_pages() {
    let program = load(&ordinary()).unwrap();
    assert_eq!(
        (program.code.len(), &program.code[0]),
        (1, &(PROGRAM_BASE..PROGRAM_BASE + 2 * PAGE))
    );
    assert_eq!(
        (program.read_only.len(), program.read_only[0], program.read_only[0x2000]),
        (0x3000, 1, 2)
    );
    assert_eq!((program.data.len(), program.data[8]), (0x1000, 3));
    assert_eq!(program.heap, PROGRAM_BASE + 6 * PAGE..PROGRAM_BASE + 16 * PAGE);
}

#[test]
fn every_truncation_is_refused() {
    let file = ordinary();
    for length in 0..file.len() {
        assert_eq!(load(&file[..length]).unwrap_err(), ProgramFault::Truncated, "{length} bytes");
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    let with = |offset: usize, byte| {
        let mut file = ordinary();
        file[offset] = byte;
        load(&file).unwrap_err()
    };
    assert_eq!(with(0, b'#'), ProgramFault::NotElf);
    assert_eq!(with(4, 1), ProgramFault::NotLittleEndian64);
    assert_eq!(with(16, 3), ProgramFault::NotStaticExecutable);
    assert_eq!(with(18, 62).to_string(), "is for another machine: x86-64, not AArch64");
    assert_eq!(with(25, 0x20), ProgramFault::EntryNotCode { address: PROGRAM_BASE + 2 * PAGE });
}

#[test]
fn bad_segments_are_refused() {
    let refused = |segments: &[_]| load(&elf(segments)).unwrap_err();
    let (address, later) = (PROGRAM_BASE, PROGRAM_BASE + 2 * PAGE);
    assert_eq!(refused(&[(7, 0, 8)]), ProgramFault::WritableAndExecutable { address });
    assert_eq!(
        refused(&[(CODE, 0, 8), (DATA, 8, 8)]),
        ProgramFault::WritableAndExecutable { address }
    );
    assert_eq!(
        refused(&[(CODE, 0, 9), (CONSTANTS, 8, 8)]),
        ProgramFault::Overlapping { address: address + 8 }
    );
    assert_eq!(
        refused(&[(CODE, PROGRAM_BASE.wrapping_neg(), 8)]),
        ProgramFault::Misplaced { address: 0 }
    );
    assert_eq!(
        refused(&[(CODE, 0, 8), (DATA, PAGE, 8), (CODE, 2 * PAGE, 8)]),
        ProgramFault::ReadOnlyAfterWritable { address: later }
    );
}

#[test]
fn a_program_must_leave_room_for_its_heap() {
    assert!(load(&elf(&[(CODE, 0, 8 * PAGE)])).is_ok());
    let fault = load(&elf(&[(CODE, 0, 8 * PAGE + 1)])).unwrap_err();
    assert_eq!(fault, ProgramFault::TooBig { needed: 17 * PAGE, memory: 16 * PAGE });
    let fault = load(&elf(&[(CODE, 0, u64::MAX - PROGRAM_BASE)])).unwrap_err();
    assert!(matches!(fault, ProgramFault::TooBig { .. }));
}

#[test]
fn no_changed_byte_makes_loading_panic() {
    let partition = &system("").partitions[0];
    let mut refusals = 0;
    for offset in 0..ordinary().len() {
        for byte in [0, 1, 0x10, 0x7F, 0xFF] {
            let mut file = ordinary();
            file[offset] = byte;
            refusals += usize::from(Program::load(&file, partition).is_err());
        }
    }
    assert!(refusals > 300, "{refusals}");
}

const NO_KERNEL: ImageHeader = ImageHeader {
    branch_to_start: 0,
    version: 0,
    magic: [0; 8],
    load_address: VIRT.load_address,
    code_end: VIRT.load_address,
    constants_end: VIRT.load_address,
    boot_table: VIRT.load_address,
};

fn with_memory(size: u64) -> Board {
    let bank = VIRT.load_address..VIRT.load_address + size;
    Board { memory: Vec::leak(std::iter::once(bank).collect()), ..VIRT }
}

#[test]
fn a_system_must_fit_its_board() {
    let system = system("memory = '64MiB'");
    let programs = [Program::load(&ordinary(), &system.partitions[0]).unwrap()];
    assert!(lay_out(&system, &with_memory(66 << 20), &NO_KERNEL, &[], &programs, &[]).is_ok());
    let error = lay_out(&system, &with_memory(64 << 20), &NO_KERNEL, &[], &programs, &[]);
    let error = error.err().unwrap().to_string();
    assert!(
        error.contains("needs 65 MiB or more, of 64 MiB") && error.contains("system.toml:"),
        "{error}"
    );

    // With no room to spare, code is not counted twice.
    let large = [Program::load(&elf(&[(CODE, 0, 8 << 20)]), &system.partitions[0]).unwrap()];
    let warnings =
        |size| lay_out(&system, &with_memory(size), &NO_KERNEL, &[], &large, &[]).unwrap().warnings;
    assert!(warnings(66 << 20)[0].message.contains("a change to one program can move the others"));
    assert!(warnings(80 << 20).is_empty());
}

#[test]
fn a_partition_must_fit_its_colours() {
    let fit = |keys: &str| bulkhead_image::estimate(&system(keys), &with_memory(256 << 20));
    assert!(fit("memory = '30MiB'\ncache_colours = [4, 9]").is_ok());
    let error = fit("memory = '32MiB'\ncache_colours = [4, 9]").err().unwrap().to_string();
    let wanted = "the memory of virt in cache colour 4: it needs 17 MiB or more, of 16 MiB";
    assert!(error.contains(wanted) && error.contains("has colours 4, 9"), "{error}");
}

#[test]
fn changing_one_program_moves_no_coloured_partition() {
    let system = system(
        "cache_colours = [0, 1]\n[[partition]]\nname = 'changed'\nmemory = '20MiB'\n\
         cache_colours = [1, 2]\n[[partition]]\nname = 'q'",
    );
    let others = |changed: &[u8]| {
        let files = [&elf(&[(CODE, 0, 200 * PAGE)]), changed, &ordinary()];
        let load = |(file, partition)| Program::load(file, partition).unwrap();
        let programs: Vec<_> = files.into_iter().zip(&system.partitions).map(load).collect();
        let mut regions = lay_out(&system, &VIRT, &NO_KERNEL, &[], &programs, &[]).unwrap().regions;
        regions.retain(|region| {
            matches!(
                region.purpose,
                Purpose::PartitionReadOnly(0 | 2) | Purpose::PartitionWritable(0 | 2)
            )
        });
        regions
    };
    assert_eq!(others(&ordinary()).len(), 4);
    assert_eq!(others(&elf(&[(CODE, 0, 2 << 20)])), others(&ordinary()));
}

#[test]
fn changing_one_program_moves_and_changes_nothing_of_another_partitions() {
    let system = system(
        "memory = '2MiB'\n[[partition]]\nname = 'changed'\nmemory = '20MiB'\n[[partition]]\nname = 'q'\n\
         [[region]]\nname = 'r'\nsize = '1MiB'\nwriters = ['q']\ncontents = 'file'",
    );
    let others = |changed: &[u8]| {
        let files = [&elf(&[(CODE, 0, 200 * PAGE)]), changed, &ordinary()];
        let load = |(file, partition)| Program::load(file, partition).unwrap();
        let programs: Vec<_> = files.into_iter().zip(&system.partitions).map(load).collect();
        let layout =
            lay_out(&system, &VIRT, &NO_KERNEL, &[], &programs, &[vec![7; 300_000]]).unwrap();
        assert!(layout.regions.is_sorted_by(|one, next| one.extent.end <= next.extent.start));
        let stays = |region: &&Region| match region.purpose {
            Purpose::PartitionReadOnly(owner) | Purpose::PartitionWritable(owner) => owner != 1,
            purpose => matches!(purpose, Purpose::Shared(_) | Purpose::KernelState),
        };
        let with_bytes = |region: &Region| {
            let [start, end] =
                [region.extent.start, region.extent.end].map(|it| it - VIRT.load_address);
            (region.clone(), layout.bytes.get(start as usize..end as usize).map(<[u8]>::to_vec))
        };
        layout.regions.iter().filter(stays).map(with_bytes).collect::<Vec<_>>()
    };
    let usual = others(&ordinary());
    assert!(usual.iter().filter(|(_, bytes)| bytes.is_some()).count() >= 5);
    let all_data = elf(&[(CODE, 0, 8), (DATA, PAGE, 8), (DATA, 19 << 20, 8)]);
    for changed in [elf(&[(CODE, 0, 8)]), elf(&[(CODE, 0, 19 << 20)]), all_data] {
        assert!(others(&changed) == usual);
    }
}
