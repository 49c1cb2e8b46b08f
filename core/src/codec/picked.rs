//! Takes a tile's values from any places in some lists, as those of particles lie.

use super::tiling::ROW_EDGE;
use super::values::widen;
use crate::isa::prefetch;
use crate::mesh::{Array, Scalar};
use crate::particles::VACANT;

/// A value is asked of the memory so many cells before it is needed.
const CELLS_AHEAD: usize = 192;

/// The values of a region that is a row of whole tiles.
#[derive(Clone, Copy)]
pub struct Picked<'a> {
    /// Each has one component, and all have one type.
    pub lists: &'a [Array<'a>],
    /// The first source of each list, and the end of the last.
    pub starts: &'a [u32],
    /// For each place in the region's array. A cell that is [`VACANT`] may decode to anything, and
    /// must stay vacant.
    pub sources: &'a [u32],
    /// The values may then be of any type. Each is kept as the low bits of a double.
    pub is_exact: bool,
}

impl Picked<'_> {
    /// Those from a place on. Returns a bit for each cell that is vacant; it gets a NaN.
    #[inline(always)]
    pub(super) fn gather(&self, first: usize, values: &mut [f64]) -> u64 {
        match self.lists[0].scalar {
            Scalar::F32 if !self.is_exact => {
                self.gather_as(first, values, |bytes| widen(f32::from_ne_bytes(bytes)))
            }
            scalar => match scalar.size() {
                1 => self.gather_as(first, values, as_low_bits::<1>),
                2 => self.gather_as(first, values, as_low_bits::<2>),
                4 => self.gather_as(first, values, as_low_bits::<4>),
                _ => self.gather_as(first, values, f64::from_ne_bytes),
            },
        }
    }

    #[inline(always)]
    fn gather_as<const BYTES: usize>(
        &self,
        first: usize,
        values: &mut [f64],
        convert: impl Fn([u8; BYTES]) -> f64,
    ) -> u64 {
        let sources = &self.sources[first..][..values.len()];
        let mut vacant = 0;
        let mut cell = 0;
        while let Some(&source) = sources.get(cell) {
            if source == VACANT {
                vacant |= 1 << cell;
                values[cell] = f64::NAN;
                cell += 1;
                continue;
            }
            let nth = self.starts.partition_point(|&start| start <= source) - 1;
            let Array { memory, strides: [stride, ..], .. } = self.lists[nth];
            let (start, length) = (self.starts[nth], self.starts[nth + 1] - self.starts[nth]);
            let place_of = |source: u32| source.wrapping_sub(start) as usize;
            if cell == 0 {
                // Those are mostly in the same list.
                for &later in self.sources.iter().skip(first + CELLS_AHEAD).take(ROW_EDGE) {
                    prefetch(memory.as_ptr().wrapping_add(place_of(later).wrapping_mul(stride)));
                }
            }
            while let Some(&source) = sources.get(cell)
                && place_of(source) < length as usize
            {
                values[cell] = convert(*memory.chunk(place_of(source) * stride));
                cell += 1;
            }
        }
        vacant
    }
}

#[inline(always)]
fn as_low_bits<const BYTES: usize>(bytes: [u8; BYTES]) -> f64 {
    let mut bits = [0; 8];
    bits[..BYTES].copy_from_slice(&bytes);
    f64::from_le_bytes(bits)
}
