//! The health monitor: what it reports, and what becomes of a partition.

use bulkhead_abi::codes::StartCondition::{HmPartitionRestart, NormalStart, PartitionRestart};
use bulkhead_abi::codes::{ErrorCode, Recovery};
use bulkhead_qemu::{Fault, Symbols};
use bulkhead_test_kit::Plan;

use super::{MS, US, numbers, reports, witness};

#[test]
fn on_fault_chooses_the_recovery_for_all_errors_or_for_each() {
    let rotated =
        |turn: usize| ErrorCode::ALL.map(|code| Recovery::ALL[(code as usize + turn) % 3]);
    let by_code = |turn: usize| {
        // The first code is left to the default.
        let keys = ["default"].into_iter().chain(ErrorCode::ALL[1..].iter().map(|it| it.name()));
        let pairs = keys.zip(rotated(turn)).map(|(key, it)| format!("{key} = '{}'", it.name()));
        (format!("on_fault = {{ {} }}", pairs.collect::<Vec<_>>().join(", ")), rotated(turn))
    };
    let mut settings = vec![(String::new(), [Recovery::Stop; 8])];
    settings.extend(Recovery::ALL.map(|it| (format!("on_fault = '{}'", it.name()), [it; 8])));
    settings.extend((0..3).map(by_code));

    let (mut plan, mut cases) = (Plan::new(1, 10 * MS), Vec::new());
    for (setting, recoveries) in settings {
        for (code, recovery) in ErrorCode::ALL.into_iter().zip(recoveries) {
            let (number, name) = (cases.len() as u64, format!("p{}", cases.len()));
            let setting = format!("identifier = {}; {setting}", number + 8);
            plan = plan.partition(&name, "bare/recovery.c", &setting);
            plan = plan.window(0, &name, number * 100 * US, 100 * US);
            cases.push((name, code.name(), recovery));
        }
    }
    for built in plan.builds() {
        let run = built.run(3);
        for (name, code, recovery) in &cases {
            let report = format!("{code}, address 0xadd, pc 0xc0de: {}", recovery.name());
            assert_eq!(reports(&run, &format!("fault in {name}: ")), [report]);
            let mut lives = vec![[Recovery::ColdStart as u64, NormalStart as u64, 1]];
            if *recovery != Recovery::Stop {
                let remembered = u64::from(*recovery == Recovery::WarmStart);
                lives.push([*recovery as u64, HmPartitionRestart as u64, remembered + 1]);
            }
            assert_eq!(run.of(name).into_iter().map(numbers).collect::<Vec<_>>(), lives);
        }
    }
}

#[test]
fn a_stack_overflow_is_named_and_traced_to_its_function() {
    let plan = Plan::new(1, MS)
        .partition("descend", "with_sdk/overflow.c", "stack = '16KiB'")
        .partition("leap", "with_sdk/overflow.c", "stack = '16KiB'; identifier = 40")
        .window(0, "descend", 0, 500 * US)
        .window(0, "leap", 500 * US, 500 * US);
    for built in plan.builds() {
        let run = built.run(3);
        let lines: Vec<_> = run.lines.iter().filter(|it| Fault::in_line(it).is_some()).collect();
        assert_eq!(lines.len(), 2);
        for line in lines {
            assert!(line.contains(": STACK_OVERFLOW, address 0x") && line.ends_with(": stop"));
            let fault = Fault::in_line(line).unwrap();
            let symbols = Symbols::of(&built.programs[0]).unwrap();
            let place = symbols.describe(fault.program_counter, |_| true).unwrap();
            assert!(place.starts_with(fault.partition) && place.contains("overflow.c:"), "{place}");
        }
    }
}

#[test]
fn a_cold_start_covers_every_virtual_cpu_and_brings_back_pristine_memory() {
    // Two run at once, and the third only when they do not.
    let plan = Plan::new(2, 3 * MS)
        .partition("team", "bare/restart.c", "on_fault = 'cold_start'")
        .loopbacks("team", 8)
        .vcpu_window(0, "team", 0, 0, 2 * MS)
        .vcpu_window(1, "team", 1, 0, 2 * MS)
        .vcpu_window(0, "team", 2, 2 * MS, MS);
    let scattered = plan.clone().partition_keys("team", "cache_colours = [3, 9]");
    for built in plan.builds().chain(plan.real_time_builds()).chain(scattered.builds()) {
        let run = built.run_until(|line| line == "[team] finished");
        let lives = (1..=25).map(|life| {
            let condition = match life {
                1 => NormalStart,
                _ if life % 2 == 0 => HmPartitionRestart,
                _ => PartitionRestart,
            };
            format!("life {life}, mode 1, condition {}: pristine", condition as u8)
        });
        assert_eq!(run.of("team"), lives.chain(["finished".into()]).collect::<Vec<_>>());
        assert_eq!(reports(&run, "fault in team: ILLEGAL_REQUEST").len(), 12);
    }
}

#[test]
fn a_restart_takes_as_many_of_the_partition_s_own_windows_as_it_needs() {
    let plan = Plan::new(1, MS)
        .partition("large", "bare/recovery.c", "on_fault = 'cold_start'; memory = '16MiB'")
        .partition("next", "bare/ticker.c", "")
        .window(0, "large", 0, 100 * US)
        .window(0, "next", 100 * US, 100 * US);
    for built in plan.builds() {
        let run = built.run_until(|line| line.starts_with("[large] mode 1, condition 3"));
        // It gets no share of the idle time, which would have been enough for it in two frames.
        assert!(run.of("next").len() > 10);
        for (frame, line) in (0..).zip(run.of("next")) {
            assert_eq!(numbers::<3>(line)[1] / (10 * US), frame * 100 + 10);
        }
    }
}

#[test]
fn a_thousand_restarts_lose_nothing() {
    let plan = witness::add_to(Plan::new(1, MS))
        .partition("phoenix", "with_sdk/phoenix.c", "on_fault = 'cold_start'")
        .queue("phoenix.out", "phoenix.in", 4, "block")
        .window(0, "phoenix", 0, 400 * US)
        .window(0, "witness", 400 * US, 50 * US);
    for built in plan.builds() {
        let run = witness::watch(&built, |line| line == "[phoenix] finished");
        let lives = run.of("phoenix");
        let [_, _, free] = numbers(lives[0]);
        assert_eq!(lives.len(), 1002);
        for (life, line) in (0..=1000).zip(lives) {
            let condition = if life == 0 { NormalStart } else { HmPartitionRestart };
            assert_eq!(numbers(line), [life, condition as u64, free]);
        }
        assert_eq!(reports(&run, "fault in phoenix: ILLEGAL_REQUEST").len(), 1000);
        assert_eq!(reports(&run, "").len(), 2 + 1000, "the kernel had more to say");
    }
}
