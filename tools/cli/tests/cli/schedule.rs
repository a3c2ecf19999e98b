use std::fs;

use crate::{bulkhead, scratch};

fn system(test: &str, budgets: [&str; 2]) -> String {
    let [fast, slow] = budgets;
    let path = scratch(test).join("system.toml");
    let text = format!(
        "name = 'plan' # kept\r\ncores = 1\r\n\
         [[partition]]\r\nname = 'fast'\r\nperiod = '10ms'\r\nbudget = '{fast}'\r\n\
         [[partition]]\r\nname = 'slow'\r\nperiod = '30ms'\r\nbudget = '{slow}'\r\n"
    );
    fs::write(&path, text).unwrap();
    path.to_str().unwrap().into()
}

#[test]
fn a_written_schedule_passes_check_on_every_board_until_a_budget_grows() {
    let path = system("schedule_write", ["2ms", "12ms"]);
    assert!(bulkhead(&["check", &path]).stderr.contains("no `schedule`"));
    let before = fs::read_to_string(&path).unwrap();
    let printed = bulkhead(&["schedule", &path]).succeeded();
    assert_eq!(fs::read_to_string(&path).unwrap(), before);

    bulkhead(&["schedule", &path, "--write"]).succeeded();
    let after = fs::read_to_string(&path).unwrap();
    assert_eq!(after, format!("{before}\r\n{}", printed.replace('\n', "\r\n")));
    bulkhead(&["check", &path, "--board", "rpi4"]).succeeded();

    fs::write(&path, after.replace("'2ms'", "'3ms'")).unwrap();
    let refused = bulkhead(&["check", &path]);
    assert_eq!(refused.status, 2);
    assert!(
        refused.stderr.contains("of its 3ms in the period that starts at"),
        "{}",
        refused.stderr
    );
    bulkhead(&["schedule", &path, "--write"]).succeeded();
    bulkhead(&["check", &path]).succeeded();
}

#[test]
fn an_overload_exits_with_1_and_changes_nothing() {
    let path = system("schedule_overload", ["6ms", "15ms"]);
    let before = fs::read(&path).unwrap();
    let refused = bulkhead(&["schedule", &path, "--write"]);
    assert_eq!(refused.status, 1);
    assert!(refused.stderr.contains("no schedule exists"), "{}", refused.stderr);
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn a_tiny_budget_gets_a_window_that_is_long_enough_to_print_in() {
    let path = system("schedule_tiny", ["1us", "15ms"]);
    bulkhead(&["schedule", &path, "--write", "--board", "virt"]).succeeded();
    bulkhead(&["check", &path, "--board", "virt"]).succeeded();
}
