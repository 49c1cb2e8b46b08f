//! The history: every step, within a bound. Each rank codes and writes its own pieces.
//!
//! This module is the part on the solver's thread. The `schedule` says which steps are kept, and the
//! `survey` looks at those. The mesh is `described` whenever it changes, with `footings` for its
//! tiles. The `ranges` are measured; each `field_range` gives a bound, and watches for an
//! `unnamed_fill`. A `quota` loosens the bounds to fit a budget of bytes.
//!
//! The `lane` then takes the step to the `coder`, in place or as a copy for another thread. There it
//! joins the `open_chunk`, which has the core's encoders code its fields, and stores its
//! `exact_arrays` and the `tracks` of its bounds. All of that goes through the `queue` to the
//! `writer`. Whatever fails costs the open chunk, and the next step begins another.
//!
//! Particles that have ids are sorted into `species`, and coded in the order that their `rosters`
//! keep. A `shuffle_watch` tells of others that would gain from that.

mod coder;
mod described;
mod exact_arrays;
mod field_range;
mod footings;
mod lane;
mod open_chunk;
mod queue;
mod quota;
mod ranges;
mod rosters;
mod schedule;
mod shuffle_watch;
mod species;
mod survey;
mod tracks;
mod unnamed_fill;
mod writer;

pub(super) use described::wanted;

use super::budget::Lease;
use super::copies::{Copies, StepCopy};
use super::snapshot::Sizes;
use super::{
    Borrowed, Budget, Chosen, Load, MessageLengths, Numbers, Offer, Output, OutputTotals, Round,
    Setting,
};
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::timing::{Phase, Stopwatch};
use coder::{Coder, StepOrder};
use described::Described;
use footings::Footings;
use keystep_core::mesh::Layout;
use keystep_store::config::{Config, HistoryConfig};
use keystep_store::container::RankFile;
use keystep_store::container::chunk::Chunk;
use keystep_store::panics::{guard, locked};
use keystep_store::{Error, ErrorKind, Result, names};
use lane::{Burden, Lane};
use queue::Queue;
use quota::Quota;
use schedule::{Fate, Schedule};
use std::sync::{Arc, Mutex};
use std::time::Instant;
use survey::Survey;
use writer::Written;

/// In the background, a kill can take this part of `sync_steps` more. Without that, each chunk's
/// end would hold up the next step.
const OVERHANG_DIVISOR: u64 = 16;
/// So many steps wait at a chunk's end, if the coder is otherwise busy for half of the time.
const PREPARED_COPIES: usize = 4;

pub(super) struct History {
    config: Arc<Config>,
    is_first_rank: bool,
    budget: Arc<Budget>,
    /// For all but the copies of steps.
    lease: Lease,
    copies: Copies,
    faults: Inbox,
    schedule: Schedule,
    survey: Survey,
    quota: Option<Quota>,
    lane: Lane,
    written: Arc<Mutex<Written>>,
    /// The newest step if it is left out and may be the last, unless there was no room to copy it.
    possibly_last: Option<(Taken, Option<Copied>)>,
    /// In the background, until the first copy.
    prepares_copies: bool,
    has_told_of_no_room: bool,
    /// A step is not taken in while one that is so many before it is unwritten.
    most_unwritten_steps: u64,
    sync_seconds: f64,
    /// When a chunk was last told to end.
    synced_at: Instant,
    /// Rank 0 has found that some rank's chunk is `sync_seconds` old.
    is_sync_due: bool,
    /// The next step waits until the chunk that has ended for that is written.
    awaits_sync: bool,
}

/// A step that outlasts its call.
struct Copied {
    copy: Arc<StepCopy>,
    layout: Arc<Layout>,
}

impl Copied {
    fn lend<T>(&self, work: impl FnOnce(Result<Borrowed<'_>>) -> T) -> T {
        let (mesh, layout) = (self.copy.snapshot().mesh(), &self.layout);
        let step = |mesh| Borrowed { mesh, layout, extra_bytes: 0, device_bytes: 0 };
        work(mesh.as_ref().map(step).map_err(Error::clone))
    }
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

/// What a history of this step's mesh takes of the budget.
pub(super) fn bytes_needed(step: Borrowed<'_>, config: &Config) -> Result<usize> {
    Ok(Described::new(step, config, &mut Footings::default())?.bytes_needed())
}

/// The last launch's, from which rank 0 goes on. Without it the bounds only start out tighter, so
/// a failure is no fault.
fn resumed_chunk(Setting { site, first_step, .. }: &Setting) -> Option<Chunk> {
    let files = names::history_files(&site.run, site.launch.saturating_sub(1), 0);
    let chunks = RankFile::open(site.root(), &files).ok()?.chunks;
    chunks.into_iter().rfind(|chunk| chunk.next_step() <= first_step + 1)
}

impl History {
    pub fn open(setting: &Setting, given: &HistoryConfig) -> Result<Self> {
        let Setting { config, budget, copies, faults, .. } = setting;
        let resumed = if setting.rank == 0 { resumed_chunk(setting) } else { None };
        let loosening = resumed.as_ref().map(|chunk| chunk.loosening_at(setting.first_step));
        let queue = Queue::start(setting)?;
        let sync_steps = u64::from(given.sync_steps);
        let overhang = if given.background { sync_steps / OVERHANG_DIVISOR } else { 0 };
        Ok(Self {
            config: Arc::clone(config),
            is_first_rank: setting.rank == 0,
            budget: Arc::clone(budget),
            lease: budget.lease(),
            copies: copies.clone(),
            faults: faults.clone(),
            schedule: Schedule::new(setting),
            survey: Survey::new(setting, resumed.as_ref()),
            quota: given.budget_mb.map(|_| Quota::new(setting, loosening.unwrap_or_default())),
            written: queue.written(),
            lane: Lane::new(Coder::new(setting, given, queue), given.background, setting),
            possibly_last: None,
            prepares_copies: given.background,
            has_told_of_no_room: false,
            most_unwritten_steps: (sync_steps + overhang) * config.history_stride(),
            sync_seconds: given.sync_seconds,
            synced_at: Instant::now(),
            is_sync_due: false,
            awaits_sync: false,
        })
    }

    /// The record must not get a step while a kill could take more than it may.
    fn wait_for_ended_chunk(&mut self) {
        let least_written =
            (self.schedule.next_number() + 1).saturating_sub(self.most_unwritten_steps);
        let is_behind = || self.lane.status().written_before < least_written;
        while is_behind() && self.lane.wait_for_a_job() {}
        if is_behind() || self.awaits_sync || !self.lane.has_thread() {
            self.awaits_sync = false;
            self.lane.call(Coder::write_ended_chunk);
        }
    }

    /// What the coder needs for the mesh that was last surveyed.
    fn coders_bytes(&self) -> usize {
        let Ok(needed) = self.survey.described().map(|own| own.bytes_needed()) else { return 0 };
        let with_vacant = needed + self.lane.status().vacant_bytes;
        // If the vacant slots do not fit, the coder gives them up.
        if with_vacant <= self.budget.limit() { with_vacant } else { needed }
    }

    /// `burden` is that of the step at hand.
    fn lease_for(&mut self, burden: Burden) {
        let all = self.lane.burden().and(burden);
        self.lease.set(all.coder + all.mesh);
        self.copies.trim_to(self.budget.leasable());
        self.budget.note_peak();
    }

    fn order(&mut self, step: Borrowed<'_>, taken: &Taken) -> StepOrder {
        let (bounds, vanished) = self.survey.take_step(step, taken);
        StepOrder {
            taken: *taken,
            handed_in: Instant::now(),
            described: self.survey.described().cloned().map_err(Error::clone),
            bounds,
            allowance: self.quota.as_ref().map(Quota::allowance).unwrap_or_default(),
            vanished,
            ends_chunk: self.is_sync_due,
        }
    }

    fn keep(&mut self, step: Borrowed<'_>, taken: &Taken, watch: &mut Stopwatch) {
        let order = self.order(step, taken);
        if self.lane.has_thread() && order.described.is_ok() && !order.allowance.leaves_step() {
            let burden = Burden {
                copy: 0,
                mesh: self.survey.take_bytes_of_new_mesh(),
                coder: self.coders_bytes(),
            };
            if let Some(copied) = self.copy(step, taken, burden, watch) {
                let burden = Burden { copy: copied.copy.bytes(), ..burden };
                self.lane.post(burden, move |coder| copied.lend(|step| coder.take(step, order)));
                return;
            }
            if !std::mem::replace(&mut self.has_told_of_no_room, true) {
                let level = if self.is_first_rank { log::Level::Warn } else { log::Level::Info };
                log::log!(
                    level,
                    "\"memory_mb\" has no room for a copy of cycle {}, so the history codes it on the solver's thread, as it will any like it",
                    taken.stamp.cycle
                );
            }
        }
        self.code_in_place(step, order, watch);
    }

    fn code_in_place(&mut self, step: Borrowed<'_>, order: StepOrder, watch: &mut Stopwatch) {
        watch.lap(Phase::History);
        self.lane.wait_for_all_jobs();
        watch.lap(Phase::Wait);
        self.lease_for(Burden { coder: self.coders_bytes(), ..Burden::default() });
        self.lane.call(|coder| coder.take(Ok(step), order));
    }

    /// One copy for all outputs, within the memory that key steps will not ask for.
    fn copy(
        &mut self,
        step: Borrowed<'_>,
        taken: &Taken,
        burden: Burden,
        watch: &mut Stopwatch,
    ) -> Option<Copied> {
        let sizes = Sizes::of(step.mesh, step.layout, &self.config, super::wanted_by_any);
        let held_steps = super::most_held_steps(&self.config, taken);
        let limit =
            self.budget.limit().saturating_sub(step.device_bytes + held_steps * step.extra_bytes);
        let own_share = limit.saturating_sub(held_steps * sizes.held());
        watch.lap(Phase::History);
        let has_room = self.lane.wait_for_room(Burden { copy: sizes.held(), ..burden }, own_share);
        watch.lap(Phase::Wait);
        if !has_room {
            return None;
        }
        self.lease_for(burden);
        // Key steps that wait for the disk may have taken the room.
        while !self.copies.has_room_for(sizes.held(), limit) {
            if !self.lane.wait_for_a_job() {
                return None;
            }
            watch.lap(Phase::Wait);
        }
        let copy = guard(|| {
            if std::mem::take(&mut self.prepares_copies) {
                let count = held_steps.max(PREPARED_COPIES);
                self.copies.prepare(count, step, sizes, limit, &self.config);
            }
            self.copies.make(step, sizes, limit, &self.config)
        });
        let copy = copy.ok()?;
        self.copies.pass_on(&copy);
        watch.lap(Phase::Hold);
        Some(Copied { copy, layout: Arc::clone(step.layout) })
    }

    fn end_chunk(&mut self) {
        self.synced_at = Instant::now();
        self.lane.post(Burden::default(), Coder::end_chunk);
    }

    fn quota_words(&self) -> usize {
        self.quota.as_ref().map_or(0, |_| Quota::MESSAGE_LENGTHS.words)
    }
}

impl Output for History {
    fn weigh(&mut self, step: Borrowed<'_>, offer: Offer, load: &mut Load, watch: &mut Stopwatch) {
        self.survey.forget_offer();
        let mut reading = None;
        if self.schedule.may_keep(offer) {
            self.survey.offer(step);
            watch.lap(Phase::History);
            self.wait_for_ended_chunk();
            if self.quota.is_some() {
                // The step's bounds follow from what all before it have cost, so they must be coded.
                let values = self.survey.described().map_or(0, |own| own.values);
                reading = self.lane.call(|coder| coder.read_meter(values));
            }
            watch.lap(Phase::Wait);
        }
        if let Some(quota) = &mut self.quota {
            quota.offer(reading);
        }
        load.reserved_bytes += self.coders_bytes();
    }

    fn step(&mut self, step: Borrowed<'_>, taken: &Taken, _: &[Chosen], watch: &mut Stopwatch) {
        self.possibly_last = None;
        let fate = self.schedule.take(taken);
        if fate == Fate::Kept {
            self.keep(step, taken, watch);
        } else if self.is_sync_due {
            self.end_chunk();
        }
        if self.is_sync_due {
            (self.synced_at, self.awaits_sync) = (Instant::now(), true);
        }
        if fate == Fate::MayBeLast {
            let burden = Burden { coder: self.coders_bytes(), ..Burden::default() };
            self.possibly_last = Some((*taken, self.copy(step, taken, burden, watch)));
        }
        watch.lap(Phase::History);
    }

    fn end_steps(&mut self, watch: &mut Stopwatch) {
        let Some((taken, copied)) = self.possibly_last.take() else { return };
        let Some(copied) = copied else {
            let cycle = taken.stamp.cycle;
            return self.faults.report("history-last-step", cycle, || {
                format!(
                    "the last step, cycle {cycle}, is not in the history: \"memory_mb\" had no room to hold it, and neither the caller nor \"run\" marked it as the last"
                )
            });
        };
        // The budget has not counted on this step. If it overruns that, it is taken back alone.
        if self.quota.is_some() {
            self.end_chunk();
        }
        self.survey.forget_offer();
        copied.lend(|step| match step {
            Ok(step) => {
                let order = self.order(step, &taken);
                self.code_in_place(step, order, watch);
            }
            Err(error) => report_loss(&self.faults, &error),
        });
        watch.lap(Phase::History);
    }

    fn finish(&mut self, _: &[Chosen], watch: &mut Stopwatch) {
        self.end_chunk();
        self.survey.report_absent_fields();
        watch.lap(Phase::History);
    }

    fn start_flushing(&mut self) {
        self.end_chunk();
    }

    fn wait(&mut self) {
        self.synced_at = Instant::now();
        self.lane.call(Coder::flush);
    }

    fn message_lengths(&self) -> MessageLengths {
        // The first of the greatest is the open chunk's age, and the first word says whether it is
        // to end. The quota's words come next, and then those of the ranges.
        let quota = self.quota.as_ref().map(|_| Quota::MESSAGE_LENGTHS).unwrap_or_default();
        let ranges = self.survey.ranges.message_lengths();
        MessageLengths {
            added: quota.added,
            greatest: 1 + ranges.greatest,
            words: 1 + quota.words + ranges.words,
        }
    }

    fn report(&mut self, numbers: Numbers<'_>) {
        let unsynced_since = self.synced_at.max(self.lane.status().chunk_ended);
        numbers.greatest[0] = unsynced_since.elapsed().as_secs_f64();
        self.survey.ranges.report(&mut numbers.greatest[1..]);
        if let Some(quota) = &self.quota {
            quota.report(numbers.added);
        }
    }

    fn answer(&mut self, numbers: Numbers<'_>, round: &Round<'_>, words: &mut [i64]) -> bool {
        words[0] = (numbers.greatest[0] >= self.sync_seconds).into();
        let (for_quota, for_ranges) = words[1..].split_at_mut(self.quota_words());
        self.survey.ranges.answer(&numbers.greatest[1..], for_ranges);
        if let Some(quota) = &mut self.quota
            && let Some(taken) = round.taken.filter(|taken| self.schedule.keeps(taken))
        {
            quota.answer(numbers.added, &taken, round.ranks, for_quota);
        }
        false
    }

    fn hear(&mut self, words: &[i64]) {
        self.is_sync_due = words[0] != 0;
        let (for_quota, for_ranges) = words[1..].split_at(self.quota_words());
        self.survey.ranges.hear(for_ranges);
        if let Some(quota) = &mut self.quota {
            quota.hear(for_quota);
        }
    }

    fn totals(&self, totals: &mut OutputTotals) {
        totals.seconds_in_background += self.lane.seconds_in_background();
        totals.history_bytes = locked(&self.written).total;
    }
}
