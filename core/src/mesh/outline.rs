use super::{Bounds, CellBox, Cells, Geometry, MeshError, PieceView, Role, ghosts};
use std::array::from_fn;

/// All that other ranks learn of a piece. It describes the piece without its ghost layers.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Outline {
    pub bounds: Bounds,
    /// Zero unless the piece is uniform.
    pub spacing: [f64; 3],
    /// Zero along an axis that the piece lacks.
    pub cells: [u64; 3],
    /// One of the constants below.
    pub kind: u32,
    pub level: u32,
    /// The highest among its cells.
    pub dimension: u64,
}

impl Outline {
    pub const AMR: u32 = 0;
    pub const UNIFORM: u32 = 1;
    pub const RECTILINEAR: u32 = 2;
    pub const STRUCTURED: u32 = 3;
    pub const UNSTRUCTURED: u32 = 4;

    /// Also checks the geometry, so that what reads it later need not.
    pub(super) fn of(piece: PieceView<'_>, own: CellBox) -> Result<Self, MeshError> {
        let cells = from_fn(|a| if piece.cells[a] == 0 { 0 } else { own.size()[a] as u64 });
        let mut outline = Self {
            bounds: Bounds::NOTHING,
            spacing: [0.0; 3],
            cells,
            kind: Self::UNSTRUCTURED,
            level: 0,
            dimension: cells.iter().filter(|&&count| count > 0).count() as u64,
        };
        match piece.geometry {
            Geometry::Uniform { origin, spacing, level } => {
                if (0..3).any(|a| cells[a] > 0 && !(spacing[a].is_finite() && spacing[a] > 0.0)) {
                    return Err(MeshError(format!("its spacing {spacing:?} is not positive")));
                }
                let spacing = from_fn(|a| if cells[a] > 0 { spacing[a] } else { 0.0 });
                let corner = |at: [usize; 3]| from_fn(|a| origin[a] + at[a] as f64 * spacing[a]);
                outline.bounds = Bounds { low: corner(own.low), high: corner(own.high) };
                outline.spacing = spacing;
                outline.kind = if level.is_some() { Self::AMR } else { Self::UNIFORM };
                outline.level = level.unwrap_or(0);
            }
            Geometry::Rectilinear => {
                outline.kind = Self::RECTILINEAR;
                for axis in 0..3 {
                    (outline.bounds.low[axis], outline.bounds.high[axis]) = ends(piece, own, axis)?;
                }
            }
            Geometry::Structured => {
                outline.kind = Self::STRUCTURED;
                outline.measure_cells(piece, own)?;
            }
            Geometry::Unstructured { .. } => outline.measure_cells(piece, own)?,
        }
        let Bounds { low, high } = outline.bounds;
        if !low.iter().chain(&high).all(|x| x.is_finite()) {
            return Err(MeshError("its coordinates are not finite".into()));
        }
        Ok(outline)
    }

    fn measure_cells(&mut self, piece: PieceView<'_>, own: CellBox) -> Result<(), MeshError> {
        let (mut cells, flags) = (Cells::of(piece)?, piece.array(Role::GhostFlags));
        self.dimension = 0;
        for at in own.cells() {
            if !flags.is_some_and(|flags| ghosts::is_excluded(flags.get(at), &piece.geometry)) {
                let cell = cells.get(at)?;
                self.bounds = self.bounds.union(&cell.bounds());
                self.dimension = self.dimension.max(cell.dimension() as u64);
            }
        }
        Ok(())
    }
}

/// The least and greatest face of a rectilinear piece along one axis.
fn ends(piece: PieceView<'_>, own: CellBox, axis: usize) -> Result<(f64, f64), MeshError> {
    let Some(faces) = piece.array(Role::Faces(axis)) else { return Ok((0.0, 0.0)) };
    let face = |i: usize| faces.get([i, 0, 0]);
    let count = piece.cells[axis];
    let direction = (face(count) - face(0)).signum();
    if !(0..count).all(|i| (face(i + 1) - face(i)) * direction > 0.0) {
        let name = ["x", "y", "z"][axis];
        return Err(MeshError(format!("its {name} coordinates neither rise nor fall throughout")));
    }
    let (first, last) = (face(own.low[axis]), face(own.high[axis].min(count)));
    Ok((first.min(last), first.max(last)))
}
