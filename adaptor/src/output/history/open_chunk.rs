//! The steps since the history was last synced, on one rank.

use super::described::Described;
use super::exact_arrays::ExactArrays;
use super::queue::{Job, Queue};
use super::ranges::Ranges;
use super::tracks::OpenTracks;
use crate::decide::Taken;
use crate::output::Borrowed;
use keystep_core::codec::{Clock, Encoder, Input, Threads};
use keystep_core::save::Stamp;
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::container::entries::{Chunk, Event, StreamEntries, append};
use keystep_store::container::plan::{MeshPlan, Stream};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A chunk ends early once it has stored its values so many times over. That bounds the time and
/// the memory that reading a step takes.
const MOST_FRAMES: u64 = 48;
const LEAST_FRAME: usize = 1 << 14;

/// What outlasts a chunk.
pub(super) struct Coders {
    pub threads: Threads,
    pub queue: Queue,
    pub exact_arrays: ExactArrays,
    /// Their memory is used again.
    pub encoders: BTreeMap<Stream, Encoder>,
}

/// One step, as it is to be stored.
pub(super) struct Incoming<'a> {
    pub step: Borrowed<'a>,
    pub taken: &'a Taken,
    pub described: &'a Arc<Described>,
    pub ranges: &'a Ranges,
    pub vanished: &'a [&'a str],
}

pub(super) struct OpenChunk {
    /// As far as it is known.
    chunk: Chunk,
    clock: Clock,
    /// Of the step before the newest, and of the newest.
    stamps: [Option<Stamp>; 2],
    /// The mesh that the events have last given.
    described: Option<Arc<Described>>,
    events: Vec<u8>,
    tracks: OpenTracks,
    stored_values: u64,
}

impl OpenChunk {
    pub fn begin(first_step: u64, queue: &mut Queue) -> Result<Self> {
        queue.send(Job::Begin(first_step))?;
        let chunk = Chunk { first_step, ..Chunk::default() };
        Ok(Self {
            chunk,
            clock: Clock::default(),
            stamps: [None; 2],
            described: None,
            events: Vec::new(),
            tracks: OpenTracks::default(),
            stored_values: 0,
        })
    }

    /// Whether a step follows this chunk's newest, or replaces it.
    pub fn can_take(&self, taken: &Taken) -> bool {
        let next = self.chunk.first_step + u64::from(self.clock.steps());
        taken.number == next || taken.number + 1 == next
    }

    pub fn is_full(&self, sync_steps: u32) -> bool {
        let frame =
            self.described.as_ref().map_or(0, |described| described.values).max(LEAST_FRAME);
        self.clock.steps() >= sync_steps || self.stored_values >= MOST_FRAMES * frame as u64
    }

    /// After an error the chunk is of no more use.
    pub fn add(&mut self, incoming: &Incoming<'_>, coders: &mut Coders) -> Result<()> {
        let Incoming { step, taken, described, .. } = *incoming;
        let is_new_mesh =
            !self.described.as_ref().is_some_and(|known| Arc::ptr_eq(known, described));
        if is_new_mesh {
            self.add_mesh(described);
            for own in &described.streams {
                let new = || Encoder::new(own.coding, 1);
                coders.encoders.entry(own.stream.clone()).or_insert_with(new);
            }
        }
        let Coders { exact_arrays, queue, .. } = coders;
        exact_arrays.store(described, is_new_mesh, step, &mut self.events, queue)?;
        let is_retry = self.add_step(taken);
        self.note_vanished(incoming.vanished, is_retry);
        self.tracks.add(self.clock.steps() - 1, described, incoming.ranges);
        queue.send_events_if_many(&mut self.events)?;

        for number in 0..self.chunk.streams.len() {
            let stream = &self.chunk.streams[number].stream;
            let own = described.streams.iter().find(|own| own.stream == *stream);
            if let Some(own) = own.filter(|_| !is_retry) {
                self.chunk.streams[number].raw_bytes += own.raw_bytes() as u64;
            }
            let arrays = own.map(|own| own.arrays(step)).unwrap_or_default();
            let bounds = own.map(|own| own.bounds(step, incoming.ranges)).unwrap_or_default();
            let input = Input {
                regions: is_new_mesh
                    .then(|| own.map(|own| own.regions.clone()).unwrap_or_default()),
                arrays: &arrays,
                bounds: &bounds,
                clock: &self.clock,
            };
            let stream = &self.chunk.streams[number].stream;
            let stored = coders.code(stream, number, |encoder, threads, emit| {
                encoder.step(input, threads, emit)
            })?;
            self.count_stored(stored);
        }
        Ok(())
    }

    pub fn end(mut self, config: &Config, ranges: &Ranges, coders: &mut Coders) -> Result<()> {
        for number in 0..self.chunk.streams.len() {
            let stream = &self.chunk.streams[number].stream;
            let stored = coders.code(stream, number, |encoder, threads, emit| {
                encoder.finish(&self.clock, threads, emit)
            })?;
            self.count_stored(stored);
        }
        coders
            .encoders
            .retain(|stream, _| self.chunk.streams.iter().any(|stored| stored.stream == *stream));
        self.chunk.steps = self.clock.steps();
        self.chunk.bounds = Some(self.tracks.finish(config, ranges));
        coders.queue.send(Job::Events(self.events))?;
        coders.queue.send(Job::End(self.chunk, coders.exact_arrays.end_chunk()))?;
        coders.queue.send(Job::Sync)
    }

    fn add_mesh(&mut self, described: &Arc<Described>) {
        let nothing = MeshPlan::default();
        let before = self.described.as_ref().map_or(&nothing, |before| &before.plan);
        append(&Event::Mesh(described.plan.change_from(before)), &mut self.events);
        self.described = Some(Arc::clone(described));
        for own in &described.streams {
            if !self.chunk.streams.iter().any(|known| known.stream == own.stream) {
                let stream = own.stream.clone();
                self.chunk.streams.push(StreamEntries {
                    stream,
                    knots: Vec::new(),
                    bytes: 0,
                    raw_bytes: 0,
                    range_width: 0.0,
                });
            }
        }
    }

    /// Returns whether it replaces a step of this chunk.
    fn add_step(&mut self, taken: &Taken) -> bool {
        let nth = (taken.number - self.chunk.first_step) as u32;
        let is_retry = nth < self.clock.steps();
        if is_retry {
            self.clock.retract();
        } else {
            self.stamps[0] = self.stamps[1];
        }
        self.stamps[1] = Some(taken.stamp);
        let interval = self.stamps[0].map_or(0.0, |before| match taken.stamp.time - before.time {
            rise if rise > 0.0 => rise,
            _ => taken.stamp.cycle as f64 - before.cycle as f64,
        });
        let length = self.clock.length_for(interval);
        self.clock.advance(length);
        append(&Event::Step { length, is_retry }, &mut self.events);

        self.chunk.retries.pop_if(|(step, _)| *step == nth);
        if taken.attempt > 0 {
            self.chunk.retries.push((nth, taken.attempt));
        }
        self.chunk.shares.resize((nth / Chunk::STEPS_A_SHARE + 1) as usize, 0);
        is_retry
    }

    fn note_vanished(&mut self, names: &[&str], is_retry: bool) {
        let nth = self.clock.steps() - 1;
        let spans = &mut self.chunk.vanished;
        for (_, first, count) in spans.iter_mut().filter(|_| is_retry) {
            *count = (*count).min(nth - *first);
        }
        for &name in names {
            match spans
                .iter_mut()
                .rfind(|(known, first, count)| known == name && first + count == nth)
            {
                Some((.., count)) => *count += 1,
                None => spans.push((name.into(), nth, 1)),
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

type Emit<'a> = &'a mut dyn FnMut(keystep_core::codec::Knots);

impl Coders {
    /// Sends on the knots that `work` makes, and returns how many values those have.
    fn code(
        &mut self,
        stream: &Stream,
        number: usize,
        work: impl FnOnce(
            &mut Encoder,
            &mut Threads,
            Emit<'_>,
        ) -> std::result::Result<(), keystep_core::codec::CoderError>,
    ) -> Result<u64> {
        let encoder =
            self.encoders.get_mut(stream).expect("it was made with its stream's first mesh");
        encoder.set_part_bytes(self.queue.part_bytes());
        let before = encoder.stored_values();
        let mut sent = Ok(());
        work(encoder, &mut self.threads, &mut |knots| {
            if sent.is_ok() {
                sent = self.queue.send(Job::Knots(number, knots));
            }
        })?;
        sent.map(|()| encoder.stored_values() - before)
    }
}
