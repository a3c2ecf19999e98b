//! Any bytes get a verdict. Arithmetic is checked in tests, so an overflow would panic here.

use bulkhead_abi::address_space::PAGE_SIZE;
use fastrand::Rng;

use crate::sample::{ADDRESS_BITS, DATA, RED, Sample};

#[test]
fn mangled_images_get_a_verdict() {
    let usual = Sample::usual();
    // The stand-ins for code and data repeat one byte, and zeros are mostly unused entries.
    let places = (0..usual.bytes.len() as u64).step_by(8).map(|it| usual.header.load_address + it);
    let places: Vec<_> =
        places.filter(|&at| !usual.get::<u64>(at).is_multiple_of(u64::MAX / 255)).collect();
    let (tables, descriptors) =
        places.split_at(places.partition_point(|&at| at < usual.boot().kernel_address_space));
    let (mut failed, rounds) = (0, 1500);
    for seed in 0..rounds {
        let (mut image, mut random) = (usual.clone(), Rng::with_seed(seed));
        for _ in 0..random.usize(1..=3) {
            let among = if random.bool() { tables } else { descriptors };
            let another: u64 = usual.get(among[random.usize(..among.len())]);
            image.edit(among[random.usize(..among.len())], |word: &mut u64| {
                *word = match random.u8(..6) {
                    0 => random.u64(..),
                    1 => u64::MAX << random.u32(..64),
                    2 => 1 << random.u32(..64),
                    3 => another,
                    _ => *word ^ 1 << random.u32(..64),
                };
            });
        }
        if random.u8(..20) == 0 {
            image.bytes.truncate(random.usize(..image.bytes.len()));
        }
        if let Err(findings) = image.audit() {
            assert!(findings.to_string().lines().count() > 1);
            failed += 1;
        }
    }
    // The rest changed only bits that mean nothing.
    assert!(failed > rounds * 4 / 5, "{failed}");
}

/// Followed blindly, these three tables would map 134 million pages.
#[test]
fn tables_that_multiply_are_not_followed() {
    let mut image = Sample::usual();
    for place in image.descriptors(RED, DATA) {
        let descriptor: u64 = image.get(place);
        for slot in (0..PAGE_SIZE).step_by(8) {
            image.edit((place & ADDRESS_BITS) + slot, |entry: &mut u64| *entry = descriptor);
        }
    }
    assert!(image.audit().unwrap_err().to_string().contains("used in two places"));
}

#[test]
fn millions_of_mappings_are_not_kept() {
    let mut image = Sample::usual();
    let [first, _, last] = image.descriptors(RED, DATA);
    let pages = image.get::<u64>(last).to_le_bytes().repeat(512);
    let append = |image: &mut Sample, table: &[u8]| {
        let address = image.header.load_address + image.bytes.len() as u64;
        image.bytes.extend_from_slice(table);
        address | 3
    };
    for slot in 2..7 {
        let table: Vec<_> =
            (0..512).flat_map(|_| append(&mut image, &pages).to_le_bytes()).collect();
        let descriptor = append(&mut image, &table);
        image.edit(first + 8 * slot, |entry: &mut u64| *entry = descriptor);
    }
    assert!(image.audit().unwrap_err().to_string().contains("separate mappings"));
}
