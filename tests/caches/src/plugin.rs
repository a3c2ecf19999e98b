//! Feeds the model with the fetches, accesses and maintenance instructions that QEMU runs.

use std::ffi::{CStr, c_char, c_int, c_uint};
use std::sync::{Mutex, OnceLock};

use bulkhead_boards::Board;

use crate::model::{Hierarchy, Kind};
use crate::qemu::*;

/// Encodings, with 0 for any register that may vary.
const DC_ISW: u32 = 0xD508_7640;
const DC_CISW: u32 = 0xD508_7E40;
const IC_IALLU: u32 = 0xD508_7500;
const TLBI_VMALLE1: u32 = 0xD508_8700;
const ASK_FOR_CYCLES: u32 = 0xF810_1800;
const READ_CYCLES: u32 = 0xF850_1800;
const REGISTER: u32 = 0x1F;

struct Machine {
    board: &'static Board,
    /// Where QEMU keeps the byte at the board's load address. The first bank follows it.
    host_address: OnceLock<usize>,
    caches: Mutex<Hierarchy>,
}

static MACHINE: OnceLock<Machine> = OnceLock::new();

fn machine() -> &'static Machine {
    MACHINE.get().expect("the plugin is installed")
}

fn with_caches<T>(action: impl FnOnce(&mut Hierarchy) -> T) -> T {
    action(&mut machine().caches.lock().expect("a panic ends QEMU"))
}

#[unsafe(export_name = "qemu_plugin_version")]
static PLUGIN_VERSION: c_int = VERSION;

/// # Safety
/// QEMU calls it, with `count` strings.
#[unsafe(export_name = "qemu_plugin_install")]
unsafe extern "C" fn install(
    id: u64,
    _: Handle,
    count: c_int,
    words: *const *const c_char,
) -> c_int {
    // SAFETY: the caller's promise.
    let word = (count == 1).then(|| unsafe { CStr::from_ptr(*words) }.to_string_lossy());
    let Some(board) = word.and_then(|word| Board::named(word.strip_prefix("board=")?)) else {
        eprintln!("the cache model takes one argument: board=NAME");
        return 1;
    };
    let caches = Mutex::new(Hierarchy::of(board));
    MACHINE.get_or_init(|| Machine { board, host_address: OnceLock::new(), caches });
    // SAFETY: the id is this plugin's.
    unsafe { qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation) };
    0
}

extern "C" fn on_translation(_: u64, block: Handle) {
    // SAFETY: QEMU gave the block, and the index is in range.
    unsafe {
        for index in 0..qemu_plugin_tb_n_insns(block) {
            watch(qemu_plugin_tb_get_insn(block, index), index == 0);
        }
    }
}

/// # Safety
/// The instruction is being translated.
unsafe fn watch(instruction: Handle, starts_block: bool) {
    let Machine { board, host_address, .. } = machine();
    // SAFETY: the caller's promise.
    let (address, on_host) =
        unsafe { (qemu_plugin_insn_vaddr(instruction), qemu_plugin_insn_haddr(instruction)) };
    // The API has no physical address for an instruction, but the kernel is entered with the MMU off.
    if address == board.load_address {
        host_address.get_or_init(|| on_host);
    }
    let offset = host_address.get().and_then(|&start| on_host.checked_sub(start));
    let physical = offset.map(|offset| board.load_address + offset as u64);
    // All else is the emulated firmware's.
    let Some(physical) = physical.filter(|it| board.memory[0].contains(it)) else { return };

    // SAFETY: the caller's promise, and each callback reads registers only if its flags say so.
    unsafe {
        let on_execution = |callback: OnInstruction, flags: c_int, data: usize| {
            qemu_plugin_register_vcpu_insn_exec_cb(instruction, callback, flags, data);
        };
        let on_memory = |callback: OnAccess| {
            qemu_plugin_register_vcpu_mem_cb(
                instruction,
                callback,
                NO_REGISTERS,
                LOADS_AND_STORES,
                0,
            );
        };
        if starts_block || physical.is_multiple_of(board.caches.instruction.line) {
            on_execution(on_fetch, NO_REGISTERS, physical as usize);
        }
        // Read in place, since the function that copies it differs between versions.
        let word = u32::from_le_bytes((on_host as *const [u8; 4]).read());
        match (word & !REGISTER, word & !(REGISTER << 5 | REGISTER)) {
            (DC_ISW | DC_CISW, _) => {
                on_execution(on_set_and_way, READS_REGISTERS, (word & REGISTER) as usize);
            }
            (IC_IALLU, _) => on_execution(on_ic_iallu, NO_REGISTERS, 0),
            (TLBI_VMALLE1, _) => on_execution(on_tlbi_vmalle1, NO_REGISTERS, 0),
            (_, ASK_FOR_CYCLES) => on_memory(on_question),
            (_, READ_CYCLES) => (),
            _ => on_memory(on_access),
        }
    }
}

extern "C" fn on_fetch(core: c_uint, physical: usize) {
    with_caches(|caches| caches.access(core as usize, Kind::Fetch, physical as u64));
}

extern "C" fn on_access(core: c_uint, access: u32, address: u64, _: usize) {
    // SAFETY: these are this callback's arguments.
    let Some(physical) = (unsafe { physical_address(access, address) }) else { return };
    let kind = if qemu_plugin_mem_is_store(access) { Kind::Store } else { Kind::Load };
    with_caches(|caches| caches.access(core as usize, kind, physical));
}

extern "C" fn on_set_and_way(core: c_uint, register: usize) {
    // SAFETY: it was registered to read registers.
    let operand = unsafe { general_register(register) };
    with_caches(|caches| caches.invalidate_by_set_and_way(core as usize, operand));
}

extern "C" fn on_ic_iallu(core: c_uint, _: usize) {
    with_caches(|caches| caches.invalidate_instructions(core as usize));
}

extern "C" fn on_tlbi_vmalle1(core: c_uint, _: usize) {
    with_caches(|caches| caches.invalidate_translations(core as usize));
}

/// Runs after the store, and so only if the program may write there.
extern "C" fn on_question(core: c_uint, access: u32, address: u64, _: usize) {
    let Machine { board, host_address, .. } = machine();
    // SAFETY: these are this callback's arguments.
    let physical = unsafe { physical_address(access, address) };
    let physical = physical.filter(|it| board.memory[0].contains(it) && it.is_multiple_of(8));
    let Some((physical, start)) = physical.zip(host_address.get()) else { return };
    let cycles = with_caches(|caches| caches.waited(core as usize));
    let word = (start + (physical - board.load_address) as usize) as *mut u64;
    // SAFETY: it is an aligned word of the first bank, which QEMU keeps in one piece.
    unsafe { word.write_volatile(cycles.to_le()) }
}
