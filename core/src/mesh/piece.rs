//! One rank's mesh: flat lists of pieces, fields and arrays.

use super::{Array, Field, Level, MeshError, Piece, Role, Traits, TryGrow};
use std::ops::Range;
use twox_hash::XxHash3_64;

#[derive(Clone, Debug)]
struct PieceEntry<'a> {
    piece: Piece,
    path: &'a str,
    fields: Range<usize>,
}

#[derive(Clone, Debug)]
struct FieldEntry<'a> {
    name: &'a str,
    role: Role,
    traits: Traits<'a>,
    arrays: Range<usize>,
}

impl<'m> FieldEntry<'m> {
    fn over(&'m self, arrays: &'m [Array<'m>]) -> Field<'m> {
        let arrays = &arrays[self.arrays.clone()];
        Field { name: self.name, role: self.role, traits: &self.traits, arrays }
    }
}

/// One rank's pieces at one step. The lists are flat so that their memory can be used again.
///
/// ```
/// use keystep_core::mesh::{Array, Geometry, Level, Mesh, Piece, Role, Scalar};
///
/// let density = [1.0f64, 2.0, 3.0, 4.0];
/// let geometry = Geometry::Uniform { origin: [0.0; 3], spacing: [0.5; 3], level: Level::Apart };
/// let mut mesh = Mesh::default();
/// mesh.add_piece(Piece { geometry, cells: [2, 2, 0], ghost_layers: 0 });
/// mesh.add_field("density", Role::Cell);
/// mesh.add_array(Array::packed(bytemuck::cast_slice(&density), Scalar::F64, 1, [2, 2, 1]));
///
/// let field = mesh.piece(0).data("density").unwrap();
/// assert_eq!(field.arrays[0].get([0, 1, 0]), 3.0);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Mesh<'a> {
    pieces: Vec<PieceEntry<'a>>,
    fields: Vec<FieldEntry<'a>>,
    arrays: Vec<Array<'a>>,
}

impl<'a> Mesh<'a> {
    /// Empties the mesh, and frees it from what it borrowed.
    pub fn recycle<'b>(self) -> Mesh<'b> {
        // Collecting a vector's own iterator keeps its allocation.
        fn emptied<A, B>(mut list: Vec<A>) -> Vec<B> {
            list.clear();
            list.into_iter().map(|_| unreachable!()).collect()
        }
        Mesh {
            pieces: emptied(self.pieces),
            fields: emptied(self.fields),
            arrays: emptied(self.arrays),
        }
    }

    /// Makes room for so many more pieces and arrays, and a field for each array. Adding those
    /// then allocates nothing.
    pub fn try_reserve(&mut self, pieces: usize, arrays: usize) -> Result<(), MeshError> {
        self.pieces.make_room(pieces)?;
        self.fields.make_room(arrays)?;
        self.arrays.make_room(arrays)?;
        Ok(())
    }

    pub fn add_piece(&mut self, piece: Piece) {
        self.add_piece_at("", piece);
    }

    /// `path` is its place among the simulation's blocks: for each block on the way down, its
    /// index, a space, its name and a zero byte. A last zero byte alone makes it one of several.
    pub fn add_piece_at(&mut self, path: &'a str, piece: Piece) {
        let fields = self.fields.len()..self.fields.len();
        self.pieces.push(PieceEntry { piece, path, fields });
    }

    /// Starts a field of the newest piece, or of the whole mesh if there is none yet.
    /// [`Self::add_array`] gives it its components.
    pub fn add_field(&mut self, name: &'a str, role: Role) {
        self.add_field_with(name, role, Traits::default());
    }

    pub fn add_field_with(&mut self, name: &'a str, role: Role, traits: Traits<'a>) {
        let arrays = self.arrays.len()..self.arrays.len();
        self.fields.push(FieldEntry { name, role, traits, arrays });
        if let Some(newest) = self.pieces.last_mut() {
            newest.fields.end += 1;
        }
    }

    pub fn add_array(&mut self, array: Array<'a>) {
        self.arrays.push(array);
        self.fields.last_mut().expect("an array follows its field").arrays.end += 1;
    }

    pub fn piece(&self, index: usize) -> PieceView<'_> {
        let PieceEntry { piece, path, fields } = &self.pieces[index];
        PieceView { piece, path, fields: &self.fields[fields.clone()], arrays: &self.arrays }
    }

    pub fn pieces(&self) -> impl ExactSizeIterator<Item = PieceView<'_>> {
        (0..self.pieces.len()).map(|index| self.piece(index))
    }

    /// The fields that belong to no piece.
    pub fn own_fields(&self) -> impl Iterator<Item = Field<'_>> {
        let end = self.pieces.first().map_or(self.fields.len(), |first| first.fields.start);
        self.fields[..end].iter().map(|entry| entry.over(&self.arrays))
    }
}

/// A piece with its arrays.
#[derive(Clone, Copy)]
pub struct PieceView<'m> {
    piece: &'m Piece,
    /// See [`Mesh::add_piece_at`].
    pub path: &'m str,
    fields: &'m [FieldEntry<'m>],
    arrays: &'m [Array<'m>],
}

impl std::ops::Deref for PieceView<'_> {
    type Target = Piece;

    fn deref(&self) -> &Piece {
        self.piece
    }
}

impl<'m> PieceView<'m> {
    pub fn fields(&self) -> impl Iterator<Item = Field<'m>> + Clone + use<'m> {
        let arrays = self.arrays;
        self.fields.iter().map(move |entry| entry.over(arrays))
    }

    /// The fields on its cells, on its points, and between them.
    pub fn fields_on_mesh(&self) -> impl Iterator<Item = Field<'m>> + Clone + use<'m> {
        self.fields().filter(|field| field.role.is_data_on_mesh())
    }

    /// The numbers of that name on the cells, or else anywhere on the piece.
    pub fn data(&self, name: &str) -> Option<Field<'m>> {
        let mut named =
            self.fields_on_mesh().filter(|field| field.name == name && !field.traits.is_text());
        named.clone().find(|field| field.role == Role::Cell).or_else(|| named.next())
    }

    pub fn parts(&self, role: Role) -> impl Iterator<Item = Field<'m>> + Clone + use<'m> {
        self.fields().filter(move |field| field.role == role)
    }

    /// The parts of the mesh with this role, which have one component.
    pub fn arrays(&self, role: Role) -> impl Iterator<Item = Array<'m>> + Clone + use<'m> {
        self.parts(role).map(|field| field.arrays[0])
    }

    pub fn array(&self, role: Role) -> Option<Array<'m>> {
        self.arrays(role).next()
    }

    /// Pieces without a level are parts of one grid if they have the same fields, in any order.
    /// Zero for all other pieces.
    pub(super) fn digest_of_names(&self) -> u64 {
        if self.level() != Level::Unknown {
            return 0;
        }
        let names = self.fields_on_mesh().map(|field| field.name);
        names.map(|name| XxHash3_64::oneshot(name.as_bytes())).fold(0, u64::wrapping_add)
    }
}
