//! Stores the arrays that are kept exactly, each only when its content is new.

use super::described::{Described, SlotSource};
use super::queue::{Job, Queue};
use crate::output::Borrowed;
use keystep_core::mesh::{Array, CellBox, Scalar, TryGrow, check_room};
use keystep_store::Result;
use keystep_store::container::format2::Events;
use keystep_store::container::{BlobRange, Slot};
use std::collections::{BTreeSet, HashMap};
use twox_hash::XxHash3_128;

/// Up to this size an array joins its chunk's bundle, and so is stored anew in each chunk.
const SMALL: usize = 2048;
/// A reader unpacks so much for one small array.
const MOST_BUNDLE_PIECE: usize = 1 << 16;

#[derive(Default)]
pub(super) struct ExactArrays {
    /// Those of the newest mesh, each with the digest of its content once it has one.
    slots: Vec<(Slot, Option<u128>)>,
    /// The contents that this chunk can name, by their digests.
    known: HashMap<u128, BlobRange>,
    /// The blobs that it has named.
    used_blobs: BTreeSet<u64>,
    blobs_so_far: u64,
    bundle: Option<Bundle>,
}

/// The blob that has the small arrays of the open chunk.
struct Bundle {
    blob: u64,
    length: u64,
    unsent: Vec<u8>,
}

impl ExactArrays {
    /// `pieces` has the number that the events have given each. One that stays keeps its contents.
    pub fn change_mesh(&mut self, described: &Described, pieces: &[u32]) -> Result<()> {
        check_room(4 * size_of_val(&self.slots[..]))?;
        let before: HashMap<Slot, Option<u128>> = self.slots.drain(..).collect();
        Ok(self.slots.try_extend(described.slots.iter().map(|own| {
            let slot = Slot { piece: own.piece.map(|place| pieces[place]), nth: own.nth };
            (slot, before.get(&slot).copied().flatten())
        }))?)
    }

    /// Unless it `is_new_mesh`, the arrays of the mesh itself cannot have changed.
    pub fn store(
        &mut self,
        described: &Described,
        is_new_mesh: bool,
        step: Borrowed<'_>,
        events: &mut Events,
        queue: &mut Queue,
    ) -> Result<()> {
        for (place, own) in described.slots.iter().enumerate() {
            let (array, is_data) = match own.source {
                SlotSource::Array(at, nth) => {
                    (at.get(step).arrays[nth], at.get(step).role.is_data())
                }
                SlotSource::Mask(own) => (mask_of(step, own), false),
            };
            if !(is_new_mesh || is_data) {
                continue;
            }
            let digest = digest_of(&array);
            if self.slots[place].1.replace(digest) == Some(digest) {
                continue;
            }
            let content = match self.known.get(&digest) {
                Some(&known) => known,
                None => self.add(&array, digest, queue)?,
            };
            self.used_blobs.extend((content.length > 0).then_some(content.blob));
            events.set_slot(self.slots[place].0, content);
            queue.send_events_if_many(events)?;
        }
        Ok(())
    }

    /// Returns the blobs that the chunk has named, in order. The next can name those still in use.
    pub fn end_chunk(&mut self, queue: &mut Queue) -> Result<Vec<u64>> {
        self.send_waiting(queue)?;
        self.bundle = None;
        let digests = self.slots.drain(..).filter_map(|(_, digest)| digest);
        let in_use = digests.filter_map(|digest| Some((digest, *self.known.get(&digest)?)));
        self.known = in_use.filter(|(_, content)| content.length > SMALL as u64).collect();
        Ok(std::mem::take(&mut self.used_blobs).into_iter().collect())
    }

    pub fn waiting_bytes(&self) -> usize {
        self.bundle.as_ref().map_or(0, |bundle| bundle.unsent.len())
    }

    pub fn send_waiting(&mut self, queue: &mut Queue) -> Result<()> {
        self.bundle.as_mut().map_or(Ok(()), |bundle| bundle.send(queue))
    }

    /// For when what was sent may not have reached the disk.
    pub fn forget_all(&mut self) {
        *self = Self { blobs_so_far: self.blobs_so_far, ..Self::default() };
    }

    fn add(&mut self, array: &Array<'_>, digest: u128, queue: &mut Queue) -> Result<BlobRange> {
        let length = array.packed_size() as u64;
        let content = if array.packed_size() > SMALL {
            self.blobs_so_far += 1;
            send_blob(array, self.blobs_so_far, queue)?;
            BlobRange { blob: self.blobs_so_far, start: 0, length }
        } else {
            self.add_to_bundle(array, queue)?
        };
        self.known.insert(digest, content);
        Ok(content)
    }

    /// For bytes that only the open chunk names.
    pub fn add_list(&mut self, bytes: &[u8], queue: &mut Queue) -> Result<BlobRange> {
        let array = Array::packed(bytes, Scalar::U8, 1, [bytes.len(), 1, 1]);
        let content = self.add_to_bundle(&array, queue)?;
        self.used_blobs.insert(content.blob);
        Ok(content)
    }

    fn add_to_bundle(&mut self, array: &Array<'_>, queue: &mut Queue) -> Result<BlobRange> {
        let bundle = self.bundle.get_or_insert_with(|| {
            self.blobs_so_far += 1;
            Bundle { blob: self.blobs_so_far, length: 0, unsent: Vec::new() }
        });
        let length = array.packed_size() as u64;
        bundle.unsent.make_room(array.packed_size())?;
        array.for_each_run(CellBox::whole(array.shape), |run| bundle.unsent.extend(run));
        bundle.length += length;
        if bundle.unsent.len() >= queue.part_bytes().min(MOST_BUNDLE_PIECE) {
            bundle.send(queue)?;
        }
        Ok(BlobRange { blob: bundle.blob, start: bundle.length - length, length })
    }
}

impl Bundle {
    fn send(&mut self, queue: &mut Queue) -> Result<()> {
        let bytes = std::mem::take(&mut self.unsent);
        if bytes.is_empty() {
            Ok(())
        } else {
            queue.send(Job::BlobPiece { blob: self.blob, bytes, size: 1, lag: 0 })
        }
    }
}

/// In pieces, so that no more of it is held than the queue has room for.
fn send_blob(array: &Array<'_>, blob: u64, queue: &mut Queue) -> Result<()> {
    let piece_bytes = queue.part_bytes().next_multiple_of(array.tuple_size());
    let job =
        |bytes| Job::BlobPiece { blob, bytes, size: array.scalar.size(), lag: array.components };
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
