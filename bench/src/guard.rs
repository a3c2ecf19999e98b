//! What one datagram costs on its way through `examples/guard`.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::net::{Ipv4Addr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::{process, thread};

use bulkhead_abi::address_space::USER_BASE;
use bulkhead_boards::{Board, VIRT_GICV3};
use bulkhead_config::System;
use bulkhead_qemu::{Framing, Link, Machine};
use bulkhead_toolchain::Toolchain;

use crate::Result;
use crate::figures::Figures;
use crate::page::{Table, number};
use crate::rig::{TIMEOUT, checkout};
use crate::trace::{Instruction, Text};

pub const BOARD: &Board = &VIRT_GICV3;
/// In the order of the file, and of their windows.
const PARTITIONS: [&str; 3] = ["red", "filter", "black"];
const SIZES: [usize; 2] = [64, 1024];
/// Of each size. The median is taken.
const DATAGRAMS: usize = 5;
const IDLE_FRAMES: usize = 4;
/// Fewer instructions than two system calls take.
const LEAST_WORK: u64 = 100;

fn name(partition: &str, size: usize) -> String {
    format!("guard: {partition}, {size} bytes")
}

pub fn measure(toolchain: &Toolchain) -> Result<Figures> {
    let system = System::load(&checkout().join("examples/guard"))?;
    let build = bulkhead_build::build(toolchain, &system, BOARD, &[])?;
    // The list is far too long for a file.
    let (log, log_input) = io::pipe()?;
    let options = format!(
        "-accel tcg,one-insn-per-tb=on -d exec,nochain -D /proc/{}/fd/{}",
        process::id(),
        log_input.as_raw_fd()
    );
    let machine = Machine {
        deterministic: true,
        timeout: Some(TIMEOUT),
        links: vec![Link::open(1, Framing::Udp, 0)?, Link::open(2, Framing::Udp, 0)?],
        extra_arguments: options.split(' ').map(OsString::from).collect(),
        ..Machine::for_system(&system, BOARD)?
    };
    let text = Text::of(&build.kernel.bytes)?;
    let (window_ended, window_ends) = channel();
    let windows = thread::scope(|scope| -> Result<_> {
        let windows = scope.spawn(|| window_lengths(BufReader::new(log), &text, &window_ended));
        let sent = send_datagrams(&machine, &build.image, &window_ends);
        drop(log_input);
        let windows = windows.join().expect("it does not panic");
        sent.map(|()| windows)
    })?;

    // The first frame starts the programs. In a later one, the filter has work only if a datagram passes.
    let frames = windows.as_chunks::<{ PARTITIONS.len() }>().0.get(1..).unwrap_or_default();
    let least = frames.iter().map(|frame| frame[1]).min().unwrap_or(0);
    let (busy, idle): (Vec<&_>, Vec<&_>) = frames.iter().partition(|it| it[1] > least + LEAST_WORK);
    let busy = busy.get(1..=SIZES.len() * DATAGRAMS).ok_or("a datagram left no trace")?;
    let mut figures = Figures::new();
    for (size, busy) in SIZES.into_iter().zip(busy.chunks(DATAGRAMS)) {
        for (index, partition) in PARTITIONS.into_iter().enumerate() {
            let [busy, idle] = [busy, &idle].map(|it| median(it.iter().map(|frame| frame[index])));
            figures.insert(name(partition, size), busy.saturating_sub(idle));
        }
    }
    Ok(figures)
}

/// One at a time, with idle frames after each. The first pays for ARP.
fn send_datagrams(machine: &Machine, image: &[u8], window_ends: &Receiver<()>) -> Result {
    let connect = |link: &Link| -> io::Result<_> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(link.address()?)?;
        socket.set_read_timeout(Some(TIMEOUT)).map(|()| socket)
    };
    let (red, black) = (connect(&machine.links[0])?, connect(&machine.links[1])?);
    let mut console = machine.start(image)?;
    console.find(|line| line == "[black] ready").ok_or("the guard did not start")?;
    black.send(b"")?;
    console.find(|line| line.starts_with("[black] heard")).ok_or("the guard did not hear")?;
    let sizes = SIZES.into_iter().flat_map(|size| [size; DATAGRAMS]);
    for size in [SIZES[0]].into_iter().chain(sizes) {
        red.send(format!("{:x<size$}", "PUBLIC ").as_bytes())?;
        black.recv(&mut [0; 2048])?;
        window_ends.try_iter().for_each(drop);
        for _ in 0..IDLE_FRAMES * PARTITIONS.len() {
            window_ends.recv_timeout(TIMEOUT)?;
        }
    }
    Ok(())
}

/// The instructions of each window, from one entry into a partition to the next.
fn window_lengths(log: impl BufRead, text: &Text, window_ended: &Sender<()>) -> Vec<u64> {
    let (mut lengths, mut length, mut last, mut has_booted) = (Vec::new(), 0, 0, false);
    for line in log.lines().map_while(io::Result::ok) {
        let address = line.strip_prefix("Trace 0: ").and_then(|rest| rest.split('/').nth(1));
        let Some(address) = address.and_then(|it| u64::from_str_radix(it, 16).ok()) else {
            continue;
        };
        // An instruction that the emulator starts again is listed again.
        has_booted |= address >= USER_BASE;
        if std::mem::replace(&mut last, address) != address && has_booted {
            length += 1;
            if address < USER_BASE && text.at(address) == Instruction::SetAddressSpace {
                lengths.push(std::mem::take(&mut length));
                let _ = window_ended.send(());
            }
        }
    }
    lengths
}

fn median(values: impl Iterator<Item = u64>) -> u64 {
    let mut sorted: Vec<_> = values.collect();
    sorted.sort_unstable();
    sorted[sorted.len() / 2]
}

pub fn table(figures: &Figures) -> Table {
    let mut table = Table::new(&["A datagram through the guard", "Red", "Filter", "Black", "All"]);
    for size in SIZES {
        let costs = PARTITIONS.map(|partition| figures[&name(partition, size)]);
        let cells = costs.into_iter().chain([costs.iter().sum()]).map(number);
        table.row(&format!("{} bytes", number(size as u64)), cells);
    }
    table
}
