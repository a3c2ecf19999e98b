//! An image in the form of an arm64 Linux kernel, which U-Boot's `booti` and other loaders start.
//!
//! Linux's header takes the place of the image's own, which moves to the end of the file. So the
//! loader writes nothing below the load address, where secure firmware may be. The kernel never reads
//! its header, and both begin with the same branch.

use bulkhead_boards::Board;

const HEADER_SIZE: usize = 64;
/// In the second instruction's place. It tells this from a real Linux kernel.
const MARK: &[u8; 4] = b"BULK";
const MAGIC: &[u8; 4] = b"ARM\x64";
/// Little-endian, with 4 KiB pages, and to be loaded at the start of RAM.
const FLAGS: u64 = 0b010;
/// The loader adds the header's offset to the start of RAM, which it rounds up to this.
const RAM_ALIGNMENT: u64 = 2 << 20;

/// `image` is a whole raw image for `board`.
pub fn wrap(image: &[u8], board: &Board) -> Vec<u8> {
    let (own_header, rest) = image.split_at(HEADER_SIZE);
    let numbers = [board.load_address % RAM_ALIGNMENT, image.len() as u64, FLAGS, 0, 0, 0];
    let numbers = numbers.map(u64::to_le_bytes);
    [&own_header[..4], MARK, numbers.as_flattened(), MAGIC, &[0; 4], rest, own_header].concat()
}

/// The length that a file should have, if its first bytes are such as [`wrap`] writes.
pub fn file_size(head: &[u8]) -> Option<u64> {
    let header: &[u8; HEADER_SIZE] = head.first_chunk()?;
    let image_size = u64::from_le_bytes(*header[16..].first_chunk()?);
    let is_wrapped = header[4..8] == *MARK && header[56..60] == *MAGIC;
    is_wrapped.then(|| image_size.saturating_add(HEADER_SIZE as u64))
}

/// The raw image that a file stands for. It is that only if [`wrap`] gives the file back.
pub fn unwrap(file: &[u8]) -> Option<Vec<u8>> {
    let (rest, own_header) = file.get(HEADER_SIZE..)?.split_last_chunk::<HEADER_SIZE>()?;
    Some([own_header, rest].concat())
}
