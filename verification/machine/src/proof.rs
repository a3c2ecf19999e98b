//! Decides each obligation, and says what has been proved.

use picore::prove::Options;

use crate::decide::claims::{self, CrossCheck};
use crate::decide::smt::{self, Decision};
use crate::decide::{Effort, Trial, follows};
use crate::run::{Findings, Obligation, explore};
use crate::term::{Node, Terms};
use crate::{Kernel, Set, Theorem, WorstCase};

/// After this many, a kernel is wrong enough. The solver is asked only until the first refutation.
const MOST_FAILURES: usize = 8;
/// How long values are looked for without the solver. Each goal that resists leaves less for the next.
const REPAIRS: u32 = 2000;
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
    /// Values were found that break it. Otherwise it is undecided.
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
    /// The refuted ones come first. Only a proof that has none is worth storing.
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
    /// [`Kernel::check_margins`] holds an image to these.
    pub worst_cases: Vec<WorstCase>,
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

fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        let working = thread.spawn_scoped(scope, work).expect("a thread can be started");
        working.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl Kernel<'_> {
    /// Proves the code after boot, for all tables that meet the conditions.
    pub fn prove(&self, solver: &Options, report: &(dyn Fn(Progress) + Sync)) -> Proof {
        with_deep_stack(|| self.prove_with(&Terms::default(), solver, report))
    }

    /// Proves the kernel, and puts up to `most` of the steps that the prover's own arithmetic decided
    /// to the solver as well. The seed chooses them.
    pub fn cross_check(&self, solver: &Options, seed: u64, most: usize) -> CrossCheck {
        with_deep_stack(|| {
            let terms = &Terms::default();
            let (_, sample) =
                claims::sampling(seed, most, || self.prove_with(terms, solver, &|_| {}));
            sample.check(terms, solver)
        })
    }

    fn prove_with(&self, terms: &Terms, solver: &Options, report: &dyn Fn(Progress)) -> Proof {
        report(Progress::Exploring);
        let findings = explore(terms, self);
        let mut proof = Proof {
            failures: Vec::new(),
            obligations: findings.evident,
            solver_queries: 0,
            reached: findings.reached.iter().copied().collect(),
            text_words: (self.binary.code.end - self.binary.code.start) / 4,
            stack_bytes: findings.deepest_stack,
            worst_cases: findings.worst_cases.clone(),
        };
        proof.reached.sort_unstable();
        findings.obligations.iter().for_each(|it| proof.obligations[it.theorem as usize] += 1);
        self.decide(terms, &findings, &mut proof, solver, report);
        proof
    }

    fn decide(
        &self,
        terms: &Terms,
        findings: &Findings,
        proof: &mut Proof,
        solver: &Options,
        report: &dyn Fn(Progress),
    ) {
        // One place is enough for each kind of failure.
        let mut failed = Set::default();
        let (mut hard, total) = (Vec::new(), findings.obligations.len());
        // Another obligation may be refuted at once, so the solver's turn comes last.
        for (done, it) in findings.obligations.iter().enumerate() {
            report(Progress::Deciding { done, total });
            let is_enough = proof.failures.len() + hard.len() >= MOST_FAILURES * 4
                || proof.failures.len() >= MOST_FAILURES;
            if failed.contains(it.failure)
                || is_enough && proof.verdict() == Verdict::Refuted
                || follows(terms, &it.known, it.goal, Effort::Goal)
            {
                continue;
            }
            let mut trial = Trial::new(terms, &it.known, it.goal);
            if trial.repair(REPAIRS / (1 + hard.len() as u32)) {
                failed.insert(it.failure);
                proof.failures.push(self.refutation(findings, it, &trial));
            } else {
                hard.push(it);
            }
        }
        for it in hard {
            if proof.failures.len() >= MOST_FAILURES || failed.contains(it.failure) {
                continue;
            }
            let mut trial = Trial::new(terms, &it.known, it.goal);
            let decision = if proof.verdict() == Verdict::Refuted {
                Decision::Unknown("the solver was not asked, after a refutation".into())
            } else if trial.repair(REPAIRS) {
                Decision::Fails
            } else {
                proof.solver_queries += 1;
                smt::decide(&mut trial, Vec::new(), solver)
            };
            proof.failures.push(match decision {
                Decision::Holds => continue,
                Decision::Fails => self.refutation(findings, it, &trial),
                Decision::Unknown(reason) => {
                    let failure = self.failure(terms, findings, it);
                    let message = format!("it is not excluded that {}: {reason}", failure.message);
                    Failure { message, ..failure }
                }
            });
            failed.insert(it.failure);
        }
        proof.failures.sort_by_key(|it| !it.is_refuted);
        proof.failures.truncate(MOST_FAILURES);
    }

    fn refutation(&self, findings: &Findings, it: &Obligation, trial: &Trial<'_>) -> Failure {
        let failure = self.failure(trial.terms, findings, it);
        Failure { is_refuted: !it.is_limit, values: self.name_values(it, trial), ..failure }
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

    /// Those that decide the goal, and then those that decide the latest facts. Where an object lies
    /// says little, so pointers come last.
    fn name_values(&self, it: &Obligation, trial: &Trial<'_>) -> Vec<(String, u64)> {
        let terms = trial.terms;
        let mut leaves =
            trial.deciding([it.goal].into_iter().chain(it.known.facts().iter().rev().copied()));
        leaves.sort_by_key(|&leaf| terms.has_pointer(leaf));
        let mut named: Vec<(String, u64)> = Vec::new();
        for leaf in leaves {
            let name = match terms.node(leaf) {
                Node::Unknown(number) => terms.name(number).into(),
                Node::Field(field, _) if field.bytes > 0 => {
                    match self.objects.member_at(field.record, field.offset) {
                        Some(member) => format!("{:?}.{}", field.record, member.name),
                        None => format!("{:?}+{}", field.record, field.offset),
                    }
                }
                _ => continue,
            };
            let value = (name, trial.value(leaf));
            if named.len() < MOST_VALUES && !named.contains(&value) {
                named.push(value);
            }
        }
        named
    }
}
