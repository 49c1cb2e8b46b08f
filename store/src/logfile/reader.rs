//! Reads a log's sound entries, and says which bytes lie between them.

use super::{CHECKSUM, HEAD, Head, matches_checksum};
use crate::memory::try_filled;
use crate::{ErrorKind, Result, disk};
use std::fs::File;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

const READ_AHEAD: usize = 1 << 16;
/// The values of the most series that a config may have fit into this.
const MOST_PAYLOAD: usize = 160 << 20;
/// After damage, only an entry of such a kind is looked for.
const LIKELY_KINDS: RangeInclusive<u32> = 1..=15;

pub enum Next<'a> {
    Entry {
        kind: u32,
        payload: &'a [u8],
        offset: u64,
    },
    Damaged(Range<u64>),
    /// The log ends here, or in the entry that was being written.
    End,
}

pub struct Reader {
    file: File,
    path: PathBuf,
    length: u64,
    offset: u64,
    /// The file's bytes from `window_start` on.
    window: Vec<u8>,
    window_start: u64,
}

/// The kind and the payload of the entry that starts right there, if there is a sound one. It reads
/// no other bytes.
pub fn entry_at(file: &File, path: &Path, offset: u64) -> Result<Option<(u32, Vec<u8>)>> {
    let length = disk::attempt("read", path, || file.metadata())?.len();
    let fits = |size: usize| size <= MOST_PAYLOAD && offset.saturating_add(size as u64) <= length;
    if !fits(HEAD) {
        return Ok(None);
    }
    let mut head = [0; HEAD];
    disk::attempt("read", path, || disk::read_exact_at(file, &mut head, offset))?;
    let Head { kind, size } = Head::parse(&head);
    if !fits(size) {
        return Ok(None);
    }
    let mut bytes = try_filled(size, 0, "an entry of a file")?;
    disk::attempt("read", path, || disk::read_exact_at(file, &mut bytes, offset))?;
    let is_sound = matches_checksum(&bytes);
    bytes.truncate(size - CHECKSUM);
    bytes.drain(..HEAD);
    Ok(is_sound.then_some((kind, bytes)))
}

impl Reader {
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let Some(file) = disk::open(path)? else { return Ok(None) };
        let length = disk::attempt("read", path, || file.metadata())?.len();
        Ok(Some(Self {
            file,
            path: path.into(),
            length,
            offset: 0,
            window: Vec::new(),
            window_start: 0,
        }))
    }

    pub fn seek(&mut self, offset: u64) {
        self.offset = offset;
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The kind and the payload of the entry that starts right here, if there is a sound one.
    pub fn entry_here(&mut self) -> Result<Option<(u32, &[u8])>> {
        let start = self.offset;
        let Some(head) = self.head_at(start)? else { return Ok(None) };
        if !self.is_sound(start, head)? {
            return Ok(None);
        }
        self.offset += head.size as u64;
        Ok(Some((head.kind, &self.bytes(start, head.size)?[HEAD..head.size - CHECKSUM])))
    }

    pub fn read_next(&mut self) -> Result<Next<'_>> {
        let start = self.offset;
        let head = self.head_at(start)?;
        if let Some(head) = head
            && self.is_sound(start, head)?
        {
            self.offset += head.size as u64;
            let payload = &self.bytes(start, head.size)?[HEAD..head.size - CHECKSUM];
            return Ok(Next::Entry { kind: head.kind, payload, offset: start });
        }
        let is_torn = head.is_none_or(|head| {
            LIKELY_KINDS.contains(&head.kind) && start + head.size as u64 > self.length
        });
        let found = self.next_sound_entry(start + 1)?;
        self.offset = found.unwrap_or(self.length);
        Ok(if is_torn && found.is_none() { Next::End } else { Next::Damaged(start..self.offset) })
    }

    fn next_sound_entry(&mut self, from: u64) -> Result<Option<u64>> {
        for offset in from..self.length {
            let Some(head) = self.head_at(offset)? else { break };
            if LIKELY_KINDS.contains(&head.kind)
                && (head.size <= READ_AHEAD || self.could_follow(offset + head.size as u64)?)
                && self.is_sound(offset, head)?
            {
                return Ok(Some(offset));
            }
        }
        Ok(None)
    }

    /// Numbers in a payload can look like the head of a long entry. This is cheaper than its checksum.
    fn could_follow(&self, offset: u64) -> Result<bool> {
        if offset + HEAD as u64 > self.length {
            return Ok(offset <= self.length);
        }
        let mut kind = [0; 4];
        disk::attempt("read", &self.path, || disk::read_exact_at(&self.file, &mut kind, offset))?;
        Ok(LIKELY_KINDS.contains(&u32::from_le_bytes(kind)))
    }

    fn head_at(&mut self, offset: u64) -> Result<Option<Head>> {
        if offset.saturating_add(HEAD as u64) > self.length {
            return Ok(None);
        }
        Ok(Some(Head::parse(self.bytes(offset, HEAD)?)))
    }

    fn is_sound(&mut self, offset: u64, head: Head) -> Result<bool> {
        if head.size > MOST_PAYLOAD || offset + head.size as u64 > self.length {
            return Ok(false);
        }
        Ok(matches_checksum(self.bytes(offset, head.size)?))
    }

    /// Reads bytes that must lie within the file.
    fn bytes(&mut self, offset: u64, size: usize) -> Result<&[u8]> {
        let window_end = self.window_start + self.window.len() as u64;
        if offset < self.window_start || offset + size as u64 > window_end {
            let wanted = (self.length - offset).min(size.max(READ_AHEAD) as u64) as usize;
            let mut window = std::mem::take(&mut self.window);
            // What it has of them is not read again.
            let passed = offset.checked_sub(self.window_start).unwrap_or(u64::MAX);
            window.drain(..passed.min(window.len() as u64) as usize);
            let known = window.len();
            let more = wanted.saturating_sub(window.len());
            window
                .try_reserve_exact(more)
                .map_err(|cause| ErrorKind::Memory.cannot("read", &self.path, cause))?;
            window.resize(wanted, 0);
            disk::attempt("read", &self.path, || {
                disk::read_exact_at(&self.file, &mut window[known..], offset + known as u64)
            })?;
            self.window = window;
            self.window_start = offset;
        }
        Ok(&self.window[(offset - self.window_start) as usize..][..size])
    }
}
