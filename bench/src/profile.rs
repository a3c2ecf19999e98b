//! Lists a path's instructions with their places in the source, for whoever tunes it.

use std::collections::BTreeMap;

use bulkhead_qemu::Symbols;

use crate::rig::Rig;
use crate::{Result, paths};

pub fn print(rig: &Rig) -> Result {
    let symbols = Symbols::of(&rig.kernel.bytes).ok_or("the kernel is no ELF file")?;
    let (_, switches) = paths::switches(rig, 2, 1)?;
    let switch = switches.into_iter().map(|entry| entry.addresses).max_by_key(Vec::len);
    let switch = switch.map(|addresses| (paths::SWITCH_AT_FRAME_END, addresses));
    println!("The kernel is {}", rig.kernel.path.display());
    for (name, addresses) in switch.into_iter().chain(paths::longest(rig)?) {
        println!("\n{name}: {} instructions", addresses.len());
        let mut times = BTreeMap::<u64, usize>::new();
        addresses.iter().for_each(|&address| *times.entry(address).or_default() += 1);
        for address in addresses {
            let Some(times) = times.remove(&address) else { continue };
            let place = symbols.describe(address, |file| file.contains("kernel/"));
            println!("{address:#x} {times:5} {}", place.unwrap_or_default());
        }
    }
    Ok(())
}
