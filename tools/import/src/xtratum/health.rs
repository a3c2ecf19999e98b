//! XtratuM's health-monitor events and actions, in the standard's terms.

use bulkhead_config::ErrorCode;

use crate::health::{self, Row};
use crate::log::Log;
use crate::module::Partition;
use crate::xml::Element;

/// Ends of events' names, in capitals and without `_`. The standard's own names match too.
const EVENTS: [(&str, ErrorCode); 9] = [
    ("MEMPROTECTION", ErrorCode::MemoryViolation),
    ("PAGEFAULT", ErrorCode::MemoryViolation),
    ("PARTITIONERROR", ErrorCode::ApplicationError),
    ("FPERROR", ErrorCode::NumericError),
    ("DIVIDEEXCEPTION", ErrorCode::NumericError),
    ("DIVIDEERROR", ErrorCode::NumericError),
    ("INVALIDOPCODE", ErrorCode::IllegalRequest),
    ("ILLEGALINSTR", ErrorCode::IllegalRequest),
    ("EXTERNALABORT", ErrorCode::HardwareFault),
];

pub(super) fn read(root: &Element, element: &Element, partition: &mut Partition, log: &mut Log) {
    let names = ["HealthMonitoring", "HealthMonitor", "HmTable"];
    let Some(table) = names.into_iter().find_map(|name| element.first(name)) else { return };
    let mut events: Vec<_> = table.all("Event").collect();
    if let Some(name) = table.value("baseHmTable") {
        let tables = root.descend(&["MultiPartitionHMTables", "MultiPartitionHMTable"]);
        let Some(base) = tables.into_iter().find(|base| base.value("name") == Some(name)) else {
            let message = format!("there is no health-monitor table called `{name}`");
            return log.error(table.offset, message, "declare it in <MultiPartitionHMTables>");
        };
        let own: Vec<_> = events.iter().map(|event| event.value("name")).collect();
        events.extend(base.all("Event").filter(|event| !own.contains(&event.value("name"))));
    }
    health::apply(partition, table, events.into_iter().map(action).collect(), log);
}

fn action(event: &Element) -> Row {
    let squeezed = |text: &str| text.to_uppercase().replace('_', "");
    let (name, written) = (event.value("name").unwrap_or_default(), event.value("action"));
    let standard = ErrorCode::ALL.map(|code| (code.name(), code));
    let mut known = standard.into_iter().chain(EVENTS);
    let code =
        known.find(|(end, _)| squeezed(name).ends_with(&squeezed(end))).map(|(_, code)| code);
    let written = written.unwrap_or("no action");
    let action = match squeezed(written).replace("XMHMAC", "").replace("PARTITION", "").as_str() {
        "HALT" | "SHUTDOWN" | "SUSPEND" => "IDLE",
        "COLDRESET" => "COLD_START",
        "WARMRESET" => "WARM_START",
        "IGNORE" => "IGNORE",
        whole if whole.contains("HYPERVISOR") && whole.contains("HALT") => "HALT_MODULE",
        whole if whole.contains("HYPERVISOR") && whole.contains("RESET") => "RESET_MODULE",
        _ => written,
    };
    Row { label: format!("`{name:.60}`"), code, is_guessed: false, action: action.into() }
}
