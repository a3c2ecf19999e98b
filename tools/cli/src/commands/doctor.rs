//! `bulkhead doctor`

use std::path::Path;
use std::process::Command;

use bulkhead_boards::BOARDS;
use bulkhead_config::printable;
use bulkhead_qemu::Machine;
use bulkhead_toolchain::{Error, Result, SETUP_SCRIPT, Tool, Toolchain, cache_folder, version_of};

use crate::failure::{Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  bulkhead doctor
  bulkhead doctor --install";

/// Say which tools are here, which are missing, and how to get them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Install what is missing, on Debian or Ubuntu; this may use sudo
    #[arg(long)]
    install: bool,
}

pub fn run(args: Args) -> Outcome {
    if args.install {
        install()?;
    }
    let toolchain = Toolchain::new()?;
    let rust = toolchain.rust().and_then(|rust| describe(&rust.root.join("bin/rustc")));
    let c = toolchain.c_compiler().and_then(|compiler| describe(&compiler.path));
    let tool = |tool: Tool| describe(&tool.find()?);
    let needed = [
        ("Rust", "builds the kernel and Rust partitions", rust),
        ("GCC", "builds C partitions", c),
        ("Z3", "proves flow policies", tool(Tool::Z3)),
        ("QEMU", "boots systems", qemu_for_every_board()),
    ];
    let cxx = toolchain.c_compiler().and_then(|compiler| compiler.describe_cxx());
    let optional = [
        ("G++", "optional, for C++ partitions", cxx),
        ("cvc5", "optional, for --solver cvc5", tool(Tool::Cvc5)),
        ("GDB", "optional, for run --gdb", tool(Tool::Gdb)),
        ("mmdebstrap", "optional, for flash without --firmware", tool(Tool::Mmdebstrap)),
    ];
    for (name, purpose, found) in needed.iter().chain(&optional) {
        let (state, details) = match found {
            Ok(description) => ("ok", description.clone()),
            Err(advice) => ("missing", advice.to_string()),
        };
        println!("{state:<8} {name:<5} {purpose}");
        details.lines().for_each(|line| println!("{:15}{}", "", printable(line)));
    }
    println!("Builds are cached in {}", printable(&cache_folder()?.to_string_lossy()));

    let missing = needed.iter().filter(|(_, _, found)| found.is_err());
    match missing.map(|(name, ..)| *name).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => Ok(()),
        names => Err(Status::Undecided.because(format!("missing: {names}"))),
    }
}

fn describe(program: &Path) -> Result<String> {
    let path = program.display();
    let version = version_of(program)
        .ok_or_else(|| Error::Machine(format!("{path} does not run. Install it again.")))?;
    Ok(format!("{version}, {path}"))
}

fn qemu_for_every_board() -> Result<String> {
    for board in BOARDS {
        Machine { deterministic: true, ..Machine::new(board, 2) }.qemu()?;
    }
    describe(&Tool::Qemu.find()?)
}

fn install() -> Outcome {
    match Command::new("bash")
        .args(["-c", SETUP_SCRIPT, "setup.sh", "flash"])
        .current_dir("/")
        .status()
    {
        Ok(status) if status.success() => Ok(()),
        Ok(_) => Err(Status::Undecided.because("the set-up did not finish")),
        Err(error) => Err(Status::Undecided.because(format!("cannot start bash: {error}"))),
    }
}
