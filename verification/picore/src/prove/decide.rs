//! Decides a task's queries. Only "unsat" for the model as it stands is a proof, and only "sat"
//! for it or for one of its finite instances is a refutation.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use super::encode::{Encoder, Universe};
use super::explain::Explanation;
use super::rules::{self, Layout, Need, Query, Subject, Task};
use super::smt::{self, Answer, Effort, Session, Term};
use super::{Counterexample, FastSet, Obligation, Options, Outcome, Rule};
use crate::Place;
use crate::model::{Event, Model};

/// The time-outs and crashes after which no more is asked of the solver.
const MISHAPS: usize = 3;
/// The sizes of sorts that a search tries.
const SIZES: [usize; 4] = [1, 2, 3, 4];
/// One more, for when a counterexample is known to exist.
const LAST_SIZE: usize = 8;
/// The largest sort of an `INSTANCE` that a search tries before small sorts.
const SMALL_INSTANCE: usize = 8;

/// What all the workers of one proof share.
pub struct Shared<'m> {
    pub model: &'m Model,
    pub options: &'m Options,
    pub layout: Layout<'m>,
    pub mishaps: AtomicUsize,
    /// Set once the verdict is known, if the caller wants no more than that.
    pub stopped: AtomicBool,
}

pub struct Worker<'s, 'm> {
    pub shared: &'s Shared<'m>,
    encoder: Encoder<'m>,
    quick: Session<'m>,
    patient: Session<'m>,
    /// What a quick attempt found unsatisfiable. Events that rely on one thing repeat queries.
    settled: FastSet<Vec<Term>>,
}

/// How much is wanted of a task that fails.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// The report.
    Everything,
    EachOutcome,
    FirstFailure,
}

impl<'s, 'm> Worker<'s, 'm> {
    pub fn new(shared: &'s Shared<'m>) -> Self {
        let [quick, patient] =
            [Effort::Quick, Effort::Patient].map(|it| Session::new(shared.options, it));
        Worker {
            shared,
            encoder: Encoder::new(shared.model),
            quick,
            patient,
            settled: FastSet::default(),
        }
    }

    pub fn start(&mut self) -> io::Result<()> {
        self.quick.start()
    }

    fn universe(&self) -> Universe {
        let is_fixed = self.shared.options.on_instance && self.shared.model.instance.is_some();
        if is_fixed { Universe::Instance } else { Universe::Open }
    }

    fn queries(
        &mut self,
        task: &Task,
        universe: Universe,
        explains: bool,
    ) -> Option<Vec<Query<'m>>> {
        rules::queries(&mut self.encoder, &self.shared.layout, task, universe, explains)
    }

    fn event(&self, task: &Task) -> Option<&'m Event> {
        match task {
            Task::Event { event, .. } | Task::Lasting { event: Some(event), .. } => {
                Some(&self.shared.model.events[*event])
            }
            _ => None,
        }
    }

    pub fn run(&mut self, task: &Task, wanted: Wanted) -> Vec<Obligation> {
        let (options, event) = (self.shared.options, self.event(task));
        let obligation = |Subject { rule, place, claim, statement, premise },
                          (outcome, scripts)| {
            let event = event.map(|it| it.name.clone());
            Obligation { event, rule, premise, place, claim, statement, outcome, scripts }
        };
        let Some(queries) = self.queries(task, self.universe(), false) else {
            let place = event.map_or(Place { line: 1, column: 1 }, |it| it.place);
            let rule = if event.is_some() { Rule::BasicEvt } else { Rule::Par };
            let reason = "written out, the formulas pass the limit of their size or depth";
            let subject = Need::Translation(rule).at(place);
            return vec![obligation(subject, (Outcome::Undecided(reason.into()), Vec::new()))];
        };
        let mut results: BTreeMap<Subject, (Outcome, Vec<String>)> = BTreeMap::new();
        let rules = options.only_rules.as_ref().filter(|_| !matches!(task, Task::Lasting { .. }));
        let is_wanted = |it: &Query| rules.is_none_or(|rules| rules.contains(&it.subject.rule));
        for query in queries.iter().filter(|it| is_wanted(it)) {
            let (outcome, scripts) =
                results.entry(query.subject.clone()).or_insert((Outcome::Proved, Vec::new()));
            if query.goal == Term::TRUE || *outcome != Outcome::Proved {
                continue;
            }
            *outcome = self.decide(task, query, wanted, scripts);
            let stops = match wanted {
                // The atomic form may yet make up for the stepwise one, and then all else counts.
                Wanted::Everything => {
                    options.stop_at_failure && query.subject.rule != Rule::SceStepwise
                }
                Wanted::EachOutcome => false,
                Wanted::FirstFailure => true,
            };
            if stops && *outcome != Outcome::Proved {
                break;
            }
        }
        results.into_iter().map(|(subject, result)| obligation(subject, result)).collect()
    }

    fn decide(
        &mut self,
        task: &Task,
        query: &Query<'m>,
        wanted: Wanted,
        scripts: &mut Vec<String>,
    ) -> Outcome {
        let options = self.shared.options;
        let quick = match task {
            Task::Consistency => None,
            _ => Some(self.ask(Effort::Quick, query, options.timeout)),
        };
        if options.keep_scripts {
            let is_opaque = quick == Some(Answer::Unsatisfiable);
            scripts.push(smt::standalone(
                &mut self.encoder.terms,
                &query.facts,
                query.goal,
                is_opaque,
            ));
        }
        let explains = wanted == Wanted::Everything && options.counterexamples;
        match quick {
            Some(answer) => self.prove(task, query, answer, explains),
            None => self.satisfy(task, query),
        }
    }

    /// Goes on from the answer of a quick attempt.
    fn prove(
        &mut self,
        task: &Task,
        query: &Query<'m>,
        mut answer: Answer,
        explains: bool,
    ) -> Outcome {
        if answer == Answer::Unknown {
            // Quantifiers can hide a small counterexample from a solver for ever.
            if let Some(found) = self.search(task, query, &self.finite_universes(&SIZES), explains)
            {
                return Outcome::Refuted(found);
            }
            answer = self.ask(Effort::Patient, query, self.shared.options.timeout);
        }
        match answer {
            Answer::Unsatisfiable => Outcome::Proved,
            Answer::Satisfiable if explains => {
                let mut universes = self.finite_universes(&[&SIZES[..], &[LAST_SIZE]].concat());
                if self.universe() == Universe::Instance || self.shared.model.sorts.is_empty() {
                    universes.push(self.universe());
                }
                Outcome::Refuted(self.search(task, query, &universes, true).unwrap_or_default())
            }
            Answer::Satisfiable => Outcome::Refuted(Counterexample::default()),
            other => self.undecided(other),
        }
    }

    /// Proves that a query's facts can be met.
    fn satisfy(&mut self, task: &Task, query: &Query<'m>) -> Outcome {
        if self.search(task, query, &self.finite_universes(&SIZES), false).is_some() {
            return Outcome::Proved;
        }
        match self.ask_twice(query, self.shared.options.timeout).0 {
            Answer::Satisfiable => Outcome::Proved,
            Answer::Unsatisfiable => Outcome::Refuted(Counterexample::default()),
            other => self.undecided(other),
        }
    }

    /// Special cases of the universe of the proof, from the most telling.
    fn finite_universes(&self, sizes: &[usize]) -> Vec<Universe> {
        let model = self.shared.model;
        if self.universe() == Universe::Instance {
            return Vec::new();
        }
        let sizes = sizes.iter().filter(|_| !model.sorts.is_empty());
        let mut universes: Vec<Universe> = sizes.map(|&size| Universe::Small(size)).collect();
        if let Some(instance) = &model.instance {
            let is_small = instance.sorts.iter().all(|sort| sort.len() <= SMALL_INSTANCE);
            universes.insert(if is_small { 0 } else { universes.len() }, Universe::Instance);
        }
        universes
    }

    /// Looks in each universe for values that break a query on the same subject.
    fn search(
        &mut self,
        task: &Task,
        like: &Query<'m>,
        universes: &[Universe],
        explains: bool,
    ) -> Option<Counterexample> {
        for &universe in universes {
            let queries = self.queries(task, universe, explains).unwrap_or_default();
            for query in
                queries.iter().filter(|it| it.subject == like.subject && it.goal != Term::TRUE)
            {
                match self.ask_twice(query, self.shared.options.timeout / 4) {
                    (Answer::Satisfiable, effort) => {
                        let values = explains.then(|| self.explain(task, query, effort));
                        return Some(values.flatten().unwrap_or_default());
                    }
                    (Answer::Unsatisfiable | Answer::Unknown, _) => {}
                    _ => return None,
                }
            }
        }
        None
    }

    fn explain(
        &mut self,
        task: &Task,
        query: &Query<'m>,
        effort: Effort,
    ) -> Option<Counterexample> {
        let (event, mut formulas) = (self.event(task), self.formulas(query));
        let mut explanation = Explanation::of(&mut self.encoder, event, query);
        let (ties, constants) = explanation.questions();
        formulas.extend([ties, explanation.all_small()]);
        let (encoder, timeout) = (explanation.encoder(), self.shared.options.timeout / 4);
        if encoder.is_exhausted() {
            return None;
        }
        let any_size = &formulas[..formulas.len() - 1];
        for (effort, formulas) in
            [(effort, &formulas[..]), (effort, any_size), (Effort::Patient, any_size)]
        {
            let session = if effort == Effort::Quick { &mut self.quick } else { &mut self.patient };
            if session.check(&encoder.terms, formulas, timeout) == Answer::Satisfiable {
                let answers = session.values(&encoder.terms, &constants)?;
                return Some(explanation.counterexample(&answers));
            }
        }
        None
    }

    fn formulas(&mut self, query: &Query<'m>) -> Vec<Term> {
        query.facts.iter().copied().chain([self.encoder.terms.not(query.goal)]).collect()
    }

    fn ask_twice(&mut self, query: &Query<'m>, timeout: Duration) -> (Answer, Effort) {
        match self.ask(Effort::Quick, query, timeout) {
            Answer::Unknown => (self.ask(Effort::Patient, query, timeout), Effort::Patient),
            answer => (answer, Effort::Quick),
        }
    }

    fn ask(&mut self, effort: Effort, query: &Query<'m>, timeout: Duration) -> Answer {
        if self.shared.mishaps.load(Ordering::Relaxed) >= MISHAPS {
            return Answer::Failed(format!("was not asked, having failed {MISHAPS} times"));
        }
        let formulas = self.formulas(query);
        if formulas.contains(&Term::FALSE) || self.settled.contains(&formulas) {
            return Answer::Unsatisfiable;
        }
        let session = if effort == Effort::Quick { &mut self.quick } else { &mut self.patient };
        let answer = session.check(&self.encoder.terms, &formulas, timeout);
        if (effort, &answer) == (Effort::Quick, &Answer::Unsatisfiable) {
            self.settled.insert(formulas);
        }
        answer
    }

    fn undecided(&self, answer: Answer) -> Outcome {
        let Options { solver, timeout, .. } = self.shared.options;
        if answer != Answer::Unknown {
            self.shared.mishaps.fetch_add(1, Ordering::Relaxed);
        }
        Outcome::Undecided(match answer {
            Answer::TimedOut => format!("{solver} gave no answer in {timeout:?}"),
            Answer::Failed(how) => format!("{solver} {how}"),
            _ => format!("{solver} answered \"unknown\""),
        })
    }
}
