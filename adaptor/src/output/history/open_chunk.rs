//! The steps since the history was last synced, on one rank.

use super::described::Described;
use super::exact_arrays::ExactArrays;
use super::queue::{Ending, Job, Queue};
use super::ranges::StepBounds;
use super::rosters::{Component, Rosters};
use super::tracks::OpenTracks;
use crate::decide::Taken;
use crate::output::Borrowed;
use keystep_core::codec::{Bytes, Clock, CoderError, Encoder, Input, Knots, Threads};
use keystep_core::mesh::{Bounds, Mesh, try_collect};
use keystep_core::save::Stamp;
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::container::ErrorBound;
use keystep_store::container::chunk::{Chunk, StreamCost};
use keystep_store::container::format2::{Events, Stream};
use keystep_store::container::inherited::stated_bound;
use keystep_store::container::plan::FieldKey;
use keystep_store::container::track::Loosening;
use std::collections::BTreeMap;
use std::ops::Sub;
use std::sync::Arc;

/// A chunk ends early once it has stored its values so many times over. That bounds the time and
/// the memory that reading a step takes.
const MOST_FRAMES: u64 = 48;
const LEAST_FRAME: usize = 1 << 14;
/// Likewise for its pieces, and for the changes of its exact arrays.
const MOST_MESHES: usize = 8;
const LEAST_MESH: usize = 1 << 14;

/// What outlasts a chunk.
pub(super) struct Coders {
    pub threads: Threads,
    pub queue: Queue,
    pub exact_arrays: ExactArrays,
    /// Their memory is used again.
    pub encoders: BTreeMap<FieldKey, Encoder>,
    /// Roughly what all knots so far take when packed.
    pub knots: Bytes,
}

/// Roughly what knots take when packed, and what events and exact arrays take before that.
#[derive(Clone, Copy, Default)]
pub(super) struct Made {
    pub knots: Bytes,
    pub others: f64,
}

impl Sub for Made {
    type Output = Self;
    fn sub(self, before: Self) -> Self {
        Self { knots: self.knots - before.knots, others: self.others - before.others }
    }
}

/// How far an open chunk has got.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub steps: u32,
    /// Since the launch began, with what waits to be sent.
    pub made: Made,
    /// Those of all encoders' [`Holdings`](keystep_core::codec::Holdings).
    pub owed: f64,
    pub smoothing: f64,
    /// Roughly what its contents and its two summaries will take, but for its parts' labels.
    pub trailer_bytes: f64,
}

/// One step, as it is to be stored.
pub(super) struct Incoming<'a> {
    pub step: Borrowed<'a>,
    pub taken: &'a Taken,
    pub described: &'a Arc<Described>,
    pub bounds: &'a StepBounds,
    pub loosening: Loosening,
    /// Only rank 0 keeps these two.
    pub vanished: &'a [String],
    pub mesh_bounds: Option<Bounds>,
}

pub(super) struct OpenChunk {
    /// As far as it is known.
    chunk: Chunk,
    clock: Clock,
    /// Of the step before the newest, and of the newest.
    stamps: [Option<Stamp>; 2],
    /// The mesh that the events have last given.
    described: Option<Arc<Described>>,
    events: Events,
    /// In the order of the chunk's.
    streams: Vec<(FieldKey, Stream)>,
    tracks: OpenTracks,
    stored_values: u64,
}

impl OpenChunk {
    pub fn begin(first_step: u64, config: &Config, queue: &mut Queue) -> Result<Self> {
        queue.send(Job::Begin)?;
        let stride = config.history_stride() as u32;
        Ok(Self {
            chunk: Chunk { stride, last_stride: stride, ..Chunk::new(first_step) },
            clock: Clock::default(),
            stamps: [None; 2],
            described: None,
            events: Events::default(),
            streams: Vec::new(),
            tracks: OpenTracks::default(),
            stored_values: 0,
        })
    }

    pub fn first_step(&self) -> u64 {
        self.chunk.first_step
    }

    /// Whether a step follows this chunk's newest, or replaces it. Only its last may come early.
    pub fn can_take(&self, taken: &Taken) -> bool {
        let Chunk { stride, last_stride, .. } = self.chunk;
        let longest_stride = if last_stride == stride { stride.into() } else { 0 };
        (taken.number + 1)
            .checked_sub(self.chunk.next_step())
            .is_some_and(|by| by <= longest_stride)
    }

    pub fn is_full(&self, sync_steps: u32) -> bool {
        let Some(described) = &self.described else { return false };
        self.clock.steps() >= sync_steps
            || self.stored_values >= MOST_FRAMES * described.values.max(LEAST_FRAME) as u64
            || self.events.pieces as usize
                >= MOST_MESHES * described.plan.pieces.len().max(LEAST_MESH)
            || self.events.slots >= MOST_FRAMES as usize * described.slots.len().max(LEAST_FRAME)
    }

    /// After an error the chunk is of no more use.
    pub fn add(
        &mut self,
        incoming: &Incoming<'_>,
        rosters: &mut Rosters,
        coders: &mut Coders,
    ) -> Result<()> {
        let Incoming { step, taken, described, bounds, loosening, vanished, mesh_bounds } =
            *incoming;
        let is_new_mesh =
            !self.described.as_ref().is_some_and(|known| Arc::ptr_eq(known, described));
        if is_new_mesh {
            self.add_mesh(described, coders)?;
        }
        let Coders { exact_arrays, queue, .. } = coders;
        exact_arrays.store(described, is_new_mesh, step, &mut self.events, queue)?;
        let has_new_tiles =
            rosters.update(described, step, &mut self.events, (exact_arrays, queue))?;
        let (length, is_retry) = self.add_step(taken);
        self.note_vanished(vanished, is_retry);
        let nth = self.clock.steps() - 1;
        if let Some(mesh_bounds) = mesh_bounds {
            note_from(nth, mesh_bounds, &mut self.chunk.mesh_bounds);
        }
        if loosening != Loosening::default() || !self.chunk.loosenings.is_empty() {
            note_from(nth, loosening, &mut self.chunk.loosenings);
        }
        self.note_inherited_bounds(step.mesh);
        self.tracks.add(nth, described, bounds);

        for number in 0..self.streams.len() {
            let key = &self.streams[number].0;
            let own = described.streams.iter().find(|own| own.key == *key);
            let particles = own.map(|own| rosters.components(described, own, step)).transpose()?;
            let particles = particles.iter().flatten();
            if let Some(own) = own.filter(|_| !is_retry) {
                let of_particles: usize = particles.clone().map(Component::raw_bytes).sum();
                self.chunk.streams[number].raw_bytes += (own.raw_bytes() + of_particles) as u64;
            }
            let regions = own.iter().flat_map(|own| own.regions.iter().copied());
            let regions = regions.chain(particles.clone().flat_map(Component::regions));
            let input = Input {
                regions: (is_new_mesh || has_new_tiles)
                    .then(|| try_collect(regions))
                    .transpose()?,
                picked: &try_collect(particles.flat_map(Component::picked))?,
                arrays: &own.map(|own| own.arrays(step)).unwrap_or_default(),
                bound: own.map_or(0.0, |own| own.bound_by(bounds, loosening)),
                clock: &self.clock,
            };
            let (limits, stored) = coders
                .code(key, number, |encoder, threads, emit| encoder.step(input, threads, emit))?;
            self.events.set_limits(number as u32, &limits);
            self.count_stored(stored);
        }
        self.events.add_step(length, is_retry);
        coders.queue.send_events_if_many(&mut self.events)
    }

    pub fn progress(&self, coders: &Coders) -> Progress {
        let mut made = coders.made();
        made.others += (self.events.bytes.len() + coders.exact_arrays.waiting_bytes()) as f64;
        let Chunk { loosenings, mesh_bounds, .. } = &self.chunk;
        let summary =
            150 + self.tracks.rough_bytes() + 4 * loosenings.len() + 50 * mesh_bounds.len();
        let trailer_bytes = (2 * summary + 100 * (1 + self.streams.len())) as f64;
        let holdings = coders.encoders.values().map(Encoder::holdings);
        let owed = holdings.clone().map(|one| one.owed).sum();
        let smoothing = holdings.map(|one| one.smoothing).sum();
        Progress { steps: self.clock.steps(), made, owed, smoothing, trailer_bytes }
    }

    /// Roughly what the newest step's coded fields would take if they were stored whole.
    pub fn try_whole(
        &self,
        step: Borrowed<'_>,
        rosters: &Rosters,
        coders: &mut Coders,
    ) -> Result<Bytes> {
        let mut bytes = Bytes::default();
        let Some(described) = &self.described else { return Ok(bytes) };
        for own in &described.streams {
            let particles = rosters.components(described, own, step)?;
            let picked = try_collect(particles.iter().flat_map(Component::picked))?;
            let (encoder, threads) = (&coders.encoders[&own.key], &mut coders.threads);
            bytes = bytes + encoder.try_whole(&own.arrays(step), &picked, &self.clock, threads)?;
        }
        Ok(bytes)
    }

    /// Sends on all that has been made, without waiting for parts to fill.
    pub fn send_waiting(&mut self, coders: &mut Coders) -> Result<()> {
        for (number, (key, _)) in self.streams.iter().enumerate() {
            coders.code(key, number, |encoder, _, emit| {
                encoder.emit_waiting(emit);
                Ok(())
            })?;
        }
        coders.exact_arrays.send_waiting(&mut coders.queue)?;
        coders.queue.send(Job::Events(std::mem::take(&mut self.events.bytes)))
    }

    /// `most_bytes` is what the rank's files may take with it.
    pub fn end(
        mut self,
        config: &Config,
        bounds: &StepBounds,
        most_bytes: u64,
        coders: &mut Coders,
    ) -> Result<()> {
        for number in 0..self.streams.len() {
            let ((), stored) =
                coders.code(&self.streams[number].0, number, |encoder, threads, emit| {
                    encoder.finish(&self.clock, threads, emit)
                })?;
            self.count_stored(stored);
        }
        coders.encoders.retain(|key, _| self.streams.iter().any(|(own, _)| own == key));
        self.chunk.tracks = self.tracks.finish(config, bounds);
        let blobs = coders.exact_arrays.end_chunk(&mut coders.queue)?;
        let streams = self.streams.into_iter().map(|(_, stream)| stream).collect();
        coders.queue.send(Job::Events(self.events.bytes))?;
        coders
            .queue
            .send(Job::End(Ending { chunk: self.chunk, streams, blobs, most_bytes }.into()))?;
        coders.queue.send(Job::Sync)
    }

    fn add_mesh(&mut self, described: &Arc<Described>, coders: &mut Coders) -> Result<()> {
        let pieces = self.events.add_mesh(&described.plan)?;
        coders.exact_arrays.change_mesh(described, &pieces)?;
        self.described = Some(Arc::clone(described));
        self.chunk.extent = self.chunk.extent.union(&described.extent());
        for field in described.plan.field_lists.iter().flatten() {
            if field.is_on_cells_or_points()
                && !field.is_coded
                && !self.chunk.exact_fields.contains(&field.name)
            {
                self.chunk.exact_fields.push(field.name.clone());
            }
        }
        for own in &described.streams {
            let encoder = coders.encoders.entry(own.key.clone());
            let encoder = encoder.or_insert_with(|| Encoder::new(own.coding, 1));
            encoder.set_room_for_curves(own.room_for_curves);
            if !self.streams.iter().any(|(known, _)| *known == own.key) {
                self.streams.push((own.key.clone(), Stream::of_tiles(&own.key, own.coding)));
                self.chunk.streams.push(StreamCost {
                    name: own.key.name.clone(),
                    bytes: 0,
                    raw_bytes: 0,
                });
            }
        }
        Ok(())
    }

    fn note_inherited_bounds(&mut self, mesh: &Mesh<'_>) {
        let mut loosest = BTreeMap::<&str, ErrorBound>::new();
        let fields = mesh.pieces().flat_map(|piece| piece.fields());
        for (name, bound) in fields.filter_map(stated_bound) {
            let known = loosest.entry(name).or_default();
            *known = known.or(bound);
        }
        for (name, bound) in loosest {
            self.chunk.inherit(name, self.clock.steps() - 1, bound);
        }
    }

    /// Returns its length, and whether it replaces a step of this chunk.
    fn add_step(&mut self, taken: &Taken) -> (f32, bool) {
        let is_retry = taken.number < self.chunk.next_step();
        if is_retry {
            self.clock.retract();
        } else {
            self.stamps[0] = self.stamps[1];
            if self.chunk.steps > 0 {
                self.chunk.last_stride = (taken.number + 1 - self.chunk.next_step()) as u32;
            }
            self.chunk.steps += 1;
        }
        let nth = self.chunk.steps - 1;
        self.stamps[1] = Some(taken.stamp);
        let interval = self.stamps[0].map_or(0.0, |before| match taken.stamp.time - before.time {
            rise if rise > 0.0 => rise,
            _ => taken.stamp.cycle as f64 - before.cycle as f64,
        });
        let length = self.clock.length_for(interval);
        self.clock.advance(length);

        self.chunk.retries.pop_if(|(step, _)| *step == nth);
        if taken.attempt > 0 {
            self.chunk.retries.push((nth, taken.attempt));
        }
        self.chunk.shares.resize((nth / Chunk::STEPS_A_SHARE + 1) as usize, 0);
        (length, is_retry)
    }

    fn note_vanished(&mut self, names: &[String], is_retry: bool) {
        let nth = self.clock.steps() - 1;
        let spans = &mut self.chunk.vanished;
        for (_, first, count) in spans.iter_mut().filter(|_| is_retry) {
            *count = (*count).min(nth - *first);
        }
        for name in names {
            match spans
                .iter_mut()
                .rfind(|(known, first, count)| known == name && first + count == nth)
            {
                Some((.., count)) => *count += 1,
                None => spans.push((name.clone(), nth, 1)),
            }
        }
    }

    fn count_stored(&mut self, values: u64) {
        self.stored_values += values;
        if let Some(share) = self.chunk.shares.last_mut() {
            *share = share.saturating_add(values.div_ceil(64).try_into().unwrap_or(u32::MAX));
        }
    }
}

/// Adds to a list whose entries each hold from a step on. A retry replaces its step's.
fn note_from<T: PartialEq>(nth: u32, value: T, known: &mut Vec<(u32, T)>) {
    known.pop_if(|(first, _)| *first == nth);
    if known.last().is_none_or(|(_, last)| *last != value) {
        known.push((nth, value));
    }
}

type Emit<'a> = &'a mut dyn FnMut(Knots);

impl Coders {
    pub fn made(&self) -> Made {
        Made { knots: self.knots, others: self.queue.sent_exact_bytes as f64 }
    }

    /// Sends on the knots that `work` makes, and also returns how many values those have.
    fn code<T>(
        &mut self,
        key: &FieldKey,
        number: usize,
        work: impl FnOnce(&mut Encoder, &mut Threads, Emit<'_>) -> std::result::Result<T, CoderError>,
    ) -> Result<(T, u64)> {
        let encoder = self.encoders.get_mut(key).expect("it was made with its stream's first mesh");
        encoder.set_part_bytes(self.queue.part_bytes());
        let (before, bytes_before) = (encoder.stored_values(), encoder.rough_bytes());
        let mut sent = Ok(());
        let done = work(encoder, &mut self.threads, &mut |knots| {
            if sent.is_ok() {
                sent = self.queue.send(Job::Knots(number, knots));
            }
        })?;
        self.knots = self.knots + (encoder.rough_bytes() - bytes_before);
        sent.map(|()| (done, encoder.stored_values() - before))
    }
}
