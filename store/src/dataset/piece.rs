//! The arrays of one piece, without its ghost cells.

use super::{Boxes, Content, Payload, StaggeredField, UnitLabels, cell_means, cells};
use crate::format::{Footprint, PartPiece};
use keystep_core::mesh::{Array, CellBox, Field, Geometry, Kind, Level, MeshError, TryGrow};
use keystep_core::mesh::{PieceView, PointFlags, Role, Scalar};
use std::rc::Rc;

pub const GHOSTS: &str = "vtkGhostType";
/// The flag of a cell that a finer one covers.
pub const REFINED: u8 = 8;
const HIDDEN: u8 = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum SectionKind {
    PointData,
    CellData,
    Points,
    Coordinates,
    Cells,
    Verts,
    Lines,
    Polys,
    Strips,
    /// Only that which holds the values of staggered fields.
    FieldData,
}

/// The arrays that have one job in a piece.
pub struct Section<'a> {
    pub kind: SectionKind,
    /// Of its points or cells, if they are a list and not a box.
    pub count: Option<usize>,
    pub arrays: Vec<Payload<'a>>,
}

/// All but the simulation's field data. `is_wanted` chooses among the fields on the mesh.
pub fn sections<'a>(
    own: PartPiece<'a>,
    units: UnitLabels<'_>,
    is_wanted: impl Fn(&Field<'a>) -> bool,
) -> Result<Vec<Section<'a>>, MeshError> {
    let piece = own.view;
    let mut cells = Rc::new(kept_cells(own)?);
    let points = if piece.is_particles() {
        // They count as cells, but are saved as points alone.
        std::mem::take(&mut cells)
    } else {
        Rc::new(vec![piece.points_of(own.interior)])
    };

    let on_points = |field| Payload::of_field(field, piece.point_shape(), &points);
    let point_data = piece.parts(Role::Point).filter(&is_wanted).map(on_points);
    let point_data = point_data.chain(point_flags(piece, &points)).collect();
    let on_cells = |field| Payload::of_field(field, piece.cell_shape(), &cells);
    let blanking = match piece.listed_points() {
        Some(_) => None,
        None => blanking(own.interior, [(own, own.interior)].into_iter())?,
    };
    let cell_data =
        piece.parts(Role::Cell).filter(&is_wanted).map(on_cells).chain(blanking).collect();
    let mut sections = vec![
        Section { kind: SectionKind::PointData, count: None, arrays: point_data },
        Section { kind: SectionKind::CellData, count: None, arrays: cell_data },
    ];
    let staggered = piece.fields().filter(|field| field.role.staggering().is_some());
    for field in staggered.filter(&is_wanted) {
        let PartPiece { interior, .. } = own;
        let values = Rc::new(vec![piece.values_of(field.role, interior)]);
        let fill = units.fill_of(field.name);
        let staggered = StaggeredField {
            field,
            cells: interior,
            values: Payload::of_numbers(field, field.component_count(), values).content,
            means: Box::new(move |take| cell_means(&piece, field, fill, interior, take)),
        };
        staggered.add_to(&mut sections, &piece, units);
    }
    match piece.kind() {
        Kind::Uniform => {}
        Kind::Rectilinear => sections.push(coordinates(piece, points[0])),
        Kind::Structured => sections.push(positions(piece, &points)),
        Kind::Unstructured | Kind::Polydata => {
            sections.push(positions(piece, &points));
            sections.extend(cells::sections(piece, &cells)?);
        }
    }
    Ok(sections)
}

/// Nothing unless the piece is uniform. Along an axis that an AMR patch lacks it is 1, as that of
/// its level is: VTK holds the two against each other.
pub fn spacing(piece: PieceView<'_>, footprint: &Footprint) -> Option<[f64; 3]> {
    let Geometry::Uniform { spacing, level, .. } = piece.geometry else { return None };
    let spacing = if matches!(level, Level::Given(_)) { footprint.spacing } else { spacing };
    Some(spacing.map(|width| if width.is_finite() && width > 0.0 { width } else { 1.0 }))
}

fn positions<'a>(piece: PieceView<'a>, points: &Boxes) -> Section<'a> {
    let arrays =
        piece.parts(Role::Points).map(|field| Payload::of_numbers(field, 3, points.clone()));
    let count = piece.listed_points().map(|_| points.iter().map(CellBox::count).sum());
    Section { kind: SectionKind::Points, count, arrays: arrays.collect() }
}

/// A list of cells drops its ghosts. Other grids keep a box, and hide cells inside it.
fn kept_cells(own: PartPiece<'_>) -> Result<Vec<CellBox>, MeshError> {
    if own.mask.is_empty() || own.view.listed_points().is_none() {
        return Ok(vec![own.interior]);
    }
    let mut runs: Vec<CellBox> = Vec::new();
    for (at, _) in own.interior.cells().zip(own.mask).filter(|(_, is_excluded)| !**is_excluded) {
        match runs.last_mut() {
            Some(run) if run.high[0] == at[0] => run.high[0] += 1,
            _ => runs.try_push(CellBox { low: at, high: at.map(|i| i + 1) })?,
        }
    }
    Ok(runs)
}

fn point_flags<'a>(piece: PieceView<'a>, points: &Boxes) -> Option<Payload<'a>> {
    let flags = PointFlags::of(piece)?;
    let count = points.iter().map(CellBox::count).sum();
    let points = points.clone();
    let content: Content<'a> = Box::new(move |take| {
        for at in points.iter().flat_map(|part| part.cells()) {
            take(&[flags.get(at)]);
        }
    });
    Some(Payload::list(GHOSTS, Scalar::U8, count, content))
}

/// Hides the cells of a box that are covered or flagged, if there are any. Each of the pieces that
/// fill it comes with its own box.
pub fn blanking<'a, 'p>(
    whole: CellBox,
    pieces: impl Iterator<Item = (PartPiece<'p>, CellBox)> + Clone,
) -> Result<Option<Payload<'a>>, MeshError> {
    let shows_all = |(piece, cells): (PartPiece<'_>, CellBox)| {
        piece.mask.is_empty() && piece.leaves == [CellBox::whole(cells.size())]
    };
    if pieces.clone().all(shows_all) {
        return Ok(None);
    }
    let mut marks = Vec::new();
    // In a multiblock file, ParaView's filters pass over a cell only if it is hidden.
    marks.try_resize(whole.count(), REFINED | HIDDEN)?;
    for (piece, cells) in pieces {
        for leaf in piece.leaves.iter().map(|leaf| moved(*leaf, cells.low)) {
            for start in leaf.rows() {
                marks[whole.place_of(start)..][..leaf.size()[0]].fill(0);
            }
        }
        for (&is_excluded, at) in piece.mask.iter().zip(cells.cells()) {
            marks[whole.place_of(at)] |= if is_excluded { HIDDEN } else { 0 };
        }
    }
    let content: Content<'a> = Box::new(move |take| take(&marks));
    Ok(Some(Payload::list(GHOSTS, Scalar::U8, whole.count(), content)))
}

pub fn moved(part: CellBox, by: [usize; 3]) -> CellBox {
    let shift = |at: [usize; 3]| std::array::from_fn(|axis| at[axis] + by[axis]);
    CellBox { low: shift(part.low), high: shift(part.high) }
}

fn coordinates(piece: PieceView<'_>, points: CellBox) -> Section<'_> {
    let axes = ["x", "y", "z"].into_iter().enumerate().map(|(axis, name)| {
        let origin = Array::packed(&[0; 8], Scalar::F64, 1, [1; 3]);
        let faces = piece.array(Role::Faces(axis)).unwrap_or(origin);
        let part = CellBox { low: [points.low[axis], 0, 0], high: [points.high[axis], 1, 1] };
        let content: Content<'_> = Box::new(move |take| faces.for_each_run(part, take));
        Payload::list(name, faces.scalar, part.count(), content)
    });
    Section { kind: SectionKind::Coordinates, count: None, arrays: axes.collect() }
}
