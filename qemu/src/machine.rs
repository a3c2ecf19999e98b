//! The emulated board, and QEMU's command line for it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{fs, io};

use bulkhead_boards::qemu::Emulation;
use bulkhead_boards::{Board, FRAME_LIMIT_MAGIC};
use bulkhead_config::System;
use bulkhead_tether::FolderTether;
use bulkhead_toolchain::{Error, OLDEST_FULL_QEMU, Result, Tool, major_version_of};

use crate::{Console, Link, Memory, PcieModel, Serial};

#[derive(Clone, Debug)]
pub struct Machine {
    pub board: &'static Board,
    pub cores: usize,
    /// The kernel halts after this many major frames.
    pub frames: Option<u64>,
    /// One instruction takes one nanosecond, and the cores take turns, so a run repeats exactly.
    /// Otherwise the cores run in parallel, in real time.
    pub deterministic: bool,
    /// Wait for a debugger on this port of the loopback address, before the first instruction.
    pub gdb_port: Option<u16>,
    /// When the kernel resets the board, it boots again. Otherwise that ends the run.
    pub reboots: bool,
    /// In the host's time.
    pub timeout: Option<Duration>,
    /// Lets [`Console::memory`] read the board's memory.
    pub shares_memory: bool,
    /// Enters the image at EL2 even on a board that otherwise enters it at EL1.
    pub has_guests: bool,
    /// Each PCIe device, after its slot.
    pub pcie: Vec<(u32, PcieModel)>,
    /// For those of them that are network cards. A card without one has no cable.
    pub links: Vec<Arc<Link>>,
    pub extra_arguments: Vec<OsString>,
}

impl Machine {
    pub fn new(board: &'static Board, cores: usize) -> Self {
        Self {
            board,
            cores,
            frames: None,
            deterministic: false,
            gdb_port: None,
            reboots: false,
            timeout: None,
            shares_memory: false,
            has_guests: false,
            pcie: Vec::new(),
            links: Vec::new(),
            extra_arguments: Vec::new(),
        }
    }

    /// With the system's cores, guests and PCIe devices.
    pub fn for_system(system: &System, board: &'static Board) -> Result<Self> {
        let (has_guests, pcie) = (system.has_guests(), PcieModel::all_of(system)?);
        Ok(Self { has_guests, pcie, ..Self::new(board, system.cores) })
    }

    /// A QEMU that can be this machine.
    pub fn qemu(&self) -> Result<PathBuf> {
        // Each question starts a QEMU, and a test suite boots hundreds of machines.
        static FOUND: Mutex<BTreeMap<(&str, bool), PathBuf>> = Mutex::new(BTreeMap::new());
        let mut found = FOUND.lock().unwrap_or_else(PoisonError::into_inner);
        let needs = (self.board.name, self.cores_take_turns());
        if let Some(qemu) = found.get(&needs) {
            return Ok(qemu.clone());
        }
        Ok(found.entry(needs).or_insert(self.find_qemu()?).clone())
    }

    fn cores_take_turns(&self) -> bool {
        self.deterministic && self.cores > 1
    }

    fn find_qemu(&self) -> Result<PathBuf> {
        let (emulation, qemu) = (self.emulation()?, Tool::Qemu.find()?);
        let is_old = || major_version_of(&qemu).is_some_and(|major| major < OLDEST_FULL_QEMU);
        let shortcoming = if self.cores_take_turns() && is_old() {
            "starves some cores in a deterministic run".into()
        } else if !has_machine(&qemu, emulation) {
            format!("cannot emulate the board {}", self.board.name)
        } else {
            return Ok(qemu);
        };
        Err(Error::Machine(format!(
            "{} {shortcoming}\nInstall QEMU {OLDEST_FULL_QEMU} or later. On Debian or Ubuntu, \
             `bulkhead doctor --install` does.",
            qemu.display()
        )))
    }

    fn emulation(&self) -> Result<&'static Emulation> {
        let missing =
            || Error::Machine(format!("QEMU cannot emulate the board {}", self.board.name));
        Emulation::of(self.board).ok_or_else(missing)
    }

    /// QEMU lives until the console ends or is dropped, or this process ends in any way.
    pub fn start(&self, image: &[u8]) -> Result<Console> {
        self.start_with(image, None)
    }

    /// As [`Self::start`], with the board's second UART connected.
    pub fn start_with(&self, image: &[u8], mut serial: Option<Serial>) -> Result<Console> {
        let (emulation, qemu) = (self.emulation()?, self.qemu()?);
        let launch = || -> io::Result<Console> {
            let tether = FolderTether::with_folder()?;
            let image_path = tether.folder().join("image");
            fs::write(&image_path, image)?;
            let mut command = Command::new(&qemu);
            command
                .args(self.arguments(emulation, serial.is_some()))
                .arg("-kernel")
                .arg(image_path);
            let attach = |it: &mut Serial| it.attach(self.board, tether.folder(), &mut command);
            let socket = serial.as_mut().map(attach).transpose()?.flatten();
            let input = socket.map_or(Stdio::null(), |socket| OwnedFd::from(socket).into());
            command.args(&self.extra_arguments).stdin(input);
            let share = || Memory::share(emulation, tether.folder(), &mut command);
            let memory = self.shares_memory.then(share).transpose()?;
            let frames_left = if self.reboots { self.frames.unwrap_or(u64::MAX) } else { 0 };
            Console::of(command, tether, self.timeout, memory, serial, frames_left)
        };
        launch()
            .map_err(|error| Error::Machine(format!("cannot start {}: {error}", qemu.display())))
    }

    pub fn gdb_address(&self) -> Option<SocketAddr> {
        self.gdb_port.map(|port| (Ipv4Addr::LOCALHOST, port).into())
    }

    fn arguments(&self, emulation: &Emulation, has_serial: bool) -> Vec<String> {
        let mut words = emulation.arguments.join(" ");
        if self.has_guests {
            words += emulation.for_guests;
        }
        words += " -no-user-config -display none -monitor none";
        words += if self.reboots { "" } else { " -no-reboot" };
        // `virt` has its second UART only if something is connected to it.
        words += match has_serial {
            true => {
                " -chardev file,id=console,path=/dev/stdout,append=on -serial chardev:console \
                -chardev socket,id=second,fd=0 -serial chardev:second"
            }
            false => " -serial stdio -serial null",
        };
        words += &format!(" -smp {}", emulation.cores.unwrap_or(self.cores));
        words += match self.deterministic {
            true => " -icount shift=0,sleep=off -rtc base=2000-01-01,clock=vm",
            false => " -accel tcg,thread=multi",
        };
        if let Some(frames) = self.frames {
            let address = self.board.frame_limit_address();
            for (address, data) in [(address, FRAME_LIMIT_MAGIC), (address + 8, frames)] {
                words += &format!(" -device loader,addr={address:#x},data={data:#x},data-len=8");
            }
        }
        if let Some(address) = self.gdb_address() {
            words += &format!(" -S -gdb tcp:{address}");
        }
        let devices = self.pcie.iter().flat_map(|&(slot, it)| it.arguments(slot, &self.links));
        words.split(' ').map(String::from).chain(devices).collect()
    }
}

fn has_machine(qemu: &Path, emulation: &Emulation) -> bool {
    let mut from_flag = emulation.arguments.iter().skip_while(|word| **word != "-machine");
    let wanted = from_flag.nth(1).and_then(|machine| machine.split(',').next());
    Command::new(qemu).args(["-machine", "help"]).output().is_ok_and(|answer| {
        let machines = String::from_utf8_lossy(&answer.stdout);
        machines.lines().any(|line| line.split(' ').next() == wanted)
    })
}
