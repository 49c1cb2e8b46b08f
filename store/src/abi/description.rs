//! A step's pieces and arrays, as tables of records. `python/keystep/_stored/step.py` reads them.

use crate::Result;
use crate::dataset::{self, Holding, Node, Payload, SectionKind};
use crate::format::{Levels, PartPiece};
use bytemuck::{Pod, Zeroable};
use keystep_core::mesh::TryGrow;
use std::collections::HashMap;

/// In place of an index.
const NONE: i64 = -1;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PieceRecord {
    /// Among all pieces, of which only some may be lent.
    place: usize,
    kind: usize,
    level: i64,
    /// Its arrays follow those of the piece before. The mesh's own come before all.
    arrays: usize,
    /// Zero along an axis that it lacks.
    cells: [usize; 3],
    origin: [f64; 3],
    /// Zero unless it is uniform.
    spacing: [f64; 3],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct ArrayRecord {
    label: usize,
    bytes: usize,
}

/// What an array is. The arrays of many pieces share one.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Eq, Hash, Pod, Zeroable)]
struct LabelRecord {
    /// [`NONE`] for field data.
    section: i64,
    scalar: usize,
    components: usize,
    attributes: usize,
    is_id: usize,
    is_text: usize,
    /// Zero, or the bits of the staggering of the field that it stands for.
    face_axes: usize,
    /// These three are texts.
    name: i64,
    component_names: i64,
    units: i64,
}

/// A block comes before its children.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct BlockRecord {
    parent: i64,
    index: usize,
    name: i64,
    /// In the order of [`Holding`]'s variants.
    holds: usize,
    piece: usize,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct LevelRecord {
    axes: usize,
    /// They follow those of the level before.
    patches: usize,
    origin: [f64; 3],
    spacing: [f64; 3],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PatchRecord {
    piece: usize,
    amr_box: [[i64; 2]; 3],
}

/// It has either blocks, or levels and patches.
#[derive(Default)]
pub struct Description {
    pieces: Table,
    arrays: Table,
    labels: Table,
    blocks: Table,
    levels: Table,
    patches: Table,
    texts: Vec<u8>,
    text_ends: Table,
    known_labels: HashMap<LabelRecord, usize>,
    known_texts: HashMap<String, i64>,
}

#[derive(Default)]
struct Table(Vec<u8>);

impl Table {
    /// Returns the record's index.
    fn add<T: Pod>(&mut self, record: T) -> Result<usize> {
        self.0.try_extend(bytemuck::bytes_of(&record).iter().copied())?;
        Ok(self.0.len() / size_of::<T>() - 1)
    }
}

impl Description {
    pub fn into_tables(self) -> Vec<Vec<u8>> {
        let Self { pieces, arrays, labels, blocks, levels, patches, text_ends, texts, .. } = self;
        vec![pieces.0, arrays.0, labels.0, blocks.0, levels.0, patches.0, text_ends.0, texts]
    }

    pub fn add_piece(&mut self, place: usize, piece: PartPiece<'_>, arrays: usize) -> Result<()> {
        self.pieces.add(PieceRecord {
            place,
            kind: piece.view.kind() as usize,
            level: piece.view.level().code(),
            arrays,
            cells: piece.footprint.cells,
            origin: piece.footprint.low,
            spacing: dataset::spacing(piece.view, piece.footprint).unwrap_or_default(),
        })?;
        Ok(())
    }

    /// Field data are in no section.
    pub fn add_array(&mut self, section: Option<SectionKind>, array: &Payload<'_>) -> Result<()> {
        let label = LabelRecord {
            section: section.map_or(NONE, |section| section as i64),
            scalar: array.scalar as usize,
            components: array.components,
            attributes: array.traits.attributes.into(),
            is_id: array.traits.is_id.into(),
            is_text: array.traits.is_text().into(),
            face_axes: array.staggered.map_or(0, |label| label.staggering.bits().into()),
            name: self.text(&array.name)?,
            component_names: self.text(array.traits.component_names)?,
            units: array.units.as_deref().map_or(Ok(NONE), |units| self.text(units))?,
        };
        let label = match self.known_labels.get(&label) {
            Some(&known) => known,
            None => {
                let index = self.labels.add(label)?;
                self.known_labels.insert(label, index);
                index
            }
        };
        self.arrays.add(ArrayRecord { label, bytes: array.size })?;
        Ok(())
    }

    pub fn add_levels(&mut self, Levels { axes, bounds, list }: &Levels) -> Result<()> {
        for level in list {
            self.levels.add(LevelRecord {
                axes: *axes,
                patches: level.patches.len(),
                origin: bounds.low,
                spacing: dataset::amr_spacing(level.spacing),
            })?;
            for &(piece, cells) in &level.patches {
                self.patches.add(PatchRecord { piece, amr_box: dataset::amr_box(cells, *axes) })?;
            }
        }
        Ok(())
    }

    pub fn add_blocks(&mut self, tree: &[Node<'_>]) -> Result<()> {
        self.add_children(NONE, tree)
    }

    fn add_children(&mut self, parent: i64, nodes: &[Node<'_>]) -> Result<()> {
        for (index, node) in nodes.iter().enumerate() {
            let (holds, piece, children) = match &node.holds {
                Holding::Nothing => (0, 0, &[][..]),
                Holding::Piece(place) => (1, *place, &[][..]),
                Holding::Blocks(children) => (2, 0, &children[..]),
                Holding::Partitions(children) => (3, 0, &children[..]),
            };
            let name = self.text(node.name)?;
            let own = self.blocks.add(BlockRecord { parent, index, name, holds, piece })?;
            self.add_children(own as i64, children)?;
        }
        Ok(())
    }

    /// Returns its index.
    fn text(&mut self, text: &str) -> Result<i64> {
        if let Some(&known) = self.known_texts.get(text) {
            return Ok(known);
        }
        self.texts.try_extend(text.bytes())?;
        let index = self.text_ends.add(self.texts.len())? as i64;
        self.known_texts.insert(text.into(), index);
        Ok(index)
    }
}
