//! `--net`, which joins network cards to ports of the loopback address.

use std::sync::Arc;

use bulkhead_config::{System, printable};
use bulkhead_qemu::{Framing, Link, PcieModel};

use crate::failure::{Failure, Outcome, Status};

#[derive(clap::Args)]
pub struct Flags {
    /// Join a network card to a UDP port of the loopback address: CARD=udp:PORT for datagrams, or
    /// CARD=ethernet:PORT for whole frames
    #[arg(long, value_name = "CARD=PLACE", value_parser = parse)]
    net: Vec<Connection>,
}

#[derive(Clone)]
struct Connection {
    card: String,
    framing: Framing,
    port: u16,
}

fn parse(text: &str) -> Result<Connection, &'static str> {
    const FORMS: &str = "write CARD=udp:PORT or CARD=ethernet:PORT, with a port from 0 to 65535; \
        the address is always 127.0.0.1";
    let (card, place) = text.rsplit_once('=').ok_or(FORMS)?;
    let (framing, port) = match place.split_once(':') {
        Some(("udp", port)) => (Framing::Udp, port),
        Some(("ethernet", port)) => (Framing::Ethernet, port),
        _ => return Err(FORMS),
    };
    Ok(Connection { card: card.to_ascii_lowercase(), framing, port: port.parse().or(Err(FORMS))? })
}

fn refusal(complaint: String) -> Failure {
    Status::BadInput.because(format!("--net: {complaint}"))
}

impl Flags {
    pub fn connect(self, system: &System) -> Outcome<Vec<Arc<Link>>> {
        let mut cards = system.pcie_devices();
        cards.retain(|(_, _, it)| {
            PcieModel::with_id((it.vendor_id, it.device_id)) == Some(PcieModel::VirtioNet)
        });
        let mut links: Vec<Arc<Link>> = Vec::new();
        for Connection { card, framing, port } in self.net {
            let Some(slot) = cards.iter().find(|it| it.1 == card).map(|it| it.2.slot) else {
                let names: Vec<_> = cards.iter().map(|it| format!("`{}`", it.1)).collect();
                let names = if names.is_empty() { "none".into() } else { names.join(", ") };
                return Err(refusal(format!(
                    "the system has no network card `{card}`; it has {names}"
                )));
            };
            if links.iter().any(|link| link.slot == slot) {
                return Err(refusal(format!("`{card}` is named twice")));
            }
            let unusable = |error| refusal(format!("cannot listen on port {port}: {error}"));
            let link = Link::open(slot, framing, port).map_err(unusable)?;
            eprintln!("`{}` is on UDP {}", printable(&card), link.address().map_err(unusable)?);
            links.push(link);
        }
        Ok(links)
    }
}
