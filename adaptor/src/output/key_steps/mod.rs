//! Key steps: the chosen steps, saved whole.
//!
//! A step is chosen some steps late, so each is first `held` as a copy. A
//! chosen one joins the `queue`, whose thread writes this rank's files of it, a `rank_save`, into the
//! staging folder. When all ranks `commit` it, rank 0's `publishing` hands it to the `publisher`. That
//! has the `assembler` add the files that list all ranks' pieces, moves the step into place, and
//! rewrites the index when the `index_schedule` says so.
//!
//! In a run without responses no step is held or chosen. The publisher still watches the directory
//! and syncs the record.

mod assembler;
mod commit;
mod held;
mod index_schedule;
mod publisher;
mod publishing;
mod queue;
mod rank_save;

pub(super) use held::wanted;

use super::snapshot::Sizes;
use super::{
    Borrowed, Budget, Chosen, Load, MessageLengths, Numbers, Offer, Output, OutputTotals, Round,
    Setting,
};
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::timing::{Phase, Stopwatch};
use commit::RankSaves;
use held::{HeldStep, HeldSteps};
use keystep_store::config::{AxisName, Config};
use keystep_store::{Error, ErrorKind, Result};
use publishing::Publishing;
use queue::WriteQueue;
use rank_save::{RankSave, SaveState};
use std::sync::Arc;

pub(super) struct KeySteps {
    config: Arc<Config>,
    budget: Arc<Budget>,
    faults: Inbox,
    /// How many steps are held at a time: by the config, or none after falling back.
    lag: usize,
    /// Those of a copy of the step that was last weighed, in a run that has key steps.
    sizes: Option<Sizes>,
    held: HeldSteps,
    queue: WriteQueue,
    saves: RankSaves,
    /// Rank 0 has found no room on the disk for the steps of the newest round.
    gives_up_chosen: bool,
    publishing: Option<Publishing>,
}

/// A chosen step on its way into the queue.
struct ChosenCopy {
    save: Arc<RankSave>,
    copy: Result<HeldStep>,
}

/// How many steps a config has held at a time.
fn lag_of(config: &Config) -> usize {
    if config.has_key_steps() { config.settings([]).lag() as usize } else { 0 }
}

/// What the key steps need of the budget for steps like this one, with one in the write queue.
pub(super) fn bytes_to_hold(step: Borrowed<'_>, config: &Config) -> usize {
    if !config.has_key_steps() {
        return 0;
    }
    let sizes = Sizes::of(step.mesh, step.layout, config, wanted);
    (sizes.held() + step.extra_bytes) * (lag_of(config) + 1)
}

impl KeySteps {
    pub fn open(setting: &Setting) -> Result<Self> {
        let Setting { config, budget, faults, .. } = setting;
        Ok(Self {
            config: Arc::clone(config),
            budget: Arc::clone(budget),
            faults: faults.clone(),
            lag: lag_of(config),
            sizes: None,
            held: HeldSteps::new(setting),
            queue: WriteQueue::start(setting)?,
            saves: RankSaves::default(),
            gives_up_chosen: false,
            publishing: Publishing::start(setting)?,
        })
    }

    /// The chosen steps that are to be written. The others are recorded as not saved.
    fn admit<'c>(&mut self, chosen: &'c [Chosen]) -> &'c [Chosen] {
        if !self.gives_up_chosen {
            return chosen;
        }
        for &one in chosen {
            self.saves.begin(one).fail_quietly();
        }
        &[]
    }

    fn take_held(&mut self, chosen: Chosen) -> ChosenCopy {
        let copy = self.held.take(chosen.0).ok_or_else(|| {
            let stalled = self.queue.jobs.fail_if_stalled().err();
            stalled.unwrap_or_else(|| ErrorKind::Memory.error("there was no memory to hold it"))
        });
        ChosenCopy { save: self.saves.begin(chosen), copy }
    }

    fn copy(
        &mut self,
        step: Borrowed<'_>,
        sizes: Sizes,
        watch: &mut Stopwatch,
    ) -> Result<HeldStep> {
        let bytes = sizes.held();
        let room = self.queue.wait_until(&mut self.held, |held, _| held.has_room_for(bytes));
        watch.lap(Phase::Wait);
        let copy = room.and_then(|()| self.held.copy(step, sizes, &self.config));
        watch.lap(Phase::Hold);
        copy
    }

    fn enqueue(&mut self, ready: Vec<ChosenCopy>, watch: &mut Stopwatch) {
        for ChosenCopy { save, copy } in ready {
            if let Err(error) = copy.and_then(|copy| self.queue.push(&save, copy, &mut self.held)) {
                self.give_up(&save, &error);
            }
        }
        watch.lap(Phase::Wait);
    }

    fn give_up(&self, save: &RankSave, error: &Error) {
        let kind = if error.kind == ErrorKind::TimeOut { "time-out" } else { "not-held" };
        save.fail(kind, error, &self.faults);
    }
}

impl Output for KeySteps {
    fn weigh(&mut self, step: Borrowed<'_>, _: Offer, load: &mut Load, _: &mut Stopwatch) {
        load.bytes += held::bytes_to_save(step, &self.config);
        if !self.config.has_key_steps() {
            return;
        }
        let sizes = *self.sizes.insert(Sizes::of(step.mesh, step.layout, &self.config, wanted));
        self.held.reserved_bytes = load.reserved_bytes;
        // One more step than is held has to fit, for the write queue.
        let copies = (sizes.held() + step.extra_bytes) * (self.lag + 1);
        let needed = copies + step.device_bytes + load.reserved_bytes;
        if self.lag > 0 && needed > self.budget.limit() {
            load.cannot_hold = true;
            let [needed, allowed] =
                [needed, self.budget.limit()].map(|bytes| bytes as f64 / f64::from(1 << 20));
            let cycle = self.faults.cycle();
            self.faults.report("memory", cycle, || {
                format!(
                    "holding steps needs {needed:.3} MB and \"memory_mb\" allows {allowed:.3}, so from cycle {cycle} on \
                     Keystep falls back to \"when\": \"detection\"; raise \"memory_mb\" or save fewer \"fields\""
                )
            });
        }
    }

    fn step(
        &mut self,
        step: Borrowed<'_>,
        taken: &Taken,
        chosen: &[Chosen],
        watch: &mut Stopwatch,
    ) {
        let passed_on = self.held.copies.take_passed_on();
        if !taken.is_holding {
            self.lag = 0;
        }
        self.budget.set_callers_bytes(step.extra_bytes * self.lag + step.device_bytes);
        let Some(sizes) = self.sizes else { return };
        let chosen = self.admit(chosen);
        let earlier = chosen.iter().filter(|(number, _)| *number != taken.number);
        let mut ready: Vec<ChosenCopy> = earlier.map(|&one| self.take_held(one)).collect();
        // The try that a retry replaces goes too.
        self.held.release_all_but(taken.held_from..taken.number);
        // The writer would slow the copy down, so it starts later, unless it has to make room.
        if passed_on.is_none() && !self.held.has_room_for(sizes.held()) {
            self.enqueue(std::mem::take(&mut ready), watch);
        }

        if let Some(&at_hand) = chosen.iter().find(|(number, _)| *number == taken.number) {
            let save = self.saves.begin(at_hand);
            if let Some(copy) = passed_on {
                ready.push(ChosenCopy { save, copy: Ok(copy) });
            } else if sizes.held() + step.device_bytes + self.held.reserved_bytes
                > self.budget.limit()
            {
                self.budget.note_peak();
                if let Err(error) = self.queue.write_in_place(&save, step, &mut self.held) {
                    self.give_up(&save, &error);
                }
            } else {
                ready.push(ChosenCopy { save, copy: self.copy(step, sizes, watch) });
            }
        } else if taken.number >= taken.held_from {
            // A step that could not be held is a fault only if it is chosen.
            if let Some(copy) = passed_on.or_else(|| self.copy(step, sizes, watch).ok()) {
                self.held.hold(taken.number, copy);
            }
        }
        self.enqueue(ready, watch);
    }

    fn finish(&mut self, chosen: &[Chosen], watch: &mut Stopwatch) {
        let ready = self.admit(chosen).iter().map(|&one| self.take_held(one)).collect();
        self.enqueue(ready, watch);
    }

    fn wait(&mut self) {
        self.queue.jobs.drain(|| self.saves.all().map(|save| save.progress()).sum());
        for save in self.saves.all().filter(|save| save.state() == SaveState::UnderWay) {
            save.fail("time-out", &self.queue.jobs.timed_out(), &self.faults);
        }
    }

    fn message_lengths(&self) -> MessageLengths {
        MessageLengths {
            added: commit::REPORTED_NUMBERS,
            greatest: 0,
            // The first says whether the chosen steps are given up.
            words: 1 + commit::ASKED_AT_A_TIME,
        }
    }

    fn report(&mut self, numbers: Numbers<'_>) {
        self.saves.report(numbers.added);
    }

    fn answer(&mut self, numbers: Numbers<'_>, round: &Round<'_>, words: &mut [i64]) -> bool {
        let Some(publishing) = &mut self.publishing else { return false };
        words[0] = round.gives_up_chosen.into();
        publishing.pending.answer(numbers.added, &self.saves, round, &mut words[1..])
    }

    fn hear(&mut self, words: &[i64]) {
        self.gives_up_chosen = words[0] != 0;
        self.saves.hear(&words[1..]);
    }

    fn publish(&mut self, axis: AxisName, is_urgent: bool) {
        if let Some(publishing) = &mut self.publishing {
            publishing.publish(axis, is_urgent);
        }
    }

    fn totals(&self, totals: &mut OutputTotals) {
        totals.seconds_in_background += self.queue.jobs.seconds_busy();
        if let Some(publishing) = &self.publishing {
            totals.saved_steps = publishing.saved_steps();
            totals.saves_under_way = publishing.pending.count();
            totals.newest_save_bytes = publishing.pending.newest_bytes;
        }
    }
}
