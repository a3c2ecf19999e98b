//! Everything that can happen on a small system, within stated bounds.

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::NEVER;
use bulkhead_abi::service::Service::{self, *};
use bulkhead_trace::{Replay, Twin, Variable};
use picore::semantics::Value;

use crate::agree;
use crate::bench::{Bench, Input, call, give};
use crate::hardware::{Move, Pause};
use crate::memory::{DATA, HEAP};
use crate::sweeps::answer;

const SMALL: &str = include_str!("small.toml");
/// The cores of `a`'s two virtual CPUs and of `b`, in the first schedule.
const A0: usize = 0;
const A1: usize = 1;
const B: usize = 2;
const RTC: u16 = 34;
const FRAME_NS: i64 = 100_000;
const UNMAPPED: u64 = 0x1000;
const CHANNELS: [u64; 3] = [0, 1, 2];

/// Every service on one port, from both its ends. Each core sends and receives in a place of its own.
fn port_calls(port: u64, cores: &[usize], buffers: &[(u64, u64)]) -> Vec<Input> {
    let mut inputs = Vec::new();
    for &core in cores {
        for &(buffer, length) in buffers {
            let [from, to] = [buffer, buffer + 512].map(|start| start + 64 * core as u64);
            let sends = [WriteSamplingMessage, SendQueuingMessage].map(|it| (it, from));
            let receives = [ReadSamplingMessage, ReceiveQueuingMessage].map(|it| (it, to));
            let services = sends.into_iter().chain(receives);
            inputs.extend(services.map(|(it, buffer)| call(core, it, [port, buffer, length])));
        }
        inputs.extend(
            [GetSamplingPortStatus, GetQueuingPortStatus, ClearQueuingPort]
                .map(|it| call(core, it, [port; 3])),
        );
    }
    inputs
}

fn life_calls(core: usize) -> Vec<Input> {
    let modes = [0, 1, 2, 3].map(|mode| call(core, SetPartitionMode, [mode, 0, 0]));
    let signals = [0, 1, 2].map(|vcpu| call(core, SignalVcpu, [vcpu, 0, 0]));
    let others = [
        call(core, RaiseError, [ErrorCode::ApplicationError as u64, 0, 0]),
        call(core, Print, [DATA, 4, 0]),
        Input::On(core, Move::Fault(ErrorCode::MemoryViolation)),
        Input::On(core, Move::Call(Service::ALL.len() as u64, [0; 3])),
    ];
    [&modes[..], &signals, &others].concat()
}

fn entry(twin: &Twin<'_>, replay: &Replay<'_>, variable: Variable, index: usize) -> Value {
    twin.instance.entry(replay.value(variable), &Value::Element(index)).unwrap()
}

fn frame_start(twin: &Twin<'_>, replay: &Replay<'_>) -> i64 {
    let position = entry(twin, replay, Variable::Position, A0);
    position.field(twin.instance.model, "Position", "frame_start").unwrap().as_int().unwrap()
}

#[test]
fn every_sequence_of_calls_on_a_channel_until_its_ring_has_wrapped() {
    Bench::with(SMALL, |bench| {
        let twin = bench.twin;
        let buffers = [(DATA, 16), (DATA, 5), (DATA, 17), (DATA, 0), (UNMAPPED, 16)];
        for port in CHANNELS {
            let inputs = port_calls(port, &[A0, B], &buffers);
            let written =
                |replay: &Replay<'_>| entry(twin, replay, Variable::Written, port as usize);
            let states = bench.explore(&inputs, |replay| written(replay) <= Value::Int(4));
            println!("port {port}: {states} states, {} inputs", inputs.len());
            assert!(states > 20);
        }
        assert_eq!(bench.explore(&port_calls(3, &[A0, B], &buffers), |_| true), 1);
    });
}

#[test]
fn every_sequence_of_faults_restarts_and_signals() {
    Bench::with(SMALL, |bench| {
        let inputs = [life_calls(A0), life_calls(A1)].concat();
        let states = bench.explore(&inputs, |_| true);
        println!("restarts: {states} states, {} inputs", inputs.len());
        assert!(states > 10);
    });
}

#[test]
fn every_sequence_of_upcalls_timers_and_interrupts_in_a_window() {
    Bench::with(SMALL, |bench| {
        let twin = bench.twin;
        let inputs = [
            call(A0, SetUpcall, [DATA, HEAP, 0]),
            call(A0, SetUpcall, [DATA, HEAP, 1]),
            call(A0, SetUpcall, [DATA, HEAP + 8, 1]),
            call(A0, Resume, [HEAP, NEVER, 0]),
            call(A0, Resume, [UNMAPPED, 0, 0]),
            call(A0, EnableUpcalls, [0; 3]),
            call(A0, SetTimer, [0; 3]),
            call(A0, SetTimer, [5000, 0, 0]),
            call(A0, Wait, [NEVER, 0, 0]),
            call(A0, EnableInterrupt, [0; 3]),
            call(A1, EnableInterrupt, [0; 3]),
            call(A1, SignalVcpu, [0; 3]),
            Input::On(A0, Move::Fault(ErrorCode::NumericError)),
            Input::Interrupt(RTC),
            Input::TimePasses,
        ];
        let is_first_life =
            |replay: &Replay<'_>| entry(twin, replay, Variable::Printed, 0) == Value::Int(0);
        let states = bench.explore(&inputs, |it| frame_start(twin, it) == 0 && is_first_life(it));
        println!("upcalls: {states} states, {} inputs", inputs.len());
        assert!(states > 50);
    });
}

#[test]
fn every_sequence_of_schedule_switches_in_four_frames() {
    Bench::with(SMALL, |bench| {
        let (twin, mut inputs) = (bench.twin, vec![Input::TimePasses]);
        for core in [A0, A1, B] {
            inputs.extend([0, 1, 2].map(|schedule| call(core, SetModuleSchedule, [schedule; 3])));
            let questions = [GetModuleScheduleStatus, GetWindowEnd, GetTime];
            inputs.extend(questions.map(|service| call(core, service, [0; 3])));
        }
        let states = bench.explore(&inputs, |replay| frame_start(twin, replay) < 4 * FRAME_NS);
        println!("schedules: {states} states, {} inputs", inputs.len());
        assert!(states > 20);
    });
}

/// The other cores have begun the frame in which the request was meant to take effect.
#[test]
fn schedule_switches_that_a_stalled_core_requests_too_late() {
    let (unchanged, _) = SMALL.split_once("windows = [\n  { core = 0, partition = \"b\"").unwrap();
    let idle_but_for_b =
        r#"windows = [{ core = 2, partition = "b", start = "0us", duration = "100us" }]"#;
    Bench::with(&format!("{unchanged}{idle_but_for_b}"), |bench| {
        let board = bench.boot(&[], true);
        board.step(A0, Move::Call(SetModuleSchedule as u64, [1, 0, 0]));
        while board.chip().now < board.clock.tick_at(FRAME_NS as u64).0 {
            give(board, Input::TimePasses, Some(A0));
        }
        board.settle(None);
        let [status, _] = answer(board, B, GetModuleScheduleStatus, [0; 3]);
        assert_eq!(status, 0, "both the current schedule and the next are the first");
        (0..4).for_each(|_| give(board, Input::TimePasses, None));
        bench.check("after a late request");
    });
}

#[test]
fn every_call_on_a_channel_preempted_at_every_point_by_every_other() {
    Bench::with(SMALL, |bench| {
        let mut runs = 0;
        let good = [(DATA, 16)];
        let own = |core, port, services: &[Service]| {
            let mut calls = port_calls(port, &[core], &good);
            let is_wanted = |number| services.iter().any(|&it| it as u64 == number);
            calls.retain(
                |it| matches!(*it, Input::On(_, Move::Call(number, _)) if is_wanted(number)),
            );
            calls
        };
        let send = [SendQueuingMessage, GetQueuingPortStatus];
        let receive = [ReceiveQueuingMessage, GetQueuingPortStatus, ClearQueuingPort];
        let write = [WriteSamplingMessage];
        for calls in [
            [
                own(A0, 0, &write),
                own(A1, 0, &write),
                own(B, 0, &[ReadSamplingMessage, GetSamplingPortStatus]),
            ]
            .concat(),
            [own(A0, 1, &send), own(A1, 1, &send), own(B, 1, &receive)].concat(),
            [own(B, 2, &send), own(A0, 2, &receive), own(A1, 2, &receive)].concat(),
        ] {
            // Two more messages leave a slot whole, and three overtake its reader.
            for (messages, repeats) in [(0, 1), (1, 2), (2, 3)] {
                for &victim in &calls {
                    runs += bench.preempt(&vec![calls[0]; messages], victim, &calls, repeats);
                }
            }
        }
        println!("channels: {runs} interleavings");
        assert!(runs > 500);
    });
}

/// The writer could have gone on after any read. The replay can rule out all those orders within its
/// limit only if it sees where they meet again.
#[test]
fn every_order_around_a_long_stall_is_tried_before_a_wrong_reply_is_refused() {
    const PAUSES_INTO_THE_WRITE: usize = 3;
    const READS: usize = 400;
    Bench::with(SMALL, |bench| {
        let write = Move::Call(WriteSamplingMessage as u64, [0, DATA, 16]);
        let read = call(B, ReadSamplingMessage, [0, DATA, 16]);
        let (twin, board) = (bench.twin, bench.boot(&[Input::On(A0, write)], true));
        (0..PAUSES_INTO_THE_WRITE).for_each(|_| board.step(A0, write));
        assert!(matches!(board.pauses[A0], Pause::InKernel | Pause::InCopy));
        (0..READS).for_each(|_| give(board, read, Some(A0)));
        board.settle(None);
        let last_read = board.chip().records.len();
        give(board, read, None);
        agree(&mut Replay::new(twin).unwrap(), twin, board, || "after a long stall".into());

        let mut records = board.chip().records.clone();
        records.last_mut().unwrap().words[0] = ReturnCode::InvalidParam as u64;
        let refusal = Replay::new(twin).unwrap().run(&records).unwrap_err();
        assert_eq!((refusal.record, refusal.is_certain), (last_read, true), "{refusal}");
    });
}

#[test]
fn every_restart_preempted_at_every_point_by_every_other() {
    Bench::with(SMALL, |bench| {
        let calls = |core| {
            [
                (SetPartitionMode, [2; 3]),
                (RaiseError, [1; 3]),
                (Print, [DATA, 4, 0]),
                (SignalVcpu, [1; 3]),
            ]
            .map(|(service, arguments)| call(core, service, arguments))
        };
        let calls = [calls(A0), calls(A1)].concat();
        let runs: usize = calls.iter().map(|&victim| bench.preempt(&[], victim, &calls, 1)).sum();
        println!("restarts: {runs} interleavings");
        assert!(runs > 100);
    });
}

/// The order to restart reaches one virtual CPU after another.
#[test]
fn a_restart_of_three_virtual_cpus_preempted_at_every_point() {
    let three =
        SMALL.replace(r#"core = 2, partition = "b""#, r#"core = 2, partition = "a", vcpu = 2"#);
    Bench::with(&three, |bench| {
        let start = [call(A0, SignalVcpu, [2; 3])];
        let rivals = [call(2, SignalVcpu, [2; 3]), call(2, Print, [DATA, 4, 0])];
        let fault = Input::On(A0, Move::Fault(ErrorCode::NumericError));
        for victim in [call(A0, SetPartitionMode, [2; 3]), call(A0, RaiseError, [1; 3]), fault] {
            assert!(bench.preempt(&start, victim, &rivals, 1) > 4);
        }
    });
}
