//! What a step's files would hold, as one block of bytes and a description of it. Python makes VTK
//! objects or NumPy arrays of that in a tenth of the time that VTK takes to read the files.

use super::document::Contents;
use super::listing::{Listed, Listing};
use super::payload::Payload;
use super::{amr, blocks, piece};
use crate::config::Config;
use crate::format::{OwnLayout, Part, PartPiece};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Layout, Level, Mesh, TryGrow};
use serde::Serialize;
use std::collections::BTreeMap;
use std::ops::Range;
use vtkio::xml::ScalarType;

#[derive(Default, Serialize)]
pub struct StepInMemory {
    /// The data set's element of the `.vthb` or `.vtm` file, which names each piece's `file`.
    pub(super) list: String,
    pub(super) field_data: Vec<ArrayInMemory>,
    pub(super) pieces: Vec<PieceInMemory>,
    /// What the step has and this lacks, in words.
    pub(super) left_out: Vec<String>,
    #[serde(skip)]
    pub bytes: Vec<u8>,
}

#[derive(Default, Serialize)]
pub(super) struct PieceInMemory {
    pub file: String,
    /// VTK's name for it, such as "ImageData".
    pub kind: &'static str,
    /// Zero along an axis that it lacks.
    pub cells: [usize; 3],
    pub origin: [f64; 3],
    pub spacing: Option<[f64; 3]>,
    pub level: Option<u32>,
    /// By the name of their element, such as "CellData".
    pub sections: BTreeMap<&'static str, Vec<ArrayInMemory>>,
}

#[derive(Serialize)]
pub(super) struct ArrayInMemory {
    pub name: String,
    pub scalar: ScalarType,
    pub components: usize,
    pub bytes: Range<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub units: Option<String>,
    #[serde(flatten)]
    pub traits: Option<TraitsInMemory>,
}

/// As [`keystep_core::mesh::Traits`].
#[derive(Default, Serialize)]
pub(super) struct TraitsInMemory {
    attributes: u16,
    is_id: bool,
    is_text: bool,
    component_names: String,
}

impl ArrayInMemory {
    pub fn of_text(name: String, bytes: Range<usize>) -> Self {
        let traits = Some(TraitsInMemory { is_text: true, ..TraitsInMemory::default() });
        Self { name, scalar: ScalarType::UInt8, components: 1, bytes, units: None, traits }
    }
}

impl StepInMemory {
    /// With those pieces of the mesh whose indices are in `share`, none of them joined. It is
    /// listed as AMR if it can be, and `may_be_amr`. All of the layout's pieces must be its own.
    pub fn of(
        mesh: &Mesh<'_>,
        layout: &Layout,
        config: &Config,
        share: Range<usize>,
        may_be_amr: bool,
    ) -> Result<Self> {
        let part = Part { mesh, layout: &OwnLayout::of(mesh, layout)? };
        let mut listing = Listing::of_whole_mesh(part, config)?;
        listing.pieces.try_extend(part.pieces().map(Listed::of))?;
        let as_amr = may_be_amr.then(|| amr::document(&listing).ok()?).flatten();
        let list = as_amr.unwrap_or_else(|| blocks::document(&listing));
        let text = (list.data_set)().to_text();
        let text = text.map_err(|cause| ErrorKind::Internal.error(cause.to_string()))?;
        let mut step = Self { list: text, ..Self::default() };
        step.field_data = step.take_all(&list.field_data)?;
        for nth in (0..layout.own.len()).filter(|&nth| share.contains(&layout.own[nth].index)) {
            step.add_piece(part.piece(nth), config)?;
        }
        Ok(step)
    }

    fn add_piece(&mut self, piece: PartPiece<'_>, config: &Config) -> Result<()> {
        let document = piece::document(piece, config)?;
        let mut sections = BTreeMap::from([("FieldData", self.take_all(&document.field_data)?)]);
        if let Contents::Piece { sections: listed, .. } = &document.contents {
            for section in listed {
                sections.insert(section.kind.name(), self.take_all(&section.arrays)?);
            }
        }
        self.pieces.push(PieceInMemory {
            file: piece::file_name(piece),
            kind: piece::file_type(piece.view.kind()).name,
            cells: piece.footprint.cells,
            origin: piece.footprint.low,
            spacing: piece::spacing(piece.view, piece.footprint),
            level: if let Level::Given(level) = piece.view.level() { Some(level) } else { None },
            sections,
        });
        Ok(())
    }

    fn take_all(&mut self, payloads: &[Payload<'_>]) -> Result<Vec<ArrayInMemory>> {
        payloads.iter().map(|payload| self.take(payload)).collect()
    }

    fn take(&mut self, payload: &Payload<'_>) -> Result<ArrayInMemory> {
        let start = self.bytes.len();
        self.bytes.make_room(payload.size)?;
        (payload.content)(&mut |run| self.bytes.extend_from_slice(run));
        if self.bytes.len() != start + payload.size {
            return Err(ErrorKind::Mesh.error(format!("the array {:?} is not whole", payload.name)));
        }
        let traits = (payload.traits != Default::default()).then(|| TraitsInMemory {
            attributes: payload.traits.attributes,
            is_id: payload.traits.is_id,
            is_text: payload.traits.is_text(),
            component_names: payload.traits.component_names.into(),
        });
        Ok(ArrayInMemory {
            name: payload.name.into(),
            scalar: payload.scalar,
            components: payload.components,
            bytes: start..self.bytes.len(),
            units: payload.units.clone(),
            traits,
        })
    }
}
