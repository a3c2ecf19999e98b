//! What the runs must reach for their agreement to mean anything.

use std::collections::BTreeSet;

use bulkhead_abi::codes::ReturnCode::{self, *};
use bulkhead_abi::service::Service::{self, *};
use bulkhead_boards::MOST_CORES;
use bulkhead_proof::kernel_model;
use bulkhead_trace::{Event, Kind, Record, Replay, Variable};

/// The model's events that are a partition's own instructions, the console's output, or in the SMMU.
const UNRECORDED: [&str; 5] =
    ["Compute", "Access_Device", "Drain_Console", "Transfer", "Collect_Strays"];

/// Every code that the service can give.
fn codes(service: Service) -> &'static [ReturnCode] {
    match service {
        SetTimer | Wait => &[NoError],
        WriteSamplingMessage => &[NoError, InvalidParam, InvalidConfig, InvalidMode, Again],
        ReadSamplingMessage => &[NoError, NoAction, InvalidParam, InvalidMode, Again],
        // Its `AGAIN` needs a pause between two loads, and a core pauses only to use the hardware.
        GetSamplingPortStatus => &[NoError, NoAction, InvalidParam],
        SendQueuingMessage | ReceiveQueuingMessage => {
            &[NoError, NotAvailable, InvalidParam, InvalidConfig, InvalidMode, Again]
        }
        ClearQueuingPort | EnableDma => &[NoError, InvalidParam, InvalidMode, Again],
        Print | SetPartitionMode | RaiseError => &[NoError, InvalidParam, Again],
        EnableInterrupt => &[NoError, InvalidParam, InvalidMode],
        SetModuleSchedule | SetModeOf | RunGuest => &[NoError, InvalidParam, InvalidConfig],
        GetStateOf => &[NoError, InvalidConfig],
        EnterNormalMode => &[NoError, Again],
        _ if service.arguments().is_empty() => &[NoError],
        _ => &[NoError, InvalidParam],
    }
}

/// A name, and the test of an event for it.
type Path = (&'static str, fn(&Event) -> bool);

/// Paths that no code tells apart.
const PATHS: &[Path] = &[
    ("an order that finds the lock busy", |it| it.begin.kind == Kind::TakeOrder && it.is_futile()),
    ("an order from a second supervisor", |it| {
        it.begin.kind == Kind::TakeOrder && it.begin.detail == 1 && !it.is_futile()
    }),
    ("long work that is put off", |it| it.is_put_off),
    ("a torn read", |it| it.service() == Some(ReadSamplingMessage) && is_torn(it)),
    ("a torn receive", |it| it.service() == Some(ReceiveQueuingMessage) && is_torn(it)),
    ("a schedule switch", |it| it.begin.kind == Kind::OpenWindow && it.begin.detail != 0),
    ("a window that a late core misses", |it| {
        it.begin.kind == Kind::OpenWindow && it.end.kind == Kind::CloseWindow
    }),
    ("a virtual CPU that another core still holds", |it| {
        it.begin.kind == Kind::OpenWindow && it.begin.owner.is_some() && it.end.kind == Kind::Pad
    }),
    ("a fault that a handler catches", |it| {
        it.error().is_some() && it.begin.vcpu.is_some_and(|it| it.upcalls_on && it.catches_faults)
    }),
    ("upcalls turned on by a direct call", |it| {
        it.service() == Some(EnableUpcalls) && it.reply().value == 1
    }),
    ("a guest that runs", |it| it.service() == Some(RunGuest) && it.reply().detail() != 0),
    ("a guest that causes keep out", |it| it.service() == Some(RunGuest) && it.reply().value != 0),
    ("a call of no service", |it| it.begin.kind == Kind::Call && it.service().is_none()),
    ("a late bus error", |it| it.begin.kind == Kind::BusError),
    ("a stray transfer", |it| it.begin.kind == Kind::Stray),
    ("a cold restart", |it| it.enters() && matches!(it.end.words, [0, 1, 1..=3])),
    ("a warm restart of a second virtual CPU", |it| {
        it.enters() && matches!(it.end.words, [1..=3, 2, _])
    }),
];

fn is_torn(event: &Event) -> bool {
    event.message.is_some() && event.reply().code() == Again as u32
}

#[derive(Default)]
pub struct Coverage {
    events: BTreeSet<&'static str>,
    codes: BTreeSet<(Service, ReturnCode)>,
    cores: BTreeSet<(&'static str, usize)>,
    paths: BTreeSet<&'static str>,
    pub records: usize,
    pub races: u64,
}

impl Coverage {
    pub fn add(&mut self, replay: &Replay<'_>, records: &[Record]) {
        self.events.extend(&replay.reached);
        (self.records, self.races) = (self.records + records.len(), self.races + replay.races);
        for event in (0..records.len()).filter_map(|index| Event::at_start_of(&records[index..])) {
            self.paths.extend(PATHS.iter().filter(|path| path.1(&event)).map(|path| path.0));
            self.cores.insert((event.name(), event.begin.core.into()));
            let Some(service) = event.service() else { continue };
            // A `Resume` that works leaves another frame's registers instead of a reply.
            let code = ReturnCode::from_number(event.reply().code().into());
            let code = code.filter(|&code| service != Resume || code == InvalidParam);
            let code = code.unwrap_or(NoError);
            assert!(codes(service).contains(&code), "{service:?} gave {code:?}");
            self.codes.insert((service, code));
        }
    }

    pub fn missed(&self) -> Vec<String> {
        let events = kernel_model().events.iter().map(|event| event.name.as_str());
        let recorded = events.filter(|name| !UNRECORDED.contains(name));
        let events = recorded.clone().filter(|name| !self.events.contains(name));
        let paths = PATHS.iter().map(|path| path.0).filter(|name| !self.paths.contains(name));
        let mut missed: Vec<_> = events.chain(paths).map(String::from).collect();
        let on_cores = recorded.flat_map(|name| (0..MOST_CORES).map(move |core| (name, core)));
        let on_cores = on_cores.filter(|it| !self.cores.contains(it));
        missed.extend(on_cores.map(|(name, core)| format!("{name} on core {core}")));
        for service in Service::ALL {
            let is_missed = |code: &&ReturnCode| !self.codes.contains(&(service, **code));
            let codes = codes(service).iter().filter(is_missed);
            missed.extend(codes.map(|code| format!("{} from {}", code.name(), service.name())));
        }
        missed
    }
}

#[test]
fn the_model_has_an_event_for_each_service() {
    for service in Service::ALL {
        let has_it = kernel_model().events.iter().any(|event| event.name == service.name());
        assert!(has_it, "the model has no event {}", service.name());
    }
}

#[test]
fn the_abstraction_function_has_each_variable_of_the_model() {
    let mapped: BTreeSet<_> = Variable::ALL.iter().map(|variable| variable.name()).collect();
    let declared = kernel_model().variables.iter().map(|variable| variable.name.as_str());
    assert_eq!(mapped, declared.collect(), "see verification/trace/src/abstraction.rs");
}
