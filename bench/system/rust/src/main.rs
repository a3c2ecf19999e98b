//! Counts the cycles that the services cost a program in Rust.
#![no_std]
#![no_main]

mod cycles;
mod messages;
mod source;

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

use bulkhead_sdk::a653rs::bindings::{ApexTimeP4, SystemAddress};
use bulkhead_sdk::a653rs::prelude::*;
use bulkhead_sdk::{Bulkhead, kernel, println, sleep_until};

use source::Source;

bulkhead_sdk::entry!(main);

const FRAME_NS: i64 = 10_000_000;

/// The counter as a more urgent process woke, or 0.
static WOKEN_AT: AtomicU64 = AtomicU64::new(0);

/// The counter as `main` began.
static STARTED_AT: AtomicU64 = AtomicU64::new(0);

fn main() {
    STARTED_AT.store(cycles::now(), Relaxed);
    Meter.run();
}

struct Meter;

impl Partition<Bulkhead> for Meter {
    fn cold_start(&self, start: &mut StartContext<Bulkhead>) {
        messages::create_ports(start);
        start.create_semaphore(name("baton"), 0, 1, QueuingDiscipline::Fifo).unwrap();
        let processes: [(_, SystemAddress, _); 3] =
            [("measure", measure, 1), ("baton", await_baton, 2), ("interrupt", await_interrupt, 2)];
        for (text, entry_point, base_priority) in processes {
            let process = start.create_process(ProcessAttribute {
                name: name(text),
                entry_point,
                base_priority,
                period: SystemTime::Infinite,
                time_capacity: SystemTime::Infinite,
                deadline: Deadline::Soft,
                stack_size: 32 * 1024,
            });
            process.unwrap().start().unwrap();
        }
    }

    fn warm_start(&self, start: &mut StartContext<Bulkhead>) {
        self.cold_start(start);
    }
}

extern "C" fn measure() {
    // This comes first, because a partition that has printed gives the console some of its time.
    cycles::report("lost at a switch", || lost_at_a_switch() + cycles::overhead());
    println!("reset to main: {} cycles", STARTED_AT.load(Relaxed));
    messages::measure();
    next_frame();
    cycles::report("loop of 1001 instructions", cycles::of_known_loop);
    cycles::report("bare call", cycles::of_bare_call);
    cycles::report("time", || cycles::of(&mut (), |()| time()).0);
    let (baton, source) = (baton(), Source::find());
    cycles::report("process switch", || until_woken(|| baton.signal().unwrap()));
    cycles::report("interrupt", || until_woken(|| source.raise()));
    cycles::report("lost at a switch after printing", || lost_at_a_switch() + cycles::overhead());
    println!("done");
}

#[inline(never)]
fn until_woken(wake: impl FnOnce()) -> u64 {
    WOKEN_AT.store(0, Relaxed);
    let start = cycles::now();
    wake();
    // A real device takes a moment to interrupt.
    while WOKEN_AT.load(Relaxed) == 0 {
        core::hint::spin_loop();
    }
    WOKEN_AT.load(Relaxed) - start
}

extern "C" fn await_baton() {
    let baton = baton();
    loop {
        baton.wait(SystemTime::Infinite).unwrap();
        WOKEN_AT.store(cycles::now(), Relaxed);
    }
}

extern "C" fn await_interrupt() {
    let source = Source::find();
    loop {
        source.wait();
        WOKEN_AT.store(cycles::now(), Relaxed);
        source.lower();
    }
}

/// Reads the counter without pause across the end of the first window of a frame.
fn lost_at_a_switch() -> u64 {
    const RUN_UP_NS: u64 = 20_000;
    const READINGS: usize = 20_000;
    next_frame();
    sleep_until((kernel::get_window_end().value - RUN_UP_NS) as i64).unwrap();
    let (mut last, mut shortest, mut longest) = (cycles::now(), u64::MAX, 0);
    for reading in 0..READINGS {
        let now = cycles::now();
        // The first interval is not a whole turn of the loop.
        let interval = if reading == 0 { u64::MAX } else { now - last };
        (shortest, longest) = (shortest.min(interval), longest.max(now - last));
        last = now;
    }
    longest - shortest
}

#[inline(always)]
fn time() -> i64 {
    <Bulkhead as ApexTimeP4>::get_time()
}

fn next_frame() {
    sleep_until((time() / FRAME_NS + 1) * FRAME_NS).unwrap();
}

fn baton() -> Semaphore<Bulkhead> {
    Semaphore::from_name(name("baton")).unwrap()
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}
