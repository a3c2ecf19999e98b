//! `--serial`, which connects the board's second UART.

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, TcpListener};
use std::time::Duration;

use bulkhead_config::System;
use bulkhead_qemu::{Machine, Serial};

use crate::failure::{Failure, Outcome, Status};

/// A test is over in moments, so it cannot start before its client has come.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Flag {
    /// Connect a partition's UART: DEVICE=stdio, or DEVICE=tcp:PORT on the loopback address
    #[arg(long, value_name = "DEVICE=PLACE", value_parser = parse)]
    serial: Option<Connection>,
}

#[derive(Clone)]
struct Connection {
    device: String,
    /// `None` for standard input and output.
    port: Option<u16>,
}

fn parse(text: &str) -> Result<Connection, &'static str> {
    const FORMS: &str = "write DEVICE=stdio or DEVICE=tcp:PORT, such as uart1=stdio";
    let (device, place) = text.split_once('=').ok_or(FORMS)?;
    let port = match place.strip_prefix("tcp:") {
        Some(port) => Some(port.parse().or(Err("the port must be a number from 0 to 65535"))?),
        None if place == "stdio" => None,
        None => return Err(FORMS),
    };
    Ok(Connection { device: device.to_ascii_lowercase(), port })
}

fn refusal(complaint: impl std::fmt::Display) -> Failure {
    Status::BadInput.because(format!("--serial: {complaint}"))
}

impl Flag {
    pub fn connect(
        self,
        system: &System,
        machine: &Machine,
        is_test: bool,
    ) -> Outcome<Option<Serial>> {
        let Some(Connection { device, port }) = self.serial else { return Ok(None) };
        let board = machine.board;
        if system.device(board, &device).is_none_or(|it| it.serial.is_none()) {
            let own = board.devices.iter().find(|it| it.serial.is_some());
            let own = own.map_or("it has none".into(), |it| format!("its own is `{}`", it.name));
            return Err(refusal(format!(
                "`{device}` is not the second UART of {}; {own}",
                board.name
            )));
        }
        if system.owner_of(&device).is_none() {
            return Err(refusal(format!("no partition has `{device}` in its `devices`")));
        }
        let Some(port) = port else {
            if system.partitions.iter().any(|partition| partition.name == device) {
                let clash = format!(
                    "a partition is called `{device}` too, so their lines would look alike"
                );
                return Err(refusal(format!("{clash}; rename it, or use {device}=tcp:PORT")));
            }
            // A pause is no reason to cut a line that a test expects.
            let shows_prompts = !is_test || io::stdin().is_terminal();
            return Serial::on_console(&device, io::stdin(), shows_prompts)
                .map(Some)
                .map_err(refusal);
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .map_err(|error| refusal(format!("cannot listen on port {port}: {error}")))?;
        eprintln!("`{device}` is on {}", listener.local_addr().map_err(refusal)?);
        let mut serial = Serial::on_port(listener).map_err(refusal)?;
        if is_test && !serial.wait_for_client(PATIENCE) {
            return Err(refusal(format!("nobody connected within {} s", PATIENCE.as_secs())));
        }
        Ok(Some(serial))
    }
}
