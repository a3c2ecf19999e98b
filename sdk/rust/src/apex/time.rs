//! Time management.

use a653rs::bindings::ErrorReturnCode::{InvalidConfig, InvalidMode, InvalidParam};
use a653rs::bindings::{ApexSystemTime, ApexTimeP1, ApexTimeP4, ErrorReturnCode};
use bulkhead_abi::service::NEVER;

use super::require;
use super::schedule::Timetable;
use crate::runtime::waiting::{Timeout, Wait, later};
use crate::{Bulkhead, Result, kernel, runtime};

impl ApexTimeP4 for Bulkhead {
    fn periodic_wait() -> Result {
        let mut runtime = runtime::enter();
        runtime.require_may_block()?;
        let caller = runtime.caller();
        let process = &mut runtime.processes[caller];
        require(process.is_periodic(), InvalidMode)?;
        let timetable = Timetable::current();
        let release = process.next_release(timetable).ok_or(InvalidConfig)?;
        let deadline = process.deadline_for(release).ok_or(InvalidConfig)?;
        (process.release, process.timetable) = (release, Some(timetable));
        runtime.set_deadline(caller, deadline);
        runtime.block(Wait::Release, release).map(drop)
    }

    #[inline(always)]
    fn get_time() -> ApexSystemTime {
        kernel::get_time() as ApexSystemTime
    }
}

impl ApexTimeP1 for Bulkhead {
    fn timed_wait(delay: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        runtime.require_may_block()?;
        match Timeout::new(delay)? {
            Timeout::At(NEVER) => Err(InvalidParam),
            Timeout::At(time) => runtime.block(Wait::Delay, time).map(drop),
            Timeout::Zero => {
                let caller = runtime.caller();
                runtime.make_ready(caller);
                Ok(())
            }
        }
    }

    fn replenish(budget: ApexSystemTime) -> Result {
        let mut runtime = runtime::enter();
        let caller = runtime.ordinary_caller()?;
        let process = &runtime.processes[caller];
        if process.attributes.time_capacity < 0 {
            return Ok(());
        }
        let deadline =
            u64::try_from(budget).map_or(Some(NEVER), |by| later(kernel::get_time(), by));
        let overruns = process.is_periodic()
            && deadline.or(Some(NEVER)) > process.next_release(Timetable::current());
        require(!overruns, InvalidMode)?;
        runtime.set_deadline(caller, deadline.ok_or(InvalidParam)?);
        Ok(())
    }
}

/// Sleeps until `GET_TIME` gives at least `time`, or for ever if that is negative. Unlike
/// `TIMED_WAIT`, it also works in `main`. `InvalidMode` for the error handler or a mutex's owner.
pub fn sleep_until(time: ApexSystemTime) -> core::result::Result<(), ErrorReturnCode> {
    let time = u64::try_from(time).unwrap_or(NEVER);
    let mut runtime = runtime::enter();
    if runtime.is_normal() {
        runtime.require_may_block()?;
        return runtime.block(Wait::Delay, time).map(drop);
    }
    while kernel::get_time() < time {
        runtime.sleep_in_main(time);
    }
    Ok(())
}

/// Sleeps until the next window of the caller's virtual CPU, as [`sleep_until`] does.
pub fn wait_for_next_window() -> core::result::Result<(), ErrorReturnCode> {
    sleep_until(kernel::get_window_end().value as ApexSystemTime)
}
