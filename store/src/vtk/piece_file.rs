//! A piece's file, opened: what its XML says, and any one of its arrays on demand.
//!
//! vtkio's types would round the origin and the spacing, and lack polyhedra and large offsets.

use super::appended;
use super::payload::{FACE_AXES, FILL, UNITS_KEY};
use crate::dataset::staggering_named;
use crate::format::Labels;
use crate::memory::try_filled;
use crate::{Error, ErrorKind, Result, disk};
use keystep_core::mesh::{Scalar, Staggering, Traits, TryGrow};
use quick_xml::events::{BytesStart, Event};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use vtkio::xml::Compressor;

/// The attribute that stands for the text in an information key.
const TEXT: &str = "$text";
const MOST_COMPONENTS: usize = 1 << 16;

pub(super) type Attributes = BTreeMap<String, String>;
/// What is wrong with a file.
pub(super) type Parsed<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub(super) struct PieceFile {
    path: PathBuf,
    file: File,
    head: Head,
}

#[derive(Default)]
struct Head {
    /// Those of the root, the data set and the piece together.
    attributes: Attributes,
    arrays: Vec<ListedArray>,
    /// Where the appended data start in the file.
    length: u64,
}

pub(super) struct ListedArray {
    /// The name of the element that it lies in, such as "CellData".
    pub section: String,
    pub name: String,
    pub scalar: Scalar,
    pub components: usize,
    pub labels: Labels,
    /// Of the staggered field that it stands for.
    pub staggering: Option<Staggering>,
    offset: u64,
}

impl PieceFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = open(path)?;
        let head = read_head(&file).map_err(|why| ErrorKind::Format.cannot("read", path, why))?;
        Ok(Self { path: path.into(), file, head })
    }

    pub fn damaged(&self, why: impl std::fmt::Display) -> Error {
        ErrorKind::Format.cannot("read", &self.path, why)
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.head.attributes.get(name).map(String::as_str)
    }

    pub fn numbers<T: FromStr, const N: usize>(&self, name: &str) -> Result<[T; N]> {
        let words = self.attribute(name).unwrap_or_default().split_whitespace();
        let numbers: Option<Vec<T>> = words.map(|word| word.parse().ok()).collect();
        let numbers = numbers.and_then(|numbers| numbers.try_into().ok());
        numbers.ok_or_else(|| self.damaged(format!("its {name} is damaged")))
    }

    pub fn arrays_in(&self, section: &str) -> impl Iterator<Item = &ListedArray> {
        self.head.arrays.iter().filter(move |array| array.section == section)
    }

    pub fn read(&self, array: &ListedArray) -> Result<Vec<u8>> {
        let damaged = || self.damaged(format!("its array {:?} is damaged", array.name));
        let Head { arrays, length: start, .. } = &self.head;
        let file_length = disk::attempt("read", &self.path, || self.file.metadata())?.len();
        let next =
            arrays.iter().map(|other| other.offset).filter(|&other| other > array.offset).min();
        let end = next.unwrap_or(u64::MAX).min(file_length.saturating_sub(*start));
        let length = end.checked_sub(array.offset).ok_or_else(damaged)?;
        let mut stored = try_filled(length as usize, 0, "an array of a key step")?;
        disk::attempt("read", &self.path, || {
            disk::read_exact_at(&self.file, &mut stored, start + array.offset)
        })?;
        let compressor = match self.attribute("compressor") {
            Some("vtkLZ4DataCompressor") => Compressor::LZ4,
            Some("vtkZLibDataCompressor") => Compressor::ZLib,
            _ => Compressor::None,
        };
        let size = appended::claimed_size(&stored, compressor).ok_or_else(damaged)?;
        // Neither compressor packs more tightly.
        if size / 2048 > stored.len() {
            return Err(damaged());
        }
        let mut bytes = Vec::new();
        bytes.make_room(size)?;
        appended::decode(&stored, compressor, size, &mut bytes).ok_or_else(damaged)?;
        Ok(bytes)
    }
}

pub(super) fn open(path: &Path) -> Result<File> {
    let missing = || ErrorKind::NotFound.error(format!("{} is missing", path.display()));
    disk::open(path)?.ok_or_else(missing)
}

/// Hands over each element before the appended data, with the number of those around it, and its
/// attributes. Returns where those data start.
pub(super) fn for_each_element(
    file: &File,
    mut take: impl FnMut(&str, usize, Attributes) -> Parsed<()>,
) -> Parsed<u64> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(file));
    let mut buffer = Vec::new();
    let mut depth = 0;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) if element.name().as_ref() == b"AppendedData" => {
                let before_data = reader.get_mut().skip_until(b'_')?;
                return Ok(reader.buffer_position() + before_data as u64);
            }
            Event::Start(element) if element.name().as_ref() == b"InformationKey" => {
                let mut attributes = attributes_of(&element)?;
                if let Event::Text(text) = reader.read_event_into(&mut buffer)? {
                    attributes.insert(TEXT.into(), text.unescape()?.into());
                    take("InformationKey", depth, attributes)?;
                    depth += 1;
                }
            }
            Event::Start(element) => {
                take(str::from_utf8(element.name().as_ref())?, depth, attributes_of(&element)?)?;
                depth += 1;
            }
            Event::Empty(element) => {
                take(str::from_utf8(element.name().as_ref())?, depth, attributes_of(&element)?)?;
            }
            Event::End(element) if element.name().as_ref() == b"VTKFile" => {
                return Ok(reader.buffer_position());
            }
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => return Err("it is cut short".into()),
            _ => {}
        }
    }
}

fn attributes_of(element: &BytesStart<'_>) -> Parsed<Attributes> {
    let mut attributes = BTreeMap::new();
    for attribute in element.attributes() {
        let attribute = attribute?;
        let name = str::from_utf8(attribute.key.as_ref())?;
        attributes.insert(name.into(), attribute.unescape_value()?.into());
    }
    Ok(attributes)
}

fn read_head(file: &File) -> Parsed<Head> {
    let mut head = Head::default();
    let mut section = String::new();
    let mut roles = BTreeMap::new();
    let length = for_each_element(file, |element, _, mut attributes| {
        match element {
            "DataArray" | "Array" => head.arrays.push(listed_array(&section, &roles, attributes)?),
            "InformationKey" => {
                if let Some(array) = head.arrays.last_mut()
                    && attributes.get("name").is_some_and(|name| name == UNITS_KEY)
                {
                    array.labels.units = attributes.remove(TEXT);
                }
            }
            _ => {
                section = element.into();
                roles = attributes.clone();
                head.attributes.append(&mut attributes);
            }
        }
        Ok(())
    })?;
    Ok(Head { length, ..head })
}

/// `roles` are its section's attributes, which name the array that has each.
fn listed_array(
    section: &str,
    roles: &Attributes,
    mut attributes: Attributes,
) -> Parsed<ListedArray> {
    let name = attributes.remove("Name").unwrap_or_default();
    let offset = attributes.get("offset").ok_or("an array has no offset")?.parse()?;
    let mut components = attributes.get("NumberOfComponents").map_or(Ok(1), |n| n.parse())?;
    if !(1..=MOST_COMPONENTS).contains(&components) {
        return Err(format!("an array has {components} components").into());
    }
    let mut labels = Labels { is_id: attributes.contains_key("IdType"), ..Labels::default() };
    for (bit, role) in Traits::ATTRIBUTES.into_iter().enumerate() {
        labels.attributes |= u16::from(roles.get(role) == Some(&name)) << bit;
    }
    if attributes.keys().any(|key| key.starts_with("ComponentName")) {
        for component in 0..components {
            labels.component_names.extend(attributes.remove(&format!("ComponentName{component}")));
            labels.component_names.push('\0');
        }
    }
    let scalar = match attributes.get("type").map_or("", String::as_str) {
        "String" => {
            labels.strings_a_tuple = std::mem::replace(&mut components, 1);
            Scalar::U8
        }
        other => scalar_named(other).ok_or_else(|| format!("{other:?} is no type of array"))?,
    };
    labels.fill = attributes.get(FILL).map(|fill| fill.parse()).transpose()?;
    let staggering = attributes
        .get(FACE_AXES)
        .map(|axes| staggering_named(axes).ok_or_else(|| format!("{axes:?} are no axes")))
        .transpose()?;
    let section = section.into();
    Ok(ListedArray { section, name, scalar, components, labels, staggering, offset })
}

fn scalar_named(name: &str) -> Option<Scalar> {
    Some(match name {
        "Int8" => Scalar::I8,
        "UInt8" => Scalar::U8,
        "Int16" => Scalar::I16,
        "UInt16" => Scalar::U16,
        "Int32" => Scalar::I32,
        "UInt32" => Scalar::U32,
        "Int64" => Scalar::I64,
        "UInt64" => Scalar::U64,
        "Float32" => Scalar::F32,
        "Float64" => Scalar::F64,
        _ => return None,
    })
}
