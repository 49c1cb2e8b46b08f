//! The history: every step, within a bound. Each rank codes and writes its own pieces.
//!
//! The mesh is `described` whenever it changes, with `footings` for its tiles. The `ranges` are
//! measured at every step; each `field_range` gives a bound, and watches for an `unnamed_fill`. A
//! step then joins the `open_chunk`, which has the core's encoders code its fields, and stores its
//! `exact_arrays` and the `tracks` of its bounds. All of that goes through the `queue` to the
//! `writer`. Whatever fails costs the open chunk, and the next step begins another.

mod described;
mod exact_arrays;
mod field_range;
mod footings;
mod open_chunk;
mod queue;
mod ranges;
mod tracks;
mod unnamed_fill;
mod writer;

use super::budget::Lease;
use super::{
    Borrowed, Budget, Chosen, Load, MessageLengths, Numbers, Output, OutputTotals, Round, Setting,
};
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::host::signals::Blocked;
use crate::timing::{Phase, Stopwatch};
use described::Described;
use footings::Footings;
use keystep_core::codec::Threads;
use keystep_core::mesh::{Bounds, FieldWatch, Presence};
use keystep_store::config::{Config, HistoryConfig};
use keystep_store::container::RankFile;
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result, names};
use open_chunk::{Coders, Incoming, OpenChunk};
use queue::Queue;
use ranges::Ranges;
use std::sync::Arc;
use std::time::Instant;

/// For all parts that are being filled or wait to be written. A small mesh needs less.
const MOST_BUFFER_BYTES: usize = 4 << 20;
const LARGEST_PART: usize = 1 << 19;

pub(super) struct History {
    config: Arc<Config>,
    is_first_rank: bool,
    sync_steps: u32,
    sync_seconds: f64,
    /// Since when the solver's work has gone into the open chunk, or will go into the next.
    unsynced_since: Instant,
    /// Rank 0 has found that some rank's chunk is `sync_seconds` old.
    is_sync_due: bool,
    budget: Arc<Budget>,
    lease: Lease,
    faults: Inbox,
    footings: Footings,
    /// Of the step that was last weighed, or why that cannot be kept.
    described: Result<Arc<Described>>,
    ranges: Ranges,
    /// On rank 0, one for each listed field.
    watches: Vec<(String, FieldWatch)>,
    coders: Coders,
    chunk: Option<OpenChunk>,
}

fn report_loss(faults: &Inbox, error: &Error) {
    let kind = match error.kind {
        ErrorKind::Memory => "history-memory",
        ErrorKind::TimeOut => "history-time-out",
        _ => "history",
    };
    faults.report_now(kind, || {
        format!("steps are missing from the history: {error}; later ones will be tried")
    });
}

fn not_weighed() -> Result<Arc<Described>> {
    Err(ErrorKind::Internal.error("their mesh could not be described"))
}

impl History {
    pub fn open(setting: &Setting, given: &HistoryConfig) -> Result<Self> {
        let Setting { config, budget, faults, .. } = setting;
        let mut ranges = Ranges::new(setting);
        let mut watches = Vec::new();
        if setting.rank == 0 {
            watches.extend(given.listed_names().map(|name| (name.clone(), FieldWatch::default())));
            resume_ranges(&mut ranges, setting);
        }
        let _inherited_by_the_coders_threads = Blocked::all();
        Ok(Self {
            config: Arc::clone(config),
            is_first_rank: setting.rank == 0,
            sync_steps: given.sync_steps,
            sync_seconds: given.sync_seconds,
            unsynced_since: Instant::now(),
            is_sync_due: false,
            budget: Arc::clone(budget),
            lease: budget.lease(),
            faults: faults.clone(),
            footings: Footings::default(),
            described: not_weighed(),
            ranges,
            watches,
            coders: Coders {
                threads: Threads::new(config.threads),
                queue: Queue::start(setting)?,
                exact_arrays: Default::default(),
                encoders: Default::default(),
            },
            chunk: None,
        })
    }

    fn describe(&mut self, step: Borrowed<'_>) -> Result<Arc<Described>> {
        let described = match std::mem::replace(&mut self.described, not_weighed()) {
            Ok(known) if known.holds_for(step) => known,
            _ => {
                self.ranges.forget_mesh();
                Described::new(step, &self.config, &mut self.footings)?.into()
            }
        };
        let needed = bytes_for(&described) + step.device_bytes;
        if needed > self.budget.limit() {
            let [needed, allowed] =
                [needed, self.budget.limit()].map(|bytes| bytes as f64 / f64::from(1 << 20));
            return Err(ErrorKind::Memory
                .error(format!("it needs {needed:.3} MB, and \"memory_mb\" allows {allowed:.3}")));
        }
        self.ranges.measure(&described, step)?;
        Ok(described)
    }

    fn keep(
        &mut self,
        step: Borrowed<'_>,
        taken: &Taken,
        described: &Arc<Described>,
        vanished: &[&str],
    ) -> Result<()> {
        self.coders.queue.make_ready()?;
        if self.coders.queue.take_failure() {
            self.abandon();
        }
        if self.chunk.as_ref().is_some_and(|chunk| !chunk.can_take(taken)) {
            self.end_chunk();
        }
        self.lease.set(bytes_for(described));
        self.budget.note_peak();
        let parts = queue::PARTS + described.streams.len() + 1;
        self.coders
            .queue
            .set_part_bytes((buffer_bytes(described) / parts).clamp(1024, LARGEST_PART));

        let mut chunk = match self.chunk.take() {
            Some(chunk) => chunk,
            None => OpenChunk::begin(taken.number, &mut self.coders.queue)?,
        };
        let has_cells = !step.layout.outlines.is_empty();
        let bounds = if has_cells { step.layout.bounds } else { Bounds::NOTHING };
        let mesh_bounds = self.is_first_rank.then_some(bounds);
        chunk.add(
            &Incoming { step, taken, described, ranges: &self.ranges, vanished, mesh_bounds },
            &mut self.coders,
        )?;
        if self.is_sync_due || chunk.is_full(self.sync_steps) {
            return chunk.end(&self.config, &self.ranges, &mut self.coders);
        }
        self.chunk = Some(chunk);
        Ok(())
    }

    fn end_chunk(&mut self) {
        let Some(chunk) = self.chunk.take() else { return };
        self.unsynced_since = Instant::now();
        if let Err(error) = guard(|| chunk.end(&self.config, &self.ranges, &mut self.coders)) {
            report_loss(&self.faults, &error);
            self.abandon();
        }
    }

    /// Gives up the open chunk, and all that a later one could have built on.
    fn abandon(&mut self) {
        self.chunk = None;
        self.coders.encoders.clear();
        self.coders.exact_arrays.forget_all();
        self.lease.set(0);
    }

    /// The listed fields that some piece has lost.
    fn vanished_fields(&mut self, step: Borrowed<'_>) -> Vec<String> {
        let mut vanished = Vec::new();
        for (demand, (name, watch)) in (self.config.first_history_demand()..).zip(&mut self.watches)
        {
            if watch.update(step.layout, demand, false) == Presence::Lost {
                self.faults.report_now(&format!("history-field:{name}"), || {
                    format!("the field {name:?} has vanished, so the history lists its steps as missing until that is back")
                });
                vanished.push(name.clone());
            }
        }
        vanished
    }
}

fn buffer_bytes(described: &Described) -> usize {
    (128 * described.values + 1024 * described.slots.len() + (16 << 10)).min(MOST_BUFFER_BYTES)
}

/// What a history of this step's mesh takes of the budget.
pub(super) fn bytes_needed(step: Borrowed<'_>, config: &Config) -> Result<usize> {
    Ok(bytes_for(&Described::new(step, config, &mut Footings::default())?))
}

fn bytes_for(described: &Described) -> usize {
    described.state_bytes + buffer_bytes(described)
}

/// Without them the bounds only start out tighter, so a failure is no fault.
fn resume_ranges(ranges: &mut Ranges, Setting { site, first_step, .. }: &Setting) {
    let files = names::history_files(&site.run, site.launch.saturating_sub(1), 0);
    let Ok(earlier) = RankFile::open(site.root(), &files) else { return };
    if let Some(chunk) = earlier.chunks.iter().rfind(|chunk| chunk.next_step() <= first_step + 1) {
        ranges.resume_with(chunk);
    }
}

impl Output for History {
    fn weigh(&mut self, step: Borrowed<'_>, load: &mut Load, watch: &mut Stopwatch) {
        self.ranges.forget_offer();
        self.described = guard(|| self.describe(step));
        // The record must not get this step before the last chunk is written. `keep` tells of a
        // time-out.
        let _ = self.coders.queue.make_ready();
        if let Ok(described) = &self.described {
            load.reserved_bytes += bytes_for(described);
        }
        watch.lap(Phase::History);
    }

    fn step(&mut self, step: Borrowed<'_>, taken: &Taken, _: &[Chosen], watch: &mut Stopwatch) {
        self.ranges.take_step(taken.attempt > 0, &self.faults);
        let vanished = self.vanished_fields(step);
        let vanished: Vec<&str> = vanished.iter().map(String::as_str).collect();
        let kept = match self.described.clone() {
            Ok(described) => guard(|| self.keep(step, taken, &described, &vanished)),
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
        if self.chunk.is_none() {
            self.unsynced_since = Instant::now();
        }
        watch.lap(Phase::History);
    }

    fn finish(&mut self, _: &[Chosen], watch: &mut Stopwatch) {
        self.end_chunk();
        watch.lap(Phase::History);
    }

    fn start_flushing(&mut self) {
        self.end_chunk();
    }

    fn wait(&mut self) {
        self.end_chunk();
        if let Err(error) = self.coders.queue.drain() {
            report_loss(&self.faults, &error);
        }
    }

    fn message_lengths(&self) -> MessageLengths {
        // The first number is the open chunk's age, and the first word says whether it is to end.
        let ranges = self.ranges.message_lengths();
        MessageLengths { greatest: 1 + ranges.greatest, words: 1 + ranges.words, ..ranges }
    }

    fn report(&mut self, numbers: Numbers<'_>) {
        numbers.greatest[0] = self.unsynced_since.elapsed().as_secs_f64();
        self.ranges.report(&mut numbers.greatest[1..]);
    }

    fn answer(&mut self, numbers: Numbers<'_>, _: &Round<'_>, words: &mut [i64]) -> bool {
        words[0] = (numbers.greatest[0] >= self.sync_seconds).into();
        self.ranges.answer(&numbers.greatest[1..], &mut words[1..]);
        false
    }

    fn hear(&mut self, words: &[i64]) {
        self.is_sync_due = words[0] != 0;
        self.ranges.hear(&words[1..]);
    }

    fn totals(&self, totals: &mut OutputTotals) {
        totals.seconds_in_background += self.coders.queue.seconds_in_background();
        totals.history_bytes = self.coders.queue.written_bytes();
    }
}
