//! A pseudo-partition stands for something outside the module, such as a bus. It becomes a partition
//! that is yet to be written, with a port like the one at the channel's other end.

use bulkhead_config::limits::MAX_PARTITIONS;

use crate::log::Log;
use crate::module::Module;
use crate::xml::Element;

/// The new port on one `side` of the channel `what`, whose other side has the port `peer`.
pub(crate) fn add_end(
    element: &Element,
    side: &str,
    peer: Option<usize>,
    what: &str,
    module: &mut Module,
    log: &mut Log,
) -> Option<usize> {
    let name = element.value("Name").unwrap_or("external");
    let described = format!("the Pseudo_Partition `{name}` of {what}");
    let known = module.partitions.iter().position(|one| one.is_pseudo && one.name == name);
    let is_full = known.is_none() && module.partitions.len() == MAX_PARTITIONS;
    let Some(peer) = peer.filter(|_| !is_full) else {
        let why = if is_full { "there are too many partitions" } else { "it is joined to no port" };
        log.left_out(element.offset, described, why);
        return None;
    };
    let partition = known.or_else(|| {
        let taken =
            module.partitions.iter().filter_map(|one| one.identifier.as_ref()?.parse().ok());
        let identifier = taken.max().map(|last: u64| last.saturating_add(1).to_string());
        let index = module.add_partition(element, ["Name", ""], log)?;
        let partition = &mut module.partitions[index];
        (partition.name, partition.identifier, partition.is_pseudo) =
            (name.into(), identifier, true);
        Some(index)
    })?;
    let task = "write its program, and give it windows and its device";
    log.changed(element.offset, format!("{described} is a partition: {task}"));
    Some(module.ports.add_like(peer, partition, side, element.offset))
}
