//! Buffers: queues of messages between a partition's processes.

use a653rs::bindings::ErrorReturnCode::InvalidParam;
use a653rs::bindings::{
    ApexBufferP1, ApexLimits, ApexSystemTime, BufferId, BufferName, BufferStatus, MessageRange,
    MessageSize, QueuingDiscipline,
};

use crate::memory::Message;
use crate::runtime::waiting::{Delivery, Resource, Timeout, WaitQueue};
use crate::{Bulkhead, Result, heap, runtime};

/// Those who wait on an empty buffer are receivers, and those who wait on a full one are senders.
pub(crate) struct Buffer {
    /// `lengths.len()` slots of `size` bytes, used as a ring.
    slots: &'static mut [u8],
    size: usize,
    lengths: &'static mut [u32],
    oldest: usize,
    count: usize,
    waiters: WaitQueue,
}

impl Buffer {
    /// There is a free slot, and `bytes` fit it.
    fn push(&mut self, bytes: &[u8]) {
        let index = (self.oldest + self.count) % self.lengths.len();
        self.slots[index * self.size..][..bytes.len()].copy_from_slice(bytes);
        self.lengths[index] = bytes.len() as u32;
        self.count += 1;
    }

    fn oldest_message(&self) -> &[u8] {
        &self.slots[self.oldest * self.size..][..self.lengths[self.oldest] as usize]
    }

    fn drop_oldest(&mut self) {
        self.oldest = (self.oldest + 1) % self.lengths.len();
        self.count -= 1;
    }
}

/// # Safety
/// The caller may read the message, if it is mapped.
pub unsafe fn send(id: BufferId, message: Message, time_out: ApexSystemTime) -> Result {
    let mut runtime = runtime::enter();
    let index = runtime.buffers.index_of(id)?;
    let waiters = runtime.buffers[index].waiters;
    let buffer = &runtime.buffers[index];
    let (message, timeout) = (message.readable(buffer.size)?, Timeout::new(time_out)?);
    if buffer.count == buffer.lengths.len() {
        return runtime.wait_for(waiters, timeout, message).map(drop);
    }
    // SAFETY: it is readable, and the caller's promise.
    let bytes = unsafe { message.bytes() };
    while let Some(receiver) = runtime.first_waiter(waiters) {
        // SAFETY: the receiver is inside `receive`, whose caller lent the room.
        let length = unsafe { runtime.processes[receiver].message.fill(bytes) };
        runtime.wake(receiver, length.map(Delivery::of));
        if length.is_ok() {
            return Ok(());
        }
    }
    runtime.buffers[index].push(bytes);
    Ok(())
}

/// # Safety
/// The caller may write to the room, as far as the buffer's size, if that is mapped.
pub unsafe fn receive(
    id: BufferId,
    time_out: ApexSystemTime,
    room: Message,
) -> Result<MessageSize> {
    let mut runtime = runtime::enter();
    let index = runtime.buffers.index_of(id)?;
    let waiters = runtime.buffers[index].waiters;
    let buffer = &mut runtime.buffers[index];
    let (room, timeout) = (room.writable(1)?, Timeout::new(time_out)?);
    if buffer.count == 0 {
        return Ok(runtime.wait_for(waiters, timeout, room)?.length);
    }
    // SAFETY: the caller's promise.
    let length = unsafe { room.fill(buffer.oldest_message()) }?;
    buffer.drop_oldest();
    if let Some(sender) = runtime.first_waiter(waiters) {
        // SAFETY: the sender is inside `send`, which checked its message.
        let bytes = unsafe { runtime.processes[sender].message.bytes() };
        runtime.buffers[index].push(bytes);
        runtime.wake(sender, Ok(Delivery::default()));
    }
    Ok(length)
}

impl ApexBufferP1 for Bulkhead {
    fn create_buffer(
        name: BufferName,
        size: MessageSize,
        capacity: MessageRange,
        discipline: QueuingDiscipline,
    ) -> Result<BufferId> {
        let mut runtime = runtime::enter();
        attempt!("CREATE_BUFFER", name);
        runtime.buffers.admit(&name)?;
        let sizes = 1..=Self::SYSTEM_LIMIT_MESSAGE_SIZE;
        ensure!(sizes.contains(&size), InvalidParam, "the size {size} is not in {sizes:?}");
        let counts = 1..=Self::SYSTEM_LIMIT_NUMBER_OF_MESSAGES;
        ensure!(
            counts.contains(&capacity),
            InvalidParam,
            "{capacity} messages is not in {counts:?}"
        );
        runtime.require_start_up()?;
        let (size, capacity) = (size as usize, capacity as usize);
        let slots = heap::reserve_slice(size * capacity, || 0)?;
        let lengths = heap::reserve_slice(capacity, || 0)?;
        let waiters = WaitQueue::new(Resource::Other, discipline)?;
        runtime.buffers.add(name, Buffer { slots, size, lengths, oldest: 0, count: 0, waiters })
    }

    fn send_buffer(id: BufferId, message: &[u8], time_out: ApexSystemTime) -> Result {
        // SAFETY: the bytes are borrowed.
        unsafe { send(id, Message::of(message), time_out) }
    }

    unsafe fn receive_buffer(
        id: BufferId,
        time_out: ApexSystemTime,
        room: &mut [u8],
    ) -> Result<MessageSize> {
        // SAFETY: the bytes are borrowed mutably.
        unsafe { receive(id, time_out, Message::room(room)) }
    }

    fn get_buffer_id(name: BufferName) -> Result<BufferId> {
        runtime::enter().buffers.id_of(&name)
    }

    fn get_buffer_status(id: BufferId) -> Result<BufferStatus> {
        let mut runtime = runtime::enter();
        let index = runtime.buffers.index_of(id)?;
        let waiters = runtime.buffers[index].waiters;
        let waiting_processes = runtime.count_waiters(waiters);
        let buffer = &runtime.buffers[index];
        Ok(BufferStatus {
            nb_message: buffer.count as MessageRange,
            max_nb_message: buffer.lengths.len() as MessageRange,
            max_message_size: buffer.size as MessageSize,
            waiting_processes,
        })
    }
}
