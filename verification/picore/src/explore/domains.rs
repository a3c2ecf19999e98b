//! The policy, and what each domain can tell apart, as tables over a space.

use super::DOMAINS;
use super::space::Space;
use super::store::{Budget, Id, Table};
use crate::model::{Security, Sight};
use crate::semantics::{Cause, Result, Running, Seen, Value};

/// A set of domains, with one bit for each.
pub type Set = u64;

pub fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(member)
    })
}

pub struct Domains {
    pub all: Vec<Domain>,
    /// The domain of each action. One whose domain faults has none, and is never taken.
    of_action: Vec<Option<usize>>,
    pub changes_a_view: bool,
}

/// Two nodes are alike in some respect when they have the same number in its list.
pub struct Domain {
    pub value: Value,
    pub name: String,
    pub influences: Set,
    /// The view of the state.
    pub state_views: Vec<Id>,
    /// That, with the locals of the domain's events.
    pub views: Vec<Id>,
    /// That, with the event and the program point of each core that the domain runs on.
    pub stepwise_views: Vec<Id>,
    pub observations: Vec<Id>,
}

impl Domains {
    pub fn new(space: &Space<'_>, budget: &mut Budget) -> Result<Self> {
        let instance = space.machine.instance;
        let Some(security) = &instance.model.security else {
            return Err(Cause::Misuse.because("the model has no `DOMAINS`"));
        };
        let count = instance.finite(&security.domains, || "a domain".into());
        let count = count.map_err(|halt| halt.near(security.place))?;
        if count > DOMAINS {
            let message = format!("more domains than the limit of {DOMAINS}");
            return Err(Cause::Limit.at(security.place, message));
        }
        let values: Vec<Value> = (0..count).map(|it| instance.nth(&security.domains, it)).collect();
        let index = |value: &Value| values.iter().position(|each| each == value);
        let of_action = space.actions.iter().map(|it| it.domain.as_ref().and_then(index)).collect();
        let mut domains = Domains { all: Vec::new(), of_action, changes_a_view: false };
        budget.spend(space.len() * space.machine.core_count() * size_of::<Option<u8>>())?;
        let owners = owners(space, &values);
        for value in &values {
            budget.spend(4 * space.len() * size_of::<Id>())?;
            let mut domain = domains.survey(space, security, value, &owners, budget)?;
            for (other, to) in values.iter().enumerate() {
                domain.influences |= Set::from(instance.may_influence(value, to)?) << other;
            }
            domains.all.push(domain);
        }
        Ok(domains)
    }

    /// The domain of an action that is taken or blocked.
    pub fn of(&self, action: Id) -> usize {
        self.of_action[action as usize].unwrap_or_default()
    }

    /// The domains below this one: whatever may influence one of them may influence it.
    pub fn below(&self, domain: usize) -> Set {
        let strangers = self.all.iter().filter(|it| it.influences & 1 << domain == 0);
        let everyone = Set::MAX >> (Set::BITS as usize - self.all.len());
        strangers.fold(everyone, |below, stranger| below & !stranger.influences)
    }

    pub fn acting(&self) -> Set {
        self.of_action.iter().flatten().fold(0, |set, domain| set | 1 << domain)
    }

    /// Makes the lists of the next domain.
    fn survey(
        &mut self,
        space: &Space<'_>,
        security: &Security,
        domain: &Value,
        owners: &[Option<u8>],
        budget: &Budget,
    ) -> Result<Domain> {
        let views = classify(space, &security.views, domain, budget.clone())?;
        self.changes_a_view |= space.nodes().any(|node| {
            space.action_edges(node).iter().any(|it| views[it.to as usize] != views[node as usize])
        });
        let observations = match &security.observations {
            Some(sights) => classify(space, sights, domain, budget.clone())?,
            None => views.clone(),
        };
        let mut surveyed = Domain {
            value: domain.clone(),
            name: space.machine.instance.show(&security.domains, domain),
            influences: 0,
            state_views: views,
            views: Vec::with_capacity(space.len()),
            stepwise_views: Vec::with_capacity(space.len()),
            observations,
        };
        let (index, cores) = (self.all.len() as u8, space.machine.core_count());
        let scratch = &mut budget.clone();
        let (mut with_locals, mut with_points) = (Table::default(), Table::default());
        for node in space.nodes() {
            let view = surveyed.state_views[node as usize];
            let own = (0..cores).filter(|core| owners[node as usize * cores + core] == Some(index));
            let events: Vec<(usize, &Running)> = own
                .filter_map(|core| Some((core, space.core(node, core).running.as_ref()?)))
                .collect();
            let locals = events.iter().filter(|(_, running)| !running.locals.is_empty());
            let locals: Vec<_> = locals.map(|&(core, it)| (core, it.event, &it.locals)).collect();
            let heap = size_of_val(&*locals);
            surveyed.views.push(with_locals.intern((view, locals), scratch, |_| heap)?);
            let heap = size_of_val(&*events);
            surveyed.stepwise_views.push(with_points.intern((view, events), scratch, |_| heap)?);
        }
        Ok(surveyed)
    }
}

/// For each node and then each core, the domain of the event that runs there.
fn owners(space: &Space<'_>, domains: &[Value]) -> Vec<Option<u8>> {
    let mut owners = Vec::with_capacity(space.len() * space.machine.core_count());
    for node in space.nodes() {
        let state = space.state(space.state_of(node));
        owners.extend((0..space.machine.core_count()).map(|core| {
            let running = space.core(node, core).running.as_ref()?;
            let owner = space.machine.domain(&state, core, running).ok()??;
            domains.iter().position(|domain| *domain == owner).map(|index| index as u8)
        }));
    }
    owners
}

/// Numbers each node by what the domain sees of its state.
fn classify(
    space: &Space<'_>,
    sights: &[Sight],
    domain: &Value,
    mut scratch: Budget,
) -> Result<Vec<Id>> {
    let bytes = |it: &Seen| {
        size_of::<Seen>() + it.value.bytes() + it.at.iter().map(Value::bytes).sum::<usize>()
    };
    let mut distinct: Table<Vec<Seen>> = Table::default();
    let mut of_state = Vec::with_capacity(space.state_count());
    for state in 0..space.state_count() as Id {
        let seen = space.machine.instance.seen(sights, domain, &space.state(state))?;
        of_state.push(
            distinct.intern(seen, &mut scratch, |it| 2 * it.iter().map(bytes).sum::<usize>())?,
        );
    }
    Ok(space.nodes().map(|node| of_state[space.state_of(node) as usize]).collect())
}
