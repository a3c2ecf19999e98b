//! Concrete values that break an obligation.

use std::fmt;

/// Empty if no values were asked for, or if the solver gave none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Counterexample {
    /// In the order of their groups.
    pub bindings: Vec<Binding>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    pub group: Group,
    pub name: String,
    pub value: Value,
    /// False for what the broken claim does not read, and for what a step left as it was.
    pub matters: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Group {
    Sort,
    Constant,
    /// `core` (or `@core`, if a parameter has that name) and the event's arguments.
    Event,
    /// `acting` and `observer`.
    Domain,
    /// The variables of the item or the claim that is broken.
    Witness,
    /// Variables and locals.
    Before,
    After,
    /// The second of two runs that are compared.
    OtherBefore,
    OtherAfter,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Bool(bool),
    Int(i128),
    Element(String),
    Variant(String, Vec<Value>),
    Record(String, Vec<(String, Value)>),
    /// A map with many keys is shown only at some.
    Map {
        entries: Vec<(Value, Value)>,
        complete: bool,
    },
    /// The elements of a sort.
    Set(Vec<Value>),
}

impl Counterexample {
    pub fn get(&self, group: Group, name: &str) -> Option<&Value> {
        self.bindings.iter().find(|it| it.group == group && it.name == name).map(|it| &it.value)
    }
}

/// So few bindings are all shown, whether they matter or not.
const FEW: usize = 24;

/// A line for each binding.
impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let compares = self.bindings.iter().any(|it| it.group == Group::OtherBefore);
        let steps = self.bindings.iter().any(|it| it.group == Group::After);
        let is_shown = |it: &&Binding| it.matters || self.bindings.len() <= FEW;
        let mut last = None;
        for Binding { group, name, value, .. } in self.bindings.iter().filter(is_shown) {
            let heading = match (group, compares, steps) {
                _ if last.replace(group) == Some(group) => "",
                (Group::Sort, ..) => "sorts",
                (Group::Constant, ..) => "constants",
                (Group::Event, ..) => "event",
                (Group::Domain, ..) => "domains",
                (Group::Witness, ..) => "at",
                (Group::Before, false, false) => "state",
                (Group::Before, false, true) => "before",
                (Group::Before, true, false) => "run 1",
                (Group::Before, true, true) => "run 1 before",
                (Group::After, false, _) => "after",
                (Group::After, true, _) => "run 1 after",
                (Group::OtherBefore, _, false) => "run 2",
                (Group::OtherBefore, _, true) => "run 2 before",
                (Group::OtherAfter, ..) => "run 2 after",
            };
            writeln!(f, "{heading:<13} {name} = {value}")?;
        }
        Ok(())
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "{value}"),
            Value::Element(name) => f.write_str(name),
            Value::Variant(name, payload) if payload.is_empty() => f.write_str(name),
            Value::Variant(name, payload) => {
                write!(f, "{name}({})", list(payload.iter().map(Value::to_string)))
            }
            Value::Record(name, fields) => {
                let fields = fields.iter().map(|(field, value)| format!("{field} := {value}"));
                write!(f, "{name} {{ {} }}", list(fields))
            }
            Value::Map { entries, complete } => {
                let entries = entries.iter().map(|(key, value)| format!("{key} => {value}"));
                write!(f, "[{}]", list(entries.chain((!complete).then(|| "…".into()))))
            }
            Value::Set(elements) => {
                write!(f, "{{ {} }}", list(elements.iter().map(Value::to_string)))
            }
        }
    }
}
