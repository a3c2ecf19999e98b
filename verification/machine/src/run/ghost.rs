//! What the proof remembers of the past, beside what the core holds.

macro_rules! ghosts {
    ($($(#[$about:meta])* $name:ident,)+) => {
        /// Each is a word, which is 0 or 1 unless said otherwise.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Ghost {
            $($(#[$about])* $name,)+
        }

        pub const GHOSTS: &[Ghost] = &[$(Ghost::$name),+];
    };
}

ghosts! {
    /// The state of the `Once` that this core last acquired.
    Published,
    /// There has been an `isb` since the address space last changed.
    Synchronised,
    /// There has been a barrier since a lock was last taken or a count stored.
    Fenced,
    /// A channel's count has been loaded with acquire order.
    Acquired,
    /// A slot has been read since the last barrier.
    Unfenced,
    /// A slot has been read, and its count has not been read again after a barrier.
    Unchecked,
    /// The id that was last read from the partition's table of interrupts.
    Interrupt,
    /// What was last read from the word of a mailbox that names a core.
    Notified,
    /// What this window last stored in that word of its own.
    Arrived,
    /// Which barriers have followed the partition's last instruction.
    Drained,
    /// An error from one of its stores may be pending.
    BusError,
    /// What the interrupt controller last gave, until that has been ended.
    Active,
    /// The start of the window that the core last slept for.
    SleptUntil,
    /// The last window that the core has woken for.
    Due,
    /// This core's list in the schedule that it follows, and the index of the next window there.
    Windows,
    WindowCount,
    NextWindow,
    /// The start and the length of the major frame, in ns.
    Frame,
    MajorFrame,
    /// How many bytes from the start of its destination a copy has stored, with no gap.
    Covered,
    /// A bit for each of the next 64 bytes that it has stored too.
    Ahead,
    /// A port service has written to the caller's memory.
    Delivered,
    /// Where in the table of interrupts that id was, in bytes.
    Entry,
    /// That interrupt has since been routed to this core.
    Routed,
    /// How many bytes at the start of that table are ids that are masked.
    Masked,
    /// The offset of the command register of the device that the SMMU's last record named.
    Strayed,
    /// Which command register was last read, and what it held.
    Command,
    /// How many bytes at the start of the list of PCIe devices are those that cannot transfer.
    Stopped,
    /// The record of the last window that opened, or zero once the core has been flushed.
    Unflushed,
    /// How many lines the flush under way has emptied.
    Cleaned,
    /// A bit for each of its other steps that is done.
    Invalidated,
    /// The MMU has been off since the window opened.
    Unsteered,
    /// Whether a restart has been ordered under this hold of the life's lock, and whether on request.
    Restart,
    /// What was last read under that lock from a supervisor's slot.
    Order,
    /// That of the open window's context.
    Activity,
    /// It has found no notice of a restart, or has been turned off, since the window opened and since
    /// this core last ordered one.
    Heeded,
    /// The virtual CPUs that have yet to be told of an order: how many bytes, and where they end.
    Owed,
    OwedUntil,
}
