//! Takes the steps that are to be kept into chunks, on whichever thread it is called.
//!
//! All that it does follows from the steps that it is given and from their order. It makes no
//! collective, and waits for the disk only with a time-out.

use super::described::Described;
use super::open_chunk::{Coders, Incoming, OpenChunk};
use super::queue::{self, Queue};
use super::quota::{Allowance, Meter, Reading};
use super::ranges::StepBounds;
use super::report_loss;
use super::rosters::Rosters;
use super::shuffle_watch::ShuffleWatch;
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::host::signals::Blocked;
use crate::output::{Borrowed, Setting};
use keystep_core::codec::Threads;
use keystep_core::mesh::Bounds;
use keystep_store::Result;
use keystep_store::config::{Config, HistoryConfig};
use keystep_store::panics::guard;
use std::sync::Arc;
use std::time::Instant;

const LARGEST_PART: usize = 1 << 19;

/// All about a step but its values, as the solver's thread has worked it out.
pub(super) struct StepOrder {
    pub taken: Taken,
    pub handed_in: Instant,
    /// Or why the step cannot be kept.
    pub described: Result<Arc<Described>>,
    pub bounds: StepBounds,
    pub allowance: Allowance,
    /// Only rank 0 names the listed fields that some piece has lost.
    pub vanished: Vec<String>,
    pub ends_chunk: bool,
}

/// What the solver's thread needs to know of a coder.
#[derive(Clone, Copy)]
pub(super) struct CoderStatus {
    /// A kill can take no step before this one.
    pub written_before: u64,
    /// When the last step of a chunk that has ended was handed in.
    pub chunk_ended: Instant,
    /// What the slots of particles that have gone take in memory.
    pub vacant_bytes: usize,
    pub seconds_writing: f64,
}

pub(super) struct Coder {
    config: Arc<Config>,
    is_first_rank: bool,
    sync_steps: u32,
    memory_limit: usize,
    /// It dates a fault by the step that is being coded.
    faults: Inbox,
    /// Of the newest step.
    bounds: StepBounds,
    allowance: Allowance,
    next_step: u64,
    /// Only under a budget of bytes.
    meter: Option<Meter>,
    rosters: Rosters,
    shuffle_watch: ShuffleWatch,
    coders: Coders,
    chunk: Option<OpenChunk>,
    written_before: u64,
    chunk_ended: Instant,
}

impl Coder {
    pub fn new(setting: &Setting, given: &HistoryConfig, queue: Queue) -> Self {
        let Setting { config, budget, first_step, .. } = setting;
        let faults = setting.faults.with_own_cycle();
        let _inherited_by_the_coders_threads = Blocked::all();
        Self {
            config: Arc::clone(config),
            is_first_rank: setting.rank == 0,
            sync_steps: given.sync_steps,
            memory_limit: budget.limit(),
            bounds: StepBounds::default(),
            allowance: Allowance::default(),
            next_step: *first_step,
            meter: given.budget_mb.map(|_| Meter::new(given.sync_steps)),
            rosters: Rosters::new(&faults),
            faults,
            shuffle_watch: ShuffleWatch::default(),
            coders: Coders {
                threads: Threads::new(config.threads),
                queue,
                exact_arrays: Default::default(),
                encoders: Default::default(),
                knots: Default::default(),
            },
            chunk: None,
            written_before: *first_step,
            chunk_ended: Instant::now(),
        }
    }

    pub fn status(&self) -> CoderStatus {
        CoderStatus {
            written_before: self.written_before,
            chunk_ended: self.chunk_ended,
            vacant_bytes: self.rosters.vacant_bytes(),
            seconds_writing: self.coders.queue.seconds_in_background(),
        }
    }

    /// `step` is the solver's or a copy of it, or why there is none.
    pub fn take(&mut self, step: Result<Borrowed<'_>>, mut order: StepOrder) {
        self.faults.set_cycle(order.taken.stamp.cycle);
        self.bounds = std::mem::take(&mut order.bounds);
        self.allowance = order.allowance;
        let kept = match step.and_then(|step| Ok((step, order.described.clone()?))) {
            Ok(_) if order.allowance.leaves_step() => {
                self.end_chunk();
                Ok(())
            }
            Ok((step, described)) => guard(|| self.keep(step, &described, &order)),
            Err(error) => {
                // The steps before this one are sound.
                self.end_chunk();
                Err(error)
            }
        };
        if let Err(error) = kept {
            report_loss(&self.faults, &error);
            self.abandon();
        }
        self.next_step = order.taken.number + 1;
        if self.chunk.is_none() {
            self.chunk_ended = order.handed_in;
        }
    }

    pub fn end_chunk(&mut self) {
        let Some(chunk) = self.chunk.take() else { return };
        if let Err(error) = guard(|| self.end(chunk)) {
            report_loss(&self.faults, &error);
            self.abandon();
        }
    }

    /// Waits until a chunk that has ended is written. The next step tells of a time-out.
    pub fn write_ended_chunk(&mut self) {
        let _ = self.coders.queue.make_ready();
        self.written_before = self.chunk.as_ref().map_or(self.next_step, OpenChunk::first_step);
    }

    /// Returns once all steps are on the disk.
    pub fn flush(&mut self) {
        self.end_chunk();
        if let Err(error) = self.coders.queue.drain() {
            report_loss(&self.faults, &error);
        }
    }

    /// Under a budget of bytes, before a step with so many values.
    pub fn read_meter(&mut self, values: usize) -> Option<Reading> {
        Some(self.meter.as_mut()?.weigh(values, &mut self.coders.queue))
    }

    fn keep(
        &mut self,
        step: Borrowed<'_>,
        described: &Arc<Described>,
        order: &StepOrder,
    ) -> Result<()> {
        let StepOrder { taken, vanished, .. } = order;
        self.coders.queue.make_ready()?;
        if self.coders.queue.take_failure() {
            self.abandon();
        }
        let lacks_memory =
            described.bytes_needed() + self.rosters.vacant_bytes() > self.memory_limit;
        if self.chunk.as_ref().is_some_and(|chunk| !chunk.can_take(taken) || lacks_memory) {
            self.end_chunk();
        }
        if self.chunk.is_none() {
            self.rosters.begin_chunk();
        }
        self.shuffle_watch.look(described, step, &self.config, &self.faults);
        let parts = queue::PARTS + described.streams.len() + 1;
        let part_bytes = (described.buffer_bytes() / parts).clamp(1024, LARGEST_PART);
        self.coders.queue.set_part_bytes(part_bytes);

        let mut chunk = match self.chunk.take() {
            Some(chunk) => chunk,
            None => OpenChunk::begin(taken.number, &self.config, &mut self.coders.queue)?,
        };
        let has_cells = !step.layout.outlines.is_empty();
        let mesh_bounds = if has_cells { step.layout.bounds } else { Bounds::NOTHING };
        let incoming = Incoming {
            step,
            taken,
            described,
            bounds: &self.bounds,
            loosening: self.allowance.loosening(),
            vanished,
            mesh_bounds: self.is_first_rank.then_some(mesh_bounds),
        };
        chunk.add(&incoming, &mut self.rosters, &mut self.coders)?;
        if let Some(meter) = &mut self.meter {
            meter.note_step(step, self.allowance, &mut chunk, &self.rosters, &mut self.coders)?;
        }
        if order.ends_chunk || chunk.is_full(self.sync_steps) || self.rosters.are_too_vacant() {
            return self.end(chunk);
        }
        self.chunk = Some(chunk);
        Ok(())
    }

    fn end(&mut self, chunk: OpenChunk) -> Result<()> {
        chunk.end(&self.config, &self.bounds, self.allowance.most_bytes, &mut self.coders)?;
        if let Some(meter) = &mut self.meter {
            meter.note_end(self.coders.made());
        }
        Ok(())
    }

    /// Gives up the open chunk, and all that a later one could have built on.
    fn abandon(&mut self) {
        self.chunk = None;
        self.coders.encoders.clear();
        self.coders.exact_arrays.forget_all();
        self.rosters.forget_all();
        if let Some(meter) = &mut self.meter {
            meter.note_loss(self.coders.made());
        }
    }
}
