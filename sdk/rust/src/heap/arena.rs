//! How the heap's bytes are shared between two allocators.
//!
//! ```text
//! | list: stacks and objects -> |      spare      | <- TLSF: the program's blocks |
//! '------------- the bottom block ----------------'
//! ```
//!
//! The program allocates from TLSF, in bounded time. The runtime reserves from a first-fit list,
//! only during start-up; a list can use the gaps between aligned stacks, which TLSF would waste.
//! Stacks must lie near the start of the heap, so the list grows upwards and TLSF downwards.
//!
//! TLSF sees the list and the spare bytes as one block of its own, which is resized in place to move
//! the boundary. If the spare bytes run out, each allocator can still borrow from the other.

use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;

use rlsf::GRANULARITY;

/// Blocks of up to 2 GiB, in 16 size classes for each power of two.
type Tlsf = rlsf::Tlsf<'static, u32, u16, 26, CLASSES>;
const CLASSES: usize = 16;
/// What TLSF puts before a block that needs no greater alignment than this.
const HEADER: usize = GRANULARITY / 2;
/// The least that TLSF is given at a time.
const STEP: usize = 4096;

pub struct Arena {
    tlsf: Tlsf,
    list: linked_list_allocator::Heap,
    /// The size of the block that starts with the list.
    bottom_size: usize,
    free_bytes: usize,
    /// The least that `free_bytes` has been, for `run --usage`.
    pub least_free: usize,
    program_uses: Option<Allocator>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Allocator {
    Tlsf,
    List,
}

fn plain(size: usize) -> Option<Layout> {
    Layout::from_size_align(size, HEADER).ok()
}

/// The list is given only multiples of the size of a hole, so that no remainder is too small for one.
fn for_list(layout: Layout) -> Option<Layout> {
    let size = layout.size().max(1).next_multiple_of(HEADER);
    Layout::from_size_align(size, layout.align().max(HEADER)).ok()
}

/// A free block of this size is sure to be found for a layout, whatever its size class.
fn room_for(layout: Layout) -> usize {
    let size = layout.size() + layout.align() + 2 * GRANULARITY;
    (size + size / CLASSES).max(STEP).next_multiple_of(GRANULARITY)
}

impl Arena {
    pub const EMPTY: Self = Self {
        tlsf: Tlsf::new(),
        list: linked_list_allocator::Heap::empty(),
        bottom_size: 0,
        free_bytes: 0,
        least_free: 0,
        program_uses: None,
    };

    /// Takes on the heap's pages, unless it has them from before a warm start.
    ///
    /// # Safety
    /// Nothing else uses those pages.
    pub unsafe fn start(&mut self, heap: Range<usize>) {
        let Some(first) = NonNull::new(heap.start as *mut u8).filter(|_| self.bottom_size == 0)
        else {
            return;
        };
        // SAFETY: the caller's promise. The list gets the inside of TLSF's first block.
        unsafe {
            self.tlsf.insert_free_block_ptr(NonNull::slice_from_raw_parts(first, heap.len()));
            let Some(bottom) = plain(HEADER).and_then(|it| self.tlsf.allocate(it)) else { return };
            self.list.init(bottom.as_ptr(), HEADER);
        }
        self.bottom_size = HEADER;
        // TLSF ends its pool with an empty block.
        self.resize_bottom(heap.len() - HEADER - GRANULARITY);
        (self.free_bytes, self.least_free) = (self.bottom_size, self.bottom_size);
    }

    #[inline(always)]
    fn take(&mut self, bytes: usize) {
        self.free_bytes -= bytes;
        self.least_free = self.least_free.min(self.free_bytes);
    }

    pub fn free_bytes(&self) -> usize {
        self.free_bytes
    }

    /// False if it is too late.
    pub fn choose_first_fit(&mut self) -> bool {
        if self.program_uses.is_none() {
            self.program_uses = Some(Allocator::List);
            self.extend_list(self.spare());
        }
        self.program_uses == Some(Allocator::List)
    }

    #[inline]
    pub fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        if *self.program_uses.get_or_insert(Allocator::Tlsf) == Allocator::List {
            return self.reserve(layout);
        }
        let block = self.tlsf.allocate(layout).or_else(|| self.make_room_and_allocate(layout))?;
        self.take(Self::cost(layout));
        Some(block)
    }

    /// # Safety
    /// The block came from [`allocate`](Self::allocate), and has this layout.
    #[inline]
    pub unsafe fn free(&mut self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe {
            if self.program_uses == Some(Allocator::List) {
                return self.unreserve(block, layout);
            }
            self.tlsf.deallocate(block, layout.align());
        }
        self.free_bytes += Self::cost(layout);
    }

    /// What a block takes from TLSF, apart from padding for its alignment.
    fn cost(layout: Layout) -> usize {
        (layout.size() + HEADER).next_multiple_of(GRANULARITY)
    }

    #[cold]
    fn make_room_and_allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        if layout.size() > self.free_bytes {
            return None;
        }
        while self.give_to_tlsf(room_for(layout)) {
            if let Some(block) = self.tlsf.allocate(layout) {
                return Some(block);
            }
        }
        self.allocate_tightly(layout).or_else(|| {
            // A gap between stacks becomes a further pool.
            let size = room_for(layout);
            let gap = self.list.allocate_first_fit(plain(size)?).ok()?;
            // SAFETY: the list never has it back.
            unsafe { self.tlsf.insert_free_block_ptr(NonNull::slice_from_raw_parts(gap, size)) };
            self.tlsf.allocate(layout)
        })
    }

    /// TLSF passes over a free block that is only just large enough. This asks for a size class less
    /// and grows the block.
    fn allocate_tightly(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        let smaller = plain(layout.size() - layout.size() / CLASSES)?;
        let block = self.tlsf.allocate(smaller)?;
        // SAFETY: it was allocated just now, with that layout.
        unsafe {
            if layout.align() <= HEADER && self.resize_tlsf_block(block, layout) {
                return Some(block);
            }
            self.tlsf.deallocate(block, smaller.align());
        }
        None
    }

    /// # Safety
    /// The block came from [`allocate`](Self::allocate), and has the layout `old`.
    pub unsafe fn resize_in_place(&mut self, block: NonNull<u8>, old: Layout, new: Layout) -> bool {
        if self.program_uses == Some(Allocator::List) {
            return for_list(old) == for_list(new);
        }
        // SAFETY: the caller's promise. TLSF never moves a block that shrinks.
        let is_resized = unsafe {
            if new.size() <= old.size() {
                self.tlsf.reallocate(block, new).is_some()
            } else {
                new.align() <= HEADER && self.resize_tlsf_block(block, new)
            }
        };
        if is_resized {
            self.free_bytes += Self::cost(old);
            self.take(Self::cost(new));
        }
        is_resized
    }

    /// Grows a block into the free space on both sides of it, which moves its contents.
    ///
    /// # Safety
    /// As for [`resize_in_place`](Self::resize_in_place).
    pub unsafe fn resize_by_sliding(
        &mut self,
        block: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<u8>> {
        let growth = Self::cost(new).checked_sub(Self::cost(old))?;
        if self.program_uses == Some(Allocator::List) || growth > self.free_bytes {
            return None;
        }
        loop {
            // SAFETY: the caller's promise.
            if let Some(moved) = unsafe { self.tlsf.reallocate(block, new) } {
                self.take(growth);
                return Some(moved);
            }
            if !self.give_to_tlsf(growth.max(STEP)) {
                return None;
            }
        }
    }

    /// Resizes a block unless that would move it.
    ///
    /// # Safety
    /// The block is TLSF's, and was aligned to no more than [`HEADER`].
    unsafe fn resize_tlsf_block(&mut self, block: NonNull<u8>, new: Layout) -> bool {
        // `rlsf` has no call that only resizes in place, so this reads its headers. Each starts with
        // the block's size, whose lowest bit says that it is in use, and every block has a successor.
        // SAFETY: the caller's promise, and the exact version in `Cargo.toml`.
        unsafe {
            let header = block.sub(HEADER).cast::<usize>();
            let own = header.read() & !(GRANULARITY - 1);
            let next = header.byte_add(own).read();
            let room = if next & 1 == 0 { own + next } else { own };
            Self::cost(new) <= room && self.tlsf.reallocate(block, new).is_some()
        }
    }

    /// A block for the runtime.
    pub fn reserve(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        let layout = for_list(layout).filter(|it| it.size() <= self.free_bytes)?;
        let block = self.list.allocate_first_fit(layout).ok().or_else(|| {
            let top = self.list.top().addr();
            if self.extend_list(top.next_multiple_of(layout.align()) + layout.size() - top) {
                return self.list.allocate_first_fit(layout).ok();
            }
            self.reserve_from_tlsf(layout)
        })?;
        self.take(layout.size());
        Some(block)
    }

    /// A block in one of the list's gaps is refused, since its address would say that it is the list's.
    fn reserve_from_tlsf(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        let block = self.tlsf.allocate(layout)?;
        if block.as_ptr() >= self.list.top() {
            return Some(block);
        }
        // SAFETY: it was allocated just now.
        unsafe { self.tlsf.deallocate(block, layout.align()) };
        None
    }

    /// # Safety
    /// The block came from [`reserve`](Self::reserve), and has this layout.
    pub unsafe fn unreserve(&mut self, block: NonNull<u8>, layout: Layout) {
        let Some(layout) = for_list(layout) else { return };
        self.free_bytes += layout.size();
        // SAFETY: the caller's promise.
        unsafe {
            if block.as_ptr() < self.list.top() {
                self.list.deallocate(block, layout);
            } else {
                self.tlsf.deallocate(block, layout.align());
            }
        }
    }

    fn spare(&self) -> usize {
        self.bottom_size - self.list.size()
    }

    fn extend_list(&mut self, by: usize) -> bool {
        let fits = by <= self.spare() || self.resize_bottom(self.list.size() + by);
        if fits {
            // SAFETY: those bytes are in the bottom block, and were spare.
            unsafe { self.list.extend(by) };
        }
        fits
    }

    /// Gives TLSF `wanted` of the spare bytes. With fewer than that, it gives half, which may do if
    /// the block above is free, and leaves room for stacks. False if there are none.
    fn give_to_tlsf(&mut self, wanted: usize) -> bool {
        let spare = self.spare();
        let given = if wanted <= spare { wanted } else { (spare / 2).max(STEP).min(spare) };
        given >= GRANULARITY && self.resize_bottom(self.bottom_size - given)
    }

    fn resize_bottom(&mut self, size: usize) -> bool {
        let (Some(bottom), Some(layout)) = (NonNull::new(self.list.bottom()), plain(size)) else {
            return false;
        };
        // SAFETY: `start` allocated it, and no caller cuts into the list.
        let is_resized = unsafe { self.resize_tlsf_block(bottom, layout) };
        if is_resized {
            self.bottom_size = size;
        }
        is_resized
    }
}
