//! Where the entries of a chunk lie in the data file.

use super::{Key, append};
use crate::container::damaged;
use crate::container::plan::FieldKey;
use crate::{ErrorKind, Result};
use keystep_core::codec::{Coding, Decoder, PartSource, Scale, pack_exact, unpack_exact};
use keystep_core::mesh::check_room;
use serde::{Deserialize, Serialize};

/// The codecs' numbers. In this one each tile is on lines or on curves.
const TILES: u8 = 1;

#[derive(Default, Serialize, Deserialize)]
pub struct Contents {
    /// So that an index which outlives its file leads to no other chunk.
    pub first_step: u64,
    pub events: Vec<u64>,
    pub streams: Vec<Stream>,
    /// In the order of their numbers. They may lie in earlier chunks.
    pub blobs: Vec<Blob>,
}

/// All the coded values of one field on one rank.
#[derive(Serialize, Deserialize)]
pub struct Stream {
    key: Key,
    codec: u8,
    scale: StoredScale,
    fill: Option<f64>,
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum StoredScale {
    Linear,
    Logarithmic,
    Floored { knee: f64 },
}

#[derive(Serialize, Deserialize)]
pub struct Part {
    /// Of its entry, and of that entry's payload.
    pub offset: u64,
    pub length: u32,
    /// Its codec tells by this whether a read needs it.
    pub label: Vec<u8>,
}

/// One large exact array, which is stored for as long as it stays the same, or the small ones of
/// one chunk in a row.
#[derive(Clone, Serialize, Deserialize)]
pub struct Blob {
    pub number: u64,
    pub pieces: Vec<BlobPiece>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BlobPiece {
    /// Of its bytes within the blob.
    pub end: u64,
    pub offset: u64,
    /// One that a second chunk needs is written again, so that one damaged spot costs one chunk.
    pub second_offset: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct PackedPiece<'a> {
    /// As `pack_exact` takes them.
    size: u8,
    lag: u32,
    packed: &'a [u8],
}

impl Contents {
    pub fn to_payload(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        append(self, &mut bytes);
        Ok(pack_exact(&bytes, 1, 0)?)
    }

    pub fn from_payload(payload: &[u8], first_step: u64) -> Result<Self> {
        let bytes = unpack_exact(payload, 1, 0)?;
        check_room(8 * bytes.len())?;
        let contents: Self = postcard::from_bytes(&bytes)
            .map_err(|_| damaged("a chunk's contents do not unpack"))?;
        if contents.first_step != first_step {
            return Err(damaged("its index leads to other steps"));
        }
        Ok(contents)
    }
}

impl Stream {
    /// It has no parts yet.
    pub fn of_tiles(key: &FieldKey, Coding { scale, fill }: Coding) -> Self {
        let scale = match scale {
            Scale::Linear => StoredScale::Linear,
            Scale::Logarithmic => StoredScale::Logarithmic,
            Scale::Floored { knee } => StoredScale::Floored { knee },
        };
        Self { key: key.into(), codec: TILES, scale, fill, parts: Vec::new() }
    }

    pub fn key(&self) -> FieldKey {
        (&self.key).into()
    }

    pub fn decoder(&self, source: Box<dyn PartSource>) -> Result<Decoder> {
        let scale = match self.scale {
            StoredScale::Linear => Scale::Linear,
            StoredScale::Logarithmic => Scale::Logarithmic,
            StoredScale::Floored { knee } => Scale::Floored { knee },
        };
        let labels = self.parts.iter().map(|part| &part.label[..]);
        match self.codec {
            TILES => Ok(Decoder::new(Coding { scale, fill: self.fill }, labels, source)?),
            other => Err(ErrorKind::Format
                .error(format!("a field has codec {other}, which needs a newer Keystep"))),
        }
    }
}

impl BlobPiece {
    /// Reads the first copy, or else the second. An error is that of the first.
    pub fn either_copy<T>(&self, read: impl Fn(u64) -> Result<T>) -> Result<T> {
        read(self.offset)
            .or_else(|error| self.second_offset.and_then(|offset| read(offset).ok()).ok_or(error))
    }
}

impl PackedPiece<'_> {
    /// `size` is that of one number, and `lag` the number of components.
    pub fn pack(bytes: &[u8], size: usize, lag: usize) -> Result<Vec<u8>> {
        let packed = &pack_exact(bytes, size, lag)?;
        let mut payload = Vec::new();
        append(&PackedPiece { size: size as u8, lag: lag as u32, packed }, &mut payload);
        Ok(payload)
    }

    pub fn unpack(payload: &[u8]) -> Result<Vec<u8>> {
        let PackedPiece { size, lag, packed } =
            postcard::from_bytes(payload).map_err(|_| damaged("an exact array does not unpack"))?;
        Ok(unpack_exact(packed, size.into(), lag as usize)?)
    }
}
