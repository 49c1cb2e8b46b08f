//! One rank's part of one save: its files, and how far they have come.

use crate::directory::{LaunchSite, StagedStep};
use crate::faults::Inbox;
use crate::output::{Borrowed, Chosen, Setting, Snapshot};
use keystep_store::config::Config;
use keystep_store::format::{OwnLayout, Part, Sink};
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result, all_formats, disk};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

/// Shared between the solver's thread, which watches it, and the thread that writes it.
pub(super) struct RankSave {
    step: u64,
    cycle: i64,
    /// Set once: whether the files are written and synced.
    is_written: OnceLock<bool>,
    is_called_off: AtomicBool,
    bytes: AtomicU64,
    synced_files: AtomicU64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SaveState {
    UnderWay,
    Written { bytes: u64 },
    Failed,
}

impl RankSave {
    pub fn new((step, cycle): Chosen) -> Arc<Self> {
        Arc::new(Self {
            step,
            cycle,
            is_written: OnceLock::new(),
            is_called_off: false.into(),
            bytes: 0.into(),
            synced_files: 0.into(),
        })
    }

    pub fn state(&self) -> SaveState {
        match self.is_written.get() {
            None => SaveState::UnderWay,
            Some(true) => SaveState::Written { bytes: self.bytes.load(SeqCst) },
            Some(false) => SaveState::Failed,
        }
    }

    /// A counter that rises for as long as the disk moves.
    pub fn progress(&self) -> u64 {
        self.bytes.load(SeqCst) + self.synced_files.load(SeqCst)
    }

    /// The save is settled. If this part is still under way, nobody wants it any more.
    pub fn call_off(&self) {
        self.is_called_off.store(true, SeqCst);
    }

    pub fn fail(&self, kind: &str, error: &Error, faults: &Inbox) {
        let cycle = self.cycle;
        faults.report(kind, cycle, || {
            format!("cycle {cycle} is not saved: {error}; later saves will be tried")
        });
        self.fail_quietly();
    }

    /// Fails a save whose fault is reported elsewhere.
    pub fn fail_quietly(&self) {
        let _ = self.is_written.set(false);
    }
}

/// Writes this rank's parts of saves into the staging folder.
pub(super) struct RankSaveWriter {
    config: Arc<Config>,
    site: LaunchSite,
    rank: usize,
    faults: Inbox,
}

impl RankSaveWriter {
    pub fn new(setting: &Setting) -> Self {
        let Setting { config, site, rank, faults, .. } = setting;
        Self { config: Arc::clone(config), site: site.clone(), rank: *rank, faults: faults.clone() }
    }

    pub fn write_and_sync(&self, save: &RankSave, snapshot: &Snapshot) {
        let done = disk::patiently(|| {
            let files =
                self.write_once(save, Part { mesh: &snapshot.mesh()?, layout: &snapshot.layout })?;
            self.sync(save, &files)
        });
        self.conclude(save, done);
    }

    /// Returns the files that are left to [`Self::sync_and_conclude`].
    pub fn write(&self, save: &RankSave, step: Borrowed<'_>) -> Result<Vec<String>> {
        let part = Part { mesh: step.mesh, layout: &OwnLayout::of(step.mesh, step.layout)? };
        disk::patiently(|| self.write_once(save, part))
    }

    pub fn sync_and_conclude(&self, save: &RankSave, written: Result<Vec<String>>) {
        self.conclude(save, written.and_then(|files| self.sync(save, &files)));
    }

    fn write_once(&self, save: &RankSave, part: Part<'_>) -> Result<Vec<String>> {
        if save.is_called_off.load(SeqCst) {
            return Ok(Vec::new());
        }
        save.bytes.store(0, SeqCst);
        let mut staged = self.staged(save);
        let mut sink = Sink {
            config: &self.config,
            cycle: save.cycle,
            written: &save.bytes,
            create: &mut |name, content| staged.write(name, content),
        };
        let format = all_formats::named(self.config.output.format);
        let summary = guard(|| format.write_part(part, self.rank, &mut sink))?;
        staged.write_summary(self.rank, &summary)?;
        Ok(staged.take_unsynced())
    }

    fn sync(&self, save: &RankSave, files: &[String]) -> Result<()> {
        self.staged(save).sync(files, || {
            save.synced_files.fetch_add(1, SeqCst);
        })
    }

    fn conclude(&self, save: &RankSave, done: Result<()>) {
        let is_wanted = !save.is_called_off.load(SeqCst);
        if done.is_err() || !is_wanted {
            self.staged(save).discard();
        }
        match done {
            Err(error) if is_wanted => save.fail(fault_kind(&error), &error, &self.faults),
            _ => {
                let _ = save.is_written.set(is_wanted);
            }
        }
    }

    fn staged(&self, save: &RankSave) -> StagedStep<'_> {
        self.site.staged_step(save.step, save.cycle)
    }
}

/// The kind of fault to report for a step that could not be written.
pub(super) fn fault_kind(error: &Error) -> &'static str {
    if error.kind == ErrorKind::Mesh { "format" } else { "write" }
}
