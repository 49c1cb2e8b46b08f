//! Takes a tile's values from the solver's array, as doubles.

use crate::isa::prefetch;
use crate::mesh::{Array, Scalar};

/// The commonest width of a tile, which gets a loop of its own.
pub(super) const USUAL_WIDTH: usize = 8;
/// A row that is shorter mostly starts in the line in which that of the tile before has ended.
const CACHE_LINE: usize = 64;

/// A tile's values, with x fastest. They keep every bit, that of a signalling NaN too.
///
/// A tile reads from too many rows for the CPU to see what comes next. So the rows of a later one are
/// asked for meanwhile. Each is given by its array and its corner there.
#[inline(always)]
pub(super) fn gather(
    (array, corner): (&Array<'_>, [usize; 3]),
    (later_array, later_corner): (&Array<'_>, [usize; 3]),
    size: [usize; 3],
    values: &mut [f64],
) {
    let later = later_array.memory.as_ptr().wrapping_add(later_array.offset(later_corner));
    let rows = Rows { array, first: array.offset(corner), later, size };
    if array.scalar == Scalar::F64 {
        return rows.gather(values, f64::from_ne_bytes);
    }
    rows.gather(values, |bytes| f64::from(f32::from_ne_bytes(bytes)));
    if values.iter().fold(false, |found, value| found | value.is_nan()) {
        rows.gather(values, |bytes| widen(f32::from_ne_bytes(bytes)));
    }
}

/// Those of one tile.
struct Rows<'a> {
    array: &'a Array<'a>,
    /// In bytes from the array's start.
    first: usize,
    later: *const u8,
    size: [usize; 3],
}

impl Rows<'_> {
    #[inline(always)]
    fn gather<const BYTES: usize>(&self, values: &mut [f64], convert: impl Fn([u8; BYTES]) -> f64) {
        // Constants make the commonest rows one vector each.
        match (self.size[0], self.array.strides[0]) {
            (USUAL_WIDTH, stride) if stride == BYTES => {
                self.gather_by(USUAL_WIDTH, BYTES, values, convert)
            }
            (width, stride) => self.gather_by(width, stride, values, convert),
        }
    }

    #[inline(always)]
    fn gather_by<const BYTES: usize>(
        &self,
        width: usize,
        stride: usize,
        values: &mut [f64],
        convert: impl Fn([u8; BYTES]) -> f64,
    ) {
        let height = self.size[1];
        let [_, row_pitch, plane_pitch] = self.array.strides;
        let to_last = (width - 1) * stride;
        for (k, plane) in values.chunks_exact_mut(width * height).enumerate() {
            for (j, row) in plane.chunks_exact_mut(width).enumerate() {
                let offset = k * plane_pitch + j * row_pitch;
                prefetch(self.later.wrapping_add(offset + to_last));
                if to_last >= CACHE_LINE {
                    prefetch(self.later.wrapping_add(offset));
                    prefetch(self.later.wrapping_add(offset + to_last / 2));
                }
                let start = self.first + offset;
                if stride != BYTES || width < USUAL_WIDTH {
                    let numbers = self.array.memory.chunks(start, stride, width);
                    row.iter_mut().zip(numbers).for_each(|(value, bytes)| *value = convert(*bytes));
                    continue;
                }
                // The last vector of a row may overlap the one before.
                let packed = self.array.memory.run(start, width * BYTES).as_chunks().0;
                let mut take = |first: usize| {
                    let some = &packed[first..][..USUAL_WIDTH];
                    let converted: [_; USUAL_WIDTH] = std::array::from_fn(|i| convert(some[i]));
                    row[first..][..USUAL_WIDTH].copy_from_slice(&converted);
                };
                let mut first = 0;
                while first + USUAL_WIDTH < width {
                    take(first);
                    first += USUAL_WIDTH;
                }
                take(width - USUAL_WIDTH);
            }
        }
    }
}

const PAYLOAD_SHIFT: u32 = 52 - 23;

#[inline(always)]
pub(super) fn widen(single: f32) -> f64 {
    if !single.is_nan() {
        return single.into();
    }
    let bits = u64::from(single.to_bits());
    f64::from_bits(
        (bits >> 31 << 63) | f64::INFINITY.to_bits() | ((bits & 0x7f_ffff) << PAYLOAD_SHIFT),
    )
}

#[inline(always)]
pub(super) fn narrow(double: f64) -> f32 {
    if !double.is_nan() {
        return double as f32;
    }
    let bits = double.to_bits();
    f32::from_bits(
        (bits >> 63 << 31) as u32
            | f32::INFINITY.to_bits()
            | (bits >> PAYLOAD_SHIFT) as u32 & 0x7f_ffff,
    )
}
