//! Appends to a log, and keeps what the disk refuses until it takes it.

use super::Batch;
use super::syncer::Syncer;
use crate::panics::locked;
use crate::{Result, disk};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub struct Writer {
    file: Arc<File>,
    /// Only names the file in messages.
    path: PathBuf,
    syncer: Arc<Syncer>,
    length: u64,
    unwritten: VecDeque<Batch>,
    /// The bytes of the first unwritten batch that are out. The rest follow when there is room.
    already_written: usize,
}

impl Writer {
    /// `file` is empty.
    pub fn new(file: File, path: PathBuf) -> Self {
        Self::after(file, 0, path)
    }

    /// `file` is `length` long.
    pub fn after(file: File, length: u64, path: PathBuf) -> Self {
        let file = Arc::new(file);
        let syncer = Syncer::new(Arc::clone(&file), path.clone(), length).into();
        Self { file, path, syncer, length, unwritten: VecDeque::new(), already_written: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn push(&mut self, batch: Batch) {
        self.unwritten.push_back(batch);
    }

    /// Calls `done` with the size of each batch that has gone out whole.
    pub fn flush(&mut self, mut done: impl FnMut(usize)) -> Result<()> {
        while let Some(Batch(bytes)) = self.unwritten.front() {
            let rest = &bytes[self.already_written..];
            if rest.is_empty() {
                done(bytes.len());
                self.unwritten.pop_front();
                self.already_written = 0;
                continue;
            }
            let size = disk::attempt("write", &self.path, || {
                disk::write_at(&self.file, rest, self.length)
            })?;
            self.length += size as u64;
            self.already_written += size;
        }
        Ok(())
    }

    /// Appends and flushes a batch, for a caller that cannot go on without it.
    pub fn write(&mut self, batch: Batch) -> Result<()> {
        self.push(batch);
        self.flush(drop)
    }

    /// What the disk refuses is not kept, and the next batch takes its place.
    pub fn write_or_drop(&mut self, batch: Batch) -> Result<()> {
        let start = self.length;
        self.write(batch).inspect_err(|_| self.cut_at(start))
    }

    /// Takes back what lies beyond, which must not have been synced.
    pub fn cut_at(&mut self, length: u64) {
        self.unwritten.clear();
        self.already_written = 0;
        self.length = length;
        let _ = self.file.set_len(length);
    }

    pub fn sync(&self) -> Result<()> {
        self.syncer.sync(|| self.whole_length())
    }

    /// What cannot be synced is cut off, so that no reader counts on it.
    pub fn sync_or_drop(&mut self) -> Result<()> {
        let synced = self.syncer.synced();
        self.sync().inspect_err(|_| {
            self.cut_at(synced);
            self.restart_syncing();
        })
    }

    /// Syncs a log without keeping other threads' appends waiting.
    pub fn sync_shared(log: &Mutex<Self>) -> Result<()> {
        let syncer = Arc::clone(&locked(log).syncer);
        syncer.sync(|| locked(log).whole_length())
    }

    /// The log's length, without a batch that is only partly written.
    fn whole_length(&self) -> u64 {
        self.length.saturating_sub(self.already_written as u64)
    }

    fn restart_syncing(&mut self) {
        self.syncer = Syncer::new(self.file(), self.path.clone(), self.whole_length()).into();
    }

    pub fn file(&self) -> Arc<File> {
        Arc::clone(&self.file)
    }

    /// Being open, the log outlives its name.
    pub fn copy_into(&self, copy: &mut File) -> io::Result<()> {
        let mut buffer = vec![0; 1 << 16];
        let mut offset = 0;
        while offset < self.length {
            let size = (self.length - offset).min(buffer.len() as u64);
            let part = &mut buffer[..size as usize];
            disk::read_exact_at(&self.file, part, offset)?;
            copy.write_all(part)?;
            offset += size;
        }
        Ok(())
    }

    /// Goes on at the end of another file, which is `length` long and synced.
    pub fn continue_in(&mut self, file: File, length: u64) {
        self.file = file.into();
        self.length = length;
        self.restart_syncing();
    }
}
