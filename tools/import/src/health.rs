//! From a partition's health-monitor table to its `on_fault`.
//!
//! The XML has an action for each of the vendor's errors in each of the vendor's states, and
//! `on_fault` has one for each of the standard's error codes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bulkhead_config::{Action, ErrorCode, IGNORABLE_ERRORS};

use crate::log::{Log, identifier};
use crate::module::Partition;
use crate::xml::Element;

/// Words by which vendors describe each error. The first match counts.
const DESCRIPTIONS: [(ErrorCode, &[&str]); 8] = [
    (ErrorCode::StackOverflow, &["stack"]),
    (ErrorCode::DeadlineMissed, &["deadline", "time duration"]),
    (ErrorCode::MemoryViolation, &["memory", "segmentation", "translation", "page fault"]),
    (ErrorCode::NumericError, &["numeric", "floating", "divide", "division", "overflow"]),
    (ErrorCode::IllegalRequest, &["illegal", "undefined instruction", "unimplemented", "os call"]),
    (ErrorCode::PowerFail, &["power"]),
    (ErrorCode::HardwareFault, &["hardware", "i/o"]),
    (ErrorCode::ApplicationError, &["application"]),
];

/// What the file says anywhere about each of the vendor's error numbers.
#[derive(Default)]
pub(crate) struct Errors<'a> {
    codes: HashMap<String, ErrorCode>,
    descriptions: HashMap<String, &'a str>,
}

impl<'a> Errors<'a> {
    pub fn declared_by(elements: &[&'a Element]) -> Self {
        let mut errors = Self::default();
        for element in elements {
            let Some(number) = error_number(element) else { continue };
            if let Some(code) = stated_code(element) {
                errors.codes.entry(number.clone()).or_insert(code);
            }
            if let Some(description) = element.value("Description") {
                errors.descriptions.entry(number).or_insert(description);
            }
        }
        errors
    }

    pub fn actions(&self, elements: &[&Element]) -> Vec<Row> {
        let read = |element: &&Element| {
            let number = error_number(element).unwrap_or_default();
            let description =
                element.value("Description").or(self.descriptions.get(&number).copied());
            let stated = stated_code(element).or(self.codes.get(&number).copied());
            let names = ["Action", "PartitionRecoveryAction", "ModuleRecoveryAction"];
            let action = names.into_iter().find_map(|name| element.value(name));
            Row {
                label: description
                    .map_or(format!("error {number}"), |text| format!("`{text:.60}`")),
                code: stated.or_else(|| described_code(description?)),
                is_guessed: stated.is_none(),
                action: action.unwrap_or("no action").to_uppercase(),
            }
        };
        elements.iter().map(read).collect()
    }
}

/// One row of a table.
pub(crate) struct Row {
    /// The vendor's error, for a note.
    pub label: String,
    pub code: Option<ErrorCode>,
    /// The code comes from the error's description.
    pub is_guessed: bool,
    /// In the standard's words, if it has any for it.
    pub action: String,
}

pub(crate) fn error_number(element: &Element) -> Option<String> {
    identifier(element, "ErrorIdentifier").or_else(|| identifier(element, "ErrorIdentifierRef"))
}

fn stated_code(element: &Element) -> Option<ErrorCode> {
    let text = element.value("ErrorCode")?.to_uppercase().replace("FAILURE", "FAIL");
    ErrorCode::ALL.into_iter().find(|code| code.name() == text)
}

fn described_code(description: &str) -> Option<ErrorCode> {
    let description = description.to_lowercase();
    let fits = |words: &[&str]| words.iter().any(|word| description.contains(word));
    DESCRIPTIONS.into_iter().find_map(|(code, words)| fits(words).then_some(code))
}

pub(crate) fn recovery(action: &str) -> Option<Action> {
    match action {
        "IDLE" | "STOP" => Some(Action::Stop),
        "COLD_START" | "COLD_RESTART" => Some(Action::ColdStart),
        "WARM_START" | "WARM_RESTART" => Some(Action::WarmStart),
        "HALT_MODULE" => Some(Action::HaltModule),
        "RESET_MODULE" => Some(Action::ResetModule),
        _ => None,
    }
}

/// The more drastic an action is, the less this is.
pub(crate) fn mildness(action: Action) -> (bool, Action) {
    (!action.ends_module(), action)
}

pub(crate) fn apply(partition: &mut Partition, table: &Element, actions: Vec<Row>, log: &mut Log) {
    let mut chosen: BTreeMap<ErrorCode, BTreeSet<Action>> = BTreeMap::new();
    let mut unsupported: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    let mut uncoded: BTreeMap<Action, BTreeSet<String>> = BTreeMap::new();
    let mut guessed = BTreeSet::new();
    for Row { label, code, is_guessed, action } in actions {
        match (recovery(&action), code) {
            (None, code) => {
                let guess = code.filter(|code| is_guessed && IGNORABLE_ERRORS.contains(code));
                guessed.extend(guess.map(|code| format!("{label} is {}", code.name())));
                let label = code.map_or(label, |code| code.name().into());
                unsupported.entry(action).or_default().insert(label);
            }
            (Some(recovery), None) => _ = uncoded.entry(recovery).or_default().insert(label),
            (Some(recovery), Some(code)) => {
                chosen.entry(code).or_default().insert(recovery);
                guessed.extend(is_guessed.then(|| format!("{label} is {}", code.name())));
            }
        }
    }

    // Where a code has another action too, that one is the more drastic.
    let is_ignored = |code: &ErrorCode| {
        !chosen.contains_key(code)
            && unsupported.get_mut("IGNORE").is_some_and(|labels| labels.remove(code.name()))
    };
    partition.ignored = IGNORABLE_ERRORS.into_iter().filter(is_ignored).collect();
    unsupported.retain(|_, labels| !labels.is_empty());

    let (name, offset) = (&partition.name, table.offset);
    let joined = |labels: BTreeSet<String>| Vec::from_iter(labels).join(", ");
    if chosen.is_empty()
        && partition.ignored.is_empty()
        && unsupported.is_empty()
        && let [only] = uncoded.keys().copied().collect::<Vec<_>>()[..]
        && !only.ends_module()
    {
        partition.on_fault.fill(only);
        return log.assumed(
            offset,
            format!("{}, the only action of `{name}`, is for all errors", only.name()),
        );
    }
    if !guessed.is_empty() {
        log.assumed(offset, format!("for `{name}`, {}", joined(guessed)));
    }
    for (code, recoveries) in chosen {
        let Some(&strictest) = recoveries.iter().min_by_key(|&&it| mildness(it)) else { continue };
        partition.on_fault[code as usize] = strictest;
        if recoveries.len() > 1 {
            let (code, kept) = (code.name(), strictest.name());
            log.changed(
                offset,
                format!("`{name}` has several actions for {code}, and keeps {kept}"),
            );
        }
    }
    for (action, labels) in unsupported {
        let what = format!("{action} by `{name}` for {}", joined(labels));
        log.left_out(
            offset,
            what,
            "an error that no handler takes stops or restarts the partition",
        );
    }
    for (recovery, labels) in uncoded {
        let what = format!("{} by `{name}` for {}", recovery.name(), joined(labels));
        log.left_out(offset, what, "no ARINC 653 error code matches");
    }
}
