//! What a guest's ways out cost, in the emulator's list of instructions, and the size of their kernel.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::process::Command;

use bulkhead_abi::address_space::USER_BASE;
use bulkhead_boards::{Board, VIRT, VIRT_GICV3};
use bulkhead_config::System;
use bulkhead_qemu::{Ending, Machine};
use object::{Object, ObjectSymbol};

use crate::figures::{Figures, Measured};
use crate::page::{Table, number};
use crate::rig::{Rig, TIMEOUT, checkout};
use crate::trace::{Instruction, Text};
use crate::{Result, meters, proved, size, systems};

/// One for each version of the GIC.
pub const BOARDS: [&Board; 2] = [&VIRT, &VIRT_GICV3];
const TIMER: &str = "guest: virtual timer";
const HYPERCALL: &str = "guest: hypercall";
const MONITOR_CALL: &str = "guest: hypercall to the monitor";
const ACCESS: &str = "guest: emulated access";
const SWITCH: &str = "guest: switch";
pub const SHORT_WORK: &str = "guest: proved: short work";
const TEXT: &str = "guest: text bytes";
const LINES: &str = "guest: lines";

/// It lies below the kernel, so an address tells whose an instruction is.
const CODE: Range<u64> = 0x4002_0000..0x4003_0000;
const SYSTEM: &str = "\
name = 'guests'
cores = 1
partition = [
  { name = 'a', memory = '1MiB', guest = { kernel = 'guest.elf' } },
  { name = 'b', memory = '1MiB', guest = { kernel = 'guest.elf' } },
]
[[schedule]]
name = 'turns'
major_frame = '2ms'
windows = [
  { core = 0, partition = 'a', start = '0ms', duration = '1ms' },
  { core = 0, partition = 'b', start = '1ms', duration = '1ms' },
]
";

/// The instructions between two of a guest's.
struct Absence {
    after: u64,
    addresses: Vec<u64>,
}

pub fn measure(rig: &Rig) -> Result<Figures> {
    let scratch = tempfile::tempdir()?;
    let [elf, log] = ["guest.elf", "log"].map(|name| scratch.path().join(name));
    let mut gcc = Command::new(&rig.toolchain.c_compiler()?.path);
    gcc.args(["-static", "-no-pie", "-nostdlib", "-Wl,-n,--build-id=none"]);
    gcc.arg(format!("-Wl,-Ttext={:#x}", CODE.start));
    gcc.arg(format!("-DGIC_VERSION={}", if rig.board.virtual_gic.is_some() { 2 } else { 3 }));
    if !gcc.arg("-o").arg(&elf).arg(checkout().join("bench/guest/guest.S")).status()?.success() {
        return Err("cannot assemble the guest".into());
    }

    let system = System::parse(scratch.path().join("system.toml"), SYSTEM)?;
    let build = bulkhead_build::build(rig.toolchain, &system, rig.board, &[])?;
    let options = "-accel tcg,one-insn-per-tb=on -d exec,nochain -D".split(' ');
    let machine = Machine {
        frames: Some(4),
        deterministic: true,
        has_guests: true,
        timeout: Some(TIMEOUT),
        extra_arguments: options.map(OsString::from).chain([log.clone().into()]).collect(),
        ..Machine::new(rig.board, 1)
    };
    let mut console = machine.start(&build.image)?;
    let lines: Vec<_> = console.by_ref().collect();
    if console.finish() != Ending::Halted || lines.iter().any(|line| line.contains("fault")) {
        return Err(format!("the guests' run went wrong:\n{}", lines.join("\n")).into());
    }

    let (absences, text) = (absences(File::open(log)?)?, Text::of(&build.kernel.bytes)?);
    let elf = fs::read(elf)?;
    let elf = object::File::parse(&*elf).map_err(|error| error.to_string())?;
    let sleeps = |it: &&Absence| {
        it.addresses.iter().any(|&at| at < USER_BASE && text.at(at) == Instruction::Sleep)
    };
    // Only a switch between windows sleeps in the kernel. The first also starts the other guest.
    let shortest = |label: &str| {
        let address = elf.symbol_by_name(label).map(|symbol| symbol.address());
        let from_there = absences.iter().filter(|it| Some(it.after) == address);
        let fitting = from_there.filter(|it| sleeps(it) == (label == "window"));
        let shortest = fitting.map(|it| &it.addresses).min_by_key(|it| it.len());
        shortest.ok_or(format!("no guest left at `{label}`"))
    };
    let length = |label| shortest(label).map(|addresses| addresses.len() as u64);
    let kernel = rig.toolchain.kernel(rig.board, &["guests"])?;
    let lines = size::OWN_FOLDERS.map(|folder| size::lines_with(folder, rig.board, true));
    // As Bao's do, these include the guest's two instructions for a call, and the first of its vector.
    let figures = [
        (TIMER, length("timer")? + 1),
        (HYPERCALL, length("hypercall")? + 2),
        (MONITOR_CALL, length("monitor_call")? + 2),
        (ACCESS, length("access")? + 2),
        (SWITCH, length("window")?),
        (SHORT_WORK, proved::worst_cases(rig, &kernel)?[proved::SHORT]),
        (TEXT, text.bytes.len() as u64),
        (LINES, lines.into_iter().sum::<Result<u64>>()?),
    ];
    Ok(figures.into_iter().map(|(name, count)| (name.into(), count)).collect())
}

/// The meters' figures, in a system that also has a guest and so has that kernel.
pub fn meters_beside_a_guest(rig: &Rig) -> Result<Figures> {
    let mut system: toml::Table = systems::meters(rig.board, None)?.parse()?;
    // It has no window, so any bytes do for its kernel.
    let guest = "name = 'guest'\nmemory = '1MiB'\nguest = { kernel = 'system.toml' }";
    let partitions = system["partition"].as_array_mut().ok_or("the meters have no partitions")?;
    partitions.push(guest.parse::<toml::Table>()?.into());
    meters::read(rig, &system.to_string())
}

fn absences(log: File) -> Result<Vec<Absence>> {
    let (mut absences, mut last) = (Vec::<Absence>::new(), 0);
    for line in BufReader::new(log).lines() {
        let line = line?;
        let Some(rest) = line.strip_prefix("Trace 0: ") else { continue };
        let address = u64::from_str_radix(rest.split('/').nth(1).unwrap_or_default(), 16)?;
        // An instruction that the emulator starts again is listed again.
        if address != last && !CODE.contains(&address) {
            absences
                .extend(CODE.contains(&last).then_some(Absence { after: last, addresses: vec![] }));
            absences.last_mut().into_iter().for_each(|it| it.addresses.push(address));
        }
        last = address;
    }
    // The last ends with the halt.
    absences.pop();
    Ok(absences)
}

/// Bao's figures were measured once. The page says how.
pub fn table(boards: &[Measured]) -> Table {
    let mut table =
        Table::new(&["Guests", "Bao, GICv2", BOARDS[0].name, "Bao, GICv3", BOARDS[1].name]);
    for (title, bao, name) in [
        ("Virtual timer to the guest's vector", Some([205, 200]), TIMER),
        ("A hypercall that the kernel answers", Some([190, 190]), HYPERCALL),
        ("A hypercall that the monitor answers", None, MONITOR_CALL),
        ("An emulated read of the distributor", Some([226, 226]), ACCESS),
        ("A switch between two guests, less the wait", None, SWITCH),
        ("Short work until the core sleeps, proved", None, SHORT_WORK),
        ("Trusted text, bytes", Some([61_352, 66_808]), TEXT),
        ("Trusted lines", Some([9_755, 10_106]), LINES),
    ] {
        let ours = boards.iter().filter(|it| BOARDS.contains(&it.board)).enumerate();
        let cells = ours.flat_map(|(index, measured)| {
            [bao.map_or(String::new(), |bao| number(bao[index])), number(measured.figures[name])]
        });
        table.row(title, cells);
    }
    table
}
