//! What a message costs a Linux program. The figures follow Debian's kernel, so no record holds them.

use std::process::Command;

use bulkhead_boards::VIRT;
use bulkhead_config::System;
use bulkhead_qemu::Machine;
use bulkhead_toolchain::Toolchain;

use crate::Result;
use crate::page::{Table, number};
use crate::rig::{TIMEOUT, checkout};

/// In the order in which `bench/linux/init.c` measures them.
const ROWS: [&str; 3] =
    ["A queuing port, 64 bytes", "A queuing port, 4 KiB", "A pipe within Linux, 64 bytes"];
const SYSTEM: &str = "\
name = 'linux'
cores = 1
[[partition]]
name = 'linux'
memory = '128MiB'
guest = { kernel = 'Image', initrd = 'initrd.cpio', command_line = 'console=ttyAMA0 quiet panic=-1' }
[[schedule]]
name = 'whole'
major_frame = '100ms'
windows = [{ core = 0, partition = 'linux', start = '0ms', duration = '100ms' }]
[[channel]]
mode = 'queuing'
source = 'linux.send'
destinations = ['linux.receive']
max_message_size = 4096
max_messages = 16
when_full = 'block'
";

pub fn measure(toolchain: &Toolchain) -> Result<Table> {
    let scratch = tempfile::tempdir()?;
    let (folder, init) = (scratch.path(), scratch.path().join("init"));
    let mut gcc = Command::new(&toolchain.c_compiler()?.path);
    gcc.args("-O2 -static -no-pie -nostdlib -ffreestanding -fno-stack-protector -o".split(' '));
    gcc.arg(&init).arg(checkout().join("bench/linux/init.c"));
    let mut prepare = Command::new(checkout().join("examples/linux/prepare.sh"));
    if !gcc.status()?.success() || !prepare.arg(folder).arg(&init).status()?.success() {
        return Err("cannot make Linux's files".into());
    }

    let system = System::parse(folder.join("system.toml"), SYSTEM)?;
    let image = bulkhead_build::build(toolchain, &system, &VIRT, &[])?.image;
    let machine = Machine {
        frames: Some(50),
        deterministic: true,
        timeout: Some(TIMEOUT),
        ..Machine::for_system(&system, &VIRT)?
    };
    let mut counts =
        machine.start(&image)?.filter_map(|it| it.strip_prefix("[linux] = ")?.parse().ok());
    let mut table = Table::new(&["A message from Linux", "`write`", "`read`"]);
    for row in ROWS {
        let (write, read) = counts.next().zip(counts.next()).ok_or("Linux did not finish")?;
        table.row(row, [write, read].map(number));
    }
    Ok(table)
}
