//! Cuts one axis of a grid at the edges of the blocks.

use super::Blocks;
use crate::mesh::{Array, Geometry, OutOfMemory, PieceView, Role, TryGrow, Weighting};

/// An edge of a block that is within this share of a cell from a face lies on it.
pub(super) const ON_FACE: f64 = 1e-9;

/// Cells in a row that go to one block with one weight. A cell that straddles an edge has a
/// segment of its own on each side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Segment {
    pub start: usize,
    pub end: usize,
    /// What this axis adds to the block's index.
    pub block: usize,
    pub weight: f64,
    /// Where in each cell its centre of weight lies, from 0 at the low face to 1 at the high one.
    /// Only a probe of a staggered field has just 0 or 1, and takes that face alone.
    pub lean: f64,
}

impl Segment {
    pub fn cell(index: usize, block: usize, weight: f64) -> Self {
        Self { start: index, end: index + 1, block, weight, lean: 0.5 }
    }
}

/// Where the faces of the cells lie along one axis.
#[derive(Clone, Copy)]
pub(super) enum Faces<'m> {
    /// The piece lacks this axis.
    Flat(f64),
    Even {
        origin: f64,
        spacing: f64,
    },
    Listed(Array<'m>),
}

impl<'m> Faces<'m> {
    /// Of a uniform or rectilinear piece.
    pub fn of(piece: PieceView<'m>, axis: usize) -> Self {
        let is_flat = piece.cells[axis] == 0;
        match (piece.geometry, piece.array(Role::Faces(axis))) {
            (Geometry::Uniform { origin, .. }, _) if is_flat => Self::Flat(origin[axis]),
            (Geometry::Uniform { origin, spacing, .. }, _) => {
                Self::Even { origin: origin[axis], spacing: spacing[axis] }
            }
            (_, None) => Self::Flat(0.0),
            (_, Some(faces)) if is_flat => Self::Flat(faces.get([0; 3])),
            (_, Some(faces)) => Self::Listed(faces),
        }
    }

    /// The coordinate in space of a cell coordinate.
    pub fn position(&self, cells: f64) -> f64 {
        match *self {
            Self::Flat(x) => x,
            Self::Even { origin, spacing } => origin + cells * spacing,
            Self::Listed(faces) => {
                let cell = (cells as usize).min(faces.shape[0] - 2);
                faces.get([cell, 0, 0]) + (cells - cell as f64) * self.signed_width(cell)
            }
        }
    }

    /// The cell coordinate of a coordinate in space.
    pub fn in_cells(&self, x: f64) -> f64 {
        match *self {
            Self::Flat(_) => 0.5,
            Self::Even { origin, spacing } => (x - origin) / spacing,
            Self::Listed(faces) => {
                let within = |cell: usize| (x - faces.get([cell, 0, 0])) / self.signed_width(cell);
                let mut low = 0;
                let mut high = faces.shape[0] - 1;
                while high - low > 1 {
                    let middle = (low + high) / 2;
                    if within(middle) >= 0.0 {
                        low = middle;
                    } else {
                        high = middle;
                    }
                }
                low as f64 + within(low)
            }
        }
    }

    fn signed_width(&self, cell: usize) -> f64 {
        match *self {
            Self::Flat(_) => 1.0,
            Self::Even { spacing, .. } => spacing,
            Self::Listed(faces) => faces.get([cell + 1, 0, 0]) - faces.get([cell, 0, 0]),
        }
    }

    /// Appends the segments between two cell coordinates, in order.
    pub fn cut(
        &self,
        [low, high]: [f64; 2],
        blocks: &Blocks,
        axis: usize,
        weighting: Weighting,
        segments: &mut Vec<Segment>,
    ) -> Result<(), OutOfMemory> {
        let stride = blocks.index_stride(axis);
        let first = segments.len();
        let weighting = if axis == 0 { weighting } else { Weighting::Cartesian };
        if let Self::Flat(x) = *self {
            let block = blocks.locate(axis, x);
            return segments
                .try_extend(block.map(|block| Segment::cell(0, block * stride, weighting.at(x))));
        }
        // An edge within rounding of a face lies on it, or a sliver of one block's cell, and
        // any NaN in it, would reach the next block.
        let edge = |block: usize| {
            let exact = self.in_cells(blocks.edge(axis, block));
            if exact <= low - 1.0 || exact >= high + 1.0 {
                return exact.clamp(low, high);
            }
            let face = exact.round().clamp(low.floor(), high.ceil());
            let off = (self.position(face) - blocks.edge(axis, block)).abs();
            let is_on_face = (exact - face).abs() < ON_FACE || off <= blocks.region.rounding(axis);
            (if is_on_face { face } else { exact }).clamp(low, high)
        };
        let cells_differ = weighting != Weighting::Cartesian || matches!(self, Self::Listed(_));
        let from = self.position(low);
        let to = self.position(high);
        let near = blocks.near(axis, from.min(to), from.max(to));
        let mut other = edge(near.start);
        for block in near {
            let one = std::mem::replace(&mut other, edge(block + 1));
            let mut at = one.min(other);
            let end = one.max(other);
            while at < end {
                let cell = at as usize;
                let whole_cells =
                    if at == cell as f64 && !cells_differ { end as usize - cell } else { 0 };
                let share = end.min(cell as f64 + 1.0) - at;
                let width = self.signed_width(cell);
                let middle = at + share / 2.0;
                let (density, shift) = weighting.over(self.position(middle), share * width);
                let weight = share * width.abs() * density;
                // Never quite on a face, where an infinite value would be multiplied by zero.
                let lean =
                    (middle - cell as f64 + shift / width).clamp(f64::EPSILON, 1.0 - f64::EPSILON);
                let end = cell + whole_cells.max(1);
                segments.try_push(Segment {
                    start: cell,
                    end,
                    block: block * stride,
                    weight,
                    lean,
                })?;
                at = end as f64;
            }
        }
        if from > to {
            segments[first..].sort_unstable_by_key(|segment| (segment.start, segment.block));
        }
        Ok(())
    }
}
