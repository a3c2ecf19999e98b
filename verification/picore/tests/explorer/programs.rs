//! `program_noninfluence`: the search against its definition, and the runs that it prints.

use std::collections::HashMap;

use picore::Model;
use picore::explore::{Fate, Options, Property, Verdict};
use picore::semantics::{Action, Configuration, Instance, Seen, StateMachine, Value};

use crate::generator::random_model;
use crate::{examples, explore_with, model};

const DEPTH: usize = 3;

fn decide(model: &Model, max_states: u32) -> Option<(usize, Verdict)> {
    let properties = vec![Property::ProgramNoninfluence];
    let mut report =
        explore_with(model, &Options { properties, max_states, ..Options::default() }).ok()?;
    Some((report.configurations, report.verdicts.pop_first()?.1))
}

/// A run so far. A request is an action that carries the domain that asked for it.
#[derive(Clone)]
struct Run {
    start: Configuration,
    requests: Vec<Action>,
    end: Configuration,
    /// The last request to start an event on each core.
    started: Vec<Option<Action>>,
}

struct Definition<'m> {
    machine: &'m StateMachine<'m>,
    domains: Vec<Value>,
}

impl Definition<'_> {
    fn influences(&self, from: &Value, to: &Value) -> bool {
        self.machine.instance.may_influence(from, to).unwrap()
    }

    fn longer(&self, run: &Run) -> Vec<Run> {
        let mut runs = Vec::new();
        let visited = self.machine.attempts(&run.end, |attempt| {
            let (Ok(successors), action) = (attempt.successors, attempt.action) else {
                return Ok(());
            };
            let starter = run.started[action.core].as_ref().and_then(|it| it.domain.as_ref());
            for domain in self.domains.iter().filter(|&it| action.occurs || Some(it) == starter) {
                let request = Action { domain: Some(domain.clone()), ..action.clone() };
                let mut next = run.clone();
                next.requests.push(request.clone());
                if successors.is_empty() || action.occurs && request != action {
                    runs.push(next);
                    continue;
                }
                if action.occurs {
                    next.started[action.core] = Some(request);
                }
                runs.extend(
                    successors
                        .iter()
                        .map(|it| Run { end: it.configuration.clone(), ..next.clone() }),
                );
            }
            Ok(())
        });
        visited.map(|()| runs).unwrap()
    }

    /// All that the policy lets the observer learn: `ipurge`, and what its sources saw at the start.
    fn allowed(&self, run: &Run, observer: &Value) -> (Vec<Action>, Vec<Vec<Seen>>) {
        let (mut sources, mut kept) = (vec![observer], Vec::new());
        for request in run.requests.iter().rev() {
            let domain = request.domain.as_ref().unwrap();
            if sources.iter().any(|source| self.influences(domain, source)) {
                sources.push(domain);
                kept.push(request.clone());
            }
        }
        let is_below =
            |v, w| self.domains.iter().all(|x| !self.influences(x, v) || self.influences(x, w));
        let lower = self.domains.iter().filter(|&v| sources.iter().any(|&w| is_below(v, w)));
        let instance = self.machine.instance;
        let views = &instance.model.security.as_ref().unwrap().views;
        (kept, lower.map(|it| instance.seen(views, it, &run.start.state).unwrap()).collect())
    }

    fn output(&self, run: &Run, observer: &Value) -> (Vec<Seen>, Vec<Action>) {
        let instance = self.machine.instance;
        let security = instance.model.security.as_ref().unwrap();
        let items = security.observations.as_ref().unwrap_or(&security.views);
        let is_own = |it: &&Action| {
            it.domain.as_ref() == Some(observer) && run.end.cores[it.core].running.is_some()
        };
        let calls = run.started.iter().flatten().filter(is_own).cloned().collect();
        (instance.seen(items, observer, &run.end.state).unwrap(), calls)
    }

    /// Whether the output is a function of what is allowed, over runs of up to `DEPTH` requests.
    fn holds(&self) -> bool {
        let (mut runs, mut outputs) = (Vec::new(), HashMap::new());
        let visited = self.machine.initial(|start| {
            let started = vec![None; start.cores.len()];
            runs.push(Run { end: start.clone(), start, requests: Vec::new(), started });
            Ok(())
        });
        visited.unwrap();
        while let Some(run) = runs.pop() {
            for observer in &self.domains {
                let output = self.output(&run, observer);
                if *outputs
                    .entry((observer, self.allowed(&run, observer)))
                    .or_insert(output.clone())
                    != output
                {
                    return false;
                }
            }
            if run.requests.len() < DEPTH {
                runs.extend(self.longer(&run));
            }
        }
        true
    }
}

#[test]
fn the_search_agrees_with_the_definition_on_short_runs() {
    let mut agreed = [0, 0];
    let examples = examples::all().into_iter().map(|example| example.source);
    for source in examples.chain((0..60).map(random_model)) {
        let model = model(&source);
        let is_small = decide(&model, 25).is_some_and(|(configurations, _)| configurations < 25);
        let Some(security) =
            model.security.as_ref().filter(|_| is_small && model.specification.rely.is_empty())
        else {
            continue;
        };
        let instance = Instance::declared(&model).unwrap();
        let domains = instance.values(&security.domains).unwrap().collect();
        let holds = Definition { machine: &StateMachine::new(&instance).unwrap(), domains }.holds();
        match decide(&model, 1 << 20).unwrap().1 {
            Verdict::Fails(found) => {
                let mut lengths = found
                    .runs
                    .iter()
                    .map(|run| run.steps.iter().filter(|it| it.fate != Fate::Purged).count());
                assert!(!holds || lengths.any(|length| length > DEPTH), "{source}");
            }
            verdict => assert!(holds && verdict.holds(), "{source}"),
        }
        agreed[usize::from(holds)] += 1;
    }
    assert!(agreed.iter().all(|&count| count >= 10), "{agreed:?}");
}

/// With no room for pairs, only the linear check can say that the property holds.
#[test]
fn the_shortcut_for_large_models_accepts_only_what_the_search_does() {
    let mut accepted = 0;
    for source in (0..60).map(random_model) {
        let model = model(&source);
        let Some((configurations @ ..300, _)) = decide(&model, 300) else { continue };
        if decide(&model, configurations as u32).unwrap().1.holds() {
            assert!(decide(&model, 1 << 20).unwrap().1.holds(), "{source}");
            accepted += 1;
        }
    }
    assert!(accepted >= 10, "{accepted}");
}

#[test]
fn a_request_that_the_state_refuses_is_shown() {
    let (_, verdict) = decide(&model(&examples::named("secret_picks_domain.pic")), 1000).unwrap();
    let text = verdict.counterexample().unwrap().to_string();
    assert!(text.contains("Copy@0 in Helper(0): refused"), "{text}");
}
