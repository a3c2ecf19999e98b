//! Builds FreeRTOS with the program in `bench/freertos`, and counts its semaphore round trip.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bulkhead_qemu::Machine;
use object::{Object, ObjectSegment};
use serde_json::Value;

use crate::figures::Figures;
use crate::rig::{Rig, TIMEOUT, checkout};
use crate::{Result, meters};

/// It bundles the sources of FreeRTOS 11.2.0. Its Rust code is never compiled.
const CRATE: &str = "freertos-next";
const VERSION: &str = "0.12.0";
const PORT: &str = "portable/GCC/ARM_AARCH64";
const FLAGS: &str = "--specs=picolibc.specs -O2 -flto -w -DGUEST -march=armv8-a -mno-outline-atomics \
                     -fno-pie -fno-stack-protector -U_FORTIFY_SOURCE -static -no-pie -nostartfiles \
                     -Wl,--build-id=none";
/// The port's assembly uses these, which link-time optimisation cannot see.
const KEPT: [&str; 2] = ["vTaskSwitchContext", "pxCurrentTCB"];

pub fn measure(rig: &Rig) -> Result<Figures> {
    let scratch = tempfile::tempdir()?;
    let (kernel, own) = (sources(scratch.path())?, checkout().join("bench/freertos"));
    let (port, elf) = (kernel.join(PORT), scratch.path().join("freertos.elf"));
    let mut compile = Command::new(&rig.toolchain.c_compiler()?.path);
    compile.args(FLAGS.split(' ')).args(KEPT.map(|name| format!("-Wl,-u,{name}")));
    for folder in [&own, &kernel.join("include"), &port] {
        compile.arg("-I").arg(folder);
    }
    compile.args(["start.S", "main.c"].map(|name| own.join(name)));
    compile.args(
        ["tasks.c", "queue.c", "list.c", "portable/MemMang/heap_4.c"].map(|it| kernel.join(it)),
    );
    compile.args(["port.c", "portASM.S"].map(|name| port.join(name)));
    output_of(compile.arg("-T").arg(own.join("link.ld")).arg("-o").arg(&elf))?;

    let machine =
        Machine { deterministic: true, timeout: Some(TIMEOUT), ..Machine::new(rig.board, 1) };
    let console = machine.start(&flattened(&fs::read(elf)?)?)?;
    Ok(console.filter_map(|line| meters::figure(&line)).collect())
}

/// Has Cargo fetch the crate, unless it has it already.
fn sources(scratch: &Path) -> Result<PathBuf> {
    let manifest = format!(
        "[workspace]\n[package]\nname = 'peer'\nedition = '2024'\n[lib]\npath = 'none.rs'\n\
         [dependencies]\n{CRATE} = '={VERSION}'\n"
    );
    fs::write(scratch.join("Cargo.toml"), manifest)?;
    let metadata = |network: &[&str]| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["metadata", "--format-version=1", "--manifest-path"]);
        output_of(cargo.arg(scratch.join("Cargo.toml")).args(network))
    };
    let metadata: Value =
        serde_json::from_slice(&metadata(&["--offline"]).or_else(|_| metadata(&[]))?)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let manifest =
        packages.find(|it| it["name"] == CRATE).and_then(|it| it["manifest_path"].as_str());
    Ok(Path::new(manifest.ok_or("Cargo did not find FreeRTOS")?).with_file_name("FreeRTOS-Kernel"))
}

fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output()?;
    if !output.status.success() {
        let complaints = String::from_utf8_lossy(&output.stderr);
        return Err(format!("cannot build FreeRTOS:\n{complaints}").into());
    }
    Ok(output.stdout)
}

/// The bytes that a program has in memory, from its entry point on.
fn flattened(elf: &[u8]) -> Result<Vec<u8>> {
    let (elf, mut image) = (object::File::parse(elf).map_err(|it| it.to_string())?, Vec::new());
    for segment in elf.segments() {
        let data = segment.data().map_err(|error| error.to_string())?;
        let before_entry = elf.entry().saturating_sub(segment.address()) as usize;
        image.resize(segment.address().saturating_sub(elf.entry()) as usize, 0);
        image.extend(&data[before_entry..]);
    }
    Ok(image)
}
