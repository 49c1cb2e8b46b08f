//! Reads the arrays that are kept exactly, or parts of them, and keeps those that stay in use.

use super::data_file::DataFile;
use super::format2::{BLOB, Blob, BlobPiece, PackedPiece};
use super::{damaged, format1};
use crate::Result;
use keystep_core::mesh::{TryGrow, check_room};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

pub(super) type Bytes = Arc<Vec<u8>>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlobRange {
    pub blob: u64,
    pub start: u64,
    pub length: u64,
}

/// Where the bytes of an exact array are. Within one rank's file, equal ones have equal bytes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Content {
    InBlob(BlobRange),
    Inline(Bytes),
    OfFormat1(format1::Blob),
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Whole(Content),
    /// By its offset.
    Piece(u64),
}

/// Of one rank's file: what was read for this step, and for the one read before it.
#[derive(Default)]
pub(super) struct ExactCache {
    step: Option<u64>,
    now: HashMap<Key, Bytes>,
    before: HashMap<Key, Bytes>,
}

impl ExactCache {
    pub fn begin_step(&mut self, step: u64) {
        if self.step.replace(step) != Some(step) {
            self.before = std::mem::take(&mut self.now);
        }
    }

    fn get(&mut self, key: Key, read: impl FnOnce(&mut Self) -> Result<Vec<u8>>) -> Result<Bytes> {
        if let Some(bytes) = self.now.get(&key) {
            return Ok(Arc::clone(bytes));
        }
        let bytes = match self.before.remove(&key) {
            Some(bytes) => bytes,
            None => read(self)?.into(),
        };
        if self.now.len() == self.now.capacity() {
            check_room(4 * size_of::<(Key, Bytes)>() * self.now.len())?;
        }
        self.now.insert(key, Arc::clone(&bytes));
        Ok(bytes)
    }
}

/// For one chunk.
pub(super) struct ExactReader<'a> {
    pub file: &'a DataFile,
    pub blobs: &'a [Blob],
    pub cache: &'a mut ExactCache,
}

impl ExactReader<'_> {
    pub fn whole(&mut self, content: &Content) -> Result<Bytes> {
        let Self { file, blobs, .. } = *self;
        match content {
            Content::Inline(bytes) => Ok(Arc::clone(bytes)),
            Content::InBlob(BlobRange { length: 0, .. }) => Ok(Bytes::default()),
            Content::OfFormat1(blob) => {
                self.cache.get(Key::Whole(content.clone()), |_| blob.read(file))
            }
            Content::InBlob(range) => self.cache.get(Key::Whole(content.clone()), |cache| {
                let mut bytes = Vec::new();
                let mut reader = ExactReader { file, blobs, cache };
                let blob_length = pieces_of(blobs, range.blob)?.last().map_or(0, |piece| piece.end);
                bytes.make_room(range.length.min(blob_length) as usize)?;
                reader.read_blob(*range, &mut |run| bytes.extend_from_slice(run))?;
                Ok(bytes)
            }),
        }
    }

    /// Fills `into` with the bytes from `start` on.
    pub fn part(&mut self, content: &Content, start: usize, mut into: &mut [u8]) -> Result<()> {
        let too_short = || damaged("an exact array does not fit its piece");
        let Content::InBlob(whole) = content else {
            let bytes = self.whole(content)?;
            into.copy_from_slice(bytes.get(start..start + into.len()).ok_or_else(too_short)?);
            return Ok(());
        };
        let [start, length] = [start as u64, into.len() as u64];
        if start + length > whole.length {
            return Err(too_short());
        }
        let range =
            BlobRange { blob: whole.blob, start: whole.start.saturating_add(start), length };
        self.read_blob(range, &mut |run| {
            into.split_off_mut(..run.len()).expect("the runs add up").copy_from_slice(run);
        })
    }

    /// It keeps the pieces of which it takes only some, as other reads are likely to want the rest.
    fn read_blob(&mut self, range: BlobRange, take: &mut dyn FnMut(&[u8])) -> Result<()> {
        let Self { file, blobs, .. } = *self;
        let mut wanted: Range<u64> = range.start..range.start.saturating_add(range.length);
        while !wanted.is_empty() {
            let pieces = pieces_of(blobs, range.blob)?;
            let nth = pieces.partition_point(|piece| piece.end <= wanted.start);
            let piece = pieces.get(nth).ok_or_else(lacking)?;
            let own = nth.checked_sub(1).map_or(0, |before| pieces[before].end)..piece.end;
            let read =
                || PackedPiece::unpack(&piece.either_copy(|offset| file.entry(offset, BLOB))?);
            let bytes = match wanted.start == own.start && wanted.end >= own.end {
                true => read()?.into(),
                false => self.cache.get(Key::Piece(piece.offset), |_| read())?,
            };
            if !own.contains(&wanted.start) || bytes.len() as u64 != own.end - own.start {
                return Err(damaged("an exact array does not unpack"));
            }
            let end = wanted.end.min(own.end);
            take(&bytes[(wanted.start - own.start) as usize..(end - own.start) as usize]);
            wanted.start = end;
        }
        Ok(())
    }
}

fn pieces_of(blobs: &[Blob], number: u64) -> Result<&[BlobPiece]> {
    let place = blobs.binary_search_by_key(&number, |blob| blob.number);
    Ok(&blobs[place.map_err(|_| lacking())?].pieces)
}

fn lacking() -> crate::Error {
    damaged("an exact array is lacking")
}
