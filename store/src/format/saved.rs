//! A key step that is read back a piece at a time, as it may not fit in memory.

use crate::Result;
use keystep_core::mesh::{Array, Mesh, Piece, Role, Scalar, Traits};
use std::collections::BTreeSet;

pub trait SavedStep: Send + Sync {
    fn piece_count(&self) -> usize;

    /// Of the numbers on the cells and points of any piece.
    fn field_names(&self) -> Result<BTreeSet<String>>;

    fn read(&self, index: usize, wanted: Wanted<'_>) -> Result<SavedPiece>;

    /// That of the step as a whole.
    fn field_data(&self) -> Result<Vec<SavedArray>>;

    /// A piece's place among the simulation's blocks. See [`Mesh::add_piece_at`].
    fn path(&self, _index: usize) -> &str {
        ""
    }

    /// The paths of the blocks, whether they have pieces or not.
    fn blocks(&self) -> &[String] {
        &[]
    }

    /// Its geometry, and the field if it has that. Unless `with_values`, the field's array is empty.
    fn piece(&self, index: usize, field: &str, with_values: bool) -> Result<SavedPiece> {
        let detail = if with_values { Detail::Values } else { Detail::Geometry };
        self.read(index, Wanted { fields: Some(&[field.into()]), detail })
    }
}

#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// Of those on cells and points, or else all.
    pub fields: Option<&'a [String]>,
    pub detail: Detail,
}

/// Each has all that the one before has.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    /// The piece, and an empty array for each field.
    Description,
    /// Its points, cells and flags.
    Geometry,
    /// Those of the fields, and its field data.
    Values,
}

pub struct SavedPiece {
    pub piece: Piece,
    pub arrays: Vec<SavedArray>,
}

pub struct SavedArray {
    pub name: String,
    pub role: Role,
    pub scalar: Scalar,
    /// They are interleaved.
    pub components: usize,
    pub shape: [usize; 3],
    pub bytes: Vec<u8>,
    pub labels: Labels,
}

/// An array's [`Traits`], and its units.
#[derive(Clone, Default)]
pub struct Labels {
    pub attributes: u16,
    pub is_id: bool,
    pub component_names: String,
    pub strings_a_tuple: usize,
    pub units: Option<String>,
    /// Only a staggered field's is saved, as its means over cells follow from it.
    pub fill: Option<f64>,
}

impl Labels {
    pub fn traits(&self) -> Traits<'_> {
        let Self { attributes, is_id, strings_a_tuple, .. } = *self;
        Traits { attributes, is_id, component_names: &self.component_names, strings_a_tuple }
    }
}

impl SavedArray {
    /// Field data of one string.
    pub fn of_text(name: &str, text: &str) -> Self {
        let bytes = [text.as_bytes(), &[0]].concat();
        Self {
            name: name.into(),
            role: Role::Whole,
            scalar: Scalar::U8,
            components: 1,
            shape: [bytes.len(), 1, 1],
            bytes,
            labels: Labels { strings_a_tuple: 1, ..Labels::default() },
        }
    }

    pub fn array(&self) -> Array<'_> {
        Array::packed(&self.bytes, self.scalar, self.components, self.shape)
    }

    /// To the newest piece, or to the mesh itself if it has none yet.
    pub fn add_to<'a>(&'a self, mesh: &mut Mesh<'a>) {
        mesh.add_field_with(&self.name, self.role, self.labels.traits());
        mesh.add_array(self.array());
    }
}

impl SavedPiece {
    pub fn add_to<'a>(&'a self, mesh: &mut Mesh<'a>) {
        mesh.add_piece(self.piece);
        for array in &self.arrays {
            array.add_to(mesh);
        }
    }
}
