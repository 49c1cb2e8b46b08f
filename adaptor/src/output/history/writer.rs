//! Packs what a rank has coded and appends it to the rank's files, on a thread of its own.

use super::queue::Job;
use super::report_loss;
use crate::directory::{LaunchSite, calls};
use crate::faults::Inbox;
use crate::output::Setting;
use keystep_core::codec::{pack, pack_exact};
use keystep_store::container::entries::{
    BLOB, Blob, BlobPiece, CHUNK, Chunk, EVENTS, KNOTS, append,
};
use keystep_store::logfile::{Batch, Writer};
use keystep_store::names::{self, HistoryFiles};
use keystep_store::panics::guard;
use keystep_store::{ErrorKind, Result};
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
    /// By their contents: those of this chunk and of the one before.
    blobs: HashMap<u64, Blob>,
}

struct Files {
    data: Writer,
    index: Writer,
    /// The entry of a chunk whose data are not synced yet.
    unindexed: Batch,
}

#[derive(Default)]
struct WrittenSoFar {
    first_step: u64,
    /// Each with its stream and its size.
    knots: Vec<(usize, u64, u64)>,
    events: Vec<u64>,
    exact_bytes: u64,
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
        }
    }

    /// False if that has cost the chunk.
    pub fn take(&mut self, job: Job) -> bool {
        let done = guard(|| match job {
            Job::Begin(first_step) => self.begin(first_step),
            Job::Sync => self.sync(),
            _ if self.chunk.is_none() => Ok(()),
            Job::End(chunk, blobs) => self.end(chunk, &blobs),
            other => self.append_part(other),
        });
        if let Err(error) = &done {
            report_loss(&self.faults, error);
            self.chunk = None;
            self.blobs.clear();
        }
        done.is_ok()
    }

    /// Of the data and the index.
    pub fn written_bytes(&self) -> u64 {
        self.files.as_ref().map_or(0, |files| files.data.length() + files.index.length())
    }

    fn begin(&mut self, first_step: u64) -> Result<()> {
        if self.files.is_none() {
            let data = self.open(&self.names.data, false)?;
            let index = self.open(&self.names.index, data.length() == 0)?;
            self.files = Some(Files { data, index, unindexed: Batch::default() });
        }
        self.chunk = Some(WrittenSoFar { first_step, ..WrittenSoFar::default() });
        Ok(())
    }

    fn open(&self, name: &Path, is_emptied: bool) -> Result<Writer> {
        let (file, length) = self.site.open_own_file(name, is_emptied)?;
        Ok(Writer::after(file, length, self.site.root().join(name)))
    }

    fn append_part(&mut self, job: Job) -> Result<()> {
        let (kind, payload) = match &job {
            Job::Knots(_, knots) => (KNOTS, pack(knots)?),
            Job::Events(events) => (EVENTS, pack_exact(events, 1, 0)?),
            Job::BlobPiece { content, bytes, size, lag } => {
                let packed = &pack_exact(bytes, *size, *lag)?;
                let mut payload = Vec::new();
                append(
                    &BlobPiece { content: *content, size: *size as u8, lag: *lag as u32, packed },
                    &mut payload,
                );
                (BLOB, payload)
            }
            Job::Begin(_) | Job::End(..) | Job::Sync => return Ok(()),
        };
        let (Some(Files { data, .. }), Some(chunk)) = (&mut self.files, &mut self.chunk) else {
            return Ok(());
        };
        let offset = data.length();
        data.write_or_drop(Batch::of(kind, |entry| {
            if kind != BLOB {
                entry.extend(chunk.first_step.to_le_bytes());
            }
            entry.extend(payload);
        }))?;
        let size = data.length() - offset;
        match job {
            Job::Knots(stream, _) => {
                chunk.knots.push((stream, offset, size));
                return Ok(());
            }
            Job::BlobPiece { content, .. } => {
                self.blobs.entry(content).or_insert(Blob { content, offset, pieces: 0 }).pieces += 1
            }
            _ => chunk.events.push(offset),
        }
        chunk.exact_bytes += size;
        Ok(())
    }

    fn end(&mut self, mut chunk: Chunk, blobs: &[u64]) -> Result<()> {
        let (Some(files), Some(written)) = (&mut self.files, self.chunk.take()) else {
            return Ok(());
        };
        for (stream, offset, size) in written.knots {
            chunk.streams[stream].knots.push(offset);
            chunk.streams[stream].bytes += size;
        }
        chunk.events = written.events;
        chunk.exact_bytes = written.exact_bytes;
        let places: Option<_> =
            blobs.iter().map(|content| self.blobs.get(content).copied()).collect();
        chunk.blobs = places
            .ok_or_else(|| ErrorKind::Disk.error("their mesh was lost with earlier steps"))?;
        self.blobs.retain(|content, _| blobs.binary_search(content).is_ok());

        files.data.write_or_drop(Batch::of(CHUNK, |entry| chunk.to_payload(entry)))?;
        chunk.end = files.data.length();
        files.unindexed.push(CHUNK, |entry| chunk.to_payload(entry));
        let path = self.site.root().join(&self.names.data);
        if !calls::is_named(&files.data.file(), &path)? {
            self.files = None;
            return Err(ErrorKind::NotFound.error(format!("{} has vanished", path.display())));
        }
        Ok(())
    }

    /// An index that the disk refuses catches up later. Until then readers find the chunks in the data.
    fn sync(&mut self) -> Result<()> {
        let Some(Files { data, index, unindexed }) = &mut self.files else { return Ok(()) };
        let entries = std::mem::take(unindexed);
        data.sync_or_drop()?;
        let _ = index.write(entries);
        Ok(())
    }
}
