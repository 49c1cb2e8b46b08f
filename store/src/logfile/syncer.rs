//! Syncs a log, and does not take a second try for a success.
//!
//! Linux reports a failed write-back once, and then counts those pages as clean: the next sync
//! succeeds without writing them. So after a failure the entries are read back, held against their
//! checksums, and written again.

use super::{HEAD, Head, matches_checksum};
use crate::memory::try_filled;
use crate::panics::locked;
use crate::{Error, ErrorKind, Result, disk};
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(super) struct Syncer {
    file: Arc<File>,
    path: PathBuf,
    progress: Mutex<Progress>,
}

struct Progress {
    /// The end of an entry. No sync has anything to do before it.
    synced: u64,
    /// A sync has failed since.
    is_in_doubt: bool,
}

impl Syncer {
    pub fn new(file: Arc<File>, path: PathBuf, synced: u64) -> Self {
        Self { file, path, progress: Progress { synced, is_in_doubt: false }.into() }
    }

    pub fn synced(&self) -> u64 {
        locked(&self.progress).synced
    }

    /// `end` tells where the log's last whole entry ends. Appends may go on meanwhile.
    pub fn sync(&self, end: impl Fn() -> u64) -> Result<()> {
        let mut progress = locked(&self.progress);
        disk::patiently(|| {
            let end = end();
            let is_whole = !progress.is_in_doubt || self.write_again(progress.synced..end)?;
            progress.is_in_doubt = true;
            disk::sync(&self.file).map_err(Error::cannot("sync", &self.path))?;
            *progress = Progress { synced: end, is_in_doubt: false };
            if is_whole {
                return Ok(());
            }
            Err(ErrorKind::Disk.cannot("sync", &self.path, "the disk has lost its newest entries"))
        })
    }

    /// False if the system has already dropped some of the entries.
    fn write_again(&self, entries: Range<u64>) -> Result<bool> {
        let mut offset = entries.start;
        while offset < entries.end {
            let Some(entry) = self.sound_entry(offset..entries.end)? else { return Ok(false) };
            disk::attempt("write", &self.path, || disk::write_all_at(&self.file, &entry, offset))?;
            offset += entry.len() as u64;
        }
        Ok(true)
    }

    /// The entry at the start of a range, if it is whole.
    fn sound_entry(&self, within: Range<u64>) -> Result<Option<Vec<u8>>> {
        let read = |size: usize| {
            if within.start + size as u64 > within.end {
                return Ok(None);
            }
            let mut bytes = try_filled(size, 0, "an entry to write again")?;
            disk::attempt("read", &self.path, || {
                match disk::read_exact_at(&self.file, &mut bytes, within.start) {
                    Err(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => Ok(false),
                    read => read.map(|()| true),
                }
            })
            .map(|is_there| is_there.then_some(bytes))
        };
        let Some(head) = read(HEAD)? else { return Ok(None) };
        Ok(read(Head::parse(&head).size)?.filter(|entry| matches_checksum(entry)))
    }
}
