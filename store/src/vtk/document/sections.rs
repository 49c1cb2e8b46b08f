//! A piece's arrays as vtkio's `Piece`. A section that vtkio's types cannot hold whole is written
//! beside those that they can, with the additions that it needs.

use super::element::{Base, Element};
use crate::dataset::{Payload, Section, SectionKind};
use serde::de::DeserializeOwned;
use serde::de::value::MapDeserializer;
use vtkio::xml;

/// Where each array starts in the appended data, in the order in which they are described.
pub type Offsets<'o> = &'o mut dyn Iterator<Item = u64>;

impl SectionKind {
    /// That of its element.
    fn name(self) -> &'static str {
        match self {
            Self::PointData => "PointData",
            Self::CellData => "CellData",
            Self::Points => "Points",
            Self::Coordinates => "Coordinates",
            Self::Cells => "Cells",
            Self::Verts => "Verts",
            Self::Lines => "Lines",
            Self::Polys => "Polys",
            Self::Strips => "Strips",
            Self::FieldData => "FieldData",
        }
    }
}

pub fn piece(
    extent: Option<xml::Extent>,
    sections: &[Section<'_>],
    offsets: Offsets<'_>,
) -> Element {
    let mut piece = xml::Piece { extent, ..Default::default() };
    let mut element = Element::new("Piece");
    for section in sections.iter().filter(|section| !section.arrays.is_empty()) {
        let name = section.kind.name();
        if let Some(count) = section.count
            && set_count(&mut piece, section.kind, count).is_none()
        {
            element = element.with(&format!("NumberOf{name}"), count);
        }
        let arrays = describe_all(&section.arrays, offsets);
        let roles = Roles::of(&section.arrays);
        if set_section(&mut piece, section.kind, &roles, &arrays).is_none() {
            element = element.holding([roles.into_element(name).holding(arrays)]);
        }
    }
    // Without this element, ParaView 5.11 crashes in telling of a cell array that is cut short.
    if !sections.iter().any(|one| one.kind == SectionKind::PointData && !one.arrays.is_empty()) {
        element = element.holding([Element::new(SectionKind::PointData.name())]);
    }
    element.based_on(Base::Piece(Box::new(piece)))
}

/// Nothing if there are no arrays.
pub fn field_data(arrays: &[Payload<'_>], offsets: Offsets<'_>) -> Option<Element> {
    if arrays.is_empty() {
        return None;
    }
    let described = describe_all(arrays, offsets).into_iter().zip(arrays);
    let counted = described.map(|(element, array)| element.with("NumberOfTuples", array.tuples));
    Some(Element::new("FieldData").holding(counted))
}

fn describe_all(arrays: &[Payload<'_>], offsets: Offsets<'_>) -> Vec<Element> {
    arrays.iter().zip(offsets).map(|(array, offset)| array.element(offset)).collect()
}

/// Fails beyond 32 bits, and on zero, which vtkio leaves out though readers demand it.
fn set_count(piece: &mut xml::Piece, kind: SectionKind, count: usize) -> Option<()> {
    let count = u32::try_from(count).ok().filter(|&count| count > 0)?;
    match kind {
        SectionKind::Points => piece.number_of_points = count,
        SectionKind::Cells => piece.number_of_cells = count,
        SectionKind::Verts => piece.number_of_verts = count,
        SectionKind::Lines => piece.number_of_lines = count,
        SectionKind::Polys => piece.number_of_polys = count,
        SectionKind::Strips => piece.number_of_strips = count,
        _ => return None,
    }
    Some(())
}

/// Fails if vtkio's type for the section would lose anything.
fn set_section(
    piece: &mut xml::Piece,
    kind: SectionKind,
    roles: &Roles<'_>,
    arrays: &[Element],
) -> Option<()> {
    if !roles.others.is_empty() {
        return None;
    }
    let arrays = arrays.iter().map(|array| array.as_vtkio_array().cloned());
    let data_array: Vec<_> = arrays.collect::<Option<_>>()?;
    match kind {
        SectionKind::PointData => {
            piece.point_data = xml::AttributeData { data_array, ..roles.known.clone() }
        }
        SectionKind::CellData => {
            piece.cell_data = xml::AttributeData { data_array, ..roles.known.clone() }
        }
        SectionKind::Coordinates => {
            piece.coordinates = Some(xml::Coordinates { data_array: data_array.try_into().ok()? });
        }
        SectionKind::Points => piece.points = Some(assemble(&data_array)?),
        SectionKind::Cells => piece.cells = Some(assemble(&data_array)?),
        SectionKind::Verts => piece.verts = Some(assemble(&data_array)?),
        SectionKind::Lines => piece.lines = Some(assemble(&data_array)?),
        SectionKind::Polys => piece.polys = Some(assemble(&data_array)?),
        SectionKind::Strips => piece.strips = Some(assemble(&data_array)?),
        SectionKind::FieldData => return None,
    }
    Some(())
}

/// These types of vtkio's have private fields, so reading them is the one way to make them without
/// their values. They refuse arrays that they have no place for, such as the faces of polyhedra.
fn assemble<T: DeserializeOwned>(arrays: &[xml::DataArray]) -> Option<T> {
    let mut children = Vec::new();
    for array in arrays {
        children.push(("DataArray", serde_json::to_value(array).ok()?));
    }
    T::deserialize(MapDeserializer::new(children.into_iter())).ok()
}

/// Which array has each role. Of two with the same, the first counts.
#[derive(Default)]
struct Roles<'a> {
    known: xml::AttributeData,
    /// The roles that vtkio lacks, each with its array's name.
    others: Vec<(&'static str, &'a str)>,
}

impl<'a> Roles<'a> {
    fn of(arrays: &'a [Payload<'_>]) -> Self {
        let mut roles = Self::default();
        for array in arrays {
            for role in array.traits.attribute_names() {
                roles.add(role, &array.name);
            }
        }
        roles
    }

    fn add(&mut self, role: &'static str, array: &'a str) {
        let holder = match role {
            "Scalars" => &mut self.known.scalars,
            "Vectors" => &mut self.known.vectors,
            "Normals" => &mut self.known.normals,
            "Tensors" => &mut self.known.tensors,
            "TCoords" => &mut self.known.tcoords,
            _ if self.others.iter().any(|&(taken, _)| taken == role) => return,
            _ => return self.others.push((role, array)),
        };
        holder.get_or_insert_with(|| array.into());
    }

    fn into_element(self, name: &'static str) -> Element {
        let mut element = Element::new(name).based_on(Base::AttributeData(self.known));
        for (role, array) in self.others {
            element = element.with(role, array);
        }
        element
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use keystep_core::mesh::Scalar;

    /// The text of a piece with one section of cells, whose arrays all start at `offset`.
    fn cells(count: usize, offset: u64) -> String {
        let list = |name| Payload::list(name, Scalar::I64, count, Box::new(|_| {}));
        let arrays = ["connectivity", "offsets", "types"].map(list).into();
        let sections = [Section { kind: SectionKind::Cells, count: Some(count), arrays }];
        piece(None, &sections, &mut std::iter::repeat(offset)).to_text().unwrap()
    }

    #[test]
    fn an_ordinary_piece_is_what_vtkio_alone_reads_and_writes() {
        let text = cells(7, 9);
        let read: xml::Piece = quick_xml::de::from_str(&text).unwrap();
        assert!(read.number_of_cells == 7 && read.cells.is_some());
        assert_eq!(
            quick_xml::se::to_string(&read).unwrap(),
            text.replace("<PointData/>", "").replace('\n', "")
        );
    }

    #[test]
    fn counts_and_offsets_beyond_32_bits_change_only_their_digits() {
        let large = cells(7_000_000_000, 9_000_000_000);
        assert_eq!(large.replace("000000000", ""), cells(7, 9));
    }
}
