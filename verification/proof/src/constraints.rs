//! What the proof asks of one system: the model's axioms, and the policy's own `isolate` rules.

use bulkhead_boards::Board;
use bulkhead_config::{ChannelPart, System};
use picore::semantics::{Binding, Value};

use crate::isolation::Graph;
use crate::{Check, Configuration, Leak, Means, Status, kernel_model};

#[derive(Clone, Debug, Default)]
pub struct Constraints {
    pub checks: Vec<Check>,
    /// In the order of the file. None names its events yet, since that takes the solver.
    pub leaks: Vec<Leak>,
    /// Failures that are no fault of the policy. A system that has passed `check` has none.
    pub faults: Vec<String>,
}

impl Constraints {
    pub fn of(system: &System, board: &Board) -> Self {
        let (mut found, graph) = (Self::default(), Graph::of(system, []));
        let instance = Configuration::new(system, board).instance();
        let mut flows = Vec::new();
        for axiom in &kernel_model().axioms {
            let label = axiom.label.as_deref().unwrap_or_default();
            let witnesses = instance.witnesses(axiom);
            let status = witnesses.as_ref().map_or(Status::Undecided, |it| status(it.is_empty()));
            found.checks.push(Check {
                subject: "(constraint)".into(),
                condition: label.into(),
                status,
            });
            match witnesses {
                Err(halt) => found.faults.push(format!("cannot evaluate `{label}`: {halt}")),
                Ok(witnesses) => {
                    for witness in witnesses {
                        match forbidden_flow(system, label, &witness) {
                            Some(flow) => flows.push(flow),
                            None => found.faults.push(fault(label, &witness)),
                        }
                    }
                }
            }
        }
        // A leak can get round a guard too, though the policy does not.
        let with_leaks = Graph::of(system, flows.iter().map(|flow| flow.1));
        // One cure serves all that such a means reaches, so the first will do.
        flows.dedup_by(|next, first| {
            next.0.reaches_everyone() && (next.0, next.1[0]) == (first.0, first.1[0])
        });
        let leak = |(means, ends)| Leak::of_flow(system, &graph, means, ends);
        found.leaks.extend(flows.into_iter().map(leak));
        for rule in &system.policy.isolate {
            let (condition, status) =
                (system.describe_isolation(rule), status(with_leaks.chain_against(rule).is_none()));
            found.checks.push(Check { subject: "(isolate)".into(), condition, status });
            let chain = graph.chain_against(rule);
            found.leaks.extend(chain.map(|chain| Leak::of_chain(system, rule, chain)));
        }
        found.leaks.sort_by_key(|leak| leak.place);
        found
    }

    pub fn are_met(&self) -> bool {
        self.checks.iter().all(|check| check.status == Status::Proved)
    }
}

fn status(holds: bool) -> Status {
    if holds { Status::Proved } else { Status::Refuted }
}

/// How information passes, and from which partition to which, where a policy axiom is false.
fn forbidden_flow(system: &System, axiom: &str, at: &[Binding]) -> Option<(Means, [usize; 2])> {
    let index = |name: &str| match at.iter().find(|binding| binding.name == name)?.value {
        Value::Element(index) => Some(index),
        _ => None,
    };
    let source = |channel: usize| system.channels[channel].source.partition;
    match axiom {
        Means::MESSAGES_AXIOM => {
            let channel = index("c")?;
            Some((Means::Messages { channel }, [source(channel), index("q")?]))
        }
        Means::BACK_PRESSURE_AXIOM => {
            let channel = index("c")?;
            let receiver = system.channels[channel].destinations[0].partition;
            Some((Means::BackPressure { channel }, [receiver, source(channel)]))
        }
        Means::REGION_AXIOM => {
            let region = index("r")?;
            let means = match system.regions[region].carries {
                Some(ChannelPart::Messages(channel)) => Means::Messages { channel },
                Some(ChannelPart::Received(channel)) => Means::BackPressure { channel },
                None => Means::Region { region },
            };
            Some((means, [index("p")?, index("q")?]))
        }
        Means::STRAY_QUEUE_AXIOM => Some((Means::StrayQueue, [index("p")?, index("q")?])),
        Means::SCHEDULE_AXIOM => Some((Means::ScheduleSwitch, [index("p")?, index("q")?])),
        Means::ORDERS_AXIOM => Some((Means::Orders, [index("p")?, index("q")?])),
        Means::WATCHING_AXIOM => Some((Means::Watching, [index("p")?, index("q")?])),
        Means::MODULE_AXIOM => Some((Means::ModuleAction, [index("p")?, index("q")?])),
        _ => None,
    }
}

fn fault(axiom: &str, witness: &[Binding]) -> String {
    let values: Vec<_> = witness.iter().map(Binding::to_string).collect();
    format!("the system breaks the constraint `{axiom}` at {}", values.join(", "))
}
