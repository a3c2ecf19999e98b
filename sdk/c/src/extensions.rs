//! `bulkhead.h`.

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::a653rs::bindings::OperatingMode;
use bulkhead_sdk::{device, info, region, supervision};

use crate::arguments::{Name, Out, return_code};
use crate::structs::{Device, PartitionState, Region};

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_find_device(name: Name, result: Out<Device>) -> u32 {
    return_code(result.put(device::Device::find(info::text(&name.read())).map(|found| Device {
        registers: found.registers(),
        size: found.info().size as usize,
        first_interrupt: found.info().first_interrupt,
        interrupts: found.info().interrupts,
    })))
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_wait_for_interrupt(owner: &Device, interrupt: u32, time_out: i64) -> u32 {
    if interrupt >= owner.interrupts {
        return InvalidParam as u32;
    }
    return_code(device::wait_for_interrupt(owner.first_interrupt + interrupt, time_out))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_find_region(name: Name, result: Out<Region>) -> u32 {
    return_code(result.put(region::Region::find(info::text(&name.read())).map(|found| Region {
        address: found.address(),
        size: found.size(),
        writable: found.is_writable().into(),
    })))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_get_state_of(name: Name, result: Out<PartitionState>) -> u32 {
    let state = supervision::get_state_of(info::text(&name.read()));
    return_code(result.put(state.map(|state| PartitionState {
        mode: state.mode as u32,
        restarts: state.restarts,
        faults: state.faults,
        last_fault: state.last_fault.map_or(0, |code| code as u32),
        order_is_waiting: state.order_is_waiting.into(),
    })))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_set_mode_of(name: Name, mode: u32) -> u32 {
    // A number that is no mode is refused as NORMAL is, and so only after the name.
    let mode = mode.try_into().unwrap_or(OperatingMode::Normal);
    return_code(supervision::set_mode_of(info::text(&name.read()), mode))
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_sleep_until(time: i64) -> u32 {
    return_code(bulkhead_sdk::sleep_until(time))
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_wait_for_next_window() -> u32 {
    return_code(bulkhead_sdk::wait_for_next_window())
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_free_memory() -> usize {
    bulkhead_sdk::free_memory()
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_use_first_fit_heap() -> u32 {
    return_code(bulkhead_sdk::use_first_fit_heap())
}
