//! What sampling and queuing ports share. A port's id is one more than its index in the
//! partition's configuration, and the kernel knows it by that index.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU16, AtomicU64};

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidMode, InvalidParam, NoAction};
use a653rs::bindings::{ApexName, PortDirection};
use bulkhead_abi::info::PortInfo;
use bulkhead_abi::tables::PortKind;

use super::require;
use crate::memory::Message;
use crate::shared::End;
use crate::{Result, heap, info};

/// What the program has made of a configured port. Most calls on a port take no lock, so these
/// are atomic.
#[derive(Default)]
pub struct Port {
    /// 0 unless it is a sampling port that has been created.
    pub refresh_period: AtomicU64,
    /// The stamp of the last sampling message that it read, where that is known.
    pub consumed: AtomicU64,
    /// Null unless it has been created, on a shared channel.
    shared: AtomicPtr<End>,
    pub max_message_size: u32,
    pub last_was_valid: AtomicBool,
    /// A [`Route`], with [`CONTENDED`] or without, or 0 until it is created.
    route: AtomicU8,
    /// Where the runtime keeps the wait queue of a queuing port.
    pub queue: AtomicU16,
}

/// Which call on a port may skip the slow path.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Route {
    KernelSampling = 1,
    /// None may, since each read notes which message it got.
    Tracked,
    SharedWrite,
    SharedRead,
    KernelQueuing,
    SharedSend,
    SharedReceive,
}

/// Processes may be waiting on the channel, so a call has to go through the runtime.
const CONTENDED: u8 = 0x80;

/// A port that has been created on a shared channel.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct SharedPort(pub(super) &'static Port);

impl SharedPort {
    #[inline(always)]
    pub(super) fn end(self) -> &'static End {
        // SAFETY: `open_shared` sets the pointer before the route.
        unsafe { &*self.0.shared.load(Relaxed) }
    }

    pub(super) fn id(self) -> i64 {
        self.end().index as i64 + 1
    }
}

impl Port {
    #[inline(always)]
    pub fn route(&self) -> u8 {
        self.route.load(Relaxed)
    }

    #[inline(always)]
    pub fn is_open(&self, route: Route) -> bool {
        self.route() == route as u8
    }

    pub fn is_created_queue(&self) -> bool {
        self.route() >= Route::KernelQueuing as u8
    }

    pub fn open(&self, route: Route) {
        self.route.store(route as u8, Relaxed);
    }

    /// Only `main` creates ports, before any other process runs.
    pub fn open_shared(&self, route: Route, end: &'static End) {
        self.shared.store(core::ptr::from_ref(end).cast_mut(), Relaxed);
        self.open(route);
    }

    #[inline]
    pub fn shared(&self) -> Option<&'static End> {
        // SAFETY: it is null, or lasts until the partition restarts.
        unsafe { self.shared.load(Relaxed).as_ref() }
    }

    /// The caller holds the runtime's lock.
    pub fn set_contended(&self, is_contended: bool) {
        let flag = if is_contended { CONTENDED } else { 0 };
        self.route.store(self.route() & !CONTENDED | flag, Relaxed);
    }
}

static mut PORTS: &[Port] = &[];

/// Forgets which ports were created.
///
/// # Safety
/// The partition is starting.
pub unsafe fn start() -> Result {
    let ports = heap::reserve_slice(info::ports().len(), Port::default)?;
    for (port, configured) in ports.iter_mut().zip(info::ports()) {
        port.max_message_size = configured.max_message_size;
    }
    // SAFETY: nothing else runs yet.
    unsafe { PORTS = ports };
    Ok(())
}

#[inline(always)]
pub fn ports() -> &'static [Port] {
    // SAFETY: it is written only before `main` runs.
    unsafe { PORTS }
}

#[inline(always)]
pub fn index_of(id: i64) -> usize {
    (id as usize).wrapping_sub(1)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Sampling,
    Queuing,
}

impl Mode {
    fn of(port: &PortInfo) -> Self {
        match PortKind::from_number(port.kind.into()) {
            Some(PortKind::SamplingSource | PortKind::SamplingDestination) => Self::Sampling,
            _ => Self::Queuing,
        }
    }

    fn is_created(self, index: usize) -> bool {
        ports().get(index).is_some_and(|port| match self {
            Self::Sampling => port.refresh_period.load(Relaxed) != 0,
            Self::Queuing => port.is_created_queue(),
        })
    }

    fn find(self, name: &ApexName) -> Result<usize> {
        let index = info::position(info::ports().iter().map(|port| &port.name), info::text(name));
        index.filter(|&index| Self::of(&info::ports()[index]) == self).ok_or(InvalidConfig)
    }

    /// The index of the port that a program asks to create, if that is as configured.
    pub fn admit(self, name: &ApexName, size: u32, wanted: PortDirection) -> Result<usize> {
        let index = because!(
            self.find(name),
            "system.toml gives the partition no port of this name and mode; its ports are {}",
            crate::explain::PortNames
        )?;
        ensure!(!self.is_created(index), NoAction, "it has been created already");
        let limit = ports()[index].max_message_size;
        ensure!(
            size == limit,
            InvalidConfig,
            "the program asks for messages of {size} bytes, and system.toml says {limit}"
        );
        ensure!(
            direction(index) == wanted,
            InvalidConfig,
            "the program asks for a {wanted:?} port, and system.toml makes it a {:?}",
            direction(index)
        );
        Ok(index)
    }

    pub fn id_of(self, name: &ApexName) -> Result<i64> {
        let index = self.find(name)?;
        require(self.is_created(index), InvalidConfig).map(|()| index as i64 + 1)
    }

    /// The index of a created port.
    #[inline]
    pub fn created(self, id: i64) -> Result<usize> {
        require(self.is_created(index_of(id)), InvalidParam).map(|()| index_of(id))
    }

    /// The index of a port through which `message` may be sent.
    #[inline]
    pub fn source(self, id: i64, message: Message) -> Result<usize> {
        let index = self.created(id)?;
        // A negative length from C has its top bit set.
        require(message.length as isize > 0, InvalidParam)?;
        require(message.length <= ports()[index].max_message_size as usize, InvalidConfig)?;
        require(direction(index) == PortDirection::Source, InvalidMode).map(|()| index)
    }

    #[inline]
    pub fn destination(self, id: i64) -> Result<usize> {
        let index = self.created(id)?;
        require(direction(index) == PortDirection::Destination, InvalidMode).map(|()| index)
    }
}

pub fn direction(index: usize) -> PortDirection {
    match PortKind::from_number(info::ports()[index].kind.into()) {
        Some(PortKind::SamplingDestination | PortKind::QueuingDestination) => {
            PortDirection::Destination
        }
        _ => PortDirection::Source,
    }
}
