//! An XML element: one of vtkio's where it has the type, and whatever must be added to that.

use serde::{Serialize, Serializer};
use std::fmt::{Display, Write};
use std::io;
use vtkio::model::{ByteOrder, Version};
use vtkio::xml;

/// The part of an element that vtkio's types write.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Base {
    /// vtkio's own `VTKFile` and its data sets hold all values in memory, and have no field data.
    File {
        #[serde(rename = "@type")]
        data_set_type: &'static str,
        #[serde(rename = "@version")]
        version: Version,
        #[serde(rename = "@byte_order")]
        byte_order: ByteOrder,
        #[serde(rename = "@header_type")]
        header_type: xml::ScalarType,
        #[serde(rename = "@compressor", skip_serializing_if = "xml::Compressor::is_none")]
        compressor: xml::Compressor,
    },
    Grid {
        #[serde(rename = "@WholeExtent")]
        whole_extent: xml::Extent,
    },
    Piece(Box<xml::Piece>),
    AttributeData(xml::AttributeData),
    DataArray(xml::DataArray),
}

#[derive(Serialize)]
pub struct Element {
    #[serde(skip)]
    pub name: &'static str,
    #[serde(flatten)]
    base: Option<Box<Base>>,
    /// Each name starts with "@", which tells the serializer that it is an attribute.
    /// But "$text", which comes last, is what the element holds.
    #[serde(flatten, serialize_with = "write_attributes")]
    attributes: Vec<(String, String)>,
    #[serde(flatten, serialize_with = "write_children")]
    children: Vec<Element>,
}

impl Element {
    pub fn new(name: &'static str) -> Self {
        Self { name, base: None, attributes: Vec::new(), children: Vec::new() }
    }

    pub fn based_on(self, base: Base) -> Self {
        Self { base: Some(Box::new(base)), ..self }
    }

    pub fn with(mut self, attribute: &str, value: impl Display) -> Self {
        self.attributes.push((format!("@{attribute}"), value.to_string()));
        self
    }

    pub fn with_text(mut self, text: &str) -> Self {
        self.attributes.push(("$text".into(), text.into()));
        self
    }

    pub fn holding(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// Nothing if anything has been added to it.
    pub fn as_vtkio_array(&self) -> Option<&xml::DataArray> {
        match self.base.as_deref() {
            Some(Base::DataArray(array))
                if self.attributes.is_empty() && self.children.is_empty() =>
            {
                Some(array)
            }
            _ => None,
        }
    }

    /// With each tag on a line, but for those around a text.
    pub fn to_text(&self) -> io::Result<String> {
        let compact =
            quick_xml::se::to_string_with_root(self.name, self).map_err(io::Error::other)?;
        let mut text = String::with_capacity(compact.len() + compact.len() / 16);
        // The serializer escapes markup in names, but leaves control characters as they are.
        let mut characters = compact.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '>' if characters.peek().is_none_or(|&next| next == '<') => text.push_str(">\n"),
                // A reader would turn these into spaces.
                '\t' | '\n' | '\r' => {
                    write!(text, "&#{};", u32::from(character)).map_err(io::Error::other)?;
                }
                // XML has no way to write these.
                '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => text.push('\u{fffd}'),
                _ => text.push(character),
            }
        }
        Ok(text)
    }
}

fn write_attributes<S: Serializer>(
    attributes: &[(String, String)],
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_map(attributes.iter().map(|(name, value)| (name, value)))
}

fn write_children<S: Serializer>(children: &[Element], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(children.iter().map(|child| (child.name, child)))
}
