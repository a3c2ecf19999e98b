//! Writes the C header and the reference page from the ABI, and fails when either is stale.

use std::fmt::{Result, Write};
use std::path::Path;
use std::{env, fs};

use bulkhead_abi::address_space::{
    DEVICE_BASE, INFO_ADDRESS, PAGE_SIZE, PROGRAM_BASE, STACK_VIEWS, USER_BASE, ZONE_SIZE,
};
use bulkhead_abi::codes::{ErrorCode, Recovery, ReturnCode, StartCondition};
use bulkhead_abi::limits::{MAX_LINE_LENGTH, MAX_MESSAGE_SIZE};
use bulkhead_abi::service::{DIRECT_SERVICES, Service, cause, is_direct};
use bulkhead_abi::tables::PortKind;

const COMMAND: &str = "UPDATE_DOCS=1 cargo test -p bulkhead-abi";

fn header(out: &mut String) -> Result {
    writeln!(out, "/* The kernel's ABI, for test programs that call it without the SDK.")?;
    writeln!(out, " * Written by `{COMMAND}`. */\n#pragma once\n")?;
    for service in Service::ALL {
        let arguments: Vec<_> = service.arguments().iter().map(|(name, _)| *name).collect();
        let (name, arguments) = (service.name().to_uppercase(), arguments.join(", "));
        writeln!(out, "#define {name} {} /* ({arguments}) */", service as u8)?;
    }
    let direct: u64 = (0..64).filter(|&number| is_direct(number)).map(|it| 1 << it).sum();
    writeln!(out, "#define SERVICES {}", Service::ALL.len())?;
    writeln!(out, "#define IS_DIRECT(number) ((number) < 64 && {direct:#x}ul >> (number) & 1)")?;

    macro_rules! define {
        (codes $($codes:ident),+) => {$(
            writeln!(out, "\n/* {} */", stringify!($codes))?;
            for code in $codes::ALL {
                let name = code.name().to_uppercase().replace(' ', "_");
                writeln!(out, "#define {name} {}", code as u8)?;
            }
        )+};
        ($($name:ident $(= $value:expr)?),+) => {$(
            let value = define!(@value $name $($value)?);
            writeln!(out, "#define {} {value:#x}ul", stringify!($name))?;
        )+};
        (@value $name:ident) => { $name };
        (@value $name:ident $value:expr) => { $value };
    }
    define!(codes ReturnCode, ErrorCode, Recovery, StartCondition, PortKind);
    writeln!(out)?;
    define!(TIMER_CAUSE = cause::TIMER, SIGNAL_CAUSE = cause::SIGNAL, FAULT_CAUSE = cause::FAULT);
    define!(FIRST_INTERRUPT_CAUSE = cause::FIRST_INTERRUPT, STACK_VIEWS = STACK_VIEWS.start);
    define!(PAGE_SIZE, USER_BASE, INFO_ADDRESS, PROGRAM_BASE, DEVICE_BASE, ZONE_SIZE);
    define!(MAX_LINE_LENGTH, MAX_MESSAGE_SIZE);
    Ok(())
}

fn page(out: &mut String) -> Result {
    writeln!(out, "<!-- Written from abi/src by `{COMMAND}`. -->\n\n# System calls\n")?;
    writeln!(out, "This is the interface between a partition and the kernel. Most programs never")?;
    writeln!(out, "see it, because they use the [APEX services](services.md) of the SDK.")?;
    let conventions = include_str!("../src/service.rs").lines();
    for line in conventions.map_while(|line| line.strip_prefix("//!")).skip(1) {
        writeln!(
            out,
            "{}",
            line.trim_start().replacen("# ", "## ", line.starts_with(" # ").into())
        )?;
    }

    writeln!(out, "\n## Return codes\n\n| Number | Code |\n|--:|---|")?;
    for code in ReturnCode::ALL {
        writeln!(out, "| {} | `{}` |", code as u8, code.name())?;
    }
    writeln!(out, "\n## Causes of an upcall\n\n| Bit | Cause |\n|--:|---|")?;
    for (bit, meaning) in [
        (cause::TIMER, "`TIMER`: the virtual CPU's timer has fired"),
        (cause::SIGNAL, "`SIGNAL`: it was named in a `Signal_Vcpu`"),
        (cause::FAULT, "`FAULT`: it has faulted"),
        (cause::FIRST_INTERRUPT, "The partition's interrupt 0; the others follow"),
    ] {
        writeln!(out, "| {} | {meaning} |", bit.ilog2())?;
    }

    writeln!(out, "\n## The calls")?;
    for service in Service::ALL {
        let class = if is_direct(service as u64) { ", direct" } else { "" };
        writeln!(out, "\n### `{}`\n\n`svc #{}`{class}.\n", service.name(), service as u8)?;
        service.description().iter().try_for_each(|line| writeln!(out, "{}", line.trim()))?;
        if !service.arguments().is_empty() {
            writeln!(out, "\n| Register | Argument | Meaning |\n|---|---|---|")?;
        }
        for (register, (name, meaning)) in service.arguments().iter().enumerate() {
            writeln!(out, "| `x{register}` | `{name}` | {} |", meaning.trim())?;
        }
    }
    Ok(())
}

#[track_caller]
fn assert_current(file: &str, write: fn(&mut String) -> Result) {
    let (path, mut text) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(file), String::new());
    write(&mut text).unwrap();
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &text).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == text, "{file} is stale: run `{COMMAND}`");
}

#[test]
fn the_c_header_is_current() {
    assert_current("include/abi.h", header);
}

#[test]
fn the_reference_page_is_current() {
    assert_current("../docs/system-calls.md", page);
}

/// Programs that were already built depend on these.
#[test]
fn the_released_calls_keep_their_numbers_and_their_class() {
    let released = "Get_Time Write_Sampling_Message Read_Sampling_Message Send_Queuing_Message \
        Receive_Queuing_Message Get_Queuing_Port_Status Clear_Queuing_Port Print Set_Upcall \
        Set_Timer Resume Wait Signal_Vcpu Enable_Interrupt Set_Partition_Mode Raise_Error \
        Set_Module_Schedule Get_Module_Schedule_Status Get_Window_End";
    for (number, name) in (0..).zip(released.split(' ')) {
        assert_eq!(Service::from_number(number).map(Service::name), Some(name));
        assert_eq!(Service::ALL[number as usize].name(), name);
        assert_eq!(is_direct(number), number < DIRECT_SERVICES, "{name}");
    }
}
