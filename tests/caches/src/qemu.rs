//! The few parts of QEMU's plugin API that the model needs, in a form that suits version 2 (QEMU 9.0)
//! and later. Debian has no header for it, and the crates that bind it are built for one version.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::OnceLock;

/// The oldest that can read registers.
pub const VERSION: c_int = 2;
pub const NO_REGISTERS: c_int = 0;
pub const READS_REGISTERS: c_int = 1;
pub const LOADS_AND_STORES: c_int = 3;

/// To one of QEMU's own objects.
pub type Handle = *const c_void;
pub type OnInstruction = extern "C" fn(core: c_uint, data: usize);
pub type OnAccess = extern "C" fn(core: c_uint, access: u32, address: u64, data: usize);

/// GLib's `GArray` and `GByteArray`.
#[repr(C)]
struct Array {
    data: *const u8,
    length: c_uint,
}

/// The start of `qemu_plugin_reg_descriptor`.
#[repr(C)]
struct Register {
    handle: usize,
    name: *const c_char,
}

unsafe extern "C" {
    pub fn qemu_plugin_register_vcpu_tb_trans_cb(id: u64, callback: extern "C" fn(u64, Handle));
    pub fn qemu_plugin_tb_n_insns(block: Handle) -> usize;
    pub fn qemu_plugin_tb_get_insn(block: Handle, index: usize) -> Handle;
    pub fn qemu_plugin_insn_vaddr(instruction: Handle) -> u64;
    pub fn qemu_plugin_insn_haddr(instruction: Handle) -> usize;
    pub fn qemu_plugin_register_vcpu_insn_exec_cb(
        instruction: Handle,
        callback: OnInstruction,
        flags: c_int,
        data: usize,
    );
    pub fn qemu_plugin_register_vcpu_mem_cb(
        instruction: Handle,
        callback: OnAccess,
        flags: c_int,
        directions: c_int,
        data: usize,
    );
    pub safe fn qemu_plugin_mem_is_store(access: u32) -> bool;
    fn qemu_plugin_get_hwaddr(access: u32, address: u64) -> Handle;
    fn qemu_plugin_hwaddr_is_io(address: Handle) -> bool;
    fn qemu_plugin_hwaddr_phys_addr(address: Handle) -> u64;
    fn qemu_plugin_get_registers() -> *const Array;
    fn qemu_plugin_read_register(register: usize, bytes: *mut Array);
    fn g_array_get_element_size(array: *const Array) -> c_uint;
    fn g_byte_array_new() -> *mut Array;
    fn g_byte_array_unref(array: *mut Array);
}

/// `None` for a device.
///
/// # Safety
/// The arguments are those of the memory callback that is running.
pub unsafe fn physical_address(access: u32, address: u64) -> Option<u64> {
    // SAFETY: the caller's promise.
    unsafe {
        let found = qemu_plugin_get_hwaddr(access, address);
        let is_memory = !found.is_null() && !qemu_plugin_hwaddr_is_io(found);
        is_memory.then(|| qemu_plugin_hwaddr_phys_addr(found))
    }
}

/// Register 31 is `xzr`.
///
/// # Safety
/// The callback that is running was registered with [`READS_REGISTERS`].
pub unsafe fn general_register(number: usize) -> u64 {
    static HANDLES: OnceLock<Vec<usize>> = OnceLock::new();
    // SAFETY: the caller's promise, and each array is read within its length.
    unsafe {
        let handles = HANDLES.get_or_init(|| {
            let all = qemu_plugin_get_registers();
            let size = g_array_get_element_size(all) as usize;
            let all = (0..(*all).length as usize)
                .map(|index| &*(*all).data.add(index * size).cast::<Register>());
            let named = |number: usize| {
                let name = format!("x{number}");
                all.clone().find(|it| CStr::from_ptr(it.name).to_bytes() == name.as_bytes())
            };
            (0..31).map(|number| named(number).expect("the core is AArch64").handle).collect()
        });
        let Some(&handle) = handles.get(number) else { return 0 };
        let bytes = g_byte_array_new();
        qemu_plugin_read_register(handle, bytes);
        assert_eq!((*bytes).length, 8);
        let value = u64::from_le_bytes((*bytes).data.cast::<[u8; 8]>().read());
        g_byte_array_unref(bytes);
        value
    }
}
