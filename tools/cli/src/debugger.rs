//! Where `run --gdb` waits, and the commands that attach to it.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use bulkhead_config::{System, printable};
use bulkhead_debug::gdb_script;
use bulkhead_toolchain::{Tool, cache_folder, digest, write_if_changed};

use crate::failure::{Outcome, Status};
use crate::output;
use crate::pipeline::Build;

const USUAL_PORT: u16 = 1234;
const ANY_PORT: u16 = 0;

pub fn free_port(wanted: Option<u16>) -> Outcome<u16> {
    let probe = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr();
    let found = match wanted {
        Some(port) => probe(port),
        None => probe(USUAL_PORT).or_else(|_| probe(ANY_PORT)),
    };
    found.map(|address| address.port()).map_err(|error| {
        let port = wanted.unwrap_or(USUAL_PORT);
        Status::BadInput.because(format!("cannot wait for a debugger on port {port}: {error}"))
    })
}

pub fn instructions(address: SocketAddr, system: &System, build: &Build) -> Outcome<String> {
    let found = Tool::Gdb.find().unwrap_or_else(|_| Tool::Gdb.program().into());
    let gdb = found.file_name().unwrap_or_default().display();
    let attach = |elf: &Path| {
        let trust = "set trust-readonly-sections on";
        // A stored image may come without its ELF files.
        let file = if elf == "" { "-ex 'set architecture aarch64'".into() } else { quoted(elf) };
        format!("{gdb} {file} -ex '{trust}' -ex 'target remote {address}'")
    };
    let mut text = format!("Waiting for a debugger on {address}. Attach with the symbols of\n");
    for (index, (partition, program)) in system.partitions.iter().zip(&build.programs).enumerate() {
        let (name, asid) = (&partition.name, index + 1);
        let script = quoted(&save(&gdb_script(
            name,
            index,
            &build.image,
            &build.kernel.bytes,
            &program.bytes,
        ))?);
        let attach = attach(&program.path);
        text += &format!("{name}:\n  {attach} -ex 'set $own = {asid}' -x {script}\n");
    }
    text += &format!("the kernel:\n  {}\n", attach(&build.kernel.path));
    Ok(text
        + "A fault in the chosen partition stops the debugger, and `info processes` lists its \
           processes.\nAll partitions use the same addresses. To stop in the chosen one only:\n  \
           break FUNCTION if $TTBR0_EL1 >> 48 == $own")
}

fn save(script: &str) -> Outcome<PathBuf> {
    let path = cache_folder()?.join("gdb").join(format!("{}.py", digest([script])));
    write_if_changed(&path, script.as_bytes())
        .map_err(|error| output::cannot_write(&path, &error))?;
    Ok(path)
}

/// One word for any POSIX shell.
fn quoted(path: &Path) -> String {
    format!("'{}'", printable(&path.to_string_lossy()).replace('\'', r"'\''"))
}
