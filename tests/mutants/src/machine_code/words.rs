//! Flips one bit in each of some random words of the kernel's text.

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::Command;

use bulkhead_a64::decode;
use bulkhead_boards::VIRT;
use bulkhead_machine::{Failure, Kernel};
use bulkhead_toolchain::Tool;

use super::survivors::Survivor;
use super::{PLAIN, Subject, describe, in_parallel, prove_after_boot};
use crate::Result;

#[derive(Clone, Copy)]
pub struct Change {
    pub address: u64,
    pub old: u32,
    pub new: u32,
}

pub fn word_at(image: &[u8], address: u64) -> Option<u32> {
    let offset = address.checked_sub(VIRT.load_address)? as usize;
    Some(u32::from_le_bytes(*image.get(offset..)?.first_chunk()?))
}

impl Change {
    /// A flip that makes no instruction would be too easy, so none is chosen.
    fn random(seed: u64, image: &[u8], words: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        loop {
            let address = VIRT.load_address + 4 * random.u64(..words);
            let old = word_at(image, address).expect("the image begins with the text");
            let new = old ^ 1 << random.u32(..32);
            if [old, new].iter().all(|&word| decode(word, address).is_some()) {
                return Self { address, old, new };
            }
        }
    }

    /// `text` is where the text begins among the bytes.
    fn made_in(self, bytes: &[u8], text: usize) -> Vec<u8> {
        let (mut bytes, offset) = (bytes.to_vec(), (self.address - VIRT.load_address) as usize);
        bytes[text + offset..][..4].copy_from_slice(&self.new.to_le_bytes());
        bytes
    }
}

fn disassemble(word: u32, address: u64) -> Result<String> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, word.to_le_bytes())?;
    let objdump = Tool::CCompiler.program().replace("gcc", "objdump");
    let output = Command::new(&objdump)
        .args(["-D", "-bbinary", "-maarch64", &format!("--adjust-vma={address}")])
        .arg(file.path())
        .output()
        .map_err(|error| format!("{objdump}: {error}"))?;
    // The last line is the address, the word, the instruction, and perhaps a comment.
    let text = String::from_utf8_lossy(&output.stdout);
    let line = text.lines().last().and_then(|it| it.split("//").next()).unwrap_or_default();
    Ok(line.split_whitespace().skip(2).collect::<Vec<_>>().join(" "))
}

/// Each seed chooses one change.
pub fn change_words(seeds: Range<u64>) -> Result<()> {
    let subject = Subject::new(PLAIN)?;
    let (elf, image) = (&subject.kernel, subject.image(&subject.kernel)?);
    let kernel = Kernel::read(elf, &VIRT)?;
    let unproved = |it: Failure| format!("with no change, the kernel is {}", describe(&it));
    kernel.boot(&image).map_err(unproved)?;
    let proof = prove_after_boot(&kernel, &image).map_err(unproved)?;
    let text = elf.windows(64).position(|it| it == &image[..64]).ok_or("the ELF has no text")?;

    let outcomes = in_parallel(&Vec::from_iter(seeds), |&seed| {
        let change @ Change { address, old, new } = Change::random(seed, &image, proof.text_words);
        let (elf, image) = (change.made_in(elf, text), change.made_in(&image, 0));
        let changed = Kernel::read(&elf, &VIRT)?;
        let source = changed.source(address);
        // The proof would be the same if it never gets to the word. It also reads some of the assembly.
        let is_unaffected =
            proof.reached.binary_search(&address).is_err() && source.contains(".rs:");
        let sorted = changed.boot(&image).and_then(|boot| {
            let proof =
                if is_unaffected { proof.clone() } else { prove_after_boot(&changed, &image)? };
            Ok(Survivor { change, image: &image, source: &source, boot: &boot, proof: &proof }
                .sort())
        });
        let (outcome, said) = match sorted {
            Ok(kind) => (format!("still proved: {kind}"), None),
            Err(it) if it.is_refuted => {
                (format!("refuted: {}", it.theorem.name()), Some(describe(&it)))
            }
            Err(it) => ("undecided".into(), Some(describe(&it))),
        };
        let (old, new) = (disassemble(old, address)?, disassemble(new, address)?);
        println!(
            "{seed:>3} {address:#x} in {source}\n    {old}  ->  {new}\n    {}",
            said.as_ref().unwrap_or(&outcome)
        );
        Ok((outcome, seed))
    })?;
    let mut seeds = BTreeMap::<_, Vec<_>>::new();
    outcomes
        .into_iter()
        .for_each(|(outcome, seed)| seeds.entry(outcome).or_default().push(seed.to_string()));
    for (outcome, seeds) in seeds {
        println!("{:>3} {outcome} ({})", seeds.len(), seeds.join(" "));
    }
    Ok(())
}

#[test]
fn a_word_is_shown_as_the_assembler_would_take_it() {
    assert_eq!(disassemble(0x5400_0041, 0x4008_0000).unwrap(), "b.ne 0x40080008");
}
