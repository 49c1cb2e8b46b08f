//! An array on its way into a file: what describes it, and what yields its bytes.

use super::appended::Content;
use super::document::{Base, Element};
use crate::Result;
use keystep_core::mesh::{CellBox, Field, Scalar, Traits, TryGrow};
use serde::{Deserialize, Serialize};
use std::rc::Rc;
use vtkio::xml::{DataArray, DataArrayFormat, ScalarType};

pub(super) struct Payload<'a> {
    pub name: &'a str,
    pub traits: Traits<'a>,
    pub units: Option<String>,
    pub scalar: ScalarType,
    pub components: usize,
    pub tuples: usize,
    /// In bytes.
    pub size: usize,
    pub content: Content<'a>,
}

/// Boxes of tuples, in the order in which they are written.
pub(super) type Selection = Rc<Vec<CellBox>>;

impl<'a> Payload<'a> {
    pub fn list(name: &'a str, scalar: Scalar, tuples: usize, content: Content<'a>) -> Self {
        let size = tuples * scalar.size();
        let scalar = scalar_type(scalar);
        let traits = Traits::default();
        Self { name, traits, units: None, scalar, components: 1, tuples, size, content }
    }

    /// An array of one string.
    pub fn of_text(name: &'a str, text: &str) -> Self {
        let bytes = [text.as_bytes(), &[0]].concat();
        let size = bytes.len();
        Self {
            traits: Traits { strings_a_tuple: 1, ..Traits::default() },
            size,
            ..Self::list(name, Scalar::U8, 1, Box::new(move |take| take(&bytes)))
        }
    }

    /// Strings have none.
    pub fn set_units(&mut self, units: Option<&str>) {
        self.units = units.filter(|_| !self.traits.is_text()).map(String::from);
    }

    /// All of a field that is not on cells or points.
    pub fn of_whole(field: Field<'a>) -> Self {
        let tuples = match field.traits.strings_a_tuple {
            0 => field.arrays[0].shape[0],
            strings => text_of(field).iter().filter(|&&byte| byte == 0).count() / strings,
        };
        Self::of_field(field, [tuples, 1, 1], &Rc::new(vec![CellBox::whole([tuples, 1, 1])]))
    }

    /// `shape` is that of the cells or points that the field is on.
    pub fn of_field(field: Field<'a>, shape: [usize; 3], boxes: &Selection) -> Self {
        if field.traits.is_text() {
            Self::of_strings(field, shape, Rc::clone(boxes))
        } else {
            Self::of_numbers(field, field.component_count(), Rc::clone(boxes))
        }
    }

    /// The tuples in `boxes`, interleaved, and padded with zeros to `components`.
    pub fn of_numbers(field: Field<'a>, components: usize, boxes: Selection) -> Self {
        let tuples = boxes.iter().map(CellBox::count).sum();
        let content: Content<'a> = Box::new(move |take| {
            let mut tuple = vec![0; components * field.arrays[0].scalar.size()];
            for &part in boxes.iter() {
                interleave(field, part, &mut tuple, take);
            }
        });
        Self::like(field, components, tuples, content)
    }

    /// Numbers that have the name, the traits and the type of a field.
    pub fn like(field: Field<'a>, components: usize, tuples: usize, content: Content<'a>) -> Self {
        let scalar = field.arrays[0].scalar;
        let size = tuples * components * scalar.size();
        let scalar = scalar_type(scalar);
        let traits = *field.traits;
        Self { name: field.name, traits, units: None, scalar, components, tuples, size, content }
    }

    fn of_strings(field: Field<'a>, shape: [usize; 3], boxes: Selection) -> Self {
        let components = field.traits.strings_a_tuple;
        let tuples = boxes.iter().map(CellBox::count).sum();
        // The boxes' tuples come in the order of the array's, so one pass finds them.
        let content: Content<'a> = Box::new(move |take| {
            let mut strings = text_of(field).split_inclusive(|&byte| byte == 0);
            let mut next = 0;
            for at in boxes.iter().flat_map(|part| part.cells()) {
                let place = CellBox::whole(shape).place_of(at);
                let skipped = (place - next) * components;
                for string in strings.by_ref().skip(skipped).take(components) {
                    take(string);
                }
                next = place + 1;
            }
        });
        let mut size = 0;
        content(&mut |string| size += string.len());
        Self {
            name: field.name,
            traits: *field.traits,
            units: None,
            scalar: ScalarType::UInt8,
            components,
            tuples,
            size,
            content,
        }
    }

    pub fn to_owned(&self) -> Result<OwnedPayload> {
        let mut bytes = Vec::new();
        bytes.make_room(self.size)?;
        (self.content)(&mut |run| bytes.extend_from_slice(run));
        let Traits { attributes, is_id, component_names, strings_a_tuple } = self.traits;
        Ok(OwnedPayload {
            name: self.name.into(),
            attributes,
            is_id,
            component_names: component_names.into(),
            strings_a_tuple,
            units: self.units.clone(),
            scalar: self.scalar,
            components: self.components,
            tuples: self.tuples,
            bytes,
        })
    }

    /// What describes it, when its bytes start at `offset`.
    pub fn element(&self, offset: u64) -> Element {
        let mut element =
            if self.traits.is_text() { self.string_array(offset) } else { self.data_array(offset) };
        for (component, name) in self.traits.component_names.split_terminator('\0').enumerate() {
            if !name.is_empty() {
                element = element.with(&format!("ComponentName{component}"), name);
            }
        }
        if self.traits.is_id {
            element = element.with("IdType", 1);
        }
        element.holding(self.units.as_deref().map(|units| {
            let key = Element::new("InformationKey").with("name", super::units::KEY);
            key.with("location", "vtkDataArray").with_text(units)
        }))
    }

    fn data_array(&self, offset: u64) -> Element {
        let short_offset = u32::try_from(offset).ok();
        let element = Element::new("DataArray").based_on(Base::DataArray(DataArray {
            scalar_type: self.scalar,
            name: self.name.into(),
            num_comp: self.components as u32,
            format: DataArrayFormat::Appended,
            offset: short_offset,
            data: Vec::new(),
            ..Default::default()
        }));
        if short_offset.is_some() { element } else { element.with("offset", offset) }
    }

    /// vtkio has no arrays of strings.
    fn string_array(&self, offset: u64) -> Element {
        Element::new("Array")
            .with("type", "String")
            .with("Name", self.name)
            .with("NumberOfComponents", self.components)
            .with("format", "appended")
            .with("offset", offset)
    }
}

/// Hands over a field's tuples in a box. `tuple` is as long as each is to be, and zero beyond the
/// field's components.
pub(super) fn interleave(
    field: Field<'_>,
    part: CellBox,
    tuple: &mut [u8],
    take: &mut dyn FnMut(&[u8]),
) {
    if let [array] = field.arrays
        && array.tuple_size() == tuple.len()
    {
        return array.for_each_run(part, take);
    }
    for at in part.cells() {
        let mut start = 0;
        for array in field.arrays {
            let size = array.tuple_size();
            tuple[start..][..size].copy_from_slice(array.tuple(at));
            start += size;
        }
        take(tuple);
    }
}

/// A payload that can be sent to rank 0.
#[derive(Serialize, Deserialize)]
pub(super) struct OwnedPayload {
    name: String,
    attributes: u16,
    is_id: bool,
    component_names: String,
    strings_a_tuple: usize,
    units: Option<String>,
    scalar: ScalarType,
    components: usize,
    tuples: usize,
    bytes: Vec<u8>,
}

impl OwnedPayload {
    pub fn borrowed(&self) -> Payload<'_> {
        let Self { attributes, is_id, strings_a_tuple, scalar, components, tuples, .. } = *self;
        let component_names = &self.component_names;
        Payload {
            name: &self.name,
            traits: Traits { attributes, is_id, component_names, strings_a_tuple },
            units: self.units.clone(),
            scalar,
            components,
            tuples,
            size: self.bytes.len(),
            content: Box::new(|take| take(&self.bytes)),
        }
    }
}

fn scalar_type(scalar: Scalar) -> ScalarType {
    match scalar {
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
    }
}

/// The strings of a field, each ending with a zero.
fn text_of<'a>(field: Field<'a>) -> &'a [u8] {
    field.arrays[0].packed_bytes().expect("strings with gaps are refused when they are borrowed")
}
