//! The chunks in one rank's file of one launch.

use super::chunk::Chunk;
use super::format2::{FORMAT, SUMMARY};
use super::{format1, format2};
use crate::logfile::{Next, Reader, entry_size};
use crate::names::HistoryFiles;
use crate::{ErrorKind, Result, disk};
use keystep_core::mesh::TryGrow;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct RankFile {
    pub(super) path: PathBuf,
    /// Of the data, unless those are missing, and of the index.
    pub(super) length: Option<u64>,
    index_length: u64,
    /// In the order in which they were written. A retry can put a step into two.
    pub chunks: Vec<Chunk>,
}

impl RankFile {
    /// One that is not there has no chunks. It opens the data only if the index lacks some.
    pub fn open(root: &Path, files: &HistoryFiles) -> Result<Self> {
        let length_of =
            |path: &Path| Ok::<_, crate::Error>(disk::metadata(path)?.map(|found| found.len()));
        let path = root.join(&files.data);
        let index_path = root.join(&files.index);
        let mut chunks = Vec::new();
        let index_is_whole = read_chunks(&index_path, 0, &mut chunks)?;
        if !index_is_whole {
            chunks.clear();
        }
        // The index follows the data, so the newest chunks may be in those alone.
        let indexed_until = chunks.last().map_or(0, |chunk: &Chunk| chunk.end);
        let mut length = length_of(&path)?;
        if length > Some(indexed_until) {
            read_chunks(&path, indexed_until, &mut chunks)?;
            length = length_of(&path)?;
        }
        Ok(Self { path, length, index_length: length_of(&index_path)?.unwrap_or(0), chunks })
    }

    /// With its index.
    pub fn bytes(&self) -> u64 {
        self.length.unwrap_or(0) + self.index_length
    }

    /// The number of the last chunk that has a step.
    pub fn chunk_of(&self, step: u64) -> Option<usize> {
        let last = self.chunks.partition_point(|chunk| chunk.first_step <= step).checked_sub(1)?;
        self.chunks[last].has(step).then_some(last)
    }

    /// The last chunk that has a step, and the step's place in it. It must have one.
    pub(super) fn find(&self, step: u64) -> (usize, u32) {
        let place = self.chunk_of(step).expect("the step is not missing");
        (place, self.chunks[place].nth_of(step).expect("the chunk has the step"))
    }

    /// The number of each chunk that reaches over some of the steps, with those. A step that two
    /// have goes with the later.
    pub fn chunks_over(&self, steps: Range<u64>) -> impl Iterator<Item = (usize, Range<u64>)> {
        let [first, end] = [steps.start + 1, steps.end]
            .map(|step| self.chunks.partition_point(|chunk| chunk.first_step < step));
        (first.saturating_sub(1)..end).filter_map(move |place| {
            let chunk = &self.chunks[place];
            let next_start = self.chunks.get(place + 1).map_or(u64::MAX, |next| next.first_step);
            let own =
                chunk.first_step.max(steps.start)..chunk.next_step().min(next_start).min(steps.end);
            (!own.is_empty()).then_some((place, own))
        })
    }

    /// Why the data lack a chunk that the index has, if they do.
    pub(super) fn why_lacking(&self, chunk: &Chunk) -> Option<String> {
        match self.length {
            None => Some(format!("{} is missing", self.path.display())),
            Some(length) => {
                (length < chunk.end).then(|| format!("{} is cut short", self.path.display()))
            }
        }
    }
}

/// Appends those from `offset` on. Returns whether the file had no damage there.
fn read_chunks(path: &Path, offset: u64, chunks: &mut Vec<Chunk>) -> Result<bool> {
    let Some(mut reader) = Reader::open(path)? else { return Ok(false) };
    reader.seek(offset);
    let mut is_whole = true;
    loop {
        let chunk = match reader.read_next()? {
            Next::End => return Ok(is_whole),
            Next::Damaged(_) => None,
            Next::Entry { kind: SUMMARY, payload: payload @ [format, rest @ ..], offset } => {
                let size = entry_size(payload.len());
                match *format {
                    format1::FORMAT => format1::read_summary(rest, offset + size),
                    FORMAT => format2::read_summary(rest, size),
                    _ => {
                        let why = format!(
                            "its format is {format}, and this Keystep reads histories up to format {FORMAT}"
                        );
                        return Err(ErrorKind::Format.cannot("read", path, why));
                    }
                }
            }
            Next::Entry { .. } => continue,
        };
        match chunk.filter(|chunk| chunk.steps > 0) {
            Some(chunk) => chunks.try_push(chunk)?,
            None => is_whole = false,
        }
    }
}
