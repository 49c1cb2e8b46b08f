//! Boxes in space, and boxes of cells.

use std::array::from_fn;

/// A box of real coordinates. An axis that a mesh lacks has no length.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Bounds {
    pub low: [f64; 3],
    pub high: [f64; 3],
}

impl Bounds {
    pub const NOTHING: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    #[inline(always)]
    pub fn around(points: &[[f64; 3]]) -> Self {
        let mut all = Self::NOTHING;
        for &point in points {
            all = all.union(&Self { low: point, high: point });
        }
        all
    }

    /// It passes over NaN in the other.
    #[inline(always)]
    pub fn union(&self, other: &Self) -> Self {
        let mut all = *self;
        for axis in 0..3 {
            // Each is one instruction, which `f64::min` and `f64::max` are not.
            all.low[axis] =
                if other.low[axis] < all.low[axis] { other.low[axis] } else { all.low[axis] };
            all.high[axis] =
                if other.high[axis] > all.high[axis] { other.high[axis] } else { all.high[axis] };
        }
        all
    }

    pub fn is_finite(&self) -> bool {
        self.low.iter().chain(&self.high).all(|x| x.is_finite())
    }

    pub fn length(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    /// Whether the length along an axis is more than rounding.
    pub fn spans(&self, axis: usize) -> bool {
        self.length(axis) > self.rounding(axis)
    }

    /// The axes that it spans.
    pub fn axes(&self) -> impl Iterator<Item = usize> {
        (0..3).filter(|&axis| self.spans(axis))
    }

    /// Spreads one entry for each axis that it spans, or one each for x, y and z, over x, y and z.
    /// The other axes keep what `spread` has. Nothing for any other number of entries.
    pub fn on_axes<T: Copy>(&self, entries: &[T], mut spread: [T; 3]) -> Option<[T; 3]> {
        if entries.len() != 3 && entries.len() != self.axes().count() {
            return None;
        }
        for (nth, axis) in self.axes().enumerate() {
            spread[axis] = entries[if entries.len() == 3 { axis } else { nth }];
        }
        Some(spread)
    }

    /// How far off a coordinate inside may be after a few operations.
    pub fn rounding(&self, axis: usize) -> f64 {
        8.0 * f64::EPSILON * self.low[axis].abs().max(self.high[axis].abs())
    }

    /// If only on a face.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let along = |a: usize| (self.low[a] <= other.high[a]) & (self.high[a] >= other.low[a]);
        along(0) & along(1) & along(2)
    }
}

/// A half-open box of indices. An axis that a mesh lacks has the one index 0.
///
/// ```
/// use keystep_core::mesh::CellBox;
///
/// let cells = CellBox { low: [2, 5, 0], high: [4, 7, 1] };
/// assert!(cells.cells().eq([[2, 5, 0], [3, 5, 0], [2, 6, 0], [3, 6, 0]]));
/// assert_eq!(cells.place_of([2, 6, 0]), 2);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellBox {
    pub low: [usize; 3],
    pub high: [usize; 3],
}

impl CellBox {
    pub fn whole(shape: [usize; 3]) -> Self {
        Self { low: [0; 3], high: shape }
    }

    /// The cells that a box in cell coordinates touches.
    pub fn touched_by(bounds: &Bounds) -> Self {
        Self { low: bounds.low.map(|x| x as usize), high: bounds.high.map(|x| x.ceil() as usize) }
    }

    pub fn size(&self) -> [usize; 3] {
        from_fn(|axis| self.high[axis].saturating_sub(self.low[axis]))
    }

    pub fn count(&self) -> usize {
        self.size().iter().product()
    }

    pub fn is_empty(&self) -> bool {
        self.size().contains(&0)
    }

    /// The part of it that lies in another.
    pub fn within(self, other: Self) -> Self {
        let low = from_fn(|axis| self.low[axis].max(other.low[axis]));
        Self { low, high: from_fn(|axis| self.high[axis].min(other.high[axis]).max(low[axis])) }
    }

    /// Of one of its cells, counted with x fastest.
    pub fn place_of(&self, cell: [usize; 3]) -> usize {
        let [i, j, k] = from_fn(|axis| cell[axis] - self.low[axis]);
        let [nx, ny, _] = self.size();
        i + nx * (j + ny * k)
    }

    /// The first cell of each row along x.
    pub fn rows(self) -> impl Iterator<Item = [usize; 3]> {
        let Self { low, high } = self;
        (low[2]..high[2]).flat_map(move |k| (low[1]..high[1]).map(move |j| [low[0], j, k]))
    }

    pub fn cells(self) -> impl Iterator<Item = [usize; 3]> {
        self.rows().flat_map(move |[low, j, k]| (low..self.high[0]).map(move |i| [i, j, k]))
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds { low: self.low.map(|i| i as f64), high: self.high.map(|i| i as f64) }
    }
}
