//! `bulkhead.h`.

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::{device, info, region};

use crate::arguments::{Name, Out, return_code};
use crate::structs::{Device, Region};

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
