//! Reads single entries of a rank's data, or parts of them, from any thread.

use super::damaged;
use crate::logfile::{self, PAYLOAD_OFFSET};
use crate::panics::locked;
use crate::{Error, ErrorKind, Result, disk};
use keystep_core::codec::{CoderError, PartSource};
use keystep_core::mesh::TryGrow;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

/// It is open only from its first read until [`Self::close`], as a run may have more ranks than a
/// process may have files.
pub struct DataFile {
    path: PathBuf,
    open: Mutex<Option<Arc<File>>>,
}

impl DataFile {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), open: Mutex::default() }
    }

    pub fn close(&self) {
        *locked(&self.open) = None;
    }

    /// The payload of the entry that starts there.
    pub fn entry(&self, offset: u64, kind: u32) -> Result<Vec<u8>> {
        let entry = logfile::entry_at(&*self.file()?, &self.path, offset)?;
        let own = entry.filter(|(found, _)| *found == kind);
        own.map(|(_, payload)| payload).ok_or_else(|| unsound_entry(&self.path, offset))
    }

    fn file(&self) -> Result<Arc<File>> {
        let mut open = locked(&self.open);
        if let Some(file) = &*open {
            return Ok(Arc::clone(file));
        }
        let gone = || ErrorKind::NotFound.error(format!("{} is missing", self.path.display()));
        Ok(Arc::clone(open.insert(disk::open(&self.path)?.ok_or_else(gone)?.into())))
    }
}

pub fn unsound_entry(path: &Path, offset: u64) -> Error {
    damaged(&format!("{} has no sound entry at byte {offset}", path.display()))
}

/// The payloads of some entries. Their codec has checksums of its own for the bytes that it reads.
pub struct Payloads {
    pub file: Arc<DataFile>,
    /// The offset of each entry, and the length of its payload.
    pub entries: Vec<(u64, u32)>,
}

impl PartSource for Payloads {
    fn read(&self, part: usize, range: Range<usize>) -> std::result::Result<Vec<u8>, CoderError> {
        let (offset, length) = self.entries[part];
        if range.end > length as usize {
            return Err(CoderError::Damaged("a part is too short"));
        }
        let mut bytes = Vec::new();
        bytes.try_resize(range.len(), 0)?;
        let start = offset.saturating_add(PAYLOAD_OFFSET + range.start as u64);
        let read = |file: Arc<File>| {
            disk::attempt("read", &self.file.path, || disk::read_exact_at(&file, &mut bytes, start))
        };
        self.file.file().and_then(read).map_err(|error| CoderError::Unreadable(error.message))?;
        Ok(bytes)
    }
}
