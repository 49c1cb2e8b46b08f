//! Finds the damaged chunks of a rank, in one pass over its data.

use super::chunk::{self, Chunk};
use super::data_file::unsound_entry;
use super::format2::{BLOB, CONTENTS, Contents, EVENTS, KNOTS};
use super::rank_file::RankFile;
use crate::Result;
use crate::logfile::{Next, Reader, entry_size};
use keystep_core::mesh::TryGrow;
use std::collections::BTreeMap;
use std::path::Path;

/// The sound entries of a file, in their order.
pub(super) struct Scan<'a> {
    path: &'a Path,
    entries: Vec<Entry>,
}

pub(super) struct Entry {
    offset: u64,
    pub end: u64,
    kind: u32,
    /// Of its payload: all that list a chunk's contents, and eight of any other.
    pub first_bytes: Vec<u8>,
}

impl RankFile {
    /// By their numbers, with what is wrong.
    pub(super) fn damaged_chunks(&self) -> BTreeMap<usize, String> {
        let scan = Scan::of(&self.path);
        let verify = |chunk| scan.as_ref().map_err(Clone::clone)?.verify(chunk);
        let results = self.chunks.iter().map(verify).enumerate();
        results.filter_map(|(place, result)| Some((place, result.err()?.message))).collect()
    }
}

impl<'a> Scan<'a> {
    fn of(path: &'a Path) -> Result<Self> {
        let mut scan = Self { path, entries: Vec::new() };
        let Some(mut reader) = Reader::open(path)? else { return Ok(scan) };
        loop {
            match reader.read_next()? {
                Next::End => return Ok(scan),
                Next::Damaged(_) => {}
                Next::Entry { kind, payload, offset } => {
                    let kept =
                        if kind == CONTENTS { payload } else { &payload[..payload.len().min(8)] };
                    let end = offset + entry_size(payload.len());
                    scan.entries.try_push(Entry {
                        offset,
                        end,
                        kind,
                        first_bytes: kept.to_vec(),
                    })?;
                }
            }
        }
    }

    pub fn entry(&self, offset: u64, kind: u32) -> Result<&Entry> {
        let place = self.entries.binary_search_by_key(&offset, |entry| entry.offset);
        let own = place.ok().map(|place| &self.entries[place]).filter(|entry| entry.kind == kind);
        own.ok_or_else(|| unsound_entry(self.path, offset))
    }

    fn verify(&self, chunk: &Chunk) -> Result<()> {
        let offset = match &chunk.contents {
            chunk::Contents::At(offset) => *offset,
            chunk::Contents::OfFormat1(contents) => return contents.verify(self),
        };
        let contents =
            Contents::from_payload(&self.entry(offset, CONTENTS)?.first_bytes, chunk.first_step)?;
        for part in contents.streams.iter().flat_map(|stream| &stream.parts) {
            self.entry(part.offset, KNOTS)?;
        }
        for &offset in &contents.events {
            self.entry(offset, EVENTS)?;
        }
        for piece in contents.blobs.iter().flat_map(|blob| &blob.pieces) {
            piece.either_copy(|offset| self.entry(offset, BLOB))?;
        }
        Ok(())
    }
}
