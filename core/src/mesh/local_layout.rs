//! What a rank can tell from its own pieces.

use super::{
    Bounds, CellBox, Cells, Coordinates, Demand, Digest, Fingerprint, Geometry, Kind, Layout,
};
use super::{Mesh, MeshError, Outline, Outlines, PieceView, Role, TryGrow, ghosts, try_map};
use std::array::from_fn;
use std::sync::Arc;

/// A piece of this rank that has cells of its own.
#[derive(Clone, Debug)]
pub struct OwnPiece {
    /// In this rank's mesh.
    pub index: usize,
    /// The piece without its ghost layers.
    pub interior: CellBox,
    /// The same in cell coordinates.
    pub(super) whole: Bounds,
    /// Over `interior`, x fastest. Nothing unless flags exclude cells there too.
    mask: Option<Arc<Vec<bool>>>,
    /// From its [`Fingerprint`]. All but `index` is the same for pieces with the same digest.
    pub(crate) digest: Digest,
}

impl OwnPiece {
    /// Nothing if it has no cells of its own.
    fn of(piece: PieceView<'_>, index: usize, digest: Digest) -> Result<Option<Self>, MeshError> {
        let (interior, mask) = ghosts::interior(piece)?;
        let mask = (!mask.is_empty()).then(|| Arc::new(mask));
        let own = Self { index, interior, whole: interior.bounds(), mask, digest };
        Ok((!interior.is_empty()).then_some(own))
    }

    pub fn is_masked(&self) -> bool {
        self.mask.is_some()
    }

    /// Whether each cell from `start` on along x is excluded. Empty if none is.
    pub fn mask_from(&self, start: [usize; 3]) -> &[bool] {
        self.mask.as_ref().map_or(&[], |mask| &mask[self.interior.place_of(start)..])
    }

    pub fn excludes(&self, cell: [usize; 3]) -> bool {
        self.mask_from(cell).first() == Some(&true)
    }
}

/// This rank's part of a [`Layout`](super::Layout), before it hears from the others.
#[derive(Default)]
pub struct LocalLayout {
    /// One for each of `pieces`.
    pub outlines: Outlines,
    pub(super) pieces: Vec<OwnPiece>,
}

impl LocalLayout {
    /// Also checks the geometry, so that what reads it later need not.
    pub fn of(mesh: &Mesh<'_>, demands: &[Demand]) -> Result<Self, MeshError> {
        let mut fingerprint = Fingerprint::default();
        fingerprint.take(mesh, demands)?;
        Self::after(None, mesh, &fingerprint, demands)
    }

    /// The same for a mesh whose fingerprint has been taken. It does not read the pieces again
    /// that an earlier layout has seen.
    pub fn after(
        earlier: Option<&Layout>,
        mesh: &Mesh<'_>,
        fingerprint: &Fingerprint,
        demands: &[Demand],
    ) -> Result<Self, MeshError> {
        let seen = earlier
            .into_iter()
            .flat_map(|layout| layout.own.iter().zip(&layout.outlines[layout.first_own..]));
        let seen = try_map(seen.map(|(own, outline)| (own.digest, (own, outline))))?;
        let mut local = Self { outlines: Outlines::new(demands.len()), pieces: Vec::new() };
        for (index, piece) in mesh.pieces().enumerate() {
            let in_piece = |why| MeshError(format!("piece {index}: {why}"));
            let digest = fingerprint.pieces[index];
            let seen = seen.get(&digest);
            let own = match seen {
                Some(&(own, _)) => Some(OwnPiece { index, ..own.clone() }),
                None => OwnPiece::of(piece, index, digest).map_err(in_piece)?,
            };
            let Some(own) = own else { continue };
            let outline = match seen {
                // The digest does not tell where a uniform piece lies.
                Some(&(_, outline)) if outline.kind != Kind::Uniform => *outline,
                _ => outline(piece, &own).map_err(in_piece)?,
            };
            let answers = demands.iter().map(|demand| demand.is_met_by(piece));
            local.outlines.push(outline, piece.path, answers)?;
            local.pieces.try_push(own)?;
        }
        Ok(local)
    }
}

fn outline(piece: PieceView<'_>, own: &OwnPiece) -> Result<Outline, MeshError> {
    let size = own.interior.size();
    let cells = from_fn(|axis| if piece.cells[axis] == 0 { 0 } else { size[axis] });
    let mut outline = Outline {
        bounds: Bounds::NOTHING,
        spacing: [0.0; 3],
        cells,
        kind: piece.kind(),
        level: piece.level(),
        dimension: cells.iter().filter(|&&count| count > 0).count(),
        is_masked: own.is_masked(),
        is_particles: piece.is_particles(),
        digest_of_names: piece.digest_of_names(),
    };
    match piece.geometry {
        Geometry::Uniform { origin, spacing, .. } => {
            if (0..3).any(|a| cells[a] > 0 && !(spacing[a].is_finite() && spacing[a] > 0.0)) {
                return Err(MeshError(format!("its spacing {spacing:?} is not positive")));
            }
            let spacing = from_fn(|a| if cells[a] > 0 { spacing[a] } else { 0.0 });
            let corner = |at: [usize; 3]| from_fn(|a| origin[a] + at[a] as f64 * spacing[a]);
            outline.bounds =
                Bounds { low: corner(own.interior.low), high: corner(own.interior.high) };
            outline.spacing = spacing;
        }
        Geometry::Rectilinear => {
            for axis in 0..3 {
                let [low, high] = ends(piece, own.interior, axis)?;
                outline.bounds.low[axis] = low;
                outline.bounds.high[axis] = high;
            }
        }
        Geometry::Structured if !own.is_masked() => {
            outline.bounds = Coordinates::of(piece)?.bounds(piece.points_of(own.interior))?;
        }
        // Particles move at every step, and most lists have none that is a ghost or nowhere.
        _ if piece.is_particles() && !own.is_masked() => {
            outline.bounds = match Coordinates::of(piece)?.bounds(own.interior) {
                Ok(bounds) => bounds,
                Err(_) => measure_cells(piece, own)?.0,
            };
            return Ok(outline);
        }
        _ => {
            (outline.bounds, outline.dimension) = measure_cells(piece, own)?;
            return Ok(outline);
        }
    }
    if !outline.bounds.is_finite() {
        return Err(MeshError("its coordinates are not finite".into()));
    }
    Ok(outline)
}

/// The box around the cells, and their highest dimension.
fn measure_cells(piece: PieceView<'_>, own: &OwnPiece) -> Result<(Bounds, usize), MeshError> {
    let mut cells = Cells::of(piece)?;
    let mut bounds = Bounds::NOTHING;
    let mut dimension = 0;
    for at in own.interior.cells().filter(|&at| !own.excludes(at)) {
        let cell = cells.get(at)?;
        bounds = bounds.union(&cell.bounds());
        dimension = dimension.max(cell.dimension());
    }
    Ok((bounds, dimension))
}

/// The least and greatest face of a rectilinear piece along one axis.
fn ends(piece: PieceView<'_>, own: CellBox, axis: usize) -> Result<[f64; 2], MeshError> {
    let Some(faces) = piece.array(Role::Faces(axis)) else { return Ok([0.0; 2]) };
    let face = |i: usize| faces.get([i, 0, 0]);
    let count = piece.cells[axis];
    let direction = (face(count) - face(0)).signum();
    if !(0..count).all(|i| (face(i + 1) - face(i)) * direction > 0.0) {
        let name = ["x", "y", "z"][axis];
        return Err(MeshError(format!("its {name} coordinates neither rise nor fall throughout")));
    }
    let first = face(own.low[axis]);
    let last = face(own.high[axis].min(count));
    Ok([first.min(last), first.max(last)])
}
