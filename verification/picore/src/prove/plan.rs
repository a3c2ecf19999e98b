//! The order of a proof, and the theorem that it earns.

use std::sync::atomic::Ordering;
use std::thread;

use super::decide::{Shared, Wanted, Worker};
use super::proof::worst;
use super::rules::{Comparison, Task};
use super::{Form, Obligation, Outcome, Proof, Rule, Status, Theorem, Verdict};
use crate::stack::spawn;

struct EventProof {
    event: usize,
    /// The clauses of its rely that hold across any number of steps.
    lasting: Vec<bool>,
    obligations: Vec<Obligation>,
}

impl Worker<'_, '_> {
    pub fn prove_model(&mut self) -> Proof {
        let Shared { model, options, .. } = *self.shared;
        // Contradictory axioms leave every precondition empty too, so the first failure is enough.
        let mut whole = self.run(&Task::Consistency, Wanted::FirstFailure);
        if worst(&whole) == Status::Refuted {
            return Proof { verdict: Verdict::Vacuous, obligations: whole };
        }
        whole.extend(self.run(&Task::System, Wanted::Everything));
        let known = self.lasting(None, &[], &mut whole);
        self.note(&whole);

        let is_wanted = |event: &usize| {
            options.only_events.as_ref().is_none_or(|it| it.contains(&model.events[*event].name))
        };
        let wanted: Vec<usize> = (0..model.events.len()).filter(is_wanted).collect();
        let mut events = self.share_out(&wanted, &known);
        let statuses = events.iter().map(|it| worst(&it.obligations));
        let verdict = match statuses.fold(worst(&whole), Status::max) {
            Status::Refuted => Verdict::Refuted,
            Status::Undecided => Verdict::Undecided,
            Status::Proved if events.len() < model.events.len() || options.only_rules.is_some() => {
                Verdict::Partial
            }
            Status::Proved => Verdict::Proved(self.theorem(&mut events)),
        };
        let in_order = |mut part: Vec<Obligation>| {
            part.sort_by_key(|it| (it.rule, it.place, it.claim));
            part
        };
        let parts = [whole].into_iter().chain(events.into_iter().map(|it| it.obligations));
        Proof { verdict, obligations: parts.flat_map(in_order).collect() }
    }

    /// Each worker has a fixed share, so that a model always gives the solvers the same input.
    fn share_out(&mut self, events: &[usize], known: &[bool]) -> Vec<EventProof> {
        let shared = self.shared;
        let workers = shared.options.threads.clamp(1, events.len().max(1));
        let share = |worker: &mut Worker, first: usize| -> Vec<EventProof> {
            let own = events.iter().skip(first).step_by(workers);
            let own = own.take_while(|_| !shared.stopped.load(Ordering::Relaxed));
            own.map(|&event| worker.prove_event(event, known)).collect()
        };
        let mut proofs = thread::scope(|scope| {
            let start = |first| spawn(scope, move || share(&mut Worker::new(shared), first));
            let others: Vec<_> = (1..workers).map(start).collect();
            let mut proofs = share(self, 0);
            proofs.extend(others.into_iter().flat_map(|join| join()));
            proofs
        });
        proofs.sort_by_key(|it| it.event);
        proofs
    }

    fn note(&self, obligations: &[Obligation]) {
        if self.shared.options.stop_at_failure && worst(obligations) != Status::Proved {
            self.shared.stopped.store(true, Ordering::Relaxed);
        }
    }

    /// The largest set of a rely's clauses that hold across any number of steps. The others serve
    /// only to show that an assertion is stable.
    fn lasting(
        &mut self,
        event: Option<usize>,
        known: &[bool],
        log: &mut Vec<Obligation>,
    ) -> Vec<bool> {
        let layout = &self.shared.layout;
        let rely = event.map_or(&layout.core_relies, |it| &layout.events[it].rely);
        if rely.len() == known.len() {
            return known.to_vec();
        }
        let mut lasting = vec![true; rely.len()];
        loop {
            let task = Task::Lasting { event, lasting: lasting.clone(), known: known.to_vec() };
            let obligations = self.run(&task, Wanted::EachOutcome);
            if worst(&obligations) != Status::Refuted {
                log.extend(obligations);
                return lasting;
            }
            for refuted in obligations.iter().filter(|it| matches!(it.outcome, Outcome::Refuted(_)))
            {
                let clauses = rely.iter().zip(&mut lasting);
                clauses.for_each(|(it, lasts)| *lasts &= Some(it.claim.place) != refuted.claim);
            }
        }
    }

    fn prove_event(&mut self, event: usize, known: &[bool]) -> EventProof {
        let mut obligations = Vec::new();
        let lasting = self.lasting(Some(event), known, &mut obligations);
        let mut proof = EventProof { event, lasting, obligations };
        let form = self.shared.options.form;
        let keeps_pace = self.shared.layout.events[event].keeps_pace;
        // For an event of one step, the atomic form asks no more than the stepwise one.
        let is_one_step = keeps_pace && self.shared.model.events[event].point_count() == 1;
        if form == Form::Stepwise || form == Form::Either && !is_one_step {
            let stepwise = self.run(&proof.task(true, Comparison::Stepwise), Wanted::Everything);
            let falls_back =
                form == Form::Either && keeps_pace && fails(&stepwise, Rule::SceStepwise);
            proof.obligations.extend(stepwise);
            if falls_back && let Some(atomic) = self.atomic_form(&proof) {
                proof.obligations.retain(|it| it.rule != Rule::SceStepwise);
                proof.obligations.extend(atomic);
                self.pace_and_domain(&mut proof);
            }
        } else {
            let atomic = self.atomic(&proof, true, Wanted::Everything);
            proof.obligations.extend(atomic);
            self.pace_and_domain(&mut proof);
        }
        self.note(&proof.obligations);
        proof
    }

    /// Completes the atomic form. An event that passes from one domain to another takes its
    /// arguments with it, so it has to keep its domain unless its steps suit every domain.
    fn pace_and_domain(&mut self, proof: &mut EventProof) {
        if self.shared.model.security.is_none() {
            return;
        }
        let mut kept = self.run(&proof.task(false, Comparison::PaceAndDomain), Wanted::Everything);
        if fails(&kept, Rule::Domain) {
            let any = self.run(&proof.task(false, Comparison::AnyDomain), Wanted::FirstFailure);
            if worst(&any) == Status::Proved {
                kept.retain(|it| it.rule != Rule::Domain);
                kept.extend(any);
            }
        }
        proof.obligations.extend(kept);
    }

    fn atomic(&mut self, proof: &EventProof, rules: bool, wanted: Wanted) -> Vec<Obligation> {
        let Shared { model, options, .. } = *self.shared;
        let points =
            if model.security.is_some() { model.events[proof.event].point_count() } else { 1 };
        let mut obligations = Vec::new();
        for point in 0..points {
            let comparison = Comparison::Atomic { point };
            obligations.extend(self.run(&proof.task(rules && point == 0, comparison), wanted));
            let stops = wanted == Wanted::FirstFailure || options.stop_at_failure;
            if stops && worst(&obligations) != Status::Proved {
                break;
            }
        }
        obligations
    }

    /// The obligations of the atomic form of SCE, if all of them hold.
    fn atomic_form(&mut self, proof: &EventProof) -> Option<Vec<Obligation>> {
        let obligations = self.atomic(proof, false, Wanted::FirstFailure);
        (worst(&obligations) == Status::Proved).then_some(obligations)
    }

    /// The strongest theorem of a model whose obligations all hold.
    fn theorem(&mut self, events: &mut [EventProof]) -> Theorem {
        if self.shared.model.security.is_none() {
            return Theorem::Specification;
        }
        if self.shared.options.form == Form::Stepwise {
            return Theorem::Stepwise;
        }
        let mut stepwise: Vec<_> = events.iter_mut().filter(|it| it.is_stepwise()).collect();
        let all: Option<Vec<_>> = stepwise.iter().map(|it| self.atomic_form(it)).collect();
        let Some(all) = all else { return Theorem::Stepwise };
        stepwise.iter_mut().zip(all).for_each(|(proof, atomic)| proof.obligations.extend(atomic));
        Theorem::Noninfluence
    }
}

fn fails(obligations: &[Obligation], rule: Rule) -> bool {
    obligations.iter().any(|it| it.rule == rule && it.outcome != Outcome::Proved)
}

impl EventProof {
    fn is_stepwise(&self) -> bool {
        self.obligations.iter().any(|it| it.rule == Rule::SceStepwise)
    }

    fn task(&self, rules: bool, comparison: Comparison) -> Task {
        Task::Event { event: self.event, lasting: self.lasting.clone(), rules, comparison }
    }
}
