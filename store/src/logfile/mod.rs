//! A file of checksummed entries that is only ever appended to.
//!
//! An entry is a `u32` kind, a `u32` length, the payload, and an XXH3 checksum of those three. They
//! are framed in a [`Batch`] and appended by a [`Writer`], whose `syncer` makes them outlast a power
//! cut. A [`Reader`] finds its way past damage.

mod reader;
mod syncer;
mod writer;

pub use reader::{Next, Reader, entry_at};
pub use writer::Writer;

use twox_hash::XxHash3_64;

const _: () = assert!(cfg!(target_endian = "little"), "Keystep's files are little-endian");

const HEAD: usize = 8;
const CHECKSUM: usize = 8;
/// From the start of its entry.
pub const PAYLOAD_OFFSET: u64 = HEAD as u64;

pub fn entry_size(payload_length: usize) -> u64 {
    (HEAD + payload_length + CHECKSUM) as u64
}

#[derive(Clone, Copy)]
struct Head {
    kind: u32,
    /// The size of the whole entry, with its head and checksum.
    size: usize,
}

impl Head {
    fn parse(bytes: &[u8]) -> Self {
        let [kind, payload]: [u32; 2] = bytemuck::pod_read_unaligned(bytes);
        Self { kind, size: HEAD + payload as usize + CHECKSUM }
    }
}

fn matches_checksum(entry: &[u8]) -> bool {
    let (checked, checksum) = entry.split_at(entry.len() - CHECKSUM);
    XxHash3_64::oneshot(checked).to_le_bytes() == checksum
}

/// Entries on their way into a log.
#[derive(Default)]
pub struct Batch(Vec<u8>);

impl Batch {
    /// A batch of one entry.
    pub fn of(kind: u32, write_payload: impl FnOnce(&mut Vec<u8>)) -> Self {
        let mut batch = Self::default();
        batch.push(kind, write_payload);
        batch
    }

    pub fn push(&mut self, kind: u32, write_payload: impl FnOnce(&mut Vec<u8>)) {
        let start = self.0.len();
        self.0.extend([0; HEAD]);
        write_payload(&mut self.0);
        let head = [kind, (self.0.len() - start - HEAD) as u32];
        self.0[start..][..HEAD].copy_from_slice(bytemuck::bytes_of(&head));
        let checksum = XxHash3_64::oneshot(&self.0[start..]);
        self.0.extend(checksum.to_le_bytes());
    }

    /// Makes room for a large payload and a few small entries after it. False if there is none.
    pub fn try_reserve(&mut self, payload: usize) -> bool {
        self.0.try_reserve(payload + 1024).is_ok()
    }

    /// Gives back unused room, as a batch may wait long for a full disk.
    pub fn shrink_to_fit(&mut self) {
        self.0.shrink_to_fit();
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}
