//! A tile's values in memory, and the order in which the kernels read them.

use crate::isa::prefetch;
use crate::mesh::{Array, CellBox, Span};

/// A box of values whose rows are unbroken.
#[derive(Clone, Copy)]
pub struct Rows<'a, T> {
    values: Span<'a, T>,
    pub(super) size: [usize; 3],
    pub(super) row_pitch: usize,
    plane_pitch: usize,
}

impl<'a, T: bytemuck::Pod> Rows<'a, T> {
    pub fn packed(values: &'a [T], size: [usize; 3]) -> Self {
        Self { values: values.into(), size, row_pitch: size[0], plane_pitch: size[0] * size[1] }
    }

    /// Nothing if the array is strided or not aligned.
    #[inline]
    pub fn of(array: &Array<'a>, cells: CellBox) -> Option<Self> {
        let [stride, row, plane] = array.strides;
        let width = size_of::<T>();
        if stride != width {
            return None;
        }
        let values = array.memory.skip(array.offset(cells.low)).cast()?;
        Some(Self {
            values,
            size: cells.size(),
            row_pitch: row / width,
            plane_pitch: plane / width,
        })
    }
}

/// Rows of a tile that are folded together.
#[derive(Clone, Copy)]
pub(super) struct Group<'a, T> {
    values: Span<'a, T>,
    pub start: usize,
    pub width: usize,
    pub count: usize,
    pitch: usize,
    /// From each value to the one that is prefetched when it is read.
    ahead: usize,
}

impl<'a, T> Rows<'a, T> {
    pub(super) fn first_row(&self) -> &'a [T] {
        self.values.run(0, self.size[0])
    }

    /// The groups that take in one plane or more, each with how often it moves on a row, and
    /// the number of those planes.
    ///
    /// Memory is fastest read in order. So a wide tile's groups are four rows that lie far apart,
    /// which make four orderly streams. A narrow tile's group is a whole plane.
    #[inline(always)]
    pub(super) fn groups_from(&self, plane: usize) -> ([(Group<'a, T>, usize); 2], usize) {
        let Self { values, size: [width, height, planes], row_pitch, plane_pitch } = *self;
        let ahead = 512 / size_of::<T>();
        let rows = |first: usize, count, pitch| Group {
            values,
            start: plane * plane_pitch + first * row_pitch,
            width,
            count,
            pitch,
            ahead,
        };
        let nothing = (rows(0, 0, 0), 0);
        if width * size_of::<T>() <= 256 {
            let ahead = if planes > 1 { 2 * plane_pitch } else { height * row_pitch };
            let whole_plane = Group { ahead, ..rows(0, height, row_pitch) };
            ([(whole_plane, 1), nothing], 1)
        } else if plane + 4 <= planes {
            let across_planes = rows(0, 4, plane_pitch);
            ([(across_planes, height), nothing], 4)
        } else {
            let quarter = height / 4;
            let across_quarters = rows(0, 4, quarter * row_pitch);
            let left_over = rows(4 * quarter, 1, 0);
            ([(across_quarters, quarter), (left_over, height % 4)], 1)
        }
    }
}

impl<T: Copy + Into<f64>> Rows<'_, T> {
    #[inline(always)]
    pub(super) fn contains(&self, number: f64) -> bool {
        let [width, height, planes] = self.size;
        for plane in 0..planes {
            for row in 0..height {
                let values =
                    self.values.run(plane * self.plane_pitch + row * self.row_pitch, width);
                if values.iter().fold(false, |any, &value| any | (value.into() == number)) {
                    return true;
                }
            }
        }
        false
    }
}

impl<T: Copy + Into<f64>> Group<'_, T> {
    #[inline(always)]
    pub fn strip<const N: usize>(&self, row: usize, x: usize) -> [f64; N] {
        let strip: &[T; N] = self.values.chunk(self.start + row * self.pitch + x);
        for line in 0..size_of_val(strip).div_ceil(64) {
            prefetch(strip.as_ptr().wrapping_add(self.ahead).wrapping_byte_add(64 * line));
        }
        let mut values = [0.0; N];
        for lane in 0..N {
            values[lane] = strip[lane].into();
        }
        values
    }
}
