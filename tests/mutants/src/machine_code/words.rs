//! Flips one bit in each of some random words of the kernel's text.

use std::collections::BTreeMap;
use std::ops::Range;

use bulkhead_boards::VIRT;
use bulkhead_machine::Kernel;
use picore::prove::Options;

use super::{Subject, describe, failure_after_boot};
use crate::Result;

/// Each seed chooses one change. A flip that makes no instruction would be too easy, so none is tried.
pub fn change_words(seeds: Range<u64>) -> Result<()> {
    let subject = Subject::new("plain", &VIRT)?;
    let (elf, image) = (&subject.kernel, subject.image(&subject.kernel)?);
    let kernel = Kernel::read(elf, &VIRT)?;
    let in_boot = kernel.boot(&image).map_err(|it| describe(&it))?.reached;
    let proof = kernel.prove(&Options::default(), &|_| {});
    if let Some(failure) = proof.failures.first() {
        return Err(format!("with no change, the kernel is {}", describe(failure)).into());
    }
    let text = elf.windows(64).position(|it| it == &image[..64]).ok_or("the ELF has no text")?;

    let mut counts = BTreeMap::<_, u32>::new();
    for seed in seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let (offset, address, old, new) = loop {
            let offset = 4 * random.usize(..proof.text_words as usize);
            let address = VIRT.load_address + offset as u64;
            let old = u32::from_le_bytes(*image[offset..].first_chunk().ok_or("a short image")?);
            let new = old ^ 1 << random.u32(..32);
            if [old, new].iter().all(|&word| bulkhead_a64::decode(word, address).is_some()) {
                break (offset, address, old, new);
            }
        };
        let (mut elf, mut image) = (elf.clone(), image.clone());
        elf[text + offset..][..4].copy_from_slice(&new.to_le_bytes());
        image[offset..][..4].copy_from_slice(&new.to_le_bytes());
        let runs_after_boot = proof.reached.binary_search(&address).is_ok();
        let (outcome, detail) = match Kernel::read(&elf, &VIRT) {
            Err(why) => ("refused", why.to_string()),
            Ok(changed) => {
                let after_boot = || runs_after_boot.then(|| failure_after_boot(&changed)).flatten();
                match changed.boot(&image).err().or_else(after_boot) {
                    Some(it) if it.is_refuted => ("refuted", describe(&it)),
                    Some(it) => ("undecided", describe(&it)),
                    None if runs_after_boot => ("still proved, after boot", String::new()),
                    None if in_boot.contains(&address) => ("still proved, in boot", String::new()),
                    None => ("still proved, and never run", String::new()),
                }
            }
        };
        *counts.entry(outcome).or_default() += 1;
        let outcome = if detail.is_empty() { outcome } else { &detail };
        println!(
            "{seed:>3} {address:#x} {old:08x} {new:08x} {}: {outcome}",
            kernel.source(address)
        );
    }
    counts.iter().for_each(|(outcome, count)| println!("{count} {outcome}"));
    Ok(())
}
