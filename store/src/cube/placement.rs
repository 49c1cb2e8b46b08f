//! Where a box of a piece's values lies in the cube's space.

use super::step::Counted;
use crate::Result;
use keystep_core::mesh::{CellBox, TryGrow};

#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// Its index in the mesh.
    pub piece: usize,
    /// In that piece's array.
    pub values: CellBox,
    /// The index of its first value in the space.
    pub start: [usize; 3],
    /// How many of the space's cells lie along one of the piece's.
    pub ratio: [usize; 3],
}

impl Placement {
    /// Of the points or the own cells of a piece whose interior begins at `start`.
    pub fn add_box(
        all: &mut Vec<Self>,
        piece: Counted<'_>,
        is_on_points: bool,
        start: [usize; 3],
        ratio: [usize; 3],
    ) -> Result<()> {
        let first = piece.own.interior.low;
        for values in boxes_of(piece, is_on_points)? {
            let start = std::array::from_fn(|a| start[a] + (values.low[a] - first[a]) * ratio[a]);
            all.try_push(Self { piece: piece.own.index, values, start, ratio })?;
        }
        Ok(())
    }

    /// The same for a space that is one list, at whose end they are put.
    pub fn add_to_list(all: &mut Vec<Self>, piece: Counted<'_>, is_on_points: bool) -> Result<()> {
        for part in boxes_of(piece, is_on_points)? {
            for low @ [_, j, k] in part.rows() {
                let values = CellBox { low, high: [part.high[0], j + 1, k + 1] };
                let start = [Self::length_of_list(all), 0, 0];
                all.try_push(Self { piece: piece.own.index, values, start, ratio: [1; 3] })?;
            }
        }
        Ok(())
    }

    pub fn length_of_list(all: &[Self]) -> usize {
        all.last().map_or(0, |last| last.start[0] + last.values.count())
    }

    /// The index in the space after its last one.
    pub fn end(&self, axis: usize, is_on_points: bool) -> usize {
        let (count, ratio) = (self.values.size()[axis], self.ratio[axis]);
        self.start[axis] + if is_on_points { (count - 1) * ratio + 1 } else { count * ratio }
    }

    /// The index in the piece's array of the cell that holds one of the space, or of the nearest point.
    pub fn source(&self, axis: usize, index: usize, is_on_points: bool) -> usize {
        let ratio = self.ratio[axis];
        let rounding = if is_on_points { ratio / 2 } else { 0 };
        self.values.low[axis] + (index - self.start[axis] + rounding) / ratio
    }
}

/// Its interior, or the runs of that which are not hidden.
fn boxes_of(piece: Counted<'_>, is_on_points: bool) -> Result<Vec<CellBox>> {
    let interior = piece.own.interior;
    if is_on_points {
        return Ok(vec![piece.view.points_of(interior)]);
    }
    if !piece.own.is_masked() {
        return Ok(vec![interior]);
    }
    let mut runs = Vec::new();
    for low @ [mut i, j, k] in interior.rows() {
        for alike in piece.own.mask_from(low)[..interior.size()[0]].chunk_by(|a, b| a == b) {
            if !alike[0] {
                runs.try_push(CellBox { low: [i, j, k], high: [i + alike.len(), j + 1, k + 1] })?;
            }
            i += alike.len();
        }
    }
    Ok(runs)
}
