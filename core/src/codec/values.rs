//! Takes a tile's values from the solver's array, as doubles.

use crate::isa::prefetch;
use crate::mesh::{Array, Scalar};

/// The commonest width of a tile, which gets a loop of its own.
pub(super) const USUAL_WIDTH: usize = 8;

/// A tile's values, with x fastest. They keep every bit, that of a signalling NaN too.
///
/// A tile reads from too many rows for the CPU to see what comes next. So the rows of the tile at
/// `later_corner` are asked for meanwhile.
#[inline(always)]
pub(super) fn gather(
    array: &Array<'_>,
    corner: [usize; 3],
    later_corner: [usize; 3],
    size: [usize; 3],
    values: &mut [f64],
) {
    // A row's start mostly shares a cache line with the end of the tile before.
    let later_end = array.offset(later_corner) + (size[0] - 1) * array.strides[0];
    let rows = Rows { array, first: array.offset(corner), later_end, size };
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
    /// Both in bytes from the array's start.
    first: usize,
    later_end: usize,
    size: [usize; 3],
}

impl Rows<'_> {
    #[inline(always)]
    fn gather<const BYTES: usize>(&self, values: &mut [f64], convert: impl Fn([u8; BYTES]) -> f64) {
        let [width, height, _] = self.size;
        let [stride, row_pitch, plane_pitch] = self.array.strides;
        let later = self.array.memory.as_ptr().wrapping_add(self.later_end);
        for (k, plane) in values.chunks_exact_mut(width * height).enumerate() {
            for (j, row) in plane.chunks_exact_mut(width).enumerate() {
                let offset = k * plane_pitch + j * row_pitch;
                prefetch(later.wrapping_add(offset));
                let start = self.first + offset;
                if stride == BYTES && width == USUAL_WIDTH {
                    let packed = self.array.memory.run(start, USUAL_WIDTH * BYTES).as_chunks().0;
                    let converted: [_; USUAL_WIDTH] = std::array::from_fn(|i| convert(packed[i]));
                    row[..USUAL_WIDTH].copy_from_slice(&converted);
                    continue;
                }
                for (i, value) in row.iter_mut().enumerate() {
                    *value = convert(*self.array.memory.chunk(start + i * stride));
                }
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
