use bulkhead_config::System;
use bulkhead_schedule::{NoPlan, Plan, Problem, insert_into, plan};

const MARGIN: u64 = 10_000;
const MS: u64 = 1_000_000;

/// Each demand is a period and a budget, in nanoseconds.
fn system(cores: usize, demands: &[(u64, u64)]) -> System {
    let mut toml = format!("name = 's'\ncores = {cores}\nswitch_margin = '{MARGIN}ns'\n");
    for (index, (period, budget)) in demands.iter().enumerate() {
        toml += &format!(
            "[[partition]]\nname = 'p{index}'\nperiod = '{period}ns'\nbudget = '{budget}ns'\n"
        );
    }
    unscheduled(&toml)
}

fn unscheduled(toml: &str) -> System {
    let source = bulkhead_config::Source::new("system.toml", toml);
    System::read_unscheduled(source, None).unwrap_or_else(|error| panic!("{error}")).0
}

/// Also checks the plan, both with the ordinary reader and by adding up each period here.
fn planned(system: &System) -> Result<Plan, NoPlan> {
    let problem = Problem::of(system, MARGIN).unwrap();
    let plan = plan(&problem)?;
    let text = insert_into(system, "main", &plan).unwrap();
    System::parse("system.toml", &text).unwrap_or_else(|error| panic!("{error}"));
    for task in &problem.tasks {
        let is_own =
            |it: &&bulkhead_config::Window| (it.partition, it.vcpu) == (task.partition, task.vcpu);
        let own: Vec<_> = plan.windows.iter().filter(is_own).collect();
        for start in (0..plan.major_frame_ns).step_by(task.period_ns as usize) {
            let usable = own.iter().map(|it| {
                (it.end_ns() - MARGIN)
                    .min(start + task.period_ns)
                    .saturating_sub(it.start_ns.max(start))
            });
            assert!(usable.sum::<u64>() >= task.budget_ns, "{} at {start}", task.name);
        }
    }
    Ok(plan)
}

#[test]
fn an_easy_system_gets_one_window_in_each_period() {
    let demands = [(10 * MS, 2 * MS), (20 * MS, 7 * MS), (40 * MS, 15 * MS), (40 * MS, 5 * MS)];
    let plan = planned(&system(2, &demands)).unwrap();
    assert_eq!((plan.major_frame_ns, plan.windows.len()), (40 * MS, 4 + 2 + 1 + 1));
}

#[test]
fn a_partition_moves_between_cores_when_no_packing_fits() {
    assert_eq!(planned(&system(2, &[(10 * MS, 6 * MS); 3])).unwrap().windows.len(), 4);
    planned(&system(2, &[(10 * MS, 6 * MS), (15 * MS, 9 * MS), (35 * MS, 26 * MS)])).unwrap();
}

#[test]
fn budgets_that_fill_a_core_with_their_margins_fit() {
    assert_eq!(planned(&system(1, &[(10 * MS, 5 * MS - MARGIN); 2])).unwrap().windows.len(), 2);
    planned(&system(1, &[(20 * MS, 9_900_000), (30 * MS, 14_900_000)])).unwrap();
}

#[test]
fn none_exists_is_told_from_none_found() {
    let why_none_exists = |cores, demands: &[_]| match planned(&system(cores, demands)) {
        Err(NoPlan::NoneExists(why)) => why,
        other => panic!("{:?}", other.err()),
    };
    assert!(why_none_exists(1, &[(10 * MS, 5 * MS); 2]).contains("at least 1.002 cores"));
    assert!(why_none_exists(4, &[(MS, MS)]).contains("do not fit in its period"));
    let coprime = [(1_000_000_007, MS), (999_999_937, MS)];
    assert!(why_none_exists(1, &coprime).contains("no common multiple"));

    // This has a schedule, in which one window of p0 serves two periods and so saves a margin.
    let tight = system(1, &[(10 * MS, 4_990_000), (30 * MS, 14_990_000)]);
    assert!(matches!(planned(&tight), Err(NoPlan::NoneFound(_))));
    let by_hand = "[[schedule]]\nname = 'a'\nmajor_frame = '30ms'\nwindows = [\n\
        { core = 0, partition = 'p1', start = '0ms', duration = '5.01ms' },\n\
        { core = 0, partition = 'p0', start = '5.01ms', duration = '9.99ms' },\n\
        { core = 0, partition = 'p1', start = '15ms', duration = '10ms' },\n\
        { core = 0, partition = 'p0', start = '25ms', duration = '5ms' }]";
    System::parse("system.toml", &format!("{}{by_hand}", tight.source.text())).unwrap();
}

#[test]
fn random_systems_up_to_the_largest_are_planned() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..60 {
        let periods: &[u64] = [&[5, 10, 20, 40, 80][..], &[10, 15, 20, 25, 50, 60]][round % 2];
        let (cores, count) =
            if round < 4 { (4, 64) } else { (random.usize(1..=4), random.usize(1..12)) };
        let weights: Vec<u64> = (0..count).map(|_| random.u64(1..100)).collect();
        let total: u64 = weights.iter().sum();
        let demand = |weight: &u64| {
            let period = periods[random.usize(..periods.len())] * MS;
            (period, (period * weight * cores as u64 / total).min(period) * 9 / 10)
        };
        let demands: Vec<_> = weights.iter().map(demand).collect();
        let plan =
            planned(&system(cores, &demands)).unwrap_or_else(|why| panic!("{round}: {why:?}"));
        let periods: u64 = demands.iter().map(|(period, _)| plan.major_frame_ns / period).sum();
        assert!(count < 64 || plan.windows.len() as u64 <= periods * 5 / 4, "{round}");
    }
}

#[test]
fn each_virtual_cpu_gets_the_budget() {
    let toml = "name = 's'\ncores = 2\nswitch_margin = '10us'\n\
        [[partition]]\nname = 'p'\nperiod = '10ms'\nbudget = '8ms'\nvcpus = 2\n";
    let plan = planned(&unscheduled(toml)).unwrap();
    assert_eq!(
        plan.windows.iter().map(|it| (it.core, it.vcpu)).collect::<Vec<_>>(),
        [(0, 0), (1, 1)]
    );
}

#[test]
fn writing_keeps_every_comment_and_the_other_schedules() {
    let head = "# top\nname = 's # no comment'\ncores = 1 # cores\n";
    let partition = "[[partition]] # first\nname = 'p'\nperiod = '10ms'\nbudget = '1ms'\n";
    let spare = "[[schedule]]\nname = 'spare' # spare\nmajor_frame = '5ms'\nwindows = []\n# end\n";
    let window = "core = 0, partition = 'p', start = '0ms', duration = '9us'";
    for old in [
        format!(
            "{partition}# above\n[[schedule]]\nname = 'Main'\n# frame\nmajor_frame = '3ms' # after\n\
             windows = [ # in\n {{ {window} }}, # in\n]\nperiods.p = '1ms' # stated\n{spare}"
        ),
        format!(
            "{partition}[[schedule]]\nname = 'main'\nmajor_frame = '3ms'\n\
             # a window\n[[schedule.windows]]\n{} # last\n{spare}",
            window.replace(", ", "\n")
        ),
        format!(
            "schedule = [ # list\n{{ name = 'main', major_frame = '1ms', windows = [] }}]\n{partition}"
        ),
        format!("schedule = [] # empty\n{partition}"),
        format!("{partition}{spare}"),
    ] {
        let old = format!("{head}{old}");
        let system = unscheduled(&old);
        let new = insert_into(&system, "main", &planned(&system).unwrap()).unwrap();
        assert_eq!(new.matches('#').count(), old.matches('#').count(), "{new}");
        assert!(new.starts_with(head) && new.contains(partition), "{new}");
        assert_eq!(new.contains(spare.trim_end()), old.contains(spare), "{new}");
    }
}
