//! What changes from step to step, besides the knots. A [`Timeline`] is made of it.

use super::mesh::{Field, Piece};
use super::{Turnover, append};
use crate::Result;
use crate::container::damaged;
use crate::container::exact::{BlobRange, Content};
use crate::container::plan::{FieldPlan, MeshPlan};
use crate::container::timeline::{MeshOfPieces, Slot, Timeline};
use keystep_core::codec::{ValueRange, unpack_exact};
use keystep_core::mesh::{TryGrow, check_room, try_collect};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use twox_hash::XxHash3_128;

#[derive(Serialize, Deserialize)]
enum Event<'a> {
    /// These two are numbered as they come, through the chunk.
    FieldList(Vec<Field>),
    Piece(#[serde(borrow)] Piece<'a>),
    /// Its pieces are in runs, each with its first and its length.
    Mesh {
        own_fields: u32,
        runs: Vec<(u32, u32)>,
    },
    /// The bytes of a blob that a slot has from now on.
    Slot {
        piece: Option<u32>,
        nth: u32,
        blob: u64,
        start: u64,
        length: u64,
    },
    /// From now on. Streams are numbered as the chunk's contents list them.
    Limits {
        stream: u32,
        component: u32,
        low: f64,
        high: f64,
    },
    /// With all as it is by now.
    Step {
        length: f32,
        is_retry: bool,
    },
    Turnover(Turnover),
}

/// Writes those of one chunk.
#[derive(Default)]
pub struct Events {
    /// Whole events, which the caller takes away now and then.
    pub bytes: Vec<u8>,
    field_lists: Vec<Vec<FieldPlan>>,
    /// The numbers of the last mesh's pieces, by the digests of their events.
    last_pieces: HashMap<u128, u32>,
    limits: HashMap<(u32, u32), ValueRange>,
    /// How many of each it has written.
    pub pieces: u32,
    pub slots: usize,
}

impl Events {
    /// Returns the number of each of its pieces.
    pub fn add_mesh(&mut self, mesh: &MeshPlan) -> Result<Vec<u32>> {
        let lists: Vec<u32> =
            mesh.field_lists.iter().map(|fields| self.number_of(fields)).collect();
        check_room(256 * mesh.pieces.len())?;
        let mut unclaimed =
            std::mem::replace(&mut self.last_pieces, HashMap::with_capacity(mesh.pieces.len()));
        let mut numbers = Vec::new();
        for plan in &mesh.pieces {
            let start = self.bytes.len();
            append(&Event::Piece(Piece::new(plan, lists[plan.fields as usize])), &mut self.bytes);
            let digest = XxHash3_128::oneshot(&self.bytes[start..]);
            let number = unclaimed.remove(&digest).unwrap_or(self.pieces);
            if number == self.pieces {
                self.pieces += 1;
            } else {
                self.bytes.truncate(start);
            }
            self.last_pieces.insert(digest, number);
            numbers.push(number);
        }
        let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run.len() as u32));
        append(&Event::Mesh { own_fields: lists[0], runs: runs.collect() }, &mut self.bytes);
        Ok(numbers)
    }

    fn number_of(&mut self, fields: &[FieldPlan]) -> u32 {
        let known = self.field_lists.iter().rposition(|known| known == fields);
        known.unwrap_or_else(|| {
            append(&Event::FieldList(fields.iter().map(Field::from).collect()), &mut self.bytes);
            self.field_lists.push(fields.to_vec());
            self.field_lists.len() - 1
        }) as u32
    }

    pub fn set_slot(
        &mut self,
        Slot { piece, nth }: Slot,
        BlobRange { blob, start, length }: BlobRange,
    ) {
        append(&Event::Slot { piece, nth, blob, start, length }, &mut self.bytes);
        self.slots += 1;
    }

    /// Those of each component. Only what has changed is written.
    pub fn set_limits(&mut self, stream: u32, limits: &[ValueRange]) {
        for (component, &range @ ValueRange { low, high }) in (0..).zip(limits) {
            if self.limits.insert((stream, component), range) != Some(range) {
                append(&Event::Limits { stream, component, low, high }, &mut self.bytes);
            }
        }
    }

    pub fn add_turnover(&mut self, turnover: Turnover) {
        append(&Event::Turnover(turnover), &mut self.bytes);
    }

    pub fn add_step(&mut self, length: f32, is_retry: bool) {
        append(&Event::Step { length, is_retry }, &mut self.bytes);
    }
}

/// Those of one entry.
pub fn read_events(payload: &[u8], timeline: &mut Timeline) -> Result<()> {
    let bytes = unpack_exact(payload, 1, 0)?;
    check_room(4 * bytes.len())?;
    let mut rest = &bytes[..];
    let unsound = || damaged("its events do not unpack");
    while !rest.is_empty() {
        let event;
        (event, rest) = postcard::take_from_bytes(rest).map_err(|_| unsound())?;
        match event {
            Event::FieldList(fields) => {
                let mut plans = Vec::new();
                for field in fields {
                    plans.try_push(field.plan().ok_or_else(unsound)?)?;
                }
                timeline.add_field_list(plans)?;
            }
            Event::Piece(piece) => timeline.add_piece(piece.plan())?,
            Event::Mesh { own_fields, runs } => {
                let runs =
                    runs.into_iter().map(|(first, count)| first..first.saturating_add(count));
                timeline.add_mesh(MeshOfPieces { own_fields, runs: try_collect(runs)? })?;
            }
            Event::Slot { piece, nth, blob, start, length } => {
                timeline.set_slot(
                    Slot { piece, nth },
                    Content::InBlob(BlobRange { blob, start, length }),
                )?;
            }
            Event::Limits { stream, component, low, high } => {
                timeline.set_limits(stream, component, ValueRange { low, high })?;
            }
            Event::Step { length, is_retry } => timeline.add_step(length, is_retry)?,
            Event::Turnover(turnover) => timeline.add_turnover(turnover)?,
        }
    }
    Ok(())
}
