//! The history's format 2. The structures are in postcard's encoding, so the order of their members
//! and variants is part of the format, and none of them may change once it is released.
//!
//! A chunk is its `contents`, with the knots, `events` and blobs that those list, and last its
//! `summary`. Its events describe the `mesh`, and the `turnover` of its particles.

mod contents;
mod events;
mod mesh;
mod summary;
mod turnover;

pub use contents::{Blob, BlobPiece, Contents, PackedPiece, Part, Stream};
pub use events::Events;
pub(super) use events::read_events;
pub(super) use summary::read_summary;
pub use summary::write_summary;
pub use turnover::Turnover;

use super::plan::FieldKey;
use keystep_core::mesh::Bounds;
use serde::{Deserialize, Serialize};

pub const FORMAT: u8 = 2;

/// The kinds of entries. This is a part of one stream, as its codec has packed it.
pub const KNOTS: u32 = 1;
/// Some of a chunk's [`Events`], deflated.
pub const EVENTS: u32 = 2;
/// A [`PackedPiece`] of a blob.
pub const BLOB: u32 = 3;
/// The format as one byte, and the chunk's summary. The index has a copy.
pub const SUMMARY: u32 = 4;
/// The chunk's [`Contents`], deflated.
pub const CONTENTS: u32 = 5;

/// Where on the cell a field lies: a bit for each axis along which it is on the faces.
type Centring = u8;
const CENTRES: Centring = 0;
const CORNERS: Centring = 0b111;

#[derive(Serialize, Deserialize)]
struct Key {
    /// Nothing for the points of the mesh.
    name: Option<String>,
    centring: Centring,
}

impl From<&FieldKey> for Key {
    fn from(key: &FieldKey) -> Self {
        Self { name: key.name.clone(), centring: if key.is_on_cells { CENTRES } else { CORNERS } }
    }
}

impl From<&Key> for FieldKey {
    fn from(key: &Key) -> Self {
        Self { name: key.name.clone(), is_on_cells: key.centring == CENTRES }
    }
}

/// The least and the greatest corner.
type Corners = [[f64; 3]; 2];

fn corners_of(Bounds { low, high }: Bounds) -> Corners {
    [low, high]
}

fn bounds_between([low, high]: Corners) -> Bounds {
    Bounds { low, high }
}

fn append(value: &impl Serialize, bytes: &mut Vec<u8>) {
    postcard::to_io(value, bytes).expect("a list takes any bytes");
}
