//! Tells the dialects apart. One that is not known for certain is refused.

use crate::log::Log;
use crate::xml::Element;

pub(crate) enum Dialect {
    /// `ARINC_653_Module`, with times in seconds.
    Classic,
    /// `MODULE`, with times in nanoseconds.
    Modern,
    /// XtratuM's `SystemDescription`.
    Xtratum,
    /// XtratuM Next Generation's `Module`, which is spread over several files.
    Xng,
}

pub(crate) fn recognise(root: &Element, log: &mut Log) -> Option<Dialect> {
    let has = |name: &str| contains(root, &[name]);
    let mentions = |vendor: &str| {
        let mut namespaces = root.attributes.iter().filter(|one| one.name.starts_with("xmlns"));
        namespaces.any(|one| one.value.to_lowercase().contains(vendor))
    };
    let is_modern = contains(root, &["Partitions", "Partition", "PartitionDefinition"])
        || root.name == "MODULE" && (mentions("arinc653") || !mentions(""));
    let other = match root.name.to_lowercase().as_str() {
        "arinc_653_module" => return Some(Dialect::Classic),
        "module" if has("CoreOS") || has("Applications") || mentions("windriver") => {
            "Wind River's VxWorks 653 dialect"
        }
        "module" if mentions("fentiss.com/xng") => return Some(Dialect::Xng),
        "module" if is_modern => return Some(Dialect::Modern),
        "systemdescription" if mentions("xtratum") || has("XMHypervisor") => {
            return Some(Dialect::Xtratum);
        }
        _ if mentions("fentiss.com/xng") => "only one of the files of an XNG module",
        name if name.starts_with("deos") || mentions("ddci") => "DDC-I's Deos dialect",
        _ if mentions("sysgo") => "SYSGO's PikeOS dialect",
        _ if has("protection_domain") => "an seL4 Microkit system description",
        "schema" => "an XML schema",
        _ => "an unknown dialect",
    };
    log.error(
        root.offset,
        format!("this is {other}, with the root <{}>", root.name),
        "these import: the standard's <ARINC_653_Module> and <MODULE>, XtratuM's \
         <SystemDescription>, and XNG's <Module>",
    );
    None
}

/// Unlike [`Element::descend`], this does not count as reading.
fn contains(element: &Element, path: &[&str]) -> bool {
    let [name, rest @ ..] = path else { return true };
    element
        .children
        .iter()
        .any(|child| child.name.eq_ignore_ascii_case(name) && contains(child, rest))
}
