//! Reads the uniform pieces of a saved step, for a Python that has no VTK.
//!
//! vtkio reads each piece's XML. It cannot read raw appended data, which `appended` decodes, and it
//! would round the origin and the spacing.

use super::in_memory::{ArrayInMemory, PieceInMemory, StepInMemory};
use super::piece::GHOSTS;
use super::{Vtk, appended, units};
use crate::format::Format;
use crate::{ErrorKind, Result, disk};
use quick_xml::events::{BytesStart, Event};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::Path;
use vtkio::{model, xml};

const APPENDED: &[u8] = b"<AppendedData encoding=\"raw\">\n_";
const END: &[u8] = b"</VTKFile>\n";

/// What is wrong with a file.
type Parsed<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Deserialize)]
struct ImageFile {
    #[serde(rename = "@compressor", default)]
    compressor: xml::Compressor,
    #[serde(rename = "ImageData")]
    image: Image,
}

#[derive(Deserialize)]
struct Image {
    #[serde(rename = "@WholeExtent")]
    extent: xml::Extent,
    #[serde(rename = "@Origin")]
    origin: Vec<f64>,
    #[serde(rename = "@Spacing")]
    spacing: Vec<f64>,
    #[serde(rename = "FieldData", default)]
    field_data: FieldData,
    #[serde(rename = "Piece")]
    piece: xml::Piece,
}

#[derive(Default, Deserialize)]
struct FieldData {
    #[serde(rename = "Array", default)]
    strings: Vec<Strings>,
}

#[derive(Deserialize)]
struct Strings {
    #[serde(rename = "@Name")]
    name: String,
    #[serde(rename = "@offset")]
    offset: usize,
}

/// `list` is the step's `.vthb` or `.vtm` file. It reads the named arrays, or else all. A piece of
/// another kind is there without any.
pub fn read_images(list: &Path, fields: Option<&[String]>) -> Result<StepInMemory> {
    let mut step = StepInMemory::default();
    for mut piece in parse(list, |head, _| listed_pieces(head))? {
        if piece.file.ends_with(".vti") {
            let path = list.with_file_name(&piece.file);
            parse(&path, |head, data| read_image(head, data, fields, &mut piece, &mut step))?;
        }
        step.pieces.push(piece);
    }
    Ok(step)
}

/// Gives `read` a file's XML, and its appended data.
fn parse<T>(path: &Path, read: impl FnOnce(&str, &[u8]) -> Parsed<T>) -> Result<T> {
    let missing = || ErrorKind::NotFound.error(format!("{} is missing", path.display()));
    let bytes = disk::read(path)?.ok_or_else(missing)?;
    let parsed = split(&bytes).and_then(|(head, data)| read(&head, data));
    parsed.map_err(|why| ErrorKind::Format.cannot("read", path, why))
}

fn split(file: &[u8]) -> Parsed<(String, &[u8])> {
    let body = file.strip_suffix(END).ok_or("it is cut short")?;
    let (head, data) = match body.windows(APPENDED.len()).position(|part| part == APPENDED) {
        Some(start) => (&body[..start], &body[start + APPENDED.len()..]),
        None => (body, &[][..]),
    };
    Ok((String::from_utf8([head, END].concat())?, data))
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Parsed<Option<String>> {
    let found = element.try_get_attribute(name)?.map(|found| found.unescape_value());
    Ok(found.transpose()?.map(String::from))
}

/// By the names of their arrays. vtkio passes over information keys.
fn units_in(text: &str) -> Parsed<BTreeMap<String, String>> {
    let mut found = BTreeMap::new();
    if !text.contains(units::KEY) {
        return Ok(found);
    }
    let mut reader = quick_xml::Reader::from_str(text);
    let mut array = None;
    loop {
        match reader.read_event()? {
            Event::Start(key) if attribute(&key, "name")?.as_deref() == Some(units::KEY) => {
                let label = reader.read_text(key.name())?;
                let label = quick_xml::escape::unescape(&label)?.into_owned();
                found.extend(array.take().map(|array| (array, label)));
            }
            Event::Start(element) => array = attribute(&element, "Name")?,
            Event::Eof => return Ok(found),
            _ => {}
        }
    }
}

fn listed_pieces(text: &str) -> Parsed<Vec<PieceInMemory>> {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut pieces = Vec::new();
    let mut level = None;
    loop {
        let element = match reader.read_event()? {
            Event::Start(element) | Event::Empty(element) => element,
            Event::Eof => return Ok(pieces),
            _ => continue,
        };
        if let Some(text) = attribute(&element, "level")? {
            level = Some(text.parse()?);
        }
        match attribute(&element, "file")? {
            Some(file) if Vtk.makes(&file) => {
                pieces.push(PieceInMemory { file, level, ..PieceInMemory::default() });
            }
            Some(file) => return Err(format!("{file:?} is no file of a saved step").into()),
            None => {}
        }
    }
}

fn read_image(
    head: &str,
    data: &[u8],
    fields: Option<&[String]>,
    piece: &mut PieceInMemory,
    step: &mut StepInMemory,
) -> Parsed<()> {
    let ImageFile { compressor, image } = quick_xml::de::from_str(head)?;
    let ranges = model::Extent::from(image.extent).into_ranges();
    piece.kind = "ImageData";
    piece.cells = ranges.map(|range| range.count().saturating_sub(1));
    piece.origin = image.origin[..].try_into()?;
    piece.spacing = Some(image.spacing[..].try_into()?);

    for Strings { name, offset } in image.field_data.strings {
        if name == units::OF_LENGTH || name == units::OF_TIME {
            let start = step.bytes.len();
            let stored = data.get(offset..).unwrap_or_default();
            appended::size_of_small(stored, compressor)
                .and_then(|size| appended::decode(stored, compressor, size, &mut step.bytes))
                .ok_or_else(|| format!("its array {name:?} is damaged"))?;
            let text = ArrayInMemory::of_text(name, start..step.bytes.len());
            piece.sections.entry("FieldData").or_default().push(text);
        }
    }
    let units = units_in(head)?;
    let sections = [
        ("CellData", image.piece.cell_data, piece.cells.map(|count| count.max(1))),
        ("PointData", image.piece.point_data, piece.cells.map(|count| count + 1)),
    ];
    let is_wanted = |array: &xml::DataArray| {
        array.name == GHOSTS || fields.is_none_or(|fields| fields.contains(&array.name))
    };
    for (section, arrays, shape) in sections {
        for array in arrays.data_array.into_iter().filter(is_wanted) {
            let components = array.num_comp as usize;
            let size =
                shape.iter().try_fold(components * array.scalar_type.size(), |size, &count| {
                    size.checked_mul(count)
                });
            let stored = array.offset.and_then(|offset| data.get(offset as usize..));
            let start = step.bytes.len();
            stored
                .zip(size)
                .and_then(|(stored, size)| {
                    appended::decode(stored, compressor, size, &mut step.bytes)
                })
                .ok_or_else(|| format!("its array {:?} is damaged", array.name))?;
            piece.sections.entry(section).or_default().push(ArrayInMemory {
                units: units.get(&array.name).cloned(),
                name: array.name,
                scalar: array.scalar_type,
                components,
                bytes: start..step.bytes.len(),
                traits: None,
            });
        }
    }
    let has_text = head.split_once("<Piece").is_some_and(|(_, rest)| rest.contains("<Array "));
    if has_text && fields.is_none() && step.left_out.is_empty() {
        step.left_out.push("arrays of strings".into());
    }
    Ok(())
}
