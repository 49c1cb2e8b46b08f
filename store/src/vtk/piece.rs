//! One piece as a VTK XML file, without its ghost cells.

use super::document::{Base, Contents, Document, Element};
use crate::config::Config;
use crate::dataset::{self, Section, SectionKind, UnitLabels, spacing};
use crate::format::{Footprint, PartPiece};
use crate::text::spaced;
use keystep_core::mesh::{Field, Kind, PieceView, Role};
use vtkio::model::{self, Version};
use vtkio::xml::Extent;

/// With an older one, readers swap nodes of Lagrange and Bézier hexahedra. A newer one would have
/// them look for the faces of polyhedra in another form.
const VERSION: Version = Version::XML { major: 2, minor: 2 };

struct FileType {
    name: &'static str,
    extension: &'static str,
}

fn file_type(kind: Kind) -> FileType {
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
    let is_saved = |field: &Field<'_>| config.saves(field.name, field.role, field.traits);
    let sections = dataset::sections(own, UnitLabels::of(config), is_saved)?;
    Ok(assemble(own.view, *own.footprint, sections, config))
}

/// With the kind and the field data of `piece`.
pub(super) fn assemble<'a>(
    piece: PieceView<'a>,
    footprint: Footprint,
    mut sections: Vec<Section<'a>>,
    config: &Config,
) -> Document<'a> {
    let units = UnitLabels::of(config);
    units.label(&mut sections);
    let mut field_data = units.field_data(piece.parts(Role::Whole));
    for section in sections.extract_if(.., |section| section.kind == SectionKind::FieldData) {
        field_data.extend(section.arrays);
    }
    Document {
        version: VERSION,
        data_set: Box::new(move || data_set(piece, &footprint)),
        field_data,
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

/// Nothing if the cells are a list and not a box.
fn extent(piece: PieceView<'_>, footprint: &Footprint) -> Option<Extent> {
    if piece.listed_points().is_some() {
        return None;
    }
    Some(model::Extent::Ranges(footprint.cells.map(|count| 0..=count as i32)).into())
}
