//! `released_boards.txt` is what this test printed at release 0.1.

use bulkhead_abi::board::{BOARDS, Board, FRAME_LIMIT_MAGIC};

#[test]
fn the_boards_that_users_see_keep_their_released_values() {
    let describe = |board: &Board| {
        let derived =
            (board.console_turn_ns(), board.kernel_devices(), board.frame_limit_address());
        format!("{board:x?} {derived:x?} {FRAME_LIMIT_MAGIC:x}\n").replace(", Device", ",\nDevice")
    };
    let all = BOARDS.map(describe).concat();
    assert!(all == include_str!("released_boards.txt"), "{all}");
}
