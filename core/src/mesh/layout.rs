use super::{Bounds, CellBox, Geometry, Mesh, MeshError, Outline, cover, ghosts};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use std::array::from_fn;
use std::ops::Range;

/// A piece of this rank that has cells of its own.
#[derive(Clone, Debug)]
pub struct OwnPiece {
    /// In this rank's mesh.
    pub index: usize,
    /// The piece without its ghost layers.
    pub interior: CellBox,
    /// Ghost flags exclude cells inside `interior` too.
    pub is_masked: bool,
    leaves: Range<usize>,
}

/// What a rank can tell from its own pieces.
#[derive(Default)]
pub struct Survey {
    pub outlines: Vec<Outline>,
    pieces: Vec<OwnPiece>,
}

impl Survey {
    pub fn of(mesh: &Mesh<'_>) -> Result<Self, MeshError> {
        let mut survey = Self::default();
        for (index, piece) in mesh.pieces().enumerate() {
            let (interior, is_masked) = ghosts::interior(piece);
            if !interior.is_empty() {
                let outline = Outline::of(piece, interior);
                survey
                    .outlines
                    .push(outline.map_err(|e| MeshError(format!("piece {index}: {e}")))?);
                survey.pieces.push(OwnPiece { index, interior, is_masked, leaves: 0..0 });
            }
        }
        Ok(survey)
    }
}

/// The whole mesh in outline, and which parts of this rank's pieces count.
pub struct Layout {
    /// Of all ranks, in their order.
    pub outlines: Vec<Outline>,
    /// Where this rank's outlines start.
    pub first_own: usize,
    pub own: Vec<OwnPiece>,
    pub bounds: Bounds,
    /// Cells of a lower dimension, such as boundary faces, have no volume and do not count.
    pub dimension: usize,
    leaves: Vec<Bounds>,
}

/// Faces of two patches that are this share of a cell apart are the same face. It allows for
/// origins in single precision.
const SAME_FACE: f64 = 1e-3;

type Patches = RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>;

impl Layout {
    pub fn new(mesh: &Mesh<'_>, survey: Survey, outlines: Vec<Outline>, first_own: usize) -> Self {
        let mut layout = Self {
            bounds: outlines.iter().fold(Bounds::NOTHING, |all, one| all.union(&one.bounds)),
            dimension: outlines.iter().map(|one| one.dimension as usize).max().unwrap_or(0),
            outlines,
            first_own,
            own: survey.pieces,
            leaves: Vec::new(),
        };
        let patches = layout.nearby_patches();
        for number in 0..layout.own.len() {
            let start = layout.leaves.len();
            let covers = layout.covers(mesh, number, &patches);
            cover::uncovered(layout.own[number].interior.bounds(), covers, &mut layout.leaves);
            layout.own[number].leaves = start..layout.leaves.len();
        }
        layout
    }

    /// Disjoint boxes, in the piece's cell coordinates, that no finer patch covers. Their faces
    /// are whole numbers unless a finer patch ends inside a cell.
    pub fn leaves(&self, piece: &OwnPiece) -> &[Bounds] {
        &self.leaves[piece.leaves.clone()]
    }

    /// The cell size of the lowest level, where there are uniform pieces.
    pub fn coarsest_spacing(&self) -> Option<[f64; 3]> {
        let widest = |a: usize| self.outlines.iter().map(|one| one.spacing[a]).fold(0.0, f64::max);
        Some(from_fn(widest)).filter(|spacing| *spacing != [0.0; 3])
    }

    /// The AMR patches that may touch this rank's. Each is shrunk a little, so that a search does
    /// not find the neighbours that merely share a face.
    fn nearby_patches(&self) -> Patches {
        let own = &self.outlines[self.first_own..][..self.own.len()];
        let near = own.iter().fold(Bounds::NOTHING, |all, one| all.union(&one.bounds));
        let patches = self.outlines.iter().enumerate().filter_map(|(number, patch)| {
            let Bounds { low, high } = patch.bounds;
            let is_near = (0..3).all(|a| low[a] <= near.high[a] && high[a] >= near.low[a]);
            let shrunk = Rectangle::from_corners(
                from_fn(|a| low[a] + patch.spacing[a] / 4.0),
                from_fn(|a| high[a] - patch.spacing[a] / 4.0),
            );
            (patch.kind == Outline::AMR && is_near).then(|| GeomWithData::new(shrunk, number))
        });
        RTree::bulk_load(patches.collect())
    }

    /// What hides parts of an own piece, in its cell coordinates: finer patches and, so that an
    /// overlap counts once, earlier ones of its level.
    fn covers(&self, mesh: &Mesh<'_>, own_number: usize, patches: &Patches) -> Vec<Bounds> {
        let (piece, number) = (mesh.piece(self.own[own_number].index), self.first_own + own_number);
        let Geometry::Uniform { origin, spacing, level: Some(level) } = piece.geometry else {
            return Vec::new();
        };
        let in_cells = |corner: [f64; 3], if_flat: f64| {
            from_fn(|axis| {
                let exact = (corner[axis] - origin[axis]) / spacing[axis];
                match piece.cells[axis] {
                    0 => if_flat,
                    _ if (exact - exact.round()).abs() < SAME_FACE => exact.round(),
                    _ => exact,
                }
            })
        };
        patches
            .locate_in_envelope_intersecting(&self.outlines[number].bounds.envelope())
            .map(|found| (found.data, &self.outlines[found.data]))
            .filter(|(found, other)| {
                other.level > level || (other.level == level && *found < number)
            })
            .map(|(_, other)| Bounds {
                low: in_cells(other.bounds.low, 0.0),
                high: in_cells(other.bounds.high, 1.0),
            })
            .collect()
    }
}
