//! Running compilers side by side, with no more at once than there are processors.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};
use std::thread;

/// Calls of [`map`] within one another share these.
static SPARE_THREADS: LazyLock<AtomicUsize> =
    LazyLock::new(|| (thread::available_parallelism().map_or(1, usize::from) - 1).into());

/// The results, in the order of the items.
pub fn map<Item: Sync, Output: Send + Sync>(
    items: &[Item],
    job: impl Fn(&Item) -> Output + Sync,
) -> Vec<Output> {
    let results: Vec<_> = items.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let do_one = || {
        let index = next.fetch_add(1, Relaxed);
        items.get(index).map(|item| results[index].get_or_init(|| job(item))).is_some()
    };
    let take_thread =
        || SPARE_THREADS.fetch_update(Relaxed, Relaxed, |it| it.checked_sub(1)).is_ok();
    thread::scope(|scope| {
        let mut helpers = 0;
        loop {
            while next.load(Relaxed) + helpers + 1 < items.len() && take_thread() {
                helpers += 1;
                scope.spawn(|| {
                    while do_one() {}
                    SPARE_THREADS.fetch_add(1, Relaxed);
                });
            }
            if !do_one() {
                break;
            }
        }
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}
