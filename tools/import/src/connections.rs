//! Ports, and the connection table that joins them into channels.

use std::collections::HashMap;

use bulkhead_config::limits::{MAX_MESSAGE_SIZE, MAX_MESSAGES, MAX_NAME_LENGTH};
use bulkhead_config::names::lookup_form;

use crate::log::{BYTES, Log, WHOLE};
use crate::module::{Module, first_free, fitted};
use crate::pseudo;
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
    pub size: u64,
    /// `None` for a sampling port.
    pub depth: Option<u64>,
    channel: Option<usize>,
}

pub(crate) struct PortDeclaration<'a> {
    pub partition: usize,
    pub direction: Option<&'a str>,
    pub size: u64,
    /// `None` for a sampling port.
    pub depth: Option<u64>,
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
            // The two forms spell it differently.
            let spelling =
                element.value("MaxNbMessage").map_or("MaxNbMessages", |_| "MaxNbMessage");
            let port = PortDeclaration {
                partition,
                direction: element.value("Direction"),
                size: log.required(element, "MaxMessageSize", BYTES).unwrap_or(0),
                depth: queues.then(|| log.required(element, spelling, WHOLE).unwrap_or(0)),
            };
            self.add(element, "Name", port, log);
        }
    }

    /// `naming` is the attribute of `element` that holds the port's name.
    pub fn add(&mut self, element: &Element, naming: &str, port: PortDeclaration, log: &mut Log) {
        let (offset, PortDeclaration { partition, direction, size, depth }) =
            (element.offset, port);
        let Some(written) = element.value(naming) else {
            return log.error(offset, format!("<{}> has no {naming}", element.name), "add it");
        };
        let name = fitted(written, MAX_NAME_LENGTH, offset, log);
        if self.by_name.insert((partition, lookup_form(written)), self.declared.len()).is_some() {
            let hint = "a partition's ports must differ by more than case";
            log.error(offset, format!("duplicate port name `{written}`"), hint);
        }
        let direction = direction.map(str::to_uppercase);
        self.declared.push(Port { offset, partition, name, direction, size, depth, channel: None });
    }

    /// Gives `partition` a port with the name and the values of `peer`.
    pub fn add_like(&mut self, peer: usize, partition: usize, side: &str, offset: usize) -> usize {
        let (index, Port { name, size, depth, .. }) = (self.declared.len(), &self.declared[peer]);
        let name =
            first_free(name, |name| !self.by_name.contains_key(&(partition, lookup_form(name))));
        self.by_name.insert((partition, lookup_form(&name)), index);
        let (direction, size, depth) = (Some(side.to_uppercase()), *size, *depth);
        self.declared.push(Port { offset, partition, name, direction, size, depth, channel: None });
        index
    }

    /// For a dialect in which the channel has the sizes. It fails if the port is of the other mode.
    pub fn set_capacity(&mut self, index: usize, size: u64, depth: Option<u64>) -> bool {
        let port = &mut self.declared[index];
        let agrees = port.depth.is_some() == depth.is_some();
        if agrees && port.channel.is_none() {
            (port.size, port.depth) = (size, depth);
        }
        agrees
    }
}

pub(crate) fn read(root: &Element, module: &mut Module, log: &mut Log) {
    for element in root.descend(&["Connection_Table", "Channel"]) {
        let id = element.value("ChannelIdentifier");
        let title = element.value("ChannelName").or(id);
        let [mut sources, mut destinations] = ["Source", "Destination"]
            .map(|side| read_ends(element, side, &described(title), module, log));
        let peers = [destinations.first().copied(), sources.first().copied()];
        let sides = [("Source", &mut sources), ("Destination", &mut destinations)];
        for ((side, ends), peer) in sides.into_iter().zip(peers) {
            for end in element.descend(&[side, "Pseudo_Partition"]) {
                ends.extend(pseudo::add_end(end, side, peer, &described(title), module, log));
            }
        }
        connect(element, title, &sources, destinations, module, log);
    }
    list_unconnected(module, log);
}

fn described(title: Option<&str>) -> String {
    title.map_or("a channel".into(), |title| format!("channel `{title}`"))
}

pub(crate) fn list_unconnected(module: &Module, log: &mut Log) {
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
    let read_end = |end: &Element| {
        let name = end.value("PortName").unwrap_or_default();
        find_end(end, module.find(end, log)?, name, side, what, module, log)
    };
    channel.descend(&[side, "Standard_Partition"]).into_iter().filter_map(read_end).collect()
}

/// The port that one `side` of the channel `what` names.
pub(crate) fn find_end(
    end: &Element,
    partition: usize,
    name: &str,
    side: &str,
    what: &str,
    module: &Module,
    log: &mut Log,
) -> Option<usize> {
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
}

/// Adds the channel to the module, or notes why not.
pub(crate) fn connect(
    element: &Element,
    title: Option<&str>,
    sources: &[usize],
    destinations: Vec<usize>,
    module: &mut Module,
    log: &mut Log,
) {
    if let Err(why) = try_to_connect(element, title, sources, destinations, module, log) {
        log.left_out(element.offset, described(title), why);
    }
}

fn try_to_connect(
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
    if let Some(Port { size, .. }) =
        ends().find(|port| !(1..=MAX_MESSAGE_SIZE as u64).contains(&port.size))
    {
        return Err(format!(
            "its messages have {size} bytes; the limits are 1 to {MAX_MESSAGE_SIZE}"
        ));
    }
    let is_out_of_range = |depth: &u64| !(1..=MAX_MESSAGES).contains(depth);
    if let Some(depth) = ends().filter_map(|port| port.depth).find(is_out_of_range) {
        return Err(format!("it holds {depth} messages; the limits are 1 to {MAX_MESSAGES}"));
    }
    let size = ends().map(|port| port.size).min().unwrap_or(0);
    let depth = ends().filter_map(|port| port.depth).max();
    if let Some(depth) = depth.filter(|_| ends().any(|port| port.depth != depth)) {
        let what = format!("the ends share one queue, which holds the largest: {depth} messages");
        log.changed(element.offset, what);
    }
    if size < ports[source].size {
        let what = format!("a destination has room for only {size} bytes, so no more can be sent");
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
        channel.size = channel.size.min(size);
    } else {
        let (offset, title) = (element.offset, title.map(String::from));
        module.channels.push(Channel { offset, title, source, destinations, size, depth });
    }
    Ok(())
}
