//! Where a box of a piece's values lies in the cube's space.

use super::step::Counted;
use crate::Result;
use keystep_core::mesh::{CellBox, Role, TryGrow};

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
    /// Of the values with this role on the own cells of a piece whose interior begins at `start`.
    pub fn add_box(
        all: &mut Vec<Self>,
        piece: Counted<'_>,
        role: Role,
        start: [usize; 3],
        ratio: [usize; 3],
    ) -> Result<()> {
        let first = piece.own.interior.low;
        for values in boxes_of(piece, role)? {
            let start = std::array::from_fn(|a| start[a] + (values.low[a] - first[a]) * ratio[a]);
            all.try_push(Self { piece: piece.own.index, values, start, ratio })?;
        }
        Ok(())
    }

    /// The same for a space that is one list, at whose end they are put.
    pub fn add_to_list(all: &mut Vec<Self>, piece: Counted<'_>, role: Role) -> Result<()> {
        for part in boxes_of(piece, role)? {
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
    pub fn end(&self, axis: usize, role: Role) -> usize {
        let (count, ratio) = (self.values.size()[axis], self.ratio[axis]);
        self.start[axis]
            + if role.is_on_faces(axis) { (count - 1) * ratio + 1 } else { count * ratio }
    }

    /// The index in the piece's array of the cell that holds one of the space, or of the nearest face.
    pub fn source(&self, axis: usize, index: usize, role: Role) -> usize {
        let ratio = self.ratio[axis];
        let rounding = if role.is_on_faces(axis) { ratio / 2 } else { 0 };
        self.values.low[axis] + (index - self.start[axis] + rounding) / ratio
    }
}

/// The values of its interior, or of the runs of that which are not hidden. No point is.
fn boxes_of(piece: Counted<'_>, role: Role) -> Result<Vec<CellBox>> {
    let interior = piece.own.interior;
    if role == Role::Point || !piece.own.is_masked() {
        return Ok(vec![piece.view.values_of(role, interior)]);
    }
    let mut runs = Vec::new();
    for low @ [mut i, j, k] in interior.rows() {
        for alike in piece.own.mask_from(low)[..interior.size()[0]].chunk_by(|a, b| a == b) {
            if !alike[0] {
                let cells = CellBox { low: [i, j, k], high: [i + alike.len(), j + 1, k + 1] };
                runs.try_push(piece.view.values_of(role, cells))?;
            }
            i += alike.len();
        }
    }
    Ok(runs)
}
