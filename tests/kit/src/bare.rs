//! Compiles C programs that call the kernel without the SDK, so that no check in the SDK stands in
//! for one of the kernel's. They include `bare.h`, which brings the ABI's own constants.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::mem::offset_of;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use bulkhead_abi::guest_machine::{BOOT_ADDRESS, Boot};
use bulkhead_abi::service::Service;
use bulkhead_boards::{BOARDS, Board};

use crate::TOOLCHAIN;
use crate::boot::scratch_folder;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/bare");
const LINKER_SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../sdk/partition.ld");
const FLAGS: &str = "--specs=picolibc.specs -O2 -g -Wall -Werror -mno-outline-atomics -fno-pie \
    -fno-stack-protector -U_FORTIFY_SOURCE -ffp-contract=off -static -no-pie -nostartfiles \
    -Wl,-z,max-page-size=4096";

/// The ELF of one C file, compiled once for each test process.
pub fn compiled(source: &Path) -> PathBuf {
    static COMPILED: Mutex<BTreeMap<PathBuf, PathBuf>> = Mutex::new(BTreeMap::new());
    let mut compiled = COMPILED.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    compiled.entry(source.into()).or_insert_with_key(|source| compile(source)).clone()
}

fn compile(source: &Path) -> PathBuf {
    let shelf = &scratch_folder();
    let draft = tempfile::tempdir_in(shelf).unwrap();
    fs::write(draft.path().join("abi.h"), abi_header()).unwrap();
    let output = Command::new(&TOOLCHAIN.c_compiler().unwrap().path)
        .current_dir(draft.path())
        .args(FLAGS.split(' '))
        .args(["-I.", "-I", FOLDER, "-T", LINKER_SCRIPT, "-o", "program"])
        .args([source, &Path::new(FOLDER).join("bare.c")])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let elf = shelf.join(source.file_name().unwrap()).with_extension("elf");
    fs::rename(draft.path().join("program"), &elf).unwrap();
    elf
}

fn abi_header() -> String {
    let mut header = String::from(include_str!("../../../abi/include/abi.h"));
    let mut define = |name: &str, value: String| {
        header += &format!("#define {name} {value}\n");
    };

    let arguments = Service::ALL.map(|service| {
        let names = service.arguments().iter();
        names.map(|(name, _)| format!("{}_ARGUMENT", name.to_uppercase())).collect::<Vec<_>>()
    });
    for (number, name) in (1..).zip(BTreeSet::from_iter(arguments.concat())) {
        define(&name, format!("{number}"));
    }
    let rows = arguments.map(|names| format!("{{{}}}", names.join(", ")));
    define("SERVICE_ARGUMENTS", format!("{{{}}}", rows.join(", ")));

    let gic_version = BOOT_ADDRESS + offset_of!(Boot, gic_version) as u64;
    define("GIC_VERSION_ADDRESS", format!("{gic_version:#x}"));

    // Of every board, so that one program serves for all.
    let list = |addresses: fn(&Board) -> Vec<u64>| {
        let all = BTreeSet::from_iter(BOARDS.into_iter().flat_map(addresses));
        let all = all.iter().map(|address| format!("{address:#x}"));
        format!("{{{}}}", all.collect::<Vec<_>>().join(", "))
    };
    define("LOAD_ADDRESSES", list(|board| vec![board.load_address]));
    define("KERNEL_DEVICES", list(|board| board.kernel_devices().map(|it| it.0).into()));
    define("OTHER_DEVICES", list(|board| board.devices.iter().map(|it| it.address).collect()));
    header
}
