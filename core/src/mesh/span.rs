//! The memory that an array reaches over, gaps and all.

use std::marker::PhantomData;

/// An array's values, and whatever lies between them: other members of a record, or padding.
///
/// It is no slice, because a slice promises that all of it is initialized and stays unchanged, and
/// the simulation promises that only of the values. Slices are made of unbroken runs of those alone.
#[derive(Debug)]
pub struct Span<'a, T = u8> {
    start: *const T,
    length: usize,
    borrowed: PhantomData<&'a [T]>,
}

// SAFETY: it only ever reads, as a shared slice does.
unsafe impl<T: Sync> Send for Span<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Span<'_, T> {}

impl<T> Clone for Span<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Span<'_, T> {}

impl<'a, T> From<&'a [T]> for Span<'a, T> {
    #[inline]
    fn from(values: &'a [T]) -> Self {
        Self { start: values.as_ptr(), length: values.len(), borrowed: PhantomData }
    }
}

impl<'a> Span<'a> {
    /// # Safety
    ///
    /// The `length` bytes from `start` must lie in one allocation. The span must go into an array
    /// whose strides lead only to bytes that are initialized and stay unchanged for `'a`.
    pub unsafe fn from_raw_parts(start: *const u8, length: usize) -> Self {
        Self { start, length, borrowed: PhantomData }
    }

    /// Nothing if it is not aligned for such numbers.
    #[inline]
    pub(crate) fn cast<T: bytemuck::Pod>(self) -> Option<Span<'a, T>> {
        let start = self.start.cast::<T>();
        let length = self.length / size_of::<T>();
        start.is_aligned().then_some(Span { start, length, borrowed: PhantomData })
    }
}

impl<'a, T> Span<'a, T> {
    /// For prefetching, which reads nothing.
    #[inline(always)]
    pub fn as_ptr(self) -> *const T {
        self.start
    }

    /// Without its first `count` items. Empty if it has no more.
    #[inline(always)]
    pub(crate) fn skip(self, count: usize) -> Self {
        let count = count.min(self.length);
        Self { start: self.start.wrapping_add(count), length: self.length - count, ..self }
    }

    /// The caller sees to it, by the array's strides, that no gap lies in this run.
    #[inline(always)]
    pub(crate) fn run(self, offset: usize, length: usize) -> &'a [T] {
        let is_inside = length <= self.length && offset <= self.length - length;
        assert!(is_inside, "a run of values lies outside its array");
        // SAFETY: the run lies in the span, whose maker vouches for the array's values.
        unsafe { std::slice::from_raw_parts(self.start.add(offset), length) }
    }

    /// So many such runs, `stride` apart. It looks at the span's end only once.
    #[inline(always)]
    pub(crate) fn chunks<const N: usize>(
        self,
        offset: usize,
        stride: usize,
        count: usize,
    ) -> impl Iterator<Item = &'a [T; N]> {
        if let Some(last) = count.checked_sub(1) {
            self.chunk::<N>(last.saturating_mul(stride).saturating_add(offset));
        }
        // SAFETY: the last of them lies in the span, and so do all before.
        (0..count).map(move |nth| unsafe { &*self.start.add(offset + nth * stride).cast() })
    }

    /// A run whose length is fixed.
    #[inline(always)]
    pub(crate) fn chunk<const N: usize>(self, offset: usize) -> &'a [T; N] {
        self.run(offset, N).try_into().expect("it has that length")
    }
}
