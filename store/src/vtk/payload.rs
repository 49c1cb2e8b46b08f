//! An array's element in a VTK XML file, and its copy for the rank that writes the lists.

use super::document::{Base, Element};
use crate::Result;
use crate::dataset::{Payload, ScalarName, letters_of};
use keystep_core::mesh::{Scalar, Traits, TryGrow};
use serde::{Deserialize, Serialize};
use vtkio::xml::{DataArray, DataArrayFormat, ScalarType};

/// The information key that holds an array's units.
pub(super) const UNITS_KEY: &str = "UNITS_LABEL";
/// The attributes of the arrays that stand for a staggered field. VTK passes over them.
pub(super) const FACE_AXES: &str = "KeystepFaces";
pub(super) const FILL: &str = "KeystepFill";

impl Payload<'_> {
    pub(super) fn to_owned(&self) -> Result<OwnedPayload> {
        let mut bytes = Vec::new();
        bytes.make_room(self.size)?;
        (self.content)(&mut |run| bytes.extend_from_slice(run));
        let Traits { attributes, is_id, component_names, strings_a_tuple } = self.traits;
        Ok(OwnedPayload {
            name: self.name.to_string(),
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
    pub(super) fn element(&self, offset: u64) -> Element {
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
        if let Some(label) = self.staggered {
            element = element.with(FACE_AXES, letters_of(label.staggering));
            if let Some(fill) = label.fill {
                element = element.with(FILL, format!("{fill:?}"));
            }
        }
        element.holding(self.units.as_deref().map(|units| {
            let key = Element::new("InformationKey").with("name", UNITS_KEY);
            key.with("location", "vtkDataArray").with_text(units)
        }))
    }

    fn data_array(&self, offset: u64) -> Element {
        let short_offset = u32::try_from(offset).ok();
        let element = Element::new("DataArray").based_on(Base::DataArray(DataArray {
            scalar_type: scalar_type(self.scalar),
            name: self.name.to_string(),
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
            .with("Name", &self.name)
            .with("NumberOfComponents", self.components)
            .with("format", "appended")
            .with("offset", offset)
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
    #[serde(with = "ScalarName")]
    scalar: Scalar,
    components: usize,
    tuples: usize,
    bytes: Vec<u8>,
}

impl OwnedPayload {
    pub fn borrowed(&self) -> Payload<'_> {
        let Self { attributes, is_id, strings_a_tuple, scalar, components, tuples, .. } = *self;
        let component_names = &self.component_names;
        Payload {
            name: self.name.as_str().into(),
            traits: Traits { attributes, is_id, component_names, strings_a_tuple },
            units: self.units.clone(),
            staggered: None,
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
