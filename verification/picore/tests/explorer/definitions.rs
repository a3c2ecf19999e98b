//! The explorer's search against the paper's definitions, transcribed and run to a small depth.

use std::collections::{BTreeMap, HashMap};

use picore::Model;
use picore::explore::{Options, Property};
use picore::semantics::{Action, Configuration, Instance, Running, StateMachine, Value};

use crate::generator::random_model;
use crate::{examples, explore_with, model};

const DEPTH: usize = 4;
const PROPERTIES: [Property; 5] = [
    Property::Noninterference,
    Property::NoninterferenceR,
    Property::NoninfluenceStepwise,
    Property::Noninfluence,
    Property::Nonleakage,
];

/// Configurations, actions and domains are numbered. A relation is a table of every pair.
pub struct Tables {
    pub configurations: Vec<Configuration>,
    pub actions: Vec<Action>,
    initial: usize,
    /// `step[action][from]`
    pub step: Vec<Vec<Vec<usize>>>,
    pub domain: Vec<usize>,
    pub interferes: Vec<Vec<bool>>,
    /// `alike[domain][c1][c2]`
    pub alike: Vec<Vec<Vec<bool>>>,
    alike_stepwise: Vec<Vec<Vec<bool>>>,
    same_output: Vec<Vec<Vec<bool>>>,
}

fn number<T: PartialEq>(all: &mut Vec<T>, item: T) -> usize {
    all.iter().position(|each| *each == item).unwrap_or_else(|| {
        all.push(item);
        all.len() - 1
    })
}

fn equalities<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<Vec<bool>> {
    let items: Vec<T> = items.collect();
    items.iter().map(|one| items.iter().map(|other| one == other).collect()).collect()
}

impl Tables {
    pub fn new(model: &Model) -> Self {
        let instance = Instance::declared(model).unwrap();
        let machine = StateMachine::new(&instance).unwrap();
        let canonical = |mut it: Configuration| {
            for (variable, value) in model.variables.iter().zip(&mut it.state) {
                *value = instance.canonical(&variable.ty, value).unwrap();
            }
            it
        };
        let (mut all, mut actions) = (Vec::new(), Vec::<Action>::new());
        let start = machine.initial(|it| {
            all.push(canonical(it));
            Ok(())
        });
        let (initial, mut steps, mut from) = (start.map(|()| all.len()).unwrap(), Vec::new(), 0);
        while let Some(here) = all.get(from).cloned() {
            let visited = machine.attempts(&here, |attempt| {
                for next in attempt.successors.into_iter().flatten() {
                    let to = number(&mut all, canonical(next.configuration));
                    steps.push((number(&mut actions, attempt.action.clone()), from, to));
                }
                Ok(())
            });
            let changed = machine.environment(&here.state, |state| {
                number(&mut all, canonical(Configuration { state: state.into(), ..here.clone() }));
                Ok(())
            });
            visited.and(changed).unwrap();
            from += 1;
        }
        let mut step = vec![vec![Vec::new(); all.len()]; actions.len()];
        steps.into_iter().for_each(|(action, from, to)| step[action][from].push(to));

        let security = model.security.as_ref().unwrap();
        let domains: Vec<Value> = instance.values(&security.domains).unwrap().collect();
        let index = |it: &Action| domains.iter().position(|d| Some(d) == it.domain.as_ref());
        let view = |d, c: &Configuration| instance.seen(&security.views, d, &c.state).unwrap();
        let outputs = security.observations.as_ref().unwrap_or(&security.views);
        let events = |d: &Value, c: &Configuration| -> Vec<Option<Running>> {
            let owns =
                |core, it: &Running| machine.domain(&c.state, core, it) == Ok(Some(d.clone()));
            let cores = c.cores.iter().enumerate();
            cores.map(|(core, it)| it.running.clone().filter(|it| owns(core, it))).collect()
        };
        let locals = |d, c| -> Vec<_> {
            let of = |it: Running| (!it.locals.is_empty()).then_some((it.event, it.locals));
            events(d, c).into_iter().map(|it| it.and_then(of)).collect()
        };
        let interferes =
            |w| domains.iter().map(|v| instance.may_influence(w, v).unwrap()).collect();
        let each = || domains.iter();
        Tables {
            initial,
            step,
            domain: actions.iter().map(|action| index(action).unwrap()).collect(),
            interferes: each().map(interferes).collect(),
            alike: each()
                .map(|d| equalities(all.iter().map(|c| (view(d, c), locals(d, c)))))
                .collect(),
            alike_stepwise: each()
                .map(|d| equalities(all.iter().map(|c| (view(d, c), events(d, c)))))
                .collect(),
            same_output: each()
                .map(|d| equalities(all.iter().map(|c| instance.seen(outputs, d, &c.state))))
                .collect(),
            configurations: all,
            actions,
        }
    }

    fn execution(&self, from: usize, actions: &[usize]) -> Vec<usize> {
        let [action, rest @ ..] = actions else { return vec![from] };
        self.step[*action][from].iter().flat_map(|&next| self.execution(next, rest)).collect()
    }

    fn sources(&self, actions: &[usize], d: usize) -> Vec<usize> {
        let [action, rest @ ..] = actions else { return vec![d] };
        let (mut sources, w) = (self.sources(rest, d), self.domain[*action]);
        if sources.iter().any(|&v| self.interferes[w][v]) {
            sources.push(w);
        }
        sources
    }

    fn ipurge(&self, actions: &[usize], d: usize) -> Vec<usize> {
        let [action, rest @ ..] = actions else { return Vec::new() };
        let kept = self.sources(actions, d).contains(&self.domain[*action]);
        kept.then_some(*action).into_iter().chain(self.ipurge(rest, d)).collect()
    }

    /// Each reachable configuration that can run the actions, and where it can end.
    fn executions(&self, actions: &[usize]) -> Vec<(usize, Vec<usize>)> {
        let all = (0..self.alike[0].len()).map(|from| (from, self.execution(from, actions)));
        all.filter(|(_, ends)| !ends.is_empty()).collect()
    }

    /// For each property that a sequence of at most `DEPTH` actions breaks, the least length.
    fn shortest_violations(&self) -> BTreeMap<Property, usize> {
        let mut shortest = BTreeMap::new();
        let mut runs = HashMap::from([(Vec::new(), self.executions(&[]))]);
        let mut sequences = vec![Vec::new()];
        for length in 0..=DEPTH {
            for (actions, d) in
                sequences.iter().flat_map(|it| (0..self.alike.len()).map(move |d| (it, d)))
            {
                let (sources, purged) = (self.sources(actions, d), self.ipurge(actions, d));
                let alike = |by: &[Vec<Vec<bool>>], c1: usize, c2: usize| {
                    sources.iter().all(|&source| by[source][c1][c2])
                };
                for property in PROPERTIES {
                    let compared = |c1, c2| match property {
                        Property::Noninterference => c1 == c2 && c1 < self.initial,
                        Property::NoninterferenceR => c1 == c2,
                        Property::NoninfluenceStepwise => alike(&self.alike_stepwise, c1, c2),
                        _ => alike(&self.alike, c1, c2),
                    };
                    let second = if property == Property::Nonleakage { actions } else { &purged };
                    let differ = |ends: &[usize], others: &[usize]| {
                        ends.iter().any(|&a| others.iter().any(|&b| !self.same_output[d][a][b]))
                    };
                    let breaks = |(c1, ends): &(usize, Vec<usize>)| {
                        let mut seconds = runs.get(second).into_iter().flatten();
                        seconds.any(|(c2, others)| compared(*c1, *c2) && differ(ends, others))
                    };
                    if !shortest.contains_key(&property) && runs[actions].iter().any(breaks) {
                        shortest.insert(property, length);
                    }
                }
            }
            // A sequence that nothing can run breaks nothing, and nor does any longer one.
            let shorter = std::mem::take(&mut sequences).into_iter().filter(|_| length < DEPTH);
            for longer in
                shorter.flat_map(|it| (0..self.step.len()).map(move |a| [&it[..], &[a]].concat()))
            {
                let executions = self.executions(&longer);
                if !executions.is_empty() {
                    runs.insert(longer.clone(), executions);
                    sequences.push(longer);
                }
            }
        }
        shortest
    }
}

/// A secret passes from domain to domain, and only the last one outputs anything. Each policy
/// allows another part of the way, so that runs must be long to break it.
fn relays() -> impl Iterator<Item = String> {
    (0..16).map(|allowed: u8| {
        let flows = ["A ~> B", "B ~> C", "A ~> C", "C ~> A"].into_iter().enumerate();
        let flows = flows.filter(|(index, _)| allowed & 1 << index != 0);
        let policy: String = flows.map(|(_, flow)| format!("POLICY {flow} ")).collect();
        format!(
            "ENUM Level = A | B | C
             VAR x: bool := false  VAR y: bool := false  VAR z: bool := false  VAR out: bool := false
             DOMAINS Level  {policy}
             VIEW A: x  VIEW B: y  VIEW C: z, out  OBSERVE C: out
             EVENT Send DOMAIN A THEN x, y := NOT x, x END
             EVENT Relay DOMAIN B THEN z := y END
             EVENT Print DOMAIN C THEN out := z AND NOT out END
             SYSTEM {{ Send, Relay, Print }}"
        )
    })
}

#[test]
fn the_search_finds_the_shortest_violation_of_each_definition() {
    let examples = examples::all().into_iter().map(|example| example.source);
    let options = Options { properties: PROPERTIES.into(), max_states: 70, ..Options::default() };
    let mut outcomes: BTreeMap<(Property, Option<usize>), usize> = BTreeMap::new();
    for source in examples.chain(relays()).chain((0..200).map(random_model)) {
        let model = model(&source);
        let small = explore_with(&model, &options).is_ok_and(|it| it.configurations < 70);
        if model.security.is_none() || !small {
            continue;
        }
        let report = explore_with(&model, &Options { max_states: 1 << 20, ..options.clone() });
        let literal = Tables::new(&model).shortest_violations();
        for (property, verdict) in report.unwrap().verdicts {
            let length = verdict.counterexample().map(|found| found.runs[0].steps.len());
            assert!(length.is_some() || verdict.holds(), "{property} is undecided in\n{source}");
            let within_depth = length.filter(|length| *length <= DEPTH);
            assert_eq!(within_depth, literal.get(&property).copied(), "{property} in\n{source}");
            *outcomes.entry((property, length)).or_default() += 1;
        }
    }
    for property in PROPERTIES {
        let lengths = outcomes.keys().filter(|(it, length)| *it == property && length.is_some());
        assert!(outcomes[&(property, None)] >= 10 && lengths.count() >= 3, "{outcomes:?}");
    }
}
