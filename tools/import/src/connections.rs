//! Ports, and the connection table that joins them into channels.

use std::collections::HashMap;

use bulkhead_config::limits::{MAX_MESSAGE_SIZE, MAX_MESSAGES, MAX_NAME_LENGTH};
use bulkhead_config::names::lookup_form;

use crate::log::{BYTES, Log, WHOLE};
use crate::module::{Module, fitted};
use crate::xml::Element;

#[derive(Default)]
pub(crate) struct Ports {
    pub declared: Vec<Port>,
    by_name: HashMap<(usize, String), usize>,
}

pub(crate) struct Port {
    offset: usize,
    pub partition: usize,
    pub name: String,
    /// `SOURCE` or `DESTINATION`, if the XML says.
    direction: Option<String>,
    size: u64,
    /// `None` for a sampling port.
    depth: Option<u64>,
    channel: Option<usize>,
}

/// Its ends are indices into [`Ports::declared`].
pub(crate) struct Channel {
    pub offset: usize,
    pub title: Option<String>,
    pub source: usize,
    pub destinations: Vec<usize>,
    pub size: u64,
    pub depth: Option<u64>,
}

impl Ports {
    pub fn declare<'a>(
        &mut self,
        partition: usize,
        sampling: impl Iterator<Item = &'a Element>,
        queuing: impl Iterator<Item = &'a Element>,
        log: &mut Log,
    ) {
        for (element, queues) in
            sampling.map(|one| (one, false)).chain(queuing.map(|one| (one, true)))
        {
            let offset = element.offset;
            let Some(written) = element.value("Name") else {
                log.error(offset, format!("<{}> has no Name", element.name), "add it");
                continue;
            };
            let name = fitted(written, MAX_NAME_LENGTH, offset, log);
            if self.by_name.insert((partition, lookup_form(written)), self.declared.len()).is_some()
            {
                let hint = "a partition's ports must differ by more than case";
                log.error(offset, format!("duplicate port name `{written}`"), hint);
            }
            // The two forms spell it differently.
            let spelling =
                element.value("MaxNbMessage").map_or("MaxNbMessages", |_| "MaxNbMessage");
            self.declared.push(Port {
                offset,
                partition,
                name,
                direction: element.value("Direction").map(str::to_uppercase),
                size: log.required(element, "MaxMessageSize", BYTES).unwrap_or(0),
                depth: queues.then(|| log.required(element, spelling, WHOLE).unwrap_or(0)),
                channel: None,
            });
        }
    }
}

pub(crate) fn read(root: &Element, module: &mut Module, log: &mut Log) {
    for element in root.descend(&["Connection_Table", "Channel"]) {
        let id = element.value("ChannelIdentifier");
        let title = element.value("ChannelName").or(id);
        let what = title.map_or("a channel".into(), |title| format!("channel `{title}`"));
        let [sources, destinations] =
            ["Source", "Destination"].map(|side| read_ends(element, side, &what, module, log));
        if let Err(why) = connect(element, title, &sources, destinations, module, log) {
            log.left_out(element.offset, what, why);
        }
    }
    for port in module.ports.declared.iter().filter(|port| port.channel.is_none()) {
        let kind =
            port.depth.map_or("sampling".into(), |depth| format!("queuing, {depth} messages"));
        let direction = port.direction.as_deref().unwrap_or("no direction").to_lowercase();
        let owner = &module.partitions[port.partition].name;
        let what =
            format!("port `{owner}.{}` ({direction}, {kind}, {} bytes)", port.name, port.size);
        log.left_out(port.offset, what, "it is in no channel; add a [[channel]] for it");
    }
}

fn read_ends(
    channel: &Element,
    side: &str,
    what: &str,
    module: &Module,
    log: &mut Log,
) -> Vec<usize> {
    for pseudo in channel.descend(&[side, "Pseudo_Partition"]) {
        let name =
            pseudo.value("Name").or_else(|| pseudo.value("PhysicalAddress")).unwrap_or("unnamed");
        let why =
            "a pseudo-partition is outside the module; put a partition with a device in its place";
        log.left_out(pseudo.offset, format!("the Pseudo_Partition `{name}` of {what}"), why);
        pseudo.dismiss();
    }
    let read_end = |end: &Element| {
        let name = end.value("PortName").unwrap_or_default();
        let partition = module.find(end, log)?;
        let port = module.ports.by_name.get(&(partition, lookup_form(name))).copied();
        let direction = port.map(|port| module.ports.declared[port].direction.as_deref());
        let why = match direction {
            None => "its partition declares no such port",
            Some(Some(direction)) if !direction.eq_ignore_ascii_case(side) => {
                "the port is declared with another direction"
            }
            Some(_) => return port,
        };
        let owner = &module.partitions[partition].name;
        log.left_out(end.offset, format!("the end `{owner}.{name}` of {what}"), why);
        None
    };
    channel.descend(&[side, "Standard_Partition"]).into_iter().filter_map(read_end).collect()
}

/// Adds the channel to the module, or says why not.
fn connect(
    element: &Element,
    title: Option<&str>,
    sources: &[usize],
    mut destinations: Vec<usize>,
    module: &mut Module,
    log: &mut Log,
) -> Result<(), String> {
    let ports = &mut module.ports.declared;
    let source = match sources {
        [source] => *source,
        [] => return Err("it has no source in this module".into()),
        _ => return Err("it has several sources".into()),
    };
    let queues = ports[source].depth.is_some();
    // Some tools write a multicast as several channels from one port.
    let earlier = ports[source].channel;
    let mut has_receiver = earlier.is_some();
    destinations.retain(|&end| {
        let why = if ports[end].depth.is_some() != queues {
            "one end is sampling and the other queuing"
        } else if ports[end].channel.is_some() {
            "the port is already in a channel"
        } else if queues && has_receiver {
            "a queuing channel has one destination"
        } else {
            has_receiver = true;
            return true;
        };
        let owner = &module.partitions[ports[end].partition].name;
        log.left_out(element.offset, format!("the destination `{owner}.{}`", ports[end].name), why);
        false
    });
    if destinations.is_empty() {
        return Err("it has no destination in this module".into());
    }

    let ends = || destinations.iter().chain([&source]).map(|&end| &ports[end]);
    let size = ends().map(|port| port.size).max().unwrap_or(0);
    let depth = ends().filter_map(|port| port.depth).max();
    if !(1..=MAX_MESSAGE_SIZE as u64).contains(&size) {
        return Err(format!(
            "its messages have {size} bytes; the limits are 1 to {MAX_MESSAGE_SIZE}"
        ));
    }
    if let Some(depth) = depth.filter(|depth| !(1..=MAX_MESSAGES).contains(depth)) {
        return Err(format!("it holds {depth} messages; the limits are 1 to {MAX_MESSAGES}"));
    }
    if ends().any(|port| (port.size, port.depth) != (size, depth)) {
        let count = depth.map_or(String::new(), |depth| format!("{depth} messages of "));
        let what =
            format!("the channel's ends differ, so all take the largest: {count}{size} bytes");
        log.changed(element.offset, what);
    }

    let index = earlier.unwrap_or(module.channels.len());
    for &end in destinations.iter().chain([&source]) {
        ports[end].channel = Some(index);
    }
    if let Some(channel) = module.channels.get_mut(index) {
        log.changed(
            element.offset,
            "this channel is merged with an earlier one from the same port",
        );
        channel.destinations.extend(destinations);
        channel.size = channel.size.max(size);
    } else {
        let (offset, title) = (element.offset, title.map(String::from));
        module.channels.push(Channel { offset, title, source, destinations, size, depth });
    }
    Ok(())
}
