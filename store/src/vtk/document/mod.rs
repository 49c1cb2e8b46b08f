//! A VTK XML file, and its writing.
//!
//! Its XML is a tree of `element`s, for which `sections` turns a piece's arrays into vtkio's types.
//! The values of the arrays are no part of that tree: they are streamed after it.

mod element;
mod sections;

pub(super) use element::{Base, Element};

use super::appended::Encoder;
use crate::config::Compressor;
use crate::dataset::{Payload, Section};
use crate::format::Out;
use keystep_core::mesh::check_room;
use sections::Offsets;
use std::fs::File;
use std::io;
use std::sync::atomic::AtomicU64;
use vtkio::model::{ByteOrder, Version};
use vtkio::xml;

const END: &str = "</VTKFile>\n";
/// More than a piece takes in a list, as an element and then as text.
const BYTES_A_LISTED_PIECE: usize = 2048;

pub(super) struct Document<'a> {
    pub version: Version,
    /// Makes the element whose name is the file's type, without its arrays.
    pub data_set: Box<dyn Fn() -> Element + 'a>,
    pub field_data: Vec<Payload<'a>>,
    pub contents: Contents<'a>,
}

pub(super) enum Contents<'a> {
    Piece {
        extent: Option<xml::Extent>,
        sections: Vec<Section<'a>>,
    },
    /// The data set names the files of the pieces.
    List {
        pieces: usize,
    },
}

impl<'a> Document<'a> {
    /// Where an array starts is known only when those before it are compressed. So the XML goes
    /// out last, into room that was left for it.
    pub fn write(
        &self,
        file: &File,
        compressor: Compressor,
        written: &AtomicU64,
    ) -> io::Result<()> {
        if let Contents::List { pieces } = self.contents {
            check_room(BYTES_A_LISTED_PIECE * pieces).map_err(io::Error::other)?;
        }
        let mut out = Out::new(file, written);
        let longest = self.head(compressor, &mut std::iter::repeat(u64::MAX))?;
        out.put(longest.as_bytes())?;
        if self.arrays().next().is_some() {
            let offsets = self.append_arrays(&mut out, compressor)?;
            let mut head = self.head(compressor, &mut offsets.into_iter())?.into_bytes();
            assert!(head.len() <= longest.len(), "smaller offsets take no more room");
            head.resize(longest.len(), b' ');
            out.patch(0, &head)?;
        }
        out.put(END.as_bytes())?;
        out.close()
    }

    /// In the order in which [`Self::head`] takes their offsets.
    fn arrays(&self) -> impl Iterator<Item = &Payload<'a>> {
        let sections = match &self.contents {
            Contents::Piece { sections, .. } => &sections[..],
            Contents::List { .. } => &[],
        };
        self.field_data.iter().chain(sections.iter().flat_map(|section| &section.arrays))
    }

    /// Returns where each starts.
    fn append_arrays(&self, out: &mut Out<'_>, compressor: Compressor) -> io::Result<Vec<u64>> {
        out.put(b"<AppendedData encoding=\"raw\">\n_")?;
        let start = out.position();
        let mut encoder = Encoder::new(compressor);
        let mut offsets = Vec::new();
        for array in self.arrays() {
            offsets.push(out.position() - start);
            encoder.array(out, array.size, &array.content)?;
        }
        out.put(b"\n</AppendedData>\n")?;
        Ok(offsets)
    }

    /// All that comes before the appended data.
    fn head(&self, compressor: Compressor, offsets: Offsets<'_>) -> io::Result<String> {
        let data_set = (self.data_set)();
        let root = self.root(data_set.name, compressor);
        let field_data = sections::field_data(&self.field_data, offsets);
        let root = match &self.contents {
            Contents::Piece { extent, sections } => {
                let piece = sections::piece(*extent, sections, offsets);
                root.holding([data_set.holding(field_data).holding([piece])])
            }
            Contents::List { .. } => root.holding([data_set]).holding(field_data),
        };
        let text = root.to_text()?;
        let left_open = text.strip_suffix(END).expect("the root has children, and so an end tag");
        Ok(format!("<?xml version=\"1.0\"?>\n{left_open}"))
    }

    fn root(&self, data_set_type: &'static str, compressor: Compressor) -> Element {
        Element::new("VTKFile").based_on(Base::File {
            data_set_type,
            version: self.version,
            byte_order: ByteOrder::LittleEndian,
            header_type: xml::ScalarType::UInt64,
            compressor: match compressor {
                Compressor::None => xml::Compressor::None,
                Compressor::Lz4 => xml::Compressor::LZ4,
                Compressor::Zlib => xml::Compressor::ZLib,
            },
        })
    }
}
