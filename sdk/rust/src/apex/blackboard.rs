//! Blackboards: one message that all of a partition's processes can read.

use a653rs::bindings::ErrorReturnCode::InvalidParam;
use a653rs::bindings::{
    ApexBlackboardP1, ApexLimits, ApexSystemTime, BlackboardId, BlackboardName, BlackboardStatus,
    EmptyIndicator, MessageSize,
};

use crate::memory::Message;
use crate::runtime::waiting::{Delivery, Timeout, WaitQueue};
use crate::{Bulkhead, Result, heap, runtime};

pub(crate) struct Blackboard {
    bytes: &'static mut [u8],
    /// 0 while it is empty.
    length: usize,
    waiters: WaitQueue,
}

/// # Safety
/// The caller may read the message, if it is mapped.
pub unsafe fn display(id: BlackboardId, message: Message) -> Result {
    let mut runtime = runtime::enter();
    let index = runtime.blackboards.index_of(id)?;
    let waiters = runtime.blackboards[index].waiters;
    let board = &mut runtime.blackboards[index];
    // SAFETY: it is readable, and the caller's promise.
    let bytes = unsafe { message.readable(board.bytes.len())?.bytes() };
    board.bytes[..bytes.len()].copy_from_slice(bytes);
    board.length = bytes.len();
    // SAFETY: each reader is inside `read`, whose caller lent the room.
    let deliver = |room: Message| unsafe { room.fill(bytes) }.map(Delivery::of);
    runtime.wake_all(waiters, deliver);
    Ok(())
}

/// # Safety
/// The caller may write to the room, as far as the blackboard's size, if that is mapped.
pub unsafe fn read(
    id: BlackboardId,
    time_out: ApexSystemTime,
    room: Message,
) -> Result<MessageSize> {
    let mut runtime = runtime::enter();
    let index = runtime.blackboards.index_of(id)?;
    let waiters = runtime.blackboards[index].waiters;
    let board = &runtime.blackboards[index];
    let (room, timeout) = (room.writable(1)?, Timeout::new(time_out)?);
    if board.length == 0 {
        return Ok(runtime.wait_for(waiters, timeout, room)?.length);
    }
    // SAFETY: the caller's promise.
    unsafe { room.fill(&board.bytes[..board.length]) }
}

impl ApexBlackboardP1 for Bulkhead {
    fn create_blackboard(name: BlackboardName, size: MessageSize) -> Result<BlackboardId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_BLACKBOARD", name);
        runtime.blackboards.admit(&name)?;
        let sizes = 1..=Self::SYSTEM_LIMIT_MESSAGE_SIZE;
        ensure!(sizes.contains(&size), InvalidParam, "the size {size} is not in {sizes:?}");
        runtime.require_start_up()?;
        let bytes = heap::reserve_slice(size as usize, || 0)?;
        runtime.blackboards.add(name, Blackboard { bytes, length: 0, waiters: WaitQueue::fifo()? })
    }

    fn display_blackboard(id: BlackboardId, message: &[u8]) -> Result {
        // SAFETY: the bytes are borrowed.
        unsafe { display(id, Message::of(message)) }
    }

    unsafe fn read_blackboard(
        id: BlackboardId,
        time_out: ApexSystemTime,
        room: &mut [u8],
    ) -> Result<MessageSize> {
        // SAFETY: the bytes are borrowed mutably.
        unsafe { read(id, time_out, Message::room(room)) }
    }

    fn clear_blackboard(id: BlackboardId) -> Result {
        let mut runtime = runtime::enter();
        let index = runtime.blackboards.index_of(id)?;
        runtime.blackboards[index].length = 0;
        Ok(())
    }

    fn get_blackboard_id(name: BlackboardName) -> Result<BlackboardId> {
        runtime::enter().blackboards.id_of(&name)
    }

    fn get_blackboard_status(id: BlackboardId) -> Result<BlackboardStatus> {
        let mut runtime = runtime::enter();
        let index = runtime.blackboards.index_of(id)?;
        let waiters = runtime.blackboards[index].waiters;
        let waiting_processes = runtime.count_waiters(waiters);
        let board = &runtime.blackboards[index];
        Ok(BlackboardStatus {
            empty_indicator: match board.length {
                0 => EmptyIndicator::Empty,
                _ => EmptyIndicator::Occupied,
            },
            max_message_size: board.bytes.len() as MessageSize,
            waiting_processes,
        })
    }
}
