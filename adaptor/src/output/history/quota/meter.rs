//! What one rank's history has cost, and what its chunks' ends are yet to cost.
//!
//! Bytes are known only once the writer has packed them. Until then they are guessed from what was
//! made, at the ratio that the last count has shown. A count waits for the writer, so the guesses
//! and the files do not depend on how fast that is.

use super::{Allowance, Orders};
use crate::output::Borrowed;
use crate::output::history::open_chunk::{Coders, Made, OpenChunk, Progress};
use crate::output::history::queue::Queue;
use crate::output::history::rosters::Rosters;
use crate::output::history::writer::Written;
use bytemuck::{Pod, Zeroable};
use keystep_core::codec::Bytes;
use keystep_store::Result;

/// A whole field's bytes fall about with this power of its bound.
const FIELD_POWER: f64 = 0.3;
/// Each end of a chunk stores the whole field, at a little more than a trial shows.
const END_OVER_TRIAL: f64 = 1.1;
/// What held steps will take is only a forecast, so room is kept for this share more.
const OWED_MARGIN: f64 = 1.0;
/// The last ratio weighs as much as so many bytes, so that a count of next to nothing changes little.
const RATIO_WEIGHT: f64 = 256.0;

/// The numbers of all ranks add up.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(in crate::output::history) struct Reading {
    /// How many have been read.
    pub meters: f64,
    /// The bytes before the open chunk, and those that it would take if it ended now.
    pub ended: f64,
    pub claim: f64,
    /// Of that claim: what is guessed from what was made, and what the chunk's end would add.
    pub uncounted: f64,
    pub closing: f64,
    /// And what the steps that tiles on curves hold are likely to.
    pub owed: f64,
    /// Of the steps so far, without the seams between chunks.
    pub steps: Bytes,
    /// With the open chunk's end.
    pub seams_ahead: Bytes,
    pub values: f64,
    pub dropped_chunks: f64,
}

#[derive(Default)]
pub(in crate::output::history) struct Meter {
    /// Of the step that is being offered.
    values: usize,
    /// For the newest step.
    orders: Orders,
    awaits_count: bool,
    /// At the last count: what was written, and what had been made by then.
    written: Written,
    counted: Made,
    made: Made,
    /// What each byte that is made comes to.
    knots_ratio: f64,
    others_ratio: f64,
    steps: Bytes,
    chunk: Option<Progress>,
    ended_chunks: u32,
    /// Of the last chunk, which the next ones are taken to be like. Its first step stored `opening`
    /// besides its knots.
    chunk_steps: u32,
    opening: f64,
    /// The exact arrays of the launch's first step. A second chunk stores those again.
    mesh: f64,
    trial: Trial,
}

/// What a step would have made if it had been stored whole.
#[derive(Default)]
struct Trial {
    bytes_a_value: Bytes,
    factor: f64,
}

impl Meter {
    pub fn new(sync_steps: u32) -> Self {
        let orders = Orders { factor: 1.0, ..Orders::default() };
        Self {
            orders,
            knots_ratio: 1.0,
            others_ratio: 1.0,
            chunk_steps: sync_steps,
            ..Self::default()
        }
    }

    /// A step with so many values is offered.
    pub fn weigh(&mut self, values: usize, queue: &mut Queue) -> Reading {
        self.values = values;
        if self.awaits_count
            && let Ok(written) = queue.catch_up()
        {
            self.count(written);
        }
        self.read()
    }

    /// The chunk has taken a step.
    pub fn note_step(
        &mut self,
        step: Borrowed<'_>,
        Allowance { orders, .. }: Allowance,
        chunk: &mut OpenChunk,
        rosters: &Rosters,
        coders: &mut Coders,
    ) -> Result<()> {
        self.orders = orders;
        self.note_progress(chunk.progress(coders));
        if orders.has(Orders::TRY) {
            self.note_trial(chunk.try_whole(step, rosters, coders)?, orders.factor);
        }
        self.awaits_count |= orders.has(Orders::COUNT);
        if self.awaits_count { chunk.send_waiting(coders) } else { Ok(()) }
    }

    fn note_progress(&mut self, progress: Progress) {
        let added = progress.made - std::mem::replace(&mut self.made, progress.made);
        if let Some(before) = self.chunk.replace(progress) {
            let smoothing = progress.smoothing - before.smoothing;
            self.steps = self.steps + self.packed(added);
            self.steps.coded += smoothing * self.knots_ratio;
        } else if self.ended_chunks == 0 {
            self.mesh = added.others;
        } else {
            self.opening = added.others;
        }
    }

    fn note_trial(&mut self, whole: Bytes, factor: f64) {
        self.trial = Trial { bytes_a_value: whole * (1.0 / self.values.max(1) as f64), factor };
    }

    pub fn note_end(&mut self, made: Made) {
        self.made = made;
        if let Some(chunk) = self.chunk.take() {
            // A chunk that a flush has cut short says little about the next ones.
            self.chunk_steps = chunk.steps.max(self.chunk_steps / 2);
        }
        self.ended_chunks += 1;
        self.awaits_count = true;
    }

    /// Some of what was made will never be written, so that says nothing of the ratio.
    pub fn note_loss(&mut self, made: Made) {
        (self.made, self.counted, self.chunk) = (made, made, None);
        self.ended_chunks = 0;
        self.awaits_count = true;
    }

    /// All that was made has been written.
    fn count(&mut self, written: Written) {
        let update = |ratio: &mut f64, packed: u64, made: f64| {
            if made > 0.0 {
                *ratio = (packed as f64 + RATIO_WEIGHT * *ratio) / (made + RATIO_WEIGHT);
            }
        };
        let (made, before) = (self.made - self.counted, self.written);
        update(&mut self.knots_ratio, written.knots - before.knots, made.knots.sum());
        update(&mut self.others_ratio, written.others - before.others, made.others);
        if self.counted.others == 0.0 {
            self.mesh *= self.others_ratio;
        }
        (self.written, self.counted, self.awaits_count) = (written, self.made, false);
    }

    fn packed(&self, made: Made) -> Bytes {
        made.knots * self.knots_ratio + Bytes::exact(made.others * self.others_ratio)
    }

    fn read(&self) -> Reading {
        let orders = &self.orders;
        let Written { total, open, open_labels, dropped_chunks, .. } = self.written;
        let uncounted = self.packed(self.made - self.counted).sum();
        let chunk_end = self.chunk_end(orders.factor);
        let Progress { steps, owed, trailer_bytes, .. } = self.chunk.unwrap_or_default();
        let owed = owed * self.knots_ratio;

        // Without an open chunk, the next one's two ends are as a seam.
        let length = f64::from(self.chunk_steps);
        let whole_seams = ((orders.steps_ahead + f64::from(steps)) / length).floor();
        let seams = whole_seams + orders.spare_steps / length + f64::from(self.chunk.is_none());
        let seam = chunk_end * 2.0 + Bytes::exact(self.opening * self.others_ratio + trailer_bytes);
        let mut reading = Reading {
            meters: 1.0,
            ended: total as f64,
            claim: uncounted + owed,
            uncounted,
            closing: 0.0,
            owed,
            steps: self.steps,
            seams_ahead: seam * seams,
            values: self.values as f64,
            dropped_chunks: dropped_chunks.into(),
        };
        reading.seams_ahead.exact += OWED_MARGIN * owed;
        if whole_seams > 0.0 && self.ended_chunks == 0 {
            reading.seams_ahead.exact += self.mesh;
        }
        if self.chunk.is_some() {
            let second_mesh = if self.ended_chunks == 1 { self.mesh } else { 0.0 };
            reading.ended -= open as f64;
            reading.closing = chunk_end.sum();
            reading.claim +=
                (open + open_labels) as f64 + reading.closing + trailer_bytes + second_mesh;
            reading.seams_ahead = reading.seams_ahead + chunk_end;
        }
        reading
    }

    fn chunk_end(&self, factor: f64) -> Bytes {
        let mut bytes = self.trial.bytes_a_value;
        bytes.coded *= (self.trial.factor / factor).powf(FIELD_POWER);
        bytes * (self.values as f64 * self.knots_ratio * END_OVER_TRIAL)
    }
}
