//! The particles of one piece, and which of them are the piece's own.

use crate::mesh::{Array, OwnPiece, PieceView, PointFlags, Role};

/// Whether the cells of a piece of particles would be the same in any order of its points: it has
/// none, a vertex for each point in turn, or one cell that lists all points in turn.
pub fn has_plain_cells(piece: PieceView<'_>) -> bool {
    if piece.is_particles() {
        return true;
    }
    let points = piece.point_shape()[0];
    let counts_up = |list: Option<Array<'_>>, count: usize, stride: usize| {
        list.is_some_and(|list| {
            list.shape[0] >= count
                && (0..count).all(|nth| list.integer(nth) == (nth * stride) as i128)
        })
    };
    let points_a_cell = if piece.cells[0] == points { 1 } else { points };
    piece.may_be_particles()
        && counts_up(piece.array(Role::Connectivity), points, 1)
        && counts_up(piece.array(Role::Offsets), piece.cells[0] + 1, points_a_cell)
}

/// Of a piece that [`has_plain_cells`].
#[derive(Clone, Copy)]
pub struct ParticleList<'m> {
    /// With the ghosts.
    pub length: usize,
    ghosts: Ghosts<'m>,
}

#[derive(Clone, Copy)]
enum Ghosts<'m> {
    None,
    /// Each particle counts as a cell.
    ByCells(&'m OwnPiece),
    ByPoints(PointFlags<'m>),
}

impl<'m> ParticleList<'m> {
    pub fn of(piece: PieceView<'m>, own: &'m OwnPiece) -> Self {
        let length = piece.point_shape()[0];
        let ghosts = if piece.cell_shape()[0] != length {
            PointFlags::of(piece).map_or(Ghosts::None, Ghosts::ByPoints)
        } else if own.is_masked() || own.interior.count() != length {
            Ghosts::ByCells(own)
        } else {
            Ghosts::None
        };
        Self { length, ghosts }
    }

    #[inline(always)]
    pub fn is_own(&self, place: usize) -> bool {
        match self.ghosts {
            Ghosts::None => true,
            Ghosts::ByCells(own) => {
                (own.interior.low[0]..own.interior.high[0]).contains(&place)
                    && !own.excludes([place, 0, 0])
            }
            Ghosts::ByPoints(flags) => !flags.exclude_particle([place, 0, 0]),
        }
    }

    pub fn own_count(&self) -> usize {
        match self.ghosts {
            Ghosts::None => self.length,
            _ => (0..self.length).filter(|&place| self.is_own(place)).count(),
        }
    }
}
