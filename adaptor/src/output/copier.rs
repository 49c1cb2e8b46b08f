//! Copies a step's values past the processor's caches.
//!
//! Hardly any held step is ever read. An ordinary store would first fetch the line that it
//! overwrites, and push the solver's own data out of the cache.

use keystep_core::mesh::{Array, CellBox, Span, TryGrow};
use keystep_store::Result;

/// What is stored at a time. Each array starts at a multiple of it.
pub(super) const WORD: usize = 16;
/// The copies of a smaller step stay in the cache, where ordinary stores are faster.
const LEAST_STREAMED: usize = 1 << 20;
/// The processor finds its own way through a longer run.
const LONGEST_PREFETCHED: usize = 4096;
const CACHE_LINE: usize = 64;

/// Nothing else can touch the bytes before this is dropped, which waits for the stores.
pub(super) struct Copier<'b>(pub &'b mut Vec<u8>);

impl Copier<'_> {
    /// Appends a part of an array, and returns where it starts. `next` is the memory of a like array
    /// that will soon follow: a small patch is over before the processor sees where it leads.
    pub fn append(
        &mut self,
        array: &Array<'_>,
        part: CellBox,
        next: Option<Span<'_>>,
    ) -> Result<usize> {
        let start = self.0.len();
        let size = (array.tuple_size() * part.count()).next_multiple_of(WORD);
        if size > self.0.capacity() - start {
            processor::finish_stores();
            self.0.make_room(size)?;
        }
        let is_large = self.0.capacity() >= LEAST_STREAMED;
        array.for_each_run(part, |run| {
            if let Some(next) = next
                && (CACHE_LINE..=LONGEST_PREFETCHED).contains(&run.len())
            {
                let offset = run.as_ptr().addr() - array.memory.as_ptr().addr();
                for ahead in (offset..offset + run.len()).step_by(CACHE_LINE) {
                    processor::prefetch(next.as_ptr().wrapping_add(ahead));
                }
            }
            if !(is_large && processor::stream(self.0, run)) {
                self.0.extend_from_slice(run);
            }
        });
        self.0.resize(start + size, 0);
        Ok(start)
    }
}

impl Drop for Copier<'_> {
    fn drop(&mut self) {
        processor::finish_stores();
    }
}

#[cfg(target_arch = "x86_64")]
mod processor {
    use super::WORD;
    use std::arch::x86_64::*;

    /// Appends a run of whole words where a word starts and there is room. False for any other.
    #[inline]
    pub fn stream(bytes: &mut Vec<u8>, run: &[u8]) -> bool {
        let Some(room) = bytes.spare_capacity_mut().get_mut(..run.len()) else { return false };
        let to = room.as_mut_ptr().cast::<__m128i>();
        if !to.is_aligned() || !run.len().is_multiple_of(WORD) {
            return false;
        }
        // SAFETY: `room` is aligned and as long as `run`, and all of it is written. The copier calls
        // `finish_stores` before those bytes are moved or read.
        unsafe {
            for word in 0..run.len() / WORD {
                let from = run.as_ptr().cast::<__m128i>().add(word);
                _mm_stream_si128(to.add(word), _mm_loadu_si128(from));
            }
            bytes.set_len(bytes.len() + run.len());
        }
        true
    }

    #[inline]
    pub fn prefetch(address: *const u8) {
        // SAFETY: every x86-64 CPU has this instruction, and it takes any address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) }
    }

    pub fn finish_stores() {
        // SAFETY: as above.
        unsafe { _mm_sfence() }
    }
}

#[cfg(not(target_arch = "x86_64"))]
mod processor {
    pub fn stream(_: &mut Vec<u8>, _: &[u8]) -> bool {
        false
    }

    pub fn prefetch(_: *const u8) {}

    pub fn finish_stores() {}
}
