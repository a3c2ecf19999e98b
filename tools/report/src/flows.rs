//! Sets what the system lets flow beside what its policy allows.

use std::collections::{BTreeMap, BTreeSet};

use bulkhead_config::{ChannelMode, SharedRegion, System, WhenFull};
use bulkhead_proof::Verification;
use maud::{Markup, html};

use crate::{graph, matrix};

/// Up to this many partitions, the graph alone is easy to read.
const FEW: usize = 10;

/// By the partitions that it goes from and to.
pub(crate) type Edges = BTreeMap<(usize, usize), Edge>;

#[derive(Default)]
pub(crate) struct Edge {
    allowed: bool,
    /// The proof names it as a leak, or as a step of one.
    refuted: bool,
    means: BTreeSet<&'static str>,
}

/// In the order of drawing, so that leaks lie on top.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Unused,
    Used,
    Leak,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Unused, Self::Used, Self::Leak];

    pub fn class(self) -> &'static str {
        match self {
            Self::Unused => "unused",
            Self::Used => "used",
            Self::Leak => "leak",
        }
    }

    fn meaning(self) -> &'static str {
        match self {
            Self::Unused => "allowed, and not used",
            Self::Used => "allowed",
            Self::Leak => "breaks the policy",
        }
    }
}

impl Edge {
    pub fn kind(&self) -> Kind {
        match (self.allowed && !self.refuted, self.means.is_empty()) {
            (false, _) => Kind::Leak,
            (true, true) => Kind::Unused,
            (true, false) => Kind::Used,
        }
    }

    pub fn describe(&self, system: &System, (from, to): (usize, usize)) -> String {
        let [from, to] = [from, to].map(|index| &system.partitions[index].name);
        let means: String = self.means.iter().map(|means| format!("; by {means}")).collect();
        format!("{from} → {to}: {}{means}", self.kind().meaning())
    }
}

fn edges(system: &System, proof: &Verification) -> Edges {
    let mut edges = Edges::new();
    let mut carry = |from, to, means| _ = edges.entry((from, to)).or_default().means.insert(means);
    for channel in &system.channels {
        let source = channel.source.partition;
        for destination in channel.destinations.iter().map(|end| end.partition) {
            carry(source, destination, channel.mode.name());
            if let ChannelMode::Queuing { when_full: WhenFull::Block, .. } = channel.mode {
                carry(destination, source, "back-pressure");
            }
        }
    }
    for flow in system.declared_regions().iter().flat_map(SharedRegion::flows) {
        carry(flow.from, flow.to, "a shared region");
    }
    for (from, _) in system.partitions.iter().enumerate().filter(|(_, one)| one.may_set_schedule) {
        (0..system.partitions.len()).for_each(|to| carry(from, to, "switching the schedule"));
    }
    for (from, partition) in system.partitions.iter().enumerate() {
        for to in partition.supervises.iter().map(|right| right.partition) {
            carry(from, to, "a supervisor's orders");
            carry(to, from, "the state that a supervisor reads");
        }
        if partition.may_end_module() {
            (0..system.partitions.len())
                .for_each(|to| carry(from, to, "halting or resetting the module"));
        }
    }
    for flow in &system.policy.allow {
        edges.entry((flow.from, flow.to)).or_default().allowed = true;
    }
    for step in proof.constraints.leaks.iter().flat_map(|leak| leak.path.windows(2)) {
        edges.entry((step[0], step[1])).or_default().refuted = true;
    }
    edges.retain(|(from, to), _| from != to);
    edges
}

pub(crate) fn section(system: &System, proof: &Verification) -> Markup {
    let edges = edges(system, proof);
    let few = system.partitions.len() <= FEW;
    html! {
        .beside {
            @if few { (graph::boxes(system, &edges)) } @else { (graph::ring(system, &edges)) }
            div {
                ul.legend {
                    @for kind in [Kind::Used, Kind::Unused, Kind::Leak] {
                        li { span class={ "sample " (kind.class()) } {} (kind.meaning()) }
                    }
                }
                p.quiet { "Point at a partition to see only its flows, or at a flow for its means." }
                h3 { "Policy" }
                @if system.policy.derived {
                    p { "Derived from the channels, since the file has no " code { "allow" } "." }
                }
                @if few { (allowed(system)) }
                @for rule in &system.policy.isolate {
                    p { (system.describe_isolation(rule)) span.quiet { " (line " (rule.place.line) ")" } }
                }
                @if !few { p { "The table below has a row for each source and a column for each destination." } }
            }
        }
        @if !few { (matrix::draw(system, &edges)) }
    }
}

fn allowed(system: &System) -> Markup {
    let row = |from: usize| {
        let own = system.policy.allow.iter().filter(|flow| flow.from == from);
        let targets: Vec<_> = own.map(|flow| system.partitions[flow.to].name.as_str()).collect();
        let name = &system.partitions[from].name;
        (!targets.is_empty()).then(|| format!("{name} → {}", targets.join(", ")))
    };
    html! {
        @if system.policy.allow.is_empty() { p { "No flow is allowed." } }
        ul.plain { @for row in (0..system.partitions.len()).filter_map(row) { li { code { (row) } } } }
    }
}
