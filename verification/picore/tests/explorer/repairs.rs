//! Two tempting repairs of the paper's SCE are unsound. They are stated here over reachable steps,
//! where the explorer can catch them.

use picore::Model;
use picore::explore::{Options, Property};

use crate::comparison::{breaks, model_count};
use crate::definitions::Tables;
use crate::generator::random_model;
use crate::{examples, explore_with, model};

#[derive(Clone, Copy, Debug)]
enum Repair {
    IgnoreIdleSteps,
    CompareEqualPointsOnly,
}

impl Repair {
    /// Whether LRE holds, and SCE for the pairs of steps that the repair compares.
    fn accepts(self, model: &Model) -> bool {
        let machine = Tables::new(model);
        let all = &machine.configurations;
        machine.actions.iter().enumerate().filter(|(_, it)| !it.occurs).all(|(index, action)| {
            let targets = machine.step[index].iter().enumerate();
            let steps: Vec<_> =
                targets.flat_map(|(from, to)| to.iter().map(move |&to| (from, to))).collect();
            let point = |at: usize| all[at].cores[action.core].running.as_ref().map(|it| it.point);
            let is_compared = |(a, a2): (usize, usize), (b, b2): (usize, usize)| match self {
                Repair::IgnoreIdleSteps => {
                    all[a].state != all[a2].state && all[b].state != all[b2].state
                }
                Repair::CompareEqualPointsOnly => point(a) == point(b),
            };
            let w = machine.domain[index];
            machine.alike.iter().zip(&machine.interferes[w]).all(|(alike, &may_influence)| {
                let sce = |&(a, a2): &(usize, usize), &(b, b2): &(usize, usize)| {
                    !(is_compared((a, a2), (b, b2)) && machine.alike[w][a][b] && alike[a][b])
                        || alike[a2][b2]
                };
                match may_influence {
                    true => steps.iter().all(|one| steps.iter().all(|other| sce(one, other))),
                    false => steps.iter().all(|&(from, to)| alike[from][to]),
                }
            })
        })
    }
}

#[test]
fn each_unsound_repair_accepts_its_leak() {
    for (name, repair) in [
        ("branch_or_skip.pic", Repair::IgnoreIdleSteps),
        ("branch_both_ways.pic", Repair::CompareEqualPointsOnly),
    ] {
        let leaky = model(&examples::named(name));
        assert!(repair.accepts(&leaky) && breaks(&leaky, Property::Noninterference), "{name}");
        assert!(!repair.accepts(&model(&examples::named("3_action_labels.pic"))), "{repair:?}");
    }
}

#[test]
fn each_unsound_repair_is_caught() {
    let small =
        Options { properties: vec![Property::FaultFreedom], max_states: 200, ..Options::default() };
    let mut uncaught = vec![Repair::IgnoreIdleSteps, Repair::CompareEqualPointsOnly];
    for seed in 0..model_count() {
        let model = model(&random_model(seed));
        let is_small =
            explore_with(&model, &small).is_ok_and(|it| it.verdicts.values().all(|it| it.holds()));
        let observes_views = model.security.as_ref().is_some_and(|it| it.observations.is_none());
        if is_small && observes_views && breaks(&model, Property::Noninterference) {
            uncaught.retain(|repair| !repair.accepts(&model));
        }
        if uncaught.is_empty() {
            return;
        }
    }
    panic!("{uncaught:?} got through");
}
