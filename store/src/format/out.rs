//! A buffered file that counts its bytes.

use crate::disk;
use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const BUFFER: usize = 1 << 18;

/// A buffered file whose earlier bytes can be filled in later.
pub struct Out<'a> {
    file: &'a File,
    buffer: Vec<u8>,
    flushed: u64,
    written: &'a AtomicU64,
}

impl<'a> Out<'a> {
    pub fn new(file: &'a File, written: &'a AtomicU64) -> Self {
        Self { file, buffer: Vec::new(), flushed: 0, written }
    }

    pub fn position(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    pub fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() > BUFFER {
            self.flush()?;
        }
        if bytes.len() > BUFFER {
            // In parts, so that a slow disk shows progress.
            return bytes.chunks(32 * BUFFER).try_for_each(|part| self.send(part));
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Replaces bytes of one earlier `put`.
    pub fn patch(&mut self, at: u64, bytes: &[u8]) -> io::Result<()> {
        let Some(offset) = at.checked_sub(self.flushed) else {
            return disk::write_all_at(self.file, bytes, at);
        };
        self.buffer[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    pub fn close(mut self) -> io::Result<()> {
        self.flush()
    }

    fn flush(&mut self) -> io::Result<()> {
        let buffer = std::mem::take(&mut self.buffer);
        self.send(&buffer)?;
        self.buffer = buffer;
        self.buffer.clear();
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        disk::write_all_at(self.file, bytes, self.flushed)?;
        self.flushed += bytes.len() as u64;
        self.written.fetch_add(bytes.len() as u64, Relaxed);
        Ok(())
    }
}

impl Write for Out<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Out::flush(self)
    }
}
