//! Packs what a rank has coded and appends it to the rank's files, on a thread of its own.

use super::queue::{Ending, Job};
use super::report_loss;
use crate::directory::{LaunchSite, calls};
use crate::faults::Inbox;
use crate::output::Setting;
use keystep_core::codec::{Knots, pack, pack_exact};
use keystep_store::container::format2::{
    BLOB, Blob, BlobPiece, CONTENTS, Contents, EVENTS, KNOTS, PackedPiece, Part, SUMMARY,
    write_summary,
};
use keystep_store::logfile::{Batch, Writer, entry_at, entry_size};
use keystep_store::names::{self, HistoryFiles};
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result};
use std::collections::HashMap;
use std::path::Path;

pub(super) struct FileWriter {
    site: LaunchSite,
    names: HistoryFiles,
    faults: Inbox,
    /// Nothing until the first chunk, and after they have vanished.
    files: Option<Files>,
    /// Nothing after a failure, until the next chunk begins.
    chunk: Option<WrittenSoFar>,
    /// By their numbers: those of this chunk and of the one before.
    blobs: HashMap<u64, Vec<BlobPiece>>,
    /// See [`Written`].
    knots_bytes: u64,
    other_bytes: u64,
    dropped_chunks: u32,
}

/// About what a part adds to its chunk's contents.
const LABEL_BYTES: u64 = 40;

#[derive(Clone, Copy, Default)]
pub(super) struct Written {
    /// What the data and the index take.
    pub total: u64,
    /// The open chunk's part of that, and roughly what its parts' labels will add.
    pub open: u64,
    pub open_labels: u64,
    /// What all knots were packed to, with their labels, and all events and exact arrays.
    pub knots: u64,
    pub others: u64,
    /// So many have overrun the budget.
    pub dropped_chunks: u32,
}

struct Files {
    data: Writer,
    index: Writer,
    /// The entry of a chunk whose data are not synced yet.
    unindexed: Batch,
    /// With that entry.
    index_bytes: u64,
}

#[derive(Default)]
struct WrittenSoFar {
    /// Of its first entry.
    offset: u64,
    /// Each with the number of its stream.
    parts: Vec<(usize, Part)>,
    events: Vec<u64>,
}

impl FileWriter {
    pub fn new(setting: &Setting) -> Self {
        let Setting { site, rank, faults, .. } = setting;
        let names = names::history_files(&site.run, site.launch, *rank);
        Self {
            site: site.clone(),
            names,
            faults: faults.clone(),
            files: None,
            chunk: None,
            blobs: HashMap::new(),
            knots_bytes: 0,
            other_bytes: 0,
            dropped_chunks: 0,
        }
    }

    /// False if that has cost the chunk.
    pub fn take(&mut self, job: Job) -> bool {
        let done = guard(|| match job {
            Job::Begin => self.begin(),
            Job::Sync => self.sync(),
            _ if self.chunk.is_none() => Ok(()),
            Job::Knots(stream, knots) => self.add_knots(stream, &knots),
            Job::Events(events) => self.add_events(&events),
            Job::BlobPiece { blob, bytes, size, lag } => {
                self.add_blob_piece(blob, &bytes, size, lag)
            }
            Job::End(ending) => self.end(*ending),
        });
        if let Err(error) = &done {
            report_loss(&self.faults, error);
            self.chunk = None;
            self.blobs.clear();
        }
        done.is_ok()
    }

    pub fn written(&self) -> Written {
        let (data, index) =
            self.files.as_ref().map_or((0, 0), |files| (files.data.length(), files.index_bytes));
        Written {
            total: data + index,
            open: self.chunk.as_ref().map_or(0, |chunk| data.saturating_sub(chunk.offset)),
            open_labels: self
                .chunk
                .as_ref()
                .map_or(0, |chunk| LABEL_BYTES * chunk.parts.len() as u64),
            knots: self.knots_bytes,
            others: self.other_bytes,
            dropped_chunks: self.dropped_chunks,
        }
    }

    fn begin(&mut self) -> Result<()> {
        if self.files.is_none() {
            let data = self.open(&self.names.data, false)?;
            let index = self.open(&self.names.index, data.length() == 0)?;
            let index_bytes = index.length();
            self.files = Some(Files { data, index, unindexed: Batch::default(), index_bytes });
        }
        let offset = self.files()?.data.length();
        self.chunk = Some(WrittenSoFar { offset, ..WrittenSoFar::default() });
        Ok(())
    }

    fn open(&self, name: &Path, is_emptied: bool) -> Result<Writer> {
        let (file, length) = self.site.open_own_file(name, is_emptied)?;
        Ok(Writer::after(file, length, self.site.root().join(name)))
    }

    fn files(&mut self) -> Result<&mut Files> {
        let path = self.site.root().join(&self.names.data);
        self.files.as_mut().ok_or_else(|| vanished(&path))
    }

    /// Returns the entry's offset.
    fn append(&mut self, kind: u32, payload: &[u8]) -> Result<u64> {
        let data = &mut self.files()?.data;
        let offset = data.length();
        data.write_or_drop(Batch::of(kind, |entry| entry.extend(payload)))?;
        Ok(offset)
    }

    fn append_exact(&mut self, kind: u32, payload: &[u8]) -> Result<u64> {
        self.other_bytes += entry_size(payload.len());
        self.append(kind, payload)
    }

    fn add_knots(&mut self, stream: usize, knots: &Knots) -> Result<()> {
        let packed = pack(knots)?;
        let offset = self.append(KNOTS, &packed.bytes)?;
        self.knots_bytes += entry_size(packed.bytes.len()) + LABEL_BYTES;
        let part = Part { offset, length: packed.bytes.len() as u32, label: packed.label };
        self.chunk.get_or_insert_default().parts.push((stream, part));
        Ok(())
    }

    fn add_events(&mut self, events: &[u8]) -> Result<()> {
        let offset = self.append_exact(EVENTS, &pack_exact(events, 1, 0)?)?;
        self.chunk.get_or_insert_default().events.push(offset);
        Ok(())
    }

    fn add_blob_piece(&mut self, blob: u64, bytes: &[u8], size: usize, lag: usize) -> Result<()> {
        let offset = self.append_exact(BLOB, &PackedPiece::pack(bytes, size, lag)?)?;
        let pieces = self.blobs.entry(blob).or_default();
        let end = pieces.last().map_or(0, |last| last.end) + bytes.len() as u64;
        pieces.push(BlobPiece { end, offset, second_offset: None });
        Ok(())
    }

    fn end(&mut self, ending: Ending) -> Result<()> {
        let Ending { mut chunk, mut streams, blobs, most_bytes } = ending;
        let written = self.chunk.take().unwrap_or_default();
        for (stream, part) in written.parts {
            chunk.streams[stream].bytes += entry_size(part.length as usize);
            streams[stream].parts.push(part);
        }
        // The exact arrays of particles have streams too, which count with the other exact bytes.
        let mut have_bounds =
            streams.iter().map(|stream| chunk.tracks.iter().any(|track| track.key == stream.key()));
        chunk.streams.retain(|_| have_bounds.next() == Some(true));
        let blobs = blobs.into_iter().map(|number| self.blob_for_chunk_at(written.offset, number));
        let blobs = blobs.collect::<Result<Vec<_>>>()?;
        self.blobs = blobs.iter().map(|blob| (blob.number, blob.pieces.clone())).collect();
        let contents =
            Contents { first_step: chunk.first_step, events: written.events, streams, blobs };
        let contents_offset = self.append(CONTENTS, &contents.to_payload()?)?;

        let offset = self.files()?.data.length();
        chunk.exact_bytes =
            offset - written.offset - chunk.streams.iter().map(|one| one.bytes).sum::<u64>();
        let summary = write_summary(chunk, offset, contents_offset);
        let summary_bytes = entry_size(summary.len());
        if self.written().total + 2 * summary_bytes > most_bytes {
            self.files()?.data.cut_at(written.offset);
            self.dropped_chunks += 1;
            return Err(ErrorKind::Disk.error("they would overrun \"budget_mb\""));
        }
        self.append(SUMMARY, &summary)?;
        let path = self.site.root().join(&self.names.data);
        let files = self.files()?;
        files.unindexed.push(SUMMARY, |entry| entry.extend(summary));
        files.index_bytes += summary_bytes;
        if !calls::is_named(&files.data.file(), &path)? {
            self.files = None;
            return Err(vanished(&path));
        }
        Ok(())
    }

    /// One that an earlier chunk has written gets a second copy, unless it has one.
    fn blob_for_chunk_at(&mut self, chunk_offset: u64, number: u64) -> Result<Blob> {
        let lost = || ErrorKind::Disk.error("their mesh was lost with earlier steps");
        let mut pieces = self.blobs.remove(&number).ok_or_else(lost)?;
        let path = self.site.root().join(&self.names.data);
        for piece in
            pieces.iter_mut().filter(|one| one.offset < chunk_offset && one.second_offset.is_none())
        {
            let (_, payload) =
                entry_at(&self.files()?.data.file(), &path, piece.offset)?.ok_or_else(lost)?;
            piece.second_offset = Some(self.append(BLOB, &payload)?);
        }
        Ok(Blob { number, pieces })
    }

    /// An index that the disk refuses catches up later. Until then readers find the chunks in the data.
    fn sync(&mut self) -> Result<()> {
        let Some(Files { data, index, unindexed, .. }) = &mut self.files else { return Ok(()) };
        let entries = std::mem::take(unindexed);
        data.sync_or_drop()?;
        let _ = index.write(entries);
        Ok(())
    }
}

fn vanished(path: &Path) -> Error {
    ErrorKind::NotFound.error(format!("{} has vanished", path.display()))
}
