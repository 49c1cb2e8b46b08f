//! One piece as a VTK XML file, without its ghost cells.

use super::appended::Content;
use super::document::{Base, Contents, Document, Element, Section, SectionKind};
use super::payload::{Payload, Selection};
use super::{cells, units};
use crate::config::Config;
use crate::format::{Footprint, PartPiece};
use crate::text::spaced;
use keystep_core::mesh::{Array, CellBox, Geometry, Kind, Level, MeshError, TryGrow};
use keystep_core::mesh::{PieceView, PointFlags, Role, Scalar};
use std::rc::Rc;
use vtkio::model::{self, Version};
use vtkio::xml::Extent;

/// With an older one, readers swap nodes of Lagrange and Bézier hexahedra. A newer one would have
/// them look for the faces of polyhedra in another form.
const VERSION: Version = Version::XML { major: 2, minor: 2 };
pub(super) const GHOSTS: &str = "vtkGhostType";

pub(super) struct FileType {
    pub name: &'static str,
    extension: &'static str,
}

pub(super) fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::Uniform => FileType { name: "ImageData", extension: "vti" },
        Kind::Rectilinear => FileType { name: "RectilinearGrid", extension: "vtr" },
        Kind::Structured => FileType { name: "StructuredGrid", extension: "vts" },
        Kind::Unstructured => FileType { name: "UnstructuredGrid", extension: "vtu" },
        Kind::Polydata => FileType { name: "PolyData", extension: "vtp" },
    }
}

pub(super) fn file_name(piece: PartPiece<'_>) -> String {
    format!("{}.{}", piece.number, file_type(piece.view.kind()).extension)
}

pub(super) fn document<'a>(own: PartPiece<'a>, config: &Config) -> crate::Result<Document<'a>> {
    let piece = own.view;
    let mut cells = Rc::new(kept_cells(own)?);
    let points = if piece.is_particles() {
        // They count as cells, but are saved as points alone.
        std::mem::take(&mut cells)
    } else {
        Rc::new(vec![piece.points_of(own.interior)])
    };

    let on_points = |field| Payload::of_field(field, piece.point_shape(), &points);
    let point_data = own.saved(Role::Point, config).map(on_points);
    let point_data = point_data.chain(point_flags(piece, &points)).collect();
    let on_cells = |field| Payload::of_field(field, piece.cell_shape(), &cells);
    let blanking = match piece.listed_points() {
        Some(_) => None,
        None => blanking(own.interior, [(own, own.interior)].into_iter())?,
    };
    let cell_data = own.saved(Role::Cell, config).map(on_cells).chain(blanking).collect();
    let mut sections = vec![
        Section { kind: SectionKind::PointData, count: None, arrays: point_data },
        Section { kind: SectionKind::CellData, count: None, arrays: cell_data },
    ];
    match piece.kind() {
        Kind::Uniform => {}
        Kind::Rectilinear => sections.push(coordinates(piece, points[0])),
        Kind::Structured => sections.push(positions(piece, &points)),
        Kind::Unstructured | Kind::Polydata => {
            sections.push(positions(piece, &points));
            sections.extend(cells::sections(piece, &cells)?);
        }
    }
    Ok(assemble(piece, *own.footprint, sections, config))
}

/// With the kind and the field data of `piece`.
pub(super) fn assemble<'a>(
    piece: PieceView<'a>,
    footprint: Footprint,
    mut sections: Vec<Section<'a>>,
    config: &Config,
) -> Document<'a> {
    for section in &mut sections {
        units::label(section, config);
    }
    Document {
        version: VERSION,
        data_set: Box::new(move || data_set(piece, &footprint)),
        field_data: units::field_data(piece.parts(Role::Whole), config),
        contents: Contents::Piece { extent: extent(piece, &footprint), sections },
    }
}

fn data_set(piece: PieceView<'_>, footprint: &Footprint) -> Element {
    let mut element = Element::new(file_type(piece.kind()).name);
    if let Some(whole_extent) = extent(piece, footprint) {
        element = element.based_on(Base::Grid { whole_extent });
    }
    // vtkio's `ImageData` would round these to single precision.
    if let Some(spacing) = spacing(piece, footprint) {
        element = element.with("Origin", spaced(footprint.low)).with("Spacing", spaced(spacing));
    }
    element
}

/// Nothing unless the piece is uniform. Along an axis that an AMR patch lacks it is 1, as that of
/// its level is: VTK holds the two against each other.
pub(super) fn spacing(piece: PieceView<'_>, footprint: &Footprint) -> Option<[f64; 3]> {
    let Geometry::Uniform { spacing, level, .. } = piece.geometry else { return None };
    let spacing = if matches!(level, Level::Given(_)) { footprint.spacing } else { spacing };
    Some(spacing.map(|width| if width.is_finite() && width > 0.0 { width } else { 1.0 }))
}

/// Nothing if the cells are a list and not a box.
fn extent(piece: PieceView<'_>, footprint: &Footprint) -> Option<Extent> {
    if piece.listed_points().is_some() {
        return None;
    }
    Some(model::Extent::Ranges(footprint.cells.map(|count| 0..=count as i32)).into())
}

fn positions<'a>(piece: PieceView<'a>, points: &Selection) -> Section<'a> {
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

fn point_flags<'a>(piece: PieceView<'a>, points: &Selection) -> Option<Payload<'a>> {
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
pub(super) fn blanking<'a, 'p>(
    whole: CellBox,
    pieces: impl Iterator<Item = (PartPiece<'p>, CellBox)> + Clone,
) -> Result<Option<Payload<'a>>, MeshError> {
    const REFINED: u8 = 8;
    const HIDDEN: u8 = 32;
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

pub(super) fn moved(part: CellBox, by: [usize; 3]) -> CellBox {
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
