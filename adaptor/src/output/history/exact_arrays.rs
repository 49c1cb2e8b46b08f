//! Stores the arrays that are kept exactly, each only when its content is new.

use super::described::{Described, Slot};
use super::queue::{Job, Queue};
use crate::output::Borrowed;
use keystep_core::mesh::{Array, CellBox, Scalar, TryGrow};
use keystep_store::Result;
use keystep_store::container::entries::{Event, append};
use std::collections::{BTreeSet, HashMap};
use twox_hash::XxHash3_128;

/// Up to this size an array goes among the events, and so is stored anew in each chunk.
const SMALL: usize = 2048;

#[derive(Default)]
pub(super) struct ExactArrays {
    /// The digest of each slot's content.
    slots: Vec<u128>,
    /// The contents that this chunk can name, by their digests.
    known: HashMap<u128, Content>,
    /// The blobs that it has named.
    used_blobs: BTreeSet<u64>,
    contents_so_far: u64,
}

#[derive(Clone, Copy)]
struct Content {
    number: u64,
    is_blob: bool,
}

impl ExactArrays {
    /// `is_new_mesh` if the slots are empty. Else the arrays of the mesh itself cannot have changed.
    pub fn store(
        &mut self,
        described: &Described,
        is_new_mesh: bool,
        step: Borrowed<'_>,
        events: &mut Vec<u8>,
        queue: &mut Queue,
    ) -> Result<()> {
        self.slots.try_resize(described.slots.len(), 0)?;
        for (number, &slot) in (0..).zip(&described.slots) {
            let (array, is_data) = match slot {
                Slot::Array(at, nth) => (at.get(step).arrays[nth], at.get(step).role.is_data()),
                Slot::Mask(own) => (mask_of(step, own), false),
            };
            if !(is_new_mesh || is_data) {
                continue;
            }
            let digest = digest_of(&array);
            if !is_new_mesh && self.slots[number as usize] == digest {
                continue;
            }
            self.slots[number as usize] = digest;
            let content = match self.known.get(&digest) {
                Some(&known) => known,
                None => self.add(&array, digest, events, queue)?,
            };
            if content.is_blob {
                self.used_blobs.insert(content.number);
            }
            append(&Event::Slot(number, content.number), events);
            queue.send_events_if_many(events)?;
        }
        Ok(())
    }

    /// Returns the blobs that the chunk has named, in order. The next can name those still in use.
    pub fn end_chunk(&mut self) -> Vec<u64> {
        let in_use =
            self.slots.iter().filter_map(|digest| Some((*digest, *self.known.get(digest)?)));
        self.known = in_use.filter(|(_, content)| content.is_blob).collect();
        std::mem::take(&mut self.used_blobs).into_iter().collect()
    }

    /// For when what was sent may not have reached the disk.
    pub fn forget_all(&mut self) {
        *self = Self { contents_so_far: self.contents_so_far, ..Self::default() };
    }

    fn add(
        &mut self,
        array: &Array<'_>,
        digest: u128,
        events: &mut Vec<u8>,
        queue: &mut Queue,
    ) -> Result<Content> {
        let content =
            Content { number: self.contents_so_far, is_blob: array.packed_size() > SMALL };
        self.contents_so_far += 1;
        if content.is_blob {
            send_blob(array, content.number, queue)?;
        } else {
            let mut bytes = Vec::new();
            array.for_each_run(CellBox::whole(array.shape), |run| bytes.extend(run));
            append(&Event::Content(content.number, &bytes), events);
        }
        self.known.insert(digest, content);
        Ok(content)
    }
}

/// In pieces, so that no more of it is held than the queue has room for.
fn send_blob(array: &Array<'_>, content: u64, queue: &mut Queue) -> Result<()> {
    let piece_bytes = queue.part_bytes().next_multiple_of(array.tuple_size());
    let job =
        |bytes| Job::BlobPiece { content, bytes, size: array.scalar.size(), lag: array.components };
    let mut piece = Vec::new();
    let mut sent = Ok(());
    array.for_each_run(CellBox::whole(array.shape), |mut run| {
        while !run.is_empty() && sent.is_ok() {
            let taken =
                run.split_off(..run.len().min(piece_bytes - piece.len())).unwrap_or_default();
            sent = piece.make_room(piece_bytes - piece.len()).map_err(Into::into);
            piece.extend(taken.iter().filter(|_| sent.is_ok()));
            if piece.len() == piece_bytes {
                sent = queue.send(job(std::mem::take(&mut piece)));
            }
        }
    });
    sent?;
    if piece.is_empty() { Ok(()) } else { queue.send(job(piece)) }
}

fn mask_of(step: Borrowed<'_>, own: usize) -> Array<'_> {
    let piece = &step.layout.own[own];
    let mask = bytemuck::cast_slice(piece.mask_from(piece.interior.low));
    Array::packed(mask, Scalar::U8, 1, [mask.len(), 1, 1])
}

fn digest_of(array: &Array<'_>) -> u128 {
    let mut hasher = XxHash3_128::new();
    array.for_each_run(CellBox::whole(array.shape), |run| hasher.write(run));
    hasher.finish_128()
}
