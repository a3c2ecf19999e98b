//! The PCIe functions of `bulkhead.h`.

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::info;
use bulkhead_sdk::pcie::PcieDevice;

use crate::arguments::{Name, Out, return_code};
use crate::structs::{Bar, Pcie};

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_find_pcie_device(name: Name, result: Out<Pcie>) -> u32 {
    return_code(result.put(PcieDevice::find(info::text(&name.read())).map(|found| Pcie {
        configuration: found.info().configuration,
        bars: core::array::from_fn(|index| {
            let (registers, size) = found.bar(index).unwrap_or_default();
            Bar { registers, size }
        }),
        number: found.number() as u32,
    })))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_bus_address(
    device: &Pcie,
    bytes: *const u8,
    length: usize,
    result: Out<u64>,
) -> u32 {
    let device = PcieDevice::numbered(device.number as usize);
    return_code(result.put(device.and_then(|it| it.bus_address(bytes, length).ok_or(InvalidParam))))
}

#[unsafe(no_mangle)]
extern "C" fn bulkhead_enable_dma(device: &Pcie) -> u32 {
    return_code(PcieDevice::numbered(device.number as usize).and_then(PcieDevice::enable_dma))
}
