use bulkhead_config::System;
use bulkhead_config::limits::{
    MAX_CHANNELS, MAX_DIAGNOSTICS, MAX_PARTITIONS, MAX_SCHEDULES, MAX_TOKENS, MAX_WINDOWS,
};

use crate::{errors, one_partition};

#[test]
fn each_count_may_reach_its_limit_and_not_pass_it() {
    let with = |count: usize, table: fn(usize) -> String| {
        one_partition("", 100, &[(0, 100)]) + &(0..count).map(table).collect::<String>()
    };
    let partitions = |count| with(count - 1, |n| format!("[[partition]]\nname = 'p{n}'\n"));
    let schedules = |count| {
        with(count - 1, |n| {
            format!("[[schedule]]\nname = 's{n}'\nmajor_frame = '1s'\nwindows = []\n")
        })
    };
    let channels = |count| {
        with(count, |n| {
            format!(
                "[[channel]]\nmode='sampling'\nsource='a.s{n}'\ndestinations=['a.d{n}']\nmax_message_size=1\n"
            )
        })
    };
    let windows = |count| {
        one_partition("", 1_000_000, &(0..count as u64).map(|n| (n * 100, 100)).collect::<Vec<_>>())
    };
    let cases: [(usize, &dyn Fn(usize) -> String); 4] = [
        (MAX_PARTITIONS, &partitions),
        (MAX_SCHEDULES, &schedules),
        (MAX_CHANNELS, &channels),
        (MAX_WINDOWS, &windows),
    ];
    for (limit, text) in cases {
        assert!(System::parse("s", &text(limit)).is_ok(), "{limit}");
        assert!(errors(&text(limit + 1)).contains(&format!("over the limit of {limit}")));
    }
}

#[test]
fn deep_or_dense_text_is_refused_before_it_is_parsed() {
    assert!(errors(&format!("a = {}", "[".repeat(100_000))).contains("nesting passes the limit"));
    assert!(errors(&format!("{}a = 1", "a.".repeat(50_000))).contains("error"));
    assert!(errors(&",".repeat(MAX_TOKENS + 1)).contains("passes the limit of 3000000 tokens"));
}

#[test]
fn a_flood_of_mistakes_is_counted() {
    let keys: String = (0..MAX_DIAGNOSTICS + 25).map(|n| format!("x{n} = 1\n")).collect();
    assert!(errors(&one_partition(&keys, 100, &[])).ends_with("25 more are not shown"));
}

#[test]
fn a_huge_name_is_not_repeated_in_other_messages() {
    let text = one_partition("[policy]\nallow = ['x -> y']", 100, &[]);
    let text = text.replace("name = 'a'", &format!("name = '{}'", "a".repeat(100_000)));
    let rejection = System::parse("s", &text).unwrap_err();
    assert!(rejection.diagnostics[1].hint.as_ref().unwrap().len() < 100);
}
