//! Which of a board's devices a partition can own.

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_test_kit::{MS, Plan};

fn may_own(board: &Board, devices: &[&str]) -> bool {
    let plan = Plan::new(1, MS).keys(&format!("board = '{}'", board.name));
    let plan = plan.partition("p", "p.c", &format!("devices = {devices:?}")).window(0, "p", 0, MS);
    System::parse("system.toml", &plan.to_string()).is_ok()
}

/// Every device that has an interrupt and can be granted, in groups that one partition may own.
pub fn device_groups(board: &Board) -> Vec<Vec<&'static str>> {
    let mut groups: Vec<Vec<&str>> = Vec::new();
    let interrupting = board.devices.iter().filter(|device| !device.interrupts.is_empty());
    for name in interrupting.map(|device| device.name).filter(|name| may_own(board, &[name])) {
        match groups.iter_mut().find(|group| may_own(board, &[&group[..], &[name]].concat())) {
            Some(group) => group.push(name),
            None => groups.push(vec![name]),
        }
    }
    groups
}

#[test]
fn every_board_has_interrupts_to_test() {
    for board in bulkhead_boards::BOARDS {
        assert!(!device_groups(board).is_empty(), "{}", board.name);
    }
}
