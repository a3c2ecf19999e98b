use bulkhead_config::units::{Size, Time, parse_size, parse_time};

#[test]
fn times_are_exact() {
    for (text, nanoseconds) in [
        ("1.5ms", 1_500_000),
        ("2 ms", 2_000_000),
        ("2\u{a0}MS", 2_000_000),
        ("500us", 500_000),
        ("500µs", 500_000),
        ("500μs", 500_000),
        ("0.002s", 2_000_000),
        ("0.29s", 290_000_000),
        ("1e-3s", 1_000_000),
        ("1_000ns", 1000),
        ("0", 0),
        ("18446744073.709551615s", u64::MAX),
    ] {
        assert_eq!(parse_time(text), Ok(nanoseconds), "{text}");
        assert_eq!(parse_time(&Time(nanoseconds).to_string()), Ok(nanoseconds));
    }
}

#[test]
fn sizes_are_exact() {
    for text in ["4096", "0x1000", "0X1_000", "4KiB", "4 kib", "4096B", "0.00390625MiB"] {
        assert_eq!(parse_size(text), Ok(4096), "{text}");
    }
    assert_eq!([Size(3 << 20), Size(4097)].map(|size| size.to_string()), ["3MiB", "4097B"]);
}

#[test]
fn a_doubtful_value_gets_its_cause() {
    for (text, cause) in [
        ("5", "no unit"),
        ("5m", "not in s, ms"),
        ("1,5ms", "comma"),
        ("-1ms", "negative"),
        ("0.5ns", "finer"),
        ("1e-999s", "finer"),
        ("1e999s", "too large"),
        ("18446744073.709551616s", "too large"),
        ("1.2.3ms", "not a number"),
        ("", "not a time"),
    ] {
        assert!(parse_time(text).unwrap_err().problem.contains(cause), "{text}");
    }
    for (text, cause) in [
        ("1MB", "1000s or in 1024s"),
        ("4k", "1000s or in 1024s"),
        ("4.000", "group thousands"),
        ("0.1KiB", "finer"),
        ("0x10000000000000000", "too large"),
        ("0x", "hexadecimal"),
    ] {
        assert!(parse_size(text).unwrap_err().problem.contains(cause), "{text}");
    }
}
