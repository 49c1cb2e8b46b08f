//! Puts whole saves where readers look: on rank 0, on a thread of its own.
//!
//! A step is moved into place, then recorded, then listed in the index, and each of these is synced
//! before the next. What fails is tried again later. A whole step is never deleted.

use super::assembler::Assembler;
use super::commit::Settled;
use super::index_schedule::IndexSchedule;
use super::rank_save::fault_kind;
use crate::directory::{Directory, LaunchSite};
use crate::faults::Inbox;
use crate::recording::{Keeper, write_indexes};
use keystep_store::config::AxisName;
use keystep_store::record::entry::Entries;
use keystep_store::record::{Event, Manifest, Saved, drop_vanished};
use keystep_store::{Error, ErrorKind, Result, names};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A job that may be about to end has no later call in which to try again.
const URGENT_TRIES: usize = 8;
/// A power cut takes no more than this of a record in which nothing was saved.
const RECORD_SYNC: Duration = Duration::from_secs(10);

pub(super) struct Publisher {
    keeper: Arc<Keeper>,
    assembler: Assembler,
    site: LaunchSite,
    faults: Inbox,
    /// The published saves, in the order of their steps.
    saved: Vec<Saved>,
    waiting: Vec<UnpublishedStep>,
    index: IndexSchedule,
    last_record_sync: Instant,
    /// How often the directory had been made anew when `saved` was last checked.
    restorations: u64,
}

struct UnpublishedStep {
    /// `saved.file` is empty until the step's manifest is written.
    saved: Saved,
    ranks: usize,
    /// The file that a reader opens, once the lists of the step's pieces are written.
    opened_by: Option<String>,
    is_recorded_as_not_saved: bool,
}

impl Publisher {
    pub fn new(
        keeper: Arc<Keeper>,
        assembler: Assembler,
        site: LaunchSite,
        saved: Vec<Saved>,
        faults: &Inbox,
    ) -> Self {
        Self {
            keeper,
            assembler,
            site,
            faults: faults.clone(),
            saved,
            waiting: Vec::new(),
            index: IndexSchedule::default(),
            last_record_sync: Instant::now(),
            restorations: 0,
        }
    }

    pub fn saved_steps(&self) -> usize {
        self.saved.len()
    }

    pub fn publish(&mut self, settled: Vec<Settled>, axis: AxisName, is_urgent: bool) {
        let mut entries = Entries::default();
        for Settled { saved, ranks } in settled {
            match ranks {
                Some(ranks) => self.waiting.push(UnpublishedStep {
                    saved,
                    ranks,
                    opened_by: None,
                    is_recorded_as_not_saved: false,
                }),
                None => {
                    self.site.staged_step(saved.step, saved.cycle).discard();
                    entries.event(&not_saved(&saved));
                }
            }
        }
        self.keeper.recorder.append(entries);

        let tries = if is_urgent { URGENT_TRIES } else { 1 };
        let keeper = Arc::clone(&self.keeper);
        for _ in 0..tries {
            match keeper.with_directory(|directory, restorations| {
                self.catch_up(directory, restorations, axis, is_urgent)
            }) {
                Ok(Ok(())) => break,
                Ok(Err(error)) | Err(error) => self.report(&error),
            }
        }
        self.record_waiting_as_not_saved();
    }

    fn catch_up(
        &mut self,
        directory: &Directory,
        restorations: u64,
        axis: AxisName,
        is_urgent: bool,
    ) -> Result<()> {
        let mut entries = Entries::default();
        if restorations != self.restorations {
            if !self.saved.is_empty() {
                let steps = drop_vanished(directory.root(), &mut self.saved)?;
                entries.event(&Event::Vanished { steps });
                self.index.note_vanished();
            }
            self.restorations = restorations;
        }
        let moved = self.move_waiting(directory, &mut entries);
        let sync_is_due = is_urgent || self.last_record_sync.elapsed() > RECORD_SYNC;
        if sync_is_due || !entries.is_empty() {
            self.keeper.recorder.append(entries);
            self.keeper.recorder.sync();
            self.last_record_sync = Instant::now();
        }
        if self.index.is_due(self.saved.len(), is_urgent) {
            write_indexes(directory, &self.saved, axis, &self.faults)?;
            self.index.note_written();
        }
        moved
    }

    /// One step that cannot be moved does not hold up the others.
    fn move_waiting(&mut self, directory: &Directory, entries: &mut Entries) -> Result<()> {
        let mut all_moved = Ok(());
        for mut step in std::mem::take(&mut self.waiting) {
            match self.move_into_place(directory, &mut step) {
                Ok(()) => {
                    let saved = step.saved;
                    log::info!("saved cycle {} ({})", saved.cycle, saved.reason);
                    entries.event(&Event::Saved(saved.clone()));
                    self.saved
                        .insert(self.saved.partition_point(|other| other.step < saved.step), saved);
                    self.index.note_saved();
                }
                Err(error) if is_final(&error) => {
                    let Saved { step: number, cycle, .. } = step.saved;
                    self.faults.report(fault_kind(&error), cycle, || {
                        format!("cycle {cycle} is not saved: {error}")
                    });
                    if error.kind == ErrorKind::Mesh {
                        self.site.staged_step(number, cycle).discard();
                    }
                    entries.event(&not_saved(&step.saved));
                }
                Err(error) => {
                    self.waiting.push(step);
                    all_moved = Err(error);
                }
            }
        }
        all_moved
    }

    fn move_into_place(&mut self, directory: &Directory, step: &mut UnpublishedStep) -> Result<()> {
        let UnpublishedStep { saved, ranks, opened_by, .. } = step;
        let mut staged = self.site.staged_step(saved.step, saved.cycle);
        if saved.file.is_empty() {
            let opened_by = match opened_by {
                Some(file) => file,
                None => opened_by.insert(self.assembler.write_lists(&mut staged, saved, *ranks)?),
            };
            self.assembler.remove_summaries(&staged, *ranks)?;
            let file = directory.free_step_folder(saved.step, saved.cycle)?.join(opened_by);
            let placed = Saved { file: file.to_string_lossy().into(), ..saved.clone() };
            let manifest =
                Manifest { run: self.site.run.clone(), launch: self.site.launch, saved: placed };
            let json = serde_json::to_string_pretty(&manifest).expect("keys are text") + "\n";
            // A full disk may refuse the manifest, and still allow the rename.
            if let Err(error) =
                directory.write_bytes(&staged.folder().join(names::MANIFEST), json.as_bytes())
            {
                self.faults
                    .report_now("record", || format!("{error}; the step is published without it"));
            }
            *saved = manifest.saved;
        }
        directory.publish(staged.folder(), saved.folder())
    }

    /// Lets `show` list the waiting steps, in case this launch never moves them. The next one will.
    fn record_waiting_as_not_saved(&mut self) {
        let mut entries = Entries::default();
        for step in self.waiting.iter_mut().filter(|step| !step.is_recorded_as_not_saved) {
            entries.event(&not_saved(&step.saved));
            step.is_recorded_as_not_saved = true;
        }
        self.keeper.recorder.append(entries);
    }

    fn report(&self, error: &Error) {
        if !self.keeper.is_evicted() {
            self.faults.report_now("record", || format!("{error}; Keystep will try again"));
        }
    }
}

/// Whether trying again would be of no use.
fn is_final(error: &Error) -> bool {
    use ErrorKind::*;
    matches!(error.kind, NotFound | Mesh | Format | Internal)
}

fn not_saved(saved: &Saved) -> Event {
    Event::NotSaved { step: saved.step, cycle: saved.cycle, reason: saved.reason.clone() }
}
