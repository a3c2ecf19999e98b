//! Tells the two standard forms from each other and from vendors' own.

use bulkhead_config::{Diagnostic, Source};

use crate::xml::Element;

pub(crate) enum Dialect {
    /// `ARINC_653_Module`, with times in seconds.
    Classic,
    /// `MODULE`, with times in nanoseconds.
    Modern,
}

pub(crate) fn recognise(root: &Element, source: &Source) -> Result<Dialect, Box<Diagnostic>> {
    let has = |name: &str| root.children.iter().any(|child| child.name == name);
    let mentions = |vendor: &str| {
        let mut namespaces = root.attributes.iter().filter(|one| one.name.starts_with("xmlns"));
        namespaces.any(|one| one.value.to_lowercase().contains(vendor))
    };
    let other = match root.name.to_lowercase().as_str() {
        "arinc_653_module" => return Ok(Dialect::Classic),
        "module" if has("CoreOS") || has("Applications") || mentions("windriver") => {
            "Wind River's VxWorks 653 dialect"
        }
        "module" => return Ok(Dialect::Modern),
        name if name == "systemdescription" || mentions("xtratum") => "XtratuM's dialect",
        name if name.starts_with("deos") || mentions("ddci") => "DDC-I's Deos dialect",
        _ if mentions("sysgo") => "SYSGO's PikeOS dialect",
        _ if has("protection_domain") => "an seL4 Microkit system description",
        "schema" => "an XML schema",
        _ => "an unknown dialect",
    };
    Err(Diagnostic::error(format!("this is {other}, with the root <{}>", root.name))
        .at(source.place(root.offset))
        .with_hint("only the standard's forms import: <ARINC_653_Module> and <MODULE>")
        .into())
}
