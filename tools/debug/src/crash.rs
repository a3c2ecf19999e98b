//! Stops the board as a fault reaches the health monitor, and sees which process made which calls.
//!
//! The kernel reads a partition's `on_fault` table only then, so a watchpoint on the table catches
//! the moment before a restart destroys the evidence. It needs no symbol of the kernel's.

use std::io;
use std::mem::offset_of;
use std::ops::Range;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::service::{Registers, Service};
use bulkhead_abi::tables::{Partition, VCPU_STATE_SIZE};
use bulkhead_qemu::{Machine, Symbols};
use bulkhead_tether::FolderTether;
use bulkhead_trace::{AddressSpaces, SAVED_REGISTERS};

use crate::runtime::{Layout, Peek, Process, Runtime};
use crate::stub::{OwnMemory, Stub};

const SVC: u32 = 0xD400_0001;
const RAISE_ERROR: u32 = SVC | (Service::RaiseError as u32) << 5;

/// A partition whose faults are to be caught.
pub struct Target {
    partition: usize,
    elf: Arc<[u8]>,
    /// Some or all of its `on_fault` table.
    watched: Range<u64>,
    /// The kernel's state for its first virtual CPU.
    vcpus: u64,
}

impl Target {
    /// With a code, only faults of that kind are caught.
    pub fn new(
        image: &[u8],
        partition: usize,
        elf: &[u8],
        code: Option<ErrorCode>,
    ) -> Option<Self> {
        let spaces = AddressSpaces::of_image(image)?;
        let table = spaces.partition_address(partition)? + offset_of!(Partition, on_fault) as u64;
        let (first, count) = code.map_or((0, ErrorCode::ALL.len() as u64), |it| (it as u64, 1));
        let vcpus = spaces.partition(partition)?.vcpus.address;
        Some(Self {
            partition,
            elf: elf.into(),
            watched: table + first..table + first + count,
            vcpus,
        })
    }

    fn watchpoint(&self) -> String {
        format!("3,{:x},{:x}", self.watched.start, self.watched.end - self.watched.start)
    }
}

pub struct Crash {
    pub partition: usize,
    /// The `pc` in the kernel's line about it.
    pub blamed_pc: u64,
    /// `None` if the program's runtime is not known, or is too damaged to say.
    pub process: Option<String>,
    pub is_in_main: bool,
    /// Where the process was, and then each call that led there.
    pub addresses: Vec<u64>,
}

pub struct Probe {
    pub crashes: Receiver<Crash>,
    socket: PathBuf,
    _folder: FolderTether,
}

impl Probe {
    /// Makes `machine` wait for this probe when it starts. After a fault, a board that runs in real
    /// time goes on. A deterministic one stays stopped, since the stop has changed its timing.
    pub fn attach(machine: &mut Machine, targets: Vec<Target>) -> io::Result<Self> {
        let folder = FolderTether::with_folder()?;
        let socket = folder.folder().join("gdb");
        let listener = UnixListener::bind(&socket)?;
        // A single comma would end the option.
        let path = socket.to_str().ok_or(io::ErrorKind::InvalidFilename)?.replace(',', ",,");
        let device = format!("socket,id=probe,path={path}");
        let arguments = ["-S", "-chardev", &device, "-gdb", "chardev:probe"];
        machine.extra_arguments.extend(arguments.map(Into::into));
        let ((sender, crashes), goes_on) = (mpsc::channel(), !machine.deterministic);
        thread::spawn(move || {
            let mut stub = Stub::new(listener.accept().ok()?.0);
            // Whatever went wrong, the board must not be left waiting.
            watch(&mut stub, &targets, goes_on, &sender).or_else(|| stub.ask("D").map(drop))
        });
        Ok(Self { crashes, socket, _folder: folder })
    }
}

impl Drop for Probe {
    /// Ends the thread, in case QEMU never connected.
    fn drop(&mut self) {
        let _ = UnixStream::connect(&self.socket);
    }
}

fn watch(
    stub: &mut Stub,
    targets: &[Target],
    goes_on: bool,
    crashes: &Sender<Crash>,
) -> Option<()> {
    let vcpu_register = stub.system_register("TPIDRRO_EL0")?;
    for target in targets {
        stub.ask(&format!("Z{}", target.watchpoint())).filter(|reply| reply == "OK")?;
    }
    loop {
        let stop = stub.ask("c")?;
        let field = |name: &str| stop.split_once(name)?.1.split(';').next();
        let core = field("thread:")?;
        // Two cores that stop at once can give a stop with no cause.
        let Some(address) = field("watch:") else { continue };
        let address = u64::from_str_radix(address, 16).ok()?;
        let target = targets.iter().find(|target| target.watched.contains(&address))?;
        stub.ask(&format!("Hg{core}"))?;
        let vcpu = stub.register(vcpu_register)?;
        crashes.send(examine(stub, target, vcpu)?).ok()?;
        if !goes_on {
            return Some(());
        }
        // The core has stopped before the read, and would stop there again.
        stub.ask(&format!("z{}", target.watchpoint()))?;
        stub.ask(&format!("vCont;s:{core}"))?;
        stub.ask(&format!("Z{}", target.watchpoint()))?;
    }
}

fn examine(stub: &mut Stub, target: &Target, vcpu: u64) -> Option<Crash> {
    let trapped = stub.registers(target.vcpus + vcpu * VCPU_STATE_SIZE + SAVED_REGISTERS as u64)?;
    let memory = &mut OwnMemory(stub);
    let last_instruction = memory.word(trapped.pc.wrapping_sub(4)).map(|word| word as u32);
    let is_raised = last_instruction == Some(RAISE_ERROR);
    let found = Layout::of(&target.elf)
        .and_then(|layout| culprit(Runtime { layout: &layout, memory }, vcpu, trapped, is_raised));
    let registers = found.as_ref().map_or(trapped, |(_, registers)| *registers);
    let addresses =
        Symbols::of(&target.elf).map(|it| it.unwind(registers, &mut |at| memory.word(at)));
    Some(Crash {
        partition: target.partition,
        blamed_pc: if is_raised { trapped.x[2] } else { trapped.pc },
        is_in_main: found.as_ref().is_some_and(|(process, _)| process.is_main),
        process: found.map(|(process, _)| process.name),
        addresses: addresses.unwrap_or_default(),
    })
}

/// The process that is at fault, and its registers. The runtime may be raising the error for it.
fn culprit(
    mut runtime: Runtime<impl Peek>,
    vcpu: u64,
    trapped: Registers,
    is_raised: bool,
) -> Option<(Process, Registers)> {
    let [code, _, blamed_pc, ..] = trapped.x;
    let mut processes = runtime.processes().into_iter();
    let process = if is_raised && code == ErrorCode::DeadlineMissed as u64 {
        processes.filter(|it| it.vcpu == vcpu).min_by_key(|it| it.deadline)?
    } else {
        let thread = runtime.running_thread(vcpu)?;
        processes.find(|it| it.thread == thread)?
    };
    let saved = runtime.saved_registers(&process).filter(|it| is_raised && it.pc == blamed_pc);
    Some((process, saved.unwrap_or(trapped)))
}
