//! What the files that list a step's pieces are made from: of one rank, or of all.

use super::document::{Contents, Document, Element};
use super::payload::OwnedPayload;
use super::piece::file_name;
use crate::Result;
use crate::config::Config;
use crate::dataset::{Payload, UnitLabels};
use crate::format::{Footprint, Part, PartPiece};
use keystep_core::mesh::{Level, TryGrow};
use serde::{Deserialize, Serialize};
use vtkio::model::Version;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Listing {
    /// In the order of their numbers.
    pub pieces: Vec<Listed>,
    pub empty_blocks: Vec<String>,
    field_data: Vec<OwnedPayload>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listed {
    pub number: usize,
    pub file: String,
    pub path: String,
    pub footprint: Footprint,
}

impl Listed {
    pub fn of(piece: PartPiece<'_>) -> Self {
        Self {
            number: piece.number,
            file: file_name(piece),
            path: piece.view.path.into(),
            footprint: *piece.footprint,
        }
    }
}

impl Listing {
    /// With what belongs to no piece.
    pub fn of_whole_mesh(part: Part<'_>, config: &Config) -> Result<Self> {
        let field_data = UnitLabels::of(config).field_data(part.mesh.own_fields());
        Ok(Self {
            pieces: Vec::new(),
            empty_blocks: part.layout.empty_blocks.clone(),
            field_data: field_data.iter().map(Payload::to_owned).collect::<Result<_>>()?,
        })
    }

    pub fn append(&mut self, other: Self) -> Result<()> {
        self.pieces.try_extend(other.pieces)?;
        self.empty_blocks.try_extend(other.empty_blocks)?;
        Ok(self.field_data.try_extend(other.field_data)?)
    }

    pub fn has_several_levels(&self) -> bool {
        let levels = self.pieces.iter().map(|piece| Level::from_code(piece.footprint.level));
        let mut given = levels.filter(|level| matches!(level, Level::Given(_)));
        given.next().is_some_and(|first| given.any(|other| other != first))
    }

    /// A file whose data set names the files of all pieces.
    pub fn document<'a>(&'a self, data_set: impl Fn() -> Element + 'a) -> Document<'a> {
        Document {
            version: Version::new_xml(1, 1),
            data_set: Box::new(data_set),
            field_data: self.field_data.iter().map(OwnedPayload::borrowed).collect(),
            contents: Contents::List { pieces: self.pieces.len() + self.empty_blocks.len() },
        }
    }
}
