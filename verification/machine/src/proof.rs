//! Decides each obligation, and says what has been proved.

use picore::prove::Options;

use crate::decide::smt::{self, Decision};
use crate::decide::{Effort, follows};
use crate::run::{Findings, Obligation, explore};
use crate::term::{Node, Term, Terms};
use crate::{Kernel, Set, Theorem};

/// After this many, a kernel is wrong enough. The solver is asked only until the first refutation.
const MOST_FAILURES: usize = 5;
const MOST_VALUES: usize = 8;
/// Formulas nest as deeply as paths are long.
const STACK_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Refuted,
    Undecided,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Exploring,
    Deciding { done: usize, total: usize },
}

/// An obligation that was not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub theorem: Theorem,
    /// The solver found values that break it. Otherwise it is undecided.
    pub is_refuted: bool,
    pub message: String,
    pub address: u64,
    /// The function and source line, and then those of each call that led there.
    pub sources: Vec<String>,
    pub values: Vec<(String, u64)>,
    /// The goal as a formula, for those who work on the prover.
    pub goal: String,
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Proof {
    /// Only a proof that has none is worth storing.
    #[serde(skip)]
    pub failures: Vec<Failure>,
    /// How many obligations each of [`Theorem::ALL`] has.
    pub obligations: [usize; Theorem::ALL.len()],
    /// How many of them all went to the SMT solver.
    pub solver_queries: usize,
    /// The addresses of the instructions that can run after boot, in order.
    pub reached: Vec<u64>,
    /// How many words the kernel's text has.
    pub text_words: u64,
    /// The most that is used after boot.
    pub stack_bytes: u64,
    /// The most instructions between two looks at the clock, and the source of the second.
    pub longest_stretch: u64,
    pub longest_stretch_end: String,
}

impl Proof {
    /// The theorems share one invariant, so they stand or fall together.
    pub fn verdict(&self) -> Verdict {
        match self.failures.iter().map(|failure| failure.is_refuted).max() {
            None => Verdict::Proved,
            Some(true) => Verdict::Refuted,
            Some(false) => Verdict::Undecided,
        }
    }
}

impl Kernel<'_> {
    /// Proves the code after boot, for all tables that meet the conditions.
    pub fn prove(&self, solver: &Options, report: &(dyn Fn(Progress) + Sync)) -> Proof {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            let proving = thread.spawn_scoped(scope, || self.prove_here(solver, report));
            proving
                .expect("a thread can be started")
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn prove_here(&self, solver: &Options, report: &dyn Fn(Progress)) -> Proof {
        let terms = Terms::default();
        report(Progress::Exploring);
        let findings = explore(&terms, self);
        let (longest, end) = findings.stretches.longest.unwrap_or_default();
        let mut proof = Proof {
            failures: Vec::new(),
            obligations: findings.evident,
            solver_queries: 0,
            reached: findings.reached.iter().copied().collect(),
            text_words: (self.binary.code.end - self.binary.code.start) / 4,
            stack_bytes: findings.deepest_stack,
            longest_stretch: longest,
            longest_stretch_end: self.binary.source(end),
        };
        proof.reached.sort_unstable();
        let (total, mut failed) = (findings.obligations.len(), Set::default());
        for (done, it) in findings.obligations.iter().enumerate() {
            report(Progress::Deciding { done, total });
            proof.obligations[it.theorem as usize] += 1;
            let is_moot =
                proof.failures.len() >= MOST_FAILURES || failed.contains(&(it.address, it.failure));
            if is_moot || follows(&terms, &it.known, it.goal, Effort::Goal) {
                continue;
            }
            let asks = proof.verdict() != Verdict::Refuted;
            proof.solver_queries += usize::from(asks);
            let mut failure = self.failure(&terms, &findings, it);
            let decision = match asks {
                true => smt::decide(&terms, &it.known, it.goal, solver),
                false => Decision::Unknown("the solver was not asked, after a refutation".into()),
            };
            match decision {
                Decision::Holds => continue,
                Decision::Fails(values) => {
                    (failure.is_refuted, failure.values) =
                        (!it.is_limit, self.name_values(&terms, it, &values));
                }
                Decision::Unknown(reason) => {
                    failure.message =
                        format!("it is not excluded that {}: {reason}", failure.message)
                }
            }
            failed.insert((it.address, it.failure));
            proof.failures.push(failure);
        }
        proof
    }

    fn failure(&self, terms: &Terms, findings: &Findings, it: &Obligation) -> Failure {
        let calls = std::iter::successors(Some(it.call), |&call| Some(findings.calls[call].0));
        let callers = calls.take_while(|&call| call != 0).map(|call| findings.calls[call].1);
        let sources = [it.address]
            .into_iter()
            .chain(callers)
            .map(|address| self.binary.source(address))
            .collect();
        let (theorem, address, mut message) = (it.theorem, it.address, it.failure.to_owned());
        if let (Theorem::Flow, Some(branch)) = (theorem, it.secret_branch) {
            message += &format!(
                ", after a branch on a secret at {branch:#x} in {}",
                self.binary.source(branch)
            );
        }
        Failure {
            theorem,
            is_refuted: false,
            message,
            address,
            sources,
            values: Vec::new(),
            goal: terms.show(it.goal, 6),
        }
    }

    /// Those that the goal mentions, and then those of the latest facts.
    fn name_values(
        &self,
        terms: &Terms,
        it: &Obligation,
        values: &[(Term, u64)],
    ) -> Vec<(String, u64)> {
        let formulas = [it.goal].into_iter().chain(it.known.facts().iter().rev().copied());
        let mut seen = Set::default();
        let leaves = formulas
            .flat_map(|formula| terms.leaves(formula).to_vec())
            .filter(|&leaf| seen.insert(leaf));
        let named = leaves.filter_map(|leaf| {
            let name = match terms.node(leaf) {
                Node::Unknown(number) => terms.name(number).into(),
                Node::Field(field, _) if field.bytes > 0 => {
                    match self.objects.member_at(field.record, field.offset) {
                        Some(member) => format!("{:?}.{}", field.record, member.name),
                        None => format!("{:?}+{}", field.record, field.offset),
                    }
                }
                _ => return None,
            };
            Some((name, values.iter().find(|value| value.0 == leaf)?.1))
        });
        named.take(MOST_VALUES).collect()
    }
}
