//! One piece as a VTK XML file, without its ghost cells.

use super::StepFiles;
use super::appended::{Content, Encoder, Out};
use crate::config::Compressor;
use keystep_core::mesh::{Array, CellBox, Cells, Field, Geometry, Outline, OwnPiece};
use keystep_core::mesh::{PieceView, Role, Scalar, is_excluded};
use std::fmt::Debug;
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use vtkio::xml::{AttributeData, DataArray, DataArrayFormat, ScalarType};

/// The name and the file extension of VTK's type for a piece.
pub(super) fn file_kind(outline: &Outline) -> (&'static str, &'static str) {
    match outline.kind {
        Outline::RECTILINEAR => ("RectilinearGrid", "vtr"),
        Outline::STRUCTURED => ("StructuredGrid", "vts"),
        Outline::UNSTRUCTURED => ("UnstructuredGrid", "vtu"),
        _ => ("ImageData", "vti"),
    }
}

/// Numbers for an attribute, each with the digits that give it back exactly.
pub(super) fn spaced<T: Debug>(numbers: impl IntoIterator<Item = T>) -> String {
    numbers.into_iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(" ")
}

struct Payload<'a> {
    name: &'a str,
    scalar: Scalar,
    components: usize,
    tuples: usize,
    content: Content<'a>,
}

type Section<'a> = (&'static str, Vec<Payload<'a>>);

/// Stands for each offset until it is known. vtkio's own type for one ends at 4 GiB.
const OFFSET_MARK: &str = " offset=\"4294967295\"";
const OFFSET_ROOM: usize = 24;

pub(super) fn write_piece(
    path: &Path,
    step: &StepFiles<'_>,
    own: &OwnPiece,
    number: usize,
    written: &AtomicU64,
) -> io::Result<()> {
    let (piece, outline) = (step.mesh.piece(own.index), &step.layout.outlines[number]);
    let cells = kept_cells(piece, own);
    let points = [piece.points_of(own.interior)];
    let fields = |role, boxes| {
        let saved = piece
            .fields()
            .filter(|field| field.role == role && step.config.saves_field(field.name));
        saved.map(|field| payload(field, field.component_count(), boxes)).collect::<Vec<_>>()
    };
    let mut cell_data = fields(Role::Cell, &cells[..]);
    cell_data.extend(blanking(piece, own, step));
    let mut sections = vec![("PointData", fields(Role::Point, &points)), ("CellData", cell_data)];
    sections
        .extend(piece.part(Role::Points).map(|field| ("Points", vec![payload(field, 3, &points)])));

    let extent = spaced(outline.cells.iter().flat_map(|&count| [0, count]));
    let (mut of_grid, mut of_piece) =
        (format!(" WholeExtent=\"{extent}\""), format!(" Extent=\"{extent}\""));
    match piece.geometry {
        Geometry::Uniform { spacing, .. } => {
            let spacing =
                spacing.map(|width| if width.is_finite() && width > 0.0 { width } else { 1.0 });
            of_grid += &format!(
                " Origin=\"{}\" Spacing=\"{}\"",
                spaced(outline.bounds.low),
                spaced(spacing)
            );
        }
        Geometry::Rectilinear => sections.push(coordinates(piece, points[0])),
        Geometry::Structured => {}
        Geometry::Unstructured { points } => {
            let count: usize = cells.iter().map(CellBox::count).sum();
            (of_grid, of_piece) =
                (String::new(), format!(" NumberOfPoints=\"{points}\" NumberOfCells=\"{count}\""));
            sections.push(cell_lists(piece, &cells).map_err(io::Error::other)?);
        }
    }
    let out = Out::new(std::fs::File::create(path)?, written);
    write_document(
        out,
        file_kind(outline).0,
        [&of_grid, &of_piece],
        &sections,
        step.config.output.compressor,
    )
}

fn write_document(
    mut out: Out<'_>,
    kind: &str,
    [of_grid, of_piece]: [&str; 2],
    sections: &[Section<'_>],
    compressor: Compressor,
) -> io::Result<()> {
    let of_file = match compressor {
        Compressor::None => "",
        Compressor::Lz4 => " compressor=\"vtkLZ4DataCompressor\"",
        Compressor::Zlib => " compressor=\"vtkZLibDataCompressor\"",
    };
    let mut head = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" \
         header_type=\"UInt64\"{of_file}>\n<{kind}{of_grid}>\n<Piece{of_piece}>\n"
    );
    for (element, payloads) in sections.iter().filter(|(_, payloads)| !payloads.is_empty()) {
        let arrays = AttributeData {
            data_array: payloads.iter().map(describe).collect(),
            ..Default::default()
        };
        head += &quick_xml::se::to_string_with_root(element, &arrays).map_err(io::Error::other)?;
        head.push('\n');
    }
    head += &format!("</Piece>\n</{kind}>\n<AppendedData encoding=\"raw\">\n_");
    let mut offset_places = Vec::new();
    for (number, part) in head.split(OFFSET_MARK).enumerate() {
        if number > 0 {
            offset_places.push(out.position());
            out.put(&[b' '; OFFSET_ROOM])?;
        }
        out.put(part.as_bytes())?;
    }
    let (start, mut encoder) = (out.position(), Encoder::new(compressor));
    for (payload, place) in sections.iter().flat_map(|(_, payloads)| payloads).zip(offset_places) {
        out.patch(place, format!(" offset=\"{}\"", out.position() - start).as_bytes())?;
        let size = payload.tuples * payload.components * payload.scalar.size();
        encoder.array(&mut out, size, &payload.content)?;
    }
    out.put(b"\n</AppendedData>\n</VTKFile>\n")?;
    out.close()
}

fn describe(payload: &Payload<'_>) -> DataArray {
    DataArray {
        scalar_type: match payload.scalar {
            Scalar::I8 => ScalarType::Int8,
            Scalar::U8 => ScalarType::UInt8,
            Scalar::I16 => ScalarType::Int16,
            Scalar::U16 => ScalarType::UInt16,
            Scalar::I32 => ScalarType::Int32,
            Scalar::U32 => ScalarType::UInt32,
            Scalar::I64 => ScalarType::Int64,
            Scalar::U64 => ScalarType::UInt64,
            Scalar::F32 => ScalarType::Float32,
            Scalar::F64 => ScalarType::Float64,
        },
        // XML has no way to write these.
        name: payload
            .name
            .replace(|c| matches!(c, '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}'), "\u{fffd}"),
        num_comp: payload.components as u32,
        format: DataArrayFormat::Appended,
        offset: Some(u32::MAX),
        data: Vec::new(),
        ..Default::default()
    }
}

/// An unstructured grid drops its ghost cells. Other grids keep a box, and hide cells inside it.
fn kept_cells(piece: PieceView<'_>, own: &OwnPiece) -> Vec<CellBox> {
    let is_unstructured = matches!(piece.geometry, Geometry::Unstructured { .. });
    let Some(flags) = piece.array(Role::GhostFlags).filter(|_| own.is_masked && is_unstructured)
    else {
        return vec![own.interior];
    };
    let mut runs: Vec<CellBox> = Vec::new();
    for at in own.interior.cells().filter(|&at| !is_excluded(flags.get(at), &piece.geometry)) {
        match runs.last_mut() {
            Some(run) if run.high[0] == at[0] => run.high[0] += 1,
            _ => runs.push(CellBox { low: at, high: at.map(|i| i + 1) }),
        }
    }
    runs
}

/// The tuples in `boxes`, interleaved, and padded with zeros to `components`.
fn payload<'a>(field: Field<'a>, components: usize, boxes: &'a [CellBox]) -> Payload<'a> {
    let scalar = field.arrays[0].scalar;
    let content: Content<'a> = match field.arrays {
        [array] if array.components == components => Box::new(move |take| {
            boxes.iter().for_each(|part| array.for_each_run(*part, &mut *take))
        }),
        arrays => Box::new(move |take| {
            let mut tuple = vec![0; components * scalar.size()];
            for at in boxes.iter().flat_map(|part| part.cells()) {
                arrays.iter().fold(0, |start, array| {
                    let size = array.tuple_size();
                    tuple[start..][..size]
                        .copy_from_slice(&array.bytes[array.offset(at)..][..size]);
                    start + size
                });
                take(&tuple);
            }
        }),
    };
    Payload {
        name: field.name,
        scalar,
        components,
        tuples: boxes.iter().map(CellBox::count).sum(),
        content,
    }
}

/// Hides the cells that are covered or flagged, if there are any.
fn blanking<'a>(
    piece: PieceView<'a>,
    own: &'a OwnPiece,
    step: &StepFiles<'a>,
) -> Option<Payload<'a>> {
    const REFINED: u8 = 8;
    const HIDDEN: u8 = 32;
    let leaves: Vec<_> = step.layout.leaves(own).iter().map(CellBox::touched_by).collect();
    let is_unstructured = matches!(piece.geometry, Geometry::Unstructured { .. });
    if is_unstructured || (!own.is_masked && leaves == [own.interior]) {
        return None;
    }
    let content: Content<'a> = Box::new(move |take| {
        let (CellBox { low, .. }, [nx, ny, _]) = (own.interior, own.interior.size());
        let place = |[i, j, k]: [usize; 3]| (i - low[0]) + nx * ((j - low[1]) + ny * (k - low[2]));
        let mut marks = vec![REFINED; own.interior.count()];
        for leaf in &leaves {
            leaf.rows().for_each(|start| marks[place(start)..][..leaf.size()[0]].fill(0));
        }
        if let Some(flags) = piece.array(Role::GhostFlags).filter(|_| own.is_masked) {
            let excluded =
                own.interior.cells().filter(|&at| is_excluded(flags.get(at), &piece.geometry));
            excluded.for_each(|at| marks[place(at)] |= HIDDEN);
        }
        take(&marks);
    });
    Some(Payload {
        name: "vtkGhostType",
        scalar: Scalar::U8,
        components: 1,
        tuples: own.interior.count(),
        content,
    })
}

fn coordinates(piece: PieceView<'_>, points: CellBox) -> Section<'_> {
    let axes = ["x", "y", "z"].into_iter().enumerate().map(|(axis, name)| {
        let origin = Array::packed(&[0; 8], Scalar::F64, 1, [1; 3]);
        let faces = piece.array(Role::Faces(axis)).unwrap_or(origin);
        let part = CellBox { low: [points.low[axis], 0, 0], high: [points.high[axis], 1, 1] };
        let content: Content<'_> = Box::new(move |take| faces.for_each_run(part, take));
        Payload { name, scalar: faces.scalar, components: 1, tuples: part.count(), content }
    });
    ("Coordinates", axes.collect())
}

fn cell_lists<'a>(
    piece: PieceView<'a>,
    kept: &'a [CellBox],
) -> Result<Section<'a>, keystep_core::mesh::MeshError> {
    let cells = Cells::of(piece)?;
    let [connectivity, offsets, types] = cells.lists().expect("the piece is unstructured");
    let entries = kept.iter().map(|run| {
        let (start, end) = (cells.entries(run.low[0])?.start, cells.entries(run.high[0] - 1)?.end);
        Ok(CellBox { low: [start, 0, 0], high: [end, 1, 1] })
    });
    let entries = entries.collect::<Result<Vec<_>, _>>()?;
    let (all, count) =
        (move || kept.iter().flat_map(|run| run.cells()), kept.iter().map(CellBox::count).sum());
    let list =
        |name, scalar, tuples, content| Payload { name, scalar, components: 1, tuples, content };
    let entry_count = entries.iter().map(CellBox::count).sum();
    let points: Content<'a> = Box::new(move |take| {
        entries.iter().for_each(|run| connectivity.for_each_run(*run, &mut *take))
    });
    let ends: Content<'a> = Box::new(move |take| {
        all().fold(0, |end, [cell, ..]| {
            let end = end + (offsets.get([cell + 1, 0, 0]) - offsets.get([cell, 0, 0])) as i64;
            take(&end.to_le_bytes());
            end
        });
    });
    let kinds: Content<'a> =
        Box::new(move |take| all().for_each(|at| take(&[types.get(at) as u8])));
    let payloads = vec![
        list("connectivity", connectivity.scalar, entry_count, points),
        list("offsets", Scalar::I64, count, ends),
        list("types", Scalar::U8, count, kinds),
    ];
    Ok(("Cells", payloads))
}
