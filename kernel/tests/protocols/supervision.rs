//! `orders.rs`, as `Set_Mode_Of`, `Get_State_Of` and `Take_Order` use it.

use std::cell::Cell;

use bulkhead_abi::codes::Recovery::{self, ColdStart, Stop};
use bulkhead_abi::service::Status;
use loom::thread::yield_now;

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::Relaxed;
use crate::orders::Orders;
use crate::search::{Cores, assert_outcomes, record, relax_each_ordering, require};

const SLOT: usize = 1;

/// The cells are the test's own notes, which it judges when both cores have finished.
#[derive(Default)]
struct Partition {
    orders: Orders,
    /// Words of a region: one that the supervisor writes, and one that the partition does.
    advice: AtomicU64,
    log: AtomicU64,
    obeyed: Cell<Option<Recovery>>,
}

fn order_and_look(partition: &Partition) {
    partition.advice.store(1, Relaxed);
    partition.orders.give(SLOT, ColdStart);
    // Loom does not try the other core between a store and a load of one place unless asked.
    yield_now();
    let Status { mode, restarts, .. } = partition.orders.status_for(SLOT);
    require(
        mode & !Status::WAITING == ColdStart as u8,
        "a supervisor sees its order or the result",
    );
    require(restarts == 0 || partition.log.load(Relaxed) == 1, "a status brings earlier stores");
    record(restarts);
}

fn obey(partition: &Partition) {
    partition.log.store(1, Relaxed);
    if let Some(order) = partition.orders.waiting(SLOT) {
        require(partition.advice.load(Relaxed) == 1, "an order brings its supervisor's stores");
        partition.obeyed.set(Some(order));
        partition.orders.publish(Status { mode: order as u8, restarts: 1, ..Status::default() });
        partition.orders.finish(SLOT, order);
    }
}

fn order_twice(partition: &Partition) {
    partition.advice.store(1, Relaxed);
    partition.orders.give(SLOT, ColdStart);
    partition.orders.give(SLOT, Stop);
    yield_now();
    let is_waiting = partition.orders.waiting(SLOT) == Some(Stop);
    require(is_waiting || partition.obeyed.get() == Some(Stop), "the later order is never lost");
    record(is_waiting);
}

const ONE_ORDER: Cores<Partition> = &[obey, order_and_look];
const TWO_ORDERS: Cores<Partition> = &[order_twice, obey];

#[test]
fn a_supervisor_never_sees_the_mode_from_before_its_order() {
    assert_outcomes(ONE_ORDER, &["0", "1"]);
}

#[test]
fn finishing_one_order_never_removes_the_next() {
    assert_outcomes(TWO_ORDERS, &["false", "true"]);
}

#[test]
fn relaxing_any_one_ordering_breaks_a_promise() {
    let source = include_str!("../../src/orders.rs");
    assert_eq!(relax_each_ordering(&[ONE_ORDER, TWO_ORDERS], source, |_| true), 5);
}
