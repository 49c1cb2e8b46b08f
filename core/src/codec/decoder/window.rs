//! What a caller wants of an array, and the memory that it is to go to.

use crate::codec::tile_key::Form;
use crate::codec::tiling::Region;
use crate::codec::values::{USUAL_WIDTH, narrow};
use crate::mesh::{CellBox, Scalar};
use std::array::from_fn;
use std::marker::PhantomData;

/// A box of one array.
#[derive(Clone, Copy, PartialEq)]
pub struct View {
    /// That of the array's first component.
    pub region: Region,
    pub components: usize,
    pub values: CellBox,
    /// Format 1 knows tiles by numbers. This is where those of the array start in the decoder's list.
    pub first_old_tile: Option<usize>,
}

pub struct Window<'a> {
    pub view: View,
    /// For the view's box, with x fastest and the components interleaved. What lies outside the
    /// region is left as it is.
    pub bytes: &'a mut [u8],
}

impl Window<'_> {
    pub(super) fn has_room(&self) -> bool {
        let View { region, components, values, .. } = self.view;
        let number_size = if region.scalar == Scalar::F32 { 4 } else { 8 };
        let needed =
            values.size().into_iter().chain([components]).try_fold(number_size, usize::checked_mul);
        needed.is_some_and(|needed| needed <= self.bytes.len())
    }
}

/// A window that several threads fill at once.
pub(super) struct Target<'a> {
    start: *mut u8,
    length: usize,
    components: usize,
    values: CellBox,
    window: PhantomData<&'a mut [u8]>,
}

// SAFETY: only `write` touches the memory, and its callers keep out of each other's way.
unsafe impl Sync for Target<'_> {}

impl<'a> Target<'a> {
    pub fn of(window: &'a mut Window<'_>) -> Self {
        let View { components, values, .. } = window.view;
        Self {
            start: window.bytes.as_mut_ptr(),
            length: window.bytes.len(),
            components,
            values,
            window: PhantomData,
        }
    }

    /// Takes what lies in the window of a tile that starts at `corner` in the array.
    ///
    /// # Safety
    /// No other thread may be writing the same component of the same cells.
    #[inline(always)]
    pub unsafe fn write(&self, form: &Form, corner: [usize; 3], values: &[f64]) {
        let tile =
            CellBox { low: corner, high: from_fn(|axis| corner[axis] + form.shape.size[axis]) };
        let component = form.component as usize;
        // SAFETY: the caller's promise is passed on.
        unsafe {
            if form.is_single {
                self.write_as(tile, component, values, |value| narrow(value).to_ne_bytes());
            } else {
                self.write_as(tile, component, values, f64::to_ne_bytes);
            }
        }
    }

    #[inline(always)]
    unsafe fn write_as<const BYTES: usize>(
        &self,
        tile: CellBox,
        component: usize,
        values: &[f64],
        convert: impl Fn(f64) -> [u8; BYTES],
    ) {
        let common = tile.within(self.values);
        let width = common.size()[0];
        for z in common.low[2]..common.high[2] {
            for y in common.low[1]..common.high[1] {
                let start = [common.low[0], y, z];
                let row = &values[tile.place_of(start)..][..width];
                let first = self.values.place_of(start) * self.components + component;
                assert!((first + (width - 1) * self.components) < self.length / BYTES);
                let into = self.start.cast::<[u8; BYTES]>().wrapping_add(first);
                if self.components == 1 && width == USUAL_WIDTH {
                    let packed: [_; USUAL_WIDTH] = from_fn(|i| convert(row[i]));
                    // SAFETY: the row ends within the window, and is this thread's alone.
                    unsafe { into.cast::<[[u8; BYTES]; USUAL_WIDTH]>().write(packed) };
                    continue;
                }
                for (i, &value) in row.iter().enumerate() {
                    // SAFETY: as above.
                    unsafe { into.add(i * self.components).write(convert(value)) };
                }
            }
        }
    }
}
