//! Gathers one call's entries for the record, and hands them to its thread.
//!
//! A step's entry must be in the log when its call returns, to outlive `kill -9`. The solver's thread
//! cannot put it there, as a write and a store to a mapped file both hang with the disk. So the
//! record's thread packs and writes it while the outputs take the step, and is done by the call's end.

use crate::faults::Inbox;
use crate::host::Worker;
use crate::recording::{Keeper, StepToPack};
use keystep_core::save::Events;
use keystep_store::Result;
use keystep_store::record::entry::Entries;
use keystep_store::record::{Event, Step};
use std::sync::Arc;
use std::time::Duration;

/// A call whose entries have not reached the log by its end waits this long for them.
/// After one wait in vain, no step waits until the record has caught up.
const PATIENCE: Duration = Duration::from_millis(100);

pub(crate) struct PendingEntries {
    keeper: Arc<Keeper>,
    /// The step's own entry, which goes into the log before those in `after_step`.
    step: Option<StepToPack>,
    after_step: Entries,
    /// Entries have been sent since the last wait.
    has_sent: bool,
    is_behind: bool,
    /// A thread for the last sync, which may hang.
    closer: Worker<()>,
    timeout: Duration,
    faults: Inbox,
}

impl PendingEntries {
    pub fn new(keeper: Arc<Keeper>, timeout: Duration, faults: &Inbox) -> Result<Self> {
        let closer = Worker::start("keystep-close", (), faults)?;
        Ok(Self {
            keeper,
            step: None,
            after_step: Entries::default(),
            has_sent: false,
            is_behind: false,
            closer,
            timeout,
            faults: faults.clone(),
        })
    }

    pub fn is_evicted(&self) -> bool {
        self.keeper.is_evicted()
    }

    pub fn event(&mut self, event: Event) {
        self.after_step.event(&event);
    }

    pub fn step(&mut self, number: u64, step: &Step, values: &[&[f64]]) {
        self.send();
        let has_room = self.keeper.recorder.has_room();
        self.step = has_room.then(|| StepToPack::new(number, step, values)).flatten();
        if self.step.is_some() {
            return;
        }
        let is_whole = self.after_step.step(number, step, if has_room { values } else { &[] });
        if !(has_room && is_whole) {
            self.keeper.recorder.report_incomplete();
        }
    }

    /// `closed_by` is the step whose arrival brought them about.
    pub fn findings(&mut self, closed_by: u64, events: &Events) {
        if !events.partitions.is_empty() {
            let is_whole = self.keeper.recorder.has_room()
                && self.after_step.partitions(closed_by, &events.partitions);
            if !is_whole {
                self.keeper.recorder.report_incomplete();
            }
        }
        for stretch in &events.stretches {
            self.event(Event::Stretch(stretch.into()));
        }
        for &step in &events.stand_ins {
            self.event(Event::StandIn { step });
        }
    }

    /// Starts the entries so far on their way, and does not wait.
    pub fn send(&mut self) {
        let after_step = std::mem::take(&mut self.after_step);
        match self.step.take() {
            Some(step) => self.keeper.recorder.append_step(step, after_step),
            None if after_step.is_empty() => return,
            None => self.keeper.recorder.append(after_step),
        }
        self.has_sent = true;
    }

    /// Returns once all entries are in the log, unless that is behind.
    pub fn hand_over(&mut self) {
        self.send();
        let recorder = &self.keeper.recorder;
        if std::mem::take(&mut self.has_sent) && (!self.is_behind || recorder.backlog() <= 1) {
            self.is_behind = !recorder.wait(PATIENCE);
        }
    }

    /// Returns once the record is on disk and the directory is free, or after the time-out.
    pub fn close(mut self) {
        self.hand_over();
        let keeper = Arc::clone(&self.keeper);
        self.closer.post(move |()| keeper.close());
        if !self.closer.wait(self.timeout, 0) {
            self.faults
                .report_now("record", || "the disk does not keep up with the run record".into());
        }
    }
}
