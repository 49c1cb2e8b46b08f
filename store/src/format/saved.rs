//! A key step that is read back a piece and a field at a time, as it may not fit in memory.

use crate::Result;
use keystep_core::mesh::{Array, Mesh, Piece, Role, Scalar};
use std::collections::BTreeSet;

pub trait SavedStep: Sync {
    fn piece_count(&self) -> usize;

    /// Of the numbers on the cells and points of any piece.
    fn field_names(&self) -> Result<BTreeSet<String>>;

    /// Its geometry, and the field if it has that. Unless `with_values`, the field's array is empty.
    fn piece(&self, index: usize, field: &str, with_values: bool) -> Result<SavedPiece>;
}

pub struct SavedPiece {
    pub piece: Piece,
    pub arrays: Vec<SavedArray>,
}

pub struct SavedArray {
    /// Empty for a part of the geometry.
    pub name: String,
    pub role: Role,
    pub scalar: Scalar,
    /// They are interleaved.
    pub components: usize,
    pub shape: [usize; 3],
    pub bytes: Vec<u8>,
}

impl SavedPiece {
    pub fn add_to<'a>(&'a self, mesh: &mut Mesh<'a>) {
        mesh.add_piece(self.piece);
        for SavedArray { name, role, scalar, components, shape, bytes } in &self.arrays {
            mesh.add_field(name, *role);
            mesh.add_array(Array::packed(bytes, *scalar, *components, *shape));
        }
    }
}
