//! What the entries of a rank's files hold. The structures are in postcard's encoding, so the order
//! of their members and variants is part of the format.

use super::plan::{MeshChange, Stream};
use super::track::BoundTrack;
use serde::{Deserialize, Serialize};

/// Format 1 is the same without the [`Chunk::bounds`].
pub const FORMAT: u8 = 2;

/// Some knots of one field. This and the next begin with their chunk's first step, as a `u64`, so
/// that an index which outlives its file leads to no other chunk's.
pub const KNOTS: u32 = 1;
/// Some bytes of a chunk's [`Event`]s, packed.
pub const EVENTS: u32 = 2;
/// A [`BlobPiece`].
pub const BLOB: u32 = 3;
/// [`FORMAT`] as one byte, then a [`Chunk`], and then its bounds. The index has a copy.
pub const CHUNK: u32 = 4;

/// It follows all other entries of its steps, and says where those are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Chunk {
    pub first_step: u64,
    pub steps: u32,
    /// Each step whose last try was a retry, counted from the chunk's first, and which try that was.
    pub retries: Vec<(u32, u32)>,
    /// A listed field that had vanished, its first such step, and their number. Rank 0 keeps these.
    pub vanished: Vec<(String, u32, u32)>,
    pub streams: Vec<StreamEntries>,
    /// Offsets in the file, as are all others.
    pub events: Vec<u64>,
    /// They may lie in earlier chunks.
    pub blobs: Vec<Blob>,
    /// Of the events, and of the blobs that were new in this chunk.
    pub exact_bytes: u64,
    /// For each [`Self::STEPS_A_SHARE`] steps, roughly how many values went into knots.
    pub shares: Vec<u32>,
    /// Where the entry after this one starts. Only the copy in the index has it.
    pub end: u64,
    /// Nothing in format 1.
    #[serde(skip)]
    pub bounds: Option<Vec<BoundTrack>>,
}

impl Chunk {
    pub const STEPS_A_SHARE: u32 = 16;

    pub fn has(&self, step: u64) -> bool {
        step.checked_sub(self.first_step).is_some_and(|nth| nth < self.steps.into())
    }

    pub fn to_payload(&self, payload: &mut Vec<u8>) {
        payload.push(FORMAT);
        append(self, payload);
        append(&self.bounds.as_deref().unwrap_or_default(), payload);
    }

    /// From what follows the byte for the format. Nothing if it does not unpack.
    pub fn from_bytes(format: u8, bytes: &[u8]) -> Option<Self> {
        let (chunk, rest) = postcard::take_from_bytes(bytes).ok()?;
        let bounds = if format == 1 { None } else { Some(postcard::from_bytes(rest).ok()?) };
        Some(Self { bounds, ..chunk })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamEntries {
    pub stream: Stream,
    pub knots: Vec<u64>,
    pub bytes: u64,
    /// What its values take as they are.
    pub raw_bytes: u64,
    /// In format 1: of its range before the chunk's last step, if its bound needs that. Else zero.
    pub range_width: f64,
}

/// A large exact array, which is stored once for as long as it stays the same.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Blob {
    pub content: u64,
    pub offset: u64,
    /// Its entries follow each other.
    pub pieces: u32,
}

#[derive(Serialize, Deserialize)]
pub struct BlobPiece<'a> {
    pub content: u64,
    /// As `pack_exact` takes them.
    pub size: u8,
    pub lag: u32,
    pub packed: &'a [u8],
}

#[derive(Serialize, Deserialize)]
pub enum Event<'a> {
    /// It empties all slots.
    Mesh(MeshChange),
    /// A small exact array, under a number that is no blob's.
    Content(u64, &'a [u8]),
    /// A slot of the mesh, and the content that it has from now on.
    Slot(u32, u64),
    /// With the mesh and the slots as they are by now.
    Step { length: f32, is_retry: bool },
}

pub fn append(value: &impl Serialize, bytes: &mut Vec<u8>) {
    postcard::to_io(value, bytes).expect("a list takes any bytes");
}
