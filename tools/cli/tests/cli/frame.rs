//! What all commands share.

use crate::{TWO_PARTITIONS, bulkhead, command, system};

#[test]
fn every_command_has_examples_and_completes() {
    let help = bulkhead(&["--help"]).stdout;
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names: Vec<_> = listed.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"check"));
    let completions = bulkhead(&["completions", "bash"]).stdout;
    for name in names.into_iter().filter(|&name| name != "help") {
        let own = bulkhead(&[name, "--help"]).stdout;
        assert!(own.contains(&format!("  bulkhead {name}")), "{name} has no example");
        assert!(completions.contains(name));
    }
}

#[test]
fn bad_usage_exits_2() {
    for arguments in [&[][..], &["chekc"], &["check"], &["check", ".", "--board", "pi"]] {
        assert_eq!(bulkhead(arguments).status, 2);
    }
}

#[test]
fn a_closed_pipe_is_no_failure_but_lost_output_is() {
    let folder = system("pipe", TWO_PARTITIONS);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let closed = command().args(["check", &folder]).stdout(writer).output().unwrap();
    assert_eq!((closed.status.code(), closed.stderr.len()), (Some(0), 0));

    if cfg!(target_os = "linux") {
        let full = std::fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
        let lost = command().args(["check", &folder]).stdout(full).output().unwrap();
        assert_eq!(lost.status.code(), Some(2));
    }
}
