//! From a system to its verdict.

use std::collections::HashMap;
use std::mem::discriminant;

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_config::units::counted;
use picore::prove::{
    self, Line, Obligation, Options, Outcome, Proof, Rule, SolverMissing, Status, Verdict,
};

use crate::open_route::{declared_devices, pcie_devices};
use crate::{Constraints, Integrity, Leak, OpenRoute, caveat, kernel_model, slice};

/// What a proved system still rests on.
pub const ASSUMPTIONS: [&str; 6] = [
    "The proof is of the kernel's model. Tests and the image audit tie the model to the binary.",
    "The processor, its MMU and the interrupt controller behave as documented, and each step of \
     the model is atomic and sequentially consistent.",
    "The runs that are compared make their calls at the same times. Timing is outside the proof, \
     and with it caches, the memory bus, the cycle counter, SEV and speculation.",
    "A device belongs to its owner alone: nothing outside the board carries information from one \
     partition's device to another's.",
    "Whoever reads the console hears every partition, and tells none of them anything.",
    "The solver and the π-Core prover are right. The proof rules are proved sound in Coq, but the \
     prover's implementation of them and its translation to SMT are only tested.",
];

/// For a system with a PCIe device.
pub const DMA_ASSUMPTION: &str = "Every transfer of a PCIe device passes through the SMMU, under the \
    device's own stream id, and the SMMU behaves as documented. Each device obeys its configuration \
    space, and offers no way to change that through its BARs.";

/// [`ASSUMPTIONS`], and those that this system adds.
pub fn assumptions(system: &System) -> Vec<String> {
    let dma = (!system.pcie_devices().is_empty()).then_some(DMA_ASSUMPTION);
    ASSUMPTIONS.into_iter().chain(dma).map(String::from).chain(declared_devices(system)).collect()
}

#[derive(Clone, Debug)]
pub struct Check {
    /// An event, or whatever else the condition is about.
    pub subject: String,
    pub condition: String,
    pub status: Status,
}

impl Check {
    /// Adds a result to `checks`. Of two with the same subject and condition, the worse stands.
    pub(crate) fn merge(checks: &mut Vec<Self>, subject: &str, condition: String, status: Status) {
        match checks.iter_mut().find(|it| it.subject == subject && it.condition == condition) {
            Some(check) => check.status = check.status.max(status),
            None => checks.push(Self { subject: subject.into(), condition, status }),
        }
    }
}

#[derive(Debug)]
pub struct Verification {
    pub status: Status,
    /// The theorem earned, or why there is none.
    pub conclusion: String,
    /// The proof of the kernel's model or, for a system with leaks, their refutations.
    pub proof: Proof,
    pub constraints: Constraints,
    pub integrity: Integrity,
    /// What the configuration puts outside the proof. These do not change the status.
    pub open_routes: Vec<OpenRoute>,
}

/// Proves the kernel's model if the system meets its constraints. Otherwise the solver refutes the
/// model on the part of the system that does not.
pub fn verify(
    system: &System,
    board: &Board,
    options: &Options,
) -> Result<Verification, SolverMissing> {
    let mut constraints = Constraints::of(system, board);
    let (integrity, proof) = if constraints.are_met() {
        let proof = prove::prove(kernel_model(), options)?;
        (Integrity::of(&proof), proof)
    } else {
        let obligations = refute(system, board, options, &mut constraints.leaks)?;
        (Integrity::not_attempted(), Proof { verdict: Verdict::Refuted, obligations })
    };
    let why = proof.failures().next().map(describe_failure).unwrap_or_default();
    let verification = Verification::new(proof, constraints, why).also_on(system, board);
    Ok(Verification { integrity, ..verification })
}

impl Verification {
    /// For when the solver cannot be run. The constraints can still show a leak.
    pub fn without_solver(system: &System, board: &Board, why: String) -> Self {
        let proof = Proof { verdict: Verdict::Undecided, obligations: Vec::new() };
        Self::new(proof, Constraints::of(system, board), why).also_on(system, board)
    }

    /// Adds the routes that are open on a board which the system fits.
    pub fn also_on(mut self, system: &System, board: &Board) -> Self {
        let mut routes = OpenRoute::all(system, board);
        routes.retain(|route| !self.open_routes.contains(route));
        self.open_routes.extend(routes);
        self
    }

    fn new(proof: Proof, constraints: Constraints, why_unproved: String) -> Self {
        let (status, conclusion) =
            match (constraints.leaks.len(), &constraints.faults[..], proof.verdict) {
                (0, [], Verdict::Proved(theorem)) => (Status::Proved, theorem.to_string()),
                (0, [], Verdict::Refuted | Verdict::Vacuous) => (Status::Refuted, why_unproved),
                (0, [], Verdict::Partial | Verdict::Undecided) => (Status::Undecided, why_unproved),
                (0, [fault, ..], _) => (Status::Undecided, fault.clone()),
                (leaks, ..) => (
                    Status::Refuted,
                    format!("the system breaks its policy in {}", counted(leaks, "place")),
                ),
            };
        let (integrity, open_routes) = (Integrity::not_attempted(), Vec::new());
        Self { status, conclusion, proof, constraints, integrity, open_routes }
    }

    /// One for each event and condition, each clause of integrity, and each constraint on the
    /// system. The rules of a rely-guarantee derivation count as one condition.
    pub fn checks(&self) -> Vec<Check> {
        let mut checks: Vec<Check> = Vec::new();
        for Line { event, rule, status, .. } in self.proof.lines() {
            let subject = event.as_deref().unwrap_or("(model)");
            let condition = match rule.is_about_flow() || rule == Rule::Consistency {
                true => rule.to_string(),
                false => "rely-guarantee".into(),
            };
            Check::merge(&mut checks, subject, condition, status);
        }
        [checks, self.integrity.checks.clone(), self.constraints.checks.clone()].concat()
    }

    /// The verdict as a sentence that names the theorem.
    pub fn headline(&self, system: &System) -> String {
        self.verdict(system, &self.conclusion)
    }

    /// The same in an integrator's words.
    pub fn plain_headline(&self, system: &System) -> String {
        let proved = "in the kernel's model, information flows only as the policy allows";
        self.verdict(system, if self.status == Status::Proved { proved } else { &self.conclusion })
    }

    fn verdict(&self, system: &System, conclusion: &str) -> String {
        let start = match self.status {
            Status::Proved => "Proved",
            Status::Undecided => "Not proved",
            Status::Refuted => "Not secure",
        };
        let caveats = [
            crate::guests::coverage(system),
            caveat(system, &self.open_routes),
            declared_devices(system),
            pcie_devices(system),
        ];
        let caveats = caveats.iter().flatten().filter(|_| self.status == Status::Proved);
        let caveat: String = caveats.map(|sentence| format!(" {sentence}")).collect();
        format!("{start}: {}.{caveat}", conclusion.trim_end_matches('.'))
    }
}

/// Names each leak's events, and returns their refutations. Leaks of one kind have the same slice
/// but for its names and sizes, so one of each kind is enough.
fn refute(
    system: &System,
    board: &Board,
    options: &Options,
    leaks: &mut [Leak],
) -> Result<Vec<Obligation>, SolverMissing> {
    let only_rules = Some(vec![Rule::Lre]);
    let options = Options { on_instance: true, only_rules, ..options.clone() };
    let (mut refutations, mut events_by_kind) = (Vec::new(), HashMap::new());
    for leak in leaks.iter_mut().filter(|leak| leak.means.axiom().is_some()) {
        let means = leak.means.in_model(system);
        let mode = means.channel().map(|index| discriminant(&system.channels[index].mode));
        let kind = (discriminant(&means), mode);
        if let Some(events) = events_by_kind.get(&kind) {
            leak.events.clone_from(events);
            continue;
        }
        let mut found = prove::prove(&slice::model(system, board, leak), &options)?.obligations;
        found.retain(|obligation| obligation.outcome.status() == Status::Refuted);
        leak.events = found.iter().filter_map(|obligation| obligation.event.clone()).collect();
        leak.events.dedup();
        events_by_kind.insert(kind, leak.events.clone());
        refutations.extend(found);
    }
    Ok(refutations)
}

fn describe_failure(obligation: &Obligation) -> String {
    let Obligation { event, rule, place, statement, outcome, .. } = obligation;
    let subject = event.as_deref().unwrap_or("the kernel's model");
    let what = format!("{rule} for {subject} (kernel.pic:{place}: {statement})");
    match outcome {
        Outcome::Undecided(why) => format!("the solver could not decide {what}: {why}"),
        _ => format!("the solver refuted {what}, which is a fault in Bulkhead"),
    }
}
