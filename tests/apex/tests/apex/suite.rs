//! Runs a C program whose checks are written with `check.h`.

use std::collections::BTreeSet;

use bulkhead_test_kit::{Built, Run, Scenario};

const CHECK_MACROS: [&str; 6] = ["CHECK(", "EQUAL(", "EXPECT(", "OK(", "ORDER(", "TIMES_OUT("];

/// A system whose partitions run `source` as `program.c`.
pub fn scenario(toml: &str, source: &str) -> Scenario {
    let toml = format!("name = 'apex'\n{toml}");
    Scenario::new(&toml).file("check.h", include_str!("programs/check.h")).file("program.c", source)
}

/// The TOML for one partition, `p`, with the rest of each 10 ms from `start_ms`.
pub fn alone(start_ms: u32, keys: &str) -> String {
    let duration_ms = 10 - start_ms;
    format!(
        "cores = 1
         [[schedule]]
         name = 'only'
         major_frame = '10ms'
         windows = [{{ core = 0, partition = 'p', start = '{start_ms}ms', duration = '{duration_ms}ms' }}]
         [[partition]]
         name = 'p'
         program = 'program.c'
         {keys}\n"
    )
}

pub fn sampling(source: &str, destinations: &[&str], size: u32) -> String {
    format!(
        "[[channel]]\nmode = 'sampling'\nsource = {source:?}\ndestinations = {destinations:?}\n\
         max_message_size = {size}\n"
    )
}

/// Its messages are up to 8 bytes long.
pub fn queuing(source: &str, destination: &str, messages: u32, when_full: &str) -> String {
    format!(
        "[[channel]]\nmode = 'queuing'\nsource = {source:?}\ndestinations = [{destination:?}]\n\
         max_message_size = 8\nmax_messages = {messages}\nwhen_full = {when_full:?}\n"
    )
}

/// The checks that failed, and those that never ran.
pub fn shortcomings(source: &str, run: &Run) -> Vec<String> {
    let reports = run.lines.iter().filter_map(|line| line.split_once("] passed "));
    let passed: BTreeSet<usize> =
        reports.flat_map(|(_, lines)| lines.split(' ')).map(|it| it.parse().unwrap()).collect();
    let unmet = (1..).zip(source.lines()).filter(|(number, text)| {
        CHECK_MACROS.iter().any(|name| text.contains(name)) && !passed.contains(number)
    });
    let failures = run.lines.iter().filter(|line| line.contains("FAILED")).cloned();
    failures.chain(unmet.map(|(number, text)| format!("{number}: {}", text.trim()))).collect()
}

pub fn assert_passed(source: &str, run: &Run) {
    let shortcomings = shortcomings(source, run);
    assert!(shortcomings.is_empty(), "{}", shortcomings.join("\n"));
}

/// The error codes that the health monitor reported, in order.
pub fn faults(run: &Run) -> Vec<&str> {
    let reports = run.of("kernel").into_iter().filter(|line| line.starts_with("fault in "));
    reports.filter_map(|line| line.split([':', ',']).nth(1)).map(str::trim).collect()
}

/// On each board every check holds, and nothing reaches the health monitor.
pub fn conforms(toml: &str, source: &str, frames: u64) {
    scenario(toml, source).on_each_board(frames, |run| {
        assert_passed(source, run);
        assert_eq!(faults(run), [""; 0]);
    });
}

/// Runs until `count` programs have finished, in real time if `built` does, and checks them.
pub fn conforms_in_the_end(built: &Built, source: &str, mut count: usize) -> Run {
    let run = built.run_until(|line| {
        count -= usize::from(line.contains("] passed "));
        count == 0 || line.contains("FAILED") || line.starts_with("[kernel] fault")
    });
    assert_passed(source, &run);
    run
}

/// The TOML for two cores, which two virtual CPUs have to themselves.
pub fn side_by_side(frame: &str, [first, second]: [(&str, u32); 2]) -> String {
    let window = |core: u32, (name, vcpu): (&str, u32)| {
        format!(
            "{{ core = {core}, partition = '{name}', vcpu = {vcpu}, start = 0, duration = '{frame}' }}"
        )
    };
    let (windows, mut names) = ([window(0, first), window(1, second)], vec![first.0, second.0]);
    names.dedup();
    let partitions = names.iter().map(|name| partition(name));
    format!(
        "cores = 2\n[[schedule]]\nname = 'only'\nmajor_frame = '{frame}'\nwindows = [{}]\n{}",
        windows.join(", "),
        partitions.collect::<String>()
    )
}

pub fn partition(name: &str) -> String {
    format!("[[partition]]\nname = '{name}'\nprogram = 'program.c'\n")
}
