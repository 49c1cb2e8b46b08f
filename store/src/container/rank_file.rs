//! The chunks in one rank's file of one launch.

use super::damaged;
use super::entries::{BLOB, Blob, BlobPiece, CHUNK, Chunk, EVENTS, FORMAT, KNOTS};
use crate::logfile::{Next, Reader};
use crate::names::HistoryFiles;
use crate::{ErrorKind, Result, disk};
use keystep_core::codec::unpack_exact;
use keystep_core::mesh::TryGrow;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct RankFile {
    path: PathBuf,
    index_path: PathBuf,
    /// In the order in which they were written. A retry can put a step into two.
    pub chunks: Vec<Chunk>,
}

impl RankFile {
    /// One that is not there has no chunks.
    pub fn open(root: &Path, files: &HistoryFiles) -> Result<Self> {
        let path = root.join(&files.data);
        let index_path = root.join(&files.index);
        let mut chunks = Vec::new();
        let index_is_whole = read_chunks(&index_path, 0, &mut chunks)?;
        if !index_is_whole {
            chunks.clear();
        }
        // The index follows the data, so the newest chunks may be in that alone.
        let indexed_until = chunks.last().map_or(0, |chunk: &Chunk| chunk.end);
        read_chunks(&path, indexed_until, &mut chunks)?;
        Ok(Self { path, index_path, chunks })
    }

    /// With its index.
    pub fn bytes(&self) -> Result<u64> {
        let length = |path| Ok(disk::metadata(path)?.map_or(0, |found| found.len()));
        [self.path.as_path(), &self.index_path].into_iter().map(length).sum()
    }

    /// The number of the last chunk that has a step.
    pub fn chunk_of(&self, step: u64) -> Option<usize> {
        let last = self.chunks.partition_point(|chunk| chunk.first_step <= step).checked_sub(1)?;
        self.chunks[last].has(step).then_some(last)
    }

    /// The number of each chunk that [`Self::chunk_of`] gives for some of the steps, with those.
    pub fn chunks_over(&self, steps: Range<u64>) -> impl Iterator<Item = (usize, Range<u64>)> {
        let [first, end] = [steps.start + 1, steps.end]
            .map(|step| self.chunks.partition_point(|chunk| chunk.first_step < step));
        (first.saturating_sub(1)..end).filter_map(move |place| {
            let chunk = &self.chunks[place];
            let own_end = chunk.first_step.saturating_add(chunk.steps.into());
            let next_start = self.chunks.get(place + 1).map_or(u64::MAX, |next| next.first_step);
            let own = chunk.first_step.max(steps.start)..own_end.min(next_start).min(steps.end);
            (!own.is_empty()).then_some((place, own))
        })
    }

    pub fn entries(&self) -> Result<Entries> {
        let gone = || ErrorKind::NotFound.error(format!("{} is missing", self.path.display()));
        Ok(Entries { reader: Reader::open(&self.path)?.ok_or_else(gone)?, path: self.path.clone() })
    }

    /// Holds all that a chunk needs against its checksums.
    pub fn verify(&self, chunk: &Chunk) -> Result<()> {
        let mut entries = self.entries()?;
        for &offset in chunk.streams.iter().flat_map(|stream| &stream.knots) {
            entries.at(offset, KNOTS, chunk)?;
        }
        for &offset in &chunk.events {
            entries.at(offset, EVENTS, chunk)?;
        }
        for blob in &chunk.blobs {
            entries.reader.seek(blob.offset);
            (0..blob.pieces).try_for_each(|_| entries.next(BLOB).map(drop))?;
        }
        Ok(())
    }
}

/// Appends those from `offset` on. Returns whether the file had no damage there.
fn read_chunks(path: &Path, offset: u64, chunks: &mut Vec<Chunk>) -> Result<bool> {
    let Some(mut reader) = Reader::open(path)? else { return Ok(false) };
    reader.seek(offset);
    let mut is_whole = true;
    loop {
        match reader.read_next()? {
            Next::End => return Ok(is_whole),
            Next::Entry { kind: CHUNK, payload: [format @ 1..=FORMAT, rest @ ..], .. } => {
                match Chunk::from_bytes(*format, rest) {
                    Some(chunk) => chunks.push(chunk),
                    None => is_whole = false,
                }
            }
            Next::Entry { kind: CHUNK, payload: [format, ..], .. } => {
                let why = format!(
                    "its format is {format}, and this Keystep reads histories up to format {FORMAT}"
                );
                return Err(ErrorKind::Format.cannot("read", path, why));
            }
            Next::Entry { .. } => {}
            Next::Damaged(_) => is_whole = false,
        }
    }
}

pub struct Entries {
    reader: Reader,
    path: PathBuf,
}

impl Entries {
    pub fn at(&mut self, offset: u64, kind: u32, chunk: &Chunk) -> Result<&[u8]> {
        self.reader.seek(offset);
        let own = self.next(kind)?.strip_prefix(&chunk.first_step.to_le_bytes());
        own.ok_or_else(|| damaged("its index leads to other steps"))
    }

    pub fn blob(&mut self, blob: &Blob) -> Result<Vec<u8>> {
        self.reader.seek(blob.offset);
        let mut bytes = Vec::new();
        for _ in 0..blob.pieces {
            let piece = postcard::from_bytes::<BlobPiece<'_>>(self.next(BLOB)?).ok();
            let own = piece.filter(|piece| piece.content == blob.content);
            let piece = own.ok_or_else(|| damaged("an exact array does not unpack"))?;
            bytes.try_extend(unpack_exact(piece.packed, piece.size.into(), piece.lag as usize)?)?;
        }
        Ok(bytes)
    }

    fn next(&mut self, kind: u32) -> Result<&[u8]> {
        let offset = self.reader.offset();
        match self.reader.entry_here()? {
            Some((found, payload)) if found == kind => Ok(payload),
            _ => Err(damaged(&format!(
                "{} has no sound entry at byte {offset}",
                self.path.display()
            ))),
        }
    }
}
