//! Reads the history's format 1, and gives it the shape that later formats have. This never changes.
//!
//! `wire` has its structures, and `events` makes a timeline of them. It has no bounds, limits or
//! boxes, so a `stream` is unpacked whole for any question.

mod events;
mod stream;
mod wire;

pub(super) use stream::Stream;

use super::chunk::{self, Chunk, StreamCost};
use super::damaged;
use super::data_file::DataFile;
use super::plan::ALL_OF_SPACE;
use super::verify::Scan;
use crate::Result;
use keystep_core::codec::unpack_exact;
use keystep_core::mesh::TryGrow;
pub(super) use wire::Blob;
use wire::{BLOB, BlobPiece, EVENTS, KNOTS, StreamEntries};

pub(super) const FORMAT: u8 = 1;

/// Where the entries of a chunk lie in the data file.
#[derive(Clone, Debug)]
pub struct Contents {
    first_step: u64,
    streams: Vec<StreamEntries>,
    events: Vec<u64>,
    blobs: Vec<Blob>,
}

/// From what follows the byte for the format, in an entry that ends at `entry_end`.
pub(super) fn read_summary(bytes: &[u8], entry_end: u64) -> Option<Chunk> {
    let wire::Chunk {
        first_step,
        steps,
        retries,
        vanished,
        streams,
        events,
        blobs,
        exact_bytes,
        shares,
        end,
    } = postcard::from_bytes(bytes).ok()?;
    let cost = |one: &StreamEntries| StreamCost {
        name: one.stream.field.clone(),
        bytes: one.bytes,
        raw_bytes: one.raw_bytes,
    };
    Some(Chunk {
        steps,
        retries,
        vanished,
        streams: streams.iter().map(cost).collect(),
        exact_bytes,
        shares,
        extent: ALL_OF_SPACE,
        contents: chunk::Contents::OfFormat1(
            Contents { first_step, streams, events, blobs }.into(),
        ),
        end: if end == 0 { entry_end } else { end },
        ..Chunk::new(first_step)
    })
}

impl Contents {
    /// Of a field's range before the chunk's last step, if its bound needs that. Else zero.
    pub(super) fn range_width(&self, field: Option<&str>) -> Option<f64> {
        Some(self.stream(field)?.range_width)
    }

    pub(super) fn verify(&self, scan: &Scan<'_>) -> Result<()> {
        let knots =
            self.streams.iter().flat_map(|stream| &stream.knots).map(|&offset| (offset, KNOTS));
        for (offset, kind) in knots.chain(self.events.iter().map(|&offset| (offset, EVENTS))) {
            self.after_own_step(&scan.entry(offset, kind)?.first_bytes)?;
        }
        for blob in &self.blobs {
            (0..blob.pieces).try_fold(blob.offset, |offset, _| {
                scan.entry(offset, BLOB).map(|entry| entry.end)
            })?;
        }
        Ok(())
    }

    fn stream(&self, field: Option<&str>) -> Option<&StreamEntries> {
        self.streams.iter().find(|one| one.stream.field.as_deref() == field)
    }

    fn after_own_step<'a>(&self, payload: &'a [u8]) -> Result<&'a [u8]> {
        let own = payload.strip_prefix(&self.first_step.to_le_bytes());
        own.ok_or_else(|| damaged("its index leads to other steps"))
    }
}

impl Blob {
    pub(in crate::container) fn read(&self, file: &DataFile) -> Result<Vec<u8>> {
        let mut offset = self.offset;
        let mut bytes = Vec::new();
        for _ in 0..self.pieces {
            let payload = file.entry(offset, BLOB)?;
            offset += crate::logfile::entry_size(payload.len());
            let piece = postcard::from_bytes::<BlobPiece<'_>>(&payload).ok();
            let own = piece.filter(|piece| piece.content == self.content);
            let piece = own.ok_or_else(|| damaged("an exact array does not unpack"))?;
            bytes.try_extend(unpack_exact(piece.packed, piece.size.into(), piece.lag as usize)?)?;
        }
        Ok(bytes)
    }
}
