//! Each function of each `a653rs` trait, through code that knows only the traits, and then what is
//! Rust's own: the heap on two virtual CPUs, `log` and panics.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::*;
use bulkhead_sdk::a653rs::bindings::*;
use bulkhead_sdk::{Bulkhead as Apex, log, println};

const MS: i64 = 1_000_000;
const FOREVER: i64 = INFINITE_TIME_VALUE;
const FIFO: QueuingDiscipline = QueuingDiscipline::Fifo;
const CHURNERS: [&str; 4] = ["low 0", "low 1", "high 0", "high 1"];

static CHURNED: AtomicU32 = AtomicU32::new(0);

static CONSTRUCTED: AtomicU32 = AtomicU32::new(0);

bulkhead_sdk::entry!(main);

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = construct;

extern "C" fn construct() {
    CONSTRUCTED.fetch_add(1, SeqCst);
}

fn name(text: &str) -> ApexName {
    let mut name = ApexName::default();
    name[..text.len()].copy_from_slice(text.as_bytes());
    name
}

fn create(text: &str, entry_point: SystemAddress, base_priority: i32, period: i64) -> ProcessId {
    let attributes = ApexProcessAttribute {
        period,
        time_capacity: FOREVER,
        entry_point,
        stack_size: 8000,
        base_priority,
        deadline: Deadline::Soft,
        name: name(text),
    };
    Apex::create_process(&attributes).unwrap()
}

fn id_of(process: &str) -> ProcessId {
    Apex::get_process_id(name(process)).unwrap()
}

fn state_of(process: ProcessId) -> ProcessState {
    Apex::get_process_status(process).unwrap().process_state
}

fn part_2_on_shared_channels() {
    use PortDirection::{Destination, Source};
    use bulkhead_sdk::part2::{Age, Updated, WriteStatus};
    let [out, into] = [("shared_s_out", Source), ("shared_s_in", Destination)]
        .map(|(port, end)| Apex::create_sampling_port(name(port), 8, end, MS).unwrap());
    let [send, receive] = [("shared_q_out", Source), ("shared_q_in", Destination)]
        .map(|(port, end)| Apex::create_queuing_port(name(port), 8, 1, end, FIFO).unwrap());
    let room = &mut [0; 8];
    assert_eq!(Apex::read_updated_sampling_message(into, room), Ok((Updated::EmptyPort, 0)));
    // The second turn takes the quick paths.
    for _ in 0..2 {
        Apex::write_sampling_message(out, b"abc").unwrap();
        Apex::send_queuing_message(send, b"lost", 0).unwrap();
        Apex::send_queuing_message(send, b"kept", 0).unwrap();
        // SAFETY: these check the size of the room.
        unsafe {
            assert_eq!(Apex::read_sampling_message(into, &mut room[..2]), Err(InvalidParam));
            assert_eq!(Apex::read_sampling_message(into, room), Ok((Validity::Valid, 3)));
            assert_eq!(Apex::receive_queuing_message(receive, 0, &mut room[..3]), Err(InvalidParam));
            assert_eq!(Apex::receive_queuing_message(receive, 0, room), Ok((4, true)));
        }
        assert_eq!(&room[..4], b"kept");
    }
    let status = Apex::get_sampling_port_current_status(into).unwrap();
    assert_eq!((status.updated, status.message_age), (Updated::ConsumedMessage, Age::Fresh));
    assert_eq!(Apex::read_sampling_message_conditional(into, 0, room), Ok((status.time_stamp, 3)));

    let book = Apex::create_logbook(name("book"), 8, 2, 1).unwrap();
    assert_eq!(Apex::get_logbook_id(name("book")), Ok(book));
    Apex::write_logbook(book, b"entry").unwrap();
    assert_eq!(Apex::read_logbook(book, 0, &mut room[..4]), Err(InvalidParam));
    assert_eq!(Apex::read_logbook(book, 0, room), Ok((5, WriteStatus::Complete)));
    Apex::clear_logbook(book).unwrap();
    assert_eq!(Apex::get_logbook_status(book).unwrap().nb_logged_messages, 0);
    assert_eq!(Apex::aperiodic_wait_event(0), Err(InvalidParam));
}

fn main() {
    use bulkhead_sdk::a653rs::prelude::Process;
    assert_eq!(CONSTRUCTED.load(SeqCst), 1);
    assert_eq!(Process::<Apex>::get_self().unwrap().status().process_state, ProcessState::Running);
    let status = Apex::get_partition_status();
    assert_eq!((status.operating_mode, status.num_assigned_cores), (OperatingMode::ColdStart, 2));
    assert_eq!(Apex::set_partition_mode(OperatingMode::WarmStart), Err(InvalidMode));
    for (end, direction) in [("out", PortDirection::Source), ("in", PortDirection::Destination)] {
        Apex::create_sampling_port(name(&alloc::format!("s_{end}")), 8, direction, MS).unwrap();
        Apex::create_queuing_port(name(&alloc::format!("q_{end}")), 8, 1, direction, FIFO).unwrap();
    }
    part_2_on_shared_channels();
    Apex::create_buffer(name("it"), 8, 1, FIFO).unwrap();
    Apex::create_blackboard(name("it"), 8).unwrap();
    Apex::create_semaphore(name("it"), 0, 1, FIFO).unwrap();
    Apex::create_event(name("it")).unwrap();
    Apex::create_mutex(name("it"), 200, FIFO).unwrap();
    Apex::create_error_handler(handler, 8000).unwrap();
    Apex::configure_error_handler(ErrorHandlerConcurrencyControl::ProcessesPause, 1).unwrap();
    for (text, number) in CHURNERS.into_iter().zip(0..) {
        let id = create(text, churn, 10 + number / 2, FOREVER);
        Apex::initialize_process_core_affinity(id, number % 2).unwrap();
    }
    create("sleeper", sleeper, 150, FOREVER);
    create("panicker", panicker, 150, FOREVER);
    Apex::start(create("director", director, 100, 0)).unwrap();
    Apex::set_partition_mode(OperatingMode::Normal).unwrap();
}

extern "C" fn director() {
    sampling::<Apex>();
    queuing::<Apex>();
    buffer::<Apex>();
    blackboard::<Apex>();
    semaphore::<Apex>();
    event::<Apex>();
    mutex::<Apex>();
    processes::<Apex>();
    schedules::<Apex>();
    memory_blocks::<Apex>();
    errors::<Apex>();
    heap();
    time::<Apex>();
    log::info!("done");
}

fn sampling<A: ApexSamplingPortP1>() {
    let [out, into] = ["s_out", "s_in"].map(|port| A::get_sampling_port_id(name(port)).unwrap());
    // SAFETY: Bulkhead checks that the message fits, here and below.
    let read = |room: &mut [u8]| unsafe { A::read_sampling_message(into, room) };
    let mut room = [0; 3];
    assert_eq!(read(&mut room), Err(NoAction));
    assert_eq!(A::write_sampling_message(out, &[]), Err(InvalidParam));
    A::write_sampling_message(out, b"abc").unwrap();
    assert_eq!(read(&mut room[..2]), Err(InvalidParam));
    assert_eq!((read(&mut room), &room), (Ok((Validity::Valid, 3)), b"abc"));
    assert_eq!(A::get_sampling_port_status(into).unwrap().last_msg_validity, Validity::Valid);
}

fn queuing<A: ApexQueuingPortP1>() {
    let [out, into] = ["q_out", "q_in"].map(|port| A::get_queuing_port_id(name(port)).unwrap());
    // SAFETY: as above.
    let receive = |room: &mut [u8]| unsafe { A::receive_queuing_message(into, 1000, room) };
    let mut room = [0; 3];
    A::send_queuing_message(out, b"old", 0).unwrap();
    A::send_queuing_message(out, b"new", 0).unwrap();
    assert_eq!(receive(&mut room[..2]), Err(InvalidParam));
    assert_eq!((receive(&mut room), &room), (Ok((3, true)), b"new"));
    A::send_queuing_message(out, b"x", 0).unwrap();
    assert_eq!(A::get_queuing_port_status(into).unwrap().nb_message, 1);
    A::clear_queuing_port(into).unwrap();
    assert_eq!(receive(&mut room), Err(TimedOut));
}

fn buffer<A: ApexBufferP1>() {
    let id = A::get_buffer_id(name("it")).unwrap();
    // SAFETY: as above.
    let receive = |room: &mut [u8]| unsafe { A::receive_buffer(id, 0, room) };
    let mut room = [0; 3];
    A::send_buffer(id, b"abc", 0).unwrap();
    assert_eq!(A::send_buffer(id, b"x", 0), Err(NotAvailable));
    assert_eq!(receive(&mut room[..2]), Err(InvalidParam));
    assert_eq!(A::get_buffer_status(id).unwrap().nb_message, 1);
    assert_eq!((receive(&mut room), &room), (Ok(3), b"abc"));
}

fn blackboard<A: ApexBlackboardP1>() {
    let id = A::get_blackboard_id(name("it")).unwrap();
    // SAFETY: as above.
    let read = |room: &mut [u8]| unsafe { A::read_blackboard(id, 0, room) };
    let mut room = [0; 3];
    A::display_blackboard(id, b"abc").unwrap();
    assert_eq!(read(&mut []), Err(InvalidParam));
    assert_eq!(read(&mut room[..2]), Err(InvalidParam));
    assert_eq!((read(&mut room), &room), (Ok(3), b"abc"));
    A::clear_blackboard(id).unwrap();
    assert_eq!(A::get_blackboard_status(id).unwrap().empty_indicator, EmptyIndicator::Empty);
}

fn semaphore<A: ApexSemaphoreP1>() {
    let id = A::get_semaphore_id(name("it")).unwrap();
    assert_eq!(A::wait_semaphore(id, 1000), Err(TimedOut));
    A::signal_semaphore(id).unwrap();
    assert_eq!(A::get_semaphore_status(id).unwrap().current_value, 1);
    // An id is 64 bits wide here, and all of them count.
    assert_eq!(A::wait_semaphore(id + (1 << 32), 0), Err(InvalidParam));
}

fn event<A: ApexEventP1>() {
    let id = A::get_event_id(name("it")).unwrap();
    A::set_event(id).unwrap();
    A::wait_event(id, FOREVER).unwrap();
    A::reset_event(id).unwrap();
    assert_eq!(A::get_event_status(id).unwrap().event_state, EventState::Down);
}

fn mutex<A: ApexMutexP1>() {
    let (id, me) = (A::get_mutex_id(name("it")).unwrap(), id_of("director"));
    (0..3).for_each(|_| A::acquire_mutex(id, 0).unwrap());
    A::release_mutex(id).unwrap();
    assert_eq!(A::get_mutex_status(id).unwrap().lock_count, 2);
    assert_eq!(A::get_process_mutex_state(me), Ok(id));
    A::reset_mutex(id, me).unwrap();
    assert_eq!(A::get_process_mutex_state(me), Ok(NO_MUTEX_OWNED));
}

extern "C" fn sleeper() {
    Apex::suspend_self(FOREVER).unwrap();
    Apex::stop_self();
    unreachable!();
}

fn processes<A: ApexProcessP1>() {
    assert_eq!((A::get_my_id(), A::get_my_index()), (Ok(id_of("director")), Ok(7)));
    assert_eq!((A::lock_preemption(), A::unlock_preemption()), (Ok(1), Ok(0)));
    let id = id_of("sleeper");
    A::start(id).unwrap();
    assert_eq!(A::suspend(id), Err(NoAction));
    A::resume(id).unwrap();
    assert_eq!(A::set_priority(id, 1), Err(InvalidMode));
    A::delayed_start(id, MS).unwrap();
    assert_eq!(state_of(id), ProcessState::Waiting);
    A::stop(id).unwrap();
    assert_eq!(state_of(id), ProcessState::Dormant);
}

fn time<A: ApexTimeP1>() {
    let before = A::get_time();
    A::timed_wait(MS).unwrap();
    assert!(A::get_time() >= before + MS);
    A::replenish(MS).unwrap();
    A::periodic_wait().unwrap();
    assert!(A::get_time() >= 200 * MS);
}

fn schedules<A: ApexScheduleP2>() {
    let id = A::get_module_schedule_id(name("only")).unwrap();
    assert_eq!(A::get_module_schedule_status().unwrap().current_schedule, id);
    assert_eq!(A::set_module_schedule(id), Err(InvalidConfig));
}

fn memory_blocks<A: ApexMemoryBlockP2>() {
    use bulkhead_sdk::region::Region;
    let (log, text) = (Region::find("LOG").unwrap(), Region::find("text").unwrap());
    let block = A::get_memory_block_status(name("log")).unwrap();
    assert_eq!((block.address, block.size, block.mode), (log.address(), 100, MemoryBlockMode::ReadWrite));
    assert_eq!(A::get_memory_block_status(name("text")).unwrap().mode, MemoryBlockMode::Read);
    assert_eq!(A::get_memory_block_status(name("")), Err(InvalidConfig));

    let (source, mut bytes) = (include_bytes!("main.rs"), [0; 30]);
    for (offset, length) in [(0, 0), (0, 30), (1, 3), (3, 29), (8, 16), (70, 30)] {
        let bytes = &mut bytes[..length];
        text.read(offset, bytes).unwrap();
        log.write(offset, bytes).unwrap();
        bytes.fill(0);
        log.read(offset, bytes).unwrap();
        assert_eq!(bytes, &source[offset..][..length]);
    }
    assert_eq!([log.write(71, &bytes), log.read(usize::MAX, &mut bytes)], [Err(InvalidParam); 2]);
    assert_eq!(text.write(0, &bytes), Err(InvalidMode));
}

extern "C" fn handler() {
    while let Ok(error) = Apex::get_error_status() {
        let text = str::from_utf8(&error.message[..error.length as usize]).unwrap();
        println!("{:?} on core {}: {text}", error.error_code, Apex::get_my_processor_core_id());
    }
}

extern "C" fn panicker() {
    panic!("out of {}", "luck");
}

fn errors<A: ApexErrorP4>() {
    A::report_application_message(b"a report").unwrap();
    assert_eq!(A::raise_application_error(ErrorCode::PowerFail, b"x"), Err(InvalidParam));
    A::raise_application_error(ErrorCode::ApplicationError, b"raised").unwrap();
    Apex::start(id_of("panicker")).unwrap();
    assert_eq!(state_of(id_of("panicker")), ProcessState::Faulted);
}

extern "C" fn churn() {
    let me = Apex::get_my_id().unwrap();
    let is_urgent = Apex::get_process_status(me).unwrap().current_priority > 10;
    let mut texts = BTreeMap::<i64, String>::new();
    for round in 0..if is_urgent { 200 } else { 1000 } {
        if is_urgent {
            Apex::timed_wait(1000 + round * 7).unwrap();
        }
        if let Some(old) = texts.insert(round % 32, (me * round).to_string()) {
            assert_eq!(old.parse(), Ok(me * (round - 32)));
        }
    }
    drop(texts);
    CHURNED.fetch_add(1, SeqCst);
}

fn heap() {
    let before = bulkhead_sdk::free_memory();
    CHURNERS.map(id_of).into_iter().for_each(|id| Apex::start(id).unwrap());
    while CHURNED.load(SeqCst) < 4 {
        Apex::timed_wait(MS).unwrap();
    }
    assert_eq!(bulkhead_sdk::free_memory(), before);
}
