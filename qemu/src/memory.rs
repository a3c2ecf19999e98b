//! The board's memory as a sparse file, which the host can read without disturbing the run.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use bulkhead_boards::qemu::Emulation;

/// Stays readable after QEMU has ended.
#[derive(Clone)]
pub struct Memory {
    file: Arc<File>,
    start: u64,
    split: Option<(u64, u64)>,
}

impl Memory {
    pub(crate) fn share(
        emulation: &Emulation,
        folder: &Path,
        qemu: &mut Command,
    ) -> io::Result<Self> {
        let (start, size) = emulation.memory;
        let path = folder.join("memory");
        let file = File::create_new(&path)?;
        file.set_len(size)?;
        // A single comma would end the option.
        let path = path.to_str().ok_or(io::ErrorKind::InvalidFilename)?.replace(',', ",,");
        let backend = format!("memory-backend-file,id=shared,share=on,size={size},mem-path={path}");
        qemu.args(["-object", &backend, "-machine", "memory-backend=shared"]);
        Ok(Self { file: file.into(), start, split: emulation.split })
    }

    /// From a physical address.
    pub fn read(&self, address: u64, bytes: &mut [u8]) -> io::Result<()> {
        let offset = match self.split {
            Some((first_size, second)) if address >= second => first_size + (address - second),
            _ => address.checked_sub(self.start).ok_or(io::ErrorKind::InvalidInput)?,
        };
        self.file.read_exact_at(bytes, offset)
    }
}
