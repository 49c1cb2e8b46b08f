//! The history: every step, within a bound. Each rank codes and writes its own pieces.
//!
//! The mesh is `described` whenever it changes, with `footings` for its tiles. The `ranges` are
//! measured at every step; each `field_range` gives a bound, and watches for an `unnamed_fill`. A
//! step then joins the `open_chunk`, which has the core's encoders code its fields, and stores its
//! `exact_arrays` and the `tracks` of its bounds. All of that goes through the `queue` to the
//! `writer`. Whatever fails costs the open chunk, and the next step begins another. A `quota`
//! loosens the bounds to fit a budget of bytes.
//!
//! Particles that have ids are sorted into `species`, and coded in the order that their `rosters`
//! keep. A `shuffle_watch` tells of others that would gain from that.

mod described;
mod exact_arrays;
mod field_range;
mod footings;
mod open_chunk;
mod queue;
mod quota;
mod ranges;
mod rosters;
mod shuffle_watch;
mod species;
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
use keystep_store::container::chunk::Chunk;
use keystep_store::container::track::Loosening;
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result, names};
use open_chunk::{Coders, Incoming, OpenChunk};
use queue::Queue;
use quota::Quota;
use ranges::Ranges;
use rosters::Rosters;
use shuffle_watch::ShuffleWatch;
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
    quota: Option<Quota>,
    /// On rank 0, one for each listed field.
    watches: Vec<(String, FieldWatch)>,
    rosters: Rosters,
    shuffle_watch: ShuffleWatch,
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
        let mut loosening = Loosening::default();
        if setting.rank == 0 {
            watches.extend(given.listed_names().map(|name| (name.clone(), FieldWatch::default())));
            if let Some(chunk) = resumed_chunk(setting) {
                ranges.resume_with(&chunk);
                loosening = chunk.loosening_at(setting.first_step);
            }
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
            quota: given.budget_mb.map(|_| Quota::new(setting, given.sync_steps, loosening)),
            watches,
            rosters: Rosters::new(faults),
            shuffle_watch: ShuffleWatch::default(),
            coders: Coders {
                threads: Threads::new(config.threads),
                queue: Queue::start(setting)?,
                exact_arrays: Default::default(),
                encoders: Default::default(),
                knots: Default::default(),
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
        let lacks_memory = bytes_for(described) + self.rosters.vacant_bytes() > self.budget.limit();
        if self.chunk.as_ref().is_some_and(|chunk| !chunk.can_take(taken) || lacks_memory) {
            self.end_chunk();
        }
        if self.chunk.is_none() {
            self.rosters.begin_chunk();
        }
        self.shuffle_watch.look(described, step, &self.config, &self.faults);
        self.lease.set(bytes_for(described) + self.rosters.vacant_bytes());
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
        let loosening = self.quota.as_ref().map(Quota::loosening).unwrap_or_default();
        let ranges = &self.ranges;
        chunk.add(
            &Incoming { step, taken, described, ranges, loosening, vanished, mesh_bounds },
            &mut self.rosters,
            &mut self.coders,
        )?;
        if let Some(quota) = &mut self.quota {
            quota.note_step(step, &mut chunk, &self.rosters, &mut self.coders)?;
        }
        if self.is_sync_due || chunk.is_full(self.sync_steps) || self.rosters.are_too_vacant() {
            return self.end(chunk);
        }
        self.chunk = Some(chunk);
        Ok(())
    }

    fn end(&mut self, chunk: OpenChunk) -> Result<()> {
        let most_bytes = self.quota.as_ref().map_or(u64::MAX, Quota::most_bytes);
        chunk.end(&self.config, &self.ranges, most_bytes, &mut self.coders)?;
        if let Some(quota) = &mut self.quota {
            quota.meter.note_end(self.coders.made());
        }
        Ok(())
    }

    fn end_chunk(&mut self) {
        let Some(chunk) = self.chunk.take() else { return };
        self.unsynced_since = Instant::now();
        if let Err(error) = guard(|| self.end(chunk)) {
            report_loss(&self.faults, &error);
            self.abandon();
        }
    }

    /// Gives up the open chunk, and all that a later one could have built on.
    fn abandon(&mut self) {
        self.chunk = None;
        self.coders.encoders.clear();
        self.coders.exact_arrays.forget_all();
        self.rosters.forget_all();
        self.lease.set(0);
        if let Some(quota) = &mut self.quota {
            quota.meter.note_loss(self.coders.made());
        }
    }

    fn quota_words(&self) -> usize {
        self.quota.as_ref().map_or(0, |_| Quota::MESSAGE_LENGTHS.words)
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

/// The last launch's, from which this one goes on. Without it the bounds only start out tighter,
/// so a failure is no fault.
fn resumed_chunk(Setting { site, first_step, .. }: &Setting) -> Option<Chunk> {
    let files = names::history_files(&site.run, site.launch.saturating_sub(1), 0);
    let chunks = RankFile::open(site.root(), &files).ok()?.chunks;
    chunks.into_iter().rfind(|chunk| chunk.next_step() <= first_step + 1)
}

impl Output for History {
    fn weigh(&mut self, step: Borrowed<'_>, load: &mut Load, watch: &mut Stopwatch) {
        self.ranges.forget_offer();
        self.described = guard(|| self.describe(step));
        // The record must not get this step before the last chunk is written. `keep` tells of a
        // time-out.
        let _ = self.coders.queue.make_ready();
        if let Ok(described) = &self.described {
            load.reserved_bytes += bytes_for(described) + self.rosters.vacant_bytes();
        }
        if let Some(quota) = &mut self.quota {
            quota
                .weigh(self.described.as_ref().map_or(0, |own| own.values), &mut self.coders.queue);
        }
        watch.lap(Phase::History);
    }

    fn step(&mut self, step: Borrowed<'_>, taken: &Taken, _: &[Chosen], watch: &mut Stopwatch) {
        self.ranges.take_step(taken.attempt > 0, &self.faults);
        let vanished = self.vanished_fields(step);
        let vanished: Vec<&str> = vanished.iter().map(String::as_str).collect();
        let kept = match self.described.clone() {
            Ok(_) if self.quota.as_ref().is_some_and(Quota::leaves_step) => {
                self.end_chunk();
                Ok(())
            }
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
        for (name, _) in self.watches.iter().filter(|(_, watch)| !watch.has_been_there()) {
            if self.config.history_ids().is_some() && !self.config.awaits_field(name) {
                self.faults.report_now(&format!("history-field:{name}"), || {
                    format!("\"history\".\"fields\" names {name:?}, but no step has had that field")
                });
            }
        }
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
        // The first of the greatest is the open chunk's age, and the first word says whether it is
        // to end. The quota's words come next, and then those of the ranges.
        let quota = self.quota.as_ref().map(|_| Quota::MESSAGE_LENGTHS).unwrap_or_default();
        let ranges = self.ranges.message_lengths();
        MessageLengths {
            added: quota.added,
            greatest: 1 + ranges.greatest,
            words: 1 + quota.words + ranges.words,
        }
    }

    fn report(&mut self, numbers: Numbers<'_>) {
        numbers.greatest[0] = self.unsynced_since.elapsed().as_secs_f64();
        self.ranges.report(&mut numbers.greatest[1..]);
        if let Some(quota) = &mut self.quota {
            quota.report(numbers.added);
        }
    }

    fn answer(&mut self, numbers: Numbers<'_>, round: &Round<'_>, words: &mut [i64]) -> bool {
        words[0] = (numbers.greatest[0] >= self.sync_seconds).into();
        let (for_quota, for_ranges) = words[1..].split_at_mut(self.quota_words());
        self.ranges.answer(&numbers.greatest[1..], for_ranges);
        if let Some(quota) = &mut self.quota {
            quota.answer(numbers.added, round, for_quota);
        }
        false
    }

    fn hear(&mut self, words: &[i64]) {
        self.is_sync_due = words[0] != 0;
        let (for_quota, for_ranges) = words[1..].split_at(self.quota_words());
        self.ranges.hear(for_ranges);
        if let Some(quota) = &mut self.quota {
            quota.hear(for_quota);
        }
    }

    fn totals(&self, totals: &mut OutputTotals) {
        totals.seconds_in_background += self.coders.queue.seconds_in_background();
        totals.history_bytes = self.coders.queue.written().total;
    }
}
