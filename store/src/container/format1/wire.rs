//! What the entries of format 1 hold, in postcard's encoding.

use keystep_core::mesh::{Role, Scalar};
use serde::Deserialize;

/// Some knots of one field. This and the next begin with their chunk's first step, as a `u64`.
pub const KNOTS: u32 = 1;
/// Some bytes of a chunk's [`Event`]s, deflated.
pub const EVENTS: u32 = 2;
/// A [`BlobPiece`]. Kind 4 is the format as one byte, and a [`Chunk`].
pub const BLOB: u32 = 3;

/// These two give the numbers under which roles and types are stored.
pub const ROLES: [Role; 14] = [
    Role::Cell,
    Role::Point,
    Role::Whole,
    Role::PointFlags,
    Role::PointMarks,
    Role::Faces(0),
    Role::Faces(1),
    Role::Faces(2),
    Role::Points,
    Role::Connectivity,
    Role::Offsets,
    Role::CellTypes,
    Role::FaceStream,
    Role::FaceStarts,
];
pub const SCALARS: [Scalar; 10] = {
    use Scalar::*;
    [I8, U8, I16, U16, I32, U32, I64, U64, F32, F64]
};

#[derive(Deserialize)]
pub struct Chunk {
    pub first_step: u64,
    pub steps: u32,
    pub retries: Vec<(u32, u32)>,
    pub vanished: Vec<(String, u32, u32)>,
    pub streams: Vec<StreamEntries>,
    /// Offsets in the file, as are all others.
    pub events: Vec<u64>,
    /// In the order of their contents. They may lie in earlier chunks.
    pub blobs: Vec<Blob>,
    pub exact_bytes: u64,
    pub shares: Vec<u32>,
    /// Where the entry after this one starts. Only the copy in the index has it.
    pub end: u64,
}

/// The cell and the point arrays of one name.
#[derive(Clone, Debug, Deserialize)]
pub struct Stream {
    /// Nothing for the points.
    pub field: Option<String>,
    pub is_relative: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct StreamEntries {
    pub stream: Stream,
    pub knots: Vec<u64>,
    pub bytes: u64,
    pub raw_bytes: u64,
    pub range_width: f64,
}

/// A large exact array. Its entries follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
pub struct Blob {
    pub(super) content: u64,
    pub(super) offset: u64,
    pub(super) pieces: u32,
}

#[derive(Deserialize)]
pub struct BlobPiece<'a> {
    pub content: u64,
    pub size: u8,
    pub lag: u32,
    pub packed: &'a [u8],
}

#[derive(Deserialize)]
pub enum Event<'a> {
    /// It empties all slots. The lists are nothing if they stay, and the first is of the mesh itself.
    Mesh {
        field_lists: Option<Vec<Vec<Field>>>,
        pieces: Vec<PieceChange>,
    },
    /// A small exact array, under a number that is no blob's.
    Content(u64, &'a [u8]),
    /// A slot and its content from now on. Slots count through the mesh's own fields and its pieces.
    Slot(u32, u64),
    Step {
        length: f32,
        is_retry: bool,
    },
}

#[derive(Deserialize)]
pub struct Field {
    pub name: String,
    pub role: u8,
    pub attributes: u16,
    pub is_id: bool,
    pub component_names: String,
    pub strings_a_tuple: usize,
    pub scalar: u8,
    pub components: Vec<u32>,
    /// Nothing if it is exact.
    pub stream: Option<Stream>,
}

#[derive(Deserialize)]
pub enum PieceChange {
    New(Piece),
    /// So many that follow each other in the mesh before.
    Kept {
        first: u32,
        count: u32,
    },
}

#[derive(Deserialize)]
pub struct Piece {
    pub path: String,
    pub geometry: Geometry,
    pub cells: [usize; 3],
    pub interior: [[usize; 3]; 2],
    pub is_masked: bool,
    pub grid: u32,
    pub start: [i64; 3],
    pub edge: u8,
    pub fields: u32,
}

#[derive(Deserialize)]
pub enum Geometry {
    Uniform { origin: [f64; 3], spacing: [f64; 3], level: i64 },
    Rectilinear,
    Structured,
    Unstructured { points: usize },
    Polydata { points: usize },
}
