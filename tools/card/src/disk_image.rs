//! A whole card: a master boot record and one FAT32 partition. Equal files give equal bytes.

use std::io::{self, Cursor, Write};

use fatfs::{Date, DateTime, FatType, FileSystem, FormatVolumeOptions, FsOptions, Time};

use crate::Card;

const SECTOR: usize = 512;
const MIB: usize = 1 << 20;
const PARTITION_START: usize = MIB;
/// Enough clusters to count as FAT32, and room to copy a larger system in later.
const FREE_SPACE: usize = 56 * MIB;
const SERIAL_NUMBER: u32 = u32::from_le_bytes(*b"BULK");

impl Card {
    pub fn disk_image(&self) -> io::Result<Vec<u8>> {
        let used: usize = self.files.iter().map(|file| file.bytes.len()).sum();
        let volume_size = used + used / 32 + FREE_SPACE;
        // QEMU takes only a power of two as an SD card.
        let mut disk = vec![0; (PARTITION_START + volume_size).next_power_of_two()];
        let (front, volume) = disk.split_at_mut(PARTITION_START);
        write_boot_record(front, volume.len());
        self.write_volume(volume)?;
        Ok(disk)
    }

    fn write_volume(&self, volume: &mut [u8]) -> io::Result<()> {
        let format = FormatVolumeOptions::new()
            .fat_type(FatType::Fat32)
            .bytes_per_cluster(SECTOR as u32)
            .volume_id(SERIAL_NUMBER)
            .volume_label(*b"BULKHEAD   ");
        fatfs::format_volume(Cursor::new(&mut *volume), format)?;
        let options = FsOptions::new().time_provider(&FixedTime);
        let files = FileSystem::new(Cursor::new(&mut *volume), options)?;
        for (folder, _) in self.files.iter().filter_map(|file| file.name.split_once('/')) {
            files.root_dir().create_dir(folder)?;
        }
        files.unmount()?;
        // The new folders come just after the tables, which take a 64th of the volume.
        let front = volume.len() / 32;
        volume[..front].chunks_exact_mut(SECTOR).for_each(mend_dot_entries);

        let files = FileSystem::new(Cursor::new(&mut *volume), options)?;
        for file in &self.files {
            files.root_dir().create_file(file.name)?.write_all(&file.bytes)?;
        }
        // Counting the free clusters records their number.
        files.stats()?;
        files.unmount()?;

        // The boot sector and its spare both say how many sectors come before the volume.
        for boot_sector in [0, 6 * SECTOR] {
            volume[boot_sector + 28..][..4].copy_from_slice(&sectors(PARTITION_START));
        }
        Ok(())
    }
}

/// FAT wants a folder to begin with `.` and `..`, and `..` to call the root cluster 0. `fatfs` 0.3
/// puts a long name before each.
fn mend_dot_entries(sector: &mut [u8]) {
    const ENTRY: usize = 32;
    const CLUSTER: usize = 26;
    if sector[ENTRY..].starts_with(b".   ") && sector[3 * ENTRY..].starts_with(b"..  ") {
        sector.copy_within(ENTRY..2 * ENTRY, 0);
        sector.copy_within(3 * ENTRY..4 * ENTRY, ENTRY);
        sector[2 * ENTRY..].fill(0);
        sector[ENTRY + CLUSTER..][..2].fill(0);
    }
}

fn write_boot_record(sector: &mut [u8], volume_size: usize) {
    const BOOTABLE: u8 = 0x80;
    const FAT32_WITH_LBA: u8 = 0x0C;
    /// In place of a cylinder, head and sector, this says to use the sector numbers.
    const NO_GEOMETRY: [u8; 3] = [0xFE, 0xFF, 0xFF];
    let (start, size) = (sectors(PARTITION_START), sectors(volume_size));
    let entry = [&[BOOTABLE][..], &NO_GEOMETRY, &[FAT32_WITH_LBA], &NO_GEOMETRY, &start, &size];
    sector[440..444].copy_from_slice(&SERIAL_NUMBER.to_le_bytes());
    sector[446..462].copy_from_slice(&entry.concat());
    sector[510..512].copy_from_slice(&[0x55, 0xAA]);
}

fn sectors(bytes: usize) -> [u8; 4] {
    ((bytes / SECTOR) as u32).to_le_bytes()
}

#[derive(Debug)]
struct FixedTime;

impl fatfs::TimeProvider for FixedTime {
    fn get_current_date(&self) -> Date {
        Date { year: 2000, month: 1, day: 1 }
    }

    fn get_current_date_time(&self) -> DateTime {
        DateTime {
            date: self.get_current_date(),
            time: Time { hour: 0, min: 0, sec: 0, millis: 0 },
        }
    }
}
