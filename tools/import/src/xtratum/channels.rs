//! Ports and channels. Sizes belong to the channel here, and not to its ports.

use super::{SIZE, Vocabulary, partition_of};
use crate::connections::{self, PortDeclaration};
use crate::log::{Log, WHOLE};
use crate::module::Module;
use crate::xml::Element;

pub(super) fn read(
    root: &Element,
    partitions: &[&Element],
    words: &Vocabulary,
    module: &mut Module,
    log: &mut Log,
) {
    for (partition, element) in partitions.iter().enumerate() {
        for table in element.all(words.ports) {
            declare_ports(table, partition, module, log);
        }
    }
    let sampling =
        root.descend(&["Channels", "SamplingChannel"]).into_iter().map(|one| (one, false));
    let queuing = root.descend(&["Channels", "QueuingChannel"]).into_iter().map(|one| (one, true));
    let mut channels: Vec<_> = sampling.chain(queuing).collect();
    channels.sort_by_key(|(element, _)| element.offset);

    for (element, queues) in channels {
        let size = log.required(element, words.message_size, SIZE).unwrap_or(0);
        let depth = queues.then(|| log.required(element, words.depth, WHOLE).unwrap_or(0));
        let [sources, destinations] = ["Source", "Destination"].map(|side| {
            let read_end = |end: &Element| {
                let partition = partition_of(end, module, log)?;
                // Early XNG files declare no ports.
                if partitions[partition].first(words.ports).is_none() {
                    let direction = Some(side);
                    let port = PortDeclaration { partition, direction, size, depth };
                    module.ports.add(end, words.port_name, port, log);
                }
                let name = end.value(words.port_name).unwrap_or_default();
                let port =
                    connections::find_end(end, partition, name, side, "a channel", module, log)?;
                module.ports.set_capacity(port, size, depth).then_some(port).or_else(|| {
                    let message =
                        format!("the port `{name}` is of the other type than its channel");
                    log.error(end.offset, message, "make both sampling, or both queuing");
                    None
                })
            };
            element.all(side).filter_map(read_end).collect::<Vec<_>>()
        });
        connections::connect(element, None, &sources, destinations, module, log);
    }
    connections::list_unconnected(module, log);
}

fn declare_ports(table: &Element, partition: usize, module: &mut Module, log: &mut Log) {
    for kind in ["Port", "SamplingPort", "QueuingPort"] {
        for element in table.all(kind) {
            let queues = match element.value("type").unwrap_or(kind).to_lowercase().as_str() {
                "sampling" | "samplingport" => false,
                "queuing" | "queuingport" => true,
                _ => {
                    log.left_out(element.offset, "a port", "it is neither sampling nor queuing");
                    element.dismiss();
                    continue;
                }
            };
            let (direction, depth) = (element.value("direction"), queues.then_some(0));
            let port = PortDeclaration { partition, direction, size: 0, depth };
            module.ports.add(element, "name", port, log);
        }
    }
}
